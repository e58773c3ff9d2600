"""A known sparse graph with the correlations of a real table.

It is fitted by a method that no C-step uses, so that none of them is favoured.
"""

import numpy as np
import pandas as pd
from numpy.random import Generator
from scipy import special

from ic_explore._common.compute import Array
from ic_explore.estimators.gaussian import precision_given_graph
from ic_explore.estimators.pairs import correlations, neighbour_lists, pair_positions, standardised

_NEIGHBOURS = 2, 4  # that each variable chooses; others may choose it too


def fitted_precision(table: pd.DataFrame, rng: Generator) -> Array:
    """The maximum likelihood precision matrix of the columns' normal scores, on a graph from matching pursuit."""
    scores = special.ndtri((table.rank() - 0.5) / table.count()).fillna(0).to_numpy()
    correlation, p = correlations(standardised(scores)[0]), table.shape[1]
    sizes = rng.integers(*_NEIGHBOURS, size=p, endpoint=True).clip(max=p - 1)
    chosen = np.concatenate([_matching_pursuit(correlation, j, size) for j, size in enumerate(sizes)])
    edges = np.unique(pair_positions(np.repeat(np.arange(p), sizes), chosen, p))
    return precision_given_graph(correlation, *neighbour_lists(edges, p, p))[0]


def _matching_pursuit(correlation: Array, j: int, size: int) -> list[int]:
    """Each step takes the variable that correlates most with what the earlier ones leave of variable j."""
    chosen, left = list[int](), correlation[j].copy()
    for _ in range(size):
        left[j] = 0
        chosen.append(int(np.abs(left).argmax()))
        slopes = np.linalg.solve(correlation[np.ix_(chosen, chosen)], correlation[j, chosen])
        left = correlation[j] - slopes @ correlation[chosen]
    return chosen
