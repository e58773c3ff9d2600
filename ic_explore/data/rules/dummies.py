"""A set of 0/1 columns of which at most one is 1."""

import sys
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd

from ic_explore._common.checks import listing
from ic_explore._common.compute import Array
from ic_explore.data.rules.rows import Completion, PartlyKnown
from ic_explore.data.rules.rule import Rule


@dataclass(frozen=True)
class Dummies(Rule):
    words: tuple[Any, ...] = ()

    form, is_a_set, part_count = "dummies", True, range(2, sys.maxsize)
    effect = "They are imputed as one category, and get no edges among themselves"

    @property
    def statement(self) -> str:
        return f"At most one of {listing(self.parts)} is {self.words[1] if self.words else 1}"

    @classmethod
    def narrow(cls, rules: Sequence[Self], rows: PartlyKnown) -> None:
        for rule in rules:
            zero = np.where(np.any([rows.observed(part) == 1 for part in rule.parts], axis=0), 0, np.nan)
            for part in rule.parts:
                rows.narrow(part, zero, zero)

    @classmethod
    def enforce(cls, rules: Sequence[Self], table: Completion) -> None:
        for rule in rules:
            ones = np.column_stack([table.imputed(part) for part in rule.parts])
            for part, own in zip(rule.parts, np.where(np.nancumsum(ones, axis=1) > 1, 0, ones).T):
                table.move(part, own)


def as_zero_or_one(column: pd.Series, words: tuple[Any, ...]) -> Array:
    return column.astype(object).map({0: 0.0, 1: 1.0} | dict(zip(words, (0.0, 1.0)))).to_numpy(float)
