"""Row scales: a row that is outlying in every column at once makes unrelated columns look linked. It gets less
weight."""

from typing import Self

import numpy as np
from numpy.random import Generator
from scipy import special

from ic_explore._common.checks import FEWEST_SAMPLES
from ic_explore._common.compute import Array, kernel, one_thread
from ic_explore._common.record import Record, entry
from ic_explore.models.table.block import Corrected, Correction, TableSetup
from ic_explore.models.table.holes import Holes
from ic_explore.models.table.rows import Rows

_BEYOND_CHANCE = 4  # standard errors; short of that, every weight is exactly 1
_HARMLESS = 1.03  # rows that raise the variance of a correlation by less than this are left as they are
_MOST_WEIGHT = 4  # times the median: a row of next to nothing is not therefore precise
_SHARED = np.pi / 2 - 1  # the most that a squared correlation of 1 adds to the mean product of two cells' sizes
_MOST_ROWS = 1000  # that the columns' correlations are judged from
_MOST_FOR_DISTANCES, _ROWS_FOR_DISTANCES = 60, 5  # columns, beyond which plain sizes do as well; rows for each
_EM_STEPS, _FREEDOMS = 5, np.geomspace(1.5, 60, 16)


class RowWeights(Record):
    row_weights: Array = entry()  # the inverse of each row's variance; those variances average 1


class RowScales(Correction):
    name, keeps_state = "row scales", True

    def __init__(self, holes: Holes, measured: Array, refit: bool) -> None:
        """Only the `measured` columns tell how large a row's variance is. `refit` says that an earlier block keeps
        moving."""
        self.holes, self.measured, self.refit = holes, measured, refit

    @classmethod
    def for_table(cls, setup: TableSetup, so_far: Corrected) -> Self | None:
        options = setup.options
        return cls(setup.holes, ~setup.screened.has_levels, bool(options.hidden)) if options.row_scales else None

    def update(self, state: Record, so_far: Corrected, rng: Generator) -> Record:
        if "row_weights" in state and not (self.refit and self.acts(state)):
            return Record()  # they are fitted to the observed cells, so they stand
        return RowWeights(row_weights=fit_weights(so_far(self.holes.known)[:, self.measured]))

    def acts(self, state: Record) -> bool:
        return bool((state["row_weights"] != 1).any())

    def apply(self, rows: Rows, state: Record) -> Rows:
        weights, root = RowWeights.of(state).row_weights, np.sqrt(state["row_weights"])
        if np.isnan(centre := np.einsum("i,ij->j", weights / weights.sum(), rows.table)).any():
            centre = weights @ np.nan_to_num(rows.table) / (weights @ ~np.isnan(rows.table)).clip(min=1e-12)
        table, gain, carry = (
            _scaled(np.ascontiguousarray(own), less, root, np.empty(own.shape))
            for own, less in ((rows.table, centre), (rows.gain, 0 * centre), (rows.carry, 0 * centre))
        )
        return rows._replace(table=table, gain=gain, carry=carry)


@kernel
def _scaled(table: Array, centre: Array, sizes: Array, out: Array) -> Array:
    for i in range(len(table)):
        own, row, size = out[i], table[i], sizes[i]
        for j in range(len(own)):
            own[j] = (row[j] - centre[j]) * size
    return out


def fit_weights(table: Array) -> Array:
    """From the sizes of a row's observed cells, shrunk by how much of their spread between rows is chance.

    An outlying row shows as sizes that go together in different columns. An outlying cell, or heavy tails, make none.
    """
    n, seen = len(table), ~np.isnan(table) & (table != 0)
    table, seen = (part[:, seen.sum(axis=0) > 2] for part in (np.nan_to_num(table), seen))
    cells, in_column = seen.sum(axis=1), seen.sum(axis=0)
    if (judged := cells >= 3).sum() < FEWEST_SAMPLES:
        return np.ones(n)
    centred = (table - table.sum(axis=0) / in_column) * seen
    sizes = np.abs(centred) / (np.abs(centred).sum(axis=0) / in_column).clip(min=1e-12)
    sizes, cells = sizes[judged], cells[judged]
    sums, squares = sizes.sum(axis=1), (sizes**2).sum(axis=1)
    together = np.mean((sums**2 - squares) / (cells * (cells - 1))) / np.mean(sums / cells) ** 2 - 1
    within = np.mean((squares * cells / sums**2 - 1) * cells / (cells - 1))  # a cell's variance, in its row's scale
    by_correlation = _SHARED * _mean_squared_correlation(centred, seen)
    noise = within / cells + by_correlation
    if together - by_correlation < _BEYOND_CHANCE * np.sqrt(2 / len(cells)) * np.sqrt(np.mean(noise**2)):
        return np.ones(n)
    second, first = np.partition(sizes, -2, axis=1)[:, -2:].T
    logs = np.log((sums - first + second) / cells)  # so that one outlying cell does not make an outlying row
    between, weights = max(logs.var() - noise.mean(), 0.0), np.ones(n)
    weights[judged] = np.exp(-2 * between / (between + noise) * (logs - logs.mean()))
    if np.mean(weights**-2) < _HARMLESS * np.mean(1 / weights) ** 2:
        return np.ones(n)
    if centred.shape[1] <= min(_MOST_FOR_DISTANCES, n / _ROWS_FOR_DISTANCES):
        weights = _t_weights(centred, seen, weights)
    weights = weights.clip(max=_MOST_WEIGHT * np.median(weights))
    return weights * np.mean(1 / weights)


