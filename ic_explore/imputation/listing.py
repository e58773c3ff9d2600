"""The list of a run's missing values, in the table's own values."""

import numpy as np
import pandas as pd

from ic_explore._common.checks import listing
from ic_explore.data.coding import strictly_within
from ic_explore.data.kinds import CATEGORY
from ic_explore.data.rules import moved_by
from ic_explore.data.screening import Screened
from ic_explore.models.table.holes import Holes

_VALUES = ["fill", "lower", "upper", "truth"]


def as_possible_values(cells: pd.DataFrame, holes: Holes, screened: Screened) -> pd.DataFrame:
    """List the missing values in the user's own terms.

    From a row for each missing value of the coded table. A category's missing value becomes one row, without an
    interval.
    """
    coding, parts, owners = screened.coding, [], screened.owners[holes.columns]
    if not coding.columns and not coding.void.any():
        return cells
    ruled = moved_by(coding.rules)
    owners = np.where(screened.void[holes.rows, holes.columns], -1, owners)
    parts.append(cells[~np.isin(owners, [-1, *coding.columns])])
    for owner in np.intersect1d(owners, list(coding.columns)):
        column, own = coding.columns[owner], owners == owner
        rows, place = np.unique(screened.rows[holes.rows[own]], return_inverse=True)
        part = cells[own].iloc[: len(rows)].copy()
        part["variable"] = pd.Series([screened.variables(holes.columns[own][:1])[0]] * len(rows), part.index, object)
        for name in _VALUES:
            numbers = np.zeros((len(rows), column.width))
            numbers[place, screened.columns[holes.columns[own]] - coding.starts[owner]] = cells[name][own]
            values = column.nearest(np.nan_to_num(numbers))
            if owner in coding.bounds and name != "truth":
                low, high = coding.bounds[owner]
                values = strictly_within(values, low[rows], high[rows], column.is_whole)
            if (name == "truth" or column.name in ruled) and not column.levels:
                values = numbers[:, 0]
            unknown = np.isnan(numbers).any(axis=1) | (column.kind == CATEGORY and name in ("lower", "upper"))
            part[name] = pd.Series(values, part.index).mask(unknown)
        parts.append(part)
    listed = pd.concat([part for part in parts if len(part)] or [cells[:0]]).sort_index()
    return listed.astype({"variable": object}).infer_objects().reset_index(drop=True)


def with_gaps_explained(cells: pd.DataFrame) -> pd.DataFrame:
    if len(names := cells["variable"][cells[["lower", "upper"]].isna().any(axis=1)].unique()):
        cells.attrs = {"note": f"The levels of {listing(names)} have no order, so their cells have no interval."}
    return cells
