"""misgLasso (Stadler and Buhlmann 2012): EM, with the graphical lasso as its M-step."""

from typing import NamedTuple

import numpy as np

from ic_explore._common.compute import Array
from ic_explore.baselines.expectation import Tick, expectations, unwatched
from ic_explore.estimators.glasso import graphical_lasso, tuned_graphical_lasso

_MOST_ROUNDS = 30


class SparseNormal(NamedTuple):
    filled: Array
    mean: Array
    precision: Array


def misglasso(values: Array, penalty: float | None = None, tick: Tick = unwatched) -> SparseNormal:
    """For standardised columns. Without a penalty, BIC chooses one at the first M-step."""
    mean, precision, fit = np.nanmean(values, axis=0), np.diag(1 / np.nanvar(values, axis=0)), None
    filled = np.full(values.shape, np.inf)
    for step in range(_MOST_ROUNDS):
        tick(step / _MOST_ROUNDS)
        before, (filled, spread) = filled, expectations(values, mean, precision)
        if np.abs(filled - before).max() < 1e-3:
            break
        mean = filled.mean(axis=0)
        expected = (filled - mean).T @ (filled - mean) / len(values) + spread
        expected = (expected + expected.T) / 2
        if penalty is None:
            penalty = tuned_graphical_lasso(expected, len(values), 0.0).penalty
        fit = graphical_lasso(expected, penalty, fit, 1e-4)
        precision = fit.precision
    return SparseNormal(filled, mean, precision)
