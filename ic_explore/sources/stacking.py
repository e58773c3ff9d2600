"""Several tables of the same variables, one under another. data/parts.py takes them apart again."""

from collections.abc import Hashable, Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ic_explore._common.checks import InputError, check_cells, count, listing
from ic_explore._common.notes import GROUP, ROWS, Note, as_note, warning
from ic_explore.data.columns import numeric_values, unique_names
from ic_explore.data.kinds import CATEGORY, NORMAL, ORDERED, TEXT, TWO_VALUED, levels_of
from ic_explore.data.origin import joined_origins
from ic_explore.data.parts import SOURCE, TOO_FEW_SHARED, coded_alike, of_tables, source_numbers, tied_columns
from ic_explore.data.rows import GIVEN_LABELS
from ic_explore.data.screening import name_notes
from ic_explore.data.table import (
    Facts,
    as_measured,
    on_rows,
    row_labels,
    rules_of,
    variables_of,
    with_facts,
    with_kinds_fixed,
)
from ic_explore.sources.dataset import Data, Dataset, as_dataset, with_groups_examined

STUDY = "study"
_MOST_STUDIES, _MOST_NAMED = 30, 40


def stack_sources(tables: Sequence[Data] | Data, by: Any = None) -> Dataset:
    """Stack tables on the variables that they all have, with an extra column "source".

    One table is split `by` or by batch.
    """
    if isinstance(tables, Dataset) and tables.facts.sources and by is None:
        return tables
    if by is not None:
        if isinstance(tables, list | tuple):
            raise InputError("by= splits one table into groups. Give one table, or a list of tables without by=.")
        tables = _split_by_column(as_dataset(tables), by)
    elif isinstance(tables, Dataset):
        tables = _split_by_batch(tables)
    if not isinstance(tables, list | tuple) or len(tables) < 2:
        raise InputError(
            "Give a list of at least two tables, or one table and by=, the column of each row's group. For a single "
            "group, use fit_graph."
        )
    sources = [with_kinds_fixed(as_dataset(table)) for table in tables]
    frames = [_named_once(variables_of(source)) for source in sources]
    shared, notes = _shared_variables(frames)
    types = {name: kind for name in shared if (kind := _type_of_labels([frame[name] for frame in frames])) is not None}

    def stacked(given: Iterable[pd.DataFrame | None]) -> pd.DataFrame:
        parts = (_named_once(variables_of(source, own))[shared] for source, own in zip(sources, given))
        return _one_under_another([part.astype(types) for part in parts])

    table, first = stacked(source.table for source in sources), sources[0]
    complete = stacked(s.complete for s in sources) if any(s.complete is not None for s in sources) else None
    facts = Facts(
        _kinds(sources, table), False, _limits(sources, shared),
        stacked(map(as_measured, sources)) if any(s.facts.measured is not None for s in sources) else None,
        _declared_rows(sources), {role: name for s in sources for role, name in s.facts.rows_from.items()},
        tuple(rule for rule in rules_of(first) if rule.is_a_gate and all(rule in rules_of(s) for s in sources)),
        tuple(with_facts(source, origin=None) for source in sources),
        joined_origins([source.facts.origin for source in sources]),
    )  # fmt: skip
    notes = [*of_tables([[*source.notes, *_repeats(source)] for source in sources], sources), *notes]
    extra = _extra(sources, table)
    return Dataset(table, extra, notes, f"{len(sources)} tables", None, complete, first.truth, first.annotations, facts)


def _split_by_batch(data: Dataset) -> list[Dataset]:
    if data.facts.rows is None or "batch" not in data.facts.rows:
        return []
    others = {role: name for role, name in data.facts.rows_from.items() if role != "batch"}
    within = with_facts(data, rows=data.facts.rows[list(others)] if others else None, rows_from=others)
    return split_by(with_groups_examined(within), data.facts.rows["batch"], data.facts.rows_from["batch"])


