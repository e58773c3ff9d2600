"""Columns that apply only for some values of another, as a questionnaire's follow-up questions do."""

import re
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from ic_explore._common.compute import Array
from ic_explore.data.columns import numeric_values
from ic_explore.data.rules import Rule, Skip, Zero

_CALLED_A_SOURCE = re.compile(
    r"(?i)(.*[ _.])?(site|cent(re|er)|hospital|clinic|lab|batch|plate|run|study|trial|cohort|source|wave|round|visit"
    r"|year|country|region|form|version|platform|panel|instrument)s?([ _.]?(id|no|name|code))?"
)
CALLED_AN_AGE = re.compile(r"(?i)(.*[ _.])?age([ _.(].*)?")
MOST_GATE_LEVELS = 12
_STRAYS = 0.02  # the share of rows that may answer a question which they were told to skip
_SHARP, _ROWS_AFTER_A_STEP = 0.25, 30  # where a column applies, it lacks an answer in less than that share of rows


def find_gates(table: pd.DataFrame, gates: Array, holed: Array, is_an_assay: bool) -> Iterator[Rule]:
    """A column that is empty for some values of a gate. The rule is off if those may be real missing values.

    A question within a skipped part has a gate of its own, which shows among the rows that the first leaves.
    """
    seen = table.iloc[:, holed].notna().to_numpy()
    asked = np.ones_like(seen)
    while len(holed):
        gated = []
        for j, g, closed in _closed_levels(table, gates, holed, seen, asked):
            doubtful = bool(_CALLED_A_SOURCE.fullmatch(str(table.columns[g]))) or is_an_assay
            yield (rule := Skip(j, (g,), closed, on=not doubtful))
            gated.append(k := int(np.searchsorted(holed, j)))
            asked[:, k] &= ~rule.shuts(table.iloc[:, g])
        holed, seen, asked = holed[gated], seen[:, gated], asked[:, gated]


def find_zero_gates(table: pd.DataFrame, gates: Array, amounts: Array) -> Iterator[Rule]:
    """An amount that is 0 for some values of a gate, and hardly ever for the others."""
    values = numeric_values(table.iloc[:, amounts])[0]
    for j, g, closed in _closed_levels(table, gates, amounts, values > 0, values >= 0):
        rule, amount = Zero(j, (g,), closed), values[:, np.searchsorted(amounts, j)]
        others = amount[~rule.shuts(table.iloc[:, g]) & table.iloc[:, g].notna().to_numpy() & (amount >= 0)]
        if np.mean(others == 0) < _SHARP:
            yield rule


def _closed_levels(
    table: pd.DataFrame, gates: Array, columns: Array, answered: Array, asked: Array
) -> list[tuple[int, int, tuple[object, ...]]]:
    """A column, its gate, and the gate's levels at which it has no answer, far beyond chance."""
    best, answered, asked = dict[int, Any](), answered.astype(np.float32), asked.astype(np.float32)
    for g in gates.tolist():
        level, values = _levels(table.iloc[:, g])
        marks = (level[:, None] == np.arange(len(values))).astype(np.float32)
        sizes, counts = marks.T @ asked, marks.T @ answered
        if len(values) > MOST_GATE_LEVELS:
            shut = _before_a_step(counts, sizes) | _before_a_step(counts[::-1], sizes[::-1])[::-1]
        else:
            elsewhere = 1 - (counts.sum(axis=0) - 1) / (
                ((counts > 0) * sizes).sum(axis=0) + 1
            )  # the missing values' share
            shut = (counts == 0) & (sizes >= 2) & (elsewhere.clip(max=1) ** sizes < 0.02)
            nearly = (counts <= _STRAYS * sizes) & (sizes >= 1 / _STRAYS)
            shut |= nearly & ((counts * ~nearly).sum(axis=0) > (1 - _SHARP) * (sizes * ~nearly).sum(axis=0))
        rows, rates = (shut * sizes).sum(axis=0), 1 - counts.sum(axis=0) / sizes.sum(axis=0).clip(min=1)
        surprise = -rows * np.log(rates.clip(1e-9, 1)) - np.log(len(gates) * len(columns) * max(len(values), 1))
        for k in np.flatnonzero((surprise > np.log(1000)) & (counts.sum(axis=0) >= 5) & (columns != g)).tolist():
            closed = tuple(value for value, is_shut in zip(values, shut[:, k]) if is_shut)
            if None not in closed and (k not in best or rows[k] > best[k][0]):
                best[k] = rows[k], (int(columns[k]), g, closed)
    return [best[k][1] for k in sorted(best)]


def _before_a_step(counts: Array, sizes: Array) -> Array:
    """The first ages, if none has an answer and the next rows nearly all do. Missing values that thin out slowly are
    missing."""
    shut = counts.cumsum(axis=0) == 0
    after = ~shut & ((sizes * ~shut).cumsum(axis=0) - sizes < _ROWS_AFTER_A_STEP)
    return shut & ((counts * after).sum(axis=0) > (1 - _SHARP) * (sizes * after).sum(axis=0))


def _levels(column: pd.Series) -> tuple[Array, list[object]]:
    """Each row's level, or -1; and the levels. Those of an age are its years; of a count 0, and None for the rest."""
    if column.dtype.kind in "mMc" or pd.api.types.infer_dtype(column) in ("mixed", "unknown-array"):
        return np.full(len(column), -1), []
    if column.nunique() <= MOST_GATE_LEVELS or is_in_years(column):
        level, values = pd.factorize(column, sort=column.dtype.kind in "iuf")
        return level, values.tolist()
    return np.where(column.isna(), -1, 1 - column.isin([0]).to_numpy(int)), [0.0, None]


def is_in_years(column: pd.Series) -> bool:
    named = CALLED_AN_AGE.fullmatch(str(column.name)) and column.dtype.kind in "iuf"
    return bool(named and column.dropna().isin(range(120)).all())
