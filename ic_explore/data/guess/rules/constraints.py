"""The search for columns that limit each other: a set of dummies, and a pair that is always in one order."""

import re
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
import scipy

from ic_explore._common.compute import Array
from ic_explore.data.columns import numeric_values, rounding_step
from ic_explore.data.rules import Dummies, Order, Rule, Sum
from ic_explore.data.rules.dummies import as_zero_or_one
from ic_explore.data.scales import known_order

_MOST_ORDERED = 60  # columns among which to look
_OCCASION = re.compile(r"base(line)?|follow(up)?|pre|post|before|after|week|month|visit|wave|final|initial|repeat")
_FEWEST_ORDERED = 20  # rows; in fewer, many columns stay below others by chance
_CENTRES = np.linspace(-6, 6, 49)  # of a normal that is cut off at 0, in its standard deviations
_ENDS = {"min": "max", "start": "end", "first": "last", "low": "high", "lower": "upper", "entry": "exit"}


def find_dummies(table: pd.DataFrame, sample: Array, columns: Array) -> Iterator[Rule]:
    """Runs of 0/1 columns that are never 1 together, far beyond chance. If one always is, the first is computed."""
    own, worded = sample[:, columns], _yes_or_no(table, columns[np.isnan(sample[:, columns]).all(axis=0)])
    binary = columns[((own == 0) | (own == 1) | np.isnan(own)).all(axis=0) & (own == 0).any(axis=0)]
    if len(binary := np.union1d(binary, list(worded)).astype(int)) < 2:
        return
    values, words = numeric_values(table.iloc[:, binary])[0], [worded.get(j, ()) for j in binary]
    for k in (k for k in range(len(binary)) if words[k]):
        values[:, k] = as_zero_or_one(table.iloc[:, binary[k]], words[k])
    ones, seen = (values == 1).astype(np.float32), (~np.isnan(values)).astype(np.float32)
    together, beside = ones.T @ ones, ones.T @ seen
    expected = beside * beside.T / (seen.T @ seen).clip(min=1)
    stems = [_stem(table.columns[j]) for j in binary]
    used: Array = np.asarray((~np.isin(values, (0, 1)) & ~np.isnan(values)).any(axis=0))
    for first in range(len(binary)):
        run = [first]
        for k in range(first + 1, len(binary)):
            is_next = stems[k] == stems[first] != "" or (k == run[-1] + 1 and not _named_alike(stems, run))
            is_apart = expected[k, run].all() and not together[k, run].any()
            run += [k] * bool(is_next and is_apart and not used[k] and words[k] == words[first])
        # Chance leaves no overlap with probability exp(-expected), in each set that could have been picked. Some
        # rare diagnoses always avoid each other, so only a whole family of names counts as a single try.
        family = stems.count(stems[first]) if _named_alike(stems, run) else 0
        needed = np.log(100) if family == len(run) else np.log(2000 * len(binary)) + family * np.log(2)
        if used[first] or len(run) < 2 or np.triu(expected[np.ix_(run, run)], 1).sum() < needed:
            continue
        sums = values[:, run].sum(axis=1)
        is_full, parts = not (sums == 0).any() and (sums == 1).sum() >= 12, binary[run].tolist()
        used[run] = True
        if is_full and len(run) > 2:  # two are copies
            yield Sum(parts[0], tuple(parts[1:]), (-1.0,) * (len(run) - 1), 1.0, words=words[first])
        if len(parts := parts[int(is_full) :]) > 1:
            yield Dummies(parts[0], tuple(parts), words=words[first])


def _yes_or_no(table: pd.DataFrame, columns: Array) -> dict[int, tuple[Any, ...]]:
    """The columns of two words in a known order, with those words."""
    labels = {j: table.iloc[:, j].dropna().unique() for j in columns.tolist() if table.iloc[:40, j].nunique() <= 2}
    orders = {j: known_order(list(own)) for j, own in labels.items() if len(own) == 2 and isinstance(own[0], str)}
    return {j: tuple(order) for j, order in orders.items() if order}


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
    for a, b in pairs if len(table) >= _FEWEST_ORDERED else ():
        both = numeric_values(table.iloc[:, [a, b]])[0]
        x, y = both[np.isfinite(both).all(axis=1)].T
        if (
            len(x) < _FEWEST_ORDERED
            or (x > y).any()
            or min(len(np.unique(x)), len(np.unique(y))) <= 2
            or not np.ptp(y - x)
        ):
            continue
        if_unrelated = np.searchsorted(np.sort(y), x).sum() / len(x)
        differences = [y - x, *([np.log(y / x)] if x.min() > 0 else [])]
        named = _names_suggest_an_order(table.columns[a], table.columns[b])
        # A true bound is reached. A weight in kilograms stays well clear of an age in years.
        reached = (y - x).min() <= rounding_step(y - x) * 1.01 or (y - x <= 2 * (y - x).min()).sum() <= 4
        if (
            if_unrelated >= (5 if named else 15)
            and (named or reached)
            and min(map(_evidence_of_a_floor, differences)) >= (0.5 if named else np.log(200 * len(columns)))
        ):
            yield Order(a, (b,), float(f"{(y - x).min():.10g}"))


def _evidence_of_a_floor(differences: Array) -> float:
    """The log likelihood ratio of a normal that is cut off at 0, to one that merely happened to stay above it."""
    n, scaled = len(differences), differences / max(differences.std(), 1e-300)
    total, squares, centres = scaled.sum(), scaled @ scaled, np.append(_CENTRES, scaled.mean())
    precision = (centres * total + np.sqrt((centres * total) ** 2 + 4 * n * squares)) / (2 * squares)
    misfit = precision**2 * squares - 2 * centres * precision * total + n * centres**2
    return float((n * np.log(precision) - misfit / 2 - n * scipy.special.log_ndtr(centres)).max() + n / 2)


def _names_suggest_an_order(first: object, second: object) -> bool:
    """Whether the names are like age and age_at_onset. Two occasions of one score, or gene_1 and gene_2, do not."""
    spaced = (re.sub(r"(?<=[a-z])(?=[A-Z])", " ", str(name)).lower() for name in (first, second))
    one, other = (set(re.findall(r"[^\W\d_]{3,}", name)) for name in spaced)
    if {_ENDS.get(word) for word in one} & other or (one != other and one & other & {"age", "date", "year", "time"}):
        return True
    return bool(one and other) and (one < other or other < one) and not any(map(_OCCASION.fullmatch, one ^ other))
