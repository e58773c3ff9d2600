"""A table that guesses the kinds and the rules which nobody has declared. It looks again after each transform."""

from collections.abc import Hashable, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from ic_explore._common.cached import cached_property
from ic_explore.data.columns import unique_names
from ic_explore.data.guess.kinds import guess_kinds
from ic_explore.data.guess.rules.constants import constant_rules
from ic_explore.data.guess.rules.search import find_rules
from ic_explore.data.kinds import TOTAL
from ic_explore.data.rows import numbered
from ic_explore.data.rules import Constant, Rule
from ic_explore.data.table import AnyTable, Table, as_measured, group_labels, rules_of, variables_of, with_facts


class GuessedTable(Table):
    @property
    def _simulated(self) -> bool:
        return "precision" in self.truth or "coefficients" in self.truth

    def _first_kinds(self, variables: pd.DataFrame) -> list[str]:
        if not self.facts.guessing:
            return super()._first_kinds(variables)
        labels = None if self.facts.rows is None else self.facts.rows.get("batch")
        batch = None if labels is None else pd.factorize(labels, use_na_sentinel=False)[0]
        return guess_kinds(variables_of(self, self.complete), self._simulated, batch)  # before any cell was hidden

    @cached_property
    def _found_rules(self) -> list[Rule]:
        """The rules in the user's own units. Where kinds are not guessed, only the declared totals are looked into."""
        measured, guessing = variables_of(self, as_measured(self)), self.facts.guessing and not self._simulated
        totals = [j for j, name in enumerate(unique_names(measured.columns)) if self.facts.kinds.get(name) == TOTAL]
        found = find_rules(measured, totals, not guessing) if guessing or totals else []
        return found + (_constants(self, found, ()) if self.facts.guessing else [])


def _constants(data: Table, rules: Sequence[Rule], group_columns: Sequence[Hashable]) -> list[Rule]:
    """The columns that are constant within the declared batches, samples and series, or those columns' groups."""
    declared = [(role, name) for role, name in data.facts.rows_from.items() if role != "time"]
    if not (sources := [*declared, *((None, name) for name in group_columns)]):
        return []
    variables, limited = variables_of(data), () if data.facts.limits is None else data.facts.limits["variable"]
    taken = {*limited, *group_columns, *(rule.column for rule in rules if rule.computes or isinstance(rule, Constant))}
    wanted = variables.isna().any().to_numpy() & np.array([name not in taken for name in variables.columns], bool)
    groupings = [(role, name, numbered(group_labels(data, role, name))) for role, name in sources]
    return constant_rules(variables_of(data, as_measured(data)), wanted, groupings)


def with_constants_found(data: AnyTable, group_columns: Sequence[Hashable] = ()) -> AnyTable:
    """Look again for columns that are constant within groups: the declared ones, and those of these columns."""
    if data.facts.rules is None and not group_columns:
        return data  # they are looked for with the other rules
    roles = data.facts.rows_from.items()
    kept = [
        rule
        for rule in rules_of(data)
        if not isinstance(rule, Constant) or not rule.role or (rule.role, rule.within) in roles
    ]
    # What follows from a row's group is a covariate of the groups, and must stay in their model.
    of_groups = {rule.column: False for rule in kept if rule.is_a_function and rule.parts[0] in group_columns}
    if of_groups:
        data = with_switches(data, [replace(rule, on=of_groups.get(rule.column, rule.on)) for rule in rules_of(data)])
    kept = [rule for rule in kept if rule.column not in of_groups]
    return with_facts(data, rules=(*kept, *_constants(data, kept, group_columns)))


def with_switches(data: AnyTable, rules: Sequence[Rule]) -> AnyTable:
    """`rules` are the table's own, some of them switched. A computed column changes its kind with its rule."""
    changed = {new.column: new.on for old, new in zip(rules_of(data), rules) if new.computes and old.on != new.on}
    kinds, variables = {k: kind for k, kind in data.facts.kinds.items() if k not in changed}, variables_of(data)
    for j, name in enumerate(unique_names(variables.columns)):
        if name in changed and (j >= data.table.shape[1] or not data.facts.guessing):
            kinds[name] = TOTAL if changed[name] else guess_kinds(variables.iloc[:, [j]])[0]
    return with_facts(data, rules=tuple(rules), kinds=kinds)
