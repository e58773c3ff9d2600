"""Columns that follow from others: totals and copies. In a network such a column would link all its parts."""

import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from ic_explore._common.compute import Array, one_thread
from ic_explore.data.columns import numeric_values, standardise_observed

_CALLED_SO = re.compile(r"(?i).*(tot|sum|mean|avg|average|score|overall).*")
_MOST_COLUMNS, _MOST_ROWS, _MOST_SUSPECTS, _MOST_PARTS, _FEWEST_ROWS = 150, 1000, 30, 60, 12


class Total(NamedTuple):
    """column = constant + weights @ parts, rounded to a multiple of `step`."""

    column: int
    parts: Array
    weights: Array
    constant: float
    step: float  # 0 if it is not rounded


def find_totals(table: pd.DataFrame, suspects: Sequence[int] | None = None) -> list[Total]:
    """Each comes before the totals among its parts."""
    if len(table) < _FEWEST_ROWS or table.shape[1] < 3:
        return []
    p, named = table.shape[1], [j for j, name in enumerate(table.columns) if _CALLED_SO.fullmatch(str(name))]
    if p > _MOST_COLUMNS and not named and suspects is None:
        return []
    values = numeric_values(table.iloc[:: max(1, len(table) // _MOST_ROWS)])[0]
    values[~np.isfinite(values)] = np.nan
    standard, _, scales = standardise_observed(values)
    free, found = scales > 0, list[Total]()
    with one_thread():
        searchable = 3 <= free.sum() <= min(_MOST_COLUMNS, len(values) / 1.5)
        suspects = (
            [*named[:_MOST_SUSPECTS], *(_predictable(standard, free) if searchable else ())]
            if suspects is None
            else suspects
        )
        suspects = [
            j for j in dict.fromkeys(suspects) if free[j] and len(np.unique(values[:, j][~np.isnan(values[:, j])])) > 2
        ]
        while True:
            totals = []
            for j in suspects:
                guesses = _guesses(standard, scales, j, free, named, searchable) if free[j] else iter(())
                totals += [
                    total for total in [next(filter(None, (_checked(values, j, *g) for g in guesses)), None)] if total
                ]
            if not totals:
                return found
            # Each part also follows from the total and the other parts, but not by adding.
            found.append(max(totals, key=lambda t: ((t.weights > 0).all(), t.column in named, t.column)))
            free[found[-1].column] = False


def _predictable(standard: Array, free: Array) -> list[int]:
    x = np.nan_to_num(standard[:, free])
    left = 1 / np.diag(np.linalg.inv(x.T @ x / (x * x).sum(axis=0).mean() + 1e-6 * np.eye(x.shape[1])))
    left = left / (x * x).mean(axis=0) * len(x) / (len(x) - x.shape[1])
    order = np.argsort(left, kind="stable")[:_MOST_SUSPECTS]
    return np.flatnonzero(free)[order[left[order] < 0.45]].tolist()


def _guesses(
    standard: Array, scales: Array, j: int, free: Array, named: list[int], searchable: bool
) -> Iterator[tuple[Array, Array]]:
    """Parts and their signs: the run of columns on either side, all columns, and what a regression finds."""
    number, others = np.arange(len(free)), free & (np.arange(len(free)) != j)
    plain = others & ~np.isin(number, named)
    before, after = max((k for k in named if k < j), default=-1), min((k for k in named if k > j), default=len(free))
    for chosen in (plain & (before < number) & (number < j), plain & (j < number) & (number < after), plain):
        yield np.flatnonzero(chosen), np.ones(chosen.sum())
    if searchable:
        rows = ~np.isnan(standard[:, j])
        parts, slopes = _forward(np.nan_to_num(standard[rows]) * others, standard[rows, j])
        sizes = np.abs(slopes) / scales[parts]
        if len(parts):
            large = sizes > 0.45 * sizes[np.argmax(np.abs(slopes))]
            yield parts[large], np.sign(slopes[large])


def _forward(x: Array, y: Array) -> tuple[Array, Array]:
    """Forward selection, for as long as a column plainly helps."""
    centred = np.column_stack([x, y]) - np.append(x.mean(axis=0), y.mean())
    products = left = centred.T @ centred
    parts: list[int] = []
    while len(parts) < _MOST_PARTS and left[-1, -1] > 1e-9 * len(y):
        gains = left[-1, :-1] ** 2 / np.maximum(np.diag(left)[:-1], 1e-6 * len(y))
        if gains.max() < 6 * left[-1, -1] / len(y):
            break
        parts.append(best := int(gains.argmax()))
        left = left - np.outer(left[best], left[best]) / left[best, best]
    return np.array(parts, int), np.linalg.lstsq(products[np.ix_(parts, parts)], products[parts, -1])[0]


def _checked(values: Array, j: int, parts: Array, signs: Array) -> Total | None:
    """It must hold in every row that has them all, to within rounding."""
    if len(parts) < 2:
        return None
    both = np.column_stack([values[:, j], values[:, parts] @ signs])
    total, summed = both[~np.isnan(both).any(axis=1)].T
    if len(total) < _FEWEST_ROWS or not np.ptp(total) or not np.ptp(summed):
        return None
    step = _step(total)
    for weight in (1, 1 / len(parts)):
        off = total - weight * summed
        constant = float(np.median(off)) if (signs < 0).any() else 0.0  # reversed items add one
        # The total may have been rounded, and so may the parts after it was computed.
        rounded_parts = weight * np.sqrt(len(parts)) * (part_step := _step(values[:, parts])) * (part_step < 1)
        slack = step / 2 * (weight < 1 or part_step < step) + rounded_parts + 1e-7 * np.abs(total).max()
        telling = off.std() <= (0.7 if len(total) >= 30 and rounded_parts < step else 0.1) * total.std()
        if np.abs(off - constant).max() <= slack and telling and (not constant or off.std() <= 0.1 * total.std()):
            return Total(j, parts, weight * signs, constant, step if np.ptp(off) > 1e-6 * np.abs(total).max() else 0.0)
    return None


def _step(values: Array) -> float:
    known = values[~np.isnan(values)][:5000]
    return next((10.0**-digits for digits in range(7) if np.allclose(known, known.round(digits), 0, 1e-10)), 0.0)


def with_totals_filled(completed: pd.DataFrame, given: pd.DataFrame, totals: Sequence[Total]) -> pd.DataFrame:
    """A missing total follows from its parts. So does a part from a known total, if no other part is missing."""
    if not totals:
        return completed
    known, values, completed = numeric_values(given)[0], numeric_values(completed)[0], completed.copy()
    for total in reversed(totals):
        holes, parts = np.isnan(known[:, total.parts]), known[:, total.parts]
        rows = np.flatnonzero((holes.sum(axis=1) == 1) & ~np.isnan(known[:, total.column]))
        which = holes[rows].argmax(axis=1)
        rest = np.nan_to_num(parts[rows]) @ total.weights
        implied = ((known[rows, total.column] - total.constant - rest) / total.weights[which]).round(9)
        # Many programs add up whatever is there, and then the total says nothing about the hole.
        of_the_rest = np.isclose(implied, 0) | np.isclose(implied, np.nanmean(parts[rows], axis=1), atol=0.06)
        if len(rows) and not total.step and not of_the_rest.all():
            possible = (implied >= np.nanmin(parts, axis=0)[which]) & (implied <= np.nanmax(parts, axis=0)[which])
            values[rows[possible], total.parts[which[possible]]] = implied[possible]
        summed = total.constant + values[:, total.parts] @ total.weights
        summed = (summed / total.step).round() * total.step if total.step else summed
        values[:, total.column] = np.where(np.isnan(known[:, total.column]), summed, known[:, total.column])
        for j in [total.column, *total.parts]:
            if np.isnan(known[:, j]).any():
                completed.isetitem(j, values[:, j])
    return completed


_MOST_FOR_ALL_PAIRS = 2000


class Copy(NamedTuple):
    """column = offset + slope * original"""

    column: int
    original: int
    offset: float
    slope: float


def find_copies(values: Array) -> list[Copy]:
    """Among standardised columns, each one that is a straight-line function of an earlier one."""
    pairs = _agreeing_pairs(values) if values.shape[1] <= _MOST_FOR_ALL_PAIRS else _identical_pairs(values)
    copies: dict[int, Copy] = {}
    for original, column in pairs:
        if column not in copies and original not in copies:
            x, y = values[:, [original, column]][~np.isnan(values[:, [original, column]]).any(axis=1)].T
            slope = (x - x.mean()) @ (y - y.mean()) / (x.var() * len(x))
            copies[column] = Copy(column, original, y.mean() - slope * x.mean(), slope)
    return list(copies.values())


def _agreeing_pairs(values: Array) -> list[tuple[int, int]]:
    """Pairs with a correlation of 1 or -1 on the rows they share, when those are most of their rows."""
    seen, x = (~np.isnan(values)).astype(float), np.nan_to_num(values)
    shared = np.maximum(seen.T @ seen, 1)
    sums = x.T @ seen
    squares = (x * x).T @ seen - sums * sums / shared
    products = x.T @ x - sums * sums.T / shared
    # A column that barely varies on the shared rows, as a rare 0/1 trait does, could agree by chance.
    telling = (squares > 0.25 * shared) & (shared >= np.maximum(8, seen.sum(axis=0) / 2))
    perfect = products * products >= (1 - 1e-11) * squares * squares.T
    return [(int(a), int(b)) for a, b in np.argwhere(np.triu(perfect & telling & telling.T, 1))]


def _identical_pairs(values: Array) -> list[tuple[int, int]]:
    """For wide tables, without a matrix of pairs: copies that also have the same holes."""
    first_with: dict[bytes, int] = {}
    pairs = []
    for column, x in enumerate(values.T):
        signed = np.nan_to_num(x * np.sign(x[np.argmax(np.abs(x) > 0.1)]), nan=1e9)
        original = first_with.setdefault((signed.round(8) + 0.0).tobytes(), column)
        if original != column:
            pairs.append((original, column))
    return pairs
