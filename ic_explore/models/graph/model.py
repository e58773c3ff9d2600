"""The Gaussian graphical model: which variables are directly linked? It is a list of blocks around one C-step.

Those before it correct the rows, in turn, until they are independent and alike.
"""

import copy
from collections.abc import Callable, Mapping, Sequence
from functools import partial, reduce
from typing import Any, ClassVar, Protocol, Self

import numpy as np
import pandas as pd
from numpy.random import Generator

from ic_explore._common.checks import FEWEST_SAMPLES, InputError, check_graph_size, listing
from ic_explore._common.compute import Array, stream
from ic_explore._common.notes import warning
from ic_explore._common.record import Record
from ic_explore.chain.loop import Step
from ic_explore.data.columns import unique_names
from ic_explore.data.kinds import TWO_VALUED, WITH_LEVELS
from ic_explore.data.rows import Design
from ic_explore.data.rules import GATE
from ic_explore.data.screening import Screened, screen
from ic_explore.data.table import Table, coding_of, declared_design
from ic_explore.estimators.discovery import FEWEST_FOR_EMPIRICAL
from ic_explore.estimators.graph_step import GraphFit, graph_step, unseen_pairs, without_pairs
from ic_explore.estimators.graphs import Estimate, GraphOptions, sparse_scores
from ic_explore.estimators.pairs import pair_ends, pair_positions
from ic_explore.models.blocks.batches import Batches
from ic_explore.models.blocks.dropout import Dropout
from ic_explore.models.blocks.hidden import Hidden
from ic_explore.models.blocks.latent.holes import LatentHoles
from ic_explore.models.blocks.latent.layout import layout_of
from ic_explore.models.blocks.memory import Memory
from ic_explore.models.blocks.replicates import Replicates
from ic_explore.models.blocks.row_scales import RowScales
from ic_explore.models.cells.holes import DrawnCells, Holes, TableState
from ic_explore.models.cells.related import Rows, Witness, draw_related

EDGE_COUNT = "Number of edges"


class GraphState(TableState, GraphFit):
    """The drawn cells, and the graph that was fitted to the table they complete."""


class Block(Protocol):
    """It keeps entries of its own in the state."""

    name: str
    negligible: ClassVar[Mapping[str, float]]  # for its traces, a drift too small to matter

    def update(self, state: Any, rng: Generator) -> Record: ...

    def monitor(self, state: Record) -> dict[str, float]: ...


class RowBlock(Protocol):
    """`so_far` corrects a table by the blocks before this one. `apply` takes NaN for a cell that is to be left out."""

    name: str

    def update(self, state: Any, so_far: Callable[[Array], Array], rng: Generator) -> Record: ...

    def acts(self, state: Record) -> bool: ...

    def apply(self, rows: Rows, state: Record) -> Rows: ...


