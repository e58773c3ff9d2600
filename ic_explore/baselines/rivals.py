"""The rivals by name, behind one call."""

import time

import numpy as np

from ic_explore._common.checks import check_choice, check_graph_size
from ic_explore._common.compute import Array, stream
from ic_explore.baselines.bpca import bayesian_pca
from ic_explore.baselines.expectation import Tick, unwatched
from ic_explore.baselines.fills import iterative_fill, median_fill, neighbour_fill, tree_fill
from ic_explore.baselines.misglasso import misglasso
from ic_explore.estimators.glasso_tuning import partial_correlations

RIVALS = {
    "median": "Median filling",
    "bpca": "Bayesian PCA",
    "trees": "Regression trees",
    "misglasso": "misgLasso",
    "knn": "KNNImputer",
    "iterative": "IterativeImputer",
}


def rival_fill(name: str, values: Array, seed: int = 0, tick: Tick = unwatched) -> tuple[Array, Array | None]:
    """A standardised table completed by a rival, and its own scores by pair if it learns a graph."""
    check_choice("A rival", name, RIVALS)
    if name in ("bpca", "misglasso"):
        check_graph_size(values.shape[1])
    if name == "misglasso":
        fit = misglasso(values, tick=tick)
        return fit.filled, partial_correlations(fit.precision)
    fills = {
        "median": lambda: median_fill(values),
        "bpca": lambda: bayesian_pca(values, tick).filled,
        "trees": lambda: tree_fill(values, stream(seed, "trees"), tick),
        "knn": lambda: neighbour_fill(values),
        "iterative": lambda: iterative_fill(values, tick),
    }
    return fills[name](), None


def expected_seconds(name: str, n: int, p: int) -> float:
    """A rough time from the count of operations, scaled by how fast this machine multiplies matrices."""
    small = min(n, p)
    operations = {
        "median": 2e3 * n * p,
        "bpca": 1000 * p * p * (n + small) + 5e7 * n,
        "trees": 5 * p * (3e7 + 1400 * n * p * np.log2(n)),
        "misglasso": 1500 * p**3 + 2e7 * n,
        "knn": 30 * n * n * p + 1e4 * n * p,
        "iterative": 10 * p * (5e7 + 30 * n * p * small + 15 * p * p * max(p, small)),
    }[name]
    return float(operations / _operations_a_second())


def _operations_a_second() -> float:
    matrix, times = np.ones((100, 100)), []  # too small for BLAS to use threads, which the rivals hardly can
    for _ in range(10):
        start = time.perf_counter()
        matrix @ matrix
        times.append(time.perf_counter() - start)
    return 2e6 / min(times)
