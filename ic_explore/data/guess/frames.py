"""A table whose columns have names and types already. Its cells take the same steps as those of a text file."""

import re
from typing import Any

import numpy as np
import pandas as pd

from ic_explore._common.checks import listing
from ic_explore._common.notes import Note, as_note
from ic_explore.data.columns import unique_names
from ic_explore.data.guess.columns.cells import Cells, is_a_code, mostly_too_long
from ic_explore.data.guess.columns.labels import with_labels_read
from ic_explore.data.guess.columns.sheet import Sheet, check_columns
from ic_explore.data.guess.guessed import GuessedTable
from ic_explore.data.guess.names import ID_COLUMN
from ic_explore.data.guess.shape.assembly import assembled
from ic_explore.data.guess.shape.samples_in_rows import is_no_variable, not_measurements
from ic_explore.data.kinds import TEXT
from ic_explore.data.reading_options import ROW_NAMES, Reading
from ic_explore.data.table import Facts, Table

_NESTED = (list, np.ndarray, dict, set)


def from_frame(frame: pd.DataFrame, reading: Reading) -> GuessedTable:
    frame = frame.set_axis([str(name) for name in frame.columns], axis=1)
    if isinstance(reading.row_names, str):
        check_columns([reading.row_names], list(frame.columns), "row_names")
        frame = frame.set_index(reading.row_names)
    elif frame.shape[1] > 1 and (reading.row_names or (reading.row_names is None and _starts_with_labels(frame))):
        reading.guessed(f"The first column, {frame.columns[0]}, holds the row names", "row_names", ROW_NAMES)
        frame = frame.iloc[:, 1:].set_axis(pd.Index(frame.iloc[:, 0]))
    return assembled(sheet_of(frame, reading), reading)


def _starts_with_labels(frame: pd.DataFrame) -> bool:
    first = frame.iloc[:, 0]
    if not isinstance(frame.index, pd.RangeIndex) or first.isna().any() or not first.map(str).is_unique:
        return False
    text = pd.api.types.is_string_dtype(first) and pd.to_numeric(first, errors="coerce").isna().mean() > 0.5
    return bool(text or (first.dtype.kind in "iuf" and not (first % 1).any() and ID_COLUMN.fullmatch(frame.columns[0])))


def sheet_of(frame: pd.DataFrame, reading: Reading, factors_stay: bool = False) -> Sheet:
    values, sides = np.full(frame.shape, np.nan), np.zeros(frame.shape, np.int8)
    wanted = ~frame.columns.isin(reading.text_columns)
    numeric = wanted & np.array([kind.kind in "fiu" for kind in frame.dtypes], dtype=bool)
    values[:, numeric] = frame.iloc[:, numeric].to_numpy(float, na_value=np.nan)
    for j in np.flatnonzero(mostly_too_long(values, ~np.isnan(values))):
        if frame.dtypes.iloc[j].kind in "iu":
            frame, numeric[j], wanted[j] = frame.copy(deep=False), False, False
            frame.isetitem(j, frame.iloc[:, j].astype(object).map(str, na_action="ignore").array)
    values[np.isnan(values)] = np.nan  # R's NA is a NaN that signals
    for j in np.flatnonzero(numeric) if reading.missing else ():
        values[is_a_code(values[:, j], reading.missing_in(frame.columns[j])), j] = np.nan
    # Text, decimals and labels go through the same reading as the cells of a text file.
    worded = [kind.kind in "OU" and not _is_kept_as_a_factor(kind, factors_stay) for kind in frame.dtypes]
    if len(loose := np.flatnonzero(wanted & np.array(worded, bool))):
        text = frame.iloc[:, loose].astype(object).map(lambda cell: "" if pd.isna(cell) is True else str(cell).strip())
        cells = Cells.parse(text.to_numpy(object), reading).with_words_read(list(frame.columns[loose]), reading)
        found = cells.measured_columns()
        values[:, loose[found]] = cells[:, found].values(list(frame.columns[loose[found]]), reading)
        numeric[loose[found]], sides[:, loose[found]] = True, cells.side[:, found]
    table = pd.DataFrame(values[:, numeric], frame.index, frame.columns[numeric])
    return Sheet(table, frame.iloc[:, ~numeric], sides[:, numeric])


def _is_kept_as_a_factor(kind: Any, always: bool) -> bool:
    """A factor whose levels are all plain numbers was made one on purpose."""
    is_factor = isinstance(kind, pd.CategoricalDtype)
    return is_factor and (always or bool(pd.to_numeric(kind.categories.astype(str), errors="coerce").notna().all()))


def read_in_place(given: pd.DataFrame) -> Table:
    """A user's own DataFrame. Every column keeps its place, and one that is no variable gets the kind text."""
    reading, own = Reading(), unique_names(given.columns)
    place = {str(name): j for j, name in enumerate(unique_names(map(str, given.columns)))}
    frame, nested = given.set_axis(list(place), axis=1).reset_index(drop=True), list[str]()
    for name in frame.columns[[kind == np.dtype(object) for kind in frame.dtypes]]:
        if any(isinstance(cell, _NESTED) for cell in frame[name]):
            nested.append(name)
            frame[name] = frame[name].map(lambda cell: repr(list(cell)) if isinstance(cell, _NESTED) else cell)
    sheet = sheet_of(frame, reading, factors_stay=True)
    labels, numbers = with_labels_read(sheet.text, reading), sheet.dataset(reading)
    unused = np.any(not_measurements(sheet.numbers, reading)[1:], axis=0)
    aside = [*sheet.numbers.columns[unused], *(name for name in labels if is_no_variable(labels[name])), *nested]
    table, rewritten = given, frame.columns[[kind.kind in "OU" for kind in frame.dtypes]]
    for name in rewritten:
        cells = (labels if name in labels else numbers.table)[name]
        holds_numbers = name not in labels and pd.api.types.infer_dtype(frame[name]) not in ("string", "mixed")
        if name in nested or cells.count() < frame[name].count() or not (holds_numbers or cells.equals(frame[name])):
            table = table.copy() if table is given else table
            table.isetitem(place[name], cells.array)
    if (limits := numbers.facts.limits) is not None:
        limits = limits.assign(
            variable=pd.Series([own[place[name]] for name in limits["variable"]], limits.index, object)
        )
    kinds = {own[place[name]]: TEXT for name in aside}
    notes = [
        *map(_without_options, reading.notes),
        *[f"Set aside, as their cells are lists: {listing(nested)}."] * bool(nested),
    ]
    return Table(table, notes=notes, facts=Facts(kinds, limits=limits, guessed=tuple(kinds)))


def _without_options(note: str) -> str:
    """A DataFrame has no reading options, so its schema is the way to correct a guess."""
    return Note(re.sub(r"\(options?: [a-z_, ]+\)", "(data.schema can say otherwise)", note), as_note(note).severity)
