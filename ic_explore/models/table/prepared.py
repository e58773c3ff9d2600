"""The prepared table: all that is known of a table's columns and rows, in the form that a chain needs.

Every model of missing cells holds one, so none can lose a kind, a limit, a rule or the row design.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial, reduce
from typing import Any, Self

import numpy as np
from numpy.random import Generator

from ic_explore._common.cached import cached_property
from ic_explore._common.checks import InputError
from ic_explore._common.compute import Array, stream
from ic_explore._common.record import Record
from ic_explore.chain.loop import Step
from ic_explore.data.coding import Coding
from ic_explore.data.response import Response
from ic_explore.data.rows import Design
from ic_explore.data.screening import Screened, screen
from ic_explore.data.table import Table, coding_of, declared_design
from ic_explore.estimators.graph_step import GraphFit, graph_step, independent_step, unseen_pairs
from ic_explore.estimators.graphs import Estimate, GraphOptions
from ic_explore.estimators.table_options import UNCORRECTED, TableOptions
from ic_explore.models.table.block import Block, Correction, TableSetup
from ic_explore.models.table.blocks import AFTER_THE_C_STEP, CORRECTIONS
from ic_explore.models.table.constant_columns import ConstantColumn, constant_columns
from ic_explore.models.table.dropout import vanishing_columns
from ic_explore.models.table.holes import DrawnCells, Holes, TableState
from ic_explore.models.table.margins.holes import LatentHoles
from ic_explore.models.table.margins.layout import layout_of
from ic_explore.models.table.new_rows import NewRows, new_rows
from ic_explore.models.table.outcome import Outcome
from ic_explore.models.table.rows import RelatedCells, Rows
from ic_explore.models.table.silent_pairs import gated_pairs, sibling_pairs, unseen_notes


class GraphState(TableState, GraphFit):
    """The drawn cells, and the graph that was fitted to the table they complete."""


@dataclass(frozen=True, eq=False)
class PreparedTable:
    data: Table
    options: TableOptions
    screened: Screened  # the fitted rows and columns, with their kinds, limits and rules
    holes: Holes  # where values are missing
    design: Design | None  # if the rows were declared
    unseen: Array  # the pairs on which the data are silent
    linked: bool = True  # or else the variables are taken as independent
    has_response: bool = False
    is_plain: bool = False  # it has no blocks, whatever the options say

    @classmethod
    def of(
        cls, data: Table, options: TableOptions, screened: Screened, holes: Holes, *, linked: bool = True,
        has_response: bool = False,
    ) -> Self:  # fmt: skip
        unseen = np.union1d(unseen_pairs(holes.known), gated_pairs(screened)) if linked else np.empty(0, np.int64)
        table = cls(data, options, screened, holes, declared_design(data, screened.rows), unseen, linked, has_response)
        if options.dropout and len(holes) and not len(vanishing_columns(holes)):
            raise InputError(
                "dropout=True needs missing values in columns of measurements, and here only categories, ordered "
                "columns or cells beyond a known limit are missing. Leave it out, or change those columns' kinds."
            )
        return table

    # The same columns, with other rows or other missing values

    def with_values(self, values: Array) -> Self:
        """The same rows with further cells missing."""
        return replace(self, holes=self.holes.on(values))

    def on_rows(self, values: Array) -> Self:
        """Some rows alone, taken as independent and alike."""
        return replace(self, holes=self.holes.on(values), design=None, options=UNCORRECTED)

    def of_independent(self, values: Array) -> Self:
        """Normal values that need no correction, such as corrected ones that were shuffled."""
        return replace(self, holes=Holes(values), design=None, unseen=unseen_pairs(values), is_plain=True)

    def for_new(self, rows: Table, unseen_as_missing: bool = False) -> NewRows:
        return new_rows(self.data, self.screened, rows, unseen_as_missing)

    # What it is made of

    @cached_property
    def labels(self) -> list[str]:
        return self.data.labels(self.screened.names)

    @cached_property
    def siblings(self) -> Array:
        return sibling_pairs(self.screened)

    @cached_property
    def corrections(self) -> list[Correction]:
        found: list[Correction] = []
        for kind in () if self.is_plain else CORRECTIONS:
            stateless = [block for block in found if not block.keeps_state]
            found += filter(None, [kind.for_table(self._setup, partial(_corrected, stateless, Record()))])
        return found

    @cached_property
    def after(self) -> list[Block]:
        """The blocks that follow the C-step."""
        kinds = () if self.is_plain else AFTER_THE_C_STEP
        return [block for kind in kinds if (block := kind.for_table(self._setup, np.asarray))]

    @property
    def _setup(self) -> TableSetup:
        return TableSetup(
            self.data, self.screened, self.holes, self.design, self.options, self.linked, self.has_response
        )

    @property
    def notes(self) -> list[str]:
        of_blocks = [note for block in (*self.corrections, *self.after) for note in block.notes(self.labels)]
        of_rows = self.design.notes if self.design else ()
        return [*self.screened.notes, *of_rows, *of_blocks, *unseen_notes(self.unseen, self.screened, self.labels)]

    # The steps of a chain

    def draw(self, state: Any, outcome: Outcome | None, rng: Generator) -> DrawnCells:
        """The I-step for cells. `outcome` is the model's likelihood term, if it has a response."""
        if self.acting(state):
            term = outcome.on_related_rows() if outcome and outcome.on_related_rows else None
            drawn = self.holes.draw_related(state, self.corrected_rows(state), term, self._related_cells, rng)
        else:
            drawn = self.holes.draw_given(state, rng, outcome)
        return self.with_constants_drawn(drawn, outcome.y if outcome else None, rng)

    def with_constants_drawn(self, drawn: DrawnCells, response: Array | None, rng: Generator) -> DrawnCells:
        """Once for each group, in the columns that are constant within groups."""
        for column in self._constant_columns:
            drawn = column.drawn(drawn, response, rng)
        return drawn

    @cached_property
    def _related_cells(self) -> RelatedCells:
        return RelatedCells.of(self.design, self.holes.rows, self.holes.columns, self.holes.values.shape[1])

    @cached_property
    def _constant_columns(self) -> list[ConstantColumn]:
        return [] if self.is_plain else constant_columns(self.screened, self.holes)

    @property
    def steps_before(self) -> dict[str, Step]:
        return {block.name: partial(_update, block, self.corrections[:k]) for k, block in enumerate(self.corrections)}

    @property
    def steps_after(self) -> dict[str, Step]:
        return {block.name: partial(_update, block, self.corrections) for block in self.after}

    def graph(self, state: GraphState, options: GraphOptions, previous: Estimate) -> GraphFit:
        """The C-step among the columns."""
        if not self.linked:
            return independent_step(self.independent_rows(state))
        return graph_step(self.independent_rows(state), options, previous, self.unseen, self.spent(state))

    def first_corrections(self) -> GraphState:
        """The corrections' state on the first imputation. It depends on no seed and on no C-step."""
        state = GraphState.of(self.holes.first_fill("median", rng := stream(0, "first corrections")))
        for step in self.steps_before.values():
            state = state.updated(step(state, rng))
        return state

    def monitor(self, state: GraphState) -> dict[str, float]:
        of_blocks = (block.monitor(state) for block in (*self.corrections, *self.after))
        return reduce(dict.__or__, of_blocks, dict[str, float]()) | self.holes.monitor(state.cells, self.labels)

    def negligible_drifts(self, state: GraphState) -> dict[str, float]:
        """With thousands of missing values, Gelman-Rubin sees a drift of a hundredth of a standard deviation."""
        gaps = dict(zip(self.holes.monitor(state.cells, self.labels), (0.02, 0.02, 0.1, 0.1)))  # all cells, two columns
        return gaps | {
            name: gap for block in (*self.corrections, *self.after) for name, gap in block.negligible.items()
        }

    # The rows in one state of the chain

    def acting(self, state: Record) -> list[Correction]:
        return [block for block in self.corrections if block.acts(state)]

    def moves(self, state: Record) -> bool:
        """If not, every iteration is the same fit."""
        return self.holes.draws_anything or any(block.draws(state) for block in self.corrections)

    def corrected(self, state: Record, table: Array) -> Array:
        return _corrected(self.corrections, state, table)

    def within_batches(self, table: Array) -> Array:
        """A table like this one's, less each batch's means."""
        return _corrected(self.corrections[: bool(self.design and self.design.batch is not None)], Record(), table)

    def corrected_rows(self, state: DrawnCells) -> Rows:
        return _corrected_rows(self.corrections, state, self.holes.normal_table(state))

    def independent_rows(self, state: DrawnCells) -> Array:
        """What a C-step gets: the completed table on the latent scale, with a corrected row for each sample."""
        return self.corrected(state, self.holes.normal_table(state))

    def spent(self, state: Record) -> int:
        return sum(block.spent(state) for block in self.corrections)

    def sample_size(self, state: Record) -> int:
        """How many independent rows the table is worth."""
        return len(self.design.sizes if self.design else self.holes.values) - self.spent(state)


