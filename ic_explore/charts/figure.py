"""What every chart is made of: layers, one sentence on how to read it, and the same colours.

Frames are in long form, so that a user's names are only ever values, never fields or expressions.
"""

import json
import textwrap
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from html import escape
from typing import Any

import numpy as np
import pandas as pd
import scipy

from ic_explore._common.compute import Array
from ic_explore.charts.drawing import Drawing, as_image, can_draw, safe, safe_frame

# Told apart with any kind of colour vision, and legible on white and on near black.
BLUE, RED, GREEN, ORANGE = "#2580C8", "#DD3F2C", "#009E73", "#E69F00"
PURPLE, GREY, SKY = "#B565A7", "#858B96", "#56B4E9"
SOLID, DASHED, DOTTED, DASH_DOT = [1, 0], [6, 4], [2, 3], [8, 3, 2, 3]
CELL_COLOURS = {"Observed": BLUE, "Imputed": RED}
METHOD_STYLES = {
    "Averaged chain": (GREEN, SOLID, "circle"),
    "Last iteration": (PURPLE, DASH_DOT, "cross"),
    "Median filling": (ORANGE, DASHED, "square"),
    "Ignoring the groups": (ORANGE, DASHED, "square"),
    "Complete data": (GREY, DOTTED, "diamond"),
    "Pooled": (GREEN, SOLID, "circle"),
    "A single imputation": (ORANGE, DASHED, "square"),
    "Complete cases": (GREY, DOTTED, "diamond"),
    "ICC (modes)": (GREEN, SOLID, "circle"),
    "Gibbs sampler (draws)": (ORANGE, DASHED, "square"),
    "E-step (no noise)": (SKY, SOLID, "triangle-up"),
    "Standard error": (PURPLE, DASH_DOT, "cross"),
}
_SPARE_STYLES = [
    (GREEN, SOLID, "circle"),
    (ORANGE, DASHED, "square"),
    (PURPLE, DASH_DOT, "cross"),
    (SKY, DOTTED, "triangle-up"),
    ("#9C6B30", [10, 3], "triangle-down"),
    ("#7A68E0", [3, 2], "diamond"),
    (GREY, [1, 2], "triangle-left"),
]
LEGEND = {"orient": "top", "title": None, "labelLimit": 220, "offset": 4, "columnPadding": 8, "symbolOpacity": 1}
PICK = "pick"  # the selection that a page listens to
MOST_POINTS = 2000
_SCHEMA = "https://vega.github.io/schema/vega-lite/v5.json"
Domain = Sequence[float] | None
Channel = dict[str, Any]


@dataclass(frozen=True)
class Layer:
    data: pd.DataFrame
    specification: Mapping[str, Any]

    def encode(self, **channels: Any) -> "Layer":
        """A channel is a Vega-Lite definition, or short for one: "name:N", "size:Q", or a bare field."""
        kinds = {"N": {"type": "nominal"}, "Q": {"type": "quantitative"}, "": {}}
        for channel, given in channels.items():
            if isinstance(given, str):
                name, _, kind = given.partition(":")
                channels[channel] = {"field": name, **kinds[kind]}
        return self.with_entries(encoding=channels)

    def pickable(self, field: str) -> "Layer":
        """A page can then learn that field of the mark that was clicked."""
        return self.with_entries(params=[{"name": PICK, "select": {"type": "point", "fields": [field]}}])

    def with_entries(self, **entries: Any) -> "Layer":
        return Layer(self.data, {**self.specification, **entries})


