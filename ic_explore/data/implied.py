"""What the observed cells of a row imply for its missing ones, by the rules about pairs and dummies."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from ic_explore.data.columns import unique_names
from ic_explore.data.rules import FORMS, Function, Rule, active
from ic_explore.data.rules.dummies import as_zero_or_one
from ic_explore.data.rules.rows import Bounds, Completion, PartlyKnown


def worded_dummies(table: pd.DataFrame, rules: Sequence[Rule]) -> dict[int, tuple[Any, ...]]:
    """The words that stand for 0 and 1 in each dummy, by column number."""
    worded = {name: rule.words for rule in rules if rule.on and rule.words for name in rule.names}
    return {j: worded[name] for j, name in enumerate(unique_names(table.columns) if worded else ()) if name in worded}


def with_dummies_as_numbers(table: pd.DataFrame, rules: Sequence[Rule]) -> pd.DataFrame:
    for j, words in worded_dummies(table, rules).items():
        (table := table.copy(deep=False)).isetitem(j, as_zero_or_one(table.iloc[:, j], words))
    return table


def _by_form(rules: Sequence[Rule]) -> list[tuple[type[Rule], list[Any]]]:
    forms = sorted(FORMS.values(), key=lambda form: form.acts_last)
    return [(form, own) for form in forms if (own := active(rules, form))]


def bounded(
    given: pd.DataFrame, rules: Sequence[Rule], limits: Bounds, like: pd.DataFrame | None = None
) -> PartlyKnown:
    """The rows, with the bounds that the rules set on their missing cells."""
    rows = PartlyKnown(with_dummies_as_numbers(given, rules), like, limits)
    for form, own in _by_form(rules):
        form.narrow(own, rows)
    rows.bounds = {j: own for j, own in rows.bounds.items() if np.isfinite(own).any()}
    return rows


def within_bounds(completed: pd.DataFrame, rows: PartlyKnown, rules: Sequence[Rule]) -> pd.DataFrame:
    """The table, with each imputed value moved as little as the rules demand."""
    table = Completion(completed, rows, rules)
    for name in (name for name, j in rows.place.items() if j in rows.bounds):
        table.move(name, table.imputed(name))
    for form, own in _by_form(rules):
        form.enforce(own, table)
    return table.completed


def with_functions_computed(completed: pd.DataFrame, rows: PartlyKnown, rules: Sequence[Rule]) -> pd.DataFrame:
    table = Completion(completed, rows, rules)
    for rule in reversed(active(rules, Function)):
        table.fill(rule.column, rule.computed(table))
    return table.completed
