"""Columns that no model fits."""

import pandas as pd

from ic_explore.data.kinds.kind import ColumnKind

TOTAL, TEXT = "total", "text"


class Total(ColumnKind):
    name, about = (
        TOTAL,
        "computed from other columns, as a sum, a ratio, a logarithm or a band is: left out of the models",
    )
    describes_shape = False


class Text(ColumnKind):
    name, about, describes_shape = TEXT, "left out of the models", False

    def objection(self, column: pd.Series) -> str:
        return ""
