"""Filling rows that the chain never saw, from the graph it learned."""

import copy
from collections import Counter
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.random import Generator

from ic_explore._common.compute import Array
from ic_explore.data.apply_rules import with_values_bound
from ic_explore.data.coding import likeliest_dummies, strictly_within
from ic_explore.data.columns import numeric_column
from ic_explore.data.kinds import NORMAL
from ic_explore.data.rows import observed_means
from ic_explore.data.screening import Screened
from ic_explore.data.table import Table, rules_in_fitted_units
from ic_explore.estimators.pairs import RIDGE, separator_cap
from ic_explore.estimators.truncated import truncated_quantile
from ic_explore.models.table.holes import Holes, TableState
from ic_explore.models.table.new_rows import NewRows
from ic_explore.models.table.prepared import PreparedTable

_SHARES = (np.arange(16) + 0.5) / 16


class RowFiller:
    """Regresses a missing value on its nearest observed variables in the graph, looking through neighbours that are
    missing."""

    def __init__(self, holes: Holes, states: Sequence[TableState], centres: Array | float = 0.0) -> None:
        """`centres` is what batches and hidden causes add to each cell. `fill` takes and gives rows without that."""
        n, p = holes.values.shape
        some = states[:: max(1, len(states) // 5)]
        stacked = np.concatenate([holes.filled(state["cells"]) - centres for state in some])
        self.means = stacked.mean(axis=0)
        self.columns = (stacked - self.means).T / np.sqrt(len(stacked))
        self.cap = separator_cap(n)
        links: Counter[tuple[int, int]] = Counter()
        for state in states:
            links.update(zip(np.repeat(np.arange(p), np.diff(state["starts"])).tolist(), state["partners"].tolist()))
        self.neighbours: list[list[int]] = [[] for _ in range(p)]
        for (j, k), times in links.most_common():
            if 4 * times >= len(states):
                self.neighbours[j].append(k)

    @classmethod
    def of_arrays(cls, means: Array, columns: Array, cap: int, neighbours: list[list[int]]) -> "RowFiller":
        filler = cls.__new__(cls)
        filler.means, filler.columns, filler.cap, filler.neighbours = means, columns, cap, neighbours
        return filler

    def fill(self, rows: Array, rng: Generator | None = None, limits: tuple[Array, Array] | None = None) -> Array:
        """Standardised rows with each missing cell at its conditional mean, or with `rng` drawn, within its limits."""
        filled = rows - self.means
        regressions: dict[tuple[int, ...], tuple[Array, float]] = {}
        low, high = np.array(limits or np.full((2, *rows.shape), [[[-np.inf]], [[np.inf]]])) - self.means
        for row, bottom, top, limited in zip(filled, low, high, np.isfinite(low) | np.isfinite(high)):
            missing = set(np.flatnonzero(np.isnan(row)).tolist())
            for j in sorted(missing, key=lambda j: (not limited[j], j)):
                known = self._nearest_known(j, missing)
                if (key := (j, *known)) not in regressions:
                    regressions[key] = self._regression(j, known)
                slopes, spread = regressions[key]
                row[j] = row[known] @ slopes
                if limited[j]:
                    shares = _SHARES if rng is None else rng.random(1)
                    row[j] = truncated_quantile(shares, row[j], max(spread, 1e-6), bottom[j], top[j]).mean()
                elif rng is not None:
                    row[j] += spread * rng.standard_normal()
                if rng is not None or limited[j]:
                    missing.remove(j)  # later cells see this draw, or this all but measured value
        return filled + self.means

    def error_variances(self, rows: Array, slopes: Array) -> Array:
        """What imputing each standardised row's missing cells adds to the squared error of `row @ slopes`."""
        found, patterns = {}, [tuple(np.flatnonzero(np.isnan(row)).tolist()) for row in rows]
        for pattern in set(patterns):
            errors = np.zeros(self.columns.shape[1])
            for j in (j for j in pattern if slopes[j]):
                known = self._nearest_known(j, set(pattern))
                errors += slopes[j] * (self.columns[j] - self._regression(j, known)[0] @ self.columns[known])
            found[pattern] = errors @ errors
        return np.array([found[pattern] for pattern in patterns])

    def _nearest_known(self, j: int, missing: set[int]) -> list[int]:
        known: list[int] = []
        queue, met = [j], {j}
        for hole in queue:
            for k in self.neighbours[hole]:
                if k not in met:
                    met.add(k)
                    (queue if k in missing else known).append(k)
            if len(known) >= self.cap:
                break
        return known[: self.cap]

    def _regression(self, j: int, known: list[int]) -> tuple[Array, float]:
        x, y = self.columns[known], self.columns[j]
        slopes = np.linalg.solve(x @ x.T + RIDGE * np.eye(len(known)), x @ y)
        return slopes, float(np.linalg.norm(y - slopes @ x))


class RowImputer(NamedTuple):
    """A row is its batch's means, plus its hidden causes' part, plus a residual that follows the graph.

    Each new row is imputed by itself, so it gets the same values whatever rows come with it.
    """

    filler: RowFiller
    batch_means: Array  # a row for each batch, and a last one for any other
    loadings: Array  # hidden causes by columns
    noise: Array  # each column's variance beside those causes

    @classmethod
    def of(cls, table: PreparedTable, states: Sequence[TableState]) -> "RowImputer":
        filled, design = table.holes.filled(states[-1].cells), table.design
        batch, means = np.full(len(filled), -1), np.zeros((1, filled.shape[1]))
        if design is not None and design.batch is not None:
            batch, means = design.batch, np.vstack([observed_means(filled, design.batch)[0], means])
        loadings = states[-1].get("hidden_loadings", means[:0])
        causes = cls(RowFiller(table.holes, states, means[batch]), means, loadings, states[-1].variances)
        if not len(loadings):
            return causes
        centres = means[batch] + causes.scores(filled, batch) @ loadings
        return causes._replace(filler=RowFiller(table.holes, states, centres))

    def means_of(self, batch: Array) -> Array:
        return self.batch_means[batch.clip(max=len(self.batch_means) - 1)]

    def scores(self, values: Array, batch: Array) -> Array:
        """Each row's expected hidden causes, given its observed cells."""
        left = values - self.means_of(batch)
        weighted = ~np.isnan(left) / self.noise.clip(min=1e-3)
        precisions = np.eye(len(self.loadings)) + np.einsum("kj,ij,lj->ikl", self.loadings, weighted, self.loadings)
        return np.linalg.solve(precisions, (np.nan_to_num(left) * weighted @ self.loadings.T)[..., None])[..., 0]

    def expected(self, new: NewRows, rng: Generator | None = None) -> Array:
        """The standardised rows with each missing cell at its conditional mean, or with `rng` drawn."""
        centres = self.means_of(new.batch) + self.scores(new.values, new.batch) @ self.loadings
        return centres + self.filler.fill(new.values - centres, rng, (new.low - centres, new.high - centres))


def completed_rows(fitted: Table, screened: Screened, new: NewRows, expected: Array) -> pd.DataFrame:
    """The new rows in the user's own values. A column outside the model gets the fitted table's typical value."""
    coding, completed = screened.coding, new.table.copy()
    coded = np.full((len(expected), len(coding.owners)), np.nan)
    coded[:, screened.columns] = expected
    for twin in screened.copies:
        coded[:, twin.column] = twin.offset + twin.slope * coded[:, twin.original]
    coded = coded * screened.all_scales + screened.all_centres
    for dummies in (coding.starts[own] for own in coding.dummies):
        coded[:, dummies] = likeliest_dummies(coded[:, dummies])
    for j in np.flatnonzero(new.table.isna().any().to_numpy()).tolist():
        column, numbers = new.table.iloc[:, j], coded[:, coding.starts[j] : coding.starts[j + 1]]
        if np.isnan(numbers).all():
            values = np.full(len(column), typical_value(coding.table.iloc[:, j], coding.kinds[j]), object)
        elif j in coding.columns:
            own = copy.copy(coding.columns[j])
            own.range = (-np.inf, np.inf) if j in new.bounds else own.range
            values = np.where(
                np.isfinite(new.bounds.get(j, np.full((2, len(column)), np.inf))).any(axis=0),
                *(kind.nearest(np.nan_to_num(numbers)) for kind in (own, coding.columns[j])),
            )
        else:
            values = numbers[:, 0]
        if j in new.bounds:
            values = strictly_within(
                values.astype(float), *new.bounds[j], j in coding.columns and coding.columns[j].is_whole
            )
        completed.isetitem(j, _filled(column, values, coding.table.iloc[:, j]))
    rules = [r for r in rules_in_fitted_units(fitted) if {r.column, *r.parts} <= set(new.table.columns)]
    return with_values_bound(completed, new.table, rules, new.bounds, like=coding.table)


def typical_value(column: pd.Series, kind: str) -> Any:
    """The median of numbers or dates, the commonest label, or 0 if the column is empty."""
    numbers, words = numeric_column(column)
    if not words:
        known = pd.Series(numbers[np.isfinite(numbers)])
        return known.quantile(0.5, "midpoint" if kind == NORMAL else "lower") if len(known) else 0.0
    if column.isna().all():
        return np.nan
    return column.quantile(0.5, "lower") if column.dtype.kind in "mM" else column.value_counts().index[0]


def _filled(column: pd.Series, values: Array, like: pd.Series) -> pd.Series:
    """In the type that the column came in, unless it was empty and so had none."""
    cells = pd.Series(np.where(column.isna(), values.astype(object), column.to_numpy(object)), column.index)
    if isinstance(column.dtype, pd.CategoricalDtype):
        absent = [level for level in cells.dropna().unique() if level not in column.dtype.categories]
        return cells.astype(column.cat.add_categories(absent).dtype)
    if pd.api.types.infer_dtype(like) == "boolean":
        return cells.astype(bool)
    if column.dtype.kind == "i" and not (cells.astype(float) % 1).any():
        return cells.astype(column.dtype)
    return cells.infer_objects() if numeric_column(like)[1] else cells.astype(float)
