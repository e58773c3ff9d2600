"""Latent columns: the I-step of cells/plain.py, on the latent scale, with each cell drawn within its interval."""

import numpy as np
from numpy.random import Generator

from ic_explore._common.compute import Array
from ic_explore.models.blocks.latent.intervals import BoundedHoles
from ic_explore.models.blocks.latent.sweep import Sweep
from ic_explore.models.cells.holes import DrawnCells, Outcome, TableState


class LatentHoles(BoundedHoles):
    """It takes the place of the plain I-step, and adds `Latent` to the state."""

    def on(self, values: Array) -> "LatentHoles":
        return LatentHoles(values, self.layout if len(values) == len(self.values) else self.layout._replace(bounds={}))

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
