"""Variable selection with missing covariates: an I-step that also listens to the response, and three C-blocks."""

from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.random import Generator

from ic_explore._common.checks import check_choice, check_flag, check_graph_size
from ic_explore.chain.loop import Step
from ic_explore.data.response import read_response
from ic_explore.data.screening import screen
from ic_explore.data.table import Table, coding_of
from ic_explore.estimators.graph_step import GraphFit, graph_step, independent_step
from ic_explore.estimators.graphs import GRAPH_ESTIMATORS, GraphOptions
from ic_explore.estimators.logistic import FAMILIES
from ic_explore.estimators.own import named_or_own
from ic_explore.estimators.selection import noise_variance
from ic_explore.estimators.selectors import SelectorOptions
from ic_explore.models.cells.holes import DrawnCells, Outcome
from ic_explore.models.graph.model import GraphModel, GraphState, cell_traces, holes_of, set_up, unseen_notes
from ic_explore.models.regression.covariates import structure_of
from ic_explore.models.regression.evidence import Evidence
from ic_explore.models.regression.state import RegressionState, SparseFit, sparse_fit

COVARIATES = {"graph": "Linked by a graph", "independent": "Independent"}


@dataclass(frozen=True, kw_only=True)
class RegressionOptions(SelectorOptions):
    response: Hashable = None
    covariates: str = "graph"
    graph_estimator: str = "stepwise"
    screening_null: str = "empirical"  # see GraphOptions
    family: str | None = None
    always: tuple[Hashable, ...] = ()
    dropout: bool = False

    def __post_init__(self) -> None:
        super().__post_init__()
        check_choice("covariates", self.covariates, COVARIATES)
        check_flag("dropout", self.dropout)
        if self.family is not None:
            check_choice("family", self.family, [*FAMILIES, "auto"])
        listed = isinstance(self.always, Iterable) and not isinstance(self.always, str)
        object.__setattr__(
            self, "always", tuple(self.always) if listed else () if self.always is None else (self.always,)
        )
        chosen = named_or_own("graph_estimator", self.graph_estimator, GRAPH_ESTIMATORS)
        object.__setattr__(self, "graph_estimator", chosen)


class RegressionModel(GraphModel):
    """The graph model of the covariates, and a regression on them."""

    def __init__(self, data: Table, options: RegressionOptions) -> None:
        self.response = read_response(data, options.response, options.family)
        if options.covariates == "graph":
            alternative = ' Or take the covariates as independent: covariates="independent".'
            check_graph_size(self.covariates(data.table).shape[1], alternative)
        coding = coding_of(data, options.dropout, without=[options.response])
        screened = screen(coding, rows=self.response.seen, fewest_columns=1, taken=["intercept"])
        self.structure = structure_of(screened, self.response, options.always)
        self.y = self.response.values[self.response.seen]
        self.linked = options.covariates == "graph" and len(screened.columns) > 1
        set_up(self, data, options, screened, holes_of(screened, self.response.logistic), self.linked)

    def start(self, how: str, rng: Generator) -> RegressionState:
        fill = self.holes.first_fill(how, rng)
        if how != "complete":
            return RegressionState(graph_means=fill.cells).updated(fill)
        rows = self.holes.complete_rows()
        complete = self.on(self.holes.values[rows])
        complete.y = self.y[rows]
        fit = RegressionState(cells=np.empty(0))
        for block in complete._fitting_blocks().values():
            fit = fit.updated(block(fit, rng))
        return RegressionState.of(self.impute(fit.updated(fill), rng))

    def impute(self, state: Any, rng: Generator) -> DrawnCells:
        ready = len(self.holes) and state.graph_means is not None
        return draw_given_fit(
            self, state, Evidence(self.holes, self.y, state).with_overlooked() if ready else state, rng
        )

    @property
    def blocks(self) -> Mapping[str, Step]:
        return {**self._fitting_blocks(), **{block.name: block.update for block in self.after}}

    def _fitting_blocks(self) -> Mapping[str, Step]:
        noise = {} if self.response.logistic else {"noise variance": self.fit_noise}
        return {"coefficients": self.fit_slopes, **noise, "covariate graph": self.fit_graph}

    def fit_slopes(self, state: RegressionState, rng: Generator) -> SparseFit:
        if not len(self.holes) and state.terms is not None:
            return SparseFit()  # nothing was drawn, so the fit stands
        return sparse_fit(self.holes.filled(state.cells), self.y, self.options, self.structure)

    def fit_noise(self, state: RegressionState, rng: Generator) -> SparseFit:
        residual = self.y - state.predicted(self.holes.filled(state.cells))
        return SparseFit(noise_variance=noise_variance(residual, len(state.terms)))

    def fit_graph(self, state: GraphState, rng: Generator) -> GraphFit:
        if not len(self.holes) and state.edges is not None:
            return GraphFit()
        table = self.holes.normal_table(state)
        if not self.linked:
            return independent_step(table)
        options = GraphOptions(self.options.graph_estimator, "theoretical", screening_null=self.options.screening_null)
        return graph_step(table, options, state, self.unseen)

    def moves(self, state: GraphState) -> bool:
        return len(self.holes) > 0

    def monitor(self, state: Any) -> Mapping[str, float]:
        if self.response.logistic:
            log_odds = state.predicted(self.holes.filled(state.cells))
            misfit = {"Deviance": 2 * (np.logaddexp(0, log_odds) - self.y * log_odds).sum()}
        else:
            misfit = {"Noise standard deviation": np.sqrt(state.noise_variance) * self.response.scale}
        return {
            **misfit,
            "Number of covariates selected": len(state.terms),
            "Size of the coefficients": float(np.linalg.norm(state.slopes)),
            **cell_traces(self, state),
        }

    def covariates(self, table: pd.DataFrame) -> pd.DataFrame:
        return self.response.without(table)

    @property
    def notes(self) -> list[str]:
        notes = [*self.response.notes, *self.screened.notes, *unseen_notes(self.unseen, self.labels)]
        if empty := int(np.isnan(self.holes.values).all(axis=1).sum()):
            notes.append(f"Rows with a response but empty otherwise are imputed from the response alone: {empty}.")
        return notes


def draw_given_fit(model: RegressionModel, state: RegressionState, fit: SparseFit, rng: Generator) -> DrawnCells:
    slopes = fit.all_slopes(len(model.labels))
    return model.holes.draw_given(state, rng, Outcome(model.y, fit.intercept, slopes, fit.noise_variance))
