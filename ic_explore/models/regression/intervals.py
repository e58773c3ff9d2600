"""A regression's intervals, pooled by Rubin's rules over completed tables that carry the parameters' uncertainty."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy import special

from ic_explore._common.compute import Array
from ic_explore.estimators.logistic import logistic_fit
from ic_explore.estimators.pooling import interval_table, pool
from ic_explore.estimators.selection import desparsified, noise_variance
from ic_explore.estimators.structured import refit

_MOST_MISSING_INFORMATION = 0.9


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
