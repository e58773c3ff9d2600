"""What every model that holds a prepared table has in common."""

import copy
from collections.abc import Sequence
from typing import Any, Self

import numpy as np
import pandas as pd

from ic_explore._common.compute import Array
from ic_explore._common.record import Record
from ic_explore._common.shift import UNITS, Shift, by_cell
from ic_explore.data.screening import Screened
from ic_explore.models.table.holes import Holes
from ic_explore.models.table.prepared import PreparedTable


def _of_the_table(name: str) -> Any:
    """Programs may read a part of the table from the model."""
    return property(lambda model: getattr(model.table, name))


def cell_shifts(shift: Shift | None, screened: Screened, holes: Holes) -> tuple[Array, Array]:
    """For each missing cell: how far its normal score moves, and how far its standardised value moves besides."""
    scores, own = (by_cell(shift, units, screened.names, screened.rows[holes.rows], holes.columns) for units in UNITS)
    return scores, own / screened.scale[holes.columns]


class TableModel:
    table: PreparedTable
    options: Any

    holes, screened, labels, design = map(_of_the_table, ("holes", "screened", "labels", "design"))
    linked, unseen, siblings = map(_of_the_table, ("linked", "unseen", "siblings"))
    before, after = map(_of_the_table, ("corrections", "after"))

    def with_table(self, table: PreparedTable) -> Self:
        other = copy.copy(self)
        other.table = table
        return other

    def on(self, values: Array) -> Self:
        """The same model on other rows, or with other values missing."""
        same_rows = len(values) == len(self.table.holes.values)
        return self.with_table(self.table.with_values(values) if same_rows else self.table.on_rows(values))

    def moves(self, state: Any) -> bool:
        """If not, every iteration is the same fit."""
        return self.table.moves(state)

    def shifted(self, state: Any, shift: Shift) -> Record:
        """The state's imputed values after that shift."""
        return self.table.holes.shifted(state, *cell_shifts(shift, self.table.screened, self.table.holes))

    def sample_size(self, state: Any) -> int:
        """How many independent rows the data are worth."""
        return self.table.sample_size(state)

    @property
    def tables(self) -> list[tuple[PreparedTable, Array]]:
        """Each table that is fitted, with its own number for each of the model's variables."""
        return [(self.table, np.arange(len(self.table.labels)))]

    def with_graphs(self, states: Sequence[Any]) -> Sequence[Any]:
        """The states, or others like them, that hold the cells and a graph among the columns."""
        return states

    def check(self, state: Record) -> None:
        """Raise ValueError for a stored state that points outside the table."""
        state.check(len(self.table.labels))

    def upgraded(self, state: Record) -> Record:
        """A state that an earlier release stored, with the entries that this one needs."""
        return state

    def covariates(self, table: pd.DataFrame) -> pd.DataFrame:
        """The columns of `table` that the prepared table holds."""
        return table