class GraphModel:
    options: Any
    screened: Screened
    labels: list[str]
    holes: Holes
    linked: bool  # or else the variables are taken as independent
    unseen: Array  # the pairs on which the data are silent
    siblings: Array  # the pairs of columns that code one category: each tells of the other, but that is no finding
    design: Design | None  # if the rows were declared
    before: list[RowBlock]
    after: list[Block]  # the blocks that follow the C-step

    def __init__(self, data: Table, options: GraphOptions) -> None:
        check_graph_size(data.table.shape[1] if len(data.table) >= FEWEST_SAMPLES else 0)
        screened = screen(coding_of(data, options.dropout))
        set_up(self, data, options, screened, holes_of(screened))

    def on(self, values: Array) -> Self:
        """The same model on other rows or other holes."""
        other = copy.copy(self)
        other.holes = self.holes.on(values)
        other.design = self.design if len(values) == len(self.holes.values) else None
        hidden = next((block.wanted for block in self.before if isinstance(block, Hidden)), 0)
        other.before = _blocks_before(other, hidden) if len(values) == len(self.holes.values) else []
        other.after = _blocks_after(other.holes)
        return other

    def start(self, how: str, rng: Generator) -> GraphState:
        state = GraphState.of(self.holes.first_fill(how, rng))
        if how != "complete":
            return state
        fit = graph_step(self.holes.known[self.holes.complete_rows()], self.options, Estimate(), self.unseen)
        return GraphState.of(self.holes.draw(state.updated(fit), rng))

    def impute(self, state: GraphState, rng: Generator) -> DrawnCells:
        return draw_holes(self, state, None, rng) if acting(self.before, state) else self.holes.draw(state, rng)

    @property
    def blocks(self) -> Mapping[str, Step]:
        return {**row_steps(self), "graph": self.fit_graph, **{block.name: block.update for block in self.after}}

    def fit_graph(self, state: GraphState, rng: Generator) -> GraphFit:
        if not self.moves(state) and state.edges is not None:
            return GraphFit()  # nothing was drawn, so the fit stands
        fit = graph_of(self, state, self.options, state)
        return without_pairs(fit, self.siblings)

    def moves(self, state: GraphState) -> bool:
        """If not, every iteration is the same fit."""
        return self.holes.draws_anything or hidden_count(state) > 0

    def monitor(self, state: GraphState) -> Mapping[str, float]:
        return {EDGE_COUNT: len(state.edges), **cell_traces(self, state)}

    def scores(self, state: GraphState) -> Array:
        """A past iteration's scores by pair. The history omits them, as they follow from the imputed cells."""
        if state.scores is not None:
            return state.scores
        if self.options.tests_edges:
            fit = graph_of(self, state, self.options, Estimate())
        else:
            fit = GraphFit.of(state).updated(GraphFit(scores=sparse_scores(state, len(self.labels))))
        return without_pairs(fit, self.siblings).scores

    def covariates(self, table: pd.DataFrame) -> pd.DataFrame:
        return table

    @property
    def notes(self) -> list[str]:
        notes, p = (
            [*self.screened.notes, *design_notes(self), *unseen_notes(self)],
            len(self.labels),
        )
        empirical = self.options.tests_edges and self.options.chosen_null == "empirical"
        if empirical and p * (p - 1) // 2 < FEWEST_FOR_EMPIRICAL:
            notes.append(f"The theoretical null is used: an empirical one needs {FEWEST_FOR_EMPIRICAL:,} pairs.")
        return notes


def set_up(model: GraphModel, data: Table, options: Any, screened: Screened, holes: Holes, linked: bool = True) -> None:
    """What every model of a table with holes is made of."""
    model.options, model.screened, model.holes, model.labels = options, screened, holes, data.labels(screened.names)
    model.linked, model.unseen = linked, unseen_pairs(holes.known) if linked else np.empty(0, np.int64)
    owners, model.unseen = screened.owners, np.union1d(model.unseen, _gated_pairs(screened) if linked else model.unseen)
    first = np.flatnonzero(np.bincount(owners)[owners] > 1)
    j, k = np.nonzero(np.triu(owners[first, None] == owners[first], 1))
    model.siblings, model.after = pair_positions(first[j], first[k], len(owners)), _blocks_after(holes)
    model.design = declared_design(data, screened.rows)
    model.before = _blocks_before(model, options.hidden)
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


def _blocks_before(model: GraphModel, hidden: int | str) -> list[RowBlock]:
    design, holes, blocks = model.design, model.holes, list[RowBlock]()
    if design and design.batch is not None:
        blocks.append(Batches(design.batch, holes))
    if design and (design.has_replicates or design.times is not None):
        blocks.append(Replicates(design, corrected(blocks, Record(), holes.known), model.linked))
    if design and design.times is not None:
        blocks.append(Memory(design, holes))
    if hidden:
        blocks.append(Hidden(hidden, holes, with_means=hasattr(model.options, "response")))
    if model.options.row_scales:
        blocks.append(RowScales(holes, ~np.isin(model.screened.kinds, WITH_LEVELS), bool(hidden)))
    return blocks


