"""A time course: each column is an AR(1) process in continuous time, and its innovations are independent."""

from typing import Self

import numpy as np
from numpy.random import Generator

from ic_explore._common.compute import Array, kernel
from ic_explore._common.record import Record, entry
from ic_explore.data.rows import Design
from ic_explore.models.table.block import Corrected, Correction, TableSetup
from ic_explore.models.table.holes import Holes
from ic_explore.models.table.rows import Rows

_AUTOCORRELATIONS = np.tanh(np.linspace(0, 2.6, 27))  # from 0 to 0.99, about evenly told apart


class Autocorrelations(Record):
    memory: Array = entry()  # each column's correlation with itself, one typical gap later


class AR1Correction(Correction):
    name, keeps_state = "autocorrelation", True

    def __init__(self, design: Design, holes: Holes) -> None:
        self.design, self.holes = design, holes
        self._last: tuple[Array, ...] = (np.empty(0),) * 3  # the autocorrelations last asked about, and their whitening

    @classmethod
    def for_table(cls, setup: TableSetup, so_far: Corrected) -> Self | None:
        return None if setup.design is None or setup.design.times is None else cls(setup.design, setup.holes)

    def update(self, state: Record, so_far: Corrected, rng: Generator) -> Record:
        """It is fitted to the observed cells, so it stands."""
        return (
            Record()
            if "memory" in state
            else Autocorrelations(memory=fit_autocorrelation(so_far(self.holes.known), self.design.gaps))
        )

    def apply(self, rows: Rows, state: Record) -> Rows:
        table, memory = rows.table, Autocorrelations.of(state).memory
        if np.isnan(table.sum()):
            return rows._replace(table=self._of_observed_cells(table, memory))
        known, gain, carry = self._last
        if not np.array_equal(known, memory):
            self._last = _, gain, carry = memory, *whitening(memory, self.design.gaps[:, None])
        new = _innovations(np.ascontiguousarray(table), gain, carry, np.empty(table.shape))
        if (rows.gain == 1).all():
            return rows._replace(table=new, gain=gain, carry=carry)
        return rows._replace(table=new, gain=rows.gain * gain, carry=np.roll(rows.gain, 1, axis=0) * carry)

    def _of_observed_cells(self, table: Array, memory: Array) -> Array:
        """Each cell is set against the last observed one, over their real gap, so that no draw comes into it."""
        gaps, places = self.design.gaps, np.arange(len(table))[:, None]
        last = np.roll(np.maximum.accumulate(np.where(np.isnan(table), -1, places)), 1, axis=0)
        starts, times = (
            np.maximum.accumulate(np.where(np.isinf(gaps[:, None]), places, 0)),
            np.cumsum(np.nan_to_num(gaps, posinf=0)),
        )
        known = (last >= starts) & (last < places)
        gain, carry = whitening(memory, np.where(known, times[:, None] - times[last], np.inf))
        return gain * table - carry * np.where(known, np.take_along_axis(table, last, axis=0), 0)


@kernel
def _innovations(table: Array, gain: Array, carry: Array, out: Array) -> Array:
    for i in range(len(table)):  # the first row carries nothing over
        own, now, before, of_now, of_before = out[i], table[i], table[max(i - 1, 0)], gain[i], carry[i]
        for j in range(len(own)):
            own[j] = of_now[j] * now[j] - of_before[j] * before[j]
    return out


def whitening(memory: Array, gaps: Array) -> tuple[Array, Array]:
    """What is new in a value, at the column's own variance, is gain * the value - carry * the one before."""
    kept = (memory**gaps).clip(max=0.995)
    gain = 1 / np.sqrt(1 - kept**2)
    return gain, gain * kept


def fit_autocorrelation(table: Array, gaps: Array) -> Array:
    """Each column's posterior mean, under the spread of autocorrelations among the columns (empirical Bayes)."""
    seen, now = ~np.isnan(table), np.nan_to_num(table)
    used = seen & (np.roll(seen, 1, axis=0) | np.isinf(gaps)[:, None])
    now, before = now * used, np.roll(now, 1, axis=0) * used
    gain, carry = whitening(_AUTOCORRELATIONS[:, None], gaps)
    squares = gain**2 @ now**2 - 2 * (gain * carry) @ (now * before) + carry**2 @ before**2
    logs = np.log(gain) @ used - used.sum(axis=0) / 2 * np.log(squares.clip(min=1e-12))
    likelihoods, prior = np.exp(logs - logs.max(axis=0)), np.ones((len(_AUTOCORRELATIONS), 1))
    for _ in range(20):
        posterior = prior * likelihoods / (prior * likelihoods).sum(axis=0)
        prior = posterior.sum(axis=1, keepdims=True) + 1 / len(_AUTOCORRELATIONS)
    return _AUTOCORRELATIONS @ posterior
