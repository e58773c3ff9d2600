"""From any table to the standardised array that a model can fit, and back again."""

import datetime
import re
from collections.abc import Hashable, Iterable
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd
from numpy.random import Generator

from ic_explore._common.checks import InputError, count, listing
from ic_explore._common.compute import Array
from ic_explore._common.notes import warning
from ic_explore.data.duplicates import Copy, find_copies
from ic_explore.data.limits import FEWEST_SAMPLES, check_cells

HEAVY_MISSING = 0.3
STRONG_SKEW = 2.0
_MONTH = "(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)"
_DATE_NAME = re.compile(rf"\d\d?-{_MONTH}(-\d+)?|{_MONTH}-\d\d|\d{{4}}-\d\d-\d\d( 00:00:00)?", re.IGNORECASE)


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
    given = list(names)
    used, present, result = set(taken), set(given), []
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


@dataclass(frozen=True, eq=False)
class Screened:
    """The rows and columns that a model fits, and all that is needed to put the whole table together again."""

    table: pd.DataFrame
    all_names: list[Hashable]
    rows: Array
    columns: Array
    values: Array  # standardised, NaN where missing
    all_centres: Array
    all_scales: Array
    copies: list[Copy]
    notes: list[str]

    @property
    def names(self) -> list[Hashable]:
        return [self.all_names[j] for j in self.columns]

    @property
    def centre(self) -> Array:
        return self.all_centres[self.columns]

    @property
    def scale(self) -> Array:
        return self.all_scales[self.columns]

    def on_rows(self, rows: Array) -> Self:
        """Only those of the fitted rows that `rows` marks."""
        return replace(self, rows=self.rows[rows[self.rows]], values=self.values[rows[self.rows]])

    def standardise(self, table: pd.DataFrame) -> Array:
        """Other rows with the same columns, on the scale of `values`."""
        given, text = numeric_values(table)
        if (unread := self.columns[text[self.columns]]).size:
            raise InputError(f"These columns must be numeric, as in the fit: {listing(table.columns[unread])}.")
        scales = np.where(self.all_scales > 0, self.all_scales, 1)
        values = (np.where(np.isfinite(given), given, np.nan) - self.all_centres) / scales
        _merge_copies(values, self.copies)
        return values[:, self.columns]

    def restore(self, filled: Array, rng: Generator | None = None, others: Array | None = None) -> pd.DataFrame:
        """The table as given, with its holes taken from `filled`, a completed copy of `values`.

        What the model left out gets a median, or with `rng` a randomly chosen value. `others` may complete the
        rows that were not fitted.
        """
        given, text = numeric_values(self.table)
        seen = np.isfinite(given)
        standard = np.full(given.shape, np.nan)
        spare = np.setdiff1d(np.arange(len(given)), self.rows)
        standard[np.ix_(self.rows, self.columns)] = filled
        if others is not None:
            standard[np.ix_(spare, self.columns)] = others
        elif len(spare):
            typical = np.median(filled, axis=0) if rng is None else filled[rng.integers(len(filled), size=len(spare))]
            standard[np.ix_(spare, self.columns)] = typical
        for copy in self.copies:
            standard[:, copy.column] = copy.offset + copy.slope * standard[:, copy.original]
        whole = np.where(seen, given, standard * self.all_scales + self.all_centres)
        for j in np.flatnonzero(np.isnan(whole).any(axis=0) & seen.any(axis=0)):
            known = given[seen[:, j], j]
            whole[~seen[:, j], j] = np.median(known) if rng is None else rng.choice(known, (~seen[:, j]).sum())
        result = pd.DataFrame(whole)
        floats = np.array([kind == np.float64 for kind in self.table.dtypes])
        for j in np.flatnonzero(text | (seen.all(axis=0) & ~floats)):  # untouched columns keep their type
            result.isetitem(j, self.table.iloc[:, j].reset_index(drop=True))
        return result.set_axis(self.table.index).set_axis(self.table.columns, axis=1)


