"""A model's likelihood term: the regression on the table that an I-step also takes into account."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ic_explore._common.compute import Array
from ic_explore.models.table.rows import Rows


class ResponseTerm(NamedTuple):
    """A regression on related rows. The table of `rows` is one column: its corrected residuals, or its log odds."""

    rows: Rows
    slopes: Array
    noise: float | None  # None if it is logistic
    y: Array  # then each unit's response

    def row_by_row(self, predicted: Array, steps: Array) -> "Outcome":
        """What it says of each row while the others stand, after the rows' predictions have taken these steps."""
        rows, change = self.rows, self.rows.moved(0, steps)
        if self.noise is None:
            reach = rows.gain[rows.unit, 0]
            offsets = (rows.table[:, 0] + change)[rows.unit] - reach * predicted
            return Outcome(self.y[rows.unit], 0.0, self.slopes, None, reach, offsets)
        slope, curvature = rows.pull(0, rows.table[:, 0] - change)
        reach = np.sqrt(curvature + 1e-12)
        return Outcome(reach * predicted + slope / reach, 0.0, self.slopes, self.noise, reach, np.zeros(len(reach)))


class Outcome(NamedTuple):
    """A regression on the table, which an I-step also listens to."""

    y: Array
    intercept: float
    slopes: Array
    noise: float | None  # its variance; None if the regression is logistic
    reach: Array | None = None  # where rows are related: y follows offsets + reach * the row's own prediction
    offsets: Array | None = None
    on_related_rows: Callable[[], ResponseTerm] | None = None  # the same regression, where rows are corrected

    def log_likelihood(self, rows: Array, predicted: Array) -> Array:
        y = self.y[rows, None]
        if self.reach is not None and self.offsets is not None:
            predicted = self.offsets[rows, None] + self.reach[rows, None] * predicted
        if self.noise is None:
            return y * predicted - np.logaddexp(0, predicted)
        return -((y - predicted) ** 2) / 2 / self.noise
