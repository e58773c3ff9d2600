"""What kind of values does a column hold? The kind says which values an imputed one may take."""

from collections.abc import Hashable, Iterable

import numpy as np
import pandas as pd

from ic_explore._common.checks import InputError, check_choice
from ic_explore._common.compute import Array
from ic_explore.data.kinds.kind import ColumnKind
from ic_explore.data.kinds.left_out import TEXT, TOTAL, Text, Total
from ic_explore.data.kinds.levelled import (
    CATEGORY,
    MOST_LEVELS,
    ORDERED,
    TWO_VALUED,
    Category,
    Ordered,
    TwoValued,
    label_kind,
    levels_of,
)
from ic_explore.data.kinds.measured import COUNT, NORMAL, SKEWED, Count, Normal, Skewed

__all__ = [
    "CATEGORY",
    "COLUMN_KINDS",
    "COUNT",
    "MOST_LEVELS",
    "NORMAL",
    "ORDERED",
    "SKEWED",
    "TEXT",
    "TOTAL",
    "TWO_VALUED",
    "checked_kind",
    "have_levels",
    "label_kind",
    "levels_of",
]

# A column of numbers gets the last of these that recognises it, and is normal if none does.
COLUMN_KINDS: dict[str, ColumnKind] = {
    kind.name: kind for kind in (Normal(), Skewed(), Count(), TwoValued(), Ordered(), Category(), Total(), Text())
}


def have_levels(kinds: Iterable[str]) -> Array:
    levelled = {name for name, kind in COLUMN_KINDS.items() if kind.has_levels}
    return np.array([kind in levelled for kind in kinds], bool)


def checked_kind(name: Hashable, kind: object, column: pd.Series) -> str:
    """The kind's own name, if the column can be of it."""
    kind = next((own.name for own in COLUMN_KINDS.values() if isinstance(kind, str) and kind in own.aliases), kind)
    check_choice(f"The kind of {name}", kind, COLUMN_KINDS)
    if objection := COLUMN_KINDS[str(kind)].objection(column):
        raise InputError(f"{name} {objection}")
    return str(kind)
