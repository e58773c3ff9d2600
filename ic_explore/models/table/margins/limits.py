"""Room in a column's margin for the cells that lie beyond a detection limit."""

from collections.abc import Callable

import numpy as np
from numpy.random import Generator
from scipy import special

from ic_explore._common.compute import Array
from ic_explore.estimators.truncated import censored_normal, truncated_quantile

_POWERS = (1, 1 / 3, 0)
_FEWEST_TO_FOLLOW = 5  # measured values beyond a limit, for the cells at that limit to be spread like them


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
