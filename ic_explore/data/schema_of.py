"""The schema that a table has: what was guessed, what its file declared and what the user said, in one object."""

import re
from collections.abc import Container, Hashable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ic_explore._common.compute import Array
from ic_explore._common.notes import with_severity
from ic_explore.data.by_schema import as_dates, as_text, numbers_of
from ic_explore.data.columns import numeric_values, unique_names
from ic_explore.data.kinds import COLUMN_KINDS, TEXT, TOTAL, levels_of
from ic_explore.data.numerals import ALWAYS_MISSING
from ic_explore.data.rows import GIVEN_LABELS, IN_ORDER, ROW_ORDER
from ic_explore.data.schema import (
    AS_STORED,
    DATES,
    DROPPED,
    EXTRA,
    FACTOR,
    FILE,
    GUESS,
    IN_TABLE,
    LABEL,
    NUMBER,
    ORDERED_FACTOR,
    ROW_NAMES,
    USER,
    WHOLE_NUMBER,
    ColumnSchema,
    Schema,
)
from ic_explore.data.table import Table, rules_of

_UNIT = re.compile(r"[<>=\u2264\u2265\s+\u2212-]*[\d.,]+\s*(.+)")


def schema_of(data: Table) -> Schema:
    written, kinds = data.facts.written or Schema(()), data.kinds
    spelt = dict(zip(unique_names(own.name for own in written.columns), written.columns))
    kinds = dict(zip(unique_names(kinds.index), kinds))
    warnings, columns = with_severity(data.notes, "warning"), []
    own_extra = data.extra.iloc[
        :, ~(data.extra.columns.isin(data.table.columns) & data.extra.columns.isin(list(data.facts.kinds)))
    ]
    held = [
        (role, frame.iloc[:, j])
        for role, frame in ((IN_TABLE, data.table), (EXTRA, own_extra))
        for j in range(frame.shape[1])
    ]
    for name, (role, cells) in zip(unique_names(cells.name for _, cells in held), held):
        own, kind, held_as = spelt.pop(name, ColumnSchema(cells.name)), kinds.get(name, TEXT), _type_of(cells)
        if held_as == LABEL and kind != TEXT and not numeric_values(cells.to_frame())[1][0]:
            held_as = NUMBER  # numerals in a DataFrame
        has_levels = COLUMN_KINDS[kind].has_levels or (kind == TOTAL and held_as == LABEL)
        levels = levels_of(cells) if has_levels else []
        levels = list(cells.dtype.categories) if held_as in (FACTOR, ORDERED_FACTOR) else levels
        if has_levels and [level for level in own.levels if level in levels] == levels:  # a few rows lack some
            levels = list(own.levels)
        told = name in data.facts.kinds and name not in data.facts.guessed
        source = USER if told else FILE if held_as in (FACTOR, ORDERED_FACTOR) else GUESS
        held_as = own.type if own.type in DATES else held_as
        own = replace(own, kind=kind, levels=tuple(levels), source=source, type="", role="")
        own = replace(own, type=held_as * (held_as != own.held_as))
        named = re.compile(rf"(?<!\w){re.escape(str(cells.name))}(?!\w)") if warnings and not told else None
        doubt = next((note.removeprefix("Warning: ") for note in warnings if named and named.search(note)), "")
        columns.append(replace(own, role=role * (role != own.held_in), doubt=doubt))
    others = [own if own.held_in == ROW_NAMES else ColumnSchema(own.name, role=DROPPED) for own in spelt.values()]
    rows = {role: IN_ORDER if name == ROW_ORDER else name for role, name in data.facts.rows_from.items()}
    rows = {} if GIVEN_LABELS in rows.values() else rows  # no column holds those
    return replace(written, columns=(*columns, *others), rules=tuple(rules_of(data)), rows=rows)


def _type_of(cells: pd.Series | pd.Index) -> str:
    if isinstance(cells.dtype, pd.CategoricalDtype):
        return ORDERED_FACTOR if cells.dtype.ordered else FACTOR
    if isinstance(cells.dtype, np.dtype) and cells.dtype.kind in "fi":
        return NUMBER if cells.dtype.kind == "f" else WHOLE_NUMBER
    return LABEL if pd.api.types.infer_dtype(cells) in ("string", "empty") else AS_STORED


