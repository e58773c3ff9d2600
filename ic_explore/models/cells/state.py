"""What a chain records about the holes of a table."""

from typing import NamedTuple

import numpy as np

from ic_explore._common.compute import Array
from ic_explore._common.record import Record, entry


class DrawnCells(Record):
    """What an I-step gives: one value for each hole, in the order of `Holes`, all standardised."""

    cells: Array = entry()  # the draws
    cell_means: Array = entry()  # the mean and the standard deviation that each was drawn with
    cell_spreads: Array = entry()
    graph_means: Array = entry()  # in a regression: what that mean would have been without the response
    # Where columns are not normal, on the latent scale:
    latent_cells: Array = entry()  # behind the draws
    latent_means: Array = entry()  # the mean and the standard deviation that those were drawn with
    latent_spreads: Array = entry()
    latent_ties: Array = entry()  # behind the observed cells whose value is a wide interval; half precision will do


class DropoutCurve(Record):
    """A cell of column j with the value x is missing with chance Phi(offsets[j] + gains[j] x)."""

    dropout_slope: float = entry()  # the gain for each standard deviation, which all columns share
    dropout_offsets: Array = entry()
    dropout_gains: Array = entry()


class Outcome(NamedTuple):
    """A regression on the table, which an I-step also listens to."""

    y: Array
    intercept: float
    slopes: Array
    noise: float | None  # its variance; None if the regression is logistic

    def log_likelihood(self, rows: Array, predicted: Array) -> Array:
        y = self.y[rows, None]
        return (
            y * predicted - np.logaddexp(0, predicted)
            if self.noise is None
            else -((y - predicted) ** 2) / 2 / self.noise
        )


class Conditionals(Record):
    """What an I-step needs: each variable's normal distribution, given its neighbours in the graph."""

    means: Array = entry()  # of each variable
    variances: Array = entry()  # that its neighbours leave unexplained
    starts: Array = entry()  # variable j's neighbours are partners[starts[j] : starts[j + 1]]
    partners: Array = entry(varies=True, points_to="variables")
    weights: Array = entry(varies=True)  # its slope on each of them

    def neighbours_of(self, j: int) -> tuple[Array, Array]:
        """Variable j's neighbours, and its slopes on them."""
        own = slice(self.starts[j], self.starts[j + 1])
        return self.partners[own], self.weights[own]

    def check(self, variables: int) -> None:
        super().check(variables)
        starts = self.starts
        if starts is not None and (
            starts[0] or (np.diff(starts) < 0).any() or not starts[-1] == len(self.partners) == len(self.weights)
        ):
            raise ValueError("The neighbour lists do not fit together.")


class TableState(DrawnCells, Conditionals, DropoutCurve):
    """What every model of a table with holes has in its state."""
