"""The precision matrix that respects a graph."""

import numpy as np

from ic_explore._common.compute import Array, kernel


@kernel
def precision_given_graph(
    covariance: Array, starts: Array, partners: Array, tolerance: float = 1e-8
) -> tuple[Array, bool]:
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
            near = partners[starts[j] : starts[j + 1]]
            if len(near):
                block = np.empty((len(near), len(near)))
                for m in range(len(near)):
                    block[m] = fitted[near[m]][near]
                if not np.isfinite(block).all():
                    return np.full((p, p), np.nan), False
                own[:] = np.linalg.solve(block + 1e-12 * np.eye(len(near)), covariance[j][near])
            column[:] = 0.0
            for m in range(starts[j], starts[j + 1]):
                for k in range(p):
                    column[k] += slopes[m] * fitted[partners[m], k]
            column[j] = covariance[j, j]
            for k in range(p):
                change = max(change, abs(column[k] - fitted[j, k]))
                fitted[j, k] = fitted[k, j] = column[k]
        if change < tolerance:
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
    return precision, change < tolerance
