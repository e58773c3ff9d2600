"""A table with a row for each sample: identifiers are set aside, and columns of labels join the variables."""

import re
from collections.abc import Hashable
from dataclasses import replace

import numpy as np
import pandas as pd

from ic_explore._common.checks import FEWEST_SAMPLES, count, listing
from ic_explore._common.compute import Array
from ic_explore._common.notes import ROWS, Note, as_note, warning
from ic_explore.data.guess.columns.identifiers import (
    CALLED_A_CODE,
    CALLED_AN_ID,
    compact_dates,
    identifier_columns,
    serial_dates,
    survey_weights,
)
from ic_explore.data.guess.columns.labels import with_labels_read
from ic_explore.data.guess.columns.sheet import Sheet, are_distinct
from ic_explore.data.guess.guessed import GuessedTable
from ic_explore.data.guess.kinds import guess_kinds, order_notes
from ic_explore.data.kinds import MOST_LEVELS, TEXT
from ic_explore.data.reading_options import COULD_BE_IDS, Reading
from ic_explore.data.rows import NAMES
from ic_explore.data.table import with_facts
from ic_explore.data.widening import absent_visits_note, likely_visits

_DATE = re.compile(r"\d{1,4}[-/.]\d\d?[-/.]\d{1,4}([ T].*)?")
_ASSAY = 50  # with this many columns of measurements, labels are taken for annotations of the samples


def not_measurements(numbers: pd.DataFrame, reading: Reading) -> tuple[dict[int, pd.Series], Array, Array, Array]:
    """The dates as text, by column number; and which of the columns are dates, identifiers and survey weights."""
    names, dates, serial = numbers.columns, compact_dates(numbers), serial_dates(numbers)
    written, dates = names[list(dates)], (dates | serial if len(dates | serial) < len(names) else dates)
    dated, weights = np.isin(np.arange(len(names)), list(dates)), survey_weights(numbers)
    ids = identifier_columns(numbers, reading.row_names is False) & ~dated & ~weights
    weights &= not (ids | dated | weights).all()
    if (ids | dated)[:1].any():
        reading.notes[:] = [note for note in reading.notes if as_note(note).topic != COULD_BE_IDS]
    for which, how in (
        (written, "written YYYYMMDD"),
        (names[dated].difference(written), "counted as Excel or Unix does"),
    ):
        reading.notes.extend([f"Read as dates, {how}: {listing(which)}."] * bool(len(which)))
    if ids.any():
        reading.notes.append(f"Set aside as identifiers: {listing(names[ids])}. Give one a kind to use it.")
    for name in names[weights]:
        reading.notes.append(f"Set aside as a survey weight: {name}. Only pool(..., weights={name!r}) uses it.")
    return dates, dated, ids, weights


def is_no_variable(labels: pd.Series) -> bool:
    """Whether a column of words is called an identifier, or holds dates or long strings of digits."""
    known = labels.dropna()
    dated = (
        len(known) > 0 and _DATE.fullmatch(str(known.iloc[0])) and all(map(_DATE.fullmatch, map(str, known.unique())))
    )
    coded = all(str(cell).isdecimal() for cell in known) and 2 * sum(len(str(c)) > 15 for c in known) > len(known)
    return bool(CALLED_AN_ID.fullmatch(str(labels.name)) or dated or coded)


def upright(sheet: Sheet, reading: Reading) -> GuessedTable:
    sheet, names = sheet._replace(text=with_labels_read(sheet.text, reading)), sheet.numbers.columns
    dates, dated, ids, weights = not_measurements(sheet.numbers, reading)
    data, aside = sheet.without(ids | dated | weights).dataset(reading), sheet.numbers.iloc[:, ids]
    aside = aside.astype(np.int64) if aside.notna().to_numpy().all() and aside.abs().max().max() < 2**53 else aside
    if (ids | dated | weights).any():
        sides = [data.extra, *dates.values(), sheet.numbers.iloc[:, weights], aside]
        data = replace(
            data, extra=pd.concat([side.reset_index(drop=True) for side in sides], axis=1).set_axis(data.table.index)
        )
    _warn_of_repeats(data, [name for name in names[ids] if not CALLED_A_CODE.fullmatch(str(name))], reading)
    return _with_labels_joined(data, reading, int((ids | weights).sum()))


