"""A regression's intervals, pooled by Rubin's rules over completed tables that carry the parameters' uncertainty."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from ic_explore._common.compute import Array
from ic_explore.estimators.pooling import interval_table, pool
from ic_explore.estimators.selection import desparsified, noise_variance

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


def debiased(tables: Iterator[Array], y: Array, chosen: Array, level: float, terms: pd.Index) -> pd.DataFrame:
    """The de-sparsified lasso of every column, from a refit of the `chosen` ones."""
    fits = []
    for x in tables:
        design, slopes = np.column_stack([np.ones(len(x)), x[:, chosen]]), np.zeros(x.shape[1])
        fitted = np.linalg.lstsq(design, y)[0]
        slopes[chosen], residual = fitted[1:], y - design @ fitted
        fits.append(desparsified(x, residual, slopes, noise_variance(residual, len(chosen))))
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
