"""The compiled I-step for normal columns whose rows are corrected. rows.py has it in plain words."""

import numpy as np
from numpy.random import Generator

from ic_explore._common.compute import Array, kernel
from ic_explore.estimators.graph_step import Conditionals
from ic_explore.models.table.outcome import ResponseTerm
from ic_explore.models.table.rows import Rows

# Holes that follow each other in time pin each other, and creep. A draw that lands on the far side of its mean keeps
# the same distribution, and moves them faster (Adler 1981).
_OVERSHOOT = 0.8


def sweep_related(
    cells: Array,
    places: tuple[Array, Array, Array],
    state: Conditionals,
    rows: Rows,
    term: ResponseTerm | None,
    rng: Generator,
) -> Array:
    """Draw `cells` again, in place. `places` holds their rows, their columns, and where each column's begin.

    Returns the means and spreads that they were drawn with, and the means without the response.
    """
    (units, p), (cell_rows, columns, starts) = rows.table.shape, places
    unit = rows.unit[cell_rows]
    told = term or ResponseTerm(Rows.of(np.zeros((units, 1))), np.zeros(p), 1.0, np.empty(0))
    reaches = [
        np.broadcast_to(of, (units, p))[at % units, columns]
        for own in (rows, told.rows)
        for of, at in ((own.gain, unit), (own.carry, unit + 1))
    ]
    graph, within = (
        tuple(map(np.array, (g.variances, g.starts, g.partners, g.weights))) for g in (state, rows.within or state)
    )
    apart = np.empty((0, p)) if rows.apart is None else rows.apart
    return _sweep(
        cells, starts, cell_rows, unit, np.bincount(rows.unit), np.array(reaches),
        np.ascontiguousarray(rows.table - state.means), graph, np.ascontiguousarray(apart), within,
        told.rows.table[:, 0].copy(), np.array(told.slopes), float(told.noise or 1), rng.standard_normal(len(cells)),
        _OVERSHOOT * bool(rows.carry.any()),
    )  # fmt: skip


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
