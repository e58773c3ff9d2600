"""Shifting one group at a time. A shift of all rows cancels between two arms, and so gives false comfort."""

from collections.abc import Hashable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.interpolate import make_interp_spline

from ic_explore._common.compute import Array
from ic_explore._common.shift import condition_in_words
from ic_explore.data.kinds import CATEGORY, TEXT, TWO_VALUED, levels_of
from ic_explore.data.table import as_measured
from ic_explore.imputation.analysis import Analysis
from ic_explore.imputation.formula import columns_in

_MOST_LEVELS, _MOST_GROUPS, _MAP_STEPS = 6, 12, 41


class Group(NamedTuple):
    column: Hashable
    level: Any

    @property
    def where(self) -> dict[Hashable, list[Any]]:
        return {self.column: [self.level]}

    def __str__(self) -> str:
        return condition_in_words(self.where)


def groups_among_terms(analysis: Analysis) -> list[Group]:
    """Each level of the formula's grouping columns, in the formula's order."""
    data, groups = analysis.data, list[Group]()
    whole, kinds = data.with_extra(as_measured(data)), data.kinds
    for name in analysis.terms.columns:
        if kinds.get(name, TEXT) in (TWO_VALUED, CATEGORY) or name in analysis.terms.levels:
            levels = levels_of(whole[name])
            if 2 <= len(levels) <= _MOST_LEVELS and len(groups) + len(levels) <= _MOST_GROUPS:
                groups += [Group(name, level) for level in levels]
    return groups


def terms_of(analysis: Analysis, column: Hashable) -> list[str]:
    """The reported terms in which that column appears."""
    places, names = analysis.terms.design.term_slices, analysis.terms.names
    return [name for term, own in places.items() if column in columns_in(term) for name in names[own]]


def two_arm_map(first: pd.DataFrame, second: pd.DataFrame, both: pd.DataFrame) -> pd.DataFrame:
    """A term's estimate and interval at every pair of shifts, from its curves for each arm alone and for both alike.

    The arms' effects on the estimate add up, exactly so in a linear model. Those on its variance do too, but for a
    multiple of the product of the former, which the curve for both arms gives.
    """
    sizes = both.index.to_numpy(float)
    grid, start = np.linspace(sizes.min(), sizes.max(), _MAP_STEPS), both.loc[0.0]

    def change(curve: pd.DataFrame, at: Array) -> Array:
        values = np.c_[curve["estimate"] - start["estimate"], curve["std_error"] ** 2 - start["std_error"] ** 2]
        return make_interp_spline(sizes, values, min(3, len(sizes) - 1))(at).T

    (move_1, gain_1), (move_2, gain_2) = change(first, sizes), change(second, sizes)
    cross = np.linalg.lstsq((move_1 * move_2)[:, None], change(both, sizes)[1] - gain_1 - gain_2)[0][0]
    across, up = (axis.ravel() for axis in np.meshgrid(grid, grid))
    (move_1, gain_1), (move_2, gain_2) = change(first, across), change(second, up)
    estimate = start["estimate"] + move_1 + move_2
    error = np.sqrt((start["std_error"] ** 2 + gain_1 + gain_2 + cross * move_1 * move_2).clip(min=0))
    reach = error * (start["upper"] - start["estimate"]) / start["std_error"]
    return pd.DataFrame(
        {"first": across, "second": up, "estimate": estimate, "lower": estimate - reach, "upper": estimate + reach}
    )