def _warn_of_repeats(data: GuessedTable, known: list[Hashable], reading: Reading) -> None:
    wanted = [j for j, name in enumerate(data.extra.columns) if name in known or CALLED_AN_ID.fullmatch(str(name))]
    index = data.table.index
    row_names = [] if are_distinct(index) else [index.to_series(name=index.name or NAMES)]
    for ids in [*row_names, *(data.extra.iloc[:, j] for j in wanted)]:
        rounded = ids.dtype.kind == "f" and ids.abs().max() >= 2**53  # so different ids may have become equal
        if 2 < (distinct := ids.nunique()) < ids.count() and not rounded and not _restarts(ids):
            role = "replicates" if distinct >= FEWEST_SAMPLES and ids.count() <= 6 * distinct else "batch"
            text = (
                f"rows repeat within {'the row names' if ids.name == NAMES else ids.name}: "
                f"{count(int(ids.count()), 'row')} have {distinct:,} different values. "
                "A network or a plain regression takes rows for independent, and will be too sure. Say what they are, "
                f"as with data.with_rows({role}={ids.name!r}), or use a model with groups."
            )
            reading.notes.append(Note(warning(text), "warning", ROWS))
    if any(as_note(note).topic == ROWS for note in reading.notes) and (visits := likely_visits(data)):
        reading.notes.extend(absent_visits_note(data, *visits))


def _restarts(ids: pd.Series) -> bool:
    """Whether they count 1, 2, 3 afresh in groups of plainly different sizes, and so name nobody twice."""
    if ids.dtype.kind not in "iuf":
        return False
    sizes = np.diff(np.flatnonzero(np.r_[ids.to_numpy() == ids.iloc[0], True]))
    counted = np.array_equal(ids, np.concatenate([ids.iloc[0] + np.arange(size) for size in sizes]))
    return counted and len(sizes) <= 12 and sizes.min() >= 10 and len(set(sizes)) == len(sizes)


def _with_labels_joined(data: GuessedTable, reading: Reading, identifiers: int) -> GuessedTable:
    extra, kinds = data.extra, {}
    annotations = _is_an_assay(data.table)
    for j, name in enumerate(extra.columns[: extra.shape[1] - identifiers]):
        unwanted = name in reading.text_columns or name in data.table.columns
        if annotations or unwanted or list(extra.columns).count(name) > 1 or extra.iloc[:1000, j].nunique() > 60:
            continue
        column = extra.iloc[:, j]
        kind = guess_kinds(column.to_frame())[0]
        if kind != TEXT and column.duplicated().any() and not is_no_variable(column):
            kinds[name] = kind
    if kinds:
        reading.guessed(f"These columns of labels were read as variables: {listing(kinds, 12)}", "text_columns")
    data = with_facts(data, kinds=kinds, guessed=tuple(kinds))
    reading.notes.extend(order_notes(data))
    if others := [name for name in extra.columns[: extra.shape[1] - identifiers] if name not in kinds]:
        columns = {name: extra.loc[:, [name]].iloc[:, 0] for name in others}
        few = [name for name, own in columns.items() if 1 < own.nunique() <= min(MOST_LEVELS, own.count() / 2)]
        advice = f" To use {listing(few, 3)}, give {'it' if len(few) == 1 else 'one'} the kind category." * bool(few)
        reading.notes.append(f"Kept apart as text, not as variables: {listing(others)}.{advice}")
    return data


def _is_an_assay(table: pd.DataFrame) -> bool:
    if table.shape[1] < _ASSAY:
        return False
    head = np.sort(table.iloc[:200, :2000].to_numpy(float), axis=0)
    distinct = 1 + (head[1:] > head[:-1]).sum(axis=0)
    return bool((distinct > min(12, len(head) / 2)).sum() >= _ASSAY)
