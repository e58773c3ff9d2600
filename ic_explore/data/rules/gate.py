"""A column that applies only for some values of another, as a questionnaire's follow-up question does."""

import itertools
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from ic_explore._common.checks import listing
from ic_explore._common.compute import Array
from ic_explore.data.columns import numeric_column
from ic_explore.data.rules.rule import Rule, are_numbers


@dataclass(frozen=True)
class Gate(Rule):
    closed: tuple[Any, ...] = ()  # the values of its part for which the column does not apply

    parameters, binds_values, is_a_gate = ("closed",), False, True
    written: ClassVar[float]  # what the table holds there

    @property
    def statement(self) -> str:
        values = [f"{value:g}" if isinstance(value, float) else str(value) for value in self.closed]
        counting = are_numbers(self.closed) and all(b - a == 1 for a, b in itertools.pairwise(self.closed))
        where = f"{values[0]} to {values[-1]}" if counting and len(values) > 4 else " or ".join(values)
        return f"{self.column} is {'empty' if np.isnan(self.written) else 0} wherever {self.parts[0]} is {where}"

    def shuts(self, gate: pd.Series) -> Array:
        return gate.astype(object).isin(self.closed).to_numpy()

    def is_answered(self, measured: pd.Series) -> Array:
        """Which of the column's cells show that the question applied."""
        raise NotImplementedError

    def with_closed(self, completed: pd.Series, rows: Array, given: pd.Series, measured: pd.Series) -> pd.Series:
        """The column, with what those rows hold when it does not apply. `given` may have been transformed."""
        raise NotImplementedError


class Skip(Gate):
    form, written, moved = "gate", np.nan, ()

    @property
    def meaning(self) -> str:
        void = "Those cells are taken not to apply: they stay empty, and do not count as missing"
        return void if self.on else "Those cells are taken as missing, and imputed like any others"

    @property
    def why_switch(self) -> str:
        return "to impute them" if self.on else "if they do not apply"

    def is_answered(self, measured: pd.Series) -> Array:
        return measured.notna().to_numpy()

    def with_closed(self, completed: pd.Series, rows: Array, given: pd.Series, measured: pd.Series) -> pd.Series:
        return completed.mask(rows)

    def remarks(self, table: pd.DataFrame) -> list[str]:
        pair = table.loc[:, ~table.columns.duplicated()].reindex(columns=list(self.names))
        strays = listing(pair.index[self.shuts(pair.iloc[:, 1]) & self.is_answered(pair.iloc[:, 0])])
        return [f"{self.column} is answered all the same in row {strays}. Those answers are kept."] * bool(strays)


class Zero(Gate):
    form, written, forbids_edge = "zero", 0.0, True
    effect = "Its missing values in those rows are imputed as 0, and the two get no edge"

    def is_answered(self, measured: pd.Series) -> Array:
        return numeric_column(measured)[0][:, 0] > 0

    def with_closed(self, completed: pd.Series, rows: Array, given: pd.Series, measured: pd.Series) -> pd.Series:
        zeros = given[(measured == 0).to_numpy(bool, na_value=False)].dropna()
        return completed.mask(rows, zeros.iloc[0]) if len(zeros) else completed
