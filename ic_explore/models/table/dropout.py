"""When low values vanish: the dropout curve, as one more C-block, and the draw that listens to it.

A cell is missing with chance Phi(a + b z), where z is its standardised value. Each column has its own a, and all share
the slope b. The data cannot prove this curve: it is identified only through the model of the table.
"""

from collections.abc import Mapping
from typing import ClassVar, Self

import numpy as np
from numpy.random import Generator
from scipy import special

from ic_explore._common.compute import Array
from ic_explore._common.record import Record, entry
from ic_explore.estimators.pairs import standardised
from ic_explore.estimators.truncated import mean_beyond, truncated_quantile
from ic_explore.models.table.block import Block, Corrected, TableSetup
from ic_explore.models.table.holes import DrawnCells, Holes

SLOPE = "Slope of the dropout curve"
_FIRST_SLOPE, _STEEPEST, _SCORING_STEPS = -0.5, 6.0, 3


class DropoutCurve(Record):
    """A cell of column j with the value x is missing with chance Phi(offsets[j] + gains[j] x)."""

    dropout_slope: float = entry()  # the gain for each standard deviation, which all columns share
    dropout_offsets: Array = entry()
    dropout_gains: Array = entry()


class Dropout(Block):
    """The block. `columns` are those that the curve applies to."""

    name = "dropout curve"
    negligible: ClassVar[Mapping[str, float]] = {SLOPE: 0.04}

    def __init__(self, holes: Holes, columns: Array) -> None:
        self.holes, self.missing, self.columns = holes, np.isnan(holes.known), columns

    @classmethod
    def for_table(cls, setup: TableSetup, so_far: Corrected) -> Self | None:
        return cls(setup.holes, columns) if len(columns := vanishing_columns(setup.holes)) else None

    def update(self, state: DrawnCells, so_far: Corrected, rng: Generator) -> DropoutCurve:
        return fit_curve(self.holes.normal_table(state), self.missing, self.columns, DropoutCurve.of(state))

    def monitor(self, state: Record) -> dict[str, float]:
        return {SLOPE: DropoutCurve.of(state).dropout_slope}


def vanishing_columns(holes: Holes) -> Array:
    return holes.may_vanish[np.isnan(holes.known[:, holes.may_vanish]).any(axis=0)]


def fit_curve(table: Array, missing: Array, columns: Array, previous: DropoutCurve) -> DropoutCurve:
    """A probit regression of where these columns' missing values are on their completed values."""
    z, means, spreads = standardised(table[:, columns])
    signs, offsets, gains = np.where(missing[:, columns], 1.0, -1.0), *np.zeros((2, table.shape[1]))
    if previous.dropout_slope is None:  # the first imputation says nothing about the slope
        slope = _FIRST_SLOPE
        levels = special.ndtri((signs > 0).mean(axis=0).clip(1e-6, 1 - 1e-6)) * np.hypot(1, slope)
    else:
        slope = float(previous.dropout_slope)
        levels = (previous.dropout_offsets[columns] + previous.dropout_gains[columns] * means).clip(-30, 30)
        for _ in range(_SCORING_STEPS):
            levels, slope = _newton_step(z, signs, levels, slope)
    offsets[columns], gains[columns] = levels - slope * means / spreads, slope / spreads
    return DropoutCurve(dropout_slope=slope, dropout_offsets=offsets, dropout_gains=gains)


def _newton_step(z: Array, signs: Array, levels: Array, slope: float) -> tuple[Array, float]:
    margin = signs * (levels + slope * z)
    pull = mean_beyond(margin)
    weights, gradients = pull * (pull + margin) + 1e-9, signs * pull
    totals = weights.sum(axis=0)
    centres = (weights * z).sum(axis=0) / totals  # centred within each column, the slope's step stands alone
    step = np.clip((gradients * (z - centres)).sum() / ((weights * (z - centres) ** 2).sum() + 1), -0.5, 0.5)
    new = float(np.clip(slope + step, -_STEEPEST, _STEEPEST))
    return levels + (gradients.sum(axis=0) / totals - centres * (new - slope)).clip(-1, 1), new


def given_that_it_vanished(
    mean: Array, spread: Array | float, offset: float, gain: float, size: tuple[int, ...], rng: Generator
) -> tuple[Array, Array]:
    """Draw the probit's own latent variable above zero. Given that, the cell is normal again: its mean and spread."""
    centre, variance = offset + gain * mean, 1 + (gain * spread) ** 2
    trigger = truncated_quantile(rng.random(size), centre, np.sqrt(variance), 0, np.inf)
    return mean + gain * spread**2 / variance * (trigger - centre), spread / np.sqrt(variance)
