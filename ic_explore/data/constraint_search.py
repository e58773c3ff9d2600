"""The search for columns that limit each other: a set of dummies, and a pair that is always in one order."""

import re
from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy import special

from ic_explore._common.compute import Array
from ic_explore.data.columns import numeric_values, rounding_step
from ic_explore.data.rules import DUMMIES, ORDER, SUM, Rule

_MOST_ORDERED = 60  # columns among which to look
_ENDS = {"min": "max", "start": "end", "first": "last", "low": "high", "lower": "upper", "entry": "exit"}


def find_dummies(table: pd.DataFrame, sample: Array, columns: Array) -> Iterator[Rule]:
    """Runs of 0/1 columns that are never 1 together, far beyond chance. If one always is, the first is computed."""
    own = sample[:, columns]
    binary = columns[((own == 0) | (own == 1) | np.isnan(own)).all(axis=0) & (own == 0).any(axis=0)]
    if len(binary) < 2:
        return
    values = numeric_values(table.iloc[:, binary])[0]
    ones, seen = (values == 1).astype(np.float32), (~np.isnan(values)).astype(np.float32)
    together, beside = ones.T @ ones, ones.T @ seen
    expected = beside * beside.T / (seen.T @ seen).clip(min=1)
    stems = [_stem(table.columns[j]) for j in binary]
    used: Array = np.asarray((~np.isin(values, (0, 1)) & ~np.isnan(values)).any(axis=0))
    for first in range(len(binary)):
        run = [first]
        for k in range(first + 1, len(binary)):
            is_next = stems[k] == stems[first] != "" or (k == run[-1] + 1 and not _named_alike(stems, run))
            run += [k] * bool(is_next and not used[k] and expected[k, run].all() and not together[k, run].any())
        # A pair's share of the chance is small only where many pairs were tried.
        needed = 3 if _named_alike(stems, run) else np.log(2000 * len(binary))
        if used[first] or len(run) < 2 or np.triu(expected[np.ix_(run, run)], 1).sum() < needed:
            continue
        sums = values[:, run].sum(axis=1)
        is_full, parts = not (sums == 0).any() and (sums == 1).sum() >= 12, binary[run].tolist()
        used[run] = True
        if is_full and len(run) > 2:  # two are copies
            yield Rule(SUM, parts[0], tuple(parts[1:]), (-1.0,) * (len(run) - 1), 1.0)
        if len(parts := parts[int(is_full) :]) > 1:
            yield Rule(DUMMIES, parts[0], tuple(parts), ())


def _stem(name: object) -> str:
    """What stands before the level, as in job_b or C(job)[T.b]."""
    return found[1] if (found := re.match(r"([^_.=:\[]{2,}(?:_[^_]+(?=_))*)[_.=:\[]", str(name))) else ""


def _named_alike(stems: list[str], run: list[int]) -> bool:
    return len(run) > 1 and len({stems[k] for k in run}) == 1 and stems[run[0]] != ""


def find_orders(table: pd.DataFrame, sample: Array, columns: Array) -> Iterator[Rule]:
    """One column never exceeds another, though they overlap, and a bell-shaped difference would often be negative."""
    if len(columns) > _MOST_ORDERED:
        columns = columns[np.abs(np.arange(len(columns)) - len(columns) / 2) >= (len(columns) - _MOST_ORDERED) / 2]
    own = sample[:, columns]
    low, high = np.fmin.reduce(own, axis=0), np.fmax.reduce(own, axis=0)
    possible = (high[:, None] > low) & ~(own[:40, :, None] > own[:40, None, :]).any(axis=0)
    np.fill_diagonal(possible, False)
    pairs = [(a, b) for a, b in columns[np.argwhere(possible)].tolist() if not (sample[:, a] > sample[:, b]).any()]
    for a, b in pairs:
        both = numeric_values(table.iloc[:, [a, b]])[0]
        x, y = both[np.isfinite(both).all(axis=1)].T
        if len(x) < 20 or (x > y).any() or min(len(np.unique(x)), len(np.unique(y))) <= 2 or not np.ptp(y - x):
            continue
        if_unrelated = np.searchsorted(np.sort(y), x).sum() / len(x)
        differences = [y - x, *([np.log(y / x)] if x.min() > 0 else [])]
        if_normal = min(len(x) * special.ndtr(-own.mean() / max(own.std(), 1e-300)) for own in differences)
        named = _share_a_word(table.columns[a], table.columns[b])
        # A true bound is reached. A weight in kilograms stays well clear of an age in years.
        reached = (y - x).min() <= rounding_step(y - x) * 1.01 or (y - x <= 2 * (y - x).min()).sum() <= 4
        if (
            if_unrelated >= (5 if named else 15)
            and if_normal >= (0.5 if named else np.log(200 * len(columns)))
            and (named or reached)
        ):
            yield Rule(ORDER, a, (b,), (), float(f"{(y - x).min():.10g}"))


def _share_a_word(first: object, second: object) -> bool:
    """As age and age_at_onset do. Numbered names, such as gene_1 and gene_2, say nothing."""
    spaced = (re.sub(r"(?<=[a-z])(?=[A-Z])", " ", str(name)).lower() for name in (first, second))
    one, other = (set(re.findall(r"[^\W\d_]{3,}", name)) for name in spaced)
    return one != other and bool(one & other or {_ENDS.get(word) for word in one} & other)
