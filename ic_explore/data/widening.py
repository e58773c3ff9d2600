"""From a row for each visit to a row for each series, in which a visit without a row is missing."""

import itertools
from collections.abc import Hashable
from dataclasses import replace

import numpy as np
import pandas as pd

from ic_explore._common.checks import InputError, check_cells, count, listing
from ic_explore._common.compute import Array
from ic_explore._common.notes import ROWS, Note, as_note
from ic_explore.data.columns import unique_names
from ic_explore.data.kinds import COLUMN_KINDS, TEXT, TOTAL, levels_of
from ic_explore.data.response import find_column
from ic_explore.data.table import AnyTable, Facts, Table, as_measured

_MOST_TIMES, _FEWEST_SERIES, _USUAL_VISIT = 50, 8, 0.25  # the last is the share of the series that make it
_MOST_CANDIDATES = 60  # columns among which a series and a time are looked for


def _places(data: Table, series: Hashable, time: Hashable) -> tuple[Array, pd.Index, list[Hashable]]:
    """For each series and time its row, or -1; and the series and the times."""
    if series == time:
        raise InputError(
            f"series and time are both {series!r}. Name the column of the patients, and that of the visits."
        )
    who, when = (
        find_column(replace(data, table=as_measured(data)), name, role)
        for name, role in ((series, "series"), (time, "time"))
    )
    for name, column in ((series, who), (time, when)):
        if lacking := int(column.isna().sum()):
            raise InputError(
                f"{name} is missing in {count(lacking, 'row')}, which then have no place. Leave those out."
            )
    if len(times := levels_of(when)) > _MOST_TIMES or len(times) < 2:
        raise InputError(
            f"{time} takes {count(len(times), 'value')}, and a wide table needs from 2 to {_MOST_TIMES}. Name the "
            "column of the planned visits, or declare the time course with with_rows."
        )
    (numbers, names), at = pd.factorize(who), pd.Index(times, dtype=object).get_indexer(_as_levels(when, times))
    if (twice := pd.Series(numbers * len(times) + at).duplicated().to_numpy()).any():
        raise InputError(
            f"{series} {who.iloc[twice.argmax()]} has several rows at {time} {_in_words(times[at[twice.argmax()]])}, "
            "and a wide table has room for one. Average or drop the repeats first."
        )
    rows = np.full((len(names), len(times)), -1)
    rows[numbers, at] = np.arange(len(numbers))
    return rows, pd.Index(np.asarray(names), name=series), times


def _as_levels(column: pd.Series, levels: list[Hashable]) -> pd.Series:
    return pd.to_numeric(column.astype(object)).astype(float) if type(levels[0]) is float else column.astype(object)


def _in_words(time: Hashable) -> str:
    return f"{time:g}" if isinstance(time, float) else str(time).removesuffix(" 00:00:00")


