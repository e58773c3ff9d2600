"""One network from several incomplete tables: a chain for each, and Stouffer's rule over their scores."""

from dataclasses import replace
from functools import reduce
from typing import Self

import numpy as np
import pandas as pd
from numpy.random import Generator

from ic_explore._common.checks import (
    FEWEST_SAMPLES,
    InputError,
    check_choice,
    check_graph_size,
    count,
    listing,
)
from ic_explore._common.compute import Array
from ic_explore._common.record import entry
from ic_explore.data.coding import Coding
from ic_explore.data.columns import numeric_values
from ic_explore.data.kinds import CATEGORY, ORDERED, TEXT
from ic_explore.data.screening import Screened, screen
from ic_explore.data.table import Table
from ic_explore.estimators.discovery import discoveries
from ic_explore.estimators.graph_step import GraphFit, graph_step, unseen_pairs
from ic_explore.estimators.graphs import GRAPH_ESTIMATORS, Estimate, GraphOptions
from ic_explore.estimators.table_options import UNCORRECTED
from ic_explore.models.graph.model import GraphModel
from ic_explore.models.table.holes import DrawnCells, Holes
from ic_explore.models.table.prepared import GraphState, PreparedTable

TOO_FEW_SHARED = "The tables share fewer than two usable variables. Give the same variable the same name."
_SMALLEST_SPREAD = 1e-9  # of a table against the stack's; below it, rounding eats the digits


def screened_source(table: pd.DataFrame, which: str) -> Screened:
    try:
        return screen(table)
    except InputError as error:
        raise InputError(f"{which}: {error}") from error


class IntegrationState(GraphState):
    """The drawn cells of all tables, and the combined scores and edges."""

    tables: tuple[GraphFit, ...] = entry(part=GraphFit)  # each table's own fit


def combinable() -> list[str]:
    """The estimators whose scores can be added up: those that are test statistics."""
    return [name for name, estimator in GRAPH_ESTIMATORS.items() if estimator.tests]


class _Source:
    """One table's rows of the stack, and which of the stack's holes are its own."""

    def __init__(self, holes: Holes, rows: Array) -> None:
        self.rows, self.weight = rows, np.sqrt(rows.sum())
        self.holes, self.cells = Holes(holes.values[rows]), rows[holes.rows]
        self.unseen = unseen_pairs(self.holes.values)


class IntegrationModel(GraphModel):
    def __init__(self, data: Table, options: GraphOptions) -> None:
        check_choice("estimator", options.estimator, combinable())
        check_graph_size(data.table.shape[1])
        screened = self._screen(data)
        # Each table has margins and a scale of its own, so all columns are taken as normal and no block corrects rows.
        self.options, self.table = options, PreparedTable.of(data, UNCORRECTED, screened, Holes(screened.values))
        self.numbers = data.extra["source"].to_numpy()[self.screened.rows]
        self.sources = self._split()

    def _screen(self, data: Table) -> Screened:
        """The stack, on the variables that every table can fit. The tables' own notes are with the data."""
        numbers = data.extra["source"].to_numpy()
        parts = {
            k: screened_source(data.table[numbers == k], f"Table {k}, on the shared variables") for k in set(numbers)
        }
        labelled = numeric_values(data.table)[1]
        kinds = [TEXT if words else ORDERED if kind == CATEGORY else kind for words, kind in zip(labelled, data.kinds)]
        whole = screen(Coding(data.table, kinds))  # which still keeps the fills to possible values
        columns = reduce(np.intersect1d, (own.columns for own in parts.values()), whole.columns)
        if len(columns) < 2:
            raise InputError(TOO_FEW_SHARED)
        values = whole.values[:, np.isin(whole.columns, columns)]
        informative, notes = np.isfinite(values).any(axis=1), []
        if len(unfit := np.setdiff1d(whole.columns, columns)):
            names = listing(whole.all_names[j] for j in unfit)
            notes.append(f"Left out of the model and filled with medians, because not every table can fit it: {names}.")
        for k, own in parts.items():
            rows = int((numbers[whole.rows[informative]] == k).sum())
            if rows < FEWEST_SAMPLES:
                raise InputError(
                    f"Too few samples: table {k} has {count(rows, 'row')} with a value in the shared variables, and "
                    f"a fit needs {FEWEST_SAMPLES}. Leave that table out."
                )
            if (own.all_scales[columns] < _SMALLEST_SPREAD * whole.all_scales[columns]).any():
                raise InputError(f"The units of table {k} are a billion times smaller than another's. Rescale it.")
            if lost := int((numbers == k).sum()) - rows:
                notes.append(f"Table {k}: left out for having no value in the shared variables: {count(lost, 'row')}.")
        values = np.ascontiguousarray(values[informative])
        return replace(whole, rows=whole.rows[informative], columns=columns, values=values, notes=notes)

    def _split(self) -> list[_Source]:
        return [_Source(self.holes, self.numbers == number) for number in np.unique(self.numbers)]

    def _joined(self, draws: list[DrawnCells]) -> DrawnCells:
        cells, means, spreads = np.empty((3, len(self.holes)))
        for source, drawn in zip(self.sources, draws):
            own = source.cells
            cells[own], means[own], spreads[own] = drawn.cells, drawn.cell_means, drawn.cell_spreads
        return DrawnCells(cells=cells, cell_means=means, cell_spreads=spreads)

    def start(self, how: str, rng: Generator) -> IntegrationState:
        return IntegrationState.of(self._joined([source.holes.first_fill(how, rng) for source in self.sources]))

    def impute(self, state: GraphState, rng: Generator) -> DrawnCells:
        own = zip(self.sources, IntegrationState.of(state).tables)
        return self._joined([s.holes.draw(GraphState(cells=state.cells[s.cells]).updated(fit), rng) for s, fit in own])

    def fit_graph(self, state: GraphState, rng: Generator | None = None) -> IntegrationState:
        fits = tuple(
            graph_step(s.holes.filled(state.cells[s.cells]), self.options, Estimate(), s.unseen) for s in self.sources
        )
        weights = np.array([source.weight for source in self.sources])
        scores = sum(weight * fit.scores for weight, fit in zip(weights, fits)) / np.linalg.norm(weights)
        edges = discoveries(scores, self.options.level, self.options.chosen_null)[0]
        spent = np.sum([fit.separator_sizes + 3 for fit in fits], axis=0) - 3  # the degrees of freedom, in all tables
        return IntegrationState(
            scores=scores, edges=edges, edge_scores=scores[edges], separator_sizes=spent, tables=fits
        )

    def scores(self, state: GraphState) -> Array:
        return (self.fit_graph(state) if state.scores is None else state).scores

    def on(self, values: Array) -> Self:
        other = self.with_table(self.table.with_values(values))
        other.sources = other._split()
        return other
