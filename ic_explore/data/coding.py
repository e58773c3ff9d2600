"""From a table as the user has it to columns of numbers, and back to values that the table could hold."""

from collections.abc import Hashable, Mapping, Sequence

import numpy as np
import pandas as pd

from ic_explore._common.checks import InputError, listing
from ic_explore._common.compute import Array
from ic_explore.data.censoring import bounds_of
from ic_explore.data.columns import numeric_column, numeric_values, unique_names
from ic_explore.data.kinds import (
    CATEGORY,
    COLUMN_KINDS,
    NORMAL,
    ORDERED,
    TEXT,
    TOTAL,
    TWO_VALUED,
    levels_of,
)
from ic_explore.data.rules import Dummies, Rule, active, rule_notes

_NEW_VALUES = 0.15


class Column:
    """One column that is not plainly normal.

    Numbers stay as they are. Two labels become 0 and 1, ordered ones 1, 2, 3 and so on, and a category a column of
    0 and 1 for each level after its first.
    """

    def __init__(
        self, given: pd.Series, kind: str, open_ended: bool = False, levels: list[Hashable] | None = None
    ) -> None:
        numbers, text = numeric_column(given)
        known = numbers[np.isfinite(numbers)]
        self.name = given.name
        self.worded = text or any(isinstance(level, str) for level in levels or ())  # it may be empty in this table
        self.levels = (levels or levels_of(given)) if COLUMN_KINDS[kind].has_levels else []
        self.kind = TWO_VALUED if kind == CATEGORY and self.worded and len(self.levels) <= 2 else kind
        counted = np.arange(len(self.levels)) + (self.kind == ORDERED)
        self.codes = np.array(counted if self.worded or self.kind == CATEGORY else self.levels, float)
        self.width = max(len(self.levels) - 1, 1) if self.kind == CATEGORY else 1
        self.range = COLUMN_KINDS[kind].possible_range(known) if len(known) else (-np.inf, np.inf)
        values, times = np.unique(known if self.is_whole and not open_ended else [], return_counts=True)
        # Good and Turing: the share of values seen once is the chance that the next is new. If small, gaps are real.
        self.occurring = values if (times == 1).sum() < _NEW_VALUES * times.sum() else None
        if open_ended:  # its missing values may lie beyond all that was seen
            self.range = (0 if self.range[0] >= 0 else -np.inf), np.inf

    @property
    def is_whole(self) -> bool:
        return COLUMN_KINDS[self.kind].is_whole

    def numbers(self, given: pd.Series, new_as_missing: bool = False) -> Array:
        if not self.worded:
            numbers, text = numeric_column(given)
            if text:
                raise InputError(f"This column must be numeric, as in the fit: {self.name}.")
            if self.kind != CATEGORY:
                return numbers
            given = pd.Series(np.where(np.isfinite(numbers), numbers, np.nan)[:, 0])
        places = pd.Index(self.levels, dtype=object).get_indexer(given.astype(object))
        if len(new := given[(places < 0) & given.notna().to_numpy()].unique()) and not new_as_missing:
            raise InputError(f"The fit never saw {listing(map(repr, new))} in {self.name}. Make those cells missing.")
        coded = places[:, None] == np.arange(1, self.width + 1) if self.kind == CATEGORY else self.codes[places, None]
        return np.where(places[:, None] < 0, np.nan, coded)

    def nearest(self, numbers: Array) -> Array:
        """The possible values nearest to these rows of numbers: labels, if the column has them."""
        if not self.levels:
            inside = numbers[:, 0].clip(*self.range)
            if self.occurring is not None and np.isfinite(self.range).all():
                return self.occurring[np.searchsorted((self.occurring[1:] + self.occurring[:-1]) / 2, inside)]
            return inside.round() if self.is_whole else inside
        if self.kind == CATEGORY:
            places = np.column_stack([1 - numbers.sum(axis=1), numbers]).argmax(axis=1).clip(max=len(self.levels) - 1)
        else:
            places = np.searchsorted((self.codes[1:] + self.codes[:-1]) / 2, numbers[:, 0])
        return pd.Index(self.levels, dtype=object if self.worded else float, tupleize_cols=False).to_numpy()[places]

    def filled(self, given: pd.Series, numbers: Array, bounds: tuple[Array, Array] | None = None) -> pd.Series:
        """`given` with its missing values at the nearest possible values, in its own type."""
        holes = ~np.isfinite(self.numbers(given)[:, 0]) & np.isfinite(numbers).all(axis=1)
        if not holes.any():
            return given
        fills = self.nearest(numbers[holes])
        if bounds is not None:
            fills = strictly_within(fills, bounds[0][holes], bounds[1][holes], self.is_whole)
        keeps_type = self.worded or (given.dtype.kind in "iub" and (self.is_whole or bool(self.levels)))
        truths = given.dtype.kind == "b" or (given.dtype == object and pd.api.types.infer_dtype(given) == "boolean")
        column = given.to_numpy(object, copy=True) if self.worded else numeric_column(given)[0][:, 0]
        column[holes] = fills
        filled = pd.Series(column.astype(bool) if truths else column, given.index, name=given.name)
        if isinstance(given.dtype, pd.CategoricalDtype):  # new rows may lack some of the fit's levels
            absent = [level for level in dict.fromkeys(fills) if level not in given.dtype.categories]
            return filled.astype(given.cat.add_categories(absent).dtype)
        return filled.astype(given.dtype) if truths or (keeps_type and given.dtype.kind != "f") else filled