def widened(data: AnyTable, series: Hashable, time: Hashable) -> AnyTable:
    rows, index, times = _places(data, series, time)
    check_cells(len(rows), len(times) * data.table.shape[1])
    if {data.facts.rows_from.get(role) for role in ("batch", "replicates")} - {None, str(series)}:
        raise InputError("The declared batches or replicates are of the long table's rows. Make it wide first.")
    owner = np.argsort(rows.ravel(), kind="stable")[(rows < 0).sum() :] // len(times)  # each row's series
    limited = () if data.facts.limits is None else set(data.facts.limits["variable"])
    sources: dict[Hashable, Hashable] = {}

    def spread(frame: pd.DataFrame, like: pd.DataFrame) -> pd.DataFrame:
        columns = dict[Hashable, pd.Series]()
        for j, name in enumerate(unique_names(frame.columns)):
            if name in (series, time):
                continue
            cells, whole = (own.iloc[:, j].reset_index(drop=True) for own in (frame, like))
            if whole.groupby(owner).nunique().max() <= 1 and name not in limited:
                own = {name: cells.groupby(owner).first()}
            else:
                own = {
                    f"{name}_{_in_words(t)}": cells.reindex(rows[:, k]).reset_index(drop=True)
                    for k, t in enumerate(times)
                }
            if clash := [new for new in own if sources.get(new, name) != name]:
                raise InputError(f"The wide table would have two columns called {listing(clash)}. Rename one first.")
            columns |= own
            sources.update(dict.fromkeys(own, name))
        return pd.DataFrame(columns, range(len(index))).set_axis(index)

    table, complete, measured = (
        None if own is None else spread(own, as_measured(data))
        for own in (data.table, data.complete, data.facts.measured)
    )
    extra, limits = spread(data.extra, data.extra), data.facts.limits
    if limits is not None:
        visit = np.argsort(rows.ravel(), kind="stable")[(rows < 0).sum() :][limits["row"]] % len(times)
        named = [f"{name}_{_in_words(times[k])}" for name, k in zip(limits["variable"], visit)]
        limits = limits.assign(row=owner[limits["row"]], variable=named)
    # One visit has fewer values than all, so its kind is that of the long column. Rules are looked for anew.
    known = {name: kind for name, kind in data.kinds.items() if kind != TOTAL and (kind != TEXT or name in data.table)}
    whole = pd.concat([extra, table], axis=1)
    kinds = {new: known[old] for new, old in sources.items() if old in known}
    kinds = {new: kind for new, kind in kinds.items() if not COLUMN_KINDS[kind].objection(whole[new])}
    guessed = tuple(new for new in kinds if sources[new] not in data.facts.kinds or sources[new] in data.facts.guessed)
    note = f"Made wide: a row for each {series}, and a column for each {time} of what varies."
    note += f" {count(int((rows < 0).sum()), 'visit')} without a row became missing values." * bool((rows < 0).any())
    notes = [own for own in data.notes if as_note(own).topic != ROWS]
    return replace(
        data, table=table, extra=extra, complete=complete, truth={}, annotations=None, notes=[*notes, note],
        response=data.response if data.response in whole else None,
        facts=Facts(kinds, data.facts.guessing, limits, measured, guessed=guessed),
    )  # fmt: skip


def absent_visits(data: Table, series: Hashable, time: Hashable) -> int:
    """How many planned visits have no row. 0 unless many series share a few times."""
    try:
        rows = _places(data, series, time)[0]
    except InputError:
        return 0
    planned = len(rows) >= _FEWEST_SERIES and ((rows >= 0).mean(axis=0) >= _USUAL_VISIT).all()
    return int((rows < 0).sum()) if planned else 0


def absent_visits_note(data: Table, series: Hashable, time: Hashable) -> list[Note]:
    if not (absent := absent_visits(data, series, time)):
        return []
    text = (
        f"{count(absent, 'visit')} of those that {series} and {time} plan {'has' if absent == 1 else 'have'} no row, "
        f"so nothing there counts as missing. To impute them, use data.wide(series={series!r}, time={time!r})."
    )
    return [Note(text, topic=ROWS)]


def likely_visits(data: Table) -> tuple[Hashable, Hashable] | None:
    """The series and the time of a long table that lacks some visits: those declared, or else two columns that
    between them name each row once."""
    declared, whole = data.facts.rows_from, data.with_extra(as_measured(data))
    whole = whole.loc[:, ~whole.columns.duplicated(keep=False)].iloc[:, :_MOST_CANDIDATES]
    distinct = whole.loc[:, whole.notna().all()].nunique()
    ids = [
        name for name in distinct.index if name in data.extra and _FEWEST_SERIES <= distinct[name] <= len(whole) / 1.5
    ]
    times = distinct[distinct.between(2, _MOST_TIMES)].sort_values(kind="stable").index
    pairs = [(declared["series"], declared["time"])] if "series" in declared else itertools.product(ids, times)
    return next((pair for pair in pairs if absent_visits(data, *pair)), None)
