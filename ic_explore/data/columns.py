"""A table's columns as numbers, and their names."""

from collections.abc import Hashable, Iterable

import numpy as np
import pandas as pd

from ic_explore._common.compute import Array

# The scales that a transform can have been a straight line on, and the way back from each.
_SCALES = ((np.positive, np.positive), (np.log, np.exp), (np.log1p, np.expm1))


def numeric_values(table: pd.DataFrame) -> tuple[Array, Array]:
    """The table as floats, and which columns are text (all NaN in the array)."""
    plain = np.array([isinstance(kind, np.dtype) and kind.kind in "fiub" for kind in table.dtypes], dtype=bool)
    values, text = np.full(table.shape, np.nan), np.zeros(table.shape[1], bool)
    values[:, plain] = table.iloc[:, plain].to_numpy(float)
    for j in np.flatnonzero(~plain):
        column = table.iloc[:, j]
        try:
            if column.dtype.kind in "mMc" or isinstance(column.dtype, pd.CategoricalDtype):
                raise TypeError
            values[:, j] = column.to_numpy(object, na_value=np.nan).astype(float)
        except (TypeError, ValueError):
            text[j] = True
    return values, text


def numeric_column(column: pd.Series) -> tuple[Array, bool]:
    """The result of `numeric_values` for one column, without the cost of making a table of it."""
    if isinstance(column.dtype, np.dtype) and column.dtype.kind in "fiub":
        return column.to_numpy(float, copy=True)[:, None], False
    values, text = numeric_values(column.to_frame())
    return values, bool(text[0])


def standardise_observed(values: Array) -> tuple[Array, Array, Array]:
    """Standardise by the finite cells, safely at any units. Returns the array, the centres and the scales."""
    seen = np.isfinite(values)
    counts = np.maximum(seen.sum(axis=0), 1)
    size = np.where(seen, np.abs(values), 0).max(axis=0, initial=0)
    size[size == 0] = 1
    scaled = np.where(seen, values, np.nan) / size
    centre = np.nansum(scaled, axis=0) / counts
    spread = np.sqrt(np.nansum((scaled - centre) ** 2, axis=0) / counts)
    spread[spread < 1e-14] = 0
    return (scaled - centre) / np.where(spread > 0, spread, 1), centre * size, spread * size


def unique_names(names: Iterable[Hashable], taken: Iterable[Hashable] = ()) -> list[Hashable]:
    """The names, with a repeat of "a" turned into "a (2)"."""
    given = names.tolist() if isinstance(names, pd.Index) else list(names)
    used, present, result = set(taken), set(given), []
    if len(present) == len(given) and not used & present:
        return given
    last_number: dict[Hashable, int] = {}
    for name in given:
        label, number = name, last_number.get(name, 1)
        while label in used or (label is not name and label in present):
            number += 1
            label = f"{name} ({number})"
        last_number[name] = number
        used.add(label)
        result.append(label)
    return result


def skewness(values: Array) -> Array:
    """The skewness of each column, over its finite cells."""
    standard = standardise_observed(values)[0]
    return np.nansum(standard * standard * standard, axis=0) / np.maximum(np.isfinite(values).sum(axis=0), 1)


def with_labels(numbers: pd.DataFrame, table: pd.DataFrame) -> pd.DataFrame:
    """`numbers`, with the columns that are text in `table` put back."""
    text = np.flatnonzero(numeric_values(table)[1])
    numbers = numbers.copy() if len(text) else numbers
    for j in text:
        numbers.isetitem(j, table.iloc[:, j].array)
    return numbers


def interpolated(table: pd.DataFrame, before: pd.DataFrame, after: pd.DataFrame) -> pd.DataFrame:
    """Move each column of `table` as the cells of `before` moved to those of `after`, within their range."""
    values, old, new = table.to_numpy(float, copy=True), before.to_numpy(float), after.to_numpy(float)
    for j in np.flatnonzero(np.isfinite(values).any(axis=0)):
        if (known := np.isfinite(old[:, j]) & np.isfinite(new[:, j])).any():
            values[:, j] = np.interp(values[:, j], np.sort(old[known, j]), np.sort(new[known, j]))
    return pd.DataFrame(values, table.index, table.columns)


def rounding_step(values: Array) -> float:
    known = values[~np.isnan(values)][:5000]
    return next(
        (10.0**-digits for digits in range(7) if np.abs(known - known.round(digits)).max(initial=0) < 1e-10), 0.0
    )


def rescaled(values: Array, transformed: Array, measured: Array, forwards: bool = False) -> Array:
    """The values mapped from a column's transformed scale to its measured one, or the other way with `forwards`.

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


def with_values_set(table: pd.DataFrame, j: int, rows: Array, values: Array) -> None:
    """Set some rows of column j in place, keeping the column's own type where that can hold the values."""
    if not rows.any():
        return
    column = table.iloc[:, j]
    cells = pd.Series(np.where(rows, values.astype(object), column.to_numpy(object)))
    if isinstance(column.dtype, pd.CategoricalDtype):
        absent = [level for level in cells.dropna().unique() if level not in column.dtype.categories]
        cells = cells.astype(column.cat.add_categories(absent).dtype)
    elif pd.api.types.infer_dtype(column) == "boolean" and cells.notna().all():
        cells = cells.astype(bool)
    elif column.dtype.kind in "iu" and not (cells.astype(float) % 1).any():
        cells = cells.astype(column.dtype)
    table.isetitem(j, cells.infer_objects().array)
