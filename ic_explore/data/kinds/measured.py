"""Measurements: normal, skewed or bounded, and counts."""

import numpy as np
import pandas as pd

from ic_explore._common.compute import Array
from ic_explore.data.columns import numeric_values, skewness, standardise_observed
from ic_explore.data.kinds.kind import ColumnKind, NumericColumns

NORMAL, SKEWED, COUNT = "normal", "skewed", "count"
_ASSAY = 30  # this many columns of measurements are taken for one instrument's


class Normal(ColumnKind):
    name, about, describes_shape = NORMAL, "any number, in a bell shape", False

    def possible_range(self, known: Array) -> tuple[float, float]:
        return -np.inf, np.inf

    def margin(self, sample: Array, centre: float, scale: float, may_vanish: bool) -> None:
        return None


class Skewed(ColumnKind):
    name, about, aliases = SKEWED, "skewed or bounded: numbers within the observed range", ("bounded",)

    def recognises(self, columns: NumericColumns, unclaimed: Array) -> Array:
        found = unclaimed & (columns.distinct > 2)
        if found.any():
            found[np.flatnonzero(found)] = not_bell_shaped(columns.values[:, found], columns.unbounded)
        return found


class Count(ColumnKind):
    name, about, article, is_whole = COUNT, "whole numbers", "a ", True

    def recognises(self, columns: NumericColumns, unclaimed: Array) -> Array:
        return columns.whole & (columns.distinct > 2)

    def objection(self, column: pd.Series) -> str:
        numbers = numeric_values(column.to_frame())[0]
        fractions = bool((numbers[np.isfinite(numbers)] % 1).any())
        return super().objection(column) or "has fractions, so it cannot be a count. Make it skewed." * fractions


def not_bell_shaped(values: Array, unbounded: bool) -> Array:
    """Where a bell would spill over a natural bound, values pile up at an end, or the skew is beyond chance."""
    _, centre, spread = standardise_observed(values)
    seen, low, high = np.isfinite(values).sum(axis=0), np.nanmin(values, axis=0), np.nanmax(values, axis=0)
    never_negative = (low >= 0) & ((seen >= 25) | (np.mean(low >= 0) > 0.5))  # a few values can be so by chance
    ceiling = np.where(high <= 1, 1, np.where(high <= 100, 100, np.inf))  # of shares and of percentages
    spills = (not unbounded) & never_negative & (np.minimum(centre, ceiling - centre) < 3 * spread)
    at_an_end = np.maximum((values == low).sum(axis=0), (values == high).sum(axis=0))
    ordered, outer, each = np.sort(values, axis=0), np.ceil(0.02 * seen).astype(int), np.arange(len(seen))
    tamed = values.clip(ordered[outer, each], ordered[seen - 1 - outer, each])  # so that no single sample decides
    lopsided = np.abs(skewness(tamed)) > np.maximum(0.8, 4 * np.sqrt(6 / seen))
    if values.shape[1] >= _ASSAY and lopsided.mean() < 0.5:
        lopsided[:] = False  # among the many columns of one assay, a few unusual samples skew some
    return spills | lopsided | (at_an_end >= np.maximum(5, 0.1 * seen))
