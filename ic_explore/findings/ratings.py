"""The estimates of the random coefficient model: exact, given the variances that its chain found."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.random import Generator

from ic_explore._common.compute import Array
from ic_explore.chain.diagnostics import Diagnostics, diagnose, diagnose_fixed_point
from ic_explore.chain.history import History, remembered
from ic_explore.data.kinds import TEXT
from ic_explore.data.table import coding_of, variables_of, with_facts
from ic_explore.estimators.graphs import GraphOptions
from ic_explore.estimators.rubin import interval_table
from ic_explore.imputation.fills import chain_fill
from ic_explore.imputation.responses import table_with_groups, with_columns_back
from ic_explore.models.graph.model import GraphModel
from ic_explore.models.ratings.model import RatingModel, Solution
from ic_explore.models.ratings.state import SIDES, RatingState


@remembered
def solution(history: History[RatingState]) -> Solution:
    covariances = [history.values(f"{name}_covariance").mean(axis=0) for name in SIDES[: len(history.model.sides)]]
    return history.model.solve(float(history.values("noise_variance").mean()), covariances)


def fixed_effects(history: History[RatingState], level: float = 0.95) -> pd.DataFrame:
    model, fit = history.model, solution(history)
    error = model.unit * np.sqrt(np.diag(model.fixed.back @ fit.covariance @ model.fixed.back.T))
    terms = pd.Index(model.fixed.terms, tupleize_cols=False, name="term")
    table = interval_table(model.in_units(fit.fixed), error, np.inf, level, terms)
    chain = np.array([model.in_units(fixed) for fixed in history.values("fixed")])
    return table.assign(chain_mean=chain.mean(axis=0), chain_spread=chain.std(axis=0))


@remembered
def rating_diagnostics(history: History[RatingState]) -> Diagnostics:
    """The estimates need only the variances, so the chain's own coefficients may wander as slowly as they like."""
    if history.model.options.method == "em":
        return diagnose_fixed_point(history.traces)
    means = {name: draws.mean() for name, draws in history.kept_traces().items()}
    coefficients, noise = list(means)[: len(history.model.fixed.terms)], means["Noise variance"]
    gaps = {name: np.inf if name in coefficients else 0.02 * mean + 1e-3 * noise for name, mean in means.items()}
    return diagnose(history.kept_traces(), negligible=gaps)


@table_with_groups.register
def _completed(
    model: RatingModel, history: History[Any], state: RatingState | None, rng: Generator | None
) -> pd.DataFrame:
    variables, side = variables_of(history.data), _chain_of_covariates(history)
    others = model.response.without(variables)
    if side is not None:
        cells = chain_fill(side) if rng is None else side.states[rng.integers(len(side.states))].cells
        completed = side.model.table.screened.restore(side.model.table.holes.filled(cells), rng)
        others = with_columns_back(model.response.without(completed), others)
    return model.response.put_back(others, variables, _predicted(model, history, state, rng))


@remembered
def _chain_of_covariates(history: History[RatingState]) -> History[Any] | None:
    """This model draws no covariate. A short chain of graphs imputes the missing ones, for the completed table."""
    data, options = with_facts(history.data, rows=None, rows_from={}), history.model.options
    coding = coding_of(history.data, without=[options.customer, options.item])
    imputable = (np.array(coding.kinds) != TEXT) & (coding.table.columns != options.response)
    if not coding.table.iloc[:, imputable].isna().any(axis=None):
        return None
    return History.of_new_chain(GraphModel(data, GraphOptions(row_scales=False), coding), 20, 5, history.seed)


def _predicted(model: RatingModel, history: History[Any], state: RatingState | None, rng: Generator | None) -> Array:
    rows = ~model.response.seen
    state = state or RatingState(fixed=solution(history).fixed).updated(solution(history).effects)
    predicted = np.nan_to_num(model.fixed.values[rows]) @ state.fixed  # an unknown covariate is at its mean
    for k, (groups, random) in enumerate(zip(model.groups, model.random)):
        effects, new = state.effects[k][groups[rows]], groups[rows] < 0
        effects[new] = 0
        if rng is not None:
            effects[new] = rng.multivariate_normal(np.zeros(effects.shape[1]), state.covariances[k], new.sum())
        predicted += (np.nan_to_num(random.values[rows]) * effects).sum(axis=1)
    if rng is not None:
        predicted += np.sqrt(state.noise_variance) * rng.standard_normal(len(predicted))
    return predicted * model.unit / model.response.scale
