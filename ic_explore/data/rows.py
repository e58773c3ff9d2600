"""What the rows are: in batches, replicates of one sample, or a time course. `Dataset.with_rows` declares it."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import scipy

from ic_explore._common.cached import cached_property
from ic_explore._common.checks import FEWEST_SAMPLES, InputError, count
from ic_explore._common.compute import Array
from ic_explore._common.notes import warning
from ic_explore.data.columns import numeric_column

ROLES = ("batch", "replicates", "time", "series")
ROW_ORDER, GIVEN_LABELS = "the order of the rows", "the given labels"
# In place of a column's name: time=True, and the rows' names without their last number.
IN_ORDER, NAMES = "(row order)", "(sample names)"
_LAST_NUMBER = re.compile(r"(?i)[ _.-]*(rep(licate)?|r)?[ _.-]*\d+$")


def stems(index: pd.Index) -> pd.Series:
    return pd.Series([_LAST_NUMBER.sub("", str(name)) for name in index], index)


def declared_column(role: str, given: Any, n: int) -> pd.Series:
    """A label for each row, or for "time" a number."""
    if role == "time" and given is True:
        return pd.Series(np.arange(n, dtype=float))
    if not pd.api.types.is_list_like(given) or np.ndim(column := np.asarray(given, object)) != 1 or len(column) != n:
        raise InputError(f"{role} must be the name of a column, or hold one value for each of the {n:,} rows.")
    labels = pd.Series(given).reset_index(drop=True)
    if labels.isna().all():
        raise InputError(f"{role} is missing in every row. Name another column.")
    if role != "time":
        return labels
    if isinstance(labels.dtype, pd.CategoricalDtype):
        labels = labels.cat.codes.where(labels.notna()) if labels.cat.ordered else labels.astype(object)
    numbers, text = numeric_column(labels)
    if not text:
        return pd.Series(np.where(np.isfinite(numbers[:, 0]), numbers[:, 0], np.nan))
    if labels.dtype.kind not in "mM":
        dates = pd.to_datetime(labels.astype("string"), format="ISO8601", errors="coerce", utc=True)
        if len(unread := labels[dates.isna() & labels.notna()]):
            raise InputError(
                f"time must hold numbers or dates such as 2024-05-31, not {unread.iloc[0]!r}. Convert it, or use "
                "time=True for the order of the rows."
            )
        labels = dates
    return (labels - labels.min()).dt.total_seconds() / 86400


@dataclass(frozen=True, eq=False)
class Design:
    """Replicates of one sample make a unit; any other row is a unit by itself. Units are numbered in time order."""

    unit: Array  # of each row
    batch: Array | None = None  # of each row
    series: Array | None = None  # of each unit
    times: Array | None = None  # of each unit, in typical gaps
    notes: tuple[str, ...] = ()

    @cached_property
    def sizes(self) -> Array:
        return np.bincount(self.unit)

    @property
    def has_replicates(self) -> bool:
        return len(self.sizes) < len(self.unit)

    @cached_property
    def gaps(self) -> Array:
        """The time from each unit back to the one before it, which is infinite at the start of a series."""
        if self.times is None or self.series is None:
            return np.full(len(self.sizes), np.inf)
        return np.where(np.diff(self.series, prepend=-1) == 0, np.diff(self.times, prepend=0), np.inf)

    @cached_property
    def unit_batch(self) -> Array:
        """The units whose replicates lie in several batches count as one more batch."""
        if self.batch is None:
            return np.zeros(len(self.sizes), int)
        by_unit = pd.Series(self.batch).groupby(self.unit)
        return pd.factorize(by_unit.first().where(by_unit.nunique() == 1, -1))[0]

    @property
    def spent(self) -> int:
        """The degrees of freedom that the batches' means take, beyond one mean for all."""
        return int(self.unit_batch.max())

    @property
    def groupings(self) -> list[Array]:
        """Each row's batch and its unit, where rows share those."""
        return ([] if self.batch is None else [self.batch]) + [self.unit] * self.has_replicates

    def context(self, table: Array) -> list[Array]:
        """For each cell, what its column holds in related rows: in its batch, its replicates, and before and after."""
        return [*(_mean_of_the_others(table, group) for group in self.groupings), *self.around_in_time(table)]

    def around_in_time(self, table: Array) -> list[Array]:
        if self.times is None:
            return []
        means, near = group_sums(table, self.unit) / self.sizes[:, None], np.exp2(-self.gaps / 4)[:, None]
        before, after = np.roll(means, 1, axis=0) * near, np.roll(means * near, -1, axis=0)
        ends = 1 + near**2 * np.roll(near, -1, axis=0) ** 2  # one neighbour alone says more than each of two
        return [((before + after) / ends)[self.unit]]

    def turns_of_units(self, units: Array) -> list[Array]:
        """Split the units into sets, such that no two of a set are next to each other in time."""
        sets = [units] if self.times is None else [units[units % 2 == parity] for parity in (0, 1)]
        return [own for own in sets if len(own)]

    def turns(self, rows: Array) -> list[Array]:
        """Split the rows into sets, such that no two of a set are replicates or next to each other in time."""
        unit = self.unit[rows]
        order = np.argsort(unit, kind="stable")
        turn = np.empty(len(rows), int)
        turn[order] = np.arange(len(rows)) - np.searchsorted(unit[order], unit[order])
        if self.times is not None:
            turn = 2 * turn + (unit % 2 == 1) * (np.isin(unit - 1, unit) | np.isin(unit + 1, unit))
        return [rows[turn == k] for k in np.unique(turn)]


