"""Weighted tests (Genovese, Roeder and Wasserman 2006): spend the error rate where the rest of the graph has its edges.

The weights average 1, and a pair's own result is left out of its weight. In noise they are all about 1.
"""

import numpy as np
from scipy import sparse

from ic_explore._common.compute import Array
from ic_explore.estimators.pairs import pair_ends
from ic_explore.estimators.shuffled import p_value_of, q_values, score_of

_FIRST_LOOK = 0.2  # the false discovery rate of the graph that the weights are learned from
_PRIOR_EDGES = 5  # a kind of pair needs about this many before its weight moves far from 1


def weighted_sizes(scores: Array, pairs: Array, p: int) -> Array:
    """The size of each score after its p-value is divided by its weight."""
    return score_of(p_value_of(scores) / edge_weights(scores, pairs, p))


def edge_weights(scores: Array, pairs: Array, p: int) -> Array:
    everything = p * (p - 1) // 2
    linked = q_values(np.abs(scores), lambda sizes: everything * p_value_of(sizes)) <= _FIRST_LOOK
    if not linked.any():
        return np.ones(len(pairs))
    first, second = pair_ends(pairs, p)
    degrees = np.bincount(np.r_[first[linked], second[linked]], minlength=p)

    # Hubs: if degrees vary more than Poisson counts would, a variable with many other edges is likelier to have this.
    excess = degrees.var() - degrees.mean()
    prior = degrees.mean() ** 2 / max(excess, 1e-9)
    activity = (prior + degrees) / (prior + degrees.mean())
    own = linked / (prior + degrees.mean())
    weights = (activity[first] - own) * (activity[second] - own)

    # Triangles: pairs with a common neighbour are linked more often than the others in some graphs, and less in some.
    links = sparse.csr_array((np.ones(linked.sum()), (first[linked], second[linked])), (p, p))
    two_steps = sparse.triu((links + links.T) @ (links + links.T), 1).tocoo()
    near = np.isin(first * p + second, two_steps.row.astype(np.int64) * p + two_steps.col)
    share = min((activity[two_steps.row] * activity[two_steps.col]).sum() / everything, 1.0)
    found = np.where(near, linked[near].sum(), linked[~near].sum()) - linked
    expected = np.where(near, share, 1 - share) * (linked.sum() - linked)
    return weights * (found + _PRIOR_EDGES) / (expected + _PRIOR_EDGES)
