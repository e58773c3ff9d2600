"""Behind a column that is not normal lies a latent normal one (a Gaussian copula; Hoff 2007).

The column's margin cuts the latent line into an interval for each of its values, as wide as that value is common.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from scipy import special

from ic_explore._common.compute import Array
from ic_explore.estimators.truncated import censored_normal, truncated_quantile

_POWERS = (1, 1 / 3, 0)
_FEWEST_TO_FOLLOW = 5  # measured values beyond a limit, for the cells at that limit to be spread like them


class Margin(NamedTuple):
    values: Array  # the possible ones, rising
    cuts: Array  # value k lies between cuts[k] and cuts[k + 1]
    scores: Array  # the mean of each interval

    @classmethod
    def of(cls, sample: Array) -> "Margin":
        values, counts = np.unique(sample.round(12), return_counts=True)
        return cls._cut(values, special.ndtri(np.append(0, counts.cumsum()) / counts.sum()))

    @classmethod
    def log_normal(cls, sample: Array, zero: float) -> "Margin":
        """One that goes on below the smallest value seen, down towards `zero`."""
        sizes = sample - zero
        pad = sizes[sizes > 1e-12].min() / 2 * (sizes.min() <= 1e-12)
        logs, grid = np.log(sizes.clip(min=0) + pad), np.linspace(-7, 7, 1401)
        values = zero + np.exp(logs.mean() + logs.std() * grid) - pad
        return cls(values, np.r_[-np.inf, (grid[1:] + grid[:-1]) / 2, np.inf], grid)

    @classmethod
    def _cut(cls, values: Array, cuts: Array) -> "Margin":
        density = np.exp(-(cuts**2) / 2) / np.sqrt(2 * np.pi)
        return cls(values, cuts, -np.diff(density) / np.diff(special.ndtr(cuts)))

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


def with_room_for_limits(measured: Array, low: Array, high: Array, zero: float, rng: Generator | None) -> Array:
    """The measured values, and one for each cell beyond a limit, so that the margin has room for those cells.

    With `rng`, a tail is fitted to a resample of the column, for the doubt about it.
    """
    sample, limits = measured, np.column_stack([low, high])
    kinds, counts = np.unique(limits, axis=0, return_counts=True)
    # The most extreme limits first: the cells at a milder one may lie among theirs (as in Kaplan and Meier's estimate).
    for k in np.argsort(np.where(np.isfinite(kinds[:, 1]), kinds[:, 1], -kinds[:, 0])):
        (bottom, top), shares = kinds[k], (np.arange(counts[k]) + 0.5) / counts[k]
        inside = sample[(sample > bottom + 1e-9) & (sample < top - 1e-9)]
        if len(inside) >= max(_FEWEST_TO_FOLLOW, counts[k] / 2):
            new = np.quantile(inside, shares, method="inverted_cdf")
        elif np.isfinite(bottom) and np.isfinite(top):
            new = bottom + (top - bottom) * np.sqrt(shares)  # few lie right at zero
        else:
            new = _tail(measured, low, high, zero, rng)(bottom, top, shares)
        sample = np.append(sample, new)
    return sample


def _tail(
    measured: Array, low: Array, high: Array, zero: float, rng: Generator | None
) -> Callable[[float, float, Array], Array]:
    """The quantiles between two limits of a normal distribution on the scale that suits the column best.

    That is the column's own scale, its cube root or its logarithm, by likelihood with the cells beyond a limit.
    """
    cells = np.r_[np.column_stack([measured, measured]), np.column_stack([low, high])] - zero
    shift = (
        -measured[measured > zero + 1e-12].min(initial=zero + 1) / 2 + zero / 2
        if measured.min() <= zero + 1e-12
        else 0.0
    )
    amounts = measured.min() >= zero - 1e-12 and np.isfinite(cells[:, 0]).all()
    cells = cells if rng is None else cells[rng.integers(len(cells), size=len(cells))]
    exact, fits = cells[:, 0] == cells[:, 1], []

    def scaled(values: Array, power: float) -> Array:
        return values if power == 1 else special.boxcox((values - shift).clip(min=1e-300), power)

    for power in _POWERS if amounts and exact.sum() > 2 else (1,):
        bottom, top = scaled(cells, power).T
        mean, spread, likelihood = censored_normal(bottom, top, exact)
        stretch = 0 if power == 1 else (power - 1) * np.log(cells[exact, 0] - shift).sum()
        fits.append((likelihood + stretch, power, mean, spread))
    _, power, mean, spread = max(fits)

    def quantiles(bottom: float, top: float, shares: Array) -> Array:
        values = truncated_quantile(shares, np.array(mean), spread, *scaled(np.array([bottom, top]) - zero, power))
        return zero + (values if power == 1 else special.inv_boxcox(values, power) + shift)

    return quantiles
