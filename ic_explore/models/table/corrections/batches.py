"""Batches: the rows of one share an offset in every column."""

from typing import Self

import numpy as np

from ic_explore._common.checks import listing
from ic_explore._common.compute import Array
from ic_explore._common.notes import warning
from ic_explore._common.record import Record
from ic_explore.data.rows import observed_means
from ic_explore.models.table.block import Corrected, Correction, TableSetup
from ic_explore.models.table.rows import Rows


class Batches(Correction):
    """The offsets follow from the observed cells, so the block keeps no state and no draw can feed back into them."""

    name = "batches"

    def __init__(self, batch: Array, known: Array, spent: int) -> None:
        self.batch, self.known, self.missing, self._spent = batch, known, np.isnan(known), spent
        self._last = np.empty(0), np.empty(0)  # the observed cells last asked about, and their offsets

    @classmethod
    def for_table(cls, setup: TableSetup, so_far: Corrected) -> Self | None:
        design = setup.design
        return None if design is None or design.batch is None else cls(design.batch, setup.holes.known, design.spent)

    def spent(self, state: Record) -> int:
        return self._spent

    def notes(self, labels: list[str]) -> list[str]:
        left = np.nan_to_num(self.known - self._offsets(self.known))
        same = listing(labels[j] for j in np.flatnonzero(~left.any(axis=0)))
        return [warning(f"constant within every batch, so that nothing can be found about it: {same}.")] * bool(same)

    def apply(self, rows: Rows, state: Record) -> Rows:
        """An observed cell loses its batch's mean. A missing value is drawn around that mean, shrunk if the batch is
        small."""
        cells, (known, offsets) = np.where(self.missing, 0, rows.table), self._last
        if not np.array_equal(cells, known):
            self._last = _, offsets = cells, self._offsets(np.where(self.missing, np.nan, rows.table))
        return rows._replace(table=rows.table - offsets)

    def _offsets(self, observed: Array) -> Array:
        means, counts = observed_means(observed, self.batch)
        left = np.nan_to_num(observed - means[self.batch])
        # Nothing is left of a column that is constant in batches, or rounding would pass for a signal.
        own = np.where(np.abs(left) < 1e-9, observed, means[self.batch])
        return np.where(self.missing, _shrunk(means, counts, left)[self.batch], own)


def _shrunk(means: Array, counts: Array, left: Array) -> Array:
    """Towards the mean of all, by the share of a batch mean's variance that is noise."""
    batches = (counts > 0).sum(axis=0).clip(min=1)
    noise = (left**2).sum(axis=0) / (counts.sum(axis=0) - batches).clip(min=1) / counts.clip(min=1e-9)
    centre = np.nansum(means * counts, axis=0) / counts.sum(axis=0).clip(min=1)
    offsets = np.nan_to_num(means - centre)
    between = (np.where(counts > 0, offsets**2 - noise, 0).sum(axis=0) / batches).clip(min=0)
    between = (batches * between + 2 * between.mean()) / (batches + 2) + 1e-12  # few batches: the other columns help
    return centre + offsets * between / (between + noise)
