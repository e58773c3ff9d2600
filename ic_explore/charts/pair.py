"""The two-variable lab, and what becomes of plain EM with more variables."""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ic_explore._common.checks import listing
from ic_explore._common.compute import Array
from ic_explore.charts.chain import Plan, iteration_axis
from ic_explore.charts.figure import (
    BLUE,
    DASHED,
    DOTTED,
    GREEN,
    GREY,
    RED,
    Figure,
    Layer,
    by,
    end_labels,
    figure,
    mark,
    span,
    styles,
    thinned,
    tips,
    x,
    y,
)

_APART = 0.02  # estimates of a correlation or a standardised mean that differ by less are taken to agree


def ellipse(mean: Array, covariance: Array) -> pd.DataFrame:
    """The outline of the ellipse that holds 90% of a normal distribution."""
    angles = np.linspace(0, 2 * np.pi, 61)
    points = mean + 2.146 * np.c_[np.cos(angles), np.sin(angles)] @ np.linalg.cholesky(covariance).T
    return pd.DataFrame({"x": points[:, 0], "y": points[:, 1], "order": np.arange(len(angles))})


def cell_points(
    points: pd.DataFrame, place: dict[str, Any], looks: dict[str, tuple[str, str]], size: int = 50
) -> Layer:
    """`looks` has the colour and the shape of each kind of point."""
    return mark("point", points.iloc[thinned(len(points))], filled=True, size=size, clip=True).encode(
        **place,
        color=by("kind", {name: look[0] for name, look in looks.items()}),
        shape=by("kind", {name: look[1] for name, look in looks.items()}),
        opacity={"condition": {"test": "datum.kind == 'Observed'", "value": 0.45}, "value": 0.85},
    )


CELL_LOOKS = {"Observed": (BLUE, "circle"), "Imputed": (RED, "diamond")}


class Bell(NamedTuple):
    """The distribution that one missing value is drawn from."""

    row: int
    column: int
    mean: float
    spread: float


def step_figure(
    names: list[str], values: Array, filled: Array, fits: Sequence[tuple[Array, Array]], bell: Bell | None
) -> Figure:
    """`fits` holds the mean and the covariance of the C-step before, and of the latest."""
    centre, scale = np.nanmean(values, axis=0), np.nanstd(values, axis=0)
    domains = [span(values[:, j], centre[j] - 3 * scale[j], centre[j] + 3 * scale[j]) for j in range(2)]

    place = {"x": x("x", names[0], domains[0], grid=False), "y": y("y", names[1], domains[1], grid=False)}
    points = pd.DataFrame(filled, columns=["x", "y"])
    points = points.assign(kind=np.where(np.isnan(values).any(axis=1), "Imputed", "Observed"), row=points.index + 1)

    outlines = (
        mark("line", ellipse(*fit), clip=True, aria=False, **look).encode(**place, order="order:Q")
        for fit, look in (
            (fits[0], {"color": GREY, "strokeDash": DOTTED}),
            (fits[1], {"color": GREEN, "strokeWidth": 2.5}),
        )
    )
    return figure(
        "Every row is a point",
        "An I-step draws the ringed point from the red bell, along its line. A C-step moves the green ellipse, "
        "the fitted distribution, from its dotted outline."
        if bell
        else "Nothing is missing, so nothing is drawn. The green ellipse is the fitted distribution.",
        *outlines,
        *(_one_hole(bell, points, place, fits[1][0], scale) if bell else ()),
        cell_points(points, place, CELL_LOOKS),
        height=360,
    )


def _one_hole(hole: Bell, points: pd.DataFrame, place: dict[str, Any], centre: Array, scale: Array) -> list[Layer]:
    """The conditional density of one missing value, drawn on the line along which the value can move."""
    row, j, mean, spread = hole
    own, other, known = "xy"[j], "xy"[1 - j], points.iloc[row, 1 - j]
    z, inward = np.linspace(-3, 3, 41), -np.sign(known - centre[1 - j]) or 1
    height = inward * scale[1 - j] * min(0.6 * scale[j] / max(spread, 1e-9), 1.3) * np.exp(-z * z / 2)
    bell = pd.DataFrame({own: mean + spread * z, other: known + height, "order": np.arange(len(z))})
    line = pd.DataFrame({own: place[own]["scale"]["domain"], other: known, "order": [0, 1]})
    red = {"color": RED, "clip": True, "aria": False}
    return [
        mark("line", bell, fill=RED, fillOpacity=0.15, strokeWidth=2, **red).encode(**place, order="order:Q"),
        mark("line", line, strokeWidth=1, strokeDash=DASHED, **red).encode(**place, order="order:Q"),
        mark("point", points.iloc[[row]], size=330, strokeWidth=2.5, opacity=1, **red).encode(**place),
    ]


