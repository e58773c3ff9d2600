"""A column that another's labels decide, as a region is decided by the country."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from ic_explore._common.compute import Array
from ic_explore.data.rules.bands import Bands
from ic_explore.data.rules.rows import Completion, agrees
from ic_explore.data.rules.rule import Function, active


@dataclass(frozen=True)
class Recoding(Function):
    labels: tuple[Any, ...] = ()  # of its part, commonest first
    values: tuple[Any, ...] = ()  # the column's value for each

    form, parameters = "recoding", ("labels", "values")
    gives_numbers, acts_last = False, True

    @property
    def statement(self) -> str:
        return f"{self.column} follows from {self.parts[0]}"

    def objection(self) -> str:
        return "" if len(set(self.labels)) == len(self.labels) == len(self.values) else "needs one value for each label"

    def computed(self, table: Completion) -> Array:
        return table.cells(self.parts[0]).astype(object).map(dict(zip(self.labels, self.values))).to_numpy()

    @classmethod
    def enforce(cls, rules: Sequence[Self], table: Completion) -> None:
        """An imputed label that the columns made from it rule out becomes the commonest that they allow."""
        for source in dict.fromkeys(rule.parts[0] for rule in rules):
            codings = [(r.column, dict(zip(r.labels, r.values))) for r in rules if r.parts[0] == source]
            labels = np.array([own for own in codings[0][1] if all(own in coding for _, coding in codings)], object)
            made = [(name, np.array([coding[label] for label in labels], object)) for name, coding in codings]
            cut = (rule for rule in active(table.rules, Bands) if rule.parts[0] == source)
            made += [(rule.column, rule.band_values(labels.astype(float))) for rule in cut]
            allowed = np.all([agrees(table.rows.cells(name), values) for name, values in made], axis=0)
            fits = (allowed & agrees(table.cells(source), labels)).any(axis=1) | ~allowed.any(axis=1)
            table.fill(source, labels[allowed.argmax(axis=1)], ~fits)
