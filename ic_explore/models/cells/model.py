"""What the models whose missing data are the cells of a table have in common."""

import copy
from collections.abc import Mapping
from typing import Any, Self

import numpy as np
from numpy.random import Generator

from ic_explore._common.checks import InputError
from ic_explore._common.compute import Array
from ic_explore.chain.loop import Step
from ic_explore.data.screening import Screened
from ic_explore.estimators.pairs import pair_positions
from ic_explore.models.cells import dropout
from ic_explore.models.cells.holes import Holes
from ic_explore.models.cells.latent import LatentHoles
from ic_explore.models.cells.state import DropoutCurve, TableState
from ic_explore.models.model import BuiltInModel


class TableModel(BuiltInModel):
    options: Any
    screened: Screened
    holes: Holes
    labels: list[str]

    def on(self, values: Array) -> Self:
        """The same model on other rows or other holes."""
        other = copy.copy(self)
        other.holes = self.holes.on(values)
        return other

    def _may_vanish(self) -> Array:
        """The columns that the dropout curve applies to."""
        if not isinstance(self.holes, LatentHoles):
            return np.empty(0, int)
        columns = self.holes.layout.may_vanish
        return columns[np.isnan(self.holes.known[:, columns]).any(axis=0)]

    def _check_dropout(self) -> None:
        if self.options.dropout and not len(self._may_vanish()) and len(self.holes):
            raise InputError(
                "dropout=True needs holes in columns of measurements, and here only categories, ordered columns or "
                "cells beyond a known limit are missing. Leave it out, or change those columns' kinds."
            )

    def _dropout_block(self) -> Mapping[str, Step]:
        return {"dropout curve": self._fit_dropout} if self.options.dropout and len(self._may_vanish()) else {}

    def _fit_dropout(self, state: TableState, rng: Generator) -> DropoutCurve:
        return dropout.fit_curve(self.holes.normal_table(state), np.isnan(self.holes.known), self._may_vanish(), state)

    def _cell_traces(self, state: TableState) -> dict[str, float]:
        curve = {} if state.dropout_slope is None else {dropout.SLOPE: state.dropout_slope}
        return curve | self.holes.monitor(state.cells, self.labels)

    def _siblings(self) -> Array:
        """The pairs of columns that code one category. Each tells of the other, but that is no finding."""
        owners = self.screened.owners
        first = np.flatnonzero(np.bincount(owners)[owners] > 1)
        j, k = np.nonzero(np.triu(owners[first, None] == owners[first], 1))
        return pair_positions(first[j], first[k], len(owners))
