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
from ic_explore.data.monotone import curve_in_words, curve_value

SUM, PRODUCT, WHOLE, GATE, ZERO, CONSTANT = "sum", "product", "whole", "gate", "zero", "constant"
CURVE, BANDS, RECODING, ORDER, DUMMIES = "curve", "bands", "recoding", "order", "dummies"
FORMS = (SUM, PRODUCT, WHOLE, GATE, ZERO, CONSTANT, CURVE, BANDS, RECODING, ORDER, DUMMIES)
CALLED_AN_AGE = re.compile(r"(?i)(.*[ _.])?age([ _.(].*)?")


class Rule(NamedTuple):
    """By form, it says:

    sum      column = constant + the sum of weight * part
    product  column = constant * the product of part ** weight
    curve    column is a smooth monotone function of its one part; see monotone.py for `weights` and `constant`
    bands    `weights` holds the rising cut-offs of its one part, and the column's value in each band
    recoding `weights` holds the labels of its one part, commonest first, and the column's value for each
    order    column + constant is at most its one part
    dummies  at most one of the parts is 1, and `column` is the first of them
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
    words: tuple[Any, ...] = ()  # where dummies are written as no and yes, those two words

    @property
    def computes(self) -> bool:
        """Then the column is left out of a fit, where it would link all its parts."""
        return self.form in (SUM, PRODUCT) or self.is_a_function

    @property
    def is_a_function(self) -> bool:
        """Of one other column."""
        return self.form in (CURVE, BANDS, RECODING)

    @property
    def binds_values(self) -> bool:
        """It ties the values of one row to each other."""
        return not self.is_a_gate and self.form != CONSTANT

    @property
    def gives_numbers(self) -> bool:
        """From numbers, by `value`."""
        worded = self.form == BANDS and any(isinstance(value, str) for value in self.weights[1])
        return self.computes and self.form != RECODING and not worded and not self.words

    @property
    def is_arithmetic(self) -> bool:
        return self.form in (SUM, PRODUCT, WHOLE)

    @property
    def is_a_gate(self) -> bool:
        return self.form in (GATE, ZERO)

    def value(self, parts: Array) -> Array:
        """With a part for each entry of the last axis."""
        if self.form == CURVE:
            return curve_value(self.weights, self.constant, parts[..., 0])
        if self.form == BANDS:
            return np.array(self.weights[1], float)[np.searchsorted(self.weights[0], parts[..., 0], "right")]
        weights = np.array(self.weights)
        if self.form != PRODUCT:
            return self.constant + parts @ weights
        with np.errstate(all="ignore"):
            return self.constant * (np.where(weights % 1, np.abs(parts), parts) ** weights).prod(axis=-1)

    def shuts(self, gate: pd.Series) -> Array:
        return gate.astype(object).isin(self.weights).to_numpy()

    @property
    def statement(self) -> str:
        if self.form == CURVE:
            return f"{self.column} {curve_in_words(self.weights, self.constant, self.parts[0])}"
        if self.form == BANDS:
            return f"{self.column} follows from {self.parts[0]}, cut at {listing(f'{c:g}' for c in self.weights[0])}"
        if self.form == RECODING:
            return f"{self.column} follows from {self.parts[0]}"
        if self.form == ORDER:
            return f"{self.column} is never above {self.parts[0]}"
        if self.form == DUMMIES:
            return f"At most one of {listing(self.parts)} is {self.words[1] if self.words else 1}"
        if self.words:
            return f"{self.column} is {self.words[1]} where none of {listing(self.parts)} is"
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
        sizes = {abs(weight) for weight in self.weights}
        if self.form == SUM and (
            sizes not in ({1}, {1 / len(self.parts)}) or max(self.weights) < 0 or len(self.parts) < 2
        ):
            summed = (
                f" {'+-'[w < 0]} {f'{abs(w):.4g} * ' * (abs(w) != 1)}{p}" for p, w in zip(self.parts, self.weights)
            )
            return f"{self.column} = {self.constant:.6g}{''.join(summed)}".replace("= 0 + ", "= ")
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
            return void if self.on else "Those cells are taken as missing, and imputed like any others"
        if not self.on:
            return "That rule is switched off"
        if self.form == CONSTANT:
            return "A missing value is copied from another of those rows, or else imputed once for them all"
        if self.form == ZERO:
            return "Its missing values in those rows are imputed as 0, and the two get no edge"
        if self.form == ORDER:
            return "Imputed values keep that order. It ties the two together by itself, so they get no edge"
        if self.form == DUMMIES:
            return "They are imputed as one category, and get no edges among themselves"
        if self.form == WHOLE:
            links = "two get an edge only if their ratios to other parts show it"
            links = links if len(self.parts) > 3 else "no link among only three can be judged"
            return f"Imputed values keep that sum. It ties the parts together by itself, so {links}"
        return "It is left out of the model and computed afterwards, and imputed values agree with it"

    @property
    def note(self) -> str:
        other = ("to impute them", "if they do not apply") if self.form == GATE else ("to switch it off", "to use it")
        switch = f"data.with_rules({{{self.column!r}: {not self.on}}})"
        return f"{self.statement}. {self.meaning} ({switch} {other[not self.on]})."


def as_zero_or_one(column: pd.Series, words: tuple[Any, ...]) -> Array:
    return column.astype(object).map(dict(zip(words, (0.0, 1.0)))).to_numpy(float)


def rule_notes(rules: Sequence[Rule], most: int = 8) -> list[str]:
    others = listing((rule.column for rule in rules[most:]), 12)
    more = f"There are such rules for {others} too; data.with_rules(False) switches all off."
    return [*(rule.note for rule in rules[:most]), *[more] * bool(others)]


def moved_by(rules: Sequence[Rule]) -> set[Any]:
    """The columns whose imputed values a rule can change."""
    active = [rule for rule in rules if rule.on and rule.form != GATE]
    parts = {part for rule in active if rule.binds_values for part in rule.parts}
    return parts | {rule.column for rule in active if not rule.computes}
