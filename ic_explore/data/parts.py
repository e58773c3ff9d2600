"""Several tables stacked into one. The stack holds the cells; each source keeps its own kinds, rules and row design."""

from collections.abc import Hashable, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from ic_explore._common.compute import Array
from ic_explore._common.notes import GROUP, Note, as_note
from ic_explore.data.columns import numeric_column, unique_names
from ic_explore.data.kinds import CATEGORY, NORMAL, TOTAL, have_levels, levels_of
from ic_explore.data.table import AnyTable, Table, on_rows, rules_of, with_facts

SOURCE = "source"
TOO_FEW_SHARED = "The tables share fewer than two usable variables. Give the same variable the same name."


def source_numbers(stack: Table) -> Array:
    """The number of each row's table, from 1."""
    return stack.extra.iloc[:, 0].to_numpy()


def part_of(stack: AnyTable, number: int) -> AnyTable:
    """One table's rows of the stack, as that table declared them."""
    rows, source = np.flatnonzero(source_numbers(stack) == number), stack.facts.sources[number - 1]
    part, own, roles = on_rows(stack, rows), source.facts, list(source.facts.rows_from)
    kinds = {name: kind for name, kind in own.kinds.items() if name in stack.table}
    kinds |= {name: own.kinds.get(name, NORMAL) for name in tied_columns(source, stack.table) if name in stack.extra}
    alike = coded_alike(stack)
    # Labels must be coded alike in every table.
    labelled = {name: kind for name, kind in stack.facts.kinds.items() if name in alike}
    kinds |= {name: kind for name, kind in labelled.items() if kinds.get(name) != TOTAL}
    facts = replace(
        part.facts, kinds=kinds, guessing=False, rules=own.rules or (), rows_from=own.rows_from, sources=(),
        rows=part.facts.rows[roles] if roles and part.facts.rows is not None else None,
        measured=None if own.measured is None else part.facts.measured,
    )  # fmt: skip
    complete = None if stack.complete is None else stack.complete.iloc[rows]
    part = replace(part, name=source.name, notes=[], complete=complete, truth=stack.truth, facts=facts)
    computed = {rule.column for rule in rules_of(part) if rule.computes}  # a total whose parts are not shared is data
    kinds = {name: kind for name, kind in kinds.items() if kind != TOTAL or name in computed}
    return with_facts(part, kinds=labelled | kinds)


def tied_columns(source: Table, shared: pd.DataFrame) -> list[Hashable]:
    """The columns that another table lacks, but that a rule ties to a shared one. They stay in this table's own fit."""
    rules = [rule.names for rule in rules_of(source) if rule.on and rule.binds_values]
    needed = (name for names in rules if any(name in shared for name in names) for name in names)
    return [name for name in dict.fromkeys(needed) if name not in shared]


def coded_alike(stack: Table) -> dict[Hashable, list[Hashable]]:
    """The columns of labels and the categories, each with its levels in all tables together."""
    kinds = {name: kind for name, kind in stack.facts.kinds.items() if have_levels([kind])[0] and name in stack.table}
    labelled = [name for name, kind in kinds.items() if kind == CATEGORY or numeric_column(stack.table[name])[1]]
    return {name: levels_of(stack.table[name]) for name in labelled}


def group_names(sources: Sequence[Table]) -> list[str]:
    names = (f"Table {k}" if own.name == Table.name else own.name for k, own in enumerate(sources, 1))
    return list(map(str, unique_names(names)))


def group_titles(sources: Sequence[Table]) -> list[str]:
    """A group is named with its column, as a label such as 1 says little by itself."""
    said = ((note.removesuffix(".") for note in own.notes if as_note(note).topic == GROUP) for own in sources)
    return [next(own, name) for own, name in zip(said, group_names(sources))]


def of_tables(notes: Sequence[Sequence[str]], sources: Sequence[Table]) -> list[Note]:
    """Each table's notes under its number, or each group's under its name. One that all have is said once."""
    are_groups = all(any(as_note(note).topic == GROUP for note in own.notes) for own in sources)
    tables = [f"Table {k}" for k in range(1, len(notes) + 1)]
    titles = [f"Where {title}" for title in group_titles(sources)] if are_groups else tables
    common = set(notes[0]).intersection(*notes[1:])
    said = [as_note(note).reworded("Every table: " * (not are_groups) + note) for note in notes[0] if note in common]
    apart = ((k, as_note(note)) for k, own in enumerate(notes) for note in own if note not in common)
    return said + [note.reworded(f"{(tables if note.topic == GROUP else titles)[k]}: {note}") for k, note in apart]


def table_name(stack: Table, number: int) -> str:
    name = stack.facts.sources[number - 1].name
    return f"Table {number}" + f" ({name})" * (name != Table.name)
