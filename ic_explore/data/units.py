"""A completed table back in the units that the user measured in."""

import numpy as np
import pandas as pd

from ic_explore.data.columns import numeric_values, rescaled
from ic_explore.data.table import Table, as_measured, variables_of


def in_own_units(completed: pd.DataFrame, data: Table) -> pd.DataFrame:
    """With every measured value as it was, hidden ones too. `completed` begins with the columns of `data.table`."""
    measured = as_measured(data)
    if measured is data.table:
        return completed
    (own, text), fitted = numeric_values(measured), numeric_values(data.table)[0]
    fills, columns = numeric_values(completed)[0], [completed.iloc[:, j].array for j in range(completed.shape[1])]
    for j in np.flatnonzero(~text):
        both, holes = np.isfinite(own[:, j]) & np.isfinite(fitted[:, j]), ~np.isfinite(own[:, j])
        if holes.any() and both.any():
            own[holes, j] = rescaled(fills[holes, j], fitted[:, j], own[:, j])
        columns[j] = own[:, j] if holes.any() else measured.iloc[:, j].array
    return pd.DataFrame(dict(enumerate(columns)), completed.index).set_axis(completed.columns, axis=1)


def imputed_mask(completed: pd.DataFrame, data: Table) -> pd.DataFrame:
    """1 where `in_own_units` holds a guess, and 0 where it holds a measurement."""
    measured = variables_of(data, as_measured(data)).iloc[:, : completed.shape[1]]
    lacking = measured.isna().to_numpy() | np.isinf(numeric_values(measured)[0])
    return pd.DataFrame((lacking & completed.notna().to_numpy()).astype(int), completed.index, completed.columns)
