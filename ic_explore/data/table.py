"""A table together with what is known about it. `Dataset` is the face that users hold."""

import hashlib
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from ic_explore._common.cached import cached_property
from ic_explore._common.compute import Array
from ic_explore.data.censoring import bounds_of, only_open_above
from ic_explore.data.coding import Coding
from ic_explore.data.columns import numeric_values, rescaled, unique_names
from ic_explore.data.foreign import as_pandas
from ic_explore.data.implied import bounded
from ic_explore.data.kinds import COUNT, NORMAL, SKEWED, TEXT, TOTAL
from ic_explore.data.origin import Origin
from ic_explore.data.rows import ROW_ORDER, Design, design_of, numbered
from ic_explore.data.rules import Constant, Rule, Skip, active
from ic_explore.data.schema import Schema


@dataclass(frozen=True, eq=False)
class Facts:
    """What the user or the reader has said of a table, beyond its cells."""

    kinds: Mapping[Hashable, str] = field(default_factory=dict)  # an extra column takes part if it has one
    guessing: bool = True  # the other kinds; if not, numbers are normal
    limits: pd.DataFrame | None = None  # see censoring.py
    measured: pd.DataFrame | None = None  # the table in the user's own units, once it has been transformed
    rows: pd.DataFrame | None = None  # a column for each role that was declared; see rows.py
    rows_from: Mapping[str, str] = field(default_factory=dict)  # where each role's labels came from
    rules: tuple[Rule, ...] | None = None  # None until a run or a switch fixes them
    sources: tuple["Table", ...] = ()  # the tables that were stacked into this one, as they were given
    origin: Origin | None = None  # the files that it was read from
    guessed: tuple[Hashable, ...] = ()  # the columns whose entry in `kinds` is a guess, which a rule outranks
    written: Schema | None = None  # how its cells were written, or the schema that it was read by


@dataclass(frozen=True, eq=False, repr=False)
class Table:
    table: pd.DataFrame
    extra: pd.DataFrame = field(default_factory=pd.DataFrame)
    notes: list[str] = field(default_factory=list)
    name: str = "table"
    response: str | None = None
    complete: pd.DataFrame | None = None
    truth: Mapping[str, pd.DataFrame | pd.Series] = field(default_factory=dict)
    annotations: pd.DataFrame | None = None
    facts: Facts = field(default_factory=Facts)

    def with_extra(self, table: pd.DataFrame | None = None) -> pd.DataFrame:
        """The extra columns, followed by this table or by another with the same rows.

        Args:
            table: Another table with the same rows, such as an imputed one.
        """
        table = self.table if table is None else as_pandas(table)
        if self.extra.shape[1] == 0:
            return table
        others = self.extra.iloc[:, ~(joining(self) & self.extra.columns.isin(table.columns))]
        return pd.concat([side.reset_index(drop=True) for side in (others, table)], axis=1).set_axis(table.index)

    @property
    def kinds(self) -> pd.Series:
        """The kind of each variable.

        It is "normal", "skewed", "count", "two-valued", "ordered" or "category"; or "total" or "text".
        """
        variables = variables_of(self)
        kinds = self._first_kinds(variables)
        limited = {} if self.facts.limits is None else only_open_above(self.facts.limits)
        computed = {rule.column: TOTAL for rule in rules_of(self) if rule.on and rule.computes}
        for j, name in enumerate(unique_names(variables.columns)):
            if name in limited and kinds[j] != NORMAL:  # a limit hides values that the rest need not show
                is_whole = limited[name] and not (variables.iloc[:, j].dropna() % 1).any()
                kinds[j] = COUNT if is_whole else SKEWED
            kinds[j] = computed.get(name, self.facts.kinds.get(name, kinds[j]))
        return pd.Series(kinds, variables.columns, name="kind", dtype=object)

    def _first_kinds(self, variables: pd.DataFrame) -> list[str]:
        """The kinds before anything that was declared. A table that guesses has its own."""
        return [TEXT if text else NORMAL for text in numeric_values(variables)[1]]

    @cached_property
    def _found_rules(self) -> list[Rule]:
        return []

    def labels(self, names: list[Hashable], kind: str = "label") -> list[str]:
        """What to show for these variables: their labels, or with kind "description" their descriptions.

        Args:
            names: Of variables.
            kind: "label" or "description".
        """
        known = {} if self.annotations is None else self.annotations[kind].dropna().to_dict()
        return [str(known.get(name, name if kind == "label" else "")) for name in names]


AnyTable = TypeVar("AnyTable", bound=Table)