def methods_figure(
    paths: pd.DataFrame, names: Iterable[str], parameter: str, exact: float, now: int, plan: Plan
) -> Figure:
    """`paths` has the `value` of each `method` at each `iteration`. They are drawn up to `now`."""
    lines = paths[paths["iteration"] <= now]
    least = [exact - _APART, exact + _APART]  # so that an optimiser's last digits do not fill the axis
    possible = (-1, 1) if parameter == "Correlation" else (-np.inf, np.inf)
    across, up = (
        iteration_axis(plan, room=0.3),
        y("value", parameter, span(paths["value"], least, margin=0.1, within=possible)),
    )

    look = {name: channel | {"legend": None} for name, channel in styles("method", names, "strokeDash").items()}
    ends, band = lines.groupby("method").tail(1), {"iteration": [0, plan.iterations], "value": exact}
    return figure(
        "Six methods on the same data",
        f"The grey band is the exact maximum likelihood estimate. {_outcome(paths, exact)}",
        mark("line", band, color=GREY, strokeWidth=9, opacity=0.3).encode(x=across, y=up),
        mark("line", lines, strokeWidth=2).encode(x=across, y=up, **look),
        mark("circle", ends, size=45, opacity=1).encode(
            x=across, y=up, color=look["color"], tooltip=tips(method="Method", value=f"{parameter}#")
        ),
        end_labels(ends, across, up, look["color"], 0.11),
        height=360,
    )


def _outcome(paths: pd.DataFrame, exact: float) -> str:
    """Which methods reach the band, judged by the second half of their paths."""
    late = paths[2 * paths["iteration"] >= paths["iteration"].max()].groupby("method", sort=False)["value"]
    off = (late.mean() - exact).abs() > _APART + 2 * late.std().fillna(0)
    if not off.any():
        return "All six methods agree with it here."
    near = f"Near it: {listing(off.index[~off], 6)}. " * (not off.all())
    return f"{near}Off it: {listing(off.index[off], 6)}."


def errors_figure(table: pd.DataFrame, n: int, up_to: int | None) -> Figure:

    lines = table.loc[:up_to].reset_index().melt("p", var_name="method")
    domain = span(table, margin=0.15)
    broken = lines[lines["value"].isna()].assign(value=table.max().max())
    place = {
        "x": x("p", "Variables (p)", [0, table.index.max() + 5]),
        "y": y("value", "Error on hidden cells", domain),
    }
    order = ["IC, sparse C-step", "Median filling", "Plain EM"]
    look = styles("method", order, "strokeDash")
    return figure(
        "Filling, as variables are added",
        f"Lower is better. The dashed upright is p = n = {n}; a cross means that EM could not run.",
        mark("rule", {"p": [n]}, color=GREY, strokeDash=DASHED).encode(x=place["x"]),
        mark("line", lines.dropna(), strokeWidth=2.5).encode(**place, **look),
        mark("circle", lines.dropna(), size=35, opacity=1).encode(**place, color=look["color"]),
        mark("point", broken, shape="cross", angle=45, size=130, filled=True, opacity=1).encode(
            **place, color=look["color"]
        ),
    )


def eigenvalues_figure(table: pd.DataFrame, p: int) -> Figure:
    table = table.clip(lower=1e-4)
    lines = table.assign(rank=np.arange(1, len(table) + 1)).melt("rank", var_name="method")
    return figure(
        f"The fitted covariance at p = {p}",
        "The variance in each direction, largest first. Where it falls to the floor, the matrix has no inverse.",
        mark("line", lines, strokeWidth=2.5, clip=True).encode(
            x=x("rank", "Direction", [1, len(table)], tickMinStep=1),
            y=y("value", "Variance (log scale)", [0.9e-4, 60], "log", grid=False),
            **styles("method", ["IC, sparse C-step", "Truth", "Plain EM"], "strokeDash"),
        ),
    )
