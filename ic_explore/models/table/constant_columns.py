"""The I-step for a column that is constant within groups, in the groups where no row has it."""

import numpy as np
from numpy.random import Generator

from ic_explore._common.compute import Array
from ic_explore.data.rows import observed_means
from ic_explore.data.screening import Screened
from ic_explore.estimators.pairs import ROUNDING, standardised
from ic_explore.models.table.holes import DrawnCells, Holes

_DONORS, _GROUPS_FOR_A_PREDICTOR = 5, 6


class ConstantColumn:
    """Each such group takes the value of a group like it: predictive mean matching on the groups' means."""

    def __init__(self, holes: Holes, columns: Array, group: Array) -> None:
        """`columns` are those that code the variable."""
        self.holes, self.columns, self.group = holes, columns, group
        self.values = observed_means(holes.values[:, columns], group)[0]
        self.known = ~np.isnan(self.values).any(axis=1)

    def drawn(self, cells: DrawnCells, response: Array | None, rng: Generator) -> DrawnCells:
        others = np.delete(self.holes.filled(cells.cells), self.columns, axis=1)
        others = others if response is None else np.column_stack([others, response])
        predicted, known = self._predicted(observed_means(others, self.group)[0]), np.flatnonzero(self.known)
        distances = ((predicted[~self.known, None] - predicted[known]) ** 2).sum(axis=2)
        donors = np.tile(np.arange(len(self.values))[:, None], min(_DONORS, len(known)))
        donors[~self.known] = known[np.lexsort((rng.random(distances.shape), distances))[:, : donors.shape[1]]]
        picked = donors[np.arange(len(donors)), rng.integers(donors.shape[1], size=len(donors))]
        places, values, offered = [], [], []
        for k, j in enumerate(self.columns):
            places.append(own := np.arange(self.holes.starts[j], self.holes.starts[j + 1]))
            values.append(self.values[picked[self.group[self.holes.rows[own]]], k])
            offered.append(self.values[donors[self.group[self.holes.rows[own]]], k])
        return self.holes.with_cells(cells, *map(np.concatenate, (places, values, offered)))

    def _predicted(self, means: Array) -> Array:
        x, y = standardised(means, ROUNDING)[0], self.values[self.known] - self.values[self.known].mean(axis=0)
        x -= x[self.known].mean(axis=0)
        best = np.argsort(-np.abs(x[self.known].T @ y).max(axis=1))[: len(y) // _GROUPS_FOR_A_PREDICTOR]
        train = x[self.known][:, best]
        return x[:, best] @ np.linalg.solve(train.T @ train + (1 + len(best)) * np.eye(len(best)), train.T @ y)


def constant_columns(screened: Screened, holes: Holes) -> list[ConstantColumn]:
    """Those that have missing values. A table of other rows than the fitted ones has none."""
    groups = screened.constants if len(holes.values) == len(screened.rows) else {}
    coded = {owner: np.flatnonzero(screened.owners == owner) for owner in groups}
    return [
        ConstantColumn(holes, own, groups[owner]) for owner, own in coded.items() if np.diff(holes.starts)[own].any()
    ]
