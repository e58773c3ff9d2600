"""From any table to the standardised array that a model can fit, and back again."""

import datetime
import re
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np
import pandas as pd
from numpy.random import Generator

from ic_explore._common.checks import FEWEST_SAMPLES, InputError, TooLittleData, check_cells, count, listing
from ic_explore._common.compute import Array
from ic_explore.data.cautions import HEAVY_MISSING, shape_notes
from ic_explore.data.coding import Coding
from ic_explore.data.columns import numeric_values, standardise_observed, unique_names
from ic_explore.data.copies import Copy, find_copies
from ic_explore.data.detection import vanished_quantiles
from ic_explore.data.kinds import CATEGORY, NORMAL, TEXT, have_levels
from ic_explore.data.rules.constant import leaders

_MONTH = "(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)"
_DATE_NAME = re.compile(rf"\d\d?-{_MONTH}(-\d+)?|{_MONTH}-\d\d|\d{{4}}-\d\d-\d\d( 00:00:00)?", re.IGNORECASE)


@dataclass(frozen=True, eq=False)
class Screened:
    """The rows and columns that a model fits, and all that is needed to put the whole table together again."""

    table: pd.DataFrame  # coded as numbers
    all_names: list[Hashable]
    rows: Array
    columns: Array
    values: Array  # standardised, NaN where missing
    all_centres: Array
    all_scales: Array
    copies: list[Copy]
    notes: list[str]
    coding: Coding
    vanished: Mapping[int, Array] = field(default_factory=dict)  # by coded column, its missing values' quantiles

    @property
    def kinds(self) -> Array:
        return self.coding.coded_kinds()[self.columns]

    @property
    def has_levels(self) -> Array:
        return have_levels(self.kinds)

    @property
    def owners(self) -> Array:
        """For each fitted column, the number of the user's column that it codes. A category's levels share one."""
        return self.coding.owners[self.columns]

    @property
    def families(self) -> Array:
        """The number of each coded column's variable, as in `owners`, but a set of dummies shares one number too."""
        return self.coding.families[self.owners]

    @property
    def constants(self) -> dict[int, Array]:
        """Each fitted row's group, for each of the user's columns that is constant within groups."""
        fitted = {owner: group[self.rows] for owner, group in self.coding.constants.items() if owner in self.owners}
        return {owner: np.unique(group, return_inverse=True)[1] for owner, group in fitted.items()}

    @property
    def void(self) -> Array:
        """Which cells of `values` do not apply. A model draws them like missing values, but no result shows them."""
        return self.coding.void[self.rows][:, self.owners]

    def variables(self, columns: Iterable[int]) -> list[Hashable]:
        """The user's names for these fitted columns, each once."""
        own = unique_names(self.coding.table.columns)
        categories = self.kinds == CATEGORY
        names = (own[self.owners[j]] if categories[j] else self.all_names[self.columns[j]] for j in columns)
        return list(dict.fromkeys(names))

    @property
    def derived_columns(self) -> list[int]:
        """The columns that are left out of the fit, and filled from fitted ones."""
        return [copy.column for copy in self.copies]

    @property
    def names(self) -> list[Hashable]:
        return [self.all_names[j] for j in self.columns]

    @property
    def index(self) -> pd.Index:
        return pd.Index(self.names, tupleize_cols=False)

    @property
    def centre(self) -> Array:
        return self.all_centres[self.columns]

    @property
    def scale(self) -> Array:
        return self.all_scales[self.columns]

    def on_rows(self, rows: Array) -> Self:
        """The same screening, with only the fitted rows that `rows` marks."""
        return replace(self, rows=self.rows[rows[self.rows]], values=self.values[rows[self.rows]])

    def standardise(self, table: pd.DataFrame) -> Array:
        """Other rows with the same coded columns, on the scale of `values`."""
        given, text = numeric_values(table)
        if (unread := self.columns[text[self.columns]]).size:
            raise InputError(f"These columns must be numeric, as in the fit: {listing(table.columns[unread])}.")
        scales = np.where(self.all_scales > 0, self.all_scales, 1)
        values = (np.where(np.isfinite(given), given, np.nan) - self.all_centres) / scales
        _merge_copies(values, self.copies)
        return values[:, self.columns]

    def restore(
        self, filled: Array, rng: Generator | None = None, others: Array | None = None, rows: pd.DataFrame | None = None
    ) -> pd.DataFrame:
        """The table as given, with its missing values taken from `filled`, a completed copy of `values`.

        What the model left out gets a median, or with `rng` a randomly chosen value. `others` may complete the
        rows that were not fitted. `rows` are other rows before coding, if `table` has been replaced by theirs.
        """
        given, text = numeric_values(self.table)
        text |= self.coding.coded_kinds() == TEXT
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
            known = self.vanished.get(int(j), given[seen[:, j], j])
            whole[~seen[:, j], j] = np.median(known) if rng is None else rng.choice(known, (~seen[:, j]).sum())
        result = pd.DataFrame(whole)
        floats = np.array([kind == np.float64 for kind in self.table.dtypes])
        for j in np.flatnonzero(text | (seen.all(axis=0) & ~floats)):  # untouched columns keep their type
            result.isetitem(j, self.table.iloc[:, j].reset_index(drop=True))
        return self.coding.decoded(result.set_axis(self.table.index).set_axis(self.table.columns, axis=1), rows)


