"""The findings of one network from several tables."""

import copy
from collections.abc import Callable, Sequence

import numpy as np
from numpy.random import Generator

from ic_explore._common.compute import Array
from ic_explore.estimators.graph_step import Conditionals
from ic_explore.estimators.graphs import GraphOptions
from ic_explore.estimators.pairs import neighbour_lists, separator_cap
from ic_explore.findings.conditioning import searched_graph, standard_rows, tested_scores
from ic_explore.findings.edge_test import shuffler
from ic_explore.findings.network import covariance_in
from ic_explore.models.graph.integration import IntegrationModel, Source
from ic_explore.models.graph.model import GraphModel
from ic_explore.models.table.prepared import GraphState


@searched_graph.register
def _combined_graph(model: IntegrationModel, state: GraphState) -> Conditionals:
    """One table alone misses too many neighbours."""
    edges = state.edges if model.options.c_step.separates else model.edges_by(state, GraphOptions())
    starts, partners = neighbour_lists(edges, len(model.table.labels), separator_cap(len(model.numbers)))
    return Conditionals(starts=starts, partners=partners)


@standard_rows.register
def _rows_of_all_tables(model: IntegrationModel, state: GraphState) -> Array:
    return np.concatenate([standard_rows(source.model, own)[:, source.columns] for source, own in model.each(state)])


def scores_by_table(
    model: IntegrationModel, state: GraphState, found: Conditionals, pairs: Array, rivals: Sequence[Conditionals] = ()
) -> Array:
    """What `tested_scores` gives in each table."""
    scores = []
    for source, own in model.each(state):
        own_found, *own_rivals = (_in_own_numbers(graph, source) for graph in (found, *rivals))
        scores.append(tested_scores(source.model, own, own_found, source.own_pairs(pairs), own_rivals))
    return np.array(scores)


def _in_own_numbers(graph: Conditionals, source: Source) -> Conditionals:
    owners = np.repeat(source.columns, np.diff(graph.starts))
    order = np.argsort(owners, kind="stable")
    starts = np.searchsorted(owners[order], np.arange(len(source.model.table.labels) + 1))
    return Conditionals(starts=starts, partners=source.columns[graph.partners[order]])


@tested_scores.register
def _combined_scores(
    model: IntegrationModel, state: GraphState, found: Conditionals, pairs: Array, rivals: Sequence[Conditionals] = (),
    observed: None = None,
) -> Array:  # fmt: skip
    weights = np.array([source.weight for source in model.sources])
    return np.tensordot(weights / np.linalg.norm(weights), scores_by_table(model, state, found, pairs, rivals), 1)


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
