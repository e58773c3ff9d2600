"""What a lesson says of its figures: comparisons such as "|filled| + 0.05 < |chain|", and their outcome in words."""

import math
import re
from collections.abc import Mapping
from typing import NamedTuple

from ic_explore._common.checks import InputError

_SIDE = r"(\|?)([^\s|]+)\|?(?:\s+\+\s+(\d*\.?\d+))?"
_COMPARISON = re.compile(rf"\s*{_SIDE}\s+([<>])\s+{_SIDE}\s*")
_NUMBER = re.compile(r"[-+]?\d*\.?\d+(e[-+]?\d+)?")


class Side(NamedTuple):
    word: str  # a number, or the name of a figure or of a setting
    in_size: bool
    margin: float

    @property
    def is_a_number(self) -> bool:
        return bool(_NUMBER.fullmatch(self.word))

    def value(self, values: Mapping[str, float]) -> float:
        plain = values[self.word] if self.word in values else float(self.word)
        return (abs(plain) if self.in_size else plain) + self.margin


class Comparison(NamedTuple):
    left: Side
    sign: str
    right: Side

    @classmethod
    def of(cls, text: str) -> "Comparison":
        if not (found := _COMPARISON.fullmatch(text)):
            raise InputError(f'{text!r} must have the form "one > other", or "|one| + 0.1 < |other|".')
        left, right = (Side(found[k + 1], bool(found[k]), float(found[k + 2] or 0)) for k in (1, 5))
        return cls(left, found[4], right)

    def holds(self, values: Mapping[str, float]) -> bool:
        left, right = self.left.value(values), self.right.value(values)
        return left > right if self.sign == ">" else left < right

    def denied(self, values: Mapping[str, float], labels: Mapping[str, str]) -> str:
        """For one that does not hold."""
        for side in (self.left, self.right):
            if math.isnan(side.value(values)):
                return f'"{labels[side.word]}" cannot be measured in this run.'
        left, right = (
            f'"{labels[s.word]}" ({values[s.word]:.3g})' if s.word in labels else s.word
            for s in (self.left, self.right)
        )
        clearly, in_size = (
            "clearly " * bool(self.left.margin or self.right.margin),
            self.left.in_size or self.right.in_size,
        )
        return f"{left} is not {clearly}{'above' if self.sign == '>' else 'below'} {right}{' in size' * in_size}."
