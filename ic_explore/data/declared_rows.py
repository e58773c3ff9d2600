"""Declaring how a table's rows are related."""

from collections.abc import Hashable
from dataclasses import replace
from typing import Any

import pandas as pd

from ic_explore._common.checks import InputError
from ic_explore._common.notes import ROWS, Note, as_note
from ic_explore.data.response import find_column
from ic_explore.data.rows import GIVEN_LABELS, IN_ORDER, NAMES, ROW_ORDER, declared_column, rows_in_words, stems
from ic_explore.data.table import AnyTable, as_measured, with_facts
from ic_explore.data.widening import absent_visits_note


def with_rows_declared(data: AnyTable, **roles: Any) -> AnyTable:
    """`roles` are the arguments of `Dataset.with_rows`."""
    if roles["series"] is not None and roles["time"] is None:
        raise InputError("series says which time course a row is in, so it needs time= too; True is the rows' order.")
    given = {r: v for r, v in roles.items() if v is not None and v is not False}
    given = {r: True if isinstance(v, str) and v == IN_ORDER else v for r, v in given.items()}
    named = {r: v for r, v in given.items() if v is not True and not pd.api.types.is_list_like(v)}
    if data.response is not None and data.response in named.values():
        raise InputError(f"{data.response!r} is the response, so it cannot also say what the rows are.")
    for role, labels in given.items():
        if role in named and labels == NAMES:
            index = data.table.index
            given[role] = index.to_series() if index.has_duplicates else stems(index)
        elif role in named:
            given[role] = find_column(replace(data, table=as_measured(data)), labels, f"{role} column")
        elif isinstance(labels, pd.Series) and labels.index.is_unique and data.table.index.isin(labels.index).all():
            given[role] = labels.loc[data.table.index]
    rows = pd.DataFrame({role: declared_column(role, labels, len(data.table)) for role, labels in given.items()})
    sources = {r: str(named[r]) if r in named else ROW_ORDER if v is True else GIVEN_LABELS for r, v in given.items()}
    notes = [note for note in data.notes if as_note(note).topic != ROWS]
    if {"time", "series"} <= named.keys():
        notes += absent_visits_note(data, named["series"], named["time"])
    notes += [Note(f"The rows are {rows_in_words(sources)}.", topic=ROWS)] * bool(given)
    data = replace(_set_aside(data, list(named.values())), notes=notes)
    return with_facts(data, rows=rows if given else None, rows_from=sources)


def _set_aside(data: AnyTable, names: list[Hashable]) -> AnyTable:
    """The table with the named columns moved to `extra`, where they take no part in a fit."""
    leaving = data.table.columns.isin(names)
    data = with_facts(data, kinds={name: kind for name, kind in data.facts.kinds.items() if name not in names})
    if not leaving.any():
        return data
    sides = (side.reset_index(drop=True) for side in (data.extra, as_measured(data).iloc[:, leaving]))
    table, complete, measured = (
        t if t is None else t.iloc[:, ~leaving] for t in (data.table, data.complete, data.facts.measured)
    )
    extra = pd.concat(sides, axis=1).set_axis(data.table.index)
    return with_facts(replace(data, table=table, extra=extra, complete=complete), measured=measured)
