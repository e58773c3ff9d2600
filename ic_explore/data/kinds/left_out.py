"""Columns that no model fits."""

import pandas as pd

from ic_explore.data.kinds.kind import ColumnKind

TOTAL, TEXT = "total", "text"


class Total(ColumnKind):
    name, about = TOTAL, "a sum, mean, product or ratio of other columns: left out, and computed from them"
    describes_shape = False


class Text(ColumnKind):
    name, about, describes_shape = TEXT, "left out of the models", False

    def objection(self, column: pd.Series) -> str:
        return ""
