"""What a kind of column must say of itself."""

from typing import ClassVar

import numpy as np
import pandas as pd

from ic_explore._common.compute import Array
from ic_explore.data.columns import numeric_values
from ic_explore.data.margin import Margin


class NumericColumns:
    """Some columns of numbers, and what the kinds ask about them. Each attribute has an entry for each column."""

    def __init__(self, values: Array, unbounded: bool = False) -> None:
        """`unbounded` says that a column without negative values is so by chance."""
        self.values, self.unbounded = np.where(np.isfinite(values), values, np.nan), unbounded
        ordered, self.seen = np.sort(self.values, axis=0), np.isfinite(values).sum(axis=0)
        self.low, self.high = ordered[0], ordered[self.seen - 1, np.arange(len(self.seen))]
        self.distinct = (ordered[1:] > ordered[:-1]).sum(axis=0) + (self.seen > 0)
        self.whole = ((self.values == np.round(self.values)) | np.isnan(self.values)).all(axis=0)
        self.whole &= np.maximum(-self.low, self.high) <= 2**52  # beyond this, every float is whole


class ColumnKind:
    """It knows how to recognise a column, which values that column can hold, and its way to the latent scale.

    The defaults are those of a measurement whose imputed values follow the observed ones.
    """

    name: ClassVar[str]
    about: ClassVar[str]  # for the app's help
    aliases: ClassVar[tuple[str, ...]] = ()
    article: ClassVar[str] = ""  # as in "Taken as a count"
    has_levels: ClassVar[bool] = False  # its values are a few labels or codes
    is_whole: ClassVar[bool] = False
    describes_shape: ClassVar[bool] = True  # so a transform such as the logarithm makes it void

    def recognises(self, columns: NumericColumns, unclaimed: Array) -> Array:
        """Which of the columns are of this kind. Only the `unclaimed` ones count."""
        return np.zeros(len(unclaimed), bool)

    def objection(self, column: pd.Series) -> str:
        """Why a user cannot declare this column to be of this kind; empty if they can."""
        words = numeric_values(column.to_frame())[1][0]
        return f"holds words, so it cannot be {self.name}. Make it ordered, a category or text." * bool(words)

    def possible_range(self, known: Array) -> tuple[float, float]:
        """The least and the most that an imputed value can be, given the observed ones."""
        return known.min(), known.max()

    def margin(self, sample: Array, centre: float, scale: float, may_vanish: bool) -> Margin | None:
        """The map between the standardised values, of which `sample` are observed, and a latent normal variable.

        A value in the data's units is `centre + scale * sample`. With `may_vanish`, low values are the missing ones.
        None says that the column needs no latent one.
        """
        if not may_vanish or self.has_levels:
            return Margin.of(sample)
        # The observed values do not show how low it goes.
        return Margin.log_normal(sample, -centre / scale) if (centre + scale * sample).min() >= -1e-9 * scale else None
