"""The Gaussian graphical model: which variables are directly linked? It is a list of blocks around one C-step."""

import copy
from collections.abc import Mapping
from typing import Any, ClassVar, Protocol, Self

import numpy as np
import pandas as pd
from numpy.random import Generator

from ic_explore._common.checks import FEWEST_SAMPLES, InputError, check_graph_size, listing
from ic_explore._common.compute import Array
from ic_explore._common.record import Record
from ic_explore.chain.loop import Step
from ic_explore.data.screening import Screened, screen
from ic_explore.data.table import Table, coding_of
from ic_explore.estimators.discovery import FEWEST_FOR_EMPIRICAL
from ic_explore.estimators.graph_step import GraphFit, graph_step, unseen_pairs, without_pairs
from ic_explore.estimators.graphs import Estimate, GraphOptions, sparse_scores
from ic_explore.estimators.pairs import pair_ends, pair_positions
from ic_explore.models.blocks.dropout import Dropout
from ic_explore.models.blocks.latent.holes import LatentHoles
from ic_explore.models.blocks.latent.layout import layout_of
from ic_explore.models.cells.holes import DrawnCells, Holes, TableState

EDGE_COUNT = "Number of edges"


class GraphState(TableState, GraphFit):
    """The drawn cells, and the graph that was fitted to the table they complete."""


class Block(Protocol):
    """It keeps entries of its own in the state."""

    name: str
    negligible: ClassVar[Mapping[str, float]]  # for its traces, a drift too small to matter

    def update(self, state: Any, rng: Generator) -> Record: ...

    def monitor(self, state: Record) -> dict[str, float]: ...


class GraphModel:
    options: Any
    screened: Screened
    labels: list[str]
    holes: Holes
    unseen: Array  # the pairs on which the data are silent
    siblings: Array  # the pairs of columns that code one category: each tells of the other, but that is no finding
    after: list[Block]  # the blocks that follow the C-step

    def __init__(self, data: Table, options: GraphOptions) -> None:
        check_graph_size(data.table.shape[1] if len(data.table) >= FEWEST_SAMPLES else 0)
        screened = screen(coding_of(data, options.dropout))
        set_up(self, data, options, screened, holes_of(screened))

    def on(self, values: Array) -> Self:
        """The same model on other rows or other holes."""
        other = copy.copy(self)
        other.holes = self.holes.on(values)
        other.after = _blocks_after(other.holes)
        return other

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
        return {"graph": self.fit_graph, **{block.name: block.update for block in self.after}}

    def fit_graph(self, state: GraphState, rng: Generator) -> GraphFit:
        if not self.holes.draws_anything and state.edges is not None:
            return GraphFit()  # nothing was drawn, so the fit stands
        fit = graph_step(self.holes.normal_table(state), self.options, state, self.unseen)
        return without_pairs(fit, self.siblings)

    def moves(self, state: GraphState) -> bool:
        """If not, every iteration is the same fit."""
        return self.holes.draws_anything

    def monitor(self, state: GraphState) -> Mapping[str, float]:
        return {EDGE_COUNT: len(state.edges), **cell_traces(self, state)}

    def scores(self, state: GraphState) -> Array:
        """A past iteration's scores by pair. The history omits them, as they follow from the imputed cells."""
        if state.scores is not None:
            return state.scores
        if self.options.tests_edges:
            fit = graph_step(self.holes.normal_table(state), self.options, Estimate(), self.unseen)
        else:
            fit = GraphFit.of(state).updated(GraphFit(scores=sparse_scores(state, len(self.labels))))
        return without_pairs(fit, self.siblings).scores

    def covariates(self, table: pd.DataFrame) -> pd.DataFrame:
        return table

    @property
    def notes(self) -> list[str]:
        notes, p = [*self.screened.notes, *unseen_notes(self.unseen, self.labels)], len(self.labels)
        empirical = self.options.tests_edges and self.options.chosen_null == "empirical"
        if empirical and p * (p - 1) // 2 < FEWEST_FOR_EMPIRICAL:
            notes.append(f"The theoretical null is used: an empirical one needs {FEWEST_FOR_EMPIRICAL:,} pairs.")
        return notes


def set_up(model: GraphModel, data: Table, options: Any, screened: Screened, holes: Holes, linked: bool = True) -> None:
    """What every model of a table with holes is made of."""
    model.options, model.screened, model.holes, model.labels = options, screened, holes, data.labels(screened.names)
    model.unseen = unseen_pairs(holes.known) if linked else np.empty(0, np.int64)
    owners = screened.owners
    first = np.flatnonzero(np.bincount(owners)[owners] > 1)
    j, k = np.nonzero(np.triu(owners[first, None] == owners[first], 1))
    model.siblings, model.after = pair_positions(first[j], first[k], len(owners)), _blocks_after(holes)
    if options.dropout and not model.after and len(holes):
        raise InputError(
            "dropout=True needs holes in columns of measurements, and here only categories, ordered columns or "
            "cells beyond a known limit are missing. Leave it out, or change those columns' kinds."
        )


def holes_of(screened: Screened, logistic: bool = False) -> Holes:
    """A table of normal columns keeps the fast plain sweep."""
    if logistic or screened.coding.columns or screened.coding.dropout:
        layout = layout_of(screened)
        if logistic or not layout.is_plain:
            return LatentHoles(screened.values, layout)
    return Holes(screened.values)


def _blocks_after(holes: Holes) -> list[Block]:
    dropout = Dropout(holes, holes.layout.may_vanish) if isinstance(holes, LatentHoles) else None
    return [dropout] if dropout and len(dropout.columns) else []


def cell_traces(model: GraphModel, state: GraphState) -> dict[str, float]:
    of_blocks = {name: value for block in model.after for name, value in block.monitor(state).items()}
    return of_blocks | model.holes.monitor(state.cells, model.labels)


def negligible_drifts(model: GraphModel, state: GraphState) -> dict[str, float]:
    """With thousands of holes, Gelman-Rubin sees a drift of a hundredth of a standard deviation."""
    gaps = dict(zip(model.holes.monitor(state.cells, model.labels), (0.02, 0.02, 0.1, 0.1)))  # all cells, two variables
    return gaps | {name: gap for block in model.after for name, gap in block.negligible.items()}


def unseen_notes(unseen: Array, labels: list[str]) -> list[str]:
    named = (f"{labels[a]} with {labels[b]}" for a, b in np.column_stack(pair_ends(unseen, len(labels))))
    text = "Never observed together, or in fewer than three rows, so no edge can be judged between"
    return [f"{text}: {listing(named)}."] if len(unseen) else []
