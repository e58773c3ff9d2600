"""A normal distribution cut to an interval."""

import numpy as np
from scipy import special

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
