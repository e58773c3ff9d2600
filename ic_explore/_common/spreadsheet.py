"""Tables that open safely in a spreadsheet."""

import datetime
import io
import re
from collections.abc import Container
from contextlib import suppress
from typing import Any

import pandas as pd

from ic_explore._common.checks import InputError

# A sign with nothing to work on, as in "-" or "+/-", is shown as it is. So is a number, with or without its unit.
_FORMULA = re.compile(r"\s*(=\s*\S|[+\-@].*[\w(\"'])", re.DOTALL)
_QUANTITY = re.compile(r"\s*[+-]\s?[\d.,]*\d[.,]?([eE][+-]?\d+)?\s?(%|[\u00b0\u20ac]\w?| [a-zA-Z]+)?")
_PLAIN_NUMBER = re.compile(
    r"-?(0|[1-9]\d{0,14})(\.\d+)?([eE][+-]?\d\d?)?"
)  # Excel keeps 15 digits, and no zero in front
_DECIMAL_COMMA, _THOUSANDS = re.compile(r"-?\d+,\d+"), re.compile(r"-?\d{1,3}(,\d{3})+(\.\d+)?")
_ISO_DATE = re.compile(r"(19|2\d)\d\d-\d\d-\d\d( \d\d:\d\d:\d\d)?")
_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
_MOST_ROWS, _MOST_COLUMNS = 2**20 - 1, 2**14


def _as_text(cell: object) -> object:
    """An apostrophe in front keeps a spreadsheet from running the cell as a formula."""
    return f"'{cell}" if isinstance(cell, str) and _FORMULA.match(cell) and not _QUANTITY.fullmatch(cell) else cell


def csv_bytes(table: pd.DataFrame, index: bool = False) -> bytes:
    """UTF-8, with the mark that Excel needs only when some name is not ASCII."""
    safe = table.rename(columns=_as_text, index=_as_text).rename_axis(index=[_as_text(n) for n in table.index.names])
    for j, kind in enumerate(safe.dtypes):
        if not pd.api.types.is_numeric_dtype(kind):
            safe.isetitem(j, pd.Series(list(map(_as_text, safe.iloc[:, j])), safe.index, object))
    # With this ending, a stray \r in a name is quoted too.
    text = safe.to_csv(index=index, lineterminator="\r\n")
    return text.encode("utf-8" if text.isascii() else "utf-8-sig")


def excel_bytes(table: pd.DataFrame, marked: pd.DataFrame, colour: str, labels: Container[Any] = ()) -> bytes:
    """The cells that are `marked` are in italics and in that colour. The columns of `labels` stay as written.

    Text is stored as text, so it needs no guard.
    """
    import openpyxl  # slow to import

    if len(table) > _MOST_ROWS or table.shape[1] > _MOST_COLUMNS:
        raise InputError(f"A sheet of Excel holds {_MOST_ROWS:,} rows and {_MOST_COLUMNS:,} columns. Use the CSV file.")
    book, file = openpyxl.Workbook(write_only=True), io.BytesIO()
    sheet, font = book.create_sheet("Imputed"), openpyxl.styles.Font(color=colour.lstrip("#"), italic=True)

    def cell(value: Any, mark: int) -> Any:
        if not mark and not isinstance(value, str):
            return value
        made = openpyxl.cell.WriteOnlyCell(
            sheet, without_control_characters(value) if isinstance(value, str) else value
        )
        made.data_type = "s" if isinstance(value, str) else made.data_type
        if mark:
            made.font = font
        return made

    sheet.append([cell(str(name), 0) for name in table.columns])
    for row, marks in zip(
        zip(*(_typed(table.iloc[:, j], table.columns[j] in labels) for j in range(table.shape[1]))), marked.to_numpy()
    ):
        sheet.append(list(map(cell, row, marks)))
    book.save(file)
    return file.getvalue()


def _typed(column: pd.Series, are_labels: bool) -> list[Any]:
    """Numerals become numbers, unless some cell of their column would lose a digit by it. ISO dates become dates."""
    text = ["" if pd.isna(cell) is True else str(cell) for cell in column]
    if all(_ISO_DATE.fullmatch(cell) for cell in text if cell):
        with suppress(ValueError):
            kind = datetime.date if max(map(len, text), default=0) == 10 else datetime.datetime
            return [kind.fromisoformat(cell) if cell else None for cell in text]
    if any(_DECIMAL_COMMA.fullmatch(cell) for cell in text) and not all(
        _THOUSANDS.fullmatch(cell) for cell in text if "," in cell
    ):
        text = [cell.replace(",", ".") if _DECIMAL_COMMA.fullmatch(cell) else cell for cell in text]
    numeric = all(_PLAIN_NUMBER.fullmatch(cell) for cell in text if cell.isdigit()) and not are_labels
    return [float(cell) if numeric and _PLAIN_NUMBER.fullmatch(cell) else cell or None for cell in text]


def guarded_columns(table: pd.DataFrame) -> list[str]:
    """The columns in which `csv_bytes` puts an apostrophe before some cell."""
    columns = (table.iloc[:, j] for j, kind in enumerate(table.dtypes) if not pd.api.types.is_numeric_dtype(kind))
    return [str(cells.name) for cells in columns if any(_as_text(cell) is not cell for cell in cells)]


def without_guard(cell: str) -> str:
    return cell[1:] if cell.startswith("'") and _as_text(cell[1:]) == cell else cell


def without_control_characters(text: str) -> str:
    """XML forbids them."""
    return _NOT_XML.sub(" ", text)
