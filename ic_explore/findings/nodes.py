"""What a network says of each variable: its edges, their strength, and how well its neighbours predict it."""

import numpy as np
import pandas as pd
from scipy import special

from ic_explore._common.compute import Array, one_thread
from ic_explore.chain.history import History, remembered
from ic_explore.estimators.pairs import ROUNDING, neighbour_lists, pair_ends, standardised
from ic_explore.findings.edges import edge_positions, tested_pairs
from ic_explore.findings.hubs import chance_degrees
from ic_explore.findings.modules import modules_of
from ic_explore.findings.weights import Group, edge_weights, groups_of
from ic_explore.models.table.prepared import GraphState

_TABLES = 6


def strengths(history: History[GraphState], q: float, adjusted: bool) -> Array:
    return _by_variable(history, q, adjusted, np.abs(np.tanh(edge_weights(history, q, adjusted).z)))


def _by_variable(history: History[GraphState], q: float, adjusted: bool, by_edge: Array) -> Array:
    ends = pair_ends(edge_positions(history, q, adjusted)[0], p := len(history.model.table.labels))
    return np.bincount(np.concatenate(ends), np.tile(by_edge, 2), p).astype(float)


@remembered
def node_table(history: History[GraphState], q: float, adjusted: bool) -> pd.DataFrame:
    edges, modules = edge_positions(history, q, adjusted)[0], modules_of(history, q, adjusted)
    degrees = _by_variable(history, q, adjusted, np.ones(len(edges))).astype(int)
    columns = {
        "degree": degrees,
        "strength": strengths(history, q, adjusted),
        "predictability": _predictability(history, q, adjusted),
        "module": modules.numbers,
        "membership": modules.membership,
        "hub": degrees > chance_degrees(degrees).most,
    }
    return pd.DataFrame(columns, history.model.table.screened.index)


def _predictability(history: History[GraphState], q: float, adjusted: bool) -> Array:
    """R squared on the neighbours, less what fitting them and searching for them is expected to have added."""
    edges, groups, weights = (
        edge_positions(history, q, adjusted)[0],
        groups_of(history),
        edge_weights(history, q, adjusted),
    )
    left = np.average(
        [_unexplained(group, edges) for group in groups], axis=0, weights=[group.rows for group in groups]
    )
    test = tested_pairs(history)
    sizes = pd.Series(test.sizes, test.pairs).reindex(edges, fill_value=0.0).to_numpy()
    real = (_before_selection(sizes, test.null.bar(q, len(edges))) / sizes.clip(min=1e-9)) ** 2
    # An edge takes log(1 - r²) off the logarithm of what is left. By chance alone that is its variance, in each group.
    flattery = 2 * np.log(np.cosh(weights.z)) * (1 - real) + len(groups) * weights.variance * real
    return (1 - left * np.exp(_by_variable(history, q, adjusted, flattery))).clip(min=0)


@one_thread()
def _unexplained(group: Group, edges: Array) -> Array:
    p = len(group.columns)
    starts, partners = neighbour_lists(edges, p, max(group.rows // 2, 1))
    linked, left = np.flatnonzero(np.diff(starts)), []
    for table in group._replace(states=group.states[:: -max(len(group.states) // _TABLES, 1)]).tables():
        x, own = standardised(table, ROUNDING)[0].T, np.ones(p)
        whole = x @ x.T if p * p < x.size else None
        for j in linked:
            near = np.append(partners[starts[j] : starts[j + 1]], j)
            products = (x[near] @ x[near].T if whole is None else whole[np.ix_(near, near)]) / x.shape[1]
            own[j] -= products[-1, :-1] @ np.linalg.solve(
                products[:-1, :-1] + 1e-9 * np.eye(len(near) - 1), products[-1, :-1]
            )
        left.append(own)
    return np.mean(left, axis=0)


def _before_selection(sizes: Array, bar: float) -> Array:
    """The true size for which each is the median of a normal score, given that the score passed the bar."""
    true = np.linspace(0, bar + 8, 400)
    medians = true - special.ndtri(special.ndtr(true - bar) / 2)
    return np.where(sizes > medians[-1], sizes, np.interp(sizes, medians, true))