def screen(
    table: pd.DataFrame, *, rows: Array | None = None, fewest_columns: int = 2, taken: Iterable[Hashable] = ()
) -> Screened:
    """Set aside what no model can fit, and say so. `rows` marks the rows to fit; by default, all but empty ones."""
    check_cells(*table.shape)
    given, text = numeric_values(table)
    refuse_a_matrix(given[:, ~text])
    names = unique_names(table.columns, taken)
    notes = name_notes(list(table.columns))

    def note(which: Array, what: str) -> None:
        if which.any():
            notes.append(f"{what}: {listing(names[j] for j in np.flatnonzero(which))}.")

    note(np.isinf(given).sum(axis=0) > 0, "Infinite values are treated as missing in")
    note(text, "Left out of the model and kept as it is, because it is text")
    if text.all() and len(text):
        raise InputError("No column is numeric. Convert the values to numbers, or read the file with read_table.")
    candidates = np.isfinite(given).any(axis=1) if rows is None else rows
    _require_samples(int(candidates.sum()), table.shape)
    values, centres, scales = standardise_observed(given[candidates])
    seen = np.isfinite(values).sum(axis=0)
    empty = ~text & (seen == 0)
    sparse = (seen > 0) & (seen < max(min(10, len(values) / 2), min(30, len(values) / 10)))
    constant = (seen > 0) & ~sparse & (scales == 0)
    note(empty, "Left out of the model and left empty, because it is empty")
    note(sparse, "Left out of the model and filled with its median, because it has too few values")
    note(constant, "Left out of the model, because it is constant")
    usable = np.flatnonzero(~(text | empty | sparse | constant))
    copies = [Copy(usable[c.column], usable[c.original], c.offset, c.slope) for c in find_copies(values[:, usable])]
    _merge_copies(values, copies)
    if copies:
        twins = listing(f"{names[copy.column]} (a duplicate of {names[copy.original]})" for copy in copies)
        notes.append(f"Left out of the model and filled from the column it duplicates: {twins}.")
    columns = np.setdiff1d(usable, np.array([copy.column for copy in copies], int))
    if len(columns) < fewest_columns:
        raise InputError(
            f"The model needs at least {count(fewest_columns, 'numeric column')} with values that vary, and the "
            f"table has {len(columns)}. {' '.join(notes)}".strip()
        )
    values, fitted = values[:, columns], np.flatnonzero(candidates)
    if rows is None:
        informative = np.isfinite(values).any(axis=1)
        values, fitted = values[informative], fitted[informative]
        _require_samples(len(fitted), table.shape)
        if len(fitted) < len(table):
            left = table.index[np.setdiff1d(np.arange(len(table)), fitted)]
            notes.append(f"Left out of the model and filled with medians, because the row is empty: {listing(left)}.")
    notes += _warnings(values, [names[j] for j in columns])
    return Screened(table, names, fitted, columns, np.ascontiguousarray(values), centres, scales, copies, notes)


def _merge_copies(values: Array, copies: list[Copy]) -> None:
    for copy in copies:
        holes = np.isnan(values[:, copy.original])
        values[holes, copy.original] = (values[holes, copy.column] - copy.offset) / copy.slope


def _require_samples(n: int, shape: tuple[int, int]) -> None:
    if n < FEWEST_SAMPLES:
        hint = "If the samples are in the columns, transpose it." if shape[1] >= FEWEST_SAMPLES else "Add samples."
        raise InputError(
            f"Too few samples: the table has {count(n, 'usable row')}, and a fit needs {FEWEST_SAMPLES}. {hint}"
        )


def refuse_a_matrix(values: Array) -> None:
    n, p = values.shape
    if n != p or n < 3:
        return
    both = np.isfinite(values) & np.isfinite(values.T)
    mirrored = both.sum() > 2 * n and np.allclose(values[both], values.T[both], rtol=1e-4, atol=0)
    if (mirrored and np.ptp(values[both]) > 0) or (both.sum() == n and (np.diag(values) == 1).all()):
        raise InputError(
            "This is a correlation, covariance or distance matrix, not data: it is square and symmetric. "
            "Give the table it was computed from, with a row for each sample."
        )


def name_notes(names: list[Hashable]) -> list[str]:
    notes = []
    index = pd.Index(names, tupleize_cols=False)
    if index.has_duplicates:
        repeated = listing(index[index.duplicated()].unique())
        notes.append(f'Repeated names are numbered in the results, as in "name (2)": {repeated}.')
    if all(isinstance(name, int | np.integer) for name in names) and names != list(range(len(names))):
        notes.append("The column names are integers. They are kept as names, never read as positions.")
    dates = [name for name in names if isinstance(name, datetime.date) or _DATE_NAME.fullmatch(str(name))]
    if dates and len(dates) < len(names):
        notes.append(
            f"These names look like gene names that Excel turned into dates (SEPT2 becomes 2-Sep), and are kept as "
            f"they are: {listing(dates)}."
        )
    return notes


def skewness(values: Array) -> Array:
    """Of each column, over its finite cells."""
    standard = standardise_observed(values)[0]
    return np.nansum(standard * standard * standard, axis=0) / np.maximum(np.isfinite(values).sum(axis=0), 1)


def _warnings(values: Array, names: list[Hashable]) -> list[str]:
    notes: list[str] = []
    rates = np.isnan(values).mean(axis=0)
    if round(rates.mean(), 2) >= HEAVY_MISSING:
        notes.append(
            warning(
                f"{rates.mean():.0%} of the cells are missing. From 30% up the chain feeds on its own guesses: "
                "expect to find little, and near 50% it can do worse than median filling."
            )
        )
    elif (heavy := np.flatnonzero(rates >= 0.5)).size:
        notes.append(
            warning(
                f"half or more of the values are missing in {listing(names[j] for j in heavy)}. "
                "Findings about these rest largely on imputed values."
            )
        )
    if (skewed := np.flatnonzero(np.abs(skewness(values)) > STRONG_SKEW)).size:
        notes.append(
            warning(
                f"strong skew in {listing(names[j] for j in skewed)}. The model assumes normal values, so a few "
                "extreme samples can drive the result and fills can fall out of range. Try a log or rank-normal "
                "transform."
            )
        )
    return notes