@one_thread()
def _t_weights(table: Array, seen: Array, weights: Array) -> Array:
    """Those of a multivariate t distribution, by EM from these. They go by a row's Mahalanobis distance.

    Among a few columns, plain sizes are largest along the strongest correlation, and weighting by them weakens it.
    """
    some, cells = slice(None, None, -(-len(table) // _MOST_ROWS)), seen.sum(axis=1)
    x = table / np.sqrt(weights @ table**2 / (weights @ seen)).clip(min=1e-12)
    filled, own, lost = x[some], weights[some], np.diag((~seen[some]).sum(axis=0))
    for _ in range(_EM_STEPS):
        centre = own @ filled / own.sum()
        shape = ((filled - centre).T * own @ (filled - centre) + lost) / own.sum() + 1e-3 * np.eye(x.shape[1])
        filled, distances, lost = _completed(x[some] - centre, ~seen[some], np.linalg.inv(shape))
        freedom = _likeliest_freedom(distances, cells[some])
        filled, own = filled + centre, (freedom + cells[some]) / (freedom + distances)
    if len(own) < len(x):
        distances = _completed(x - centre, ~seen, np.linalg.inv(shape))[1]
    return (freedom + cells) / (freedom + distances)


@kernel
def _completed(x: Array, missing: Array, precision: Array) -> tuple[Array, Array, Array]:
    """The rows at their conditional means, their squared distances, and the sum of their conditional covariances."""
    filled, distances, lost = x * ~missing, np.zeros(len(x)), np.zeros_like(precision)
    pulls = filled @ precision
    for i in range(len(x)):
        own = np.flatnonzero(missing[i])
        distances[i] = np.sum(pulls[i] * filled[i])
        if len(own):
            covariance = np.linalg.inv(precision[own][:, own])
            for a in range(len(own)):
                for b in range(len(own)):
                    filled[i, own[a]] -= covariance[a, b] * pulls[i, own[b]]
                    lost[own[a], own[b]] += covariance[a, b]
                distances[i] += filled[i, own[a]] * pulls[i, own[a]]
    return filled, distances, lost


def _likeliest_freedom(distances: Array, cells: Array) -> float:
    half, own = _FREEDOMS[:, None] / 2, cells / 2
    logs = special.gammaln(half + own) - special.gammaln(half) - own * np.log(half)
    return float(_FREEDOMS[(logs - (half + own) * np.log1p(distances / 2 / half)).sum(axis=1).argmax()])


def _mean_squared_correlation(centred: Array, seen: Array) -> float:
    """The mean over pairs of columns, read from products of different rows, which row scales do not inflate."""
    x, seen = centred[:: -(-len(centred) // _MOST_ROWS)], seen[:: -(-len(centred) // _MOST_ROWS)]
    x = x / np.sqrt((x**2).sum(axis=0) / seen.sum(axis=0).clip(min=1)).clip(min=1e-12)

    def of_other_rows_and_columns(x: Array) -> float:
        squares, products = x**2, x @ x.T if len(x) < x.shape[1] else x.T @ x
        return (
            (products**2).sum()
            - (squares.sum(axis=1) ** 2).sum()
            - (squares.sum(axis=0) ** 2).sum()
            + (squares**2).sum()
        )

    with one_thread():
        return float(np.clip(of_other_rows_and_columns(x) / max(of_other_rows_and_columns(seen * 1.0), 1), 0, 1))
