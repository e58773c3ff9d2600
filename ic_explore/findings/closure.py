"""Shares of one whole are correlated by the whole alone. Which of their links are more than that?"""

import math

import numpy as np

from ic_explore._common.compute import Array
from ic_explore.data.columns import numeric_values, rounding_step, standardise_observed, unique_names
from ic_explore.data.rules import Whole, active
from ic_explore.data.table import Table, as_measured, rules_of, variables_of
from ic_explore.estimators.discovery import normal_scores, p_value_of, q_values
from ic_explore.findings.shared_rows import weaker_of_same_sign

_REFERENCES = 12


def beyond_closure(data: Table, first: Array, second: Array, q: float) -> Array:
    """For pairs of the table's variables, by number. False for two parts of a whole whose link may be the whole's.

    If the amounts behind the shares are independent, so are the ratios a / c and b / d of any four. So a and b are
    each set against references of their own, and the logarithms of those ratios must be correlated.
    """
    passed, table = np.ones(len(first), bool), variables_of(data)
    place = {name: j for j, name in enumerate(unique_names(table.columns))}
    for rule in active(rules_of(data), Whole):
        columns = np.array(sorted(place[part] for part in rule.parts))
        own = np.isin(first, columns) & np.isin(second, columns)
        x = numeric_values(variables_of(data, as_measured(data)).iloc[:, columns])[0]
        x[table.iloc[:, columns].isna().to_numpy()] = np.nan
        # A part that varies by less than its rounding says nothing of its amount, and a ratio to it is a plain share.
        x[:, standardise_observed(x)[2] < rounding_step(x)] = np.nan
        x = x if (x < 0).any() else np.log(np.where(x > 0, x, np.nan))
        scores = _ratio_scores(x, *(np.searchsorted(columns, end[own]) for end in (first, second)))
        pairs = math.comb(len(columns), 2)  # the same rows chose these edges, so every pair of parts was a candidate
        passed[own] = q_values(np.abs(scores), p_value_of) <= q / pairs
    return passed


def _ratio_scores(logs: Array, first: Array, second: Array) -> Array:
    """A reference may itself be linked to one of the pair. So a second test must agree: with other references if
    there are parts enough, and otherwise with the same ones exchanged."""
    standard, _, scales = standardise_observed(logs)
    logs, seen = standard * scales, ~np.isnan(logs)
    steady = np.lexsort((scales, -seen.mean(axis=0).round(1)))[: min(_REFERENCES, seen.any(axis=0).sum())]
    usable, sets = (steady != first[:, None]) & (steady != second[:, None]), 4 if len(steady) >= 6 else 2

    def ratios(end: Array, number: int) -> Array:
        references = (usable & (usable.cumsum(axis=1) % sets == number)).T * 1.0
        counts = seen[:, steady] @ references
        return logs[:, end] - np.nan_to_num(logs[:, steady]) @ references / np.where(counts > 0, counts, np.nan)

    tests = ((0, 1), (2, 3) if sets == 4 else (1, 0))
    return weaker_of_same_sign(*(_correlated(ratios(first, j), ratios(second, k)) for j, k in tests))


def _correlated(first: Array, second: Array) -> Array:
    both = ~np.isnan(first + second)
    u, v = (np.nan_to_num(standardise_observed(np.where(both, side, np.nan))[0]) for side in (first, second))
    rows = both.sum(axis=0).clip(min=3)
    return normal_scores(((u * v).sum(axis=0) / rows).clip(-0.999999, 0.999999), rows - 2.0)
