"""A draw from the posterior of a ridge regression, whose penalty is drawn too."""

import numpy as np
from numpy.random import Generator
from scipy.linalg import lapack

from ic_explore._common.compute import Array

# How much all the penalised columns together may explain, in units of the noise variance. Each is as likely at first.
STRENGTHS = 10.0 ** np.arange(-2, 3.1, 0.5)
_FREE_VARIANCE = 100.0


def ridge_draw(
    x: Array, y: Array, free: int, worth: int, strengths: Array, rng: Generator
) -> tuple[Array, float, float]:
    """Slopes, the noise's standard deviation, and the strength, which is one of `strengths`.

    The first `free` columns are all but unpenalised. The others are, or stand for, `worth` columns of variance 1.
    """
    (n, p), both = x.shape, np.column_stack([x, y])
    variances = np.where(np.arange(p) < free, _FREE_VARIANCE, strengths[:, None] / max(worth, 1))
    systems = np.tile(both.T @ both, (len(strengths), 1, 1))
    systems[:, np.arange(p), np.arange(p)] += 1 / variances
    systems[:, p, p] += 1e-9 * (n + systems[0, p, p])
    # With y as the last column, the factor's last row holds the fit, and its corner the root of what is left.
    factors = np.linalg.cholesky(systems)
    logs, freedom = np.log(np.diagonal(factors, axis1=1, axis2=2)), max(n - free, 2)
    evidence = -logs[:, :p].sum(axis=1) - np.log(variances).sum(axis=1) / 2 - freedom * logs[:, p]
    k = int(np.argmax(evidence + rng.gumbel(size=len(evidence))))
    spread = factors[k, p, p] / np.sqrt(rng.chisquare(freedom))
    slopes = lapack.dtrtrs(factors[k, :p, :p], factors[k, p, :p] + spread * rng.standard_normal(p), lower=1, trans=1)[0]
    return slopes, float(spread), float(strengths[k])
