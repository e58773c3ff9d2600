"""Variable selection with missing covariates: an I-step that also listens to the response, and three C-blocks."""

import copy
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.random import Generator

from ic_explore._common.checks import check_choice, check_graph_size
from ic_explore._common.compute import Array
from ic_explore._common.record import Record
from ic_explore.chain.loop import Step
from ic_explore.data.response import read_response
from ic_explore.data.table import Table
from ic_explore.estimators.graph_step import GraphFit
from ic_explore.estimators.graphs import GRAPH_ESTIMATORS, Estimate, GraphOptions
from ic_explore.estimators.logistic import FAMILIES
from ic_explore.estimators.own import OwnStep, named_or_own
from ic_explore.estimators.selection import noise_variance
from ic_explore.estimators.selectors import SPIKE_SLAB, SelectorOptions
from ic_explore.estimators.structured import Structure
from ic_explore.estimators.table_options import TableOptions
from ic_explore.models.regression.covariates import structure_of
from ic_explore.models.regression.evidence import Evidence
from ic_explore.models.regression.model_draws import ModelDraws, draw_models
from ic_explore.models.regression.response_rows import ResponseRows
from ic_explore.models.regression.state import RegressionState, SparseFit, sparse_fit
from ic_explore.models.table.holes import DrawnCells
from ic_explore.models.table.model import TableModel
from ic_explore.models.table.outcome import Outcome, ResponseTerm
from ic_explore.models.table.prepared import GraphState, prepare

COVARIATES = {"graph": "Linked by a graph", "independent": "Independent"}


@dataclass(frozen=True, kw_only=True)
class RegressionOptions(SelectorOptions, TableOptions):
    response: Hashable = None
    covariates: str = "graph"
    graph_estimator: str = "stepwise"
    screening_null: str = "empirical"  # see GraphOptions
    family: str | None = None
    always: tuple[Hashable, ...] = ()

    def __post_init__(self) -> None:
        SelectorOptions.__post_init__(self)
        TableOptions.__post_init__(self)
        check_choice("covariates", self.covariates, COVARIATES)
        if self.family is not None:
            check_choice("family", self.family, [*FAMILIES, "auto"])
        listed = isinstance(self.always, Iterable) and not isinstance(self.always, str)
        object.__setattr__(
            self, "always", tuple(self.always) if listed else () if self.always is None else (self.always,)
        )
        chosen = named_or_own("graph_estimator", self.graph_estimator, GRAPH_ESTIMATORS)
        object.__setattr__(self, "graph_estimator", chosen)