def likeliest_dummies(chances: Array) -> Array:
    """1 for each row's likeliest level, unless that is the one without a column."""
    best = np.column_stack([1 - np.nansum(chances, axis=1), np.nan_to_num(chances)]).argmax(axis=1)
    return np.where(np.isnan(chances), np.nan, best[:, None] == np.arange(1, chances.shape[1] + 1))


def strictly_within(values: Array, low: Array, high: Array, whole: bool) -> Array:
    if whole:
        return values.clip(np.where(low == 0, 0, np.floor(low) + 1), np.ceil(high) - 1)
    return values.clip(np.nextafter(low, np.inf), np.nextafter(high, -np.inf))


class Coding:
    """For a table of normal columns it changes nothing."""

    def __init__(
        self,
        table: pd.DataFrame,
        kinds: Sequence[str] | None = None,
        limits: pd.DataFrame | None = None,
        dropout: bool = False,
        rules: Sequence[Rule] = (),
        void: Array | None = None,
        constants: Mapping[Hashable, Array] | None = None,
        levels: Mapping[Hashable, list[Hashable]] | None = None,
        implied: Mapping[Hashable, tuple[Array, Array]] | None = None,
    ) -> None:
        """`void` marks the cells that do not apply. `constants` holds each row's group, for the columns that are
        constant within groups. `levels` are those of some columns, where other tables have more. `implied` are the
        bounds that the rules set on missing values."""
        places = {name: j for j, name in enumerate(unique_names(table.columns))} if constants or rules else {}
        self.constants = {places[name]: group for name, group in (constants or {}).items() if name in places}
        self.rules, self.void = rules, np.zeros(table.shape, bool) if void is None else void
        self.table, self.bounds, self.dropout = table, {} if limits is None else bounds_of(limits, table), dropout
        given = [NORMAL] * table.shape[1] if kinds is None else list(kinds)
        self.totals = np.array([kind == TOTAL for kind in given], bool)
        self.kinds = [TEXT if kind == TOTAL else kind for kind in given]
        self.columns = {
            j: Column(table.iloc[:, j], kind, dropout or j in self.bounds, (levels or {}).get(table.columns[j]))
            for j, kind in enumerate(self.kinds)
            if kind not in (NORMAL, TEXT) or (j in self.bounds and kind != TEXT)
        }
        widths = [self.columns[j].width if j in self.columns else 1 for j in range(table.shape[1])]
        self.owners = np.repeat(np.arange(table.shape[1]), widths)  # of each coded column
        self.starts = np.cumsum([0, *widths])
        numeric = {name: j for name, j in places.items() if self.kinds[j] not in (TEXT, CATEGORY)}
        self.implied = {numeric[name]: own for name, own in (implied or {}).items() if name in numeric}
        sets = ([places[part] for part in r.parts if part in places] for r in active(rules, Dummies))
        self.dummies = [
            own for own in ([j for j in own if self.kinds[j] == TWO_VALUED] for own in sets) if len(own) > 1
        ]
        self.families = np.arange(table.shape[1])  # a set of dummies is one category
        for own in self.dummies:
            self.families[own] = own[0]

    def coded_kinds(self) -> Array:
        kinds = [self.columns[j].kind if j in self.columns else kind for j, kind in enumerate(self.kinds)]
        return np.where(np.bincount(self.families)[self.families] > 1, CATEGORY, np.array(kinds, object))[self.owners]

    def numbers(self, table: pd.DataFrame, new_as_missing: bool = False) -> pd.DataFrame:
        """Any rows with the same columns."""
        changed = {j: column for j, column in self.columns.items() if column.worded or column.kind == CATEGORY}
        if not changed:
            return table
        coded, own = table.iloc[:, self.owners].copy(), unique_names(self.table.columns)
        names: list[Hashable] = list(coded.columns)
        for j, column in changed.items():
            for k, values in enumerate(column.numbers(table.iloc[:, j], new_as_missing).T):
                coded.isetitem(self.starts[j] + k, values)
                if column.kind == CATEGORY:
                    level = column.levels[min(k + 1, len(column.levels) - 1)]
                    names[self.starts[j] + k] = f"{own[j]}[{level if column.worded else format(level, 'g')}]"
        return coded.set_axis(pd.Index(names, tupleize_cols=False), axis=1)

    def decoded(self, coded: pd.DataFrame, given: pd.DataFrame | None = None) -> pd.DataFrame:
        """The table, or other `given` rows, with the missing values taken from a completed coded copy."""
        if not self.columns:
            return coded
        bounds, given = (self.bounds, self.table) if given is None else ({}, given)
        table, values = coded.iloc[:, self.starts[:-1]].copy(), numeric_values(coded)[0]
        for own in self.dummies:
            values[:, self.starts[own]] = likeliest_dummies(values[:, self.starts[own]])
        for j, column in self.columns.items():
            numbers = values[:, self.starts[j] : self.starts[j + 1]]
            table.isetitem(j, column.filled(given.iloc[:, j], numbers, bounds.get(j)).array)
        return table.set_axis(given.columns, axis=1)

    def notes(self) -> list[str]:
        notes = [
            *rule_notes(self.rules),
            *(text for rule in self.rules if rule.on for text in rule.remarks(self.table)),
        ]
        for kind in dict.fromkeys(column.kind for column in self.columns.values() if column.kind != NORMAL):
            names = [self.table.columns[j] for j, column in self.columns.items() if column.kind == kind]
            notes.append(f"Taken as {COLUMN_KINDS[kind].article}{kind}: {listing(names)}.")
        codes = [
            f"{column.name} ({', '.join(f'{level} = {code:g}' for level, code in zip(column.levels, column.codes))})"
            for column in self.columns.values()
            if column.worded and column.kind != CATEGORY
        ]
        firsts = [f"{c.name} with {c.levels[0]}" for c in self.columns.values() if c.kind == CATEGORY and c.levels]
        notes += [f"Labels are numbered: {listing(codes, 3)}."] * bool(codes)
        return notes + [f"The levels of a category are compared with its first: {listing(firsts)}."] * bool(firsts)
