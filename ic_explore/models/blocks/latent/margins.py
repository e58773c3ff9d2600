"""Behind a column that is not normal lies a latent normal one (a Gaussian copula; Hoff 2007).

The column's margin cuts the latent line into an interval for each of its values, as wide as that value is common.
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from ic_explore._common.compute import Array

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


def with_room_for_limits(measured: Array, low: Array, high: Array) -> Array:
    """The measured values, and one for each cell beyond a limit, so that the margin has room for those cells."""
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
        else:  # an exponential tail
            new = -np.log(shares) * max(measured.std() / 2, 1e-6)
            new = bottom + new if np.isfinite(bottom) else top - new
        sample = np.append(sample, new)
    return sample
