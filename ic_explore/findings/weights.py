"""An edge's weight: its partial correlation in the network, with an interval that allows for the missing values."""

from collections.abc import Iterator
from functools import singledispatch
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from ic_explore._common.compute import Array, one_thread
from ic_explore.chain.history import History, remembered
from ic_explore.data.rules import Whole, active
from ic_explore.estimators.pairs import pair_ends, pair_positions
from ic_explore.estimators.partial_correlation import Draws, RowScores, Weights, neighbours_of, pooled_weights
from ic_explore.findings.edges import edge_frequencies, edge_positions, mean_scores, tested_pairs
from ic_explore.models.graph.integration import IntegrationModel
from ic_explore.models.graph.model import GraphModel
from ic_explore.models.table.prepared import GraphState, PreparedTable

REACH = float(special.ndtri(0.975))
_GENEROUS_RATE = 0.3  # of the graph whose neighbours are held fixed: a false one costs little, and a missed one biases
_ROWS_FOR_ALL = 15  # for each variable; with as many, all the others are held fixed
_MOST_TABLES, _MOST_CELLS = 16, 20_000_000


class Group(NamedTuple):
    """One table of a run, and some of its kept states."""

    table: PreparedTable
    columns: Array  # its own number for each variable of the network
    states: list[GraphState]

    @property
    def rows(self) -> int:
        return self.table.sample_size(self.states[-1])

    def tables(self) -> Iterator[Array]:
        """The completed tables as the C-step gets them: on the latent scale, with a corrected row for each sample."""
        return (self.table.independent_rows(state)[:, self.columns] for state in self.states)

    def draws(self, pairs: Array) -> Draws:
        observed = self._share_observed(pairs) if len(self.states) == 1 else None
        weighted = np.ptp(self.states[-1].get("row_weights", 1)) > 0
        cost = 1 + 2 * weighted / len(self.table.labels)  # as in Tyler's (1987) estimator
        return Draws(self.tables(), self.rows, self.lasting_edges(), self._share_linked(pairs), observed, cost)

    def _share_linked(self, pairs: Array) -> Array:
        """How far each pair was in the graphs that the cells were drawn from."""
        first, second = (self.columns[end] for end in pair_ends(pairs, len(self.columns)))
        p, ends = len(self.table.labels), np.r_[first, second]
        wanted, share = ends * p + np.r_[second, first], np.zeros(len(ends))
        for state in self.states:
            share += np.isin(wanted, np.repeat(np.arange(p), np.diff(state.starts)) * p + state.partners)
        return share.reshape(2, -1).mean(axis=0) / len(self.states)

    def in_graphs(self, pairs: Array) -> Array:
        """Each pair's mean partial correlation in those graphs."""
        first, second = (self.columns[end] for end in pair_ends(pairs, len(self.columns)))
        p, found = len(self.table.labels), np.zeros(2 * len(pairs))
        for state in self.states:
            ends, spread = np.repeat(np.arange(p), np.diff(state.starts)), np.sqrt(state.variances)
            own = pd.Series(state.weights * spread[state.partners] / spread[ends], ends * p + state.partners)
            found += own.reindex(np.r_[first * p + second, second * p + first], fill_value=0).to_numpy().clip(-1, 1)
        return found.reshape(2, -1).mean(axis=0) / len(self.states)

    def _share_observed(self, pairs: Array) -> Array:
        seen = np.isfinite(self.table.holes.known[:: 1 + len(self.table.holes.known) // 2000, self.columns]).T
        first, second = pair_ends(pairs, len(self.columns))
        return (seen[first] & seen[second]).mean(axis=1)

    def lasting_edges(self) -> Array:
        """The edges that are in at least half of the working graphs, commonest first."""
        found, times = np.unique(np.concatenate([state.edges for state in self.states]), return_counts=True)
        found = found[np.argsort(-times, kind="stable")[: (2 * times >= len(self.states)).sum()]]
        ends = np.array(pair_ends(found, len(self.table.labels)))
        first, second = np.searchsorted(self.columns, ends[:, np.isin(ends, self.columns).all(axis=0)])
        return pair_positions(first, second, len(self.columns))


@singledispatch
def _own_states(model: GraphModel, state: Any) -> list[GraphState]:
    return [state]


@_own_states.register
def _of_each_table(model: IntegrationModel, state: Any) -> list[GraphState]:
    return [own for _, own in model.each(state)]


def groups_of(history: History[GraphState]) -> list[Group]:
    model, states = history.model, history.states
    most = np.clip(_MOST_CELLS // model.table.holes.values.size, 3, _MOST_TABLES) if model.moves(history.latest) else 1
    chosen = [states[k] for k in np.linspace(len(states) - 1, 0, min(most, len(states))).round().astype(int)[::-1]]
    by_table = zip(*(_own_states(model, state) for state in chosen))
    return [Group(table, columns, list(own)) for (table, columns), own in zip(model.tables, by_table)]


@remembered
def _generous_graph(history: History[GraphState]) -> Array:
    """Strongest first. A pair with opposite signs in two groups is in it too."""
    test, groups = tested_pairs(history), groups_of(history)
    found = np.flatnonzero(test.q_values <= _GENEROUS_RATE)
    own = [group.lasting_edges() for group in groups] if len(groups) > 1 else []
    return pd.unique(np.concatenate([test.pairs[found[np.argsort(-test.sizes[found], kind="stable")]], *own]))


@one_thread()
def weights_by_group(history: History[GraphState], pairs: Array) -> list[tuple[Weights, RowScores]]:
    """The same variables are held fixed in every group, so that the weights can be compared."""
    groups, p = groups_of(history), len(history.model.table.labels)
    fewest = min(group.rows for group in groups)
    closed = any(active(group.table.screened.coding.rules, Whole) for group in groups)
    held = None
    if fewest < _ROWS_FOR_ALL * p or closed:  # given all other parts of a constant sum, two parts fix each other
        held = neighbours_of(pairs, _generous_graph(history), p, fewest // 3)
    return [pooled_weights(group.draws(pairs), pairs, held) for group in groups]


@remembered
def edge_weights(history: History[GraphState], q: float, adjusted: bool) -> Weights:
    """Several groups' weights are averaged by their precision."""
    found = weights_by_group(history, edge_positions(history, q, adjusted)[0])
    z, variance = np.array([weights for weights, _ in found]).transpose(1, 0, 2)
    return Weights((z / variance).sum(axis=0) / (1 / variance).sum(axis=0), 1 / (1 / variance).sum(axis=0))


def with_interval(weights: Weights) -> tuple[Array, Array, Array]:
    reach = REACH * np.sqrt(weights.variance)
    return np.tanh(weights.z), np.tanh(weights.z - reach), np.tanh(weights.z + reach)


@remembered
def edge_table(history: History[GraphState], q: float, adjusted: bool) -> pd.DataFrame:
    (found, rates), names = edge_positions(history, q, adjusted), history.model.table.screened.index
    (first, second), (weight, lower, upper) = (
        pair_ends(found, len(names)),
        with_interval(edge_weights(history, q, adjusted)),
    )
    return pd.DataFrame(
        {
            "source": names[first],
            "target": names[second],
            "score": mean_scores(history)[found],
            "partial_correlation": weight,
            "q_value": rates,
            "frequency": edge_frequencies(history).reindex(found, fill_value=0.0).to_numpy(),
            "lower": lower,
            "upper": upper,
        }
    )
