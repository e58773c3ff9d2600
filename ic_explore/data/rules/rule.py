"""What every form of rule must say of itself."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar, Self, TypeVar

import numpy as np
import pandas as pd

from ic_explore._common.compute import Array
from ic_explore.data.rules.rows import Completion, PartlyKnown

FORMS: dict[str, type["Rule"]] = {}  # by the name that a schema gives it


@dataclass(frozen=True)
class Rule:
    """A rule about `column` and its `parts`. A subclass that names its `form` is known to schemas and saved runs."""

    column: Any
    parts: tuple[Any, ...] = ()
    on: bool = field(default=True, kw_only=True)

    form: ClassVar[str]
    effect: ClassVar[str] = "It is left out of the model and computed afterwards, and imputed values agree with it"
    part_count: ClassVar[range] = range(1, 2)
    parameters: ClassVar[tuple[str, ...]] = ()  # the fields that it cannot do without
    computes: ClassVar[bool] = False  # the column is computed from its parts, and so is left out of the fit
    binds_values: ClassVar[bool] = True  # it ties the values of one row to each other
    forbids_edge: ClassVar[bool] = False  # it alone would link the column and its part
    is_a_set: ClassVar[bool] = False  # it is about all its parts alike, and `column` is the first of them
    acts_last: ClassVar[bool] = False  # it builds on what the other forms imply
    is_arithmetic: ClassVar[bool] = False
    is_a_function: ClassVar[bool] = False
    is_a_gate: ClassVar[bool] = False

    # A form that needs one of these makes it a field.
    constant = 0.0
    step = 0.0  # the column is rounded to multiples of this; 0 if it is not
    words = tuple[Any, ...]()  # where dummies are written as no and yes, those two words

    def __init_subclass__(cls) -> None:
        if "form" in vars(cls):
            FORMS[cls.form] = cls

    def __new__(cls, *record: Any, **fields: Any) -> Any:
        return from_record(*record) if cls is Rule else super().__new__(cls)  # release 0.3 pickled the records

    @property
    def weights(self) -> tuple[Any, ...]:
        """The form's parameters, as a record holds them."""
        values = tuple(getattr(self, name) for name in self.parameters)
        return values[0] if len(values) == 1 else values

    @property
    def record(self) -> tuple[Any, ...]:
        """The rule as a saved run holds it, in the same eight entries for every form."""
        return self.form, self.column, self.parts, self.weights, self.constant, self.step, self.on, self.words

    @property
    def names(self) -> tuple[Any, ...]:
        return self.column, *self.parts

    @property
    def moved(self) -> tuple[Any, ...]:
        """The columns whose imputed values it can change."""
        return (*self.parts * self.binds_values, *[self.column] * (not self.computes))

    @property
    def gives_numbers(self) -> bool:
        """Whether `value` computes the column from parts that are numbers."""
        return self.computes and not self.words

    def value(self, parts: Array) -> Array:
        """The column's value. The last axis of `parts` has an entry for each part."""
        raise NotImplementedError

    def rounded(self, values: Array) -> Array:
        return ((values / self.step).round() * self.step).round(12) if self.step else values

    def objection(self) -> str:
        """What is wrong with a rule that a user wrote; empty if nothing is."""
        return ""

    @classmethod
    def narrow(cls, rules: Sequence[Self], rows: PartlyKnown) -> None:
        """Bound the missing values by what their rows hold. `rules` are all those of this form."""

    @classmethod
    def enforce(cls, rules: Sequence[Self], table: Completion) -> None:
        """Move the imputed values that lie within their bounds, and still break a rule."""

    def remarks(self, table: pd.DataFrame) -> list[str]:
        """Notes on how the table keeps the rule."""
        return []

    @property
    def statement(self) -> str:
        raise NotImplementedError

    @property
    def meaning(self) -> str:
        return self.effect if self.on else "That rule is switched off"

    @property
    def why_switch(self) -> str:
        return "to switch it off" if self.on else "to use it"

    @property
    def note(self) -> str:
        return (
            f"{self.statement}. {self.meaning} (data.with_rules({{{self.column!r}: {not self.on}}}) {self.why_switch})."
        )


class Function(Rule):
    """The column is a function of one other column."""

    computes = is_a_function = True

    def computed(self, table: Completion) -> Array:
        """The column's values, from the completed values of its part."""
        return self.value(table.imputed(self.parts[0])[:, None])


Form = TypeVar("Form", bound=Rule)


def active(rules: Iterable[Rule], form: type[Form]) -> list[Form]:
    """The rules of that form which are switched on."""
    return [rule for rule in rules if rule.on and isinstance(rule, form)]


def from_record(
    form: str,
    column: Any,
    parts: Any,
    weights: Any,
    constant: float = 0,
    step: float = 0,
    on: bool = True,
    words: Any = (),
) -> Rule:
    cls, others = FORMS[form], {"constant": constant, "step": step, "words": words}
    given = dict(zip(cls.parameters, [weights] if len(cls.parameters) == 1 else weights))
    return cls(column, parts, on=on, **given, **{k: v for k, v in others.items() if k in cls.__dataclass_fields__})


def are_numbers(values: Iterable[Any]) -> bool:
    return all(
        isinstance(value, int | float) and not isinstance(value, bool) and np.isfinite(value) for value in values
    )
