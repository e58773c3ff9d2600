"""Charts of a network's numbers: edge weights with their intervals, centrality, and the differences between groups."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from ic_explore._common.checks import InputError
from ic_explore._common.compute import Array
from ic_explore.charts.figure import (
    DASHED,
    GREEN,
    GREY,
    ORANGE,
    PURPLE,
    SOLID,
    Figure,
    Panels,
    by,
    figure,
    mark,
    rows,
    span,
    styles,
    thinned,
    tips,
    x,
    y,
)
from ic_explore.charts.placement import on_grid, positions
from ic_explore.charts.pooled import unique

_MOST_NAMED, _MOST_NODES, _MOST_LINES, _LONGEST_NAME = 30, 42, 400, 10
_PARTIAL = "Partial correlation"
_LINES = {"Positive": (GREEN, SOLID), "Negative": (PURPLE, DASHED), "Differs": (ORANGE, SOLID)}


def weights_figure(edges: pd.DataFrame) -> Figure:
    """`edges` has a `name` for each."""
    if edges.empty:
        raise InputError("The network has no edges, and so no weights.")
    shown = edges.sort_values("partial_correlation", ascending=False, kind="stable").assign(
        rank=range(1, len(edges) + 1)
    )
    shown, named = shown.iloc[thinned(len(shown), _MOST_LINES)], len(shown) <= _MOST_NAMED
    shown = shown[["rank", "partial_correlation", "lower", "upper"]].assign(name=unique(list(shown["name"])))
    across = x("partial_correlation", _PARTIAL, span(shown["lower"], shown["upper"], 0))
    up = rows("name", "Edge", shown["name"]) if named else y("rank", "Edge, by rank", [len(edges) + 1, 0], grid=False)
    about = tips(name="Edge", partial_correlation=f"{_PARTIAL}#", lower="Lower#", upper="Upper#")
    return figure(
        "Edge weights",
        "Lines are 95% intervals. Where two overlap much, the order of those edges could well be the reverse. An edge "
        "that was only just found has probably come out larger than it is.",
        mark("rule", {"partial_correlation": [0]}, color=GREY, strokeDash=DASHED).encode(x=across),
        mark("rule", shown, color=GREY, opacity=0.9 if named else 0.45, strokeWidth=2).encode(
            x=across | {"field": "lower"}, x2="upper", y=up
        ),
        mark("circle", shown, color=GREEN, size=55 if named else 16, opacity=1).encode(x=across, y=up, tooltip=about),
        height=max(220, 70 + 15 * len(shown)) if named else 400,
    )


def centrality_figures(nodes: pd.DataFrame) -> Panels:
    """`nodes` has a `label` for each."""
    if not nodes["degree"].any():
        raise InputError("The network has no edges, and so no central variables.")
    shown = nodes.nlargest(_MOST_NAMED, "strength").reset_index(drop=True)
    shown["label"], part = (
        unique(list(shown["label"])),
        f" The {len(shown)} strongest are shown." * (len(shown) < len(nodes)),
    )
    about = tips(label="Variable", degree="Edges#", strength="Strength#", predictability="Predictability#")

    def bars(field: str, reading: str, axis: dict[str, object]) -> Figure:
        drawn = mark("bar", shown, color=GREEN).encode(
            x=axis, y=rows("label", "Variable", shown["label"]), tooltip=about
        )
        return figure(field.capitalize(), reading + part, drawn, height=max(220, 70 + 14 * len(shown)))

    return Panels(
        [
            bars(
                "strength",
                "The sum of the absolute weights of a variable's edges.",
                x("strength", "Strength", [0, 1.05 * shown["strength"].max()]),
            ),
            bars(
                "predictability",
                "The share of a variable's variance that its neighbours explain.",
                x("predictability", "Variance explained", [0, 1], format="%"),
            ),
        ]
    )


def _short_names(labels: pd.Series, names: pd.Series) -> list[str]:
    """Long labels give way to the columns' own names. A long name keeps its end, where names tend to differ."""
    texts = names if labels.str.len().max() > _LONGEST_NAME >= names.str.len().max() else labels
    return [own if len(own) <= _LONGEST_NAME else f"{own[: _LONGEST_NAME - 4]}\u2026{own[-3:]}" for own in texts]


