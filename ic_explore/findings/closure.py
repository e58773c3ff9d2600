"""Shares of one whole are correlated by the whole alone. Which of their links are more than that?"""

import numpy as np

from ic_explore._common.compute import Array
from ic_explore.data.columns import numeric_values, standardise_observed, unique_names
from ic_explore.data.rules import WHOLE
from ic_explore.data.table import Table, as_measured, rules_of, variables_of
from ic_explore.estimators.discovery import normal_scores, p_value_of

_REFERENCES = 12


def beyond_closure(data: Table, first: Array, second: Array, q: float) -> Array:
    """For pairs of the table's variables, by number. False for two parts of a whole whose link may be the whole's.

    If the amounts behind the shares are independent, so are the ratios a / c and b / d of any four. So a and b are
    each set against references of their own, and the logarithms of those ratios must be correlated.
    """
    passed, table = np.ones(len(first), bool), variables_of(data)
    place = {name: j for j, name in enumerate(unique_names(table.columns))}
    for rule in (rule for rule in rules_of(data) if rule.on and rule.form == WHOLE):
        columns = np.array(sorted(place[part] for part in rule.parts))
        own = np.isin(first, columns) & np.isin(second, columns)
        x = numeric_values(variables_of(data, as_measured(data)).iloc[:, columns])[0]
        x[table.iloc[:, columns].isna().to_numpy()] = np.nan
        x = x if (x < 0).any() else np.log(np.where(x > 0, x, np.nan))
        scores = _ratio_scores(x, *(np.searchsorted(columns, end[own]) for end in (first, second)))
        passed[own] = p_value_of(scores) * own.sum() <= q
    return passed


def _ratio_scores(logs: Array, first: Array, second: Array) -> Array:
    standard, _, scales = standardise_observed(logs)
    logs, seen = standard * scales, ~np.isnan(logs)
    steady = np.lexsort((scales, -seen.mean(axis=0).round(1)))[:_REFERENCES]
    usable = (steady != first[:, None]) & (steady != second[:, None])
    ratios = []
    for side, end in enumerate((first, second)):
        references = (usable & (usable.cumsum(axis=1) % 2 == side)).T * 1.0
        counts = seen[:, steady] @ references
        ratios.append(logs[:, end] - np.nan_to_num(logs[:, steady]) @ references / np.where(counts > 0, counts, np.nan))
    both = ~np.isnan(ratios[0] + ratios[1])
    u, v = (np.nan_to_num(standardise_observed(np.where(both, ratio, np.nan))[0]) for ratio in ratios)
    rows = both.sum(axis=0).clip(min=3)
    return normal_scores(((u * v).sum(axis=0) / rows).clip(-0.999999, 0.999999), rows - 2.0)