def screen(
    table: pd.DataFrame | Coding,
    *,
    rows: Array | None = None,
    fewest_columns: int = 2,
    taken: Iterable[Hashable] = (),
    find_duplicates: bool = True,
) -> Screened:
    """Set aside what no model can fit, and say so. `rows` marks the rows to fit; by default, all but empty ones."""
    coding = table if isinstance(table, Coding) else Coding(table)
    check_cells(len(coding.table), len(coding.owners))
    table = coding.numbers(coding.table)
    given, text = numeric_values(table)
    unwanted = (coding.coded_kinds() == TEXT) & ~text
    given[:, unwanted], text = np.nan, text | unwanted
    refuse_a_matrix(given[:, ~text])
    for j in np.flatnonzero(np.isin(coding.owners, list(coding.constants))):  # another row of the group has the value
        given[:, j] = given[leaders(np.isfinite(given[:, j]), coding.constants[coding.owners[j]]), j]
    for owner, (low, high) in coding.implied.items():  # as when its logarithm was written down
        given[low == high, coding.starts[owner]] = low[low == high]
    names = unique_names(table.columns, taken)
    notes = [*name_notes(list(table.columns)), *coding.notes()]

    def note(which: Array, what: str) -> None:
        if which.any():
            notes.append(f"{what}: {listing(names[j] for j in np.flatnonzero(which))}.")

    note(np.isinf(given).sum(axis=0) > 0, "Infinite values are treated as missing in")
    note(
        text & ~unwanted & ~coding.totals[coding.owners], "Left out of the model and kept as it is, because it is text"
    )
    totals = coding.totals[coding.owners]
    computed = {rule.column for rule in coding.rules if rule.on and rule.computes}
    note(
        unwanted & ~(totals & np.array([name in computed for name in names], bool)),
        "Left out of the model and kept as it is, because its kind is text",
    )
    if text.all() and len(text):
        raise TooLittleData("No column is numeric. Convert the values to numbers, or read the file with read_table.")
    candidates = np.isfinite(given).any(axis=1) if rows is None else rows
    _require_samples(int(candidates.sum()), table.shape)
    values, centres, scales = standardise_observed(given[candidates])
    seen = np.isfinite(values).sum(axis=0)
    empty = ~text & (seen == 0)
    sparse = (seen > 0) & (seen < max(min(10, len(values) / 2), min(30, len(values) / 10)))
    constant = (seen > 0) & ~sparse & (scales == 0)
    note(empty, "Left out of the model and left empty, because it is empty")
    vanished = _vanished(given[candidates], coding, sparse) if coding.dropout else {}
    low = np.isin(np.arange(len(seen)), list(vanished))
    note(sparse & ~low, "Left out of the model and filled with its median, because it has too few values")
    note(sparse & low, "Left out of the model and imputed where values vanish, because it has too few values")
    note(constant, "Left out of the model, because it is constant")
    usable = np.flatnonzero(~(text | empty | sparse | constant))
    found = find_copies(values[:, usable]) if find_duplicates else []
    copies = [Copy(usable[c.column], usable[c.original], c.offset, c.slope) for c in found]
    _merge_copies(values, copies)
    if copies:
        twins = listing(f"{names[copy.column]} (a duplicate of {names[copy.original]})" for copy in copies)
        notes.append(f"Left out of the model and filled from the column it duplicates: {twins}.")
    columns = np.setdiff1d(usable, np.array([copy.column for copy in copies], int))
    if len(columns) < fewest_columns:
        raise TooLittleData(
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
    void = coding.void[fitted][:, coding.owners[columns]]
    notes += shape_notes(values, [names[j] for j in columns], coding.coded_kinds()[columns] == NORMAL, void)
    return Screened(
        table, names, fitted, columns, np.ascontiguousarray(values), centres, scales, copies, notes, coding, vanished
    )


def _vanished(given: Array, coding: Coding, sparse: Array) -> dict[int, Array]:
    """For the measurements that often vanish. Without a scale that they share, a sparse one gets its lowest value."""
    given = np.where(np.isfinite(given), given, np.nan)
    lost, limited = np.isnan(given).mean(axis=0), np.isin(coding.owners, list(coding.bounds))
    measured = np.flatnonzero(~have_levels(coding.coded_kinds()) & ~limited & (lost < 1))
    wanted = np.flatnonzero(lost[measured] >= HEAVY_MISSING)
    if len(wanted) and (quantiles := vanished_quantiles(given[:, measured], wanted)) is not None:
        return dict(zip(measured[wanted].tolist(), quantiles))
    return {j: np.nanmin(given[:, j], keepdims=True) for j in measured[sparse[measured]].tolist()}


def unfitted(coding: Coding) -> Screened:
    """The screening of a table of which no column is in the model."""
    table, none = coding.numbers(coding.table), np.empty(0, int)
    centres, scales = np.zeros(table.shape[1]), np.ones(table.shape[1])
    return Screened(table, unique_names(table.columns), none, none, np.empty((0, 0)), centres, scales, [], [], coding)


def _merge_copies(values: Array, copies: list[Copy]) -> None:
    for copy in copies:
        holes = np.isnan(values[:, copy.original])
        values[holes, copy.original] = (values[holes, copy.column] - copy.offset) / copy.slope


def _require_samples(n: int, shape: tuple[int, int]) -> None:
    if n < FEWEST_SAMPLES:
        hint = "If the samples are in the columns, transpose it." if shape[1] >= FEWEST_SAMPLES else "Add samples."
        raise TooLittleData(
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
