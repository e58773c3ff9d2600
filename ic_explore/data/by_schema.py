"""Reading a table's cells as a schema says. Nothing is guessed, so a few rows read exactly as many do."""

from collections import Counter
from collections.abc import Collection, Hashable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ic_explore._common.checks import InputError, count, listing, nearest
from ic_explore._common.compute import Array
from ic_explore._common.notes import warning
from ic_explore.data.censoring import NO_SIGNAL, limits_note
from ic_explore.data.columns import numeric_values, unique_names
from ic_explore.data.kinds import CATEGORY, COUNT, NORMAL, TEXT, TOTAL, levels_of
from ic_explore.data.numerals import ALWAYS_MISSING, MISSING_AMONG_NUMBERS, read_numerals
from ic_explore.data.rules import Rule
from ic_explore.data.schema import (
    AS_STORED,
    DATES,
    EXTRA,
    FACTOR,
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
from ic_explore.data.table import AnyTable, Facts


def as_text(cells: pd.Series) -> tuple[Array, list[str]]:
    """Each cell's number among the column's distinct spellings, and those spellings. An empty cell is ""."""
    codes, distinct = pd.factorize(cells.map(str, na_action="ignore") if _may_hold_lists(cells) else cells)
    return codes, [*(str(cell).strip() for cell in distinct), ""]


def _may_hold_lists(cells: pd.Series) -> bool:
    return cells.dtype == object and pd.api.types.infer_dtype(cells) != "string"


def numbers_of(spellings: list[str], column: ColumnSchema) -> tuple[Array, Array]:
    """Each spelling's number, or NaN; and -1 or 1 where that is a limit which the value lies below or above."""
    found = read_numerals([text.removesuffix(column.unit).strip() for text in spellings])
    values, side = (found.comma if column.decimal == "," else found.point), found.side.copy()
    if recoded := [k for k, text in enumerate(spellings) if text in column.recode]:
        meant = read_numerals([str(column.recode[spellings[k]]) for k in recoded])
        values[recoded], side[recoded] = meant.point, meant.side
    return values, side


def as_dates(values: pd.Series, written: str) -> pd.Series:
    """Numbers as ISO dates, in text."""
    if (counted := DATES[written]) is None:
        return pd.to_datetime(values.map("{:.10g}".format), format="%Y%m%d", errors="coerce").dt.strftime("%Y-%m-%d")
    dates = pd.to_datetime(values, unit=counted[0], origin=counted[1], errors="coerce")
    return dates.dt.round("s").astype(str).where(dates.notna())


def _refuse(column: ColumnSchema, cells: pd.Series, wrong: Array, cause: str) -> None:
    if wrong.any():
        found = listing((repr(str(cell)[:30]) for cell in cells[wrong].unique()), 4)
        raise InputError(
            f"{column.name} holds {found} ({count(int(wrong.sum()), 'cell')}, first in data row {wrong.argmax() + 1}), "
            f"{cause}. Mend the file, or add that to the column's {'levels or ' * bool(column.levels)}missing in the "
            "schema."
        )


def _read_numbers(cells: pd.Series, column: ColumnSchema) -> tuple[Array, Array]:
    codes = numbers_of(list(column.missing), replace(column, recode={}))[0] if column.missing else np.empty(0)
    if cells.dtype.kind in "fiub":
        values, side = cells.to_numpy(float, na_value=np.nan, copy=True), np.zeros(len(cells), np.int8)
    else:
        places, spellings = as_text(cells)
        values, side = numbers_of(spellings, column)
        absent = np.array([text in column.missing or text.lower() in ALWAYS_MISSING for text in spellings])
        _refuse(
            column,
            cells,
            (np.isnan(values) & ~absent)[places],
            f"which is no number with the decimal mark {column.decimal!r}",
        )
        values, side = np.where(absent, np.nan, values)[places], (side * ~absent)[places]
    values[np.isin(values, codes) & (side == 0)] = np.nan
    exact = np.isfinite(values) & (side == 0)
    if column.kind == COUNT:
        _refuse(column, cells, exact & (np.where(exact, values, 0) % 1 != 0), "but a count is a whole number")
    if column.levels:
        _refuse(column, cells, exact & ~np.isin(values, column.levels), "which is not among its levels")
    return values, side


def _in_any_case(names: Collection[Any]) -> dict[str, Any]:
    """The names by their lower case, leaving out those that differ only in case."""
    times = Counter(str(name).casefold() for name in names)
    return {str(name).casefold(): name for name in names if times[str(name).casefold()] == 1}


def _read_labels(cells: pd.Series, column: ColumnSchema) -> pd.Series:
    places, spellings = as_text(cells)
    named, spelt = {str(level): level for level in column.levels}, _in_any_case(column.levels)
    meant = (np.nan if text in ("", *column.missing) else column.recode.get(text, text) for text in spellings)
    labels = pd.Series(
        np.array(
            [named.get(str(own), spelt.get(str(own).casefold(), own)) if own == own else own for own in meant], object
        )[places]
    )
    if column.levels:
        _refuse(
            column, cells, (labels.notna() & ~labels.isin(column.levels)).to_numpy(), "which is not among its levels"
        )
    if isinstance(cells.dtype, pd.StringDtype) and column.held_as == LABEL and cells.dtype.na_value is pd.NA:
        labels = labels.astype(cells.dtype)
    if column.held_as in (FACTOR, ORDERED_FACTOR):
        return labels.astype(pd.CategoricalDtype(list(column.levels) or None, column.held_as == ORDERED_FACTOR))
    labels = labels.infer_objects()
    if column.levels and (usual := levels_of(labels)) != [own for own in column.levels if own in usual]:
        return labels.astype(pd.CategoricalDtype(list(column.levels), column.kind != CATEGORY))
    return labels


def read_column(cells: pd.Series, column: ColumnSchema) -> tuple[pd.Series, pd.DataFrame | None]:
    """The column's values, and the limits of those that are known only to lie beyond one."""
    cells = cells.reset_index(drop=True)
    if column.held_as == AS_STORED:
        return cells, None
    if column.held_as not in (NUMBER, WHOLE_NUMBER, *DATES):
        return _read_labels(cells, column), None
    values, side = _read_numbers(cells, column)
    own, rows = pd.Series(np.where(side == 0, values, np.nan)), np.flatnonzero(side)
    if column.held_as in DATES:
        return as_dates(own, column.held_as).fillna(own.dropna().map("{:.10g}".format)), None
    if column.held_as == WHOLE_NUMBER and own.notna().all() and not (own % 1).any():
        return (cells if cells.dtype.kind in "iu" and own.max() >= 2**53 else own).astype(np.int64), None
    ends = {"low": np.where(side < 0, -np.inf, values)[rows], "high": np.where(side < 0, values, np.inf)[rows]}
    names = pd.Series([column.name] * len(rows), dtype=object)
    return own, pd.DataFrame({"row": rows, "variable": names, **ends}) if len(rows) else None


def read_as_before(
    rows: pd.DataFrame, written: Schema | None, largest: Mapping[Hashable, float]
) -> tuple[pd.DataFrame, pd.DataFrame | None]:
    """New rows, in the spellings of the table that was fitted. `largest` has an entry for its columns of numbers."""
    spelt, limits = {own.name: own for own in written.columns} if written else {}, []
    for j in np.flatnonzero([kind.kind in "OU" and kind != "category" for kind in rows.dtypes]):
        cells, name = rows.iloc[:, j], rows.columns[j]
        own, words = spelt.get(name, ColumnSchema(name)), [cell for cell in cells.unique() if isinstance(cell, str)]
        if name not in largest:
            meant = {word: own.recode.get(word.strip(), word) for word in words}
            meant |= {word: np.nan for word in words if word.strip() in ("", "?", *own.missing)}
            rows.isetitem(j, cells.astype(object).map(lambda cell, meant=meant: meant.get(cell, cell)).array)
        elif words:
            silent = {word: f">{largest[name]}" for word in words if NO_SIGNAL.fullmatch(word)}
            absent = (*own.missing, *(word.strip() for word in words if word.strip().lower() in MISSING_AMONG_NUMBERS))
            own = ColumnSchema(name, NORMAL, (), absent, silent | dict(own.recode), own.decimal, own.unit)
            try:
                values, beyond = read_column(cells, own)
            except InputError as error:
                raise InputError(
                    f"{name} must be numeric, as in the fit. {str(error).partition(' Mend')[0]}"
                ) from error
            rows.isetitem(j, values.array)
            limits += [] if beyond is None else [beyond]
    return rows, pd.concat(limits, ignore_index=True) if limits else None


def matched(names: list[Hashable], schema: Schema) -> list[int]:
    """Where each of the schema's columns stands among those. Columns of one name are matched in their order."""
    given, wanted = (unique_names(map(str, own)) for own in (names, (column.name for column in schema.columns)))
    spelt, exact = _in_any_case(set(wanted) - set(given)), set(wanted)
    given = [name if name in exact else spelt.get(str(name).casefold(), name) for name in given]
    place, known = {name: j for j, name in enumerate(given)}, set(wanted)
    unknown, lacking = [name for name in given if name not in known], [name for name in wanted if name not in place]
    if unknown:
        hint = nearest(unknown[0], lacking) or " Add each to the schema, with the kind text if it is to take no part."
        raise InputError(f"The schema has no column {listing(map(repr, unknown))}.{hint}")
    if lacking:
        raise InputError(
            f"The table lacks the schema's column {listing(map(repr, lacking))}. Delete it from the schema."
        )
    return [place[name] for name in wanted]


def read_by_schema(kind: type[AnyTable], written: pd.DataFrame, schema: Schema) -> AnyTable:
    """The table that those cells are, before its rows are declared."""
    index, limits = written.index, []
    sides: dict[str, list[pd.Series]] = {IN_TABLE: [], EXTRA: []}
    for column, j in zip(schema.columns, matched(list(written.columns), schema)):
        if column.held_in in (*sides, ROW_NAMES):
            values, beyond = read_column(written.iloc[:, j], column)
            limits += [] if beyond is None else [beyond]
            if column.held_in == ROW_NAMES:
                index = pd.Index(values.fillna("") if values.dtype.kind == "O" else values).rename(column.name or None)
            else:
                sides[column.held_in].append(values.rename(column.name))
    table, extra = (
        pd.concat(own, axis=1).set_axis(index) if own else pd.DataFrame(index=index) for own in sides.values()
    )
    beyond = pd.concat(limits).sort_values("row", kind="stable", ignore_index=True) if limits else None
    notes: list[str] = [] if beyond is None else [limits_note(beyond)]
    return as_declared(kind(table, extra, notes, facts=Facts(limits=beyond)), schema)


def as_declared(data: AnyTable, schema: Schema) -> AnyTable:
    """The table with the schema's kinds and rules, and nothing left to guess."""
    columns = [own for own in schema.columns if own.held_in in (IN_TABLE, EXTRA)]
    computed = {rule.column for rule in schema.rules if rule.on and rule.computes}
    kinds, guessed = dict[Hashable, str](), list[Hashable]()
    for name, own in zip(unique_names(column.name for column in columns), columns):
        kind = TOTAL if name in computed else own.kind
        if own.source == USER or kind != (NORMAL if own.held_in == IN_TABLE else TEXT):
            kinds[name] = kind
            guessed += [name] * (own.source != USER)
    facts = replace(data.facts, kinds=kinds, guessing=False, rules=schema.rules, guessed=tuple(guessed), written=schema)
    whole = data.with_extra()
    broken = [note for rule in schema.rules if rule.on and rule.gives_numbers for note in _broken(rule, whole)]
    return replace(data, facts=facts, notes=[*broken, *data.notes])


def _broken(rule: Rule, whole: pd.DataFrame) -> list[Any]:
    """A warning, if a computed column is further from its rule than rounding explains."""
    values = numeric_values(whole.loc[:, ~whole.columns.duplicated()].reindex(columns=[rule.column, *rule.parts]))[0]
    room = 1.5 * rule.step + 0.02 * np.abs(values[:, 0]) + 1e-9
    if not len(rows := np.flatnonzero(np.abs(values[:, 0] - rule.value(values[:, 1:])) > room)):
        return []
    return [warning(f"the schema says that {rule.statement}, but it is not so in data row {listing(rows + 1)}.")]
