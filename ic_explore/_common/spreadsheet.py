"""Tables that open safely in a spreadsheet."""

import re

import pandas as pd

_FORMULA = re.compile(r"\s*[=+\-@]|[\t\r]")
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")


def _as_text(cell: object) -> object:
    """An apostrophe in front keeps a spreadsheet from running the cell as a formula."""
    return f"'{cell}" if isinstance(cell, str) and _FORMULA.match(cell) and not _NUMBER.fullmatch(cell) else cell


def csv_bytes(table: pd.DataFrame, index: bool = False) -> bytes:
    """UTF-8, with the mark that Excel needs only when some name is not ASCII."""
    safe = table.rename(columns=_as_text, index=_as_text).rename_axis(index=[_as_text(n) for n in table.index.names])
    for j, kind in enumerate(safe.dtypes):
        if not pd.api.types.is_numeric_dtype(kind):
            safe.isetitem(j, safe.iloc[:, j].astype(object).map(_as_text))
    text = safe.to_csv(index=index, lineterminator="\r\n")  # with this ending, a stray \r in a name is quoted too
    return text.encode("utf-8" if text.isascii() else "utf-8-sig")
