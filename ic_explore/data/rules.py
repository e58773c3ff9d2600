"""Rules among columns: one follows from others, some add up to a constant, or one applies only in some rows.

rule_search.py finds them, and apply_rules.py makes a completed table keep them.
"""

import re
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ic_explore._common.checks import listing
from ic_explore._common.compute import Array

SUM, PRODUCT, WHOLE, GATE, ZERO, CONSTANT = "sum", "product", "whole", "gate", "zero", "constant"
CALLED_AN_AGE = re.compile(r"(?i)(.*[ _.])?age([ _.(].*)?")


class Rule(NamedTuple):
    """By form, it says:

    sum      column = constant + the sum of weight * part
    product  column = constant * the product of part ** weight
    whole    constant = the sum of the parts, of which `column` is the first
    gate     column does not apply where its one part has a value among `weights`
    zero     the same, but the table writes 0 there
    constant column is the same in all rows of a group; `weights` holds its declared role, or None, and its name
    """

    form: str
    column: Any  # a name
    parts: tuple[Any, ...]
    weights: tuple[Any, ...]
    constant: float = 0.0
    step: float = 0.0  # the column is rounded to multiples of this; 0 if it is not
    on: bool = True

    @property
    def computes(self) -> bool:
        """Then the column is left out of a fit, where it would link all its parts."""
        return self.form in (SUM, PRODUCT)

    @property
    def is_arithmetic(self) -> bool:
        return self.form in (SUM, PRODUCT, WHOLE)

    @property
    def is_a_gate(self) -> bool:
        return self.form in (GATE, ZERO)

    def value(self, parts: Array) -> Array:
        """Of a sum or a product, with a part for each entry of the last axis."""
        weights = np.array(self.weights)
        if self.form != PRODUCT:
            return self.constant + parts @ weights
        with np.errstate(all="ignore"):
            return self.constant * (np.where(weights % 1, np.abs(parts), parts) ** weights).prod(axis=-1)

    def shuts(self, gate: pd.Series) -> Array:
        return gate.astype(object).isin(self.weights).to_numpy()

    @property
    def statement(self) -> str:
        if self.form == WHOLE:
            return f"{listing(self.parts)} add up to {self.constant:,.10g}"
        if self.form == CONSTANT:
            return f"{self.column} is the same in all rows that share {self.weights[1]}"
        if self.is_a_gate:
            values = [f"{value:g}" if isinstance(value, float) else str(value) for value in self.weights]
            stretch = len(values) > 4 and CALLED_AN_AGE.fullmatch(str(self.parts[0]))
            where = f"{values[0]} to {values[-1]}" if stretch else " or ".join(values)
            return f"{self.column} is {'empty' if self.form == GATE else 0} wherever {self.parts[0]} is {where}"
        if self.form == SUM and sorted(self.weights) == [-1, 1] and not self.constant:
            return f"{self.column} is {self.parts[self.weights.index(1)]} minus {self.parts[self.weights.index(-1)]}"
        if self.form == SUM:
            how = "sum" if abs(self.weights[0]) == 1 else "mean"
            taken = [part for part, weight in zip(self.parts, self.weights) if weight < 0]
            turned = f", with {listing(taken)} reversed" * bool(taken)
            return f"{self.column} is the {how} of {listing(self.parts)}{turned}"
        terms = sorted(zip(self.parts, self.weights), key=lambda term: term[1] < 0)
        text = "".join(f" {'*/'[w < 0]} {part}{f'^{abs(w):.3g}' * (abs(w) != 1)}" for part, w in terms)
        return f"{self.column} = {self.constant:.6g}{text}".replace("= 1 * ", "= ")

    @property
    def meaning(self) -> str:
        if self.form == GATE:
            void = "Those cells are taken not to apply: they stay empty, and do not count as missing"
            return void if self.on else "Those cells are taken as real holes, and filled by analogy with the other rows"
        if not self.on:
            return "That rule is switched off"
        if self.form == CONSTANT:
            return "A missing value is copied from another of those rows, or else imputed once for them all"
        if self.form == ZERO:
            return "Its holes in those rows are filled with 0"
        if self.form == WHOLE:
            links = "two get an edge only if their ratios to other parts show it"
            links = links if len(self.parts) > 3 else "no link among only three can be judged"
            return f"Fills keep that sum. It ties the parts together by itself, so {links}"
        return "It is left out of the model and computed from its parts, whose fills agree with it"

    @property
    def note(self) -> str:
        other = ("to fill them", "if they do not apply") if self.form == GATE else ("to switch it off", "to use it")
        switch = f"data.with_rules({{{self.column!r}: {not self.on}}})"
        return f"{self.statement}. {self.meaning} ({switch} {other[not self.on]})."


def rule_notes(rules: Sequence[Rule], most: int = 8) -> list[str]:
    others = listing((rule.column for rule in rules[most:]), 12)
    more = f"There are such rules for {others} too; data.with_rules(False) switches all off."
    return [*(rule.note for rule in rules[:most]), *[more] * bool(others)]


def moved_by(rules: Sequence[Rule]) -> set[Any]:
    """The columns whose fills a rule can change."""
    moved = (rule.parts if rule.is_arithmetic else (rule.column,) for rule in rules if rule.on and rule.form != GATE)
    return {name for names in moved for name in names}
