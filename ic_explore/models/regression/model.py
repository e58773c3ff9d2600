"""Variable selection with missing covariates: an I-step that also listens to the response, and three C-blocks."""

from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.random import Generator

from ic_explore._common.checks import check_choice, check_flag, check_graph_size
from ic_explore._common.compute import Array
from ic_explore._common.record import Record
from ic_explore.chain.loop import Step
from ic_explore.data.response import read_response
from ic_explore.data.screening import screen
from ic_explore.data.table import Table, coding_of
from ic_explore.estimators.graph_step import GraphFit, independent_step
from ic_explore.estimators.graphs import GRAPH_ESTIMATORS, GraphOptions, check_row_options
from ic_explore.estimators.logistic import FAMILIES
from ic_explore.estimators.own import OwnStep, named_or_own
from ic_explore.estimators.selection import noise_variance
from ic_explore.estimators.selectors import SelectorOptions
from ic_explore.estimators.structured import Structure
from ic_explore.models.blocks.hidden import Hidden
from ic_explore.models.blocks.memory import Memory
from ic_explore.models.blocks.row_scales import RowScales
from ic_explore.models.cells.holes import DrawnCells, Outcome
from ic_explore.models.graph.model import (
    GraphModel,
    GraphState,
    acting,
    cell_traces,
    corrected,
    design_notes,
    draw_holes,
    graph_of,
    holes_of,
    row_steps,
    set_up,
    unseen_notes,
)
from ic_explore.models.regression.covariates import structure_of
from ic_explore.models.regression.evidence import Evidence
from ic_explore.models.regression.response_rows import ResponseRows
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
    hidden: int | str = 0
    row_scales: bool = True

    def __post_init__(self) -> None:
        super().__post_init__()
        check_choice("covariates", self.covariates, COVARIATES)
        check_flag("dropout", self.dropout)
        check_row_options(self)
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
        linked = options.covariates == "graph" and len(screened.columns) > 1
        set_up(self, data, options, screened, holes_of(screened, self.response.logistic), linked)
        self.rows = ResponseRows(self.design, self.y, self.response.logistic, options.response)

    def start(self, how: str, rng: Generator) -> RegressionState:
        fill = self.holes.first_fill(how, rng)
        if how != "complete":
            return RegressionState(graph_means=fill.cells).updated(fill)
        rows = self.holes.complete_rows()
        complete = self.on(self.holes.values[rows])
        complete.y, complete.design, complete.before = self.y[rows], None, []
        complete.rows = ResponseRows(None, complete.y, self.response.logistic, self.options.response)
        fit = RegressionState(cells=np.empty(0))
        for block in complete._fitting_blocks().values():
            fit = fit.updated(block(fit, rng))
        plain = self.on(self.holes.values)  # the blocks have no state yet
        plain.before, plain.rows = [], ResponseRows(None, self.y, self.response.logistic, self.options.response)
        return RegressionState.of(plain.impute(fit.updated(fill), rng))

    def impute(self, state: Any, rng: Generator) -> DrawnCells:
        ready = len(self.holes) and state.graph_means is not None
        return draw_given_fit(
            self, state, Evidence(self.holes, self.rows, state).with_overlooked() if ready else state, rng
        )

    @property
    def blocks(self) -> Mapping[str, Step]:
        rows = {self.rows.name: self._fit_rows} if self.before else {}
        return {
            **row_steps(self),
            **rows,
            **self._fitting_blocks(),
            **{block.name: block.update for block in self.after},
        }

    def _fitting_blocks(self) -> Mapping[str, Step]:
        noise = {} if self.response.logistic else {"noise variance": self.fit_noise}
        return {"coefficients": self.fit_slopes, **noise, "covariate graph": self.fit_graph}

    def _fit_rows(self, state: RegressionState, rng: Generator) -> Record:
        stands = state.terms is not None and not self.moves(state)
        return (
            Record()
            if stands or not acting(self.before, state)
            else self.rows.update(state, self.holes.filled(state.cells))
        )

    def fit_slopes(self, state: RegressionState, rng: Generator) -> SparseFit:
        if not self.moves(state) and state.terms is not None:
            return SparseFit()  # nothing was drawn, so the fit stands
        x, y, structure = selection_problem(self, state)
        fit = sparse_fit(x, y, self.options, structure)
        own = fit.terms < len(self.labels)  # the adjusters are no findings
        return fit.updated(SparseFit(terms=fit.terms[own], slopes=fit.slopes[own]))

    def fit_noise(self, state: RegressionState, rng: Generator) -> SparseFit:
        x, y, _ = self.rows.independent(self.holes.columns_filled(state.cells, state.terms), state)
        return SparseFit(noise_variance=noise_variance(y - (state.intercept + x @ state.slopes), len(state.terms)))

    def fit_graph(self, state: GraphState, rng: Generator) -> GraphFit:
        if not self.moves(state) and state.edges is not None:
            return GraphFit()
        if not self.linked:
            return independent_step(corrected(self.before, state, self.holes.normal_table(state)))
        options = GraphOptions(self.options.graph_estimator, "theoretical", screening_null=self.options.screening_null)
        return graph_of(self, state, options, state)

    def moves(self, state: GraphState) -> bool:
        """The response's memory and loudness are fitted to the residuals, so they move even where nothing is drawn."""
        refitted = [block for block in self.before if isinstance(block, Memory | Hidden | RowScales)]
        return len(self.holes) > 0 or bool(acting(refitted, state))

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
        notes = [
            *self.response.notes,
            *self.screened.notes,
            *design_notes(self),
            *unseen_notes(self),
        ]
        if self.response.logistic and self.design and self.design.times is not None:
            notes.append("In a time course, the odds are those given the answer at the time before.")
        if empty := int(np.isnan(self.holes.values).all(axis=1).sum()):
            notes.append(f"Rows with a response but empty otherwise are imputed from the response alone: {empty}.")
        return notes


def selection_problem(model: RegressionModel, state: RegressionState) -> tuple[Array, Array, Structure]:
    """Independent rows to select on. The adjusters follow the covariates, and always stay."""
    filled, (owners, always, logistic) = model.holes.filled(state.cells), model.structure
    whole = isinstance(model.options.estimator, OwnStep) and model.rows.acts(state)  # rows that a user would know
    x, y, adjusters = (model.rows.by_unit if whole else model.rows.independent)(filled, state)
    if not (more := adjusters.shape[1]):
        return x, y, model.structure
    structure = Structure(np.r_[owners, owners.max() + 1 + np.arange(more)], np.r_[always, [True] * more], logistic)
    return np.column_stack([x, adjusters]), y, structure


def draw_given_fit(model: RegressionModel, state: RegressionState, fit: SparseFit, rng: Generator) -> DrawnCells:
    if acting(model.before, state):
        return draw_holes(model, state, model.rows.witness(model.holes.filled(state.cells), state, fit), rng)
    slopes = fit.all_slopes(len(model.labels))
    return model.holes.draw_given(state, rng, Outcome(model.y, fit.intercept, slopes, fit.noise_variance))