def group_sums(table: Array, group: Array) -> Array:
    n, groups = len(group), len(np.bincount(group))  # bincount refuses a negative number, which scipy would not check
    return scipy.sparse.csc_array((np.ones(n), group, np.arange(n + 1)), shape=(groups, n)) @ table


def observed_means(table: Array, group: Array) -> tuple[Array, Array]:
    """Each group's mean of each column, NaN where it has no value; and how many values it has."""
    seen = ~np.isnan(table)
    counts = group_sums(seen.astype(float), group)
    return group_sums(np.where(seen, table, 0), group) / np.where(counts > 0, counts, np.nan), counts


def _mean_of_the_others(table: Array, group: Array) -> Array:
    return (group_sums(table, group)[group] - table) / np.maximum(np.bincount(group)[group, None] - 1, 1)


def numbered(labels: pd.Series) -> Array:
    """Each row without a label gets a number of its own."""
    numbers = pd.factorize(labels)[0]
    return np.where(numbers < 0, numbers.max() + np.cumsum(numbers < 0), numbers)


def _combined(*numbers: Array) -> Array:
    return np.unique(np.column_stack(numbers), axis=0, return_inverse=True)[1].ravel()


def design_of(declared: pd.DataFrame, by_order: bool) -> Design:
    """The row design, from the declared columns of the rows that are fitted.

    `by_order` says that the time is the rows' order.
    """
    n, notes = len(declared), list[str]()
    alone = {"batch": "a batch of its own, which adds nothing to the fit", "replicates": "a sample of its own"}
    for role, lacking in declared.isna().sum().items():
        if lacking:
            fate = alone.get(str(role), "unrelated to the other rows")
            notes.append(f"The {role} label is missing in {count(lacking, 'row')}. Each is taken as {fate}.")
    batch = numbered(declared["batch"]) if "batch" in declared else None
    unit = numbered(declared["replicates"]) if "replicates" in declared else np.arange(n)
    if batch is not None and batch.max() == n - 1:
        raise InputError(
            "Every row is a batch of its own, so nothing is left to compare. Name a label that rows share."
        )
    if "replicates" in declared and unit.max() == n - 1:
        notes.append(warning("no two rows have the same replicates label, so that declaration changes nothing."))
    design = _in_time(declared, unit, by_order, notes) if "time" in declared else Design(unit)
    design = replace(design, batch=batch if batch is not None and batch.any() else None, notes=tuple(notes))
    if (left := len(design.sizes) - design.spent) < FEWEST_SAMPLES:
        causes = [
            f"{count(len(design.sizes), 'sample')}, once replicates and tied times are averaged"
        ] * design.has_replicates
        causes += [f"{design.spent + 1:,} batches, and each after the first takes one"] * bool(design.spent)
        raise InputError(
            f"Too few samples: the {n:,} rows are {' in '.join(causes)}. That leaves {left}, and a fit needs "
            f"{FEWEST_SAMPLES}. "
            f"{'If rows at one time are of different subjects, name those as series=.' * ('time' in declared)}".strip()
        )
    return design


def _in_time(declared: pd.DataFrame, labels: Array, by_order: bool, notes: list[str]) -> Design:
    time, n = declared["time"].to_numpy(float), len(declared)
    if "replicates" in declared and by_order:  # replicates have one place in the order
        time = pd.Series(time).groupby(labels).transform("min").to_numpy()
    if "series" in declared:
        series = numbered(declared["series"])
    elif pd.Series(time).groupby(labels).nunique().max() > 1:
        series = labels
        notes.append("Rows with one replicates label have several times, so each label is taken as a series.")
    else:
        series = np.zeros(n, int)
    if "series" in declared and declared["series"].isna().any():  # replicates stay together
        series = np.where(declared["series"].isna(), n + labels, series)
    series, time = np.where(np.isnan(time), 2 * n + labels, series), np.nan_to_num(time)
    unit = _combined(series, np.unique(time, return_inverse=True)[1])
    if (tied := _combined(unit, labels).max() - unit.max()) > 0:
        text = (
            f"{count(int(tied), 'time')} {'is' if tied == 1 else 'are'} tied with another in the same series, and tied "
            "rows are averaged as replicates. If they are of different subjects, name those as series=."
        )
        notes.append(warning(text))
    first = np.unique(unit, return_index=True)[1]
    design = Design(unit, None, series[first], time[first])
    if not np.isfinite(design.gaps).any():
        raise InputError("No series has two different times, so there is no time course. Check time= and series=.")
    return replace(design, times=time[first] / np.median(design.gaps[np.isfinite(design.gaps)]))


def rows_in_words(sources: Mapping[str, str]) -> str:
    words = {
        "batch": "in batches by",
        "replicates": "replicates by",
        "time": "a time course by",
        "series": "in series by",
    }
    return ", ".join(f"{words[role]} {source}" for role, source in sources.items())


def within_groups(table: Array, group: Array) -> Array:
    """Helmert's contrasts: for each group one row fewer, free of its mean, and independent if its rows were."""
    order = np.argsort(group, kind="stable")
    first = np.searchsorted(group[order], group[order])
    sums, earlier = np.cumsum(table[order], axis=0) - table[order], (np.arange(len(group)) - first)[:, None]
    contrasts = (earlier * table[order] - (sums - sums[first])) / np.sqrt(earlier * (earlier + 1)).clip(min=1)
    return contrasts[earlier[:, 0] > 0]
