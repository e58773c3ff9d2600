"""Charts of the random coefficient model."""

import numpy as np
import pandas as pd

from ic_explore._common.compute import Array
from ic_explore.charts.figure import (
    DASHED,
    GREY,
    RED,
    Figure,
    figure,
    histogram,
    mark,
    normal_curve,
    rows,
    styles,
    tips,
    x,
    y,
)


def effects_figure(noun: str, term: str, drawn: Array, spread: float, ahead: Array) -> Figure:
    reach = 1.3 * max(float(np.abs(ahead).max()), 1e-9)
    grid, bins = np.linspace(-reach, reach, 80), 15 if len(drawn) < 500 else 31
    place = {
        "x": x("low", f"Departure in the {term}", [-reach, reach]),
        "y": y("density", "Density", [0, 1.1 / max(ahead.std(), 1e-9)]),
    }
    return figure(
        f"The {noun}s' imputed coefficients",
        "Red bars are this iteration's draws; the dashed curve is the normal distribution fitted to them.",
        mark("rect", histogram(drawn, np.linspace(-reach, reach, bins + 1)), color=RED, opacity=0.6, clip=True).encode(
            **place, x2="high", y2={"datum": 0}
        ),
        mark(
            "line",
            {"low": grid, "density": normal_curve(grid, 0, max(spread, 1e-12))},
            color=GREY,
            strokeDash=DASHED,
            clip=True,
        ).encode(**place),
        height=190,
    )


def spread_figure(title: str, reading: str, quantity: str, normals: dict[str, tuple[float, float]]) -> Figure:
    """Normal curves by their means and spreads. The one called "Standard error" sets the axis."""
    grid = normals["Standard error"][0] + normals["Standard error"][1] * np.linspace(-3.5, 3.5, 141)
    curves = pd.concat(
        pd.DataFrame({"value": grid, "density": normal_curve(grid, *distribution), "distribution": name})
        for name, distribution in normals.items()
    )
    place = {"x": x("value", quantity, [grid[0], grid[-1]]), "y": y("density", "Density")}
    look = styles("distribution", normals, "strokeDash", columns=2)
    return figure(title, reading, mark("line", curves, strokeWidth=2.5).encode(**place, **look))


def efficiency_figure(bars: pd.DataFrame, names: list[str], what: str) -> Figure:
    """`bars` has a `value` for each `quantity` and `method`."""
    return figure(
        what,
        "How many independent draws the kept iterations are worth; further right is better.",
        mark("point", bars, filled=True, size=80, opacity=1).encode(
            x=x("value", f"{what} (log scale)", kind="log", grid=False),
            y=rows("quantity", "Quantity", bars["quantity"]),
            **styles("method", names, "shape"),
            tooltip=tips(method="Method", value=f"{what}#"),
        ),
    )
