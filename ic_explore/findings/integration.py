"""The findings of one network from several tables, and where those disagree."""

from collections.abc import Callable

import numpy as np
import pandas as pd
from numpy.random import Generator
from scipy import special

from ic_explore._common.checks import check_number, count, listing
from ic_explore._common.compute import Array
from ic_explore._common.notes import Note, warning
from ic_explore.chain.history import History, remembered
from ic_explore.estimators.discovery import q_values
from ic_explore.estimators.graph_step import Conditionals
from ic_explore.estimators.pairs import neighbour_lists, pair_ends, separator_cap
from ic_explore.findings.edge_test import shuffler, tested_scores
from ic_explore.findings.edges import edge_positions, tested_pairs
from ic_explore.findings.network import covariance_in
from ic_explore.findings.shared_rows import shared_row_scores
from ic_explore.models.graph.integration import IntegrationModel, IntegrationState
from ic_explore.models.graph.model import GraphModel
from ic_explore.models.table.holes import DrawnCells
from ic_explore.models.table.prepared import GraphState


def _scores_by_table(model: IntegrationModel, state: GraphState, pairs: Array) -> Array:
    """The combined graph's neighbours are held fixed: one table alone misses too many."""
    starts, partners = neighbour_lists(state.edges, len(model.labels), separator_cap(len(model.numbers)))
    graph = Conditionals(starts=starts, partners=partners)
    drawn = (DrawnCells(cells=state.cells[source.cells]) for source in model.sources)
    return np.array([shared_row_scores(s.holes, own, graph, pairs) for s, own in zip(model.sources, drawn)])


@tested_scores.register
def _combined_scores(model: IntegrationModel, state: GraphState, pairs: Array, observed: None = None) -> Array:
    weights = np.array([source.weight for source in model.sources])
    return weights @ _scores_by_table(model, state, pairs) / np.linalg.norm(weights)


@shuffler.register
def _within_tables(model: IntegrationModel) -> Callable[[Generator], GraphModel]:
    def shuffled(rng: Generator) -> GraphModel:
        values = model.holes.values.copy()
        for source in model.sources:  # within each table, whose means and units are its own
            values[source.rows] = rng.permuted(values[source.rows], axis=0)
        return model.on(values)

    return shuffled


@covariance_in.register
def _covariance_within_tables(model: IntegrationModel, state: GraphState) -> Array:
    table = model.holes.filled(state.cells)
    centred = np.concatenate([table[s.rows] - table[s.rows].mean(axis=0) for s in model.sources])
    return centred.T @ centred / len(centred)


@remembered
def _linked_in_some_table(history: History[GraphState]) -> tuple[Array, Array]:
    """The pairs that some table linked in some kept iteration, and each table's mean score for them."""
    states = history.states if history.model.holes.draws_anything else history.chains[0].history[:1]
    own = [fit.edges for state in states for fit in IntegrationState.of(state).tables]
    pairs = np.unique(np.concatenate([edge_positions(history, 0.05, True)[0], *own]))
    return pairs, np.mean([_scores_by_table(history.model, state, pairs) for state in states], axis=0)


def disagreements(history: History[GraphState], q: float) -> pd.DataFrame:
    check_number("q", q, 0, 1, above=True)
    pairs, scores = _linked_in_some_table(history)
    weights, p = np.array([source.weight for source in history.model.sources]), len(history.model.labels)
    # Cochran's Q: what is left of the scores when one common correlation is fitted to them.
    left = (scores**2).sum(axis=0) - (weights @ scores) ** 2 / (weights @ weights)
    rates = q_values(left.clip(min=0), lambda size: p * (p - 1) / 2 * special.chdtrc(len(weights) - 1, size))
    linked = np.abs(scores).max(axis=0) >= tested_pairs(history).null.bar(q, len(edge_positions(history, q, True)[0]))
    found = np.flatnonzero((rates <= q) & linked)
    found = found[np.argsort(-left[found], kind="stable")]
    first, second = pair_ends(pairs[found], p)
    return pd.DataFrame(
        {
            "source": history.model.screened.index[first],
            "target": history.model.screened.index[second],
            **{f"score_{k}": own[found] for k, own in enumerate(scores, 1)},
            "q_value": rates[found],
            "opposite_signs": (scores.max(axis=0)[found] > 2) & (scores.min(axis=0)[found] < -2),
            "reported": np.isin(pairs[found], edge_positions(history, q, True)[0]),
        }
    )


def disagreement_notes(history: History[GraphState]) -> list[Note]:
    if (differing := disagreements(history, 0.05)).empty:
        return []
    ends = (history.data.labels(list(differing[end])) for end in ("source", "target"))
    text = (
        f"the tables disagree about {count(len(differing), 'pair')}, {differing['opposite_signs'].sum()} of them "
        f"with opposite signs, which cancel when combined: {listing(f'{a} with {b}' for a, b in zip(*ends))}. "
        "disagreements() has each table's score."
    )
    return [warning(text)]
