"""The findings of one network from several tables, and where those disagree."""

import copy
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
from ic_explore.estimators.pairs import neighbour_lists, pair_ends, pair_positions, separator_cap
from ic_explore.findings.edge_test import scores_given, shuffler, tested_scores
from ic_explore.findings.edges import edge_positions, tested_pairs
from ic_explore.findings.network import covariance_in
from ic_explore.models.graph.integration import IntegrationModel, Source
from ic_explore.models.graph.model import GraphModel
from ic_explore.models.table.prepared import GraphState


def _scores_by_table(model: IntegrationModel, state: GraphState, pairs: Array) -> Array:
    """The combined graph's neighbours are held fixed: one table alone misses too many."""
    scores = []
    for source, own in model.each(state):
        table = source.model.table
        cap = separator_cap(len(model.numbers))
        starts, partners = neighbour_lists(source.own_pairs(state.edges), len(table.labels), cap)
        scores.append(scores_given(table, own, Conditionals(starts=starts, partners=partners), source.own_pairs(pairs)))
    return np.array(scores)


@tested_scores.register
def _combined_scores(model: IntegrationModel, state: GraphState, pairs: Array, observed: None = None) -> Array:
    weights = np.array([source.weight for source in model.sources])
    return weights @ _scores_by_table(model, state, pairs) / np.linalg.norm(weights)


@shuffler.register
def _within_tables(model: IntegrationModel) -> Callable[[Generator], GraphModel]:
    shufflers, none = [shuffler(source.model) for source in model.sources], np.empty(0, int)

    def shuffled(rng: Generator) -> GraphModel:
        other = copy.copy(model)
        other.sources = [
            Source(own(rng), source.columns, none, none, none, none, {})
            for source, own in zip(model.sources, shufflers)
        ]
        return other

    return shuffled


@covariance_in.register
def _covariance_within_tables(model: IntegrationModel, state: GraphState) -> Array:
    stack, parts = model.table.screened, []
    for source, own in model.each(state):
        table = source.model.table
        rows = table.independent_rows(own)[:, source.columns] * table.screened.scale[source.columns] / stack.scale
        parts.append(rows - rows.mean(axis=0))
    centred = np.concatenate(parts)
    return centred.T @ centred / len(centred)


@remembered
def _linked_in_some_table(history: History[GraphState]) -> tuple[Array, Array]:
    """The pairs that some table linked in some kept iteration, and each table's mean score for them."""
    states = history.states if history.model.moves(history.latest) else history.chains[0].history[:1]
    own = [_among_shared(source, fit.edges) for state in states for source, fit in history.model.each(state)]
    pairs = np.unique(np.concatenate([edge_positions(history, 0.05, True)[0], *own]))
    return pairs, np.mean([_scores_by_table(history.model, state, pairs) for state in states], axis=0)


def _among_shared(source: Source, pairs: Array) -> Array:
    """Those of a table's own pairs that are of shared variables, in the stack's numbers."""
    ends = np.array(pair_ends(pairs, len(source.model.table.labels)))
    first, second = np.searchsorted(source.columns, ends[:, np.isin(ends, source.columns).all(axis=0)])
    return pair_positions(first, second, len(source.columns))


def disagreements(history: History[GraphState], q: float) -> pd.DataFrame:
    check_number("q", q, 0, 1, above=True)
    pairs, scores = _linked_in_some_table(history)
    weights, p = np.array([source.weight for source in history.model.sources]), len(history.model.table.labels)
    # Cochran's Q: what is left of the scores when one common correlation is fitted to them.
    left = (scores**2).sum(axis=0) - (weights @ scores) ** 2 / (weights @ weights)
    rates = q_values(left.clip(min=0), lambda size: p * (p - 1) / 2 * special.chdtrc(len(weights) - 1, size))
    linked = np.abs(scores).max(axis=0) >= tested_pairs(history).null.bar(q, len(edge_positions(history, q, True)[0]))
    found = np.flatnonzero((rates <= q) & linked)
    found = found[np.argsort(-left[found], kind="stable")]
    first, second = pair_ends(pairs[found], p)
    return pd.DataFrame(
        {
            "source": history.model.table.screened.index[first],
            "target": history.model.table.screened.index[second],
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
