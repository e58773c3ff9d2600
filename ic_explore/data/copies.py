"""Columns that are exact straight-line functions of another."""

from typing import NamedTuple

import numpy as np

from ic_explore._common.compute import Array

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
    """For wide tables, without a matrix of pairs: copies that also have the same missing values."""
    first_with: dict[bytes, int] = {}
    pairs, signs = [], np.sign(values[np.argmax(np.abs(values) > 0.1, axis=0), np.arange(values.shape[1])])
    signed = np.where(np.isnan(values), 1e9, values * signs).round(8) + 0.0
    for column, x in enumerate(np.ascontiguousarray(signed.T)):
        original = first_with.setdefault(x.tobytes(), column)
        if original != column:
            pairs.append((original, column))
    return pairs
