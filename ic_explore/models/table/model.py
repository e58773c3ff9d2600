"""What every model that holds a prepared table has in common."""

import copy
from typing import Any, Self

import pandas as pd

from ic_explore._common.compute import Array
from ic_explore._common.record import Record
from ic_explore.models.table.prepared import PreparedTable


def _of_the_table(name: str) -> Any:
    """Programs may read a part of the table from the model."""
    return property(lambda model: getattr(model.table, name))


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

    def shifted(self, state: Any, shift: float) -> Record:
        """The state's imputed values, higher by `shift` standard deviations."""
        return self.table.holes.shifted(state, shift)

    def covariates(self, table: pd.DataFrame) -> pd.DataFrame:
        """Those of the variables that the prepared table holds."""
        return table
