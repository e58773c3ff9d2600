"""A column that is a smooth monotone function of another, such as its logarithm."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np

from ic_explore._common.checks import listing
from ic_explore._common.compute import Array
from ic_explore.data.columns import rounding_step
from ic_explore.data.rules.rows import Completion, PartlyKnown
from ic_explore.data.rules.rule import Function, are_numbers

TABULATED = "tabulated"


class Transform(NamedTuple):
    there: Callable[[Array], Array]
    back: Callable[[Array], Array]
    written: str


TRANSFORMS = {
    "line": Transform(np.positive, np.positive, "{}"),
    "log": Transform(np.log, np.exp, "ln({})"),
    "log1p": Transform(np.log1p, np.expm1, "ln(1 + {})"),
    "exp": Transform(np.exp, np.log, "exp({})"),
    "sqrt": Transform(np.sqrt, np.square, "sqrt({})"),
    "logit": Transform(lambda p: np.log(p / (1 - p)), lambda x: 1 / (1 + np.exp(-x)), "logit({})"),
}


@dataclass(frozen=True)
class Curve(Function):
    shape: tuple[Any, ...] = ()  # a transform's name and its slope; or TABULATED, some rising x, and their y
    constant: float = 0.0
    step: float = 0.0

    form, parameters = "curve", ("shape",)

    @property
    def is_tabulated(self) -> bool:
        return self.shape[0] == TABULATED

    @property
    def rises(self) -> bool:
        return self.shape[2][-1] > self.shape[2][0] if self.is_tabulated else self.shape[1] > 0

    @property
    def statement(self) -> str:
        if self.is_tabulated:
            return f"{self.column} is a {'rising' if self.rises else 'falling'} function of {self.parts[0]}"
        terms = f"{self.constant:.6g} + " * bool(self.constant) + f"{self.shape[1]:.6g} * " * (self.shape[1] != 1)
        written = TRANSFORMS[self.shape[0]].written.format(self.parts[0])
        return f"{self.column} = {terms.replace('+ -', '- ')}{written}"

    def objection(self) -> str:
        name, *rest = self.shape
        lists = len(rest) == 2 and all(isinstance(own, tuple) and are_numbers(own) for own in rest)
        tabulated = name == TABULATED and lists and len(rest[0]) == len(rest[1]) > 1
        named = name in list(TRANSFORMS) and len(rest) == 1 and are_numbers(rest) and rest[0] != 0
        return (
            ""
            if tabulated or named
            else f'needs a shape such as ["log", 1]: one of {listing(TRANSFORMS, 9)}, and a slope'
        )

    @np.errstate(all="ignore")
    def value(self, parts: Array, beyond: Array | bool = False) -> Array:
        """A table keeps to its last value, except in the cells that are known to lie `beyond` it."""
        x = parts[..., 0]
        if not self.is_tabulated:
            return self.constant + self.shape[1] * TRANSFORMS[self.shape[0]].there(x)
        (knots, values), outer = np.array(self.shape[1:]), 1 + len(self.shape[1]) // 10
        slopes = ((values[a] - values[b]) / (knots[a] - knots[b]) for a, b in ((0, outer), (-1, -1 - outer)))
        return np.interp(x, knots, values) + beyond * np.where(x < knots[0], *slopes) * (x - x.clip(*knots[[0, -1]]))

    @np.errstate(all="ignore")
    def inverse(self, y: Array) -> Array:
        if not self.is_tabulated:
            return TRANSFORMS[self.shape[0]].back((y - self.constant) / self.shape[1])
        order = np.argsort(self.shape[2])
        return np.interp(y, np.array(self.shape[2])[order], np.array(self.shape[1])[order])

    def computed(self, table: Completion) -> Array:
        censored = np.isfinite(table.rows.limits.get(table.rows.place[self.column], [np.inf])).any(axis=0)
        return self.rounded(self.value(table.imputed(self.parts[0])[:, None], np.asarray(censored)))

    @classmethod
    def narrow(cls, rules: Sequence[Self], rows: PartlyKnown) -> None:
        for rule in rules:
            if (j := rows.place[rule.column]) in rows.limits:
                rows.narrow(rule.column, *rows.limits[j])
            known, step = np.array(rows.known(rule.column)), rounding_step(rows.usual(rule.parts[0]))
            ends = rule.inverse(np.where(np.isinf(known), np.nan, known))
            ends = np.where(np.isfinite(ends), ends, np.nan)[:: 1 if rule.rises else -1]
            # The source's own rounding is taken only if it still gives the column's value.
            tidy = ((ends / step).round() * step).round(12) if step else ends
            fits = np.abs(rule.value(tidy[..., None]) - rows.observed(rule.column)) <= rule.step / 2 + 1e-9
            rows.narrow(rule.parts[0], *np.where(fits | (step == 1), tidy, ends))

    @classmethod
    def enforce(cls, rules: Sequence[Self], table: Completion) -> None:
        """A logarithm needs a positive number."""
        for rule in rules:
            x, usual = table.imputed(rule.parts[0]), table.rows.usual(rule.parts[0])
            inside = x.clip(np.nanmin(usual), np.nanmax(usual))
            table.move(rule.parts[0], np.where(np.isfinite(rule.value(x[:, None])), x, inside))
