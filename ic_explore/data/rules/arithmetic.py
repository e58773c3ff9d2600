"""Sums and products of columns. Each can move a row's missing parts until they give what is known of the result."""

import sys
from dataclasses import dataclass
from typing import Any

import numpy as np

from ic_explore._common.checks import listing
from ic_explore._common.compute import Array
from ic_explore.data.rules.rule import Rule, are_numbers

_MOST_ROUNDS, _FEW_LEVELS = 20, 12


class Arithmetic(Rule):
    """The defaults are those of a weighted sum."""

    is_arithmetic, part_count = True, range(1, sys.maxsize)

    def objection(self) -> str:
        fits = are_numbers(self.weights) and all(self.weights) and len(self.weights) == len(self.parts)
        return "" if fits else "needs a weight for each part, which is a number other than 0"

    def value(self, parts: Array) -> Array:
        return self.constant + parts @ np.array(self.weights)

    def ignores_missing_parts(self, column: Array, parts: Array) -> bool:
        """Whether the column was computed from the parts that each row has. It then says nothing of the others."""
        return False

    def reaching(self, wanted: Array, parts: Array, holes: Array, known: Array) -> Array:
        """The rows of `parts`, with their missing values moved until the rule gives what is wanted."""
        holes = holes & (np.abs(wanted - self.value(parts)) > self.step / 2 + 1e-10 * np.abs(wanted))[:, None]
        return self.shared_out(wanted, parts, holes, known)

    @np.errstate(all="ignore")
    def shared_out(self, wanted: Array, parts: Array, holes: Array, known: Array) -> Array:
        weights, whole = np.array(self.weights), ~(np.nan_to_num(known) % 1).any(axis=0)
        few = np.array([len(np.unique(column[~np.isnan(column)])) <= _FEW_LEVELS for column in known.T]) & whole
        least, moved, gap = np.nanmin(known, axis=0), parts.copy(), wanted - self.value(parts)
        floor = np.where(least >= 0, 0, -np.inf)
        # A scale keeps to the range that was seen. But that was only a guess at its ends, and the total is known.
        for low, high in (
            np.where(few, [least, np.nanmax(known, axis=0)], [floor, np.full(len(floor), np.inf)]),
            (floor, np.inf),
        ):
            for _ in range(min(len(weights), _MOST_ROUNDS) + 1):  # what a part cannot take goes to the others
                free = holes & np.where(gap[:, None] * weights > 0, moved < high, moved > low)
                # Amounts share a gap in proportion to their size, and other numbers to their variance.
                sizes = moved + 1e-3 * np.nanmean(known, axis=0) if (least >= 0).all() else np.nanvar(known, axis=0)
                shares = free * weights * sizes
                step = np.nan_to_num(gap[:, None] * shares / (shares @ weights)[:, None], posinf=0, neginf=0)
                step = np.where(free, (moved + step).clip(low, high) - moved, 0)
                moved, gap = moved + step, gap - step @ weights
        counted = (moved * np.sign(weights) * (holes & whole)).cumsum(axis=1)  # rounded together, so the sum stays
        rounded = np.diff(np.floor(counted + 0.5), axis=1, prepend=0) * np.sign(weights)
        return np.where(holes, np.where(whole, rounded, moved.round(12)) + 0.0, parts)


@dataclass(frozen=True)
class Sum(Arithmetic):
    """column = constant + the sum of weight * part"""

    weights: tuple[float, ...] = ()
    constant: float = 0.0
    step: float = 0.0
    words: tuple[Any, ...] = ()

    form, parameters, computes = "sum", ("weights",), True

    @property
    def statement(self) -> str:
        weights, parts = self.weights, self.parts
        if self.words:
            return f"{self.column} is {self.words[1]} where none of {listing(parts)} is"
        if sorted(weights) == [-1, 1] and not self.constant:
            return f"{self.column} is {parts[weights.index(1)]} minus {parts[weights.index(-1)]}"
        if set(map(abs, weights)) not in ({1}, {1 / len(parts)}) or max(weights) < 0 or len(parts) < 2:
            terms = (f" {'+-'[w < 0]} {f'{abs(w):.4g} * ' * (abs(w) != 1)}{p}" for p, w in zip(parts, weights))
            return f"{self.column} = {self.constant:.6g}{''.join(terms)}".replace("= 0 + ", "= ")
        taken = listing(part for part, weight in zip(parts, weights) if weight < 0)
        turned = f", with {taken} reversed" * bool(taken)
        return f"{self.column} is the {'sum' if abs(weights[0]) == 1 else 'mean'} of {listing(parts)}{turned}"

    def ignores_missing_parts(self, column: Array, parts: Array) -> bool:
        lacking = np.isnan(parts)
        if (rows := lacking.any(axis=1) & ~lacking.all(axis=1) & ~np.isnan(column)).sum() < 3:
            return False
        filled = (np.where(lacking[rows], fill, parts[rows]) for fill in (0, np.nanmean(parts[rows], 1)[:, None]))
        return any(np.allclose(self.value(own), column[rows], 1e-3, self.step / 2 + 0.01) for own in filled)


