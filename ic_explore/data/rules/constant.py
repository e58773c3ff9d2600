"""A column that is the same in all rows of a group, as a patient's sex and height are at every visit."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ic_explore._common.compute import Array
from ic_explore.data.rules.rule import Rule


@dataclass(frozen=True)
class Constant(Rule):
    role: str | None = None  # that the groups were declared with, such as "series"
    within: Any = None  # the name of the groups' column

    form, parameters, part_count, binds_values = "constant", ("role", "within"), range(1), False
    effect = "A missing value is copied from another of those rows, or else imputed once for them all"

    @property
    def statement(self) -> str:
        return f"{self.column} is the same in all rows that share {self.within}"


def leaders(observed: Array, group: Array) -> Array:
    """For each row, the row whose value it shares: its group's first observed one, or else its group's first."""
    order = np.lexsort((~observed, group))
    return order[np.searchsorted(group[order], group)]
