"""Behind a column that is not normal lies a latent normal one (a Gaussian copula; Hoff 2007).

The column's margin cuts the latent line into an interval for each of its values, as wide as that value is common.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import scipy
from numpy.random import Generator

from ic_explore._common.compute import Array


class Margin(NamedTuple):
    values: Array  # the possible ones, rising
    cuts: Array  # value k lies between cuts[k] and cuts[k + 1]
    scores: Array  # the mean of each interval

    @classmethod
    def of(cls, sample: Array, rng: Generator | None = None) -> "Margin":
        """The empirical margin of a sample, or with `rng` a draw of it by the Bayesian bootstrap."""
        values, counts = np.unique(sample.round(12), return_counts=True)
        below = (counts if rng is None else rng.gamma(counts) + 1e-3).cumsum()
        return cls._cut(values, scipy.special.ndtri(np.append(0, below) / below[-1]))

    @classmethod
    def log_normal(cls, sample: Array, zero: float) -> "Margin":
        """One that goes on below the smallest value seen, down towards `zero`."""
        sizes = sample - zero
        pad = sizes[sizes > 1e-12].min() / 2 * (sizes.min() <= 1e-12)
        return cls.normal_on_scale(np.log(sizes.clip(min=0) + pad), lambda logs: zero + np.exp(logs) - pad)

    @classmethod
    def normal_on_scale(cls, transformed: Array, back: Callable[[Array], Array]) -> "Margin":
        """For a sample that is normal after a rising transform. `back` undoes that transform."""
        grid = np.r_[np.arange(-60, -7.01, 0.05), np.linspace(-7, 7, 1401)]  # what vanished may lie far below
        values = back(transformed.mean() + transformed.std() * grid)
        return cls(values, np.r_[-np.inf, (grid[1:] + grid[:-1]) / 2, np.inf], grid)

    @classmethod
    def _cut(cls, values: Array, cuts: Array) -> "Margin":
        density = np.exp(-(cuts**2) / 2) / np.sqrt(2 * np.pi)
        return cls(values, cuts, -np.diff(density) / np.diff(scipy.special.ndtr(cuts)))

    def with_upper_tail(self, ceiling: float) -> "Margin":
        """One without gaps in its top tenth, that goes on above the largest value as their logarithms rise."""
        first, zero = max(int(np.searchsorted(self.scores, min(1.28, self.scores[-3]))), 1), self.values[0]
        logs, scores = np.log(self.values[first:] - zero), self.scores[first:]
        grid = np.arange(scores[0], scores[-1] + 3, 0.01)
        rise = np.polyfit(scores, logs, 1)[0] * (grid - scores[-1]).clip(min=0)
        values = zero + np.exp(np.interp(grid, scores, logs) + rise)
        grid, values = grid[values <= ceiling + 1e-9], values[values <= ceiling + 1e-9]
        cuts = np.r_[self.cuts[: first + 1], grid[1:] - 0.005, np.inf]
        return Margin(np.r_[self.values[:first], values], cuts, np.r_[self.scores[:first], grid])

    def with_lower_tail(self, floor: float) -> "Margin":
        """The same below the smallest value. Towards a finite `floor` the values fall by a constant ratio."""
        if np.isinf(floor):
            return self._mirrored(np.negative).with_upper_tail(np.inf)._mirrored(np.negative)
        inverted = self._mirrored(lambda values: 1 / (values - floor)).with_upper_tail(np.inf)
        return inverted._mirrored(lambda values: floor + 1 / values)

    def _mirrored(self, falling: Callable[[Array], Array]) -> "Margin":
        return Margin(falling(self.values)[::-1], -self.cuts[::-1], -self.scores[::-1])

    def place(self, values: Array) -> Array:
        """The number of the nearest possible value."""
        return np.searchsorted((self.values[1:] + self.values[:-1]) / 2, values)

    def value_of(self, latent: Array) -> Array:
        return self.values[np.searchsorted(self.cuts[1:-1], latent)]

    def score_of(self, values: Array) -> Array:
        return self.scores[self.place(values)]

    def latent_bounds(self, low: Array, high: Array) -> tuple[Array, Array]:
        """The latent interval of the values strictly between two limits."""
        first = np.searchsorted(self.values, low + 1e-11).clip(max=len(self.values) - 1)
        return self.cuts[first], self.cuts[np.maximum(np.searchsorted(self.values, high - 1e-11), first + 1)]
