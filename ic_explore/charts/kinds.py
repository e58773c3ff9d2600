"""Imputation charts for the columns that no bell curve describes, and the dropout curve."""

import numpy as np
import pandas as pd
import scipy

from ic_explore._common.compute import Array
from ic_explore.charts.figure import (
    BLUE,
    CELL_COLOURS,
    GREY,
    RED,
    Figure,
    by,
    figure,
    histogram,
    mark,
    rows,
    span,
    tips,
    x,
    y,
)


def level_bars(name: str, names: list[str], found: dict[str, Array], where: str | None = None) -> Figure:
    """The share of each level among a variable's observed and imputed cells. `where` says which, if it is one cell."""
    bars = pd.concat(pd.DataFrame({"level": names, "share": share, "kind": kind}) for kind, share in found.items())
    return figure(
        f"Observed and imputed values of {name}" if where is None else f"One cell: {name}{where}",
        "The red bars should resemble the blue ones, unless the missing values fell on unusual samples."
        if where is None
        else "Red is how often this cell drew each value. Where it differs from blue, its row tells something.",
        mark("bar", bars).encode(
            x=x(
                "share",
                "Share of the cells" if where is None else "Share",
                [0, min(1, 1.1 * bars["share"].max())],
                format="%",
            ),
            y=rows("level", name, names),
            yOffset={"field": "kind", "type": "nominal", "scale": {"domain": list(CELL_COLOURS)}},
            color=by("kind", CELL_COLOURS),
            tooltip=tips(level="Value", kind="Cells", share="Share#"),
        ),
        height=max(260, 70 + 18 * len(names)),
    )


def draws_of_cell(label: str, where: str, observed: Array, drawn: Array, truth: Array) -> Figure:
    domain = span(observed, drawn, truth, margin=0.02)
    place = {"x": x("low", label, domain), "y": y("density", "Density")}
    known = mark("rule", {"low": truth[np.isfinite(truth)]}, color=GREY, strokeWidth=2).encode(x=place["x"])
    return figure(
        f"One cell: {where}",
        "Red diamonds are the kept draws, and blue the whole column. The closer they lie, the more the row reveals.",
        mark("rect", histogram(observed, np.linspace(domain[0], domain[1], 25)), color=BLUE, opacity=0.45).encode(
            **place, x2="high", y2={"datum": 0}
        ),
        mark("point", {"low": drawn[:300], "density": 0.0}, color=RED, shape="diamond", filled=True, size=70).encode(
            **place
        ),
        known,
        mark("text", known.data, text="true value", color=GREY, align="left", dx=4, y=8).encode(x=place["x"]),
    )


def dropout_figure(slope: float, levels: Array, z: Array, missing: Array) -> Figure:
    """A standardised cell `z` of column j is missing with chance Phi(levels[j] + slope z)."""
    grid = np.linspace(-3.2, 3.2, 49)
    curve = {"z": grid, "chance": scipy.special.ndtr(levels + slope * grid[:, None]).mean(axis=1)}
    cells = pd.DataFrame({"z": (2 * z.ravel()).round().clip(-6, 6) / 2, "chance": missing.ravel()})
    place = {
        "x": x("z", "The cell's value, in standard deviations", [-3.2, 3.2]),
        "y": y("chance", "Chance of being missing", [0, 1], format="%"),
    }
    return figure(
        f"The dropout curve: slope {slope:.2f}",
        "The line is the assumed curve as fitted. Diamonds are the share of missing values at each value, as "
        "now drawn.",
        mark("line", curve, color=GREY, strokeWidth=3).encode(**place),
        mark("point", cells.groupby("z").mean().reset_index(), color=RED, shape="diamond", filled=True, size=80).encode(
            **place
        ),
    )
