"""A draw from a ridge regression whose rows come in groups, each with an intercept of its own."""

from collections.abc import Sequence

import numpy as np
from numpy.random import Generator

from ic_explore._common.compute import Array
from ic_explore.data.rows import group_sums

_RATIOS = 10.0 ** np.arange(-2.5, 3.6, 0.125)  # of the intercepts' variance to the noise's. Each is as likely at first


class RandomIntercepts:
    """For each grouping of the rows, from the coarsest to the finest: its variance, and each row's intercept."""

    def __init__(self, groupings: Sequence[Array]) -> None:
        self.groupings, self.ratios = groupings, np.ones(len(groupings))
        self.effects = np.zeros((len(groupings), len(groupings[0]) if groupings else 1))

    def taken_out(self, x: Array, y: Array, rows: Array) -> tuple[Array, Array]:
        """Those rows, made independent: the finest intercepts are integrated out, and the others subtracted."""
        if not self.groupings:
            return x[rows], y[rows]
        both, group = np.column_stack([x, y - self.effects[:-1].sum(axis=0)])[rows], self.groupings[-1][rows]
        sizes = np.bincount(group).clip(min=1)[:, None]
        both -= (group_sums(both, group) / sizes * (1 - 1 / np.sqrt(1 + sizes * self.ratios[-1])))[group]
        return both[:, :-1], both[:, -1]

    def drawn(self, residuals: Array, rows: Array, spread: float, rng: Generator) -> Array:
        """Every row's intercepts together, given the residuals of those rows."""
        for k, group in reversed(list(enumerate(self.groupings))):
            left = (residuals - self.effects.sum(axis=0) + self.effects[k]) / spread
            sizes, sums = np.bincount(group, rows), np.bincount(group, np.where(rows, left, 0))
            widths = 1 + np.outer(_RATIOS, sizes)
            evidence = (_RATIOS[:, None] * sums**2 / widths - np.log(widths)).sum(axis=1) / 2
            self.ratios[k] = _RATIOS[np.argmax(evidence + rng.gumbel(size=len(evidence)))]
            precision = sizes + 1 / self.ratios[k]
            intercepts = (sums + np.sqrt(precision) * rng.standard_normal(len(sizes))) / precision
            self.effects[k] = spread * intercepts[group]
        return self.effects.sum(axis=0)
