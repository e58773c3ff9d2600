"""A scene of a network as a still picture."""

import textwrap

import numpy as np
import pandas as pd

from ic_explore.charts.figure import DASHED, LEGEND, SOLID, Figure, by, figure, mark, x, y
from ic_explore.charts.scenes import MOST_EDGES, MOST_IN_ONE_VIEW, Scene, Scenes

_INK, _MOST_LABELS = "#262730", 25
_SYMBOLS = {"dot": "circle", "hexagon": "cross"}


def bubbles(scenes: Scenes) -> pd.DataFrame:
    """The modules as the nodes of the map."""
    modules = scenes.modules
    names = [
        "\n".join(textwrap.wrap(f"{name} ({size})", 28, max_lines=2, placeholder=" ..."))
        for name, size in zip(modules["name"], modules["size"])
    ]
    size = (5 + 19 * np.sqrt(modules["size"] / modules["size"].max())).round(1)
    return pd.DataFrame(
        {"id": modules.index, "label": names, "size": size, "colour": modules["colour"], "shape": "dot"}
    )


def scene_figure(scenes: Scenes, scene: Scene, of_modules: bool) -> Figure:
    nodes, edges = (bubbles(scenes), scenes.links()) if of_modules else (scenes.nodes, scenes.edges)
    points = pd.DataFrame(scene.points, scene.members, ["x", "y"])
    nodes = nodes.loc[scene.members].join(points)
    nodes = nodes.assign(area=3.5 * nodes["size"] ** 2, shape=nodes["shape"].replace(_SYMBOLS))
    edges = edges[edges[["first", "second"]].isin(scene.members).all(axis=1)].head(MOST_EDGES)
    ends = np.c_[points.loc[edges["first"]], points.loc[edges["second"]]]
    lines = edges.filter(["kind", "width", "opacity", "colour"]).assign(**dict(zip(("x", "y", "x2", "y2"), ends.T)))
    width, height = max(820 if of_modules else 640, round(1.1 * scene.room[0])), max(380, round(1.15 * scene.room[1]))
    reach = 2.25 if of_modules else 1.2
    place = {"x": x("x", None, [-reach, reach]), "y": y("y", None, [1.2, -1.2])}

    def given(field: str, kind: str = "quantitative") -> dict[str, object]:
        return {"field": field, "type": kind, "scale": None, "legend": None}

    legend = {**LEGEND, "symbolType": "stroke", "symbolSize": 300}
    looks = {
        "stroke": by("kind", {name: look[0] for name, look in scenes.looks.items()}, legend),
        "strokeDash": by("kind", {name: DASHED if look[1] else SOLID for name, look in scenes.looks.items()}, legend),
    }
    crowded = len(nodes) > MOST_IN_ONE_VIEW and not scene.boxed
    named = nodes.nlargest(_MOST_LABELS, "size") if crowded else nodes
    text = {"color": _INK, "lineBreak": "\n", "fontSize": 11, "baseline": "top", "limit": 160}
    text["dy"] = {"expr": "datum.size + 2"}
    if of_modules:  # outside the ring, where no line runs
        beside = {
            "align": "datum.x < 0 ? 'right' : 'left'",
            "dx": "(datum.x < 0 ? -1 : 1) * (datum.size + 7)",
            "dy": "indexof(datum.label, '\\n') < 0 ? 0 : -8",
        }
        text |= {"fontSize": 14, "baseline": "middle", "limit": 220} | {k: {"expr": v} for k, v in beside.items()}
    reading = (
        "A bubble is a module, with its number of variables. Thicker lines stand for more edges between two modules."
        if of_modules
        else "A line is a direct link, and thicker ones are stronger. A node's colour and shape show its module."
    )
    return figure(
        scene.title,
        reading,
        mark("rule", lines, aria=False, **({"color": "#858B96"} if of_modules else {})).encode(
            **place,
            x2="x2",
            y2="y2",
            strokeWidth=given("width"),
            opacity=given("opacity"),
            **({} if of_modules else looks),
        ),
        mark(
            "point",
            nodes[["x", "y", "area", "colour", "shape"]].eval(f"area = area / {1 + 4 * crowded}"),
            filled=True,
            opacity=1,
            strokeWidth=0,
        ).encode(**place, size=given("area"), fill=given("colour", "nominal"), shape=given("shape", "nominal")),
        mark("text", named[["x", "y", "size", "label"]], **text).encode(**place, text="label:N"),
    ).sized(width=width, height=height)
