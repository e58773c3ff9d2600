"""One network from several incomplete tables: a graph model for each, and Stouffer's rule over their scores."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.random import Generator

from ic_explore._common.checks import FEWEST_SAMPLES, InputError, check_choice, check_graph_size, count, listing
from ic_explore._common.compute import Array
from ic_explore._common.record import Record, entry
from ic_explore._common.shift import Shift, shift_on_rows
from ic_explore.chain.loop import Step
from ic_explore.data.parts import TOO_FEW_SHARED, coded_alike, of_tables, part_of, source_numbers, table_name
from ic_explore.data.rows import Design
from ic_explore.data.screening import Screened, screen
from ic_explore.data.table import Table, coding_of
from ic_explore.estimators.discovery import discoveries
from ic_explore.estimators.graph_step import GraphFit, kept_edges, unseen_pairs
from ic_explore.estimators.graphs import GRAPH_ESTIMATORS, Estimate, GraphOptions
from ic_explore.estimators.pairs import pair_ends, pair_positions
from ic_explore.estimators.table_options import UNCORRECTED
from ic_explore.models.graph.model import GraphModel
from ic_explore.models.table.holes import DrawnCells, Holes
from ic_explore.models.table.prepared import GraphState, PreparedTable

_SMALLEST_SPREAD = 1e-9  # of a table against the stack's; below it, rounding eats the digits
_CELLS = ("cells", "cell_means", "cell_spreads")


@dataclass(frozen=True)
class IntegrationOptions(GraphOptions):
    own_margins: bool = True  # runs saved in formats 1 to 3 took every column as normal, on the stack's scale


class IntegrationState(GraphState):
    """The drawn cells of the shared variables in all tables, and the combined scores and edges."""

    tables: tuple[GraphState, ...] = entry(part=GraphState)  # each table's own state


def combinable() -> list[str]:
    """The estimators whose scores can be added up: those that are test statistics."""
    return [name for name, estimator in GRAPH_ESTIMATORS.items() if estimator.tests]


class Source(NamedTuple):
    """One table's own model, and its place in the stack."""

    model: GraphModel
    columns: Array  # its own number for each shared variable
    cells: Array  # the stack's missing cells that are its own,
    own_cells: Array  # its own numbers for those,
    gain: Array  # and the way from its standardised values to the stack's
    offset: Array
    facts: dict[str, Array]  # see History.fact

    @property
    def weight(self) -> float:
        table = self.model.table
        return math.sqrt(len(table.design.sizes) - table.design.spent if table.design else len(table.holes.values))

    def own_pairs(self, pairs: Array) -> Array:
        first, second = pair_ends(pairs, len(self.columns))
        return pair_positions(self.columns[first], self.columns[second], len(self.model.table.labels))

    def shared_scores(self, scores: Array) -> Array:
        p = len(self.columns)
        return scores if p == len(self.model.table.labels) else scores[self.own_pairs(np.arange(p * (p - 1) // 2))]


class IntegrationModel(GraphModel):
    """One network for several tables, each with a chain of its own.

    Its own `table` is the stack of the shared variables, for charts and lists. Nothing is fitted to it.
    """

    options: IntegrationOptions

    def __init__(self, data: Table, options: IntegrationOptions) -> None:
        check_choice("estimator", options.estimator, combinable())
        check_graph_size(data.table.shape[1])
        self.options, numbers = options, source_numbers(data)
        models = [_model_of(data, k, options) for k in range(1, len(data.facts.sources) + 1)]
        rows = [np.flatnonzero(numbers == k) for k in range(1, len(models) + 1)]
        screened = _stack_of(data, [model.table.screened for model in models], rows, options.own_margins)
        if not options.own_margins:
            models = [_on_the_stacks_scale(model, screened, own) for model, own in zip(models, rows)]
        holes, self.numbers = Holes(screened.values), numbers[screened.rows]
        design = _samples([model.table for model in models])
        self.table = PreparedTable(
            data, UNCORRECTED, screened, holes, design, unseen_pairs(holes.values), is_plain=True
        )
        self.sources = [_placed(model, self.table, self.numbers == k) for k, model in enumerate(models, 1)]

    def joined(self, own_cells: Sequence[Array], are_spreads: bool = False) -> Array:
        """A value for each of the stack's missing cells, from one for each of every table's."""
        cells = np.zeros(len(self.table.holes))
        for source, own in zip(self.sources, own_cells):
            cells[source.cells] = source.gain * own[source.own_cells] + (0 if are_spreads else source.offset)
        return cells

    def _with_stacked_cells(self, draws: Sequence[Record]) -> IntegrationState:
        stacked = {name: self.joined([drawn[name] for drawn in draws], name == "cell_spreads") for name in _CELLS}
        return IntegrationState(tables=tuple(map(GraphState.of, draws))).updated(stacked)

    def each(self, state: Record) -> Iterator[tuple[Source, GraphState]]:
        return zip(self.sources, IntegrationState.of(state).tables)

    def start(self, how: str, rng: Generator) -> IntegrationState:
        return self._with_stacked_cells([source.model.start(how, rng) for source in self.sources])

    def impute(self, state: GraphState, rng: Generator) -> DrawnCells:
        return self._with_stacked_cells([source.model.impute(own, rng) for source, own in self.each(state)])

    def shifted(self, state: Any, shift: Shift) -> Record:
        parts = zip(self.each(state), self.shift_of_each(shift))
        return self._with_stacked_cells([own.updated(source.model.shifted(own, part)) for (source, own), part in parts])

    def shift_of_each(self, shift: Shift | None) -> list[Any]:
        """Each table's part of a shift of the stack."""
        numbers = source_numbers(self.table.data)
        return [shift_on_rows(shift, numbers == k) for k in range(1, len(self.sources) + 1)]

    @property
    def blocks(self) -> Mapping[str, Step]:
        return {"graph": self.fit_graph}

    def fit_graph(self, state: GraphState, rng: Generator) -> IntegrationState:
        fits = []
        for source, own in self.each(state):
            for block in source.model.blocks.values():
                own = own.updated(block(own, rng))
            fits.append(own)
        scores = self._combined(fits)
        edges = kept_edges(discoveries(scores, self.options.level, self.options.chosen_null)[0])
        sizes = (fit.separator_sizes[source.columns] + 3 for source, fit in zip(self.sources, fits))
        spent = np.sum(list(sizes), axis=0) - 3  # the degrees of freedom, in all tables
        return IntegrationState(
            scores=scores, edges=edges, edge_scores=scores[edges], separator_sizes=spent, tables=tuple(fits)
        )

    def _combined(self, fits: Sequence[GraphState]) -> Array:
        weighted = (s.weight * s.shared_scores(s.model.scores(fit)) for s, fit in zip(self.sources, fits))
        return sum(weighted, np.zeros(1)) / np.linalg.norm([source.weight for source in self.sources])

    def edges_by(self, state: GraphState, options: GraphOptions) -> Array:
        """The combined edges that another C-step finds in the same completed tables."""
        fits = [source.model.table.graph(own, options, Estimate()) for source, own in self.each(state)]
        return discoveries(self._combined([GraphState.of(fit) for fit in fits]), options.level, options.chosen_null)[0]

    def scores(self, state: GraphState) -> Array:
        return state.scores if "scores" in state else self._combined(IntegrationState.of(state).tables)

    def moves(self, state: Any) -> bool:
        return any(source.model.moves(own) for source, own in self.each(state))

    def sample_size(self, state: Any) -> int:
        return sum(source.model.sample_size(own) for source, own in self.each(state))

    @property
    def tables(self) -> list[tuple[PreparedTable, Array]]:
        return [(source.model.table, source.columns) for source in self.sources]

    def on(self, values: Array) -> Self:
        other = self.with_table(self.table.with_values(values))
        other.sources = []
        for k, source in enumerate(self.sources, 1):
            own = source.model.table.holes.values.copy()
            own[:, source.columns] = np.where(np.isnan(values[self.numbers == k]), np.nan, own[:, source.columns])
            other.sources.append(_placed(source.model.on(own), other.table, self.numbers == k))
        return other

    def check(self, state: Record) -> None:
        GraphFit(edges=state["edges"]).check(len(self.table.labels))
        for source, own in zip(self.sources, IntegrationState.of(state).tables, strict=True):
            source.model.check(own)

    def upgraded(self, state: Record) -> Record:
        """Formats 1 to 3 kept the cells of all tables together."""
        if "cells/0" in state:
            return state
        own = (GraphState.of({name: state[name][source.cells] for name in _CELLS}) for source in self.sources)
        return state.updated(IntegrationState(tables=tuple(own)))

    @property
    def notes(self) -> list[str]:
        return [
            *of_tables([source.model.notes for source in self.sources], self.table.data.facts.sources),
            *self.table.screened.notes,
        ]


def _model_of(data: Table, number: int, options: IntegrationOptions) -> GraphModel:
    part = part_of(data, number)
    try:
        return GraphModel(part, options, coding_of(part, options.dropout, levels=coded_alike(data)))
    except InputError as error:
        raise InputError(f"{table_name(data, number)}, on the shared variables: {error}") from error


def _stack_of(data: Table, parts: Sequence[Screened], rows: Sequence[Array], own_values: bool) -> Screened:
    """The stack, on the variables that every table can fit. `rows` are each table's."""
    whole = screen(coding_of(data), fewest_columns=0, find_duplicates=not own_values)
    fitted = [set(part.names) for part in parts]
    shared = np.array([all(name in own for own in fitted) for name in whole.names], bool)
    if shared.sum() < 2:
        raise InputError(TOO_FEW_SHARED)
    lost = [
        listing(n for n in whole.all_names if n not in own and any(n in other for other in fitted)) for own in fitted
    ]
    notes = [f"Left out of the network, because table {k} cannot fit it: {n}." for k, n in enumerate(lost, 1) if n]
    stack = replace(whole, columns=whole.columns[shared], values=whole.values[:, shared], notes=notes)
    places = [part.index.get_indexer(stack.index) for part in parts]
    for k, (part, own) in enumerate(zip(parts, places), 1):
        if (seen := int(np.isfinite(part.values[:, own]).any(axis=1).sum())) < FEWEST_SAMPLES:
            raise InputError(
                f"Too few samples: table {k} has {count(seen, 'row')} with a value in the shared variables, and a fit "
                f"needs {FEWEST_SAMPLES}. Leave that table out."
            )
        if (part.scale[own] < _SMALLEST_SPREAD * stack.scale).any():
            raise InputError(f"The units of table {k} are a billion times smaller than another's. Rescale it.")
    if not own_values:
        return stack.on_rows(np.isin(np.arange(len(data.table)), stack.rows[np.isfinite(stack.values).any(axis=1)]))
    values = np.concatenate(
        [part.values[:, own] * part.scale[own] + part.centre[own] for part, own in zip(parts, places)]
    )
    fitted_rows = np.concatenate([own[part.rows] for part, own in zip(parts, rows)])
    return replace(stack, rows=fitted_rows, values=np.ascontiguousarray((values - stack.centre) / stack.scale))


def _on_the_stacks_scale(model: GraphModel, stack: Screened, rows: Array) -> GraphModel:
    own, values = np.isin(stack.rows, rows), stack.values[np.isin(stack.rows, rows)]
    screened = replace(
        model.table.screened, rows=np.searchsorted(rows, stack.rows[own]), columns=stack.columns, values=values,
        all_centres=stack.all_centres, all_scales=stack.all_scales, copies=stack.copies,
    )  # fmt: skip
    return model.with_table(PreparedTable.of(model.table.data, UNCORRECTED, screened, Holes(values)))


def _samples(tables: Sequence[PreparedTable]) -> Design | None:
    """Which rows of the stack are replicates of one sample, for those who resample it."""
    units = [table.design.unit if table.design else np.arange(len(table.holes.values)) for table in tables]
    starts = np.cumsum([0, *(unit.max() + 1 for unit in units)])
    design = Design(np.concatenate([unit + start for unit, start in zip(units, starts)]))
    return design if design.has_replicates else None


def _placed(model: GraphModel, stack: PreparedTable, rows: Array) -> Source:
    own, holes, cells = model.table.screened, model.table.holes, np.flatnonzero(rows[stack.holes.rows])
    columns, shared = own.index.get_indexer(stack.screened.index), stack.holes.columns[cells]
    gain = own.scale[columns] / stack.screened.scale
    offset = (own.centre[columns] - stack.screened.centre) / stack.screened.scale
    return Source(
        model, columns, cells, np.flatnonzero(np.isin(holes.columns, columns)), gain[shared], offset[shared], {}
    )
