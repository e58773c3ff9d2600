"""How far the imputed values are moved, in standard deviations: one number for all columns, or one for each of some."""

from collections.abc import Hashable, Mapping, Sequence
from typing import TypeAlias

import numpy as np

from ic_explore._common.checks import listing
from ic_explore._common.compute import Array

Shift: TypeAlias = float | Mapping[Hashable, float]


def by_column(shift: Shift | None, names: Sequence[Hashable]) -> Array:
    if isinstance(shift, Mapping):
        return np.array([shift.get(name, 0.0) for name in names], float)
    return np.full(len(names), shift or 0.0, float)


def of_columns(size: float, columns: Sequence[Hashable]) -> Shift:
    """Of all, if none is named."""
    return dict.fromkeys(columns, size) if len(columns) else size


def added(first: Shift | None, second: Shift, names: Sequence[Hashable]) -> Shift:
    if not isinstance(first, Mapping) and not isinstance(second, Mapping):
        return (first or 0) + second
    total = by_column(first, names) + by_column(second, names)
    return {name: size for name, size in zip(names, total.tolist()) if size}


def shift_in_words(shift: Shift) -> str:
    if not isinstance(shift, Mapping):
        return f"every imputed value was shifted by {shift:+g} standard deviations"
    each = listing((f"{size:+g} in {name}" for name, size in shift.items()), 8) or "0"
    return f"imputed values were shifted, in standard deviations, by {each}"
