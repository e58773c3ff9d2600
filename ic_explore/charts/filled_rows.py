"""A few rows of a table, with its missing values as they are filled just now."""

import numpy as np
import pandas as pd

from ic_explore._common.compute import Array
from ic_explore.charts.figure import CELL_COLOURS, Figure, by, figure, mark, rows

INK = "#15202B"

_FRAME = "#F0A500"  # amber stands out on a light page and on a dark one


def table_figure(values: pd.DataFrame, imputed: Array, fresh: bool, title: str, chosen: Array | None = None) -> Figure:
    """`fresh` says that the missing values have just been drawn. `chosen` marks cells to be framed."""
    numbers, holes = values.to_numpy().ravel(), imputed.ravel()
    form = "{:.0f}" if np.abs(numbers).max() >= 100 else "{:.1f}" if values.shape[1] > 4 else "{:.2f}"
    cells = pd.DataFrame(
        {
            "row": np.repeat(values.index, values.shape[1]),
            "column": np.tile(values.columns.astype(str), len(values)),
            "text": [form.format(number).replace("-", "\u2212") for number in numbers],
            "kind": np.where(holes, "Imputed", "Observed"),
            "strength": np.where(holes, 0.85 if fresh else 0.5, 0.22),
        }
    )
    across = rows("column", "Variable", values.columns)
    place = {
        "x": across | {"axis": across["axis"] | {"labelAngle": 0, "labelLimit": 60}},
        "y": rows("row", "Row", values.index),
    }
    strength = {"field": "strength", "type": "quantitative", "scale": None}
    return figure(
        title,
        "Blue cells were measured, and never change. Red ones, in bold, are missing: every I-step draws them again.",
        mark("rect", cells, color="white", aria=False, tooltip=None).encode(**place),
        mark("rect", cells, stroke="white", strokeWidth=2, tooltip=None).encode(
            **place, fill=by("kind", CELL_COLOURS), fillOpacity=strength
        ),
        mark("text", cells[~holes], color=INK, aria=False, tooltip=None).encode(**place, text="text:N"),
        mark("text", cells[holes], color=INK, fontWeight="bold", aria=False, tooltip=None).encode(
            **place, text="text:N"
        ),
        None
        if chosen is None
        else mark("rect", cells[chosen.ravel()], filled=False, color=_FRAME, strokeWidth=5).encode(**place),
        height=300,
    )