def spellings_of(written: pd.DataFrame, data: Table, read: Mapping[str, Any], plain: Container[Any] = ()) -> Schema:
    """How the table's cells were written: whatever it takes to get from those cells to its values.

    The `plain` columns are known to hold nothing but their numbers, and NA.
    """
    held = [(frame, j) for frame in (data.table, data.extra) for j in range(frame.shape[1])]
    places = {name: j for j, name in enumerate(unique_names(written.columns))}
    names = unique_names([*data.table.columns, *data.extra.columns])
    rest = places.keys() - set(names)
    labelled = data.table.index.name or ""
    if len(written) != len(data.table) or not places.keys() >= set(names) or rest - {labelled}:
        return Schema((), read=read, reshaped=True)
    limits = {} if data.facts.limits is None else dict(iter(data.facts.limits.groupby("variable", sort=False)))
    columns = [
        ColumnSchema(name)
        if name in plain
        else _spelling(written.iloc[:, places[name]], frame.iloc[:, j], limits.get(name))
        for name, (frame, j) in zip(names, held)
    ]
    columns += [ColumnSchema(name, type=_type_of(data.table.index), role=ROW_NAMES) for name in rest]
    return Schema(tuple(columns), read=read)


def _spelling(written: pd.Series, cells: pd.Series, limits: pd.DataFrame | None) -> ColumnSchema:
    column = ColumnSchema(cells.name)
    if written.dtype.kind in "fiu" and cells.dtype.kind in "fiu":
        lost = written[cells.isna().to_numpy() & written.notna().to_numpy()]
        return replace(column, missing=tuple(f"{code:.15g}" for code in lost.unique()))
    if _type_of(cells) == AS_STORED:
        return column
    of_words = _type_of(cells) == _type_of(written) == LABEL and cells.notna().all() and written.notna().all()
    if of_words and (cells.to_numpy(object) == written.to_numpy(object)).all():
        return column
    places, spellings = as_text(written)
    rows = np.zeros(len(spellings), int)
    rows[places] = np.arange(len(places))
    rows, spellings = rows[:-1], spellings[:-1]
    lacking = cells.isna().to_numpy()[rows]
    if cells.dtype.kind in "fiu":
        values, side = numeric_values(cells.to_frame())[0][:, 0], np.zeros(len(cells), int)
        if limits is not None:
            side[limits["row"]] = np.where(np.isinf(limits["low"]), -1, 1)
            values[limits["row"]] = np.where(np.isinf(limits["low"]), limits["high"], limits["low"])
        column, lacking = _of_numbers(column, spellings, values[rows], side[rows]), np.isnan(values[rows])
        lacking &= np.array([text.lower() not in ALWAYS_MISSING for text in spellings], bool)
    else:
        column = _of_labels(column, spellings, cells.iloc[rows])
    return replace(
        column, missing=tuple(dict.fromkeys(text for text, lost in zip(spellings, lacking) if lost and text))
    )


def _of_numbers(column: ColumnSchema, spellings: list[str], values: Array, side: Array) -> ColumnSchema:
    """The schema of a numeric column, with the decimal mark and the unit that explain the most cells.

    The rest are recoded one by one.
    """

    def unexplained(trial: ColumnSchema) -> Array:
        found = numbers_of(spellings, trial)
        return np.flatnonzero(~np.isnan(values) & ((found[0] != values) | (found[1] != side)))

    if not len(rest := unexplained(column)):
        return column
    units = ["", *(found[1] for k in rest[:1] if (found := _UNIT.fullmatch(spellings[k])))]
    trials = (replace(column, decimal=decimal, unit=unit) for unit in units for decimal in ".,")
    column = min(trials, key=lambda trial: len(unexplained(trial)) + 2 * bool(trial.unit))
    meant = {
        k: f"{'<>'[int(side[k] > 0)]}{values[k]:.15g}" if side[k] else float(values[k]) for k in unexplained(column)
    }
    return replace(column, recode={spellings[k]: value for k, value in meant.items()})


def _of_labels(column: ColumnSchema, spellings: list[str], labels: pd.Series) -> ColumnSchema:
    pairs: dict[str, Hashable] = {
        text: label for text, label, known in zip(spellings, labels, labels.notna()) if known and text != str(label)
    }
    if len(pairs) > 2 and np.isfinite(numbers := numbers_of(list(pairs), column)[0]).all():
        for written in DATES:
            if (as_dates(pd.Series(numbers), written).to_numpy() == list(pairs.values())).mean() > 0.5:
                return replace(column, type=written)
    return replace(column, recode=pairs)
