"""Is a column a weighted sum of a few others, as Friedewald's LDL is of cholesterol, HDL and triglycerides?"""

import itertools
from fractions import Fraction

import numpy as np

from ic_explore._common.compute import Array
from ic_explore.data.columns import rounding_step, standardise_observed
from ic_explore.data.rules import Sum

MOST_TERMS, _SLIPS = 8, 0.02


def weighted_sum(values: Array, j: int, parts: Array) -> Sum | None:
    """The rule that column j is a weighted sum of the parts, if that holds to within rounding.

    Parts that add no more than that are dropped.
    """
    both = values[:, [j, *parts]]
    both = both[~np.isnan(both).any(axis=1)]
    if len(parts) < 2 or len(both) < 15 + 3 * len(parts) or len(np.unique(both[:, 0])) < 8:
        return None
    if np.linalg.matrix_rank(standardise_observed(both[:, 1:])[0], 1e-6) < len(
        parts
    ):  # as non-HDL cholesterol beside its own parts
        return weighted_sum(values, j, np.delete(parts, parts.argmax()))
    y, x, trusted = both[:, 0], np.c_[both[:, 1:], np.ones(len(both))], np.ones(len(both), bool)
    for _ in range(2):
        weights = np.linalg.lstsq(x[trusted], y[trusted])[0]
        if np.median(off := np.abs(y - x @ weights)) > 0.04 * y.std():
            return None
        trusted = off <= 5 * np.quantile(off, 0.8) + 1e-9 * y.std()
    if not (used := np.abs(weights[:-1]) * x[:, :-1].std(axis=0) > 3 * off[trusted].std() + 1e-4 * y.std()).all():
        return weighted_sum(values, j, parts[used])
    steps = np.array([rounding_step(column) for column in both.T])
    best = np.abs(y - x @ weights)[trusted].mean() + 1e-9 * y.std()
    simple = [np.array([float(Fraction(w).limit_denominator(most)) for w in weights[:-1]]) for most in (1, 5, 12)]
    rounded = [np.array([float(f"{w:.{digits}g}") for w in weights[:-1]]) for digits in (2, 3, 4, 8)]
    for digits, tried in itertools.product((0, 2, 4, 8), [own for own in (*simple, *rounded) if own.all()]):
        left = y - x[:, :-1] @ tried
        slack = (steps[0] + np.abs(tried) @ steps[1:]) / 2 + 1e-7 * np.abs(y).max()
        constant = float(f"{left[trusted].mean():.{digits}g}") if digits else 0.0
        off = np.abs(left - constant)
        if np.mean(off <= slack) >= 1 - _SLIPS and off[trusted].mean() <= 1.15 * best:
            order = np.lexsort((parts, tried < 0))
            return Sum(j, tuple(parts[order].tolist()), tuple(tried[order].tolist()), constant, steps[0])
    return None
