"""Rows as the rules see them: by column name, with bounds on the missing values, and then with those imputed."""

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from ic_explore._common.compute import Array
from ic_explore.data.columns import numeric_column, unique_names, with_values_set

Bounds = dict[int, tuple[Array, Array]]  # by column number, each row's least and greatest possible value


class PartlyKnown:
    """New rows name the table that they are `like`, which says how a column is rounded and how far it ranges."""

    def __init__(self, given: pd.DataFrame, like: pd.DataFrame | None, limits: Bounds) -> None:
        self.given, self.like, self.limits, self.bounds = given, given if like is None else like, limits, Bounds()
        self.place = {name: j for j, name in enumerate(unique_names(given.columns))}

    def cells(self, name: Hashable) -> pd.Series:
        return self.given.iloc[:, self.place[name]]

    def observed(self, name: Hashable) -> Array:
        return _finite(self.cells(name))

    def usual(self, name: Hashable) -> Array:
        """The column's values in the table that these rows are like."""
        return _finite(self.like.iloc[:, self.place[name]])

    def known(self, name: Hashable) -> tuple[Array, Array]:
        """The least and the most that each cell can be."""
        values, (low, high) = self.observed(name), self.bounds.get(self.place[name], (-np.inf, np.inf))
        return np.where(np.isnan(values), low, values), np.where(np.isnan(values), high, values)

    def narrow(self, name: Hashable, low: Array | float, high: Array | float) -> None:
        """Tighten the bounds of the missing cells, except where that would leave no value. NaN sets no bound."""
        before, lacking = self.known(name), np.isnan(self.observed(name))
        low, high = np.fmax(before[0], low), np.fmin(before[1], high)
        low, high = (np.where(low <= high, new, old) for new, old in zip((low, high), before))
        self.bounds[self.place[name]] = np.where(lacking, low, -np.inf), np.where(lacking, high, np.inf)


class Completion:
    """A completed copy of partly known rows, whose imputed values the rules may change."""

    def __init__(self, completed: pd.DataFrame, rows: PartlyKnown, rules: Sequence[Any]) -> None:
        self.completed, self.rows, self.rules = completed.copy(), rows, rules

    def cells(self, name: Hashable) -> pd.Series:
        return self.completed.iloc[:, self.rows.place[name]]

    def imputed(self, name: Hashable) -> Array:
        return _finite(self.cells(name))

    def move(self, name: Hashable, wanted: Array) -> None:
        """Bring a column's imputed numbers as near to those as its bounds allow."""
        j, lacking = self.rows.place[name], np.isnan(self.rows.observed(name))
        wanted = wanted.clip(*self.rows.bounds.get(j, (-np.inf, np.inf)))
        with_values_set(self.completed, j, lacking & ~np.isnan(wanted) & (wanted != self.imputed(name)), wanted)

    def fill(self, name: Hashable, values: Array, where: Any = True) -> None:
        """Set a column's imputed cells, which may be labels."""
        rows = self.rows.cells(name).isna().to_numpy() & pd.notna(values) & where
        with_values_set(self.completed, self.rows.place[name], rows, values)


def _finite(column: pd.Series) -> Array:
    values = numeric_column(column)[0][:, 0]
    return np.where(np.isfinite(values), values, np.nan)


def agrees(column: pd.Series, values: Array) -> Array:
    """Whether each row (first axis) can have each value. A cell that is missing, or none of them, rules out none."""
    codes, levels = pd.factorize(values)
    own = pd.Index(levels, dtype=object).get_indexer(column.astype(object))[:, None]
    return (own == codes) | (own < 0)
