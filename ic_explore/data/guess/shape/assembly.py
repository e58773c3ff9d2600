"""From named columns to a Dataset: row names, numbers apart from text, and which way up the table is."""

from dataclasses import replace

import numpy as np
import pandas as pd

from ic_explore._common.checks import FEWEST_SAMPLES, InputError, count, listing
from ic_explore._common.compute import Array
from ic_explore.data.guess.columns.cells import Cells
from ic_explore.data.guess.columns.codes import warn_of_codes
from ic_explore.data.guess.columns.sheet import Sheet, check_columns, text_frame, without_missing_words
from ic_explore.data.guess.guessed import GuessedTable
from ic_explore.data.guess.layout.extent import Layout
from ic_explore.data.guess.names import GENE_COLUMN, ID_COLUMN
from ic_explore.data.guess.shape import features_in_rows
from ic_explore.data.guess.shape.long_form import pivoted
from ic_explore.data.guess.shape.orientation import might_have_features_in_rows
from ic_explore.data.guess.shape.samples_in_rows import upright
from ic_explore.data.reading_options import COULD_BE_IDS, FLIPPED, ROW_NAMES, Reading
from ic_explore.data.table import joining, variables_of


def from_layout(layout: Layout, reading: Reading) -> GuessedTable:
    names, plain = layout.names, layout.plain_columns
    body = layout.body.with_words_read([name for name, known in zip(names, plain) if not known], reading)
    place = np.cumsum(~plain) - 1  # of each other column in `body`
    label = _row_name_column(layout._replace(body=body), reading)
    index = pd.RangeIndex(len(body.text)) if label is None else _row_names(body.text[:, place[label]], names[label])
    others = np.array([j for j in range(len(names)) if j != label], int)
    named = np.array([names[j] or f"V{k + 1}" for k, j in enumerate(others)], object)
    cells, read = body[:, place[others[~plain[others]]]], named[~plain[others]]
    found = cells.measured_columns() & ~np.isin(read, reading.text_columns)
    numeric = plain[others].copy()
    numeric[~plain[others]] = found
    values, sides = cells[:, found].values(list(read[found]), reading), cells.side[:, found]
    if layout.plain is not None:
        at = np.flatnonzero(~plain[others][numeric])
        at -= np.arange(len(at))
        all_sides = np.zeros(layout.plain.shape, np.int8)
        values, sides = _inserted(layout.plain, at, values), _inserted(all_sides, at, sides)
    numbers = pd.DataFrame(values, index, list(named[numeric]), copy=False)
    return assembled(Sheet(numbers, text_frame(cells.text[:, ~found], index, list(read[~found])), sides), reading)


def _inserted(table: Array, at: Array, columns: Array) -> Array:
    return np.insert(table, at, columns, axis=1) if len(at) else table  # a large table is slow to copy


def _row_name_column(layout: Layout, reading: Reading) -> int | None:
    names = layout.names
    if isinstance(reading.row_names, str):
        check_columns([reading.row_names], names, "row_names")
        return names.index(reading.row_names)
    if reading.row_names is not None:
        return 0 if reading.row_names else None
    if len(names) == 1 or names[0] in reading.text_columns or layout.plain_columns[0]:
        return None
    if not _holds_row_names(layout.body[:, :1], names, reading):
        return None
    reading.guessed(
        f"The first column{f', {names[0]},' if names[0] else ''} holds the row names", "row_names", ROW_NAMES
    )
    return 0


def _holds_row_names(first: Cells, names: list[str], reading: Reading) -> bool:
    if not names[0] and any(names):
        return True
    n, distinct = len(first.text), len(set(first.text[:, 0]) - {""})
    if not first.numeric_columns()[0]:
        return distinct >= 0.8 * n or bool(GENE_COLUMN.fullmatch(names[0]))
    whole = all(map(str.isdecimal, first.text[:, 0]))
    counts_up = whole and n >= 5 and first.point[0, 0] <= 1 and (np.diff(first.point[:, 0]) == 1).all()
    called_so = bool(ID_COLUMN.fullmatch(names[0])) and distinct == n and (whole or first.word.any())
    if counts_up or called_so:
        return True
    if whole and distinct == n >= 10 and (np.diff(first.point[:, 0]) != 1).any():
        reading.guessed(
            f"The first column, {names[0] or 'V1'}, could be ids but is kept as a variable", "row_names", COULD_BE_IDS
        )
    return False


def _row_names(text: Array, name: str) -> pd.Index:
    plain = all(
        cell.isascii() and cell.isdigit() and len(cell) < 16 and (cell[0] != "0" or cell == "0") for cell in text
    )
    return pd.Index(text.astype(np.int64) if plain else text, name=name or None)  # 007 and long ids stay text


def assembled(sheet: Sheet, reading: Reading, known_format: bool = False) -> GuessedTable:
    """The sheet as a table of samples by variables.

    A known format has its features in rows, and only samples among its numbers.
    """
    check_columns(
        reading.text_columns, [*map(str, sheet.text.columns), *map(str, sheet.numbers.columns)], "text_columns"
    )
    if not sheet.numbers.notna().to_numpy().any():
        return _of_labels_alone(sheet, reading)
    as_written, sheet = sheet, sheet._replace(text=without_missing_words(sheet.text))
    if not known_format and (data := features_in_rows.of_one_measure(sheet, reading)) is not None:
        return data
    if not known_format and (data := pivoted(sheet, reading)) is not None:
        warn_of_codes(data.table, reading)
        return data
    warn_of_codes(sheet.numbers, replace(reading, zero_as_missing=False) if known_format else reading)
    features = (
        sheet if known_format else None if reading.transpose is False else features_in_rows.named_by_features(sheet)
    )
    if reading.transpose is None:
        _say_which_way(sheet, features is not None, reading)
    if not (features is not None if reading.transpose is None else reading.transpose):
        return upright(as_written, reading)
    if not known_format and features is not None:
        features = features_in_rows.without_annotations(features, reading)
    return features_in_rows.flipped(sheet if features is None else features, reading)


def _say_which_way(sheet: Sheet, flipped: bool, reading: Reading) -> None:
    if flipped:
        reading.guessed("The file's rows are taken as variables and its columns as samples", "transpose", FLIPPED)
    elif might_have_features_in_rows(sheet.numbers):
        n, p = sheet.numbers.shape
        reading.doubted(
            f"the file's rows are taken as samples, which gives {n:,} samples by {p:,} variables. But they may be "
            f"genes, proteins or other variables: flipped, with transpose=True, it is {p:,} by {n:,}",
            "transpose",
            {f"Flip it: {p:,} by {n:,}": {"transpose": True}, "The rows are samples": {"transpose": False}},
        )
    else:
        reading.guessed("The file's rows are taken as samples and its columns as variables", "transpose")


def _of_labels_alone(sheet: Sheet, reading: Reading) -> GuessedTable:
    """A questionnaire may have no number at all."""
    data = upright(sheet, reading) if len(sheet.text) >= FEWEST_SAMPLES else None
    if data is None or len(data.facts.kinds) < 2:
        names = listing(repr(str(name)[:30]) for name in [*sheet.text.columns, *sheet.numbers.columns])
        raise InputError(
            f"No column holds numbers; the file reads as {count(len(sheet.numbers), 'row')} of {names or 'names'}. "
            "Check the separator, the decimal mark and the header (options: separator, decimal, header)."
        )
    return with_labels_in_table(data)


def with_labels_in_table(data: GuessedTable) -> GuessedTable:
    return replace(data, table=variables_of(data), extra=data.extra.iloc[:, ~joining(data)])
