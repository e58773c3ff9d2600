"""The missing values of a table, and the I-step that draws them one column at a time. plain.py has it in plain
words."""

from collections.abc import Mapping, Sequence

import numpy as np
from numpy.random import Generator
from scipy import special

from ic_explore._common.checks import FEWEST_SAMPLES, InputError, count
from ic_explore._common.compute import Array, kernel
from ic_explore._common.record import Record, entry
from ic_explore.estimators.graph_step import Conditionals
from ic_explore.models.table.outcome import Outcome, ResponseTerm
from ic_explore.models.table.related import RelatedSweep
from ic_explore.models.table.rows import RelatedCells, Rows


class DrawnCells(Record):
    """What an I-step gives: one value for each missing value, in the order of `Holes`, all standardised."""

    cells: Array = entry()  # the draws
    cell_means: Array = entry()  # the mean and the standard deviation that each was drawn with
    cell_spreads: Array = entry()


class WithoutResponse(Record):
    """What the I-step of a regression adds."""

    graph_means: Array = entry()  # what each missing value's mean would have been without the response


class TableState(DrawnCells, Conditionals):
    """What an I-step starts from."""


class Holes:
    """The missing cells of an array, in column order. A vector with one value for each is called `cells`."""

    def __init__(self, values: Array) -> None:
        self.values = values
        self.known = values  # what each observed cell counts as in a test
        self.columns, self.rows = (np.ascontiguousarray(index) for index in np.nonzero(np.isnan(values).T))
        self.starts = np.searchsorted(self.columns, np.arange(values.shape[1] + 1))
        self._places = self.rows * values.shape[1] + self.columns

    def __len__(self) -> int:
        return len(self.rows)

    def filled(self, cells: Array) -> Array:
        table = self.values.copy()
        table.put(self._places, cells)
        return table

    def columns_filled(self, cells: Array, columns: Array) -> Array:
        """`filled(cells)[:, columns]`, at the cost of those columns alone."""
        table = self.values[:, columns]
        for k, j in enumerate(columns):
            table[self.rows[self.starts[j] : self.starts[j + 1]], k] = cells[self.starts[j] : self.starts[j + 1]]
        return table

    def on(self, values: Array) -> "Holes":
        """The same columns, with other rows or other missing values."""
        return Holes(values)

    @property
    def draws_anything(self) -> bool:
        return len(self) > 0

    def normal_table(self, state: DrawnCells) -> Array:
        """The completed table that a graph is fitted to."""
        return self.filled(state.cells)

    def test_tables(self, state: DrawnCells) -> list[Array]:
        """The completed table that a pair is tested in; then any other version of it to hold fixed."""
        return [self.filled(state.cells)]

    def shifted(self, state: DrawnCells, shift: Array, direct: Array) -> DrawnCells:
        """Each missing cell's normal score moves by `shift`, and its value by `direct`. Here the two are one."""
        return DrawnCells(cells=state.cells + shift + direct, cell_means=state.cell_means + shift + direct)

    def with_cells(self, drawn: DrawnCells, places: Array, values: Array, offered: Array) -> DrawnCells:
        """The drawn cells with those at `places` set to `values`, each of which was picked from a row of `offered`."""
        new = {"cells": values, "cell_means": offered.mean(axis=1), "cell_spreads": offered.std(axis=1) + 1e-6}
        return replaced(drawn, places, new | {"graph_means": new["cell_means"]})

    def chosen_by_row(self, draws: Sequence[DrawnCells], choice: Array) -> DrawnCells:
        """Row i's cells from `draws[choice[i]]`."""
        return DrawnCells.of(
            {name: np.choose(choice[self._rows_of(name)], [d[name] for d in draws]) for name in draws[0]}
        )

    def _rows_of(self, entry_name: str) -> Array:
        return self.rows

    def intervals(self, states: Sequence[DrawnCells]) -> tuple[Array, Array]:
        """Each missing value's 95% interval."""
        return normal_interval(*(np.array([s[name] for s in states]) for name in ("cell_means", "cell_spreads")))

    def draw_given(self, state: TableState, rng: Generator, outcome: Outcome | None) -> DrawnCells:
        if outcome is None or outcome.noise is None:
            return self.draw(state, rng)
        return self.draw(state, rng, (outcome.y - outcome.intercept, outcome.slopes, outcome.noise))

    def first_fill(self, how: str, rng: Generator) -> DrawnCells:
        """Each column's median, or for "random" some of its observed values."""
        ordered = np.sort(self.values, axis=0)  # NaN goes last
        seen = (len(ordered) - np.diff(self.starts))[self.columns]
        if how == "random":
            cells = ordered[rng.integers(seen), self.columns]
        else:
            cells = (ordered[(seen - 1) // 2, self.columns] + ordered[seen // 2, self.columns]) / 2
        return DrawnCells(cells=cells, cell_means=cells, cell_spreads=np.ones(len(self)))

    def complete_rows(self) -> Array:
        rows = np.flatnonzero(~np.isnan(self.values).any(axis=1))
        if len(rows) < FEWEST_SAMPLES:
            raise InputError(
                f"The table has {count(len(rows), 'complete row')}, and a start from them needs {FEWEST_SAMPLES}. "
                "Start from medians instead."
            )
        return rows

    def draw(self, state: TableState, rng: Generator, response: tuple[Array, Array, float] | None = None) -> DrawnCells:
        """Draw every missing value given its neighbours in the graph, and keep the distribution it was drawn from.

        `response` holds y less its intercept, the slopes and the noise variance of a regression on the table.
        """
        state = TableState.of(state)
        table = self.filled(state.cells)
        n, p = table.shape
        y, slopes, noise = response or (np.zeros(n), np.zeros(p), 1.0)
        graph = state.means, state.variances, state.starts, state.partners, state.weights
        centres, variances, starts, partners, weights = map(np.array, graph)
        residual = y - np.einsum("ij,j->i", table[:, slopes != 0], slopes[slopes != 0])
        means, spreads, graph_means = _sweep(
            table, self.starts, self.rows, centres, variances, starts, partners, weights,
            residual, np.array(slopes), float(noise), rng.standard_normal(len(self)),
        )  # fmt: skip
        drawn = DrawnCells(cells=table.take(self._places), cell_means=means.copy(), cell_spreads=spreads.copy())
        return drawn if response is None else drawn.updated(WithoutResponse(graph_means=graph_means.copy()))

    def draw_related(
        self, state: TableState, rows: Rows, term: ResponseTerm | None, related: RelatedCells, rng: Generator
    ) -> DrawnCells:
        """The same where rows are corrected. It uses up `rows`."""
        cells, sweep, absent = np.array(state.cells), RelatedSweep(state, rows, term), related.absent
        if len(absent.holes):
            steps, moves = sweep.of_samples(absent, rng)
            cells[absent.holes] += steps[absent.of_hole]
        means, spreads, graph_means = sweep.of_cells(cells, self.rows, self.columns, self.starts, rng)
        if len(absent.holes):  # their distribution is the sample's, and not only that given the other replicates
            means[absent.holes] += (moves[0] - steps)[absent.of_hole]
            spreads[absent.holes] = np.hypot(spreads[absent.holes], moves[1][absent.of_hole])
            graph_means[absent.holes] += (moves[2] - steps)[absent.of_hole]
        drawn = DrawnCells(cells=cells, cell_means=means.copy(), cell_spreads=spreads.copy())
        return drawn if term is None else drawn.updated(WithoutResponse(graph_means=graph_means.copy()))

    @property
    def may_vanish(self) -> Array:
        """The columns that a dropout curve applies to."""
        return np.empty(0, int)

    def monitor(self, cells: Array, labels: list[str]) -> dict[str, float]:
        """The imputed cells overall, and in the two variables with the most missing values."""
        if not len(self):
            return {}
        traces = {"Mean of the imputed cells": cells.mean(), "Spread of the imputed cells": cells.std()}
        for j in np.argsort(-np.diff(self.starts), kind="stable")[:2]:
            if self.starts[j + 1] > self.starts[j]:
                traces[f"Imputed mean of {labels[j]}"] = cells[self.starts[j] : self.starts[j + 1]].mean()
        return traces


def replaced(drawn: DrawnCells, places: Array, new: Mapping[str, Array]) -> DrawnCells:
    """A copy in which those of its entries that `new` names have other values in some places."""
    changes = {name: np.array(drawn[name]) for name in new if name in drawn}
    for name, entry_values in changes.items():
        entry_values[places] = new[name]
    return drawn.updated(changes)


def normal_interval(means: Array, spreads: Array) -> tuple[Array, Array]:
    reach = special.ndtri(0.975) * np.sqrt((spreads**2).mean(axis=0) + means.var(axis=0))
    return means.mean(axis=0) - reach, means.mean(axis=0) + reach


@kernel
def _sweep(
    table: Array,
    hole_starts: Array,
    rows: Array,
    means: Array,
    variances: Array,
    starts: Array,
    partners: Array,
    weights: Array,
    residual: Array,
    slopes: Array,
    noise: float,
    normals: Array,
) -> Array:
    drawn_from = np.empty((3, len(rows)))
    for j in range(table.shape[1]):
        precision = 1 / variances[j] + slopes[j] ** 2 / noise
        spread = 1 / np.sqrt(precision)
        for hole in range(hole_starts[j], hole_starts[j + 1]):
            i, given_graph = rows[hole], means[j]
            for m in range(starts[j], starts[j + 1]):
                given_graph += weights[m] * (table[i, partners[m]] - means[partners[m]])
            unexplained = residual[i] + slopes[j] * table[i, j]
            mean = (given_graph / variances[j] + slopes[j] * unexplained / noise) / precision
            table[i, j] = mean + spread * normals[hole]
            residual[i] = unexplained - slopes[j] * table[i, j]
            drawn_from[0, hole], drawn_from[1, hole], drawn_from[2, hole] = mean, spread, given_graph
    return drawn_from
