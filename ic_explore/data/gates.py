"""Columns that apply only for some values of another, as a questionnaire's follow-up questions do."""

import re
from collections.abc import Iterator

import numpy as np
import pandas as pd

from ic_explore._common.compute import Array
from ic_explore.data.rules import GATE, Rule

_CALLED_A_SOURCE = re.compile(
    r"(?i)(.*[ _.])?(site|cent(re|er)|hospital|clinic|lab|batch|plate|run|study|trial|cohort|source|wave|round|visit"
    r"|year|country|region|form|version|platform|panel|instrument)s?([ _.]?(id|no|name|code))?"
)
MOST_GATE_LEVELS = 12


def find_gates(table: pd.DataFrame, gates: Array, holed: Array, is_an_assay: bool) -> Iterator[Rule]:
    """A column that is empty for some values of a gate, far beyond chance. It is off if those may be real holes."""
    seen, best = table.iloc[:, holed].notna().to_numpy(np.float32), dict[int, tuple[float, Rule]]()
    for g in gates.tolist():
        level, values = _levels(table.iloc[:, g])
        marks = (level[:, None] == np.arange(len(values))).astype(np.float32)
        sizes, counts = marks.sum(axis=0)[:, None], marks.T @ seen
        elsewhere = 1 - (counts.sum(axis=0) - 1) / (((counts > 0) * sizes).sum(axis=0) + 1)  # the holes' share
        shut = (counts == 0) & (sizes >= 2) & (elsewhere.clip(max=1) ** sizes < 0.02)
        rows, rates = (shut * sizes).sum(axis=0), 1 - counts.sum(axis=0) / max(sizes.sum(), 1)
        surprise = -rows * np.log(rates.clip(1e-9, 1)) - np.log(len(gates) * len(holed) * max(len(values), 1))
        for k in np.flatnonzero((surprise > np.log(1000)) & (counts.sum(axis=0) >= 5) & (holed != g)).tolist():
            closed = tuple(value for value, is_shut in zip(values, shut[:, k]) if is_shut)
            if None not in closed and (k not in best or rows[k] > best[k][0]):
                doubtful = bool(_CALLED_A_SOURCE.fullmatch(str(table.columns[g]))) or is_an_assay
                best[k] = rows[k], Rule(GATE, int(holed[k]), (g,), closed, on=not doubtful)
    yield from (best[k][1] for k in sorted(best))


def _levels(column: pd.Series) -> tuple[Array, list[object]]:
    """Each row's level, or -1; and the levels. Those of a count are 0, and None for all the rest."""
    if column.dtype.kind in "mMc" or pd.api.types.infer_dtype(column) in ("mixed", "unknown-array"):
        return np.full(len(column), -1), []
    level, values = pd.factorize(column)
    if len(values) > MOST_GATE_LEVELS:
        return np.where(level < 0, -1, 1 - column.isin([0]).to_numpy(int)), [0.0, None]
    return level, values.tolist()