def with_facts(data: AnyTable, **changes: Any) -> AnyTable:
    return replace(data, facts=replace(data.facts, **changes))


def joining(data: Table) -> Array:
    """Which of the extra columns take part in a fit."""
    return np.array([data.facts.kinds.get(name, TEXT) != TEXT for name in data.extra.columns], bool)


def variables_of(data: Table, table: pd.DataFrame | None = None) -> pd.DataFrame:
    """The table, or another like it, followed by the extra columns that take part."""
    table = data.table if table is None else table
    wanted = joining(data) & ~data.extra.columns.isin(table.columns) & ~data.extra.columns.duplicated()
    if not wanted.any():
        return table
    sides = (side.reset_index(drop=True) for side in (table, data.extra.iloc[:, wanted]))
    return pd.concat(sides, axis=1).set_axis(table.index)


def rules_of(data: Table) -> list[Rule]:
    """The rules whose columns the table still has. Giving a computed column another kind switches its rule off."""
    rules = data._found_rules if data.facts.rules is None else data.facts.rules
    names = set(unique_names(variables_of(data).columns) if rules else ())
    kinds = {name: kind for name, kind in data.facts.kinds.items() if name not in data.facts.guessed} if rules else {}
    return [
        replace(rule, on=kinds[rule.column] == TOTAL) if rule.computes and rule.column in kinds else rule
        for rule in rules
        if names >= {rule.column, *rule.parts}
    ]


def rules_in_fitted_units(data: Table) -> list[Rule]:
    """The rules that are on, and whose columns no transform has changed."""
    rules = [rule for rule in rules_of(data) if rule.on]
    changed = _transformed(data, {name for rule in rules for name in rule.names})
    return [rule for rule in rules if not {rule.column, *rule.parts} & changed.keys()]


def _transformed(data: Table, names: set[Hashable]) -> dict[Hashable, tuple[Array, Array]]:
    """The present and the measured values of each named column that a transform has changed."""
    if data.facts.measured is None:
        return {}
    wanted = {name: j for j, name in enumerate(unique_names(data.table.columns)) if name in names}
    now, before = (
        numeric_values(table.iloc[:, list(wanted.values())])[0].T for table in (data.table, as_measured(data))
    )
    return {name: (x, own) for name, x, own in zip(wanted, now, before) if (x != own)[np.isfinite(x + own)].any()}


def bounds_by_rules(data: Table) -> dict[Hashable, tuple[Array, Array]]:
    """The bounds that the rest of each row implies for a missing value, by column, in the table's present units."""
    if not (rules := [rule for rule in rules_of(data) if rule.on and rule.binds_values and not rule.is_arithmetic]):
        return {}
    variables = variables_of(data)
    names, given = unique_names(variables.columns), variables.copy()
    changed = _transformed(data, {name for rule in rules for name in rule.names})
    for name, (now, measured) in changed.items():
        given.isetitem(names.index(name), np.where(np.isnan(now), np.nan, measured))
    limits = {j: own for j, own in bounds_of(data.facts.limits, variables).items() if names[j] not in changed}
    bounds = {names[j]: own for j, own in bounded(given, rules, limits).bounds.items()}
    for name in bounds.keys() & changed.keys():
        low, high = (
            np.where(np.isfinite(end), rescaled(np.nan_to_num(end, posinf=0, neginf=0), *changed[name], True), end)
            for end in bounds[name]
        )
        bounds[name] = np.where(np.isnan(low), -np.inf, low), np.where(np.isnan(high), np.inf, high)
    return bounds


def group_labels(data: Table, role: str | None, name: Hashable) -> pd.Series:
    """The labels that were declared for a role; or, without a role, those in a column or in the rows' names."""
    if role is not None and data.facts.rows is not None:
        return data.facts.rows[role]
    whole = data.with_extra()
    column = whole.iloc[:, list(whole.columns).index(name)] if name in whole else whole.index.get_level_values(name)
    return pd.Series(column.array)


def constant_groups(data: Table) -> dict[Hashable, Array]:
    """Each row's group, for each column that is constant within groups."""
    rules = active(rules_of(data), Constant)
    groups = {source: numbered(group_labels(data, *source)) for source in {(rule.role, rule.within) for rule in rules}}
    return {rule.column: groups[rule.role, rule.within] for rule in rules}


