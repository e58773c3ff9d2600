"""The compiled I-step for normal columns whose rows are corrected. rows.py has it in plain words."""

import numpy as np
from numpy.random import Generator

from ic_explore._common.compute import Array, kernel
from ic_explore.estimators.graph_step import Conditionals
from ic_explore.models.table.outcome import ResponseTerm
from ic_explore.models.table.rows import AbsentSamples, Rows

# Missing values that follow each other in time pin each other, and creep. A draw that lands on the far side of its mean
# keeps the same distribution, and moves them faster (Adler 1981).
_OVERSHOOT = 0.8


class RelatedSweep:
    """It uses up `rows`. A draw gives the means and spreads that it used, and the means without the response."""

    def __init__(self, state: Conditionals, rows: Rows, term: ResponseTerm | None) -> None:
        units, p = rows.table.shape
        self.rows, self.sizes = rows, np.bincount(rows.unit)
        self.term = term or ResponseTerm(Rows.of(np.zeros((units, 1))), np.zeros(p), 1.0, np.empty(0))
        self.corrected, self.residual = (
            np.ascontiguousarray(rows.table - state.means),
            self.term.rows.table[:, 0].copy(),
        )
        self.graph, self.within = (
            tuple(map(np.array, (g.variances, g.starts, g.partners, g.weights))) for g in (state, rows.within or state)
        )

    def of_cells(self, cells: Array, rows: Array, columns: Array, starts: Array, rng: Generator) -> Array:
        """Draw `cells` again, in place."""
        unit, apart = self.rows.unit[rows], self.corrected[:0] if self.rows.apart is None else self.rows.apart
        return self._draw(cells, starts, rows, unit, self._reaches(unit, columns), np.ascontiguousarray(apart), rng)

    def of_samples(self, absent: AbsentSamples, rng: Generator) -> tuple[Array, Array]:
        """First the step that all replicates of each take together."""
        steps, units = np.zeros(len(absent.units)), absent.units
        reaches = self._reaches(units, absent.columns) * self.sizes[units]
        return steps, self._draw(steps, absent.starts, units, units, reaches, self.corrected[:0], rng)

    def _reaches(self, unit: Array, columns: Array) -> Array:
        after = (unit + 1) % len(self.sizes)
        return np.array(
            [
                of[:, 0].take(at) if of.shape[1] == 1 else of.take(at * of.shape[1] + columns)
                for own in (self.rows, self.term.rows)
                for of, at in ((own.gain, unit), (own.carry, after))
            ]
        )

    def _draw(
        self, cells: Array, starts: Array, rows: Array, unit: Array, reaches: Array, apart: Array, rng: Generator
    ) -> Array:
        return _sweep(
            cells, starts, rows, unit, self.sizes, reaches, self.corrected, self.graph, apart, self.within,
            self.residual, np.array(self.term.slopes), float(self.term.noise or 1), rng.standard_normal(len(cells)),
            _OVERSHOOT * bool(self.rows.carry.any()),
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
