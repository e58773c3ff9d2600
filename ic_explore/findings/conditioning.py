"""What is held fixed when a pair is tested, and the pair's scores given that."""

import itertools
from collections.abc import Callable, Sequence
from functools import singledispatch

import numpy as np
from numpy.random import Generator

from ic_explore._common.compute import Array
from ic_explore.data.kinds import NORMAL
from ic_explore.estimators.graph_sampler import GraphPrior, drawn_graphs
from ic_explore.estimators.graph_step import Conditionals
from ic_explore.estimators.graphs import Estimate, GraphOptions
from ic_explore.estimators.pairs import ROUNDING, correlations, standardised
from ic_explore.findings.label_hubs import label_hubs, with_labels_first, with_labels_held
from ic_explore.findings.settings import EDGES
from ic_explore.findings.shared_rows import shared_row_scores
from ic_explore.models.graph.model import GraphModel
from ic_explore.models.table.prepared import GraphState, PreparedTable


@singledispatch
def searched_graph(model: GraphModel, state: GraphState) -> Conditionals:
    """The neighbours that forward selection finds. Those of the other C-steps leave indirect links open."""
    return state if model.options.c_step.separates else model.table.graph(state, GraphOptions(), Estimate())


@singledispatch
def standard_rows(model: GraphModel, state: GraphState) -> Array:
    """The completed and corrected rows, standardised within each table."""
    return standardised(model.table.independent_rows(state), ROUNDING)[0]


def rival_graphs(
    model: GraphModel, state: GraphState, found: Conditionals, count: int, rng: Generator
) -> list[Conditionals]:
    """Graphs that the search might as well have found."""
    n, observed = model.sample_size(state), np.isfinite(model.table.holes.known).mean(axis=0)
    prior, correlation = (
        GraphPrior(EDGES.rivals, EDGES.rival_density, EDGES.rival_slab),
        correlations(standard_rows(model, state)),
    )
    graphs = drawn_graphs(correlation, n, observed, found, model.table.unseen, prior, rng)
    return list(itertools.islice(graphs, EDGES.warm_up_sweeps, EDGES.warm_up_sweeps + count))


@singledispatch
def tested_scores(
    model: GraphModel, state: GraphState, found: Conditionals, pairs: Array, rivals: Sequence[Conditionals] = (),
    observed: Array | None = None,
) -> Array:  # fmt: skip
    """A row of scores given the neighbours in the graph that was `found`, or else one for each of its `rivals`.

    `observed` are the corrected observed cells, if they are known already.
    """
    table = model.table
    correct = corrector(table, state) if table.acting(state) else None
    corrections = correct and (correct, correct(table.holes.known) if observed is None else observed)
    hubs = label_hubs(table, found)
    graphs = [with_labels_first(graph, hubs) for graph in rivals] or [with_labels_held(table, state, found, hubs)]
    discrete = table.screened.kinds != NORMAL
    return shared_row_scores(table.holes, state, graphs, pairs, corrections, table.spent(state), discrete)


def corrector(prepared: PreparedTable, state: GraphState) -> Callable[[Array], Array]:
    """Corrected rows have heavy tails: a jump in time, an odd condition. Two that coincide must not make an edge."""
    levelled = prepared.screened.has_levels if prepared.design else np.empty(0, bool)

    def correct(table: Array) -> Array:
        table = prepared.corrected(state, table)
        if prepared.design is None:
            return table
        ordered, seen, columns = np.sort(table.T), (~np.isnan(table)).sum(axis=0), np.arange(table.shape[1])
        outer = (EDGES.clipped_share * seen).astype(int)
        low, high = ordered[columns, outer], ordered[columns, seen - 1 - outer]
        measured = (low < high) & ~levelled
        return table.clip(np.where(measured, low, -np.inf), np.where(measured, high, np.inf))

    return correct
