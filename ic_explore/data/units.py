"""A completed table back in the units that the user measured in."""

import numpy as np
import pandas as pd

from ic_explore._common.compute import Array
from ic_explore.data.columns import numeric_values
from ic_explore.data.table import Table, as_measured, variables_of

# The scales that a transform can have been a straight line on, and the way back from each.
_SCALES = ((np.positive, np.positive), (np.log, np.exp), (np.log1p, np.expm1))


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


def rescaled(values: Array, transformed: Array, measured: Array, forwards: bool = False) -> Array:
    """From a column's transformed scale to its measured one, or `forwards`.

    It is exact after a logarithm or a standardising, and after ranks it interpolates.
    """
    both = np.flatnonzero(np.isfinite(transformed) & np.isfinite(measured))
    order = both[np.argsort(transformed[both])]
    transformed, measured = transformed[order], measured[order]
    known, others = (measured, transformed) if forwards else (transformed, measured)
    interpolated = np.interp(values, known, others)
    for there, back in _SCALES if transformed[0] < transformed[-1] else ():
        with np.errstate(all="ignore"):
            scale = there(measured)
            slope = (scale[-1] - scale[0]) / (transformed[-1] - transformed[0])
            if np.allclose(scale[0] + slope * (transformed - transformed[0]), scale, 1e-9, 1e-9 * np.ptp(scale)):
                if forwards:
                    exact = transformed[0] + (there(values) - scale[0]) / slope
                else:
                    exact = back(scale[0] + slope * (values - transformed[0])).clip(0 if there is np.log1p else -np.inf)
                return np.where(np.isin(values, known) | np.isinf(exact), interpolated, exact)
    return interpolated


def imputed_mask(completed: pd.DataFrame, data: Table) -> pd.DataFrame:
    """1 where `in_own_units` holds a guess, and 0 where it holds a measurement."""
    measured = variables_of(data, as_measured(data)).iloc[:, : completed.shape[1]]
    lacking = measured.isna().to_numpy() | np.isinf(numeric_values(measured)[0])
    return pd.DataFrame((lacking & completed.notna().to_numpy()).astype(int), completed.index, completed.columns)
