"""Rows that a chain never saw, read as its prepared table reads its own."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from ic_explore._common.checks import listing
from ic_explore._common.compute import Array
from ic_explore.data.by_schema import read_as_before
from ic_explore.data.censoring import bounds_of
from ic_explore.data.columns import numeric_values, unique_names
from ic_explore.data.kinds import CATEGORY
from ic_explore.data.rows import GIVEN_LABELS, NAMES, numbered, stems
from ic_explore.data.rules import Constant, active
from ic_explore.data.screening import Screened
from ic_explore.data.table import Table, group_labels, rules_of, variables_of


class NewRows(NamedTuple):
    table: pd.DataFrame  # with the fit's columns, in its order; a cell beyond a limit is NaN
    bounds: dict[int, tuple[Array, Array]]  # of those cells, by column of `table`
    values: Array  # the fitted columns, standardised; these three have NaN or infinity where nothing is known
    low: Array
    high: Array
    batch: Array  # each row's number among the fitted batches; -1 if it has none of them
    cautions: list[str]


def new_rows(fitted: Table, screened: Screened, new: Table, unseen_as_missing: bool = False) -> NewRows:
    """A label that the fit never saw is refused, or with `unseen_as_missing` is taken to say nothing."""
    coding, whole = screened.coding, new.with_extra()
    names = pd.Index(unique_names(coding.table.columns), tupleize_cols=False)
    table = whole.set_axis(pd.Index(unique_names(whole.columns), tupleize_cols=False), axis=1).reindex(columns=names)
    numbers, words = numeric_values(like := coding.table)
    largest = dict(zip(names[~words], np.fmax.reduce(numbers[:, ~words], axis=0)))
    table, limits = read_as_before(table, fitted.facts.written, largest)
    if given := [cells for cells in (limits, new.facts.limits) if cells is not None]:
        limits = pd.concat(given).loc[lambda cells: cells["variable"].isin(names[~words])]
    bounds, table = bounds_of(limits, table, like), _with_known_constants(fitted, new, table)
    values = screened.standardise(coding.numbers(table, unseen_as_missing))
    low, high = np.full((2, *values.shape), [[[-np.inf]], [[np.inf]]])
    for j in np.flatnonzero(np.isin(screened.owners, list(bounds)) & (screened.kinds != CATEGORY)):
        low[:, j], high[:, j] = (np.array(bounds[screened.owners[j]]) - screened.centre[j]) / screened.scale[j]
    return NewRows(table, bounds, values, low, high, *_batches(fitted, screened, new))


def _labels(fitted: Table, new: Table, role: str) -> pd.Series | None:
    """The new rows' labels for a role, as they declare them, or else from the column that the fit took them from."""
    if new.facts.rows is not None and role in new.facts.rows:
        return new.facts.rows[role]
    whole, source = new.with_extra(), fitted.facts.rows_from[role]
    if source == NAMES:
        return whole.index.to_series() if fitted.table.index.has_duplicates else stems(whole.index)
    whole = whole.reset_index(allow_duplicates=True) if source in map(str, whole.index.names) else whole
    return next((whole.iloc[:, j] for j, name in enumerate(whole.columns) if str(name) == source), None)


def _places(known: pd.Series, labels: pd.Series) -> Array:
    """For each label, the first place among the `known` that has it; -1 if none does."""
    first = np.flatnonzero(~known.duplicated().to_numpy() & known.notna().to_numpy())
    found = pd.Index(known.iloc[first].astype(object)).get_indexer(labels.astype(object))
    return np.append(first, -1)[found]


def _batches(fitted: Table, screened: Screened, new: Table) -> tuple[Array, list[str]]:
    nowhere = np.full(len(new.table), -1)
    if fitted.facts.rows is None or "batch" not in fitted.facts.rows:
        return nowhere, []
    known, source = fitted.facts.rows["batch"].iloc[screened.rows], fitted.facts.rows_from["batch"]
    fate = "Such a row gets the average batch's offset, and can be off by as much as batches differ."
    if (labels := _labels(fitted, new, "batch")) is None:
        way = "Include that column" if source != GIVEN_LABELS else "Declare theirs with with_rows(batch=...)"
        return nowhere, [f"The fit has batches by {source}, and the new rows name none. {fate} {way}."]
    batch = np.append(numbered(known), -1)[_places(known, labels)]
    unseen = listing(labels[batch < 0].astype(object).fillna("a missing label").unique())
    return batch, [f"The fit never saw these batches of {source}: {unseen}. {fate}"] * bool(unseen)


def _with_known_constants(fitted: Table, new: Table, table: pd.DataFrame) -> pd.DataFrame:
    """A new visit of a known patient has that patient's height."""
    own = variables_of(fitted)
    for rule in (rule for rule in active(rules_of(fitted), Constant) if rule.column in table):
        if rule.role in fitted.facts.rows_from and (labels := _labels(fitted, new, str(rule.role))) is not None:
            column = own.iloc[:, unique_names(own.columns).index(rule.column)]
            places = _places(group_labels(fitted, rule.role, rule.within).where(column.notna().to_numpy()), labels)
            if (copied := table[rule.column].isna().to_numpy() & (places >= 0)).any():
                cells = np.where(copied, column.to_numpy(object)[places], table[rule.column].to_numpy(object))
                table[rule.column] = pd.Series(cells, table.index).infer_objects()
    return table
