"""An estimate of every slope of a sparse regression, which allows for doubt about which covariates belong."""

import numpy as np

from ic_explore._common.compute import Array
from ic_explore.estimators.pairs import standardised

# The mean square of a slope that selection has overlooked, for a standardised covariate and noise of variance 1.
_OVERLOOKED, _MOST_OVERLOOKED, _SELECTED = 0.2, 0.015, 1e3
_BLOCK = 1000  # columns whose correlations are held at once


def desparsified(x: Array, y: Array, selected: Array, noise: float) -> tuple[Array, Array]:
    """Each slope and its variance, by generalised least squares with the other slopes as random effects.

    This is the de-sparsified estimator of Zhang and Zhang (2014), with the score vectors that minimise variance plus
    expected squared bias. Selection confuses a covariate with its closest correlate, so the closer that is, the larger
    the slope that it may have overlooked.
    """
    (standard, _, spreads), (n, p) = standardised(x), x.shape
    shared = _closest_squared_correlations(standard).clip(max=1 - 1e-9)
    doubt = np.minimum(_OVERLOOKED * (shared / (1 - shared)) ** 2 / n, _MOST_OVERLOOKED)
    doubt[selected] = _SELECTED
    if n <= p:
        scores = np.linalg.solve(np.eye(n) + standard * doubt @ standard.T, standard)
    else:
        scores = standard @ np.linalg.inv(np.eye(p) + doubt[:, None] * (standard.T @ standard))
    information = np.einsum("ij,ij->j", scores, standard).clip(min=1e-300)
    # A slope's own doubt only scales its score, and is no part of its variance.
    variances = (1 / information - doubt).clip(min=1 / n)
    return (y - y.mean()) @ scores / information / spreads, noise * variances / spreads**2


def _closest_squared_correlations(standard: Array) -> Array:
    found = []
    for first in range(0, standard.shape[1], _BLOCK):
        block = standard[:, first : first + _BLOCK].T @ standard / len(standard)
        np.fill_diagonal(block[:, first:], 0)
        found.append((block**2).max(axis=1))
    return np.concatenate(found)
