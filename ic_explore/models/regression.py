"""Variable selection with missing covariates: an I-step that also listens to the response, and three C-blocks."""

import copy
from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd
from numpy.random import Generator

from ic_explore._common.checks import check_choice
from ic_explore._common.compute import Array
from ic_explore.chain.loop import State, Step
from ic_explore.data.dataset import Dataset
from ic_explore.data.limits import check_graph_size
from ic_explore.data.response import read_response
from ic_explore.data.screening import screen
from ic_explore.estimators.selection import Selector, noise_variance, select
from ic_explore.models.cells import Holes
from ic_explore.models.graph import unseen_notes
from ic_explore.models.graph_step import GRAPH_ESTIMATORS, GraphOptions, graph_step, independent_step, unseen_pairs

COVARIATES = {"graph": "Linked by a graph", "independent": "Independent"}


@dataclass(frozen=True, kw_only=True)
class RegressionOptions(Selector):
    response: Hashable = None
    covariates: str = "graph"
    graph_estimator: str = "stepwise"

    def __post_init__(self) -> None:
        super().__post_init__()
        check_choice("covariates", self.covariates, COVARIATES)
        check_choice("graph_estimator", self.graph_estimator, GRAPH_ESTIMATORS)


def sparse_fit(x: Array, y: Array, selector: Selector) -> State:
    """A selection as state entries. Only the non-zero slopes are kept, so the history stays small at any p."""
    fit = select(x, y, selector)
    terms = np.flatnonzero(fit.slopes)
    note = "" if fit.path.converged else "The penalised path stopped short of convergence"
    return {"intercept": fit.intercept, "terms": terms, "slopes": fit.slopes[terms], "note_path": note}


def all_slopes(state: State, p: int) -> Array:
    slopes = np.zeros(p)
    slopes[state["terms"]] = state["slopes"]
    return slopes


def fitted_values(state: State, x: Array) -> Array:
    return state["intercept"] + x[:, state["terms"]] @ state["slopes"]


class RegressionModel:
    def __init__(self, data: Dataset, options: RegressionOptions) -> None:
        self.options = options
        self.response = read_response(data, options.response)
        table = self.covariates(data.table)
        if options.covariates == "graph":
            check_graph_size(table.shape[1], ' Or take the covariates as independent: covariates="independent".')
        self.screened = screen(table, rows=self.response.seen, fewest_columns=1, taken=["intercept"])
        self.labels = data.labels(self.screened.names)
        self.holes, self.y = Holes(self.screened.values), self.response.values[self.response.seen]
        self.linked = options.covariates == "graph" and len(self.labels) > 1
        self.unseen = unseen_pairs(self.screened.values) if self.linked else np.empty(0, np.int64)

    def start(self, how: str, rng: Generator) -> State:
        state = dict(self.holes.first_fill(how, rng))
        if how == "complete":
            rows = self.holes.complete_rows()
            complete = self.on(self.holes.values[rows])
            complete.y = self.y[rows]
            fit = {"cells": np.empty(0)}
            for block in complete.blocks.values():
                fit.update(block(fit, rng))
            return self.impute({**fit, **state}, rng)
        return {**state, "graph_means": state["cells"]}

    def impute(self, state: State, rng: Generator) -> State:
        slopes = all_slopes(state, len(self.labels))
        return self.holes.draw(state, rng, (self.y - state["intercept"], slopes, state["noise_variance"]))

    @property
    def blocks(self) -> Mapping[str, Step]:
        return {"coefficients": self.fit_slopes, "noise variance": self.fit_noise, "covariate graph": self.fit_graph}

    def fit_slopes(self, state: State, rng: Generator) -> State:
        if not len(self.holes) and "terms" in state:
            return {}  # nothing was drawn, so the fit stands
        return sparse_fit(self.holes.filled(state["cells"]), self.y, self.options)

    def fit_noise(self, state: State, rng: Generator) -> State:
        residual = self.y - fitted_values(state, self.holes.filled(state["cells"]))
        return {"noise_variance": noise_variance(residual, len(state["terms"]))}

    def fit_graph(self, state: State, rng: Generator) -> State:
        if not len(self.holes) and "edges" in state:
            return {}
        table = self.holes.filled(state["cells"])
        if not self.linked:
            return independent_step(table)
        return graph_step(table, GraphOptions(self.options.graph_estimator, "theoretical"), state, self.unseen)

    def monitor(self, state: State) -> Mapping[str, float]:
        return {
            "Noise standard deviation": np.sqrt(state["noise_variance"]) * self.response.scale,
            "Number of covariates selected": len(state["terms"]),
            "Size of the coefficients": float(np.linalg.norm(state["slopes"])),
            **self.holes.monitor(state["cells"], self.labels),
        }

    def on(self, values: Array) -> Self:
        other = copy.copy(self)
        other.holes = Holes(values)
        return other

    def covariates(self, table: pd.DataFrame) -> pd.DataFrame:
        return self.response.without(table)

    @property
    def notes(self) -> list[str]:
        notes = [*self.response.notes, *self.screened.notes, *unseen_notes(self.unseen, self.labels)]
        if empty := int(np.isnan(self.holes.values).all(axis=1).sum()):
            notes.append(f"Rows with a response but empty otherwise are imputed from the response alone: {empty}.")
        return notes
