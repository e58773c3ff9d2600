"""Columns that are the same in all rows of a group, as a patient's sex and height are at every visit."""

from collections.abc import Hashable, Sequence

import numpy as np
import pandas as pd

from ic_explore._common.compute import Array
from ic_explore.data.columns import numeric_values, unique_names
from ic_explore.data.rules import Constant, Rule

_BY_CHANCE = 1e-3

Grouping = tuple[str | None, Hashable, Array]  # its declared role if it has one, its name, and each row's group


def constant_rules(table: pd.DataFrame, wanted: Array, groupings: Sequence[Grouping]) -> list[Rule]:
    """For each of the `wanted` columns, the rule of the coarsest grouping within which it is constant."""
    if not groupings or not wanted.any():
        return []
    names, columns, rules = unique_names(table.columns), np.flatnonzero(wanted), dict[int, Rule]()
    values, text = numeric_values(table.iloc[:, columns])
    for k in np.flatnonzero(text):
        codes = pd.factorize(table.iloc[:, columns[k]].astype(str).where(table.iloc[:, columns[k]].notna()))[0]
        values[:, k] = np.where(codes < 0, np.nan, codes)
    values[~np.isfinite(values)] = np.nan
    for role, name, group in sorted(groupings, key=lambda grouping: grouping[2].max()):
        for j in columns[_constant_within(values, group)].tolist():
            rules.setdefault(j, Constant(names[j], (), role, name))
    return [rules[j] for j in sorted(rules)]


def _constant_within(values: Array, group: Array) -> Array:
    """A rare value can keep to its groups by chance, so that chance must be small."""
    by_group = pd.DataFrame(values).groupby(group)
    constant = ~(by_group.max() > by_group.min()).any().to_numpy()
    repeats = (by_group.count() - 1).clip(lower=0).sum().to_numpy()
    for k in np.flatnonzero(constant):
        shares = pd.Series(values[:, k]).value_counts(normalize=True)
        constant[k] = len(shares) > 1 and (shares @ shares) ** repeats[k] < _BY_CHANCE
    return constant
