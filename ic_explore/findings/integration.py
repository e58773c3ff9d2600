"""The findings of one network from several tables."""

import copy
from collections.abc import Callable

import numpy as np
from numpy.random import Generator

from ic_explore._common.compute import Array
from ic_explore.estimators.graph_step import Conditionals
from ic_explore.estimators.pairs import neighbour_lists, separator_cap
from ic_explore.findings.edge_test import scores_given, shuffler, tested_scores
from ic_explore.findings.network import covariance_in
from ic_explore.models.graph.integration import IntegrationModel, Source
from ic_explore.models.graph.model import GraphModel
from ic_explore.models.table.prepared import GraphState


def scores_by_table(model: IntegrationModel, state: GraphState, pairs: Array) -> Array:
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
    return weights @ scores_by_table(model, state, pairs) / np.linalg.norm(weights)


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
