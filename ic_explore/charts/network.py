"""The averaged graph as a page to explore that needs no network, and as a picture for a paper."""

import base64
import functools
import json
import os
from collections.abc import Callable
from dataclasses import dataclass, field
from importlib import resources
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ic_explore._common.checks import InputError
from ic_explore._common.files import write_file
from ic_explore.charts.drawing import can_draw, framed, templates
from ic_explore.charts.figure import BLUE, RED, Figure, thinned
from ic_explore.charts.modules import Samples, condition_runs
from ic_explore.charts.scene_picture import bubbles, scene_figure
from ic_explore.charts.scenes import MOST_EDGES, Scene, Scenes

_MOST_ROWS, _MOST_CELLS, _MOST_LISTED_EDGES, _MOST_TERMS = 500, 600_000, 30_000, 12
_OPTIONS = {
    "physics": {"enabled": False},
    "layout": {"improvedLayout": False},
    "nodes": {"borderWidth": 0, "scaling": {"label": {"drawThreshold": 6}}},
    "edges": {"smooth": False},
    "interaction": {"tooltipDelay": 100, "zoomSpeed": 0.6, "hover": True},
}


@dataclass(frozen=True, repr=False)
class NetworkPage:
    """A network to explore. It displays in a notebook, and `html` is the whole page as one file."""

    html: str
    picture: Callable[[], Figure] | None = field(default=None, compare=False)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the page; or, to a path that ends in .svg, .png or .pdf, a picture of the view that it opens on."""
        if Path(path).suffix.lower() in (".svg", ".png", ".pdf") and self.picture:
            self.picture().save(path)
        elif Path(path).suffix.lower() in (".jpg", ".jpeg", ".gif", ".tif", ".tiff", ".eps", ".webp", ".bmp"):
            raise InputError("A network can be saved as .html, .svg, .png or .pdf.")
        else:
            write_file(path, self.html)

    def __repr__(self) -> str:
        return "<The network>"

    def _repr_html_(self) -> str:
        return framed(self.html, 560, "The network", self.picture and self.picture())

    def _repr_svg_(self) -> str | None:
        """For viewers that run no scripts."""
        return self.picture().svg() if self.picture and can_draw() else None


def network_page(
    scenes: Scenes, around: int | None = None, module: int | None = None, stability: pd.DataFrame | None = None
) -> NetworkPage:
    from pyvis.network import Network  # slow to import

    opening, scene = _opening(scenes, around, module)
    network = Network(cdn_resources="in_line")
    # Set whole: pyvis's add_edge searches all earlier edges.
    network.nodes, network.edges = _nodes(scenes), _edges(scenes, stability)
    network.set_options(json.dumps(_OPTIONS))
    # Our own template: pyvis's loads Bootstrap from the web, and shows titles as HTML.
    network.templateEnv, network.path = templates(), "network.html"
    # pyvis hands its template only what it knows of, so the rest travels as the heading.
    given = _everything_else(scenes) | {"opening": opening, "resampled": stability is not None}
    network.heading = {"library": _library(), "given": given}
    return NetworkPage(network.generate_html(), functools.partial(scene_figure, scenes, scene, opening[0] == "map"))


def _opening(scenes: Scenes, around: int | None, module: int | None) -> tuple[list[Any], Scene]:
    if around is not None:
        return ["card", around], scenes.card(around)
    if module is not None:
        scene = scenes.module(module)
        return ["module", int(module)], scene
    return (["map"], scenes.map()) if scenes.large else (["whole"], scenes.whole())


def _records(table: pd.DataFrame) -> list[dict[str, Any]]:
    """The rows as dictionaries, without the missing entries, which JSON cannot hold."""
    return [{name: value for name, value in row.items() if value == value} for row in table.to_dict("records")]


def _nodes(scenes: Scenes) -> list[dict[str, Any]]:
    nodes, names = scenes.nodes, scenes.network.names
    return _records(nodes.assign(id=nodes.index, names=names, description=nodes["description"].str[:300]))


def _edges(scenes: Scenes, stability: pd.DataFrame | None) -> list[dict[str, Any]]:
    edges = scenes.edges.head(_MOST_LISTED_EDGES)
    listed = edges[["kind", "colour", "dashed", "width", "opacity"]].assign(
        **{"from": edges["first"], "to": edges["second"]},
        r=edges["partial_correlation"].round(3),
        lower=edges["lower"].round(3),
        upper=edges["upper"].round(3),
        q=[float(f"{value:.2g}") for value in edges["q_value"]],
    )
    if "caveat" in edges:
        listed["caveat"] = edges["caveat"].where(edges["caveat"] != "")
    if stability is not None:
        shares = dict(zip(zip(stability["source"], stability["target"]), stability["share"].round(2)))
        listed["stability"] = [shares.get(ends, 0.0) for ends in zip(edges["source"], edges["target"])]
    return _records(listed)


def _scene(scene: Scene) -> dict[str, Any]:
    return scene._asdict() | {"members": scene.members.tolist(), "points": scene.points.round(3).tolist()}


def _everything_else(scenes: Scenes) -> dict[str, Any]:
    samples, terms = scenes.network.samples, scenes.enriched.groupby("module").head(_MOST_TERMS)
    linked = np.flatnonzero(scenes.nodes["edges"])
    rows = thinned(len(samples.values), min(_MOST_ROWS, max(100, _MOST_CELLS // max(len(linked), 1))))
    modules = {
        number: {
            **about,
            "scene": _scene(scenes.module(number)),
            "profile": samples.profiles[number][rows].round(2).tolist(),
            "terms": _records(terms[terms["module"] == number]),
        }
        for number, about in scenes.modules.to_dict("index").items()
    }
    return {
        "legend": [[name, *look] for name, look in scenes.looks.items()],
        "cell_colours": [BLUE, RED],
        "threshold": scenes.network.threshold,
        "most_edges": MOST_EDGES,
        "whole": _scene(scenes.whole()),
        "map": _scene(scenes.map()) if scenes.large else None,
        "bubbles": _records(bubbles(scenes)) if scenes.large else [],
        "links": _records(scenes.links().rename(columns={"first": "from", "second": "to"})) if scenes.large else [],
        "modules": modules,
        "conditions": _records(condition_runs(samples.conditions, rows)),
        "samples": [samples.labels[i] for i in rows],
        "thinned": len(rows) < len(samples.values),
        "columns": _coarse_columns(samples, rows, linked),
    }


def _coarse_columns(samples: Samples, rows: np.ndarray, linked: np.ndarray) -> dict[int, list[Any]]:
    """Each one's range, and a byte for each cell: its place in that range, with the last bit set if it is imputed."""
    values = samples.values[cells := np.ix_(rows, linked)]
    low, high = values.min(axis=0), values.max(axis=0)
    codes = 2 * np.round(127 * (values - low) / np.maximum(high - low, 1e-300)) + samples.imputed[cells]
    return {
        int(j): [float(f"{low[k]:.4g}"), float(f"{high[k]:.4g}"), base64.b64encode(column.tobytes()).decode()]
        for k, (j, column) in enumerate(zip(linked, codes.astype(np.uint8).T))
    }


@functools.cache
def _library() -> str:
    script = resources.files("pyvis").joinpath("lib/vis-9.1.2/vis-network.min.js").read_text(encoding="utf-8")
    return script.partition("//# sourceMappingURL")[0]
