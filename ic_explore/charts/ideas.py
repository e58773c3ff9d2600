"""The pictures of the ideas behind the algorithm, one for each stop of How it works."""

from dataclasses import replace

import numpy as np
import pandas as pd

from ic_explore._common.compute import Array, stream
from ic_explore.charts.figure import (
    BLUE,
    DASHED,
    GREEN,
    GREY,
    ORANGE,
    RED,
    SOLID,
    Figure,
    apart,
    by,
    end_labels,
    figure,
    mark,
    rows,
    x,
    y,
)
from ic_explore.charts.pair import CELL_LOOKS, cell_points
from ic_explore.estimators.pairs import pair_ends

_WIDE = [-3.6, 3.6]
_THREE = ["Heat", "Ice cream", "Sunburn"]


def mechanism_figure(
    values: Array, filled: Array, lost_mean: float, drawn_mean: float, title: str, reading: str
) -> Figure:
    """The lost values of y as they truly were, beside what the chain puts in their place."""
    points = pd.DataFrame(filled, columns=["x", "y"]).assign(
        kind=np.where(np.isnan(values[:, 1]), "Imputed", "Observed")
    )
    points = points[~np.isnan(values[:, 0])]
    means = pd.DataFrame({"x": 2.4, "y": [lost_mean, drawn_mean], "name": ["Lost", "Drawn"]}).dropna()
    place = {"x": x("x", "x", [-3.2, 4.6], values=[-2, 0, 2], grid=False), "y": y("y", "y", [-3, 3], grid=False)}
    colour = by("name", {"Lost": GREY, "Drawn": RED}, None)
    return figure(
        title,
        f"{reading} "
        + ("The lines are the means of the lost y and of their draws." if len(means) else "No y is lost."),
        cell_points(points, place, CELL_LOOKS, 22),
        mark("rule", means, strokeWidth=2.5).encode(
            **place, x2={"datum": -3.2}, stroke=colour, strokeDash=by("name", {"Lost": DASHED, "Drawn": SOLID}, None)
        ),
        mark("text", means.assign(y=apart(means["y"], [-3, 3], 0.1)), align="left", dx=5, fontWeight="bold").encode(
            **place, text="name:N", fill=colour
        ),
        height=310,
    )


def three_variables(direct: float, seed: int) -> list[Figure]:
    """Heat drives both of the others. `direct` is how much the second also drives the third."""
    heat, cream, burn = stream(seed, "three variables").standard_normal((3, 300))
    cream = 0.85 * heat + 0.53 * cream
    burn = 0.85 * heat + direct * cream + 0.53 * burn
    plain = np.column_stack([cream, burn])
    left = plain - np.outer(heat, heat @ plain / (heat @ heat))

    def scatter(values: Array, title: str, reading: str, ending: str) -> Figure:
        place = {"x": x("x", _THREE[1] + ending, _WIDE, grid=False), "y": y("y", _THREE[2] + ending, _WIDE, grid=False)}
        points = mark("circle", pd.DataFrame(values, columns=["x", "y"]), color=BLUE, size=30, opacity=0.5, clip=True)
        return figure(f"{title} {np.corrcoef(values.T)[0, 1]:+.2f}", reading, points.encode(**place), height=290)

    return [
        scatter(plain, "Correlation", "Each point is a day. More ice cream goes with more sunburn.", ""),
        scatter(
            left, "Partial correlation", "The same days, with the effect of heat taken out of both.", ", given heat"
        ),
        _three_nodes(np.column_stack([heat, plain])),
    ]


def _three_nodes(values: Array) -> Figure:
    precision = np.linalg.inv(np.cov(values.T))
    partial = -precision / np.sqrt(np.outer(np.diag(precision), np.diag(precision)))
    linked = [
        (j, k) for j, k in ((0, 1), (0, 2), (1, 2)) if abs(np.arctanh(partial[j, k])) * np.sqrt(len(values) - 4) > 3
    ]
    points = np.array([[0, 0.75], [-0.6, -0.6], [0.6, -0.6]])
    verdict = "an edge now joins them too" if (1, 2) in linked else "no edge joins them"
    drawn = small_network(points, _THREE, linked, "The network")
    return replace(drawn, description=f"Ice cream and sunburn are correlated, and {verdict}.", height=290)


def small_network(points: Array, names: list[str], edges: list[tuple[int, int]], title: str) -> Figure:
    place = {"x": x("x", None, [-1.4, 1.4]), "y": y("y", None, [-1.3, 1.3])}
    lines = pd.DataFrame([(*points[j], *points[k]) for j, k in edges], columns=["x", "y", "x2", "y2"], dtype=float)
    nodes = pd.DataFrame(points, columns=["x", "y"]).assign(name=names)
    return figure(
        title,
        "A line joins two variables that are directly linked.",
        mark("rule", lines, color=GREEN, strokeWidth=3).encode(**place, x2="x2", y2="y2"),
        mark("circle", nodes, color=BLUE, size=220, opacity=1).encode(**place),
        mark(
            "text", nodes.assign(x=1.33 * nodes["x"], y=1.33 * nodes["y"]), color=GREY, fontSize=13, fontWeight="bold"
        ).encode(**place, text="name:N"),
    )


def consistency_figure(estimates: pd.DataFrame, correlation: float, up_to: int) -> Figure:
    points, sizes = estimates[estimates["n"] <= up_to], estimates["n"].unique().tolist()
    means = points.groupby(["c_step", "n"], as_index=False)["estimate"].mean()
    across = x(
        "n", "Rows, n (log scale)", [0.8 * sizes[0], 3 * sizes[-1]], "log", values=list(sizes), format="d", grid=False
    )
    up = y("estimate", "Estimated correlation", [0.3, 0.95])
    colour = by("c_step", dict(zip(estimates["c_step"].unique(), (GREEN, ORANGE))), None)
    truth = pd.DataFrame({"n": [0.8 * sizes[0], sizes[-1]], "estimate": correlation, "name": "The truth"})
    return figure(
        "Two C-steps, as rows are added",
        "A small mark is the chain's answer on one simulated table, and a line joins the means of eight tables.",
        mark("line", truth, color=GREY, strokeDash=DASHED).encode(x=across, y=up),
        mark("text", truth.head(1), color=GREY, align="left", dx=4, dy=-12).encode(x=across, y=up, text="name:N"),
        mark("point", points, filled=True, size=45, opacity=0.5, clip=True).encode(
            x=across,
            y=up,
            color=colour,
            shape=by("c_step", dict(zip(estimates["c_step"].unique(), ("circle", "square"))), None),
        ),
        mark("line", means, strokeWidth=3).encode(x=across, y=up, color=colour),
        end_labels(means[means["n"] == up_to], across, up, colour),
        height=340,
    )


def coefficient_bars(labels: list[str], slopes: Array, true: Array) -> Figure:
    place = {"x": x("slope", "Coefficient", [-4, 6]), "y": rows("term", "Covariate", labels)}
    truth = {"slope": true, "term": labels}
    return figure(
        "Coefficients",
        "Fitted to the completed table. Ticks are the truth.",
        mark("bar", {"slope": slopes, "term": labels}, color=GREEN, clip=True).encode(**place),
        mark("tick", truth, color=GREY, thickness=3).encode(**place),
    )


def covariate_graph(labels: list[str], pairs: Array) -> Figure:
    angles = 2 * np.pi * np.arange(p := len(labels)) / p
    edges = list(zip(*pair_ends(pairs, p)))
    return small_network(0.85 * np.column_stack([np.sin(angles), np.cos(angles)]), labels, edges, "Graph")
