"""The I-step where rows are related or unequally loud.

The blocks turn the table into corrected rows, which are independent and alike and follow the graph. That map is
linear, so a hole is still normal given all other cells: it need only know which corrected cells it moves, and how far.
"""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from ic_explore._common.compute import Array, kernel
from ic_explore.estimators.graph_step import Conditionals
from ic_explore.models.cells.holes import DrawnCells, Holes, Outcome, TableState, WithoutResponse

# Holes that follow each other in time pin each other, and creep. A draw that lands on the far side of its mean keeps
# the same distribution, and moves them faster (Adler 1981).
_OVERSHOOT = 0.8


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


def conditional(rows: Rows, graph: Conditionals, j: int, column: Array) -> tuple[Array, Array]:
    """The mean and spread of each cell of column j, given all other cells. The kernel below gives the same, fast."""
    neighbours, weights = graph.neighbours_of(j)
    errors = rows.table[:, j] - graph.means[j] - (rows.table[:, neighbours] - graph.means[neighbours]) @ weights
    slope, precision = (part / graph.variances[j] for part in rows.pull(j, errors))
    if rows.apart is not None and rows.within is not None:
        neighbours, weights = rows.within.neighbours_of(j)
        slope += (rows.apart[:, j] - rows.apart[:, neighbours] @ weights) / rows.within.variances[j]
        precision += (1 - 1 / np.bincount(rows.unit)[rows.unit]) / rows.within.variances[j]
    return column - slope / precision, 1 / np.sqrt(precision)


def move(rows: Rows, j: int, steps: Array) -> None:
    rows.table[:, j] += rows.moved(j, steps)
    if rows.apart is not None:
        rows.apart[:, j] += steps - (np.bincount(rows.unit, steps) / np.bincount(rows.unit))[rows.unit]


class Witness(NamedTuple):
    """A regression on related rows. The table of `rows` is one column: its corrected residuals, or its log odds."""

    rows: Rows
    slopes: Array
    noise: float | None  # None if it is logistic
    y: Array  # then each unit's response

    def row_by_row(self, predicted: Array, steps: Array) -> Outcome:
        """What it says of each row while the others stand, after the rows' predictions have taken these steps."""
        rows, change = self.rows, self.rows.moved(0, steps)
        if self.noise is None:
            reach = rows.gain[rows.unit, 0]
            offsets = (rows.table[:, 0] + change)[rows.unit] - reach * predicted
            return Outcome(self.y[rows.unit], 0.0, self.slopes, None, reach, offsets)
        slope, curvature = rows.pull(0, rows.table[:, 0] - change)
        reach = np.sqrt(curvature + 1e-12)
        return Outcome(reach * predicted + slope / reach, 0.0, self.slopes, self.noise, reach, np.zeros(len(reach)))


def draw_related(holes: Holes, state: TableState, rows: Rows, witness: Witness | None, rng: Generator) -> DrawnCells:
    """For normal columns. It uses up `rows`."""
    (units, p), cells, unit = rows.table.shape, np.array(state.cells), rows.unit[holes.rows]
    told = witness or Witness(Rows.of(np.zeros((units, 1))), np.zeros(p), 1.0, np.empty(0))
    reaches = [
        np.broadcast_to(of, (units, p))[at % units, holes.columns]
        for own in (rows, told.rows)
        for of, at in ((own.gain, unit), (own.carry, unit + 1))
    ]
    graph, within = (
        tuple(map(np.array, (g.variances, g.starts, g.partners, g.weights))) for g in (state, rows.within or state)
    )
    apart = np.empty((0, p)) if rows.apart is None else rows.apart
    means, spreads, graph_means = _sweep(
        cells, holes.starts, holes.rows, unit, np.bincount(rows.unit), np.array(reaches),
        np.ascontiguousarray(rows.table - state.means), graph, np.ascontiguousarray(apart), within,
        told.rows.table[:, 0].copy(), np.array(told.slopes), float(told.noise or 1), rng.standard_normal(len(holes)),
        _OVERSHOOT * bool(rows.carry.any()),
    )  # fmt: skip
    drawn = DrawnCells(cells=cells, cell_means=means.copy(), cell_spreads=spreads.copy())
    return drawn if witness is None else drawn.updated(WithoutResponse(graph_means=graph_means.copy()))


@kernel
def _sweep(
    cells: Array, hole_starts: Array, rows: Array, unit: Array, sizes: Array, reaches: Array,
    corrected: Array, graph: tuple[Array, ...], apart: Array, within: tuple[Array, ...],
    residual: Array, slopes: Array, noise: float, normals: Array, overshoot: float,
) -> Array:  # fmt: skip
    drawn_from = np.empty((3, len(cells)))
    shifts = np.zeros(corrected.shape if len(apart) else (0, 0))  # of the units' means, since `apart` was measured
    for j in range(corrected.shape[1]):
        for hole in range(hole_starts[j], hole_starts[j + 1]):
            own, after = unit[hole], (unit[hole] + 1) % len(sizes)
            gain, carry, y_gain, y_carry = reaches[0, hole], reaches[1, hole], reaches[2, hole], reaches[3, hole]
            slope = (gain * _error(corrected[own], j, graph) - carry * _error(corrected[after], j, graph)) / graph[0][j]
            precision = (gain**2 + carry**2) / graph[0][j]
            if len(apart):
                slope += (_error(apart[rows[hole]], j, within) - _error(shifts[own], j, within)) / within[0][j]
                precision += (1 - 1 / sizes[own]) / within[0][j]
            drawn_from[2, hole] = cells[hole] - slope / precision
            slope -= slopes[j] * (y_gain * residual[own] - y_carry * residual[after]) / noise
            precision += slopes[j] ** 2 * (y_gain**2 + y_carry**2) / noise
            drawn_from[0, hole], drawn_from[1, hole] = cells[hole] - slope / precision, 1 / np.sqrt(precision)
            step = normals[hole] * np.sqrt((1 - overshoot**2) / precision) - (1 + overshoot) * slope / precision
            cells[hole] += step
            if len(apart):
                apart[rows[hole], j] += step
                shifts[own, j] += step / sizes[own]
            corrected[own, j] += gain * step
            corrected[after, j] -= carry * step
            residual[own] -= slopes[j] * y_gain * step
            residual[after] += slopes[j] * y_carry * step
    return drawn_from


@kernel
def _error(row: Array, j: int, graph: tuple[Array, ...]) -> float:
    """How far cell j is from what its neighbours predict."""
    _, starts, partners, weights = graph
    error = row[j]
    for m in range(starts[j], starts[j + 1]):
        error -= weights[m] * row[partners[m]]
    return error
