"""Correlations, and pairs of variables stored as the upper triangle, row by row, at half a matrix's memory."""

import numpy as np
from scipy.spatial.distance import squareform

from ic_explore._common.compute import WORTH_SHARING, WORTH_THREADS, Array, mapped

ROUNDING = 1e-7  # standard deviations of the data. A correction may leave this much of a column that it removes
RIDGE = 0.001  # on the correlation matrix's diagonal; it keeps near-duplicates solvable


def standardised(table: Array, least: float = 0.0) -> tuple[Array, Array, Array]:
    """Columns with mean 0 and mean square 1, with the means and spreads.

    A constant column becomes zeros, and so does one whose spread is at most `least`.
    """
    mean = table.mean(axis=0)
    centred = table - mean
    spread = np.sqrt(np.einsum("ij,ij->j", centred, centred) / len(table))
    constant = spread <= np.maximum(1e-13 * np.abs(mean), least)
    spread[constant] = 1.0
    centred *= np.where(constant, 0.0, 1 / spread)
    return centred, mean, spread


def correlations(standard: Array, ridge: float = RIDGE) -> Array:
    """The correlation matrix of standardised columns."""
    scaled = standard / np.sqrt(len(standard))
    matrix = scaled.T @ scaled if scaled.shape[1] < WORTH_SHARING else _products_in_strips(scaled)
    np.fill_diagonal(matrix, 1 + ridge)
    return matrix


def _products_in_strips(x: Array) -> Array:
    """x'x. NumPy mirrors a large triangle cell by cell, which takes as long as computing it."""
    p, width = x.shape[1], 128 if x.shape[1] < WORTH_THREADS else 256
    matrix = np.empty((p, p))

    def strip(low: int) -> None:
        own = slice(low, low + width)
        np.matmul(x[:, own].T, x[:, low:], out=matrix[own, low:])
        for first in range(low + width, p, width):
            matrix[first : first + width, own] = matrix[own, first : first + width].T

    mapped(strip, range(0, p, width), True)
    return matrix


def separator_cap(n: int) -> int:
    """The most variables to condition on."""
    return max(0, min(int(n / np.log(n)), n - 5))


def _row_starts(p: int) -> Array:
    rows = np.arange(p, dtype=np.int64)
    return rows * p - rows * (rows + 1) // 2


def pair_ends(positions: Array, p: int) -> tuple[Array, Array]:
    """The two variables of each pair, the earlier one first."""
    starts = _row_starts(p)
    first = np.searchsorted(starts, positions, side="right") - 1
    return first, positions - starts[first] + first + 1


def pair_positions(first: Array, second: Array, p: int) -> Array:
    low, high = np.minimum(first, second), np.maximum(first, second)
    return _row_starts(p)[low] + high - low - 1


def to_pairs(matrix: Array) -> Array:
    return squareform(matrix, force="tovector", checks=False)


def to_matrix(pairs: Array) -> Array:
    return squareform(pairs, force="tomatrix", checks=False)


def neighbour_lists(edges: Array, p: int, cap: int) -> tuple[Array, Array]:
    """Each variable's first `cap` partners among `edges`: those of j are `partners[starts[j] : starts[j + 1]]`."""
    ends = np.column_stack(pair_ends(edges, p))
    order = np.argsort(ends.ravel().astype(np.min_scalar_type(p)), kind="stable")  # small integers sort by radix
    owners, partners = ends.ravel()[order], ends[:, ::-1].ravel()[order]
    kept = np.arange(len(owners)) - np.searchsorted(owners, np.arange(p))[owners] < cap
    return np.searchsorted(owners[kept], np.arange(p + 1)), partners[kept]
