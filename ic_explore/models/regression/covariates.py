"""The covariates of a regression: which enter together, and how those with groups of rows impute them."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.random import Generator

from ic_explore._common.cached import cached_property
from ic_explore._common.checks import MOST_GRAPH_VARIABLES, InputError, nearest
from ic_explore._common.compute import Array
from ic_explore._common.record import Record
from ic_explore.chain.loop import Step
from ic_explore.data.long_table import usable_rows
from ic_explore.data.response import Response, read_response
from ic_explore.data.screening import Screened
from ic_explore.data.table import Table, coding_of, with_facts
from ic_explore.estimators.graph_step import GraphFit
from ic_explore.estimators.graphs import Estimate, GraphOptions
from ic_explore.estimators.selectors import SelectorOptions
from ic_explore.estimators.structured import Structure
from ic_explore.estimators.table_options import UNCORRECTED
from ic_explore.models.regression.evidence import Evidence
from ic_explore.models.regression.response_rows import ResponseRows
from ic_explore.models.regression.state import RegressionState, SparseFit
from ic_explore.models.table.holes import Holes, WithoutResponse
from ic_explore.models.table.model import TableModel
from ic_explore.models.table.prepared import GraphState, prepare


@dataclass(frozen=True, kw_only=True)
class GroupedOptions(SelectorOptions):
    response: Hashable = None
    complete_rows: bool = False  # runs saved in formats 1 to 3 left out the rows with a missing covariate

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.c_step.averages:
            raise InputError(
                f'"{self.estimator}" is a C-step of fit_regression alone. Use that, with the groups declared by '
                "with_rows, or choose a penalty here."
            )


class GroupedRegression(TableModel):
    """What the regressions with groups of rows share. Where no covariate is missing, they fit no graph."""

    def __init__(self, data: Table, options: GroupedOptions, groups: pd.Series | None = None) -> None:
        self.options, self.response = options, read_response(data, options.response)
        self.notes, rows = list(self.response.notes), self.response.seen
        coding = coding_of(data, without=[options.response, *([] if groups is None else [groups.name])])
        needed = [] if groups is None else [groups.to_frame()]
        if needed and not options.complete_rows:
            rows = usable_rows(rows, needed, self.notes)
        independent, linked = with_facts(data, rows=None, rows_from={}), len(coding.owners) <= MOST_GRAPH_VARIABLES
        self.table = prepare(independent, UNCORRECTED, self.response, coding=coding, rows=rows, linked=linked)
        if options.complete_rows:
            first = self.table.screened
            gaps = pd.DataFrame(first.standardise(first.table), columns=first.index)
            screened = first.on_rows(usable_rows(rows, [gaps, *needed], self.notes))
            self.table = replace(self.table, screened=screened, holes=Holes(screened.values))
        self.notes += self.table.notes
        self.structure, self.y = (
            structure_of(self.table.screened, self.response),
            self.response.values[self.table.screened.rows],
        )

    @cached_property
    def x(self) -> Array:
        """The covariates with each missing value at its column's mean, which knows nothing of the response."""
        return np.nan_to_num(self.table.holes.values)

    @property
    def every_row(self) -> Array:
        return np.nan_to_num(self.table.screened.standardise(self.table.screened.table))

    def filled(self, state: Record, name: str = "cells") -> Array:
        return self.table.holes.filled(state[name]) if len(self.table.holes) else self.x

    def first_fill(self, how: str, rng: Generator) -> Record:
        if not len(self.table.holes):
            return Record()
        fill = self.table.holes.first_fill(how, rng)
        return fill.updated(WithoutResponse(graph_means=fill.cells))

    def evidence(self, state: Record, fit: SparseFit, y: Array, among: Array | None = None) -> Evidence:
        """What the observed cells of some rows say about the covariates of a regression of `y`."""
        rows = ResponseRows(None, y, False, self.options.response)
        return Evidence(self.table.holes, rows, RegressionState.of(state).updated(fit), among)

    @property
    def graph_steps(self) -> dict[str, Step]:
        return {"covariate graph": self._fit_graph} if len(self.table.holes) else {}

    def _fit_graph(self, state: Any, rng: Generator | None = None) -> GraphFit:
        return self.table.graph(state, GraphOptions(null="theoretical"), Estimate())

    def with_graphs(self, states: Sequence[Any]) -> Sequence[Any]:
        if len(self.table.holes):
            return [GraphState.of(state) for state in states]
        return [(state := GraphState(cells=np.empty(0))).updated(self._fit_graph(state))]

    def cell_traces(self, state: Any) -> dict[str, float]:
        return self.table.monitor(GraphState.of(state)) if len(self.table.holes) else {}

    def covariates(self, table: pd.DataFrame) -> pd.DataFrame:
        return table.iloc[:, table.columns.isin(self.table.screened.coding.table.columns)]


def structure_of(screened: Screened, response: Response, always: Sequence[Hashable] = ()) -> Structure:
    names = screened.coding.table.columns
    fitted = list(names[screened.owners])
    for name in always:
        if name == response.name:
            raise InputError(f"always names the response, {name!r}. List only covariates.")
        if name not in list(names):
            raise InputError(f"always names {name!r}, which is not a column of the table.{nearest(name, names)}")
        if name not in fitted:
            raise InputError(
                f"always names {name!r}, which cannot be fitted: it is constant, nearly empty, or follows from other "
                "columns. Leave it out."
            )
    return Structure(screened.owners, np.array([name in always for name in fitted]), response.logistic)
