"""Rubin's rules: one interval from the fits to several completed tables."""

import numpy as np
import pandas as pd
from scipy import special

from ic_explore._common.compute import SMALLEST_P_VALUE, Array


def interval_table(
    estimate: Array, error: Array, freedom: Array | float, level: float, terms: pd.Index
) -> pd.DataFrame:
    reach = special.stdtrit(freedom, (1 + level) / 2) * error
    columns = {"estimate": estimate, "std_error": error, "lower": estimate - reach, "upper": estimate + reach}
    p_values = np.maximum(2 * special.stdtr(freedom, -np.abs(estimate / error)), SMALLEST_P_VALUE)
    return pd.DataFrame({**columns, "p_value": p_values}, index=terms)


def pool(estimates: Array, variances: Array, freedom: Array | float, level: float, terms: pd.Index) -> pd.DataFrame:
    """Pool rows of estimates, with Barnard and Rubin's degrees of freedom; `freedom` is that of one complete fit."""
    m = len(estimates)
    between = (1 + 1 / m) * estimates.var(axis=0, ddof=1) if m > 1 else np.zeros(estimates.shape[1])
    total = (variances.mean(axis=0) + between).clip(min=1e-300)
    share = (between / total).clip(max=1 - 1e-9)
    observed = (freedom + 1) / (freedom + 3) * freedom * (1 - share)
    pooled = np.where(share > 1e-12, 1 / (share**2 / max(m - 1, 1) + 1 / observed), freedom)
    table = interval_table(estimates.mean(axis=0), np.sqrt(total), pooled, level, terms)
    # The share itself, with the usual allowance for a finite number of draws.
    lost = 1 - (1 - share) * ((pooled + 1) / (pooled + 3)) / ((freedom + 1) / (freedom + 3))
    return table.assign(missing_information=lost.clip(0, 1))
