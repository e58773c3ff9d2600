"""One completed table, kept so that it can be given at any shift with the same random numbers."""

import copy
from collections.abc import Mapping
from typing import NamedTuple

import pandas as pd
from numpy.random import Generator

from ic_explore._common.compute import Array
from ic_explore._common.shift import Shift, by_column
from ic_explore.data.apply_rules import apply_rules
from ic_explore.data.screening import Screened
from ic_explore.data.table import Table
from ic_explore.imputation.analysis_block import DrawnResponse
from ic_explore.models.table.margins.holes import LatentHoles

Drawn = tuple[pd.DataFrame, Array | None]  # a completed table, and perhaps its response on the formula's scale


class Draw(NamedTuple):
    data: Table
    screened: Screened
    holes: LatentHoles
    values: Array  # standardised
    latent: Array  # of the missing cells
    rng: Generator  # as it stood before `table` was restored
    table: pd.DataFrame
    response: DrawnResponse | None

    def __call__(self, shift: Shift | None) -> Drawn:
        if not shift:
            return self.table, self.response and self.response.values
        holes, values = self.holes, self.values.copy()
        moves = holes.movable(by_column(shift, self.screened.names)[holes.columns])
        values[holes.rows, holes.columns] += holes.steps(self.latent, moves)
        table = apply_rules(self.screened.restore(values, copy.deepcopy(self.rng)), self.data)
        if self.response is None:
            return table, None
        size = sum(shift.get(name, 0.0) for name in self.response.columns) if isinstance(shift, Mapping) else shift
        return table, self.response.shifted(self.data.with_extra(self.table), self.data.with_extra(table), size)