def not_applicable(data: Table) -> Array:
    """Which of the variables' cells are empty because they do not apply. Those are not missing."""
    variables = variables_of(data)
    void = np.zeros(variables.shape, bool)
    if gates := active(rules_of(data), Skip):
        names, measured = unique_names(variables.columns), variables_of(data, as_measured(data))
        for rule in gates:
            j, gate = names.index(rule.column), measured.iloc[:, names.index(rule.parts[0])]
            void[:, j] |= rule.shuts(gate) & variables.iloc[:, j].isna().to_numpy()
    return void


def missing_cells(data: Table) -> Array:
    return variables_of(data).isna().to_numpy() & ~not_applicable(data)


def with_kinds_fixed(data: AnyTable) -> AnyTable:
    """A run keeps the kinds and the rules that it began with, in its resamples and in later releases too."""
    if not data.facts.guessing:
        return data
    kinds = data.kinds
    named = zip(unique_names(kinds.index), kinds)  # an extra column takes part only if it keeps its kind, even normal
    declared = {name: kind for name, kind in named if kind != NORMAL or name in data.facts.kinds}
    return with_facts(data, kinds=declared, guessing=False, rules=tuple(rules_of(data)), guessed=())


def declared_design(data: Table, rows: Array) -> Design | None:
    """The design that was declared for these rows, if any."""
    declared, by_order = data.facts.rows, data.facts.rows_from.get("time") == ROW_ORDER
    return None if declared is None else design_of(declared.iloc[rows], by_order)


def coding_of(
    data: Table, dropout: bool = False, without: Sequence[Hashable] = (), levels: Mapping[Hashable, Any] | None = None
) -> Coding:
    variables = variables_of(data)
    kept = np.array([name not in without for name in variables.columns], bool)
    table = variables if kept.all() else variables.iloc[:, kept]
    return Coding(
        table,
        list(data.kinds[kept]),
        data.facts.limits,
        dropout,
        rules_of(data),
        not_applicable(data)[:, kept],
        constant_groups(data),
        levels,
        bounds_by_rules(data),
    )


def on_rows(data: AnyTable, rows: Array) -> AnyTable:
    """The table of these rows alone, in rising order, with the same kinds."""
    limits = data.facts.limits
    if limits is not None:
        limits = limits[limits["row"].isin(rows)].assign(row=lambda cells: np.searchsorted(rows, cells["row"]))
    extra = data.extra.iloc[rows] if data.extra.shape[1] else data.extra
    measured, declared = (None if own is None else own.iloc[rows] for own in (data.facts.measured, data.facts.rows))
    origin = data.facts.origin and data.facts.origin._replace(rows=data.facts.origin.rows[rows])
    facts = replace(data.facts, limits=limits, measured=measured, rows=declared, origin=origin)
    return replace(data, table=data.table.iloc[rows], extra=extra, complete=None, truth={}, facts=facts)


def as_measured(data: Table) -> pd.DataFrame:
    """Before any transform, and before any cell was hidden."""
    return next(table for table in (data.facts.measured, data.complete, data.table) if table is not None)


def conditions_of(data: Table) -> pd.Series | None:
    """What kind of sample each row is, where some extra column says."""
    for j in range(min(data.extra.shape[1], 20)):
        column = data.extra.iloc[:, j]
        if column.dtype.kind not in "fiu" and 1 < column.nunique() <= min(20, len(column) / 3) and not joining(data)[j]:
            return column
    return None


def row_labels(data: Table, rows: Array) -> list[str]:
    names, conditions = data.table.index.to_flat_index()[rows], conditions_of(data)
    plain = [name if isinstance(name, str) else f"row {name}" for name in names]
    return plain if conditions is None else [f"{name} ({kind})" for name, kind in zip(plain, conditions.iloc[rows])]


def fingerprint(data: Table) -> str:
    """A hash that differs between tables that could give different results, whatever facts are added later."""
    digest = hashlib.sha256()

    def take(value: Any) -> None:
        if isinstance(value, Table | Facts):
            for own in fields(value):
                take(None if own.name in ("notes", "name", "origin", "written") else getattr(value, own.name))
        elif isinstance(value, pd.DataFrame | pd.Series):
            frame = pd.DataFrame(value)
            digest.update(pd.util.hash_pandas_object(frame).to_numpy().tobytes() if frame.size else b"")
            levels = [list(kind.categories) for kind in frame.dtypes if isinstance(kind, pd.CategoricalDtype)]
            digest.update(repr((list(frame.columns), levels)).encode())
        elif isinstance(value, Mapping | tuple):
            for part in value.items() if isinstance(value, Mapping) else value:
                take(part)
            digest.update(b";")
        else:
            digest.update(f"{value!r},".encode())

    take(data)
    return digest.hexdigest()
