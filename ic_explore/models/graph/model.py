"""The Gaussian graphical model: which variables are directly linked? It is one C-step on a prepared table."""

from collections.abc import Mapping

from numpy.random import Generator

from ic_explore._common.checks import FEWEST_SAMPLES, check_graph_size
from ic_explore._common.compute import Array
from ic_explore.chain.loop import Step
from ic_explore.data.coding import Coding
from ic_explore.data.table import Table
from ic_explore.estimators.discovery import FEWEST_FOR_EMPIRICAL
from ic_explore.estimators.graph_step import GraphFit, graph_step, without_pairs
from ic_explore.estimators.graphs import Estimate, GraphOptions, sparse_scores
from ic_explore.models.table.holes import DrawnCells
from ic_explore.models.table.model import TableModel
from ic_explore.models.table.prepared import GraphState, prepare

EDGE_COUNT = "Number of edges"


class GraphModel(TableModel):
    options: GraphOptions

    def __init__(self, data: Table, options: GraphOptions, coding: Coding | None = None) -> None:
        check_graph_size(data.table.shape[1] if len(data.table) >= FEWEST_SAMPLES else 0)
        self.options, self.table = options, prepare(data, options, coding=coding)

    def start(self, how: str, rng: Generator) -> GraphState:
        holes = self.table.holes
        state = GraphState.of(holes.first_fill(how, rng))
        if how != "complete":
            return state
        fit = graph_step(holes.known[holes.complete_rows()], self.options, Estimate(), self.table.unseen)
        return GraphState.of(holes.draw(state.updated(fit), rng))

    def impute(self, state: GraphState, rng: Generator) -> DrawnCells:
        return self.table.draw(state, None, rng)

    @property
    def blocks(self) -> Mapping[str, Step]:
        return {**self.table.steps_before, "graph": self.fit_graph, **self.table.steps_after}

    def fit_graph(self, state: GraphState, rng: Generator) -> GraphFit:
        if not self.moves(state) and "edges" in state:
            return GraphFit()  # nothing was drawn, so the fit stands
        return without_pairs(self.table.graph(state, self.options, state), self.table.siblings)

    def monitor(self, state: GraphState) -> Mapping[str, float]:
        return {EDGE_COUNT: len(state.edges), **self.table.monitor(state)}

    def scores(self, state: GraphState) -> Array:
        """A past iteration's scores by pair. The history omits them, as they follow from the imputed cells."""
        if "scores" in state:
            return state.scores
        if self.options.tests_edges:
            fit = self.table.graph(state, self.options, Estimate())
        else:
            fit = GraphFit.of(state).updated(GraphFit(scores=sparse_scores(state, len(self.table.labels))))
        return without_pairs(fit, self.table.siblings).scores

    @property
    def notes(self) -> list[str]:
        notes, p = self.table.notes, len(self.table.labels)
        empirical = self.options.tests_edges and self.options.chosen_null == "empirical"
        if empirical and p * (p - 1) // 2 < FEWEST_FOR_EMPIRICAL:
            notes.append(f"The theoretical null is used: an empirical one needs {FEWEST_FOR_EMPIRICAL:,} pairs.")
        return notes
