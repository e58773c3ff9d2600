"""A regression's intervals, pooled by Rubin's rules over completed tables that carry the parameters' uncertainty."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy import special

from ic_explore._common.checks import InputError, check_graph_size
from ic_explore._common.compute import Array, stream
from ic_explore.chain.history import History, remembered
from ic_explore.estimators.logistic import logistic_fit, with_odds_ratios
from ic_explore.estimators.rubin import interval_table, pool
from ic_explore.estimators.selection import desparsified, noise_variance
from ic_explore.estimators.structured import refit
from ic_explore.findings.selection import INTERVAL_CAVEAT, SATURATED, is_saturated, sparse_terms
from ic_explore.models.regression.model import RegressionModel
from ic_explore.models.regression.proper import ProperImputation
from ic_explore.models.regression.state import RegressionState

_MOST_MISSING_INFORMATION = 0.9


_ROWS_FOR_A_FULL_FIT = 5  # for each covariate


@remembered
def refitted_intervals(history: History[RegressionState], level: float, draws: int) -> pd.DataFrame:
    model, chosen = history.model, sparse_terms(history).chosen
    if is_saturated(history):
        raise InputError(f"There are no intervals, because {SATURATED}")
    # Standardised units keep the fit well conditioned; `back` carries it to the data's.
    back = np.eye(len(chosen) + 1)
    back[0, 1:] = -(model.screened.centre / model.screened.scale)[chosen]
    terms = pd.Index(["intercept", *sparse_terms(history).names], tupleize_cols=False, name="term")
    tables = (x[:, chosen] for x in _proper_tables(history, chosen, draws))
    table = _pooled(model, tables, model.y + model.response.centre / model.response.scale, back, level, terms)
    table.attrs["note"] = INTERVAL_CAVEAT
    return _rescaled(model, table, np.r_[1, model.screened.scale[chosen]])


@remembered
def desparsified_intervals(history: History[RegressionState], level: float, draws: int) -> pd.DataFrame:
    model, chosen, terms = history.model, sparse_terms(history).chosen, history.model.screened.index.rename("term")
    n, p = model.holes.values.shape
    check_graph_size(p, " The de-sparsified intervals regress every covariate on all the others.")
    if is_saturated(history):
        raise InputError(f"There are no intervals, because {SATURATED}")
    rows = min(model.y.sum(), n - model.y.sum()) if model.response.logistic else n
    if rows >= _ROWS_FOR_A_FULL_FIT * p:  # with no penalty there is no bias to remove
        tables = _proper_tables(history, np.arange(p), draws)
        table = _pooled(model, tables, model.y, np.eye(p + 1), level, terms.insert(0, "")).iloc[1:].set_axis(terms)
    else:
        table = debiased(_proper_tables(history, chosen, draws), model.y, chosen, model.response.logistic, level, terms)
    return _rescaled(model, table, model.screened.scale)


def _proper_tables(history: History[RegressionState], terms: Array, draws: int) -> Iterator[Array]:
    """Completed covariates, drawn under a regression on `terms` whose parameters are drawn too."""
    holes, states = history.model.holes, history.states
    if len(holes) and history.shift is None:
        proper = ProperImputation(history.model, terms, history.latest)
        seed = int(stream(history.seed, "intervals").integers(2**32))
        burn_in = 5 + 10 * (len(terms) > len(sparse_terms(history).chosen))
        states = History.of_new_chain(proper, draws + burn_in, burn_in, seed).states
    return (holes.filled(state.cells) for state in states[: None if len(holes) else 1])


def _pooled(
    model: RegressionModel, tables: Iterator[Array], y: Array, back: Array, level: float, terms: pd.Index
) -> pd.DataFrame:
    return (logistic if model.response.logistic else least_squares)(tables, y, back, level, terms)


def _rescaled(model: RegressionModel, table: pd.DataFrame, scales: Array) -> pd.DataFrame:
    for column in ("estimate", "std_error", "lower", "upper"):
        table[column] *= model.response.scale / scales
    return with_odds_ratios(table) if model.response.logistic else table


def least_squares(tables: Iterator[Array], y: Array, back: Array, level: float, terms: pd.Index) -> pd.DataFrame:
    """Of an intercept and every column. `back` carries the coefficients to the scale that they are wanted on."""
    estimates, variances = [], []
    for x in tables:
        design = np.column_stack([np.ones(len(x)), x])
        inverse = np.linalg.pinv(design)
        fitted = inverse @ y
        estimates.append(back @ fitted)
        variances.append(noise_variance(y - design @ fitted, x.shape[1]) * ((back @ inverse) ** 2).sum(axis=1))
    return pool(np.array(estimates), np.array(variances), max(len(y) - len(back), 1), level, terms)


def logistic(tables: Iterator[Array], y: Array, back: Array, level: float, terms: pd.Index) -> pd.DataFrame:
    """The same by maximum likelihood, with Wald intervals."""
    fits = [logistic_fit(np.column_stack([np.ones(len(x)), x]), y) for x in tables]
    estimates = np.array([back @ fit.coefficients for fit in fits])
    variances = np.array([np.diag(back @ fit.covariance @ back.T) for fit in fits])
    return pool(estimates, variances, 1e9 if len(fits) == 1 else max(len(y) - len(back), 1), level, terms)


def _debiased_once(x: Array, y: Array, chosen: Array, is_logistic: bool) -> tuple[Array, Array]:
    fit = refit(x, y, np.isin(np.arange(x.shape[1]), chosen), is_logistic)
    predicted = fit.intercept + x @ fit.slopes
    if not is_logistic:
        return desparsified(x, y - predicted, fit.slopes, noise_variance(y - predicted, len(chosen)))
    chances = special.expit(predicted.clip(-8, 8))
    weights = chances * (1 - chances)
    weighted = np.sqrt(weights)[:, None] * (x - weights @ x / weights.sum())
    return desparsified(weighted, (y - chances) / np.sqrt(weights), fit.slopes, 1.0)


def debiased(
    tables: Iterator[Array], y: Array, chosen: Array, is_logistic: bool, level: float, terms: pd.Index
) -> pd.DataFrame:
    """The de-sparsified lasso of every column, from a refit of the `chosen` ones."""
    fits = [_debiased_once(x, y, chosen, is_logistic) for x in tables]
    estimates, variances = np.moveaxis(np.array(fits), 1, 0)
    freedom = max(len(y) - len(chosen) - 1, 1)
    table = pool(estimates, variances, freedom, level, terms)
    if len(estimates) == 1:
        return table
    # The others were drawn as if their slope were 0, which pulls their estimates to 0 by the share of the information
    # that the holes hold. That share is the variance between the tables over the variance within (Louis 1982).
    within = variances.mean(axis=0)
    lost = (estimates.var(axis=0, ddof=1) / within).clip(max=_MOST_MISSING_INFORMATION)
    error = np.sqrt(within / (1 - lost) * (1 + lost / (1 - lost) / len(estimates)))
    restored = interval_table(estimates.mean(axis=0) / (1 - lost), error, freedom, level, terms)
    others = ~np.isin(np.arange(len(terms)), chosen)
    table.iloc[others] = restored.assign(missing_information=lost).iloc[others].to_numpy()
    return table
