"""Imputed values that need no model of our own: medians, regression trees, and scikit-learn's two imputers."""

import warnings

import numpy as np
from numpy.random import Generator

from ic_explore._common.compute import Array
from ic_explore.baselines.expectation import Tick, unwatched

_TREE_ROUNDS, _ITERATIVE_ROUNDS = 5, 10  # the defaults of mice and of scikit-learn


def median_fill(values: Array) -> Array:
    return np.where(np.isnan(values), np.nanmedian(values, axis=0), values)


def tree_fill(values: Array, rng: Generator, tick: Tick = unwatched) -> Array:
    """Chained equations with trees (van Buuren 2018): a missing value takes the value of a random donor from its
    leaf."""
    from sklearn.tree import DecisionTreeRegressor  # slow to import

    holes, filled = np.isnan(values), values.copy()
    columns = np.flatnonzero(holes.any(axis=0))
    for j in columns:
        filled[holes[:, j], j] = rng.choice(values[~holes[:, j], j], holes[:, j].sum())
    for step, j in enumerate(np.tile(columns, _TREE_ROUNDS)):
        tick(step / (_TREE_ROUNDS * len(columns)))
        seen = ~holes[:, j]
        others = np.delete(filled, j, axis=1) if values.shape[1] > 1 else np.zeros(values.shape)
        tree = DecisionTreeRegressor(
            min_samples_split=20, min_samples_leaf=5, min_impurity_decrease=1e-4 * values[seen, j].var(), random_state=0
        )
        leaves = tree.fit(others[seen], values[seen, j]).apply(others)
        order = np.argsort(leaves[seen], kind="stable")
        first, stop = (np.searchsorted(leaves[seen][order], leaves[~seen], side) for side in ("left", "right"))
        filled[~seen, j] = values[seen, j][order[rng.integers(first, stop)]]
    return filled


def neighbour_fill(values: Array) -> Array:
    from sklearn.impute import KNNImputer

    return KNNImputer().fit_transform(values)


def iterative_fill(values: Array, tick: Tick = unwatched) -> Array:
    """IterativeImputer at its defaults. Its regressor is wrapped only to report progress."""
    from sklearn.exceptions import ConvergenceWarning
    from sklearn.experimental import enable_iterative_imputer  # noqa: F401
    from sklearn.impute import IterativeImputer
    from sklearn.linear_model import BayesianRidge

    shares = iter(np.arange(_ITERATIVE_ROUNDS * values.shape[1]) / (_ITERATIVE_ROUNDS * values.shape[1]))

    class Watched(BayesianRidge):
        def fit(self, x: Array, y: Array) -> BayesianRidge:
            tick(next(shares))
            return super().fit(x, y)

    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)  # ten rounds is what its users get
        return IterativeImputer(Watched(), max_iter=_ITERATIVE_ROUNDS).fit_transform(values)
