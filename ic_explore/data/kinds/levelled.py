"""Columns of a few levels: two values, values in order, and categories."""

from collections.abc import Hashable

import numpy as np
import pandas as pd

from ic_explore._common.compute import Array
from ic_explore.data.columns import numeric_values
from ic_explore.data.kinds.kind import ColumnKind, NumericColumns
from ic_explore.data.kinds.left_out import TEXT
from ic_explore.data.scales import known_order, natural_order

TWO_VALUED, ORDERED, CATEGORY = "two-valued", "ordered", "category"
MOST_LEVELS = 100
_FEW_LEVELS, _FACTOR_LEVELS = 12, 30  # for a guess: of numbers or text, and of a declared factor


class _Levelled(ColumnKind):
    has_levels, describes_shape = True, False

    def objection(self, column: pd.Series) -> str:
        return ""


class TwoValued(_Levelled):
    name, about, aliases = TWO_VALUED, "yes or no, or any two values", ("binary",)

    def recognises(self, columns: NumericColumns, unclaimed: Array) -> Array:
        return (columns.distinct == 2) & (columns.seen > 3)

    def objection(self, column: pd.Series) -> str:
        size = len(levels_of(column))
        return f"takes {size:,} values, so it cannot be two-valued. Make it ordered or a category." * (size != 2)


class Ordered(_Levelled):
    name, about, aliases = ORDERED, "a few values in order", ("ordinal",)

    def recognises(self, columns: NumericColumns, unclaimed: Array) -> Array:
        """Rounded measurements of a few rows also take few values, but do not repeat each so often."""
        repeated = columns.seen >= np.where(columns.whole, 2, 8) * columns.distinct
        return (columns.distinct > 2) & (columns.distinct <= _FEW_LEVELS) & repeated


class Category(_Levelled):
    name, about, aliases, article = CATEGORY, "a few values in no order", ("unordered", "categorical", "nominal"), "a "

    def objection(self, column: pd.Series) -> str:
        size = len(levels_of(column))
        return f"takes {size:,} values, and a category may have {MOST_LEVELS}. Merge some first." * (size > MOST_LEVELS)

    def margin(self, sample: Array, centre: float, scale: float, may_vanish: bool) -> None:
        """A category has no margin, since without an order no single latent value lies behind it."""
        return None


def label_kind(column: pd.Series) -> str:
    """The kind of a column that is not numbers. A category needs labels that repeat."""
    is_factor = isinstance(column.dtype, pd.CategoricalDtype)
    if column.dtype.kind in "mMc" or not (is_factor or all(isinstance(cell, str | bool) for cell in column.dropna())):
        return TEXT
    labels = list(column.dropna().unique())
    if len(labels) < 2:
        return TEXT
    if len(labels) == 2:
        return TWO_VALUED
    if column.dtype.ordered if is_factor else known_order(labels):  # what a factor declares outranks its words
        return ORDERED
    few = len(labels) <= min(_FACTOR_LEVELS if is_factor else _FEW_LEVELS, column.count() / 4)
    worded = is_factor or not any(len(str(label)) > 60 or _is_list_of_codes(str(label)) for label in labels)
    return CATEGORY if few and worded else TEXT


def _is_list_of_codes(label: str) -> bool:
    parts = label.replace(";", ",").split(",")
    return len(parts) > 1 and all(part.strip().isdigit() for part in parts)


def levels_of(column: pd.Series) -> list[Hashable]:
    """The values that occur, in their order."""
    numbers, text = numeric_values(column.to_frame())
    if not text[0]:
        return np.unique(numbers[np.isfinite(numbers)]).tolist()
    labels = list(column.dropna().unique())
    if not isinstance(column.dtype, pd.CategoricalDtype):
        return known_order(labels) or natural_order(labels)
    given = [label for label in column.dtype.categories if label in labels]
    return given if column.dtype.ordered or len(given) > 2 else known_order(labels) or given
