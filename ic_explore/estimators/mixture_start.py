"""First labels for a mixture of regressions."""

import numpy as np
from numpy.random import Generator
from scipy import special

from ic_explore._common.compute import Array


def first_labels(x: Array, y: Array, groups: int, rng: Generator) -> Array:
    """The best of several short EM runs on a few screened covariates, which are NaN where missing.

    Random labels would not do: slopes of opposite sign cancel, and a sparse fit then selects nothing to build on.
    Such a covariate still shows in the size of the residuals, so the screen looks there too.
    """
    lacking, x = np.isnan(x), np.nan_to_num(x)
    n, keep = len(y), max(1, min(5, len(y) // (10 * groups)))
    linear = np.argsort(-np.abs((y - y.mean()) @ x), kind="stable")[:keep]
    design = np.column_stack([np.ones(n), x[:, linear]])
    size = np.abs(y - design @ np.linalg.lstsq(design, y)[0])
    spreading = np.argsort(-((size - size.mean()) @ np.abs(x)), kind="stable")[:keep]
    design = np.column_stack([np.ones(n), x[:, (screened := np.union1d(linear, spreading))]])
    lacking = np.column_stack([np.zeros(n), lacking[:, screened]])
    best, highest = np.zeros(n, np.int64), -np.inf
    for _ in range(20):
        chances = rng.dirichlet(np.full(groups, 0.3), n).T
        reliable = np.ones((groups, n))  # the noise's share of a row's variance; the rest is its missing covariates'
        for _ in range(25):
            weighted = (chances * reliable)[:, None, :] * design.T
            slopes = np.linalg.solve(weighted @ design + 1e-3 * np.eye(design.shape[1]), (weighted @ y)[..., None])
            squares = (y - slopes[..., 0] @ design.T) ** 2
            noise = (chances * reliable * squares).sum() / n + 1e-9  # shared, so that no group shrinks onto a few rows
            reliable = noise / (variances := noise + slopes[..., 0] ** 2 @ lacking.T)
            weights = np.log(chances.mean(axis=1, keepdims=True) + 1e-9) - (np.log(variances) + squares / variances) / 2
            chances = special.softmax(weights, axis=0)
        if (likelihood := special.logsumexp(weights, axis=0).sum()) > highest:
            best, highest = chances.argmax(axis=0), likelihood
    return best
