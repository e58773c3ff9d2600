"""A column that says between which cut-offs another lies, as an age group does."""

import itertools
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from ic_explore._common.checks import listing
from ic_explore._common.compute import Array
from ic_explore.data.columns import rounding_step
from ic_explore.data.rules.rows import Completion, PartlyKnown, agrees
from ic_explore.data.rules.rule import Function, are_numbers


@dataclass(frozen=True)
class Bands(Function):
    cuts: tuple[float, ...] = ()  # rising; a value at a cut is in the upper band
    values: tuple[Any, ...] = ()  # the column's value in each band

    form, parameters = "bands", ("cuts", "values")

    @property
    def statement(self) -> str:
        return f"{self.column} follows from {self.parts[0]}, cut at {listing(f'{cut:g}' for cut in self.cuts)}"

    @property
    def gives_numbers(self) -> bool:
        return not any(isinstance(value, str) for value in self.values)

    def objection(self) -> str:
        rising = are_numbers(self.cuts) and all(a < b for a, b in itertools.pairwise(self.cuts))
        return "" if rising and len(self.values) == len(self.cuts) + 1 else "needs rising cuts, and one value more"

    def band_values(self, source: Array) -> Array:
        return np.array(self.values, object)[np.searchsorted(self.cuts, source, "right")]

    def value(self, parts: Array) -> Array:
        return np.asarray(self.band_values(parts[..., 0]), float)

    def computed(self, table: Completion) -> Array:
        return np.where(np.isnan(source := table.imputed(self.parts[0])), np.nan, self.band_values(source))

    @classmethod
    def narrow(cls, rules: Sequence[Self], rows: PartlyKnown) -> None:
        for source, low, high, allowed in _allowed_bands(rules, rows):
            rows.narrow(
                source, np.where(allowed, low, np.inf).min(axis=1), np.where(allowed, high, -np.inf).max(axis=1)
            )

    @classmethod
    def enforce(cls, rules: Sequence[Self], table: Completion) -> None:
        """A band in the middle may be ruled out, which no bound can say."""
        for source, low, high, allowed in _allowed_bands(rules, table.rows):
            x, limited = table.imputed(source), allowed.any(axis=1) & ~allowed.all(axis=1)
            nearest = np.where(allowed, np.abs(x[:, None].clip(low, high) - x[:, None]), np.inf).argmin(axis=1)
            table.move(source, np.where(limited, x.clip(low[nearest], high[nearest]), x))


def _allowed_bands(rules: Sequence[Bands], rows: PartlyKnown) -> Iterator[tuple[Hashable, Array, Array, Array]]:
    """For each column that was cut: the ends of the bands that all its cuts make, and which each row may be in."""
    for source in dict.fromkeys(rule.parts[0] for rule in rules):
        own, usual = [rule for rule in rules if rule.parts[0] == source], rows.usual(source)
        cuts = np.unique(np.concatenate([rule.cuts for rule in own]))
        step = rounding_step(usual) or 1e-9 * np.nanmax(np.abs(usual))
        first = (np.ceil(cuts / step - 1e-6) * step).round(12)
        first = np.where(first < cuts, first + step, first).round(12)
        low, high = np.r_[-np.inf, first], np.r_[first - step, np.inf].round(12)
        agree = [agrees(rows.cells(rule.column), rule.band_values(np.r_[-np.inf, cuts])) for rule in own]
        yield source, low, high, np.all(agree, axis=0) & (low <= high)
