"""A column that is never above another, as the age at onset is never above the age."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from ic_explore._common.compute import Array
from ic_explore.data.rules.rows import Completion, PartlyKnown
from ic_explore.data.rules.rule import Rule

_MOST_PASSES = 4  # along a chain of orders


@dataclass(frozen=True)
class Order(Rule):
    constant: float = 0.0  # the least difference between the two

    form, forbids_edge, acts_last = "order", True, True
    effect = "Imputed values keep that order. It ties the two together by itself, so they get no edge"

    @property
    def statement(self) -> str:
        return f"{self.column} is never above {self.parts[0]}"

    @classmethod
    def narrow(cls, rules: Sequence[Self], rows: PartlyKnown) -> None:
        for rule in rules:
            lower, upper = rule.names
            rows.narrow(lower, np.nan, _plus(rows.known(upper)[1], -rule.constant))
            rows.narrow(upper, _plus(rows.known(lower)[0], rule.constant), np.nan)

    @classmethod
    def enforce(cls, rules: Sequence[Self], table: Completion) -> None:
        for rule in [*rules] * min(len(rules), _MOST_PASSES):
            lower, upper = rule.names
            table.move(lower, np.minimum(table.imputed(lower), _plus(table.imputed(upper), -rule.constant)))
            table.move(upper, np.maximum(table.imputed(upper), _plus(table.imputed(lower), rule.constant)))


def _plus(values: Array, constant: float) -> Array:
    return (values + constant).round(12) if constant else values  # so that 0.1 + 0.2 is 0.3
