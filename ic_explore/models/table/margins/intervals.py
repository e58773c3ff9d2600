"""What is known of each cell of a column that is not normal: an interval of its latent value.

That is a point if the cell is a measurement, a wide interval if it is a common value such as "yes", everything under a
limit, or the whole line for a missing value.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from ic_explore._common.compute import Array
from ic_explore._common.record import Record, entry
from ic_explore.estimators.truncated import truncated_quantile
from ic_explore.models.table.holes import DrawnCells, Holes, normal_interval, replaced
from ic_explore.models.table.margins.layout import Layout

_WIDE = 0.05  # the share of a column from which one value's interval counts as more than a point


class Latent(Record):
    """The draws on the latent scale."""

    latent_cells: Array = entry()  # behind the missing values
    latent_means: Array = entry()  # the mean and the standard deviation that those were drawn with
    latent_spreads: Array = entry()
    latent_ties: Array = entry()  # behind the observed cells whose value is a wide interval; half precision will do


class Intervals(NamedTuple):
    rows: Array
    low: Array
    high: Array


class BoundedHoles(Holes):
    """`values` and `cells` stay on the data's standardised scale, and are always possible values."""

    def __init__(self, values: Array, layout: Layout) -> None:
        super().__init__(values)
        self.layout, self.known = layout, values.copy()
        self.ties: dict[int, Intervals] = {}
        for j, margin in layout.margins.items():
            rows = np.flatnonzero(~np.isnan(values[:, j]))
            places = margin.place(values[rows, j])
            self.known[rows, j] = margin.scores[places]
            times = np.bincount(places)[places]
            if (wide := (times >= max(_WIDE * len(rows), 3)) | (len(margin.values) <= 3)).any():
                self.ties[j] = Intervals(rows[wide], margin.cuts[places[wide]], margin.cuts[places[wide] + 1])
        self.low, self.high = np.full((2, len(self)), [[-np.inf], [np.inf]])  # of each missing value's latent value
        self.limited = self._confine(layout.bounds)
        self.confined = self._confine(layout.implied)  # by a limit or by a rule
        at = self.rows[self.limited], self.columns[self.limited]  # such a cell was measured, and counts in a test
        self.known[at] = truncated_quantile(np.array(0.5), np.zeros(1), 1.0, self.low, self.high)[self.limited]
        self.tied = np.concatenate([np.empty(0, int), *(t.rows * values.shape[1] + j for j, t in self.ties.items())])
        self.in_category = np.isin(self.columns, [j for columns in layout.categories for j in columns])
        self.levels = [self._levels(columns) for columns in layout.categories]

    def _confine(self, bounds: dict[int, tuple[Array, Array]]) -> Array:
        """Bound the missing cells that are still free, and say which have bounds now."""
        for j, (low, high) in bounds.items():
            (own, rows), margin = self.of_column(j), self.layout.margins.get(j)
            limits = (low[rows], high[rows]) if margin is None else margin.latent_bounds(low[rows], high[rows])
            free = np.isinf(self.low[own]) & np.isinf(self.high[own])
            self.low[own], self.high[own] = np.where(free, limits, (self.low[own], self.high[own]))
        return np.isfinite(self.low) | np.isfinite(self.high)

    def _levels(self, columns: Array) -> tuple[Array, Array]:
        """How each level is coded, and each row's level: -1 for a missing value."""
        block, level = self.values[:, columns], np.full(len(self.values), -1)
        seen = ~np.isnan(block).any(axis=1)
        patterns, numbers = np.unique(block[seen].round(12), axis=0, return_inverse=True)
        level[seen] = numbers.ravel()  # NumPy 2.0.0 gives a column
        return patterns, level

    def of_column(self, j: int) -> tuple[slice, Array]:
        """Which of the missing values are column j's, and their rows."""
        own = slice(self.starts[j], self.starts[j + 1])
        return own, self.rows[own]

    @property
    def may_vanish(self) -> Array:
        return self.layout.may_vanish

    @property
    def draws_anything(self) -> bool:
        return bool(len(self) or self.ties)

    def scores_of(self, cells: Array) -> Array:
        scores = np.array(cells)
        for j, margin in self.layout.margins.items():
            own = self.of_column(j)[0]
            scores[own] = margin.score_of(cells[own])
        return scores

    def values_of(self, latent: Array) -> Array:
        values = np.array(latent)
        for j, margin in self.layout.margins.items():
            own = self.of_column(j)[0]
            values[own] = margin.value_of(latent[own])
        return values

    def normal_table(self, state: DrawnCells) -> Array:
        table, drawn = self.known.copy(), Latent.of(state)
        if drawn.latent_cells is not None:
            table[self.rows, self.columns] = drawn.latent_cells
        if drawn.latent_ties is not None and len(drawn.latent_ties):
            table.flat[self.tied] = drawn.latent_ties
        return table

    def test_tables(self, state: DrawnCells) -> list[Array]:
        """A pair's latent draws carry its edge's own vote, so it is tested on the scores of its observed values."""
        scores = self.known.copy()
        unknown = ~self.limited
        scores[self.rows[unknown], self.columns[unknown]] = self.scores_of(state.cells)[unknown]
        return [scores, self.normal_table(state)] if self.ties or self.limited.any() else [scores]

    def shifted(self, state: DrawnCells, shift: Array, direct: Array) -> DrawnCells:
        moves, direct = self.movable(shift), self.movable(direct)
        moved: dict[str, Array] = {}
        for own, behind in (("cells", "latent_cells"), ("cell_means", "latent_means")):
            values = state[own] + self.steps(state[behind], moves)
            further = self._smooth_scores(values + direct) - self._smooth_scores(values) if direct.any() else 0
            moved |= {own: values + direct, behind: state[behind] + moves + further}
        return DrawnCells.of(moved)

    def _smooth_scores(self, cells: Array) -> Array:
        """Normal scores that also rise between the possible values."""
        scores = np.array(cells)
        for j, margin in self.layout.margins.items():
            own = self.of_column(j)[0]
            scores[own] = np.interp(cells[own], margin.values, margin.scores)
        return scores

    def movable(self, shift: Array) -> Array:
        return shift * ~(self.in_category | self.limited)  # levels have no higher and lower, and limits are known

    def steps(self, latent: Array, moves: Array) -> Array:
        """What the values gain when their normal scores move. So a shifted value is still a possible one."""
        return self.values_of(latent + moves) - self.values_of(latent)

    def with_cells(self, drawn: DrawnCells, places: Array, values: Array, offered: Array) -> DrawnCells:
        scores = np.column_stack([values, offered])
        for j in np.intersect1d(self.columns[places], list(self.layout.margins)).tolist():
            own = self.columns[places] == j
            scores[own] = self.layout.margins[j].score_of(scores[own])
        means, spreads = scores[:, 1:].mean(axis=1), scores[:, 1:].std(axis=1) + 1e-6
        behind = {"latent_cells": scores[:, 0], "latent_means": means, "latent_spreads": spreads}
        return replaced(super().with_cells(drawn, places, values, offered), places, behind)

    def _rows_of(self, entry_name: str) -> Array:
        return self.tied // self.values.shape[1] if entry_name == "latent_ties" else self.rows

    def intervals(self, states: Sequence[DrawnCells]) -> tuple[Array, Array]:
        low, high = normal_interval(
            *(np.array([s[name] for s in states]) for name in ("latent_means", "latent_spreads"))
        )
        return self.values_of(low.clip(self.low, self.high)), self.values_of(high.clip(self.low, self.high))

    def columns_to_draw(self) -> list[int]:
        return sorted({*np.unique(self.columns[~self.in_category]).tolist(), *self.ties})

    def first_fill(self, how: str, rng: Generator) -> DrawnCells:
        cells = super().first_fill(how, rng).cells
        latent = np.where(
            self.limited, self.known[self.rows, self.columns], self.scores_of(cells).clip(self.low, self.high)
        )
        table = self.filled(self.values_of(latent))
        for columns, (patterns, level) in zip(self.layout.categories, self.levels):
            known, holes = level[level >= 0], np.flatnonzero(level < 0)
            first = rng.choice(known, len(holes)) if how == "random" else np.bincount(known).argmax()
            table[np.ix_(holes, columns)] = patterns[first]
        cells, ones = table[self.rows, self.columns], np.ones(len(self))
        latent, ties = np.where(self.in_category, cells, latent), self.known.flat[self.tied].astype(np.float16)
        behind = Latent(latent_cells=latent, latent_means=latent, latent_spreads=ones, latent_ties=ties)
        return DrawnCells(cells=cells, cell_means=cells, cell_spreads=ones).updated(behind)
