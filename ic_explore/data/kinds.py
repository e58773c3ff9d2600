"""What kind of values does a column hold? The kind says which values a hole may take."""

from collections.abc import Hashable

import numpy as np
import pandas as pd

from ic_explore._common.checks import InputError, check_choice
from ic_explore._common.compute import Array
from ic_explore.data.columns import numeric_values, skewness, standardise_observed
from ic_explore.data.rows import observed_means
from ic_explore.data.scales import known_order, natural_order

NORMAL, SKEWED, COUNT, TWO_VALUED, ORDERED, CATEGORY, TEXT = (
    "normal", "skewed", "count", "two-valued", "ordered", "category", "text"
)  # fmt: skip
TOTAL = "total"
COLUMN_KINDS = {
    NORMAL: "any number, in a bell shape",
    SKEWED: "skewed or bounded: numbers within the observed range",
    COUNT: "whole numbers",
    TWO_VALUED: "yes or no, or any two values",
    ORDERED: "a few values in order",
    CATEGORY: "a few values in no order",
    TOTAL: "a sum, mean, product or ratio of other columns: left out, and computed from them",
    TEXT: "left out of the models",
}
WITH_LEVELS = (TWO_VALUED, ORDERED, CATEGORY)
MOST_LEVELS = 100
_OTHER_NAMES = {"bounded": SKEWED, "binary": TWO_VALUED, "ordinal": ORDERED} | dict.fromkeys(
    ("unordered", "categorical", "nominal"), CATEGORY
)
_FEW_LEVELS, _FACTOR_LEVELS = 12, 30  # for a guess: of numbers or text, and of a declared factor
_ASSAY = 30  # this many columns of measurements are taken for one instrument's


def guess_kinds(table: pd.DataFrame, unbounded: bool = False, batch: Array | None = None) -> list[str]:
    """`unbounded` says that a column without negative values is so by chance. `batch` numbers each row's."""
    values, text = numeric_values(table)
    kinds = np.full(table.shape[1], TEXT, object)
    kinds[~text] = _numeric_kinds(values[:, ~text], unbounded)
    if batch is not None and len(skewed := np.flatnonzero(kinds == SKEWED)):
        kinds[skewed[_bell_shaped_within(values[:, skewed], batch, unbounded)]] = NORMAL
    for j in np.flatnonzero(text):
        kinds[j] = label_kind(table.iloc[:, j])
    return list(kinds)


def label_kind(column: pd.Series) -> str:
    """Of a column that is not numbers. A category needs labels that repeat."""
    is_factor = isinstance(column.dtype, pd.CategoricalDtype)
    if column.dtype.kind in "mMc" or not (is_factor or all(isinstance(cell, str | bool) for cell in column.dropna())):
        return TEXT
    labels = list(column.dropna().unique())
    if len(labels) < 2:
        return TEXT
    if len(labels) == 2:
        return TWO_VALUED
    if (is_factor and column.dtype.ordered) or known_order(labels):
        return ORDERED
    few = len(labels) <= min(_FACTOR_LEVELS if is_factor else _FEW_LEVELS, column.count() / 4)
    worded = is_factor or not any(len(str(label)) > 60 or _is_list_of_codes(str(label)) for label in labels)
    return CATEGORY if few and worded else TEXT


def _is_list_of_codes(label: str) -> bool:
    parts = label.replace(";", ",").split(",")
    return len(parts) > 1 and all(part.strip().isdigit() for part in parts)


def _numeric_kinds(values: Array, unbounded: bool) -> Array:
    kinds = np.full(values.shape[1], NORMAL, object)
    if not values.size:
        return kinds
    values = np.where(np.isfinite(values), values, np.nan)
    ordered, seen = np.sort(values, axis=0), np.isfinite(values).sum(axis=0)
    distinct = (ordered[1:] > ordered[:-1]).sum(axis=0) + (seen > 0)
    whole = ((values == np.round(values)) | np.isnan(values)).all(axis=0) & (distinct > 2)
    whole &= ~(np.abs(values) > 2**52).any(axis=0)  # beyond this, every float is whole
    # Rounded measurements of a few rows also take few values, but do not repeat each so often.
    few = (distinct > 2) & (distinct <= _FEW_LEVELS) & (seen >= np.where(whole, 2, 8) * distinct)
    two = (distinct == 2) & (seen > 3)
    continuous = (distinct > 2) & ~whole & ~few
    if continuous.any():
        kinds[np.flatnonzero(continuous)[_not_bell_shaped(values[:, continuous], unbounded)]] = SKEWED
    kinds[whole], kinds[few], kinds[two] = COUNT, ORDERED, TWO_VALUED
    return kinds


def _not_bell_shaped(values: Array, unbounded: bool) -> Array:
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


def _bell_shaped_within(values: Array, batch: Array, unbounded: bool) -> Array:
    """Bells around a few different means look skewed together. The lowest and the highest must keep off any bound."""
    values = np.where(np.isfinite(values), values, np.nan)
    means = observed_means(values, batch)[0]
    moved = (values - means[batch] + end(means, axis=0) for end in (np.nanmin, np.nanmax))
    piled = (values == np.nanmin(values, axis=0)).sum(axis=0) + (values == np.nanmax(values, axis=0)).sum(axis=0) > 5
    return ~np.any([piled, *(_not_bell_shaped(own, unbounded) for own in moved)], axis=0)


def levels_of(column: pd.Series) -> list[Hashable]:
    """The values that occur, in their order."""
    numbers, text = numeric_values(column.to_frame())
    if not text[0]:
        return np.unique(numbers[np.isfinite(numbers)]).tolist()
    labels = list(column.dropna().unique())
    if not isinstance(column.dtype, pd.CategoricalDtype):
        return known_order(labels) or natural_order(labels)
    given = [label for label in column.dtype.categories if label in labels]
    return given if column.dtype.ordered else known_order(labels) or given


def checked_kind(name: Hashable, kind: object, column: pd.Series) -> str:
    """The kind's own name, if the column can be of it."""
    kind = _OTHER_NAMES.get(kind, kind) if isinstance(kind, str) else kind
    check_choice(f"The kind of {name}", kind, COLUMN_KINDS)
    if kind == TEXT:
        return TEXT
    numbers, text = numeric_values(column.to_frame())
    size = len(levels_of(column)) if kind in WITH_LEVELS else 0
    if text[0] and kind not in WITH_LEVELS:
        raise InputError(f"{name} holds words, so it cannot be {kind}. Make it ordered, a category or text.")
    if kind == COUNT and (numbers[np.isfinite(numbers)] % 1).any():
        raise InputError(f"{name} has fractions, so it cannot be a count. Make it skewed.")
    if kind == TWO_VALUED and size != 2:
        raise InputError(f"{name} takes {size:,} values, so it cannot be two-valued. Make it ordered or a category.")
    if kind == CATEGORY and size > MOST_LEVELS:
        raise InputError(f"{name} takes {size:,} values, and a category may have {MOST_LEVELS}. Merge some first.")
    return str(kind)
