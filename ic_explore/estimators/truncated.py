"""A normal distribution cut to an interval."""

import numpy as np
from scipy import optimize, special

from ic_explore._common.compute import Array


def truncated_quantile(
    shares: Array, mean: Array, spread: Array | float, low: Array | float, high: Array | float
) -> Array:
    """The value with that share of the cut distribution beyond it, on one side. Uniform shares give draws."""
    a, b = (low - mean) / spread, (high - mean) / spread
    side = np.where(a > 0, -1.0, 1.0)  # work in the lower tail, where small chances keep their digits
    a, b = np.minimum(side * a, side * b), np.maximum(side * a, side * b)
    below, above = special.ndtr(a), special.ndtr(b)
    chances = below + shares * (above - below)
    standard = np.where(chances > 0, special.ndtri(chances.clip(1e-300, 1 - 1e-16)), b).clip(a, b)
    return mean + spread * side * standard


def mean_beyond(bar: Array) -> Array:
    """Of a standard normal, given that it is above -bar: the inverse Mills ratio."""
    return np.sqrt(2 / np.pi) / special.erfcx(-np.minimum(bar, 30) / np.sqrt(2))


def censored_normal(low: Array, high: Array, exact: Array) -> tuple[float, float, float]:
    """The mean, the standard deviation and the log likelihood, for values that are `exact` or lie between two
    limits."""
    known = low[exact] if exact.any() else np.zeros(1)
    centre, scale = known.mean(), max(known.std(), 1e-9 * np.abs(known).max(), 1e-12)
    known = (known - centre) / scale
    limits, counts = np.unique((np.column_stack([low, high])[~exact] - centre) / scale, axis=0, return_counts=True)

    def misfit(guess: Array) -> float:
        below, above = ((limits - guess[0]) / np.exp(guess[1])).T
        chances = np.where(
            below > 0, special.ndtr(-below) - special.ndtr(-above), special.ndtr(above) - special.ndtr(below)
        )
        squares = len(known) * (known.var() + guess[0] ** 2) / np.exp(2 * guess[1])
        return len(known) * guess[1] + squares / 2 - counts @ np.log(chances.clip(min=1e-300))

    best = optimize.minimize(misfit, np.zeros(2), method="L-BFGS-B", bounds=[(-10, 10), (-2, 3)])
    return centre + scale * best.x[0], scale * np.exp(best.x[1]), -best.fun - len(known) * np.log(scale)