def row_steps(model: GraphModel) -> dict[str, Step]:
    def step(k: int, state: Any, rng: Generator) -> Record:
        return model.before[k].update(state, partial(corrected, model.before[:k], state), rng)

    return {block.name: partial(step, k) for k, block in enumerate(model.before)}


def acting(blocks: Sequence[RowBlock], state: Record) -> list[RowBlock]:
    return [block for block in blocks if block.acts(state)]


def corrected(blocks: Sequence[RowBlock], state: Record, table: Array) -> Array:
    return _corrected_rows(blocks, state, table).table if acting(blocks, state) else table


def _corrected_rows(blocks: Sequence[RowBlock], state: Record, table: Array) -> Rows:
    return reduce(lambda rows, block: block.apply(rows, state), acting(blocks, state), Rows.of(table))


def hidden_count(state: Record) -> int:
    return len(state.get("hidden_loadings", ()))


def spent_freedom(model: GraphModel, state: Record) -> int:
    return (model.design.spent if model.design else 0) + hidden_count(state)


def independent_rows_in(model: GraphModel, state: Record) -> int:
    """How many rows the table is worth."""
    return len(model.design.sizes if model.design else model.holes.values) - spent_freedom(model, state)


def graph_of(model: GraphModel, state: GraphState, options: GraphOptions, previous: Estimate) -> GraphFit:
    table = corrected(model.before, state, model.holes.normal_table(state))
    return graph_step(table, options, previous, model.unseen, spent_freedom(model, state))


def draw_holes(model: GraphModel, state: GraphState, witness: Witness | None, rng: Generator) -> DrawnCells:
    """The I-step under the blocks' corrections."""
    rows = _corrected_rows(model.before, state, model.holes.normal_table(state))
    if isinstance(model.holes, LatentHoles):
        return model.holes.draw_related(state, rows, witness, model.design, rng)
    return draw_related(model.holes, state, rows, witness, rng)


def first_corrections(model: GraphModel) -> GraphState:
    """The row blocks' state on the first fill. It depends on no seed and on no C-step."""
    state = model.start("median", rng := stream(0, "first corrections"))
    for step in row_steps(model).values():
        state = state.updated(step(state, rng))
    return state


def design_notes(model: GraphModel) -> list[str]:
    if model.design is None or model.design.batch is None:
        return list(model.design.notes) if model.design else []
    left = np.nan_to_num(Batches(model.design.batch, model.holes).apply(Rows.of(model.holes.known), Record()).table)
    same = listing(model.labels[j] for j in np.flatnonzero(~left.any(axis=0)))
    text = f"constant within every batch, so that nothing can be found about it: {same}."
    return [*model.design.notes, *[warning(text)] * bool(same)]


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


def _gated_pairs(screened: Screened) -> Array:
    """A column that applies only after a yes is never seen beside a no."""
    gates = [rule for rule in screened.coding.rules if rule.on and rule.form == GATE]
    names = np.array(unique_names(screened.coding.table.columns), object)[screened.owners] if gates else np.empty(0)
    pairs = [
        (j, k)
        for rule in gates
        for j in np.flatnonzero(names == rule.column)
        for k in np.flatnonzero((names == rule.parts[0]) & (screened.kinds == TWO_VALUED))
    ]
    first, second = np.array(pairs, np.int64).reshape(-1, 2).T
    return pair_positions(first, second, len(screened.columns))


def unseen_notes(model: GraphModel) -> list[str]:
    unseen, labels = np.setdiff1d(model.unseen, _gated_pairs(model.screened)), model.labels
    named = (f"{labels[a]} with {labels[b]}" for a, b in np.column_stack(pair_ends(unseen, len(labels))))
    text = "Never observed together, or in fewer than three rows, so no edge can be judged between"
    return [f"{text}: {listing(named)}."] if len(unseen) else []
