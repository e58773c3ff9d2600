"""Modules: groups of variables that move together, and stay together when the rows are resampled.

They come from correlations. The tested graph is too sparse for its communities to be determined.
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from ic_explore._common.compute import Array, one_thread, stream
from ic_explore.chain.history import History, remembered
from ic_explore.estimators.communities import consensus, louvain
from ic_explore.estimators.pairs import ROUNDING, pair_ends, pair_positions, standardised
from ic_explore.findings.edges import edge_positions
from ic_explore.findings.weights import groups_of
from ic_explore.imputation.fills import chain_fill
from ic_explore.models.table.prepared import GraphState

_NEAREST, _RESAMPLES, _MOST_ROWS = 10, 100, 2000
_CHANCE = 0.05  # that any pair of unrelated variables counts as correlated
_RESOLUTION = 1.2  # at 1, Louvain's method merges two of bfi's traits; at 1.4 it splits one


class Modules(NamedTuple):
    numbers: Array  # 1 is the largest, and 0 is none
    membership: Array


@remembered
def modules_of(history: History[GraphState], q: float, adjusted: bool) -> Modules:
    """A variable that no correlation places goes with its strongest edge."""
    labels, membership = (own.copy() for own in _lasting_communities(history))
    for j, k in zip(*(end.tolist() for end in pair_ends(edge_positions(history, q, adjusted)[0], len(labels)))):
        if labels[j] < 0 or labels[k] < 0:
            labels[[j, k]] = max(labels[j], labels[k]) if max(labels[j], labels[k]) >= 0 else labels.max() + 1
    found, first, sizes = np.unique(labels[labels >= 0], return_index=True, return_counts=True)
    numbers = np.zeros(labels.max() + 2, int)
    numbers[found[np.lexsort((first, -sizes))]] = np.arange(1, len(found) + 1)
    return Modules(numbers[labels], membership)


@remembered
@one_thread()
def _lasting_communities(history: History[GraphState]) -> tuple[Array, Array]:
    groups = groups_of(history)
    x = np.concatenate([standardised(sum(group.tables(), np.zeros(1)), ROUNDING)[0] for group in groups])
    p, rng = x.shape[1], stream(0, "modules")
    observed = np.isfinite(history.model.table.holes.known).mean(axis=0)
    first, second, r = _nearest_pairs(x, observed * np.sqrt(sum(group.rows for group in groups)))
    labels, membership, placed = np.full(p, -1), np.zeros(p), np.union1d(first, second)
    if len(placed):
        resampled = _resampled(x[:: -(-len(x) // _MOST_ROWS)], len(x), first, second, r, rng)
        partitions = [louvain(p, first, second, own**4 + 1e-12, rng, _RESOLUTION)[placed] for own in resampled]
        labels[placed], membership[placed] = consensus(np.array(partitions).T, max(2, round(p / 100)))
    return np.where(np.bincount(labels + 1)[labels + 1] > 1, labels, -1), membership


def _nearest_pairs(x: Array, roots: Array) -> tuple[Array, Array, Array]:
    """Each variable with those that it correlates most with, of either sign, if that is beyond chance."""
    (n, p), pairs = x.shape, []
    most, bar = min(_NEAREST, p - 1), -special.ndtri(_CHANCE / (p * (p - 1)))
    for low in range(0, p, 500):
        own = np.arange(low, min(low + 500, p))
        sizes = np.abs(x[:, own].T @ x) / n
        sizes[own - low, own] = 0
        best = np.argpartition(-sizes, most - 1, axis=1)[:, :most]
        # Imputed values can only repeat what the rows that observed both have shown.
        rows = (roots[own, None] * roots[best] - 3).clip(min=0)
        real = np.arctanh(np.take_along_axis(sizes, best, axis=1).clip(max=1 - 1e-9)) * np.sqrt(rows) > bar
        pairs.append(pair_positions(np.repeat(own, most)[real.ravel()], best[real], p))
    first, second = pair_ends(np.unique(np.concatenate(pairs)), p)
    return first, second, np.array([x[:, j] @ x[:, k] for j, k in zip(first, second)]) / n


def _resampled(x: Array, rows: int, first: Array, second: Array, r: Array, rng: np.random.Generator) -> Array:
    """The pairs' correlations in Bayesian bootstraps of the rows, to first order. `x` may be a part of the rows."""
    weights, moves = (rng.exponential(1.0, (_RESAMPLES, len(x))) - 1) / np.sqrt(len(x) * rows), []
    for own in np.array_split(np.arange(len(r)), 1 + len(r) // 2000):
        u, v = x[:, first[own]], x[:, second[own]]
        moves.append(weights @ (u * v - r[own] * (u**2 + v**2) / 2))
    return (r + np.concatenate(moves, axis=1)).clip(-1, 1)


def module_profiles(history: History[GraphState], modules: Array) -> dict[int, Array]:
    """Each module's mean standardised value by sample. A member that runs against the rest is turned over first."""
    table, profiles = history.model.table.holes.filled(chain_fill(history)), {}
    for number in range(1, modules.max(initial=0) + 1):
        members = table[:, modules == number]
        signs = np.sign(np.linalg.svd(members, full_matrices=False)[2][0])
        profiles[number] = (members * signs).mean(axis=1) * (np.sign(signs.sum()) or 1)
    return profiles