def _split_by_column(data: Dataset, by: Any) -> list[Dataset]:
    """The column stops being a variable. Groups are in the order of their labels."""
    labelled, declared = data.with_rows(batch=by), data.facts  # this finds the column, and sets it aside
    assert labelled.facts.rows is not None
    column, labels = labelled.facts.rows_from["batch"], labelled.facts.rows["batch"]
    others = {
        role: name
        for role, name in declared.rows_from.items()
        if (role, name) != ("batch", column) or name == GIVEN_LABELS
    }
    rows = declared.rows[list(others)] if others and declared.rows is not None else None
    labelled = with_kinds_fixed(labelled)  # a column is of one kind in every group, or its weights would differ by that
    notes = [note for note in data.notes if as_note(note).topic != ROWS or len(others) == len(declared.rows_from)]
    within = with_groups_examined(with_facts(replace(labelled, notes=notes), rows=rows, rows_from=others))
    named = isinstance(by, Hashable) and by in (whole := labelled.with_extra()) and list(whole.columns).count(by) == 1
    labels = whole[by] if named else labels
    if len(lacking := np.flatnonzero(labels.isna())):
        text = f"{count(len(lacking), 'row')} without a label in {column} cannot be put in a group, and "
        left_out = warning(
            f"{text}{'is' if len(lacking) == 1 else 'are'} left out: {listing(row_labels(data, lacking))}."
        )
        within = replace(within, notes=[*within.notes, left_out])
    if len(levels := levels_of(labels)) < 2:
        raise InputError(f"{column} has {count(len(levels), 'label')}, and a comparison needs at least two groups.")
    return split_by(within, labels, column, levels)


def split_by(data: Dataset, labels: pd.Series, column: Hashable, levels: Sequence[Hashable] = ()) -> list[Dataset]:
    """A table for each label, named after it. With `levels`, for those alone."""
    study, names = pd.factorize(labels, use_na_sentinel=False)
    if levels:
        study, names = pd.Index(levels, dtype=object).get_indexer(labels.astype(object)), pd.Index(levels, dtype=object)
    names = [int(name) if isinstance(name, float) and name.is_integer() else name for name in names]
    if len(names) > _MOST_STUDIES:
        raise InputError(f"{column} has {len(names):,} labels: too many to be groups or studies.")
    parts, data = [], with_facts(data, rules=tuple(rules_of(data)))  # all rows together show the rules best
    for k, name in enumerate(names):
        rows = np.flatnonzero(study == k)
        complete = None if data.complete is None else data.complete.iloc[rows]
        (label,) = data.labels([code := f"{column}={name}"])
        meaning = f" ({label})" * (label != code)
        notes = [Note(f"{column} is {name}{meaning}.", topic=GROUP), *data.notes]
        parts.append(replace(on_rows(data, rows), name=str(name), notes=notes, complete=complete, truth=data.truth))
    return parts


def _repeats(source: Dataset) -> list[str]:
    return name_notes(list(source.table.columns))[: source.table.columns.has_duplicates]


def _named_once(table: pd.DataFrame) -> pd.DataFrame:
    return table.set_axis(pd.Index(unique_names(table.columns), tupleize_cols=False), axis=1)


def _one_under_another(parts: list[pd.DataFrame]) -> pd.DataFrame:
    flat = [part.set_axis(part.index.to_flat_index()) for part in parts]
    return pd.concat(flat, keys=range(1, len(parts) + 1), names=[SOURCE, None])


def _shared_variables(frames: list[pd.DataFrame]) -> tuple[list[Hashable], list[str]]:
    """The variables that every table has, as numbers in all or as labels in all, and notes that name the others."""
    everywhere, notes = dict.fromkeys(name for frame in frames for name in frame.columns), list[str]()
    for k, frame in enumerate(frames, 1):
        if lacking := [name for name in everywhere if name not in frame]:
            notes.append(f"Left out, because table {k} lacks it: {listing(lacking, _MOST_NAMED)}.")
    shared = [name for name in everywhere if all(name in frame for frame in frames)]
    words = np.array([numeric_values(frame[shared])[1] for frame in frames])
    numbers = ~words & np.array([frame[shared].notna().any() for frame in frames], bool)
    if mixed := [name for name, clash in zip(shared, words.any(axis=0) & numbers.any(axis=0)) if clash]:
        text = "Left out, because it is labels in one table and numbers in another"
        notes.append(f"{text}: {listing(mixed, _MOST_NAMED)}.")
    if len(shared := [name for name in shared if name not in mixed]) < 2:
        raise InputError(TOO_FEW_SHARED)
    return shared, notes