class RegressionModel(TableModel):
    """A prepared table of the covariates, and a regression on them."""

    options: RegressionOptions

    def __init__(self, data: Table, options: RegressionOptions) -> None:
        self.options, self.response = options, read_response(data, options.response, options.family)
        if options.covariates == "graph":
            alternative = ' Or take the covariates as independent: covariates="independent".'
            check_graph_size(self.covariates(data.table).shape[1], alternative)
        self.table = prepare(data, options, self.response, linked=options.covariates == "graph")
        self.structure = structure_of(self.table.screened, self.response, options.always)
        self.y = self.response.values[self.response.seen]
        self.rows = ResponseRows(self.table.design, self.y, self.response.logistic, options.response)

    def start(self, how: str, rng: Generator) -> RegressionState:
        holes = self.table.holes
        fill = holes.first_fill(how, rng)
        if how != "complete":
            return RegressionState(graph_means=fill.cells).updated(fill)
        fit = RegressionState(cells=np.empty(0))
        for block in self._on_rows(holes.complete_rows())._fitting_blocks().values():
            fit = fit.updated(block(fit, rng))
        return RegressionState.of(self._on_rows(np.arange(len(self.y))).impute(fit.updated(fill), rng))

    def averaging(self) -> Self:
        """The same table with the spike-and-slab C-step, and none of the user's own."""
        other = copy.copy(self)
        other.options = replace(
            self.options, estimator=SPIKE_SLAB, tuning="ebic", bic_weight=1.0, graph_estimator="stepwise"
        )
        return other

    def check(self, state: Record) -> None:
        super().check(state)
        ModelDraws.of(state).check(len(self.table.labels))

    def _on_rows(self, rows: Array) -> Self:
        """Taken as independent, since the corrections have no state yet."""
        other = self.with_table(self.table.on_rows(self.table.holes.values[rows]))
        other.y = self.y[rows]
        other.rows = ResponseRows(None, other.y, self.response.logistic, self.options.response)
        return other

    def impute(self, state: Any, rng: Generator) -> DrawnCells:
        ready = len(self.table.holes) and state.graph_means is not None and not self.options.c_step.averages
        return draw_given_fit(
            self, state, Evidence(self.table.holes, self.rows, state).with_overlooked() if ready else state, rng
        )

    @property
    def blocks(self) -> Mapping[str, Step]:
        rows = {self.rows.name: self._fit_rows} if self.table.corrections else {}
        return {**self.table.steps_before, **rows, **self._fitting_blocks(), **self.table.steps_after}

    def _fitting_blocks(self) -> Mapping[str, Step]:
        noise = {} if self.response.logistic or self.options.c_step.averages else {"noise variance": self.fit_noise}
        return {"coefficients": self.fit_slopes, **noise, "covariate graph": self.fit_graph}

    def _fit_rows(self, state: RegressionState, rng: Generator) -> Record:
        stands = state.terms is not None and not self.moves(state)
        return (
            Record()
            if stands or not self.table.acting(state)
            else self.rows.update(state, self.table.holes.filled(state.cells))
        )

    def fit_slopes(self, state: RegressionState, rng: Generator) -> SparseFit:
        if not self.moves(state) and state.terms is not None:
            return SparseFit()  # nothing was drawn, so the fit stands
        x, y, structure = selection_problem(self, state)
        if self.options.c_step.averages:
            return draw_models(x, y, structure, len(self.table.labels), state, rng)
        fit = sparse_fit(x, y, self.options, structure)
        own = fit.terms < len(self.table.labels)  # the adjusters are no findings
        return fit.updated(SparseFit(terms=fit.terms[own], slopes=fit.slopes[own]))

    def fit_noise(self, state: RegressionState, rng: Generator) -> SparseFit:
        x, y, _ = self.rows.independent(self.table.holes.columns_filled(state.cells, state.terms), state)
        return SparseFit(noise_variance=noise_variance(y - (state.intercept + x @ state.slopes), len(state.terms)))

    def fit_graph(self, state: GraphState, rng: Generator) -> GraphFit:
        if state.edges is not None and not self._rows_move(state):
            return GraphFit()
        return self.table.graph(state, self._graph_options, state)

    @property
    def _graph_options(self) -> GraphOptions:
        return GraphOptions(self.options.graph_estimator, "theoretical", screening_null=self.options.screening_null)

    def scores(self, state: GraphState) -> Array:
        """The score of each pair in the graph among the covariates."""
        return state.scores if "scores" in state else self.table.graph(state, self._graph_options, Estimate()).scores

    def moves(self, state: GraphState) -> bool:
        return self.options.c_step.averages or self._rows_move(state)

    def _rows_move(self, state: GraphState) -> bool:
        """The response's autocorrelation and weights follow the residuals, so they move where nothing is drawn too."""
        return len(self.table.holes) > 0 or any(block.keeps_state for block in self.table.acting(state))

    def monitor(self, state: Any) -> Mapping[str, float]:
        if self.response.logistic:
            log_odds = state.predicted(self.table.holes.filled(state.cells))
            misfit = {"Deviance": 2 * (np.logaddexp(0, log_odds) - self.y * log_odds).sum()}
        else:
            misfit = {"Noise standard deviation": np.sqrt(state.noise_variance) * self.response.scale}
        return {
            **misfit,
            "Number of covariates selected": len(state.terms),
            "Size of the coefficients": float(np.linalg.norm(state.slopes)),
            **self.table.monitor(state),
        }

    def covariates(self, table: pd.DataFrame) -> pd.DataFrame:
        return self.response.without(table)

    @property
    def notes(self) -> list[str]:
        notes = [*self.response.notes, *self.table.notes]
        if self.response.logistic and self.table.design and self.table.design.times is not None:
            notes.append("In a time course, the odds are those given the answer at the time before.")
        if empty := int(np.isnan(self.table.holes.values).all(axis=1).sum()):
            notes.append(f"Rows with a response but empty otherwise are imputed from the response alone: {empty}.")
        return notes


def selection_problem(model: RegressionModel, state: RegressionState) -> tuple[Array, Array, Structure]:
    """Independent rows to select on. The adjusters follow the covariates, and always stay."""
    filled, (owners, always, logistic) = model.table.holes.filled(state.cells), model.structure
    whole = isinstance(model.options.estimator, OwnStep) and model.rows.acts(state)  # rows that a user would know
    x, y, adjusters = (model.rows.by_unit if whole else model.rows.independent)(filled, state)
    if not (more := adjusters.shape[1]):
        return x, y, model.structure
    structure = Structure(np.r_[owners, owners.max() + 1 + np.arange(more)], np.r_[always, [True] * more], logistic)
    return np.column_stack([x, adjusters]), y, structure


def draw_given_fit(model: RegressionModel, state: RegressionState, fit: SparseFit, rng: Generator) -> DrawnCells:
    def on_related_rows() -> ResponseTerm:
        return model.rows.response_term(model.table.holes.filled(state.cells), state, fit)

    slopes = fit.all_slopes(len(model.table.labels))
    outcome = Outcome(model.y, fit.intercept, slopes, fit.noise_variance, on_related_rows=on_related_rows)
    return model.table.draw(state, outcome, rng)
