"""A normal distribution that respects a graph: each variable given its neighbours, and the precision matrix."""

import numpy as np

from ic_explore._common.compute import Array, kernel


@kernel
def neighbour_regressions(correlation: Array, n: int, starts: Array, partners: Array) -> tuple[Array, Array]:
    """Each standardised variable's slopes on its neighbours, and its residual variance with degrees of freedom."""
    p = len(correlation)
    slopes, variances = np.empty(len(partners)), np.empty(p)
    for j in range(p):
        near = partners[starts[j] : starts[j + 1]]
        own, left = slopes[starts[j] : starts[j + 1]], correlation[j, j]
        _regress(correlation, near, correlation[j], own)
        for m in range(len(near)):
            left -= own[m] * correlation[j, near[m]]
        variances[j] = left * n / (n - len(near) - 1)
    return slopes, variances


@kernel
def _regress(matrix: Array, near: Array, target: Array, out: Array) -> None:
    """Solve matrix[near, near] out = target[near], by Cholesky."""
    size = len(near)
    lower = np.empty((size, size))
    for i in range(size):
        for k in range(i + 1):
            value = matrix[near[i], near[k]]
            for m in range(k):
                value -= lower[i, m] * lower[k, m]
            lower[i, k] = np.sqrt(max(value, 1e-12)) if i == k else value / lower[k, k]
        value = target[near[i]]
        for m in range(i):
            value -= lower[i, m] * out[m]
        out[i] = value / lower[i, i]
    for i in range(size - 1, -1, -1):
        for m in range(i + 1, size):
            out[i] -= lower[m, i] * out[m]
        out[i] /= lower[i, i]


@kernel
def precision_given_graph(covariance: Array, starts: Array, partners: Array) -> tuple[Array, bool]:
    """The maximum likelihood precision matrix with zeros off the graph, and whether the search converged.

    Algorithm 17.1 of Hastie, Tibshirani and Friedman (2009).
    """
    p = len(covariance)
    fitted, slopes, column = covariance.copy(), np.zeros(len(partners)), np.empty(p)
    change = np.inf
    for _ in range(2000):
        change = 0.0
        for j in range(p):
            own = slopes[starts[j] : starts[j + 1]]
            _regress(fitted, partners[starts[j] : starts[j + 1]], covariance[j], own)
            column[:] = 0.0
            for m in range(starts[j], starts[j + 1]):
                for k in range(p):
                    column[k] += slopes[m] * fitted[partners[m], k]
            column[j] = covariance[j, j]
            for k in range(p):
                change = max(change, abs(column[k] - fitted[j, k]))
                fitted[j, k] = fitted[k, j] = column[k]
        if change < 1e-8:
            break
    precision = np.zeros((p, p))
    for j in range(p):
        left = covariance[j, j]
        for m in range(starts[j], starts[j + 1]):
            left -= slopes[m] * fitted[j, partners[m]]
        precision[j, j] = 1 / left
        for m in range(starts[j], starts[j + 1]):
            precision[j, partners[m]] -= slopes[m] / left / 2
            precision[partners[m], j] -= slopes[m] / left / 2
    return precision, change < 1e-8