def _type_of_labels(columns: list[pd.Series]) -> pd.CategoricalDtype | None:
    """One that keeps an order that some table gave."""
    factors = sorted(
        (c.dtype for c in columns if isinstance(c.dtype, pd.CategoricalDtype)), key=lambda t: not t.ordered
    )
    if not factors:
        return None
    levels = dict.fromkeys(
        label for own in (*(t.categories for t in factors), *(c.dropna() for c in columns)) for label in own
    )
    ranked = max((list(t.categories) for t in factors if t.ordered), key=len, default=[])
    return pd.CategoricalDtype([*ranked, *(label for label in levels if label not in ranked)], bool(ranked))


def _kinds(sources: list[Dataset], table: pd.DataFrame) -> dict[Hashable, str]:
    """The kinds of the stack's columns.

    They say how labels are coded; a column of numbers keeps its own kind in each table.
    """
    kinds, words = {}, numeric_values(table)[1]
    for name, worded in zip(table.columns, words):
        own = {source.facts.kinds.get(name, NORMAL) for source in sources}
        if worded:
            two = own != {TEXT} and table[name].nunique() == 2
            kinds[name] = (
                TEXT if own <= {TEXT, NORMAL} else TWO_VALUED if two else ORDERED if ORDERED in own else CATEGORY
            )
        elif CATEGORY in own or (len(own) == 1 and own != {NORMAL}):
            kind = CATEGORY if CATEGORY in own else own.pop()
            kinds[name] = ORDERED if kind == TWO_VALUED and table[name].nunique() > 2 else kind
    return kinds


def _limits(sources: list[Dataset], shared: list[Hashable]) -> pd.DataFrame | None:
    starts = np.cumsum([0, *(len(source.table) for source in sources)])
    moved = [own.assign(row=own["row"] + at) for s, at in zip(sources, starts) if (own := s.facts.limits) is not None]
    return pd.concat(moved, ignore_index=True).loc[lambda cells: cells["variable"].isin(shared)] if moved else None


def _declared_rows(sources: list[Dataset]) -> pd.DataFrame | None:
    """Two tables may use one label for different batches, so each label gets its table's number."""
    parts = []
    for k, source in enumerate(sources, 1):
        declared = pd.DataFrame(index=range(len(source.table))) if source.facts.rows is None else source.facts.rows
        labels = declared.drop(columns="time", errors="ignore").astype(object)
        parts.append(declared.assign(**labels.map(f"{k}: {{}}".format, na_action="ignore")))
    return rows if (rows := pd.concat(parts, ignore_index=True)).shape[1] else None


def _extra(sources: list[Dataset], table: pd.DataFrame) -> pd.DataFrame:
    """Each row's table, the extra columns that all tables have, and what each needs to keep its own rules."""
    frames = [_named_once(source.extra).reset_index(drop=True) for source in sources]
    common = [name for name in frames[0] if all(name in frame for frame in frames) and name not in (SOURCE, *table)]
    numbers = pd.DataFrame({SOURCE: table.index.get_level_values(0)})
    others = [pd.concat([frame[common] for frame in frames], ignore_index=True)] * bool(common)
    measured = (_named_once(variables_of(source, as_measured(source))) for source in sources)
    tied = pd.concat([own[tied_columns(source, table)] for source, own in zip(sources, measured)], ignore_index=True)
    return pd.concat([numbers, *others, tied.drop(columns=common, errors="ignore")], axis=1).set_axis(table.index)


def as_one_table(tables: Sequence[Dataset]) -> Dataset:
    """Files of the same variables as one table, whose column "study" names each row's file and is its batch."""
    names = [str(name) for name in unique_names(table.name for table in tables)]
    stack = stack_sources(tables)
    study = unique_names([STUDY], stack.with_extra().columns)[0]  # a column of the files may have that name
    check_cells(*stack.table.shape)
    labelled = {name: kind for name, kind in stack.facts.kinds.items() if name in coded_alike(stack)}
    studies = pd.DataFrame({study: np.array(names, object)[source_numbers(stack) - 1]}, stack.table.index)
    table, extra, measured = (
        own if own is None else own.droplevel(0)
        for own in (stack.table, pd.concat([studies, stack.extra.iloc[:, 1:]], axis=1), stack.facts.measured)
    )
    facts = Facts(labelled, limits=stack.facts.limits, measured=measured, origin=stack.facts.origin)
    note = f"{listing(names)} are set one under another, on the {stack.table.shape[1]:,} variables that all have."
    whole = replace(stack, table=table, extra=extra, facts=facts, notes=[*stack.notes, note])
    return whole.with_rows(batch=study)
