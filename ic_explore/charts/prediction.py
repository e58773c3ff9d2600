"""Predicted against observed."""

import numpy as np
import pandas as pd

from ic_explore.charts.figure import DOTTED, GREY, Figure, Layer, figure, mark, span, styles, thinned, tips, x, y

_TITLE = "Predicted against observed, by cross-validation"


def _scatter(points: pd.DataFrame, titles: tuple[str, str], domain: list[float], size: int) -> list[Layer]:
    place = {"x": x("predicted", titles[0], domain), "y": y("observed", titles[1], domain)}
    return [
        mark("line", {"predicted": domain, "observed": domain}, color=GREY, strokeDash=DOTTED).encode(**place),
        mark("point", points, filled=True, size=size, opacity=0.7).encode(
            **place,
            **styles("method", points["method"], "shape"),
            tooltip=tips(method="Method", predicted="Predicted#", observed="Observed#"),
        ),
    ]


def predicted_figure(table: pd.DataFrame, response: str) -> Figure:
    """`table` has the `observed` response, and a column for each method."""
    points = table.iloc[thinned(len(table), 1000)].melt("observed", var_name="method", value_name="predicted")
    reading = "Each point is a row, predicted by a fit that never saw it. The nearer the diagonal, the better."
    titles = f"Predicted {response}", f"Observed {response}"
    return figure(_TITLE, reading, *_scatter(points, titles, span(table), 30), height=300)


def calibration_figure(table: pd.DataFrame, response: str) -> Figure:
    """The same for a yes or no, in groups of rows with like predictions."""
    points, groups = table.melt("observed", var_name="method", value_name="predicted"), np.clip(len(table) // 20, 2, 10)
    ranks = points.groupby("method")["predicted"].rank() - 1
    points = points.groupby(["method", ranks.rename("group") * groups // len(table)], sort=False).mean().reset_index()
    reading = "Each point is a group of rows with like predictions. On the diagonal, the probabilities are right."
    titles = "Predicted probability", f"Observed share ({response})"
    return figure(_TITLE, reading, *_scatter(points, titles, [0, 1], 70), height=300)
