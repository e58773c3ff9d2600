"""The Gaussian graphical model: which variables are directly linked?"""

import copy
from collections.abc import Mapping
from dataclasses import replace
from typing import Self

import numpy as np
import pandas as pd
from numpy.random import Generator

from ic_explore._common.checks import listing
from ic_explore._common.compute import Array
from ic_explore.chain.loop import Step
from ic_explore.data.dataset import Dataset
from ic_explore.data.limits import check_graph_size
from ic_explore.data.screening import Screened, screen
from ic_explore.estimators.discovery import FEWEST_FOR_EMPIRICAL
from ic_explore.estimators.graphs import Estimate, GraphOptions, same_graph
from ic_explore.estimators.own import OwnStep
from ic_explore.estimators.pairs import pair_ends
from ic_explore.models.cells.holes import Holes
from ic_explore.models.cells.latent import holes_of
from ic_explore.models.cells.model import TableModel
from ic_explore.models.cells.state import DrawnCells
from ic_explore.models.graph.c_step import graph_step, unseen_pairs, without_pairs
from ic_explore.models.graph.shared_rows import shared_row_scores
from ic_explore.models.graph.state import GraphFit, GraphState

EDGE_COUNT = "Number of edges"


class GraphModel(TableModel):
    def __init__(self, data: Dataset, options: GraphOptions) -> None:
        check_graph_size(data.table.shape[1] if len(data.table) >= 10 else 0)
        self.options = options
        self.screened = self._screen(data)
        self.labels = data.labels(self.screened.names)
        self.holes = holes_of(self.screened)
        self.unseen, self.siblings = unseen_pairs(self.holes.known), self._siblings()
        self._check_dropout()

    def _screen(self, data: Dataset) -> Screened:
        return screen(data._coding(self.options.dropout))

    def start(self, how: str, rng: Generator) -> GraphState:
        state = GraphState.of(self.holes.first_fill(how, rng))
        if how != "complete":
            return state
        fit = graph_step(self.holes.known[self.holes.complete_rows()], self.options, Estimate(), self.unseen)
        return GraphState.of(self.impute(state.updated(fit), rng))

    def impute(self, state: GraphState, rng: Generator) -> DrawnCells:
        return self.holes.draw(state, rng)

    @property
    def blocks(self) -> Mapping[str, Step]:
        return {"graph": self.fit_graph, **self._dropout_block()}

    def fit_graph(self, state: GraphState, rng: Generator) -> GraphFit:
        if not self.holes.draws_anything and state.edges is not None:
            return GraphFit()  # nothing was drawn, so the fit stands
        fit = graph_step(self.holes.normal_table(state), self.options, state, self.unseen)
        return without_pairs(fit, self.siblings)

    def monitor(self, state: GraphState) -> Mapping[str, float]:
        return {EDGE_COUNT: len(state.edges), **self._cell_traces(state)}

    def scores(self, state: GraphState) -> Array:
        """A past iteration's scores by pair. The history omits them, as they follow from the imputed cells."""
        if state.scores is not None:
            return state.scores
        if self.options.tests_edges:
            fit = graph_step(self.holes.normal_table(state), self.options, Estimate(), self.unseen)
        else:
            fit = GraphFit.of(state).updated(GraphFit(scores=state.sparse_scores(len(self.labels))))
        return without_pairs(fit, self.siblings).scores

    def _shared_row_scores(self, state: GraphState, pairs: Array) -> Array:
        graph: GraphFit = state
        if not self.options.tests_edges:  # a lasso's neighbours are chosen to predict, and leave indirect links open
            graph = graph_step(self.holes.normal_table(state), GraphOptions(), Estimate(), self.unseen)
        return shared_row_scores(self.holes, state, graph, pairs)

    def _with_columns_shuffled(self, rng: Generator) -> Self:
        other = copy.copy(self)
        other.holes = Holes(rng.permuted(self.holes.known, axis=0))  # scores, so that no latent value need be drawn
        other.unseen = unseen_pairs(other.holes.values)
        return other

    def _standing_in(self, state: GraphState) -> Self:
        other = copy.copy(self)
        if isinstance(own := self.options.estimator, OwnStep):
            other.options = replace(self.options, estimator=same_graph(own, state, len(self.labels)))
        return other

    def covariates(self, table: pd.DataFrame) -> pd.DataFrame:
        return table

    @property
    def notes(self) -> list[str]:
        notes, p = [*self.screened.notes, *unseen_notes(self.unseen, self.labels)], len(self.labels)
        empirical = self.options.tests_edges and self.options.chosen_null == "empirical"
        if empirical and p * (p - 1) // 2 < FEWEST_FOR_EMPIRICAL:
            notes.append(f"The theoretical null is used: an empirical one needs {FEWEST_FOR_EMPIRICAL:,} pairs.")
        return notes


def unseen_notes(unseen: Array, labels: list[str]) -> list[str]:
    named = (f"{labels[a]} with {labels[b]}" for a, b in np.column_stack(pair_ends(unseen, len(labels))))
    text = "Never observed together, or in fewer than three rows, so no edge can be judged between"
    return [f"{text}: {listing(named)}."] if len(unseen) else []