def prepare(
    data: Table, options: TableOptions, response: Response | None = None, *, coding: Coding | None = None,
    rows: Array | None = None, linked: bool = True,
) -> PreparedTable:  # fmt: skip
    """With a `response`, the other columns of the rows that have one, or of those that `rows` marks."""
    if response is None:
        screened = screen(coding or coding_of(data, options.dropout))
        return PreparedTable.of(data, options, screened, holes_of(screened))
    coding = coding or coding_of(data, options.dropout, without=[response.name])
    screened = screen(coding, rows=response.seen if rows is None else rows, fewest_columns=1, taken=["intercept"])
    holes, linked = holes_of(screened, response.logistic), linked and len(screened.columns) > 1
    return PreparedTable.of(data, options, screened, holes, linked=linked, has_response=True)


def holes_of(screened: Screened, logistic: bool = False) -> Holes:
    """A table of normal columns keeps the fast plain sweep."""
    if logistic or screened.coding.columns or screened.coding.dropout:
        layout = layout_of(screened)
        if logistic or not layout.is_plain:
            return LatentHoles(screened.values, layout)
    return Holes(screened.values)


def _update(block: Block, earlier: Sequence[Correction], state: Any, rng: Generator) -> Record:
    return block.update(state, partial(_corrected, earlier, state), rng)


def _corrected(blocks: Sequence[Correction], state: Record, table: Array) -> Array:
    return _corrected_rows(blocks, state, table).table if any(block.acts(state) for block in blocks) else table


def _corrected_rows(blocks: Sequence[Correction], state: Record, table: Array) -> Rows:
    return reduce(lambda rows, block: block.apply(rows, state) if block.acts(state) else rows, blocks, Rows.of(table))
