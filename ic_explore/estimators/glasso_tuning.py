"""Extended BIC for the graphical lasso (Foygel and Drton 2010), over the penalty and a cut-off together.

With the penalty alone it must choose between missing weak edges and taking in hundreds of tiny false ones. With a
cut-off on the partial correlations it can afford a light penalty, and keep only the edges that pay their way.
"""

import numpy as np

from ic_explore._common.compute import Array, kernel
from ic_explore.estimators.pairs import pair_ends, to_pairs


def partial_correlations(precision: Array) -> Array:
    """Each pair's correlation when all other variables are held fixed, in the order of `to_pairs`."""
    root = np.sqrt(np.diag(precision))
    return to_pairs(-precision / root / root[:, None])


def strongest_first(scores: Array) -> Array:
    """The positions of the scores that are not zero."""
    found = np.flatnonzero(scores)
    return found[np.argsort(-np.abs(scores[found]), kind="stable")]


def edge_cost(n: int, p: int, weight: float) -> float:
    return float(np.log(n) + 4 * weight * np.log(p))


def best_cut(sample: Array, n: int, ranked: Array, weight: float) -> tuple[Array, float]:
    """The leading edges of `ranked` that give the best extended BIC, and that BIC less the empty graph's.

    The fit is each variable's least squares on its neighbours, since the lasso's own is shrunk too far to judge by.
    """
    p = len(sample)
    ends = np.column_stack(pair_ends(ranked, p))
    order = np.argsort(ends.ravel(), kind="stable")
    starts = np.searchsorted(ends.ravel()[order], np.arange(p + 1))
    gains = np.empty(ends.size)
    gains[order] = _gains(np.array(sample), starts, ends[:, ::-1].ravel()[order], n // 2)
    # Each edge serves two regressions, hence the mean.
    criteria = np.append(0, np.cumsum(edge_cost(n, p, weight) - n * gains.reshape(-1, 2).mean(axis=1)))
    return ranked[: criteria.argmin()], float(criteria.min())


@kernel
def _gains(sample: Array, starts: Array, partners: Array, most: int) -> Array:
    """How far each partner lowers the log of its variable's residual variance, given the partners before it."""
    gains = np.zeros(len(partners))
    for j in range(len(sample)):
        near = np.append(partners[starts[j] : min(starts[j + 1], starts[j] + most)], j)
        block = np.empty((len(near), len(near)))
        for a in range(len(near)):
            block[a] = sample[near[a]][near]
        loadings, left = np.linalg.cholesky(block + 1e-9 * np.eye(len(near)))[-1], sample[j, j] + 1e-9
        for m in range(len(near) - 1):
            gains[starts[j] + m] = -np.log1p(-(loadings[m] ** 2) / left)
            left -= loadings[m] ** 2
    return gains