@dataclass(frozen=True)
class Whole(Arithmetic):
    """The parts add up to a constant, as percentages do."""

    constant: float = 0.0

    form, is_a_set, part_count = "whole", True, range(2, sys.maxsize)

    @property
    def weights(self) -> tuple[float, ...]:
        return (1.0,) * len(self.parts)

    def value(self, parts: Array) -> Array:
        return parts @ np.array(self.weights)

    @property
    def statement(self) -> str:
        return f"{listing(self.parts)} add up to {self.constant:,.10g}"

    @property
    def meaning(self) -> str:
        links = "two get an edge only if their ratios to other parts show it"
        links = links if len(self.parts) > 3 else "no link among only three can be judged"
        kept = f"Imputed values keep that sum. It ties the parts together by itself, so {links}"
        return kept if self.on else super().meaning


@dataclass(frozen=True)
class Product(Arithmetic):
    """column = constant * the product of part ** weight"""

    weights: tuple[float, ...] = ()
    constant: float = 1.0
    step: float = 0.0

    form, parameters, computes = "product", ("weights",), True

    @property
    def statement(self) -> str:
        terms = sorted(zip(self.parts, self.weights), key=lambda term: term[1] < 0)
        text = "".join(f" {'*/'[w < 0]} {part}{f'^{abs(w):.3g}' * (abs(w) != 1)}" for part, w in terms)
        return f"{self.column} = {self.constant:.6g}{text}".replace("= 1 * ", "= ")

    @np.errstate(all="ignore")
    def value(self, parts: Array) -> Array:
        weights = np.array(self.weights)
        return self.constant * (np.where(weights % 1, np.abs(parts), parts) ** weights).prod(axis=-1)

    @np.errstate(all="ignore")
    def shared_out(self, wanted: Array, parts: Array, holes: Array, known: Array, rounding: bool = True) -> Array:
        """The gap is shared on the log scale. Whole numbers are rounded in turn, and the others make up for it."""
        weights, sizes = np.array(self.weights), np.abs(np.where(known == 0, np.nan, known))
        parts = np.where(holes & (parts == 0) & (wanted != 0)[:, None], np.nanmin(sizes, axis=0), parts)  # 0 stays 0
        odd = holes & (weights % 2 == 1) & (np.nanmin(known, axis=0) < 0)
        parts = np.where(odd & (odd.cumsum(axis=1) == 1) & (wanted * self.value(parts) < 0)[:, None], -parts, parts)
        # A product of 0 needs a factor that can be 0, and says nothing of the others.
        vanishing = (weights > 0) & (np.nanmin(known, axis=0) <= 0)
        free, variances = holes & (vanishing | (wanted != 0)[:, None]), np.nanvar(np.log(sizes), axis=0)
        for k in [*np.flatnonzero(rounding & ~(np.nan_to_num(known) % 1).any(axis=0)), None]:
            shares = free * weights * variances
            moved = parts * np.abs(wanted / self.value(parts))[:, None] ** (shares / (shares @ weights)[:, None])
            parts = np.where(free & np.isfinite(moved), moved, parts)
            if k is not None:
                least = np.where(wanted != 0, np.sign(parts[:, k]), 0)
                parts[:, k], free[:, k] = np.where(parts[:, k].round() == 0, least, parts[:, k].round()), False
        return parts
