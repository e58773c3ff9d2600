"""A table's rows after the corrections, and how each cell of the table moves them.

The corrections turn the table into rows that are independent and alike and follow the graph. That map is linear, so a
missing value is still normal given all other cells: it need only know which corrected cells it moves, and how far.
"""

from typing import NamedTuple

import numpy as np

from ic_explore._common.compute import Array
from ic_explore.data.rows import Design
from ic_explore.estimators.graph_step import Conditionals


class Rows(NamedTuple):
    """Raising cell (i, j) by 1 raises corrected cell (u, j) by gain[u, j], where u = unit[i], and lowers the
    corrected cell after it in time by carry[u + 1, j]."""

    table: Array  # corrected; a row for each unit
    unit: Array
    gain: Array  # these two may have a single column, which then holds for all
    carry: Array
    apart: Array | None = None  # each replicate's departure from the mean of its unit
    within: Conditionals | None = None  # how those departures follow each other

    @classmethod
    def of(cls, table: Array) -> "Rows":
        return cls(table, np.arange(len(table)), np.ones((len(table), 1)), np.zeros((len(table), 1)))

    def pull(self, j: int, errors: Array) -> tuple[Array, Array]:
        """For each cell of column j, the slope and the curvature of half the sum of the squared corrected `errors`."""
        gain, carry = (of[:, min(j, of.shape[1] - 1)] for of in (self.gain, self.carry))
        return (gain * errors - np.roll(carry * errors, -1))[self.unit], (gain**2 + np.roll(carry, -1) ** 2)[self.unit]

    def moved(self, j: int, steps: Array) -> Array:
        """How corrected column j changes when its cells take these steps."""
        gain, carry = (of[:, min(j, of.shape[1] - 1)] for of in (self.gain, self.carry))
        sums = np.bincount(self.unit, steps)
        return gain * sums - carry * np.roll(sums, 1)


def pull_of_graph(rows: Rows, graph: Conditionals, j: int) -> tuple[Array, Array]:
    """For each cell of column j, the slope and the curvature of minus the log density of the corrected rows."""
    neighbours, weights = graph.neighbours_of(j)
    errors = rows.table[:, j] - graph.means[j] - (rows.table[:, neighbours] - graph.means[neighbours]) @ weights
    slope, curvature = rows.pull(j, errors)
    return slope / graph.variances[j], curvature / graph.variances[j]


def conditional(rows: Rows, graph: Conditionals, j: int, column: Array) -> tuple[Array, Array]:
    """The mean and spread of each cell of column j, given all other cells. related.py gives the same, fast."""
    slope, precision = pull_of_graph(rows, graph, j)
    if rows.apart is not None and rows.within is not None:
        neighbours, weights = rows.within.neighbours_of(j)
        slope += (rows.apart[:, j] - rows.apart[:, neighbours] @ weights) / rows.within.variances[j]
        precision += (1 - 1 / np.bincount(rows.unit)[rows.unit]) / rows.within.variances[j]
    return column - slope / precision, 1 / np.sqrt(precision)


def move(rows: Rows, j: int, steps: Array) -> None:
    rows.table[:, j] += rows.moved(j, steps)
    if rows.apart is not None:
        rows.apart[:, j] += steps - (np.bincount(rows.unit, steps) / np.bincount(rows.unit))[rows.unit]


class AbsentSamples(NamedTuple):
    """The samples and columns, in column order, in which every one of several replicates is missing.

    Drawn one at a time, such cells hold each other in place. So their mean is drawn too, in a step of its own.
    """

    units: Array
    columns: Array
    starts: Array  # column j's are from starts[j] to starts[j + 1]
    holes: Array  # the numbers of their missing cells
    of_hole: Array  # which of them each of those belongs to


class RelatedCells(NamedTuple):
    """Which missing cells tell of each other."""

    design: Design | None
    absent: AbsentSamples

    @classmethod
    def of(cls, design: Design | None, rows: Array, columns: Array, p: int) -> "RelatedCells":
        """`rows` and `columns` are those of the missing cells."""
        if design is None or not design.has_replicates:
            none = np.empty(0, int)
            return cls(design, AbsentSamples(none, none, np.zeros(p + 1, int), none, none))
        sizes = design.sizes
        keys, of_hole, counts = np.unique(columns * len(sizes) + design.unit[rows], False, True, True)
        absent = (counts == sizes[keys % len(sizes)]) & (counts > 1)
        (own_columns, units), holes = np.divmod(keys[absent], len(sizes)), np.flatnonzero(absent[of_hole])
        starts = np.searchsorted(own_columns, np.arange(p + 1))
        return cls(design, AbsentSamples(units, own_columns, starts, holes, (absent.cumsum() - 1)[of_hole[holes]]))
