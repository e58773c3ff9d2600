"""Row scales: a row that is outlying in every column at once makes unrelated columns look linked. It gets less
weight."""

from typing import Self

import numpy as np
from numpy.random import Generator

from ic_explore._common.checks import FEWEST_SAMPLES
from ic_explore._common.compute import Array, one_thread
from ic_explore._common.record import Record, entry
from ic_explore.models.table.block import Corrected, Correction, TableSetup
from ic_explore.models.table.holes import Holes
from ic_explore.models.table.rows import Rows

_BEYOND_CHANCE = 4  # standard errors; short of that, every weight is exactly 1
_HARMLESS = 1.03  # rows that raise the variance of a correlation by less than this are left as they are
_MOST_WEIGHT = 4  # times the median: a row of next to nothing is not therefore precise
_SHARED = np.pi / 2 - 1  # the most that a squared correlation of 1 adds to the mean product of two cells' sizes
_MOST_ROWS = 1000  # that the columns' correlations are judged from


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
        weights, root = RowWeights.of(state).row_weights, np.sqrt(state["row_weights"])[:, None]
        if np.isnan(centre := np.einsum("i,ij->j", weights / weights.sum(), rows.table)).any():
            centre = weights @ np.nan_to_num(rows.table) / (weights @ ~np.isnan(rows.table)).clip(min=1e-12)
        table = rows.table - centre
        table *= root
        return rows._replace(table=table, gain=rows.gain * root, carry=rows.carry * root)


def fit_weights(table: Array) -> Array:
    """From the sizes of a row's observed cells, shrunk by how much of their spread between rows is chance.

    Loudness shows as sizes that go together in different columns. An outlying cell, or heavy tails, make none.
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
    logs = np.log((sums - first + second) / cells)  # so that one outlying cell does not make a loud row
    between, weights = max(logs.var() - noise.mean(), 0.0), np.ones(n)
    weights[judged] = np.exp(-2 * between / (between + noise) * (logs - logs.mean()))
    if np.mean(weights**-2) < _HARMLESS * np.mean(1 / weights) ** 2:
        return np.ones(n)
    weights = weights.clip(max=_MOST_WEIGHT * np.median(weights))
    return weights * np.mean(1 / weights)


def _mean_squared_correlation(centred: Array, seen: Array) -> float:
    """Of two different columns. It is read from the products of different rows, to which loudness adds nothing."""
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
