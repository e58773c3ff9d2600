"""One completed table, kept so that it can be given at any shift with the same random numbers."""

import copy
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.random import Generator

from ic_explore._common.compute import Array
from ic_explore._common.shift import Shift, by_cell
from ic_explore.data.apply_rules import apply_rules
from ic_explore.data.columns import numeric_values, unique_names
from ic_explore.data.screening import Screened
from ic_explore.data.table import Table, rules_in_fitted_units, variables_of
from ic_explore.imputation.analysis_block import DrawnResponse
from ic_explore.models.table.margins.holes import LatentHoles
from ic_explore.models.table.model import cell_shifts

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
        holes, values, table = self.holes, self.values.copy(), self.table
        moves, direct = map(holes.movable, cell_shifts(shift, self.screened, holes))
        if moves.any():
            values[holes.rows, holes.columns] += holes.steps(self.latent, moves)
            table = apply_rules(self.screened.restore(values, copy.deepcopy(self.rng)), self.data)
        if direct.any():
            table = self._with_amounts_added(table, direct * self.screened.scale[holes.columns])
        if self.response is None:
            return table, None
        rows, names = np.arange(len(table)), self.response.columns
        by_row = sum(by_cell(shift, "sd", [name], rows, np.zeros_like(rows)) for name in names)
        sizes = by_row if isinstance(shift, Mapping | tuple) else shift
        return table, self.response.shifted(self.data.with_extra(self.table), self.data.with_extra(table), sizes)

    def _with_amounts_added(self, table: pd.DataFrame, amounts: Array) -> pd.DataFrame:
        """Exactly, without rounding to a possible value, so that an estimate moves as arithmetic says it should."""
        added = np.zeros(table.shape)
        added[self.screened.rows[self.holes.rows], self.screened.owners[self.holes.columns]] = amounts
        place = {name: j for j, name in enumerate(unique_names(table.columns))}
        before, lacking = numeric_values(table)[0], variables_of(self.data).isna().to_numpy()
        rules = [rule for rule in rules_in_fitted_units(self.data) if rule.gives_numbers]
        for rule in rules:  # a total that was measured fixes its parts
            added[np.ix_(~lacking[:, place[rule.column]], [place[part] for part in rule.parts])] = 0
        for rule in rules:
            parts = [place[part] for part in rule.parts]
            change = rule.value((before + added)[:, parts]) - rule.value(before[:, parts])
            added[:, place[rule.column]] = np.nan_to_num(change)
        table = table.copy()
        for j in np.flatnonzero(added.any(axis=0)):
            table.isetitem(j, before[:, j] + added[:, j])
        return table
