"""Latent columns: the I-step of plain.py, on the latent scale, with each cell drawn within its interval."""

import numpy as np
from numpy.random import Generator

from ic_explore._common.compute import Array
from ic_explore.models.table.holes import DrawnCells, TableState
from ic_explore.models.table.margins.intervals import BoundedHoles
from ic_explore.models.table.margins.sweep import Sweep
from ic_explore.models.table.outcome import Outcome, ResponseTerm
from ic_explore.models.table.rows import RelatedCells, Rows, conditional, move, pull_of_graph


class LatentHoles(BoundedHoles):
    """It takes the place of the plain I-step, and adds `Latent` to the state."""

    def on(self, values: Array) -> "LatentHoles":
        return LatentHoles(
            values, self.layout if len(values) == len(self.values) else self.layout._replace(bounds={}, implied={})
        )

    def draw(self, state: TableState, rng: Generator, response: tuple[Array, Array, float] | None = None) -> DrawnCells:
        return self.draw_given(state, rng, response and Outcome(response[0], 0.0, *response[1:]))

    def draw_given(self, state: TableState, rng: Generator, outcome: Outcome | None) -> DrawnCells:
        state = TableState.of(state)
        sweep = Sweep(self, state, outcome, rng)
        for j in self.columns_to_draw():
            neighbours, weights = state.neighbours_of(j)
            mean = state.means[j] + (sweep.latent[:, neighbours] - state.means[neighbours]) @ weights
            sweep.draw_column(j, mean, float(np.sqrt(state.variances[j])))
        for k, columns in enumerate(self.layout.categories):
            neighbours = np.setdiff1d(np.concatenate([state.neighbours_of(j)[0] for j in columns]), columns)
            sweep.draw_category(k, sweep.latent[:, neighbours], np.ones(len(self.values)))
        return sweep.drawn()

    def draw_related(
        self, state: TableState, rows: Rows, term: ResponseTerm | None, related: RelatedCells, rng: Generator
    ) -> DrawnCells:
        """The same where rows are related. Cells that tell of each other are drawn in turns. It uses up `rows`."""
        sweep, n = (
            Sweep(self, state, term and Outcome(term.y, 0.0, term.slopes, term.noise), rng),
            len(self.values),
        )
        first, (design, absent) = sweep.predicted.copy(), related
        noise, spreads = np.zeros((2, len(self)))  # of the steps that all replicates of a sample take together

        def listen() -> None:
            sweep.outcome = term and term.row_by_row(sweep.predicted, sweep.predicted - first)

        for j in self.columns_to_draw():
            units = absent.units[absent.starts[j] : absent.starts[j + 1]]
            for turn in design.turns_of_units(units) if design and len(units) else ():
                if term and term.slopes[j]:
                    listen()
                own, own_rows = self.of_column(j)
                places = np.arange(own.start, own.stop)[np.isin(rows.unit[own_rows], turn)]
                before, pull = sweep.latent[:, j].copy(), pull_of_graph(rows, state, j)
                noise[places], spreads[places] = sweep.draw_samples(j, places, rows.unit, *pull)
                move(rows, j, sweep.latent[:, j] - before)
            drawn = np.concatenate([self.of_column(j)[1], *([self.ties[j].rows] if j in self.ties else [])])
            for turn in design.turns(drawn) if design else [drawn]:
                if term and term.slopes[j]:
                    listen()
                before = sweep.latent[:, j].copy()
                sweep.draw_column(j, *conditional(rows, state, j, before), np.bincount(turn, minlength=n) > 0)
                move(rows, j, sweep.latent[:, j] - before)
        for k, columns in enumerate(self.layout.categories):
            listen()
            neighbours = np.setdiff1d(np.concatenate([state.neighbours_of(j)[0] for j in columns]), columns)
            context = design.context(sweep.latent[:, columns]) if design else []
            sweep.draw_category(k, np.column_stack([sweep.latent[:, neighbours], *context]), np.ones(n))
        sweep.widen(noise, spreads)
        return sweep.drawn()
