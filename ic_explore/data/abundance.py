"""Are the variables with the lowest values also those with the most missing values?"""

import numpy as np
import pandas as pd

from ic_explore._common.compute import Array

_FEWEST_VARIABLES = 20  # with fewer, they are unlikely to share their units


def abundance(values: Array) -> pd.DataFrame:
    """For each column with values: their `median`, and the share that is `missing`."""
    frame = pd.DataFrame(np.where(np.isfinite(values), values, np.nan)).dropna(axis=1, how="all")
    return pd.DataFrame({"median": frame.median(), "missing": frame.isna().mean()})


def scarce_where_low(values: Array) -> str:
    """A sentence if so, without a capital."""
    if values.shape[1] < _FEWEST_VARIABLES or not np.isnan(values).any():
        return ""
    table = abundance(values)
    if len(table) < _FEWEST_VARIABLES or table.nunique().min() < 2:
        return ""
    if table.rank().corr().iloc[0, 1] > -max(0.3, 4 / np.sqrt(len(table))):
        return ""
    rates = table.sort_values("median")["missing"].to_numpy()
    low, high = rates[: len(rates) // 4].mean(), rates[-(len(rates) // 4) :].mean()
    return f"the quarter of the variables with the lowest values has {low:.0%} missing, and the highest {high:.0%}."
