"""A regression's intervals, pooled by Rubin's rules over completed tables that carry the parameters' uncertainty."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy import special

from ic_explore._common.checks import InputError, check_graph_size
from ic_explore._common.compute import Array, stream
from ic_explore.chain.history import History, remembered
from ic_explore.estimators.desparsified import desparsified
from ic_explore.estimators.logistic import logistic_fit, with_odds_ratios
from ic_explore.estimators.rubin import interval_table, pool
from ic_explore.estimators.selection import noise_variance
from ic_explore.estimators.structured import refit
from ic_explore.findings.posterior import posterior
from ic_explore.findings.selection import INTERVAL_CAVEAT, SATURATED, interval_caveat, is_saturated, sparse_terms
from ic_explore.models.regression.model import RegressionModel
from ic_explore.models.regression.proper import ProperImputation
from ic_explore.models.regression.response_rows import Independent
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
    back[0, 1:] = -(model.table.screened.centre / model.table.screened.scale)[chosen]
    terms = pd.Index(["intercept", *sparse_terms(history).names], tupleize_cols=False, name="term")
    table = _pooled(model, _proper_tables(history, chosen, draws, chosen), back, level, terms)
    if not model.response.logistic:
        table.iloc[:1] = _intercept(history, table.iloc[:1], level)
    table.attrs["note"] = INTERVAL_CAVEAT
    return _rescaled(model, table, np.r_[1, model.table.screened.scale[chosen]])


@remembered
def averaged_intervals(history: History[RegressionState], level: float, draws: int) -> pd.DataFrame:
    """Quantiles of the drawn slopes, zeros included, for every covariate whose interval is more than the point 0."""
    model, drawn, screened = history.model, posterior(history), history.model.table.screened
    shown = np.flatnonzero(drawn.probabilities >= min(1 - level, 0.5))
    shown = shown[np.argsort(-drawn.probabilities[shown], kind="stable")]
    intercepts = drawn.intercepts - drawn.slopes @ (screened.centre / screened.scale)
    values = np.column_stack([intercepts + model.response.centre / model.response.scale, drawn.columns(shown)])
    by_table = values.reshape(drawn.states, -1, values.shape[1])
    between = by_table.mean(axis=1).var(axis=0) - by_table.var(axis=1, ddof=1).mean(axis=0) / by_table.shape[1]
    lower, upper = np.quantile(values, [(1 - level) / 2, (1 + level) / 2], axis=0)
    columns = {"estimate": values.mean(axis=0), "std_error": values.std(axis=0), "lower": lower, "upper": upper}
    lost = (between / values.var(axis=0)).clip(0, 1) * bool(len(model.table.holes))
    terms = pd.Index(["intercept", *screened.index[shown]], tupleize_cols=False, name="term")
    table = pd.DataFrame(columns, terms).assign(p_value=np.nan, missing_information=lost)
    table.attrs["note"] = interval_caveat(history)
    return _rescaled(model, table, np.r_[1, screened.scale[shown]])


@remembered
def desparsified_intervals(history: History[RegressionState], level: float, draws: int) -> pd.DataFrame:
    model, chosen, terms = (
        history.model,
        sparse_terms(history).chosen,
        history.model.table.screened.index.rename("term"),
    )
    n, p = model.sample_size(history.latest), len(model.table.labels)
    check_graph_size(p, " The de-sparsified intervals compare every covariate with all the others.")
    if is_saturated(history):
        raise InputError(f"There are no intervals, because {SATURATED}")
    rows = n * min(model.y.mean(), 1 - model.y.mean()) if model.response.logistic else n
    if rows >= _ROWS_FOR_A_FULL_FIT * p:  # with no penalty there is no bias to remove
        tables = _proper_tables(history, np.arange(p), draws, np.arange(p))
        table = _pooled(model, tables, np.eye(p + 1), level, terms.insert(0, "")).iloc[1:].set_axis(terms)
    else:
        table = debiased(
            _proper_tables(history, chosen, draws, np.arange(p)), chosen, model.response.logistic, level, terms
        )
    return _rescaled(model, table, model.table.screened.scale)


def _proper_tables(
    history: History[RegressionState], terms: Array, draws: int, columns: Array
) -> Iterator[Independent]:
    """Completed copies of the columns, drawn under a regression on `terms` whose parameters are drawn too."""
    holes, states, rows = history.model.table.holes, history.states, history.model.rows
    if len(holes):
        proper = ProperImputation(history.model, terms, history.unshifted.latest)
        seed = int(stream(history.seed, "intervals").integers(2**32))
        burn_in = 5 + 10 * (len(terms) > len(sparse_terms(history).chosen))
        states = History.of_new_chain(proper, draws + burn_in, burn_in, seed).states
    if len(holes) and history.shift is not None:
        states = [state.updated(history.model.shifted(state, history.shift)) for state in states]
    return (rows.independent(holes.filled(s.cells)[:, columns], s) for s in states[0 if len(holes) else -1 :])


def _pooled(
    model: RegressionModel, tables: Iterator[Independent], back: Array, level: float, terms: pd.Index
) -> pd.DataFrame:
    """The pooled regression on an intercept and every column.

    `back` carries the coefficients to the scale that they are wanted on.
    """
    estimates, variances = [], []
    for x, y, adjusters in tables:
        design, wanted = (
            np.column_stack([np.ones(len(x)), x, adjusters]),
            np.pad(back, ((0, 0), (0, adjusters.shape[1]))),
        )
        if model.response.logistic:
            fitted, covariance, *_ = logistic_fit(design, y)
        else:
            inverse = np.linalg.pinv(design)
            fitted = inverse @ (y := y + model.response.centre / model.response.scale)
            covariance = noise_variance(y - design @ fitted, x.shape[1]) * inverse @ inverse.T
        estimates.append(wanted @ fitted)
        variances.append(np.einsum("ij,jk,ik->i", wanted, covariance, wanted, optimize=True))
    freedom = 1e9 if model.response.logistic and len(estimates) == 1 else max(len(y) - len(back), 1)
    return pool(np.array(estimates), np.array(variances), freedom, level, terms)


def _intercept(history: History[RegressionState], row: pd.DataFrame, level: float) -> pd.DataFrame:
    """A mean over a time course is less certain than one over as many independent rows."""
    model, state = history.model, history.latest
    if not state.get("response_memory"):
        return row
    further = state.noise_variance * max(model.rows.variance_of_mean(state) - 1 / len(model.table.design.sizes), 0)
    error, freedom = np.sqrt(row["std_error"].to_numpy() ** 2 + further), model.sample_size(state)
    return row.assign(**interval_table(row["estimate"].to_numpy(), error, freedom, level, row.index))


def _rescaled(model: RegressionModel, table: pd.DataFrame, scales: Array) -> pd.DataFrame:
    for column in ("estimate", "std_error", "lower", "upper"):
        table[column] *= model.response.scale / scales
    return with_odds_ratios(table) if model.response.logistic else table


def _debiased_once(rows: Independent, chosen: Array, is_logistic: bool) -> tuple[Array, Array]:
    x, y, p = np.column_stack([rows.x, rows.adjusters]), rows.y, rows.x.shape[1]
    used = np.isin(np.arange(x.shape[1]), chosen) | (np.arange(x.shape[1]) >= p)
    fit = refit(x, y, used, is_logistic)
    predicted = fit.intercept + x @ fit.slopes
    if not is_logistic:
        return desparsified(x, y, used, noise_variance(y - predicted, len(chosen)))
    chances = special.expit(predicted.clip(-8, 8))
    weights = chances * (1 - chances)
    weighted = np.sqrt(weights)[:, None] * (x - weights @ x / weights.sum())
    return desparsified(weighted, weighted @ fit.slopes + (y - chances) / np.sqrt(weights), used, 1.0)


def debiased(
    tables: Iterator[Independent], chosen: Array, is_logistic: bool, level: float, terms: pd.Index
) -> pd.DataFrame:
    """The de-sparsified estimate of every column, given that the `chosen` ones were selected."""
    fits = [_debiased_once(last := rows, chosen, is_logistic) for rows in tables]
    estimates, variances = np.moveaxis(np.array(fits), 1, 0)[:, :, : len(terms)]
    freedom = max(len(last.y) - len(chosen) - 1, 1)
    table = pool(estimates, variances, freedom, level, terms)
    if len(estimates) == 1:
        return table
    # The others were drawn as if their slope were 0, which pulls their estimates to 0 by the share of the information
    # that the missing values hold. That share is the variance between the tables over the variance within (Louis 1982).
    within = variances.mean(axis=0)
    lost = (estimates.var(axis=0, ddof=1) / within).clip(max=_MOST_MISSING_INFORMATION)
    error = np.sqrt(within / (1 - lost) * (1 + lost / (1 - lost) / len(estimates)))
    restored = interval_table(estimates.mean(axis=0) / (1 - lost), error, freedom, level, terms)
    others = ~np.isin(np.arange(len(terms)), chosen)
    table.iloc[others] = restored.assign(missing_information=lost).iloc[others].to_numpy()
    return table
