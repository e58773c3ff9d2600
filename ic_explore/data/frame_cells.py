"""The cells of a DataFrame that no file reader has seen: numerals and limits in text, and marks for no value."""

from collections.abc import Hashable

import numpy as np
import pandas as pd

from ic_explore._common.checks import listing
from ic_explore.data.censoring import limits_note, with_limits_read
from ic_explore.data.kinds import TEXT
from ic_explore.data.numerals import MISSING_AMONG_NUMBERS, read_numerals
from ic_explore.data.table import Facts

_NO_LABEL = ("", "?")
_NESTED = (list, np.ndarray, dict, set)


def with_cells_read(given: pd.DataFrame) -> tuple[pd.DataFrame, Facts, list[str]]:
    """The table, what is known of it, and notes. A table that needs nothing is given back as it is."""
    table, marked, nested = given, list[str](), list[Hashable]()
    for j in np.flatnonzero([kind.kind in "OU" and kind != "category" for kind in given.dtypes]):
        column = given.iloc[:, j]
        if column.dtype == object and any(isinstance(cell, _NESTED) for cell in column):
            nested.append(column.name)
            column = column.map(lambda cell: repr(list(cell)) if isinstance(cell, _NESTED) else cell)
        elif (holes := _holes(column)).any():
            marked += [str(column.name)] * bool((column[holes].astype(str).str.strip() != "").any())
            column = column.mask(holes)
        else:
            continue
        table = table.copy() if table is given else table
        table.isetitem(j, column.array)
    has_text = any(kind.kind in "OU" for kind in table.dtypes)
    read, limits = with_limits_read(table.copy()) if has_text else (table, None)
    notes = [f"Marks such as ? are read as missing in {listing(marked)}."] * bool(marked)
    notes += [f"Set aside, as their cells are lists: {listing(nested)}."] * bool(nested)
    facts = Facts(dict.fromkeys(nested, TEXT), limits=limits)
    return (table, facts, notes) if limits is None else (read, facts, [*notes, limits_note(limits)])


def _holes(column: pd.Series) -> pd.Series:
    """Among numbers any usual word for no value, and among labels only what can be no label."""
    words = [cell for cell in column.dropna().unique() if isinstance(cell, str)]
    others = [word.strip() for word in words if word.strip().lower() not in MISSING_AMONG_NUMBERS]
    numeric = len(words) > len(others) and column.nunique() - len(words) + len(others) > 2
    numeric = numeric and not np.isnan(read_numerals(others).point).any()
    return column.isin([w for w in words if w.strip().lower() in (MISSING_AMONG_NUMBERS if numeric else _NO_LABEL)])