def group_networks(
    variables: pd.DataFrame, pairs: pd.DataFrame, weights: Array, sure: Array, groups: Sequence[str]
) -> Panels:
    """`variables` has each one's `label`, `name` and `module`. `pairs` has `first`, `second` and `differs`, the most
    telling first. `weights` has a row for each group, and `sure` marks those whose interval lies off zero."""
    if pairs.empty:
        raise InputError("No group's network has an edge to draw.")
    members = np.sort(pd.unique(pairs[["first", "second"]].to_numpy().ravel())[:_MOST_NODES])
    inside = pairs[["first", "second"]].isin(members).all(axis=1).to_numpy()
    first, second = (np.searchsorted(members, pairs[end][inside]) for end in ("first", "second"))
    nodes, modules = variables.iloc[members].reset_index(drop=True), variables["module"].to_numpy()[members]
    nodes["shown"] = _short_names(nodes["label"], nodes["name"])
    pulls = (np.abs(weights[:, inside]).mean(axis=0) + 0.01) * np.where(modules[first] == modules[second], 1, 0.15)
    columns = min(int(np.ceil(np.sqrt(2 * len(members)))), 48 // (nodes["shown"].str.len().max() + 1))
    points = positions(len(members), first, second, pulls)
    points = on_grid(points, columns, int(np.ceil(1.7 * len(members) / columns)), scatter=0.4)
    reach = np.abs(points).max(axis=0).clip(min=1e-9) * [1.18, 1.1]
    place = {"x": x("x", None, [-reach[0], reach[0]]), "y": y("y", None, [-reach[1], reach[1]])}
    nodes = nodes.assign(x=points[:, 0], y=points[:, 1])
    ends = dict(zip(("x", "y", "x2", "y2"), np.hstack([points[first], points[second]]).T))
    names = [f"{nodes['label'][j]} \u2013 {nodes['label'][k]}" for j, k in zip(first, second)]
    reading = "A thicker line is a larger weight, and a very faint one could be 0 in this group."
    reading += (
        " Only the orange pairs differ beyond chance." if pairs["differs"].any() else " No pair differs beyond chance."
    )
    reading += f" {len(members)} variables are drawn." * (not inside.all())
    panels = Panels()
    for group, own, is_sure in zip(groups, weights[:, inside], sure[:, inside]):
        lines = pd.DataFrame(ends).assign(name=names, weight=own, width=0.3 + 9 * np.abs(own))
        lines["sign"] = np.where(own > 0, "Positive", "Negative")
        lines["kind"] = lines["sign"].mask(pairs["differs"].to_numpy()[inside], "Differs")
        lines["ink"] = np.where(lines["kind"] == "Differs", 1, (0.12 + 3 * np.abs(own) * is_sure).clip(max=0.9))
        drawn = mark("rule", lines.iloc[::-1]).encode(
            opacity={"field": "ink", "type": "quantitative", "scale": None},
            **place, x2="x2", y2="y2", tooltip=tips(name="Pair", weight=f"{_PARTIAL}#"),
            color=by("kind", {name: look[0] for name, look in _LINES.items()}),
            strokeDash=by("sign", {name: look[1] for name, look in _LINES.items()}, None),
            strokeWidth={"field": "width", "type": "quantitative", "scale": None},
        )  # fmt: skip
        dots = mark("circle", nodes, size=70, color=GREY, opacity=1).encode(**place, tooltip=tips(label="Variable"))
        halo = mark("text", nodes, fontSize=12, dy=12, stroke="white", strokeWidth=4, strokeJoin="round", aria=False)
        text = mark("text", nodes, fontSize=12, dy=12, color="#15202B")
        written = (own.encode(**place, text="shown:N") for own in (halo, text))
        panels.append(figure(group, reading, drawn, dots, *written, height=400))
    return panels


def differences_figure(points: pd.DataFrame, title: str) -> Figure:
    """`points` has a `weight`, `lower` and `upper` for each `name` and `group`."""
    if points.empty:
        raise InputError("No pair differs between the groups beyond chance.")
    points = points[points["name"].isin(points["name"].unique()[: _MOST_NAMED // 2])]
    across, groups = x("weight", _PARTIAL, span(points["lower"], points["upper"], 0)), list(points["group"].unique())
    offset = {"field": "group", "type": "nominal", "scale": {"domain": groups, "paddingOuter": 0.6}}
    place, look = {"y": rows("name", "Pair", points["name"]), "yOffset": offset}, styles("group", groups, "shape")
    return figure(
        title,
        "Each group's weight with its 95% interval, the clearest difference first.",
        mark("rule", {"weight": [0]}, color=GREY, strokeDash=DASHED).encode(x=across),
        mark("rule", points, strokeWidth=2).encode(
            x=across | {"field": "lower"}, x2="upper", **place, color=look["color"]
        ),
        mark("point", points, filled=True, size=70, opacity=1).encode(
            x=across, **place, **look, tooltip=tips(name="Pair", group="Group", weight=f"{_PARTIAL}#")
        ),
        height=max(170, 100 + 14 * len(points)),
    )