@dataclass(frozen=True, repr=False)
class Figure(Drawing):
    """A chart that displays without the network. `altair()` gives it as an Altair chart, to change or combine.

    Until then it is plain dictionaries: Altair's own objects take too long to build for a chart that plays.
    """

    title: str
    description: str  # how to read it
    layers: tuple[Layer, ...]
    height: int = 260
    width: int = 480

    def sized(self, **size: int) -> "Figure":
        return replace(self, **size)  # type: ignore[arg-type]

    def parts(self) -> tuple[dict[str, Any], dict[str, pd.DataFrame]]:
        """The specification and, apart, its data. While only the data change, a page need not redraw the axes."""
        frames = {f"data{k}": safe_frame(layer.data.reset_index(drop=True)) for k, layer in enumerate(self.layers)}
        layers = [{**layer.specification, "data": {"name": name}} for name, layer in zip(frames, self.layers)]
        return {"layer": safe(layers), "height": self.height}, frames

    def to_dict(self) -> dict[str, Any]:
        """The whole chart in Vega-Lite."""
        specification, frames = self.parts()
        datasets = {
            name: json.loads(frame.to_json(orient="records", double_precision=15)) for name, frame in frames.items()
        }
        title = {"text": self.title, "subtitle": textwrap.wrap(self.description, self.width // 6), "anchor": "start"}
        return {"$schema": _SCHEMA, **specification, "datasets": datasets, "title": safe(title), "width": self.width}

    def altair(self) -> Any:
        """The chart as an Altair object."""
        import altair as alt  # slow to import

        chart = self.to_dict()
        layers = [alt.Chart.from_dict(layer) for layer in chart["layer"]]
        for layer, (name, rows) in zip(layers, chart["datasets"].items()):
            layer.data = alt.InlineData(values=rows, name=f"{name}-{id(self)}")
        return alt.layer(*layers).properties(title=chart["title"], width=self.width, height=self.height)

    def __repr__(self) -> str:
        return f"<Figure: {self.title}>"

    def _repr_mimebundle_(self, **unused: Any) -> dict[str, Any]:
        """Altair's own display fetches scripts from the web. JupyterLab draws the first form, others the second."""
        return {"application/vnd.vegalite.v5+json": self.to_dict()} | (
            {"image/svg+xml": self.svg()} if can_draw() else {}
        )


class Panels(list[Figure], Drawing):
    """Figures that belong side by side."""

    def to_dict(self) -> dict[str, Any]:
        """One Vega-Lite chart, two figures abreast."""
        charts, datasets = [figure.sized(width=380).to_dict() for figure in self], dict[str, Any]()
        for k, chart in enumerate(charts):
            datasets |= {f"{k}/{name}": rows for name, rows in chart.pop("datasets").items()}
            chart["layer"] = [layer | {"data": {"name": f"{k}/{layer['data']['name']}"}} for layer in chart["layer"]]
            del chart["$schema"]
        apart = {"scale": dict.fromkeys(("color", "shape", "strokeDash", "opacity", "size"), "independent")}
        return {"$schema": _SCHEMA, "concat": charts, "columns": 2, "datasets": datasets, "resolve": apart}

    def _repr_html_(self) -> str:
        return as_image(self, "; ".join(figure.title for figure in self)) if self and can_draw() else escape(repr(self))

    def _repr_svg_(self) -> str | None:
        return self.svg() if can_draw() else None

    def __repr__(self) -> str:
        return f"<{', '.join(figure.title for figure in self)}>"


def figure(title: str, reading: str, *layers: Layer | None, height: int = 260) -> Figure:
    return Figure(title, reading, tuple(layer for layer in layers if layer is not None), height)


def mark(kind: str, data: pd.DataFrame | Mapping[str, Any], **look: Any) -> Layer:
    return Layer(data if isinstance(data, pd.DataFrame) else pd.DataFrame(data), {"mark": {"type": kind, **look}})


def x(field: str, title: str | None, domain: Domain = None, kind: str = "linear", **axis: Any) -> Channel:
    """A position. Without a title it has no axis."""
    limits = {"zero": False} if domain is None else {"domain": [float(end) for end in domain], "nice": False}
    shown = None if title is None else {"title": title, "tickCount": 5, **axis}
    return {"field": field, "type": "quantitative", "scale": {"type": kind, **limits}, "axis": shown}


y = x  # the channel that it is given to says which way it runs


def rows(field: str, title: str, names: Iterable[str]) -> Channel:
    axis = {"title": title, "labelLimit": 220, "labelOverlap": False, "labelFlush": False}
    return {
        "field": field,
        "type": "nominal",
        "scale": {"domain": [str(name) for name in dict.fromkeys(names)]},
        "axis": axis,
    }


def unique(names: Iterable[str]) -> list[str]:
    """An axis would merge equal names, so repeats get blanks after them."""
    listed = list(names)
    return [name + " " * listed[:k].count(name) for k, name in enumerate(listed)]


def by(field: str, looks: Mapping[str, Any], legend: Mapping[str, Any] | None = LEGEND) -> dict[str, Any]:
    """A colour, a shape or a dash for each value of a field."""
    scale = {"domain": list(looks), "range": list(looks.values())}
    return {"field": field, "type": "nominal", "scale": scale, "legend": legend and dict(legend)}


def styles(field: str, names: Iterable[str], *channels: str, columns: int = 0) -> dict[str, Any]:
    """Colour, and a second cue beside it, for a set of methods."""
    listed = list(dict.fromkeys(names))
    taken = [METHOD_STYLES[name][0] for name in listed if name in METHOD_STYLES]
    spare = [style for style in _SPARE_STYLES if style[0] not in taken] * len(listed)
    looks = {name: METHOD_STYLES.get(name) or spare.pop(0) for name in listed}
    legend = {**LEGEND, "columns": columns} | (
        {"symbolType": "stroke", "symbolSize": 400} if "strokeDash" in channels else {}
    )
    parts = {"color": 0, "strokeDash": 1, "shape": 2}
    shown = legend if len(listed) > 1 else None
    return {c: by(field, {name: look[parts[c]] for name, look in looks.items()}, shown) for c in ("color", *channels)}


def tips(**titles: str) -> list[dict[str, Any]]:
    """Tooltips by field. A title that ends in # is of a number."""
    return [
        {"field": field, "title": title.rstrip("#")}
        | ({"type": "quantitative", "format": ".4~g"} if title.endswith("#") else {"type": "nominal"})
        for field, title in titles.items()
    ]


def span(*values: Any, margin: float = 0.06, within: Sequence[float] = (-np.inf, np.inf)) -> list[float]:
    """A range that holds all the finite values, with a little room, but none beyond what is possible."""
    joined = np.concatenate([np.ravel(np.asarray(part, float)) for part in values])
    joined = joined[np.isfinite(joined)]
    low, high = (joined.min(), joined.max()) if len(joined) else (0.0, 1.0)
    width = (high - low) * (high - low > 1e-9 * max(abs(low), abs(high)))  # less is rounding error
    room = margin * (width or abs(high) * 4 or 10)
    return [float(max(low - room, within[0])), float(min(high + room, within[1]))]


def steady_span(ahead: Any, now: Any) -> list[float]:
    """The range of what is to come, so that an axis stands still; wider only if the present leaves it."""
    low, high = span(ahead, margin=0.15)
    inside = np.nan_to_num(np.asarray(now, float), nan=low)
    return [low, high] if ((low <= inside) & (inside <= high)).all() else span(ahead, now, margin=0.15)


def thinned(size: int, most: int = MOST_POINTS) -> Array:
    """Evenly spaced positions, few enough to draw."""
    return np.linspace(0, size - 1, min(size, most)).round().astype(int)


def histogram(values: Array, edges: Array, **labels: str) -> pd.DataFrame:
    density = np.histogram(values, edges)[0] / max(len(values), 1) / np.diff(edges)
    return pd.DataFrame({"low": edges[:-1], "high": edges[1:], "density": density, **labels})


def outline(bars: pd.DataFrame) -> pd.DataFrame:
    """A histogram's last edge repeated, so that a stepped line closes."""
    return pd.concat([bars, bars.tail(1).assign(low=bars["high"].iloc[-1])], ignore_index=True)


def normal_curve(grid: Array, means: Any, spreads: Any) -> Array:
    """The density of an even mixture of normals."""
    means, spreads = np.atleast_1d(means), np.atleast_1d(spreads)
    return (np.exp(-0.5 * ((grid[:, None] - means) / spreads) ** 2) / spreads).mean(axis=1) / np.sqrt(2 * np.pi)


def apart(heights: Any, domain: Sequence[float], share: float = 0.07) -> Array:
    """Heights for labels: as near to those given as can be, yet that share of the domain from each other."""
    order, gap = np.argsort(np.asarray(heights), kind="stable"), share * (domain[1] - domain[0])
    steps, moved = gap * np.arange(len(order)), np.array(heights, float)
    if len(order):
        lowest = scipy.optimize.isotonic_regression(moved[order] - steps).x
        moved[order] = steps + np.minimum(np.maximum(lowest, domain[0] + gap / 2), domain[1] - gap / 2 - steps[-1])
    return moved


def end_labels(
    ends: pd.DataFrame, across: Channel, up: Channel, colour: Channel, share: float = 0.075, **look: Any
) -> Layer:
    """Each line's name to the right of its end, in place of a legend. The axis must leave room for them."""
    moved = ends.assign(**{up["field"]: apart(ends[up["field"]], up["scale"]["domain"], share)})
    words = mark("text", moved, align="left", dx=8, fontWeight="bold", aria=False, **look)
    return words.encode(x=across, y=up, text=f"{colour['field']}:N", color=colour | {"legend": None})
