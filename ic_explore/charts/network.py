"""The averaged graph as an interactive page that needs no network."""

import functools
import json
import os
from collections.abc import Hashable
from dataclasses import dataclass
from html import escape
from importlib import resources

import numpy as np
import pandas as pd
from jinja2 import Environment, FileSystemLoader

from ic_explore._common.checks import InputError, nearest
from ic_explore._common.compute import Array
from ic_explore._common.files import PACKAGE, write_file
from ic_explore.charts.figure import GREEN, GREY, ORANGE, PURPLE, SKY
from ic_explore.charts.placement import positions
from ic_explore.estimators.pairs import pair_ends, pair_positions
from ic_explore.models.graph.result import GraphRun
from ic_explore.studies.metrics import true_pairs

# Colour, and whether dashed.
SIGNS = {"Positive": (GREEN, False), "Negative": (PURPLE, True)}
VERDICTS = {"Found": (GREEN, False), "False": (ORANGE, False), "Missed": (GREY, True)}
MOST_EDGES = 5000
_COMMUNITY_COLOURS = (SKY, ORANGE, GREEN, "#F0E442", PURPLE, "#9C6B30", "#7A68E0", "#44C4B4")
_COMMUNITY_SHAPES = ("dot", "square", "diamond", "triangle", "hexagon")
_OPTIONS = {
    "physics": {"enabled": False},
    "layout": {"improvedLayout": False},
    "nodes": {"borderWidth": 0, "scaling": {"label": {"drawThreshold": 6}}},
    "edges": {"smooth": False},
    "interaction": {"tooltipDelay": 100, "zoomSpeed": 0.6},
}


@dataclass(frozen=True, repr=False)
class NetworkPage:
    """One HTML file. It displays in a notebook, and `save` writes it."""

    html: str

    def save(self, path: str | os.PathLike[str]) -> None:
        write_file(path, self.html)

    def _repr_html_(self) -> str:
        frame = f'sandbox="allow-scripts" srcdoc="{escape(self.html)}" style="width:100%;height:520px;border:0"'
        return f"<div><iframe {frame}></iframe></div>"


def node_table(run: GraphRun, q: float = 0.05, adjusted: bool = True) -> pd.DataFrame:
    """Each variable's label, number of edges, community (1 is the largest, 0 none) and description."""
    import networkx as nx  # slow to import

    first, second = pair_ends(run.edge_positions(q, adjusted)[0], p := len(run.model.labels))
    community = np.zeros(p, int)
    groups = (
        nx.community.louvain_communities(nx.Graph(zip(first.tolist(), second.tolist())), seed=0) if len(first) else []
    )
    for number, members in enumerate(sorted(groups, key=lambda members: (-len(members), min(members))), 1):
        community[list(members)] = number
    columns = {
        "label": run.model.labels,
        "edges": np.bincount(np.r_[first, second], minlength=p),
        "community": community,
    }
    return pd.DataFrame(columns | {"description": run.data.labels(list(run.names()), "description")}, index=run.names())


@functools.lru_cache(maxsize=64)
def _places(p: int, pairs: bytes) -> Array:
    return positions(p, *pair_ends(np.frombuffer(pairs, np.int64), p))


def places(run: GraphRun, drawn: Array) -> Array:
    """By the true graph where there is one, so that the picture is the same whatever is found."""
    truth = true_pairs(run)
    pairs = drawn[: 4 * MOST_EDGES] if truth is None else np.flatnonzero(truth)
    return _places(len(run.model.labels), np.sort(pairs).astype(np.int64).tobytes())


def places_of(nodes: Array, edges: Array, p: int) -> Array:
    """For some of the p nodes, by the edges among them. The others are left at the origin."""
    ends = (np.searchsorted(nodes, end) for end in pair_ends(edges, p))
    points = np.zeros((p, 2))
    points[nodes] = _places(len(nodes), np.sort(pair_positions(next(ends), next(ends), len(nodes))).tobytes())
    return points


def _edge_table(run: GraphRun, q: float, adjusted: bool, against_truth: bool) -> pd.DataFrame:
    found, truth = run.edge_positions(q, adjusted)[0], true_pairs(run)
    edges = run.edges(q, adjusted=adjusted).assign(pair=found)
    edges["kind"] = np.where(edges["score"] > 0, *SIGNS)
    if against_truth:
        if truth is None:
            raise InputError("The true graph is known only for simulated data. Leave against_truth out.")
        missed = pd.DataFrame({"pair": np.setdiff1d(np.flatnonzero(truth), found), "kind": "Missed"})
        edges = pd.concat([edges.assign(kind=np.where(truth[found], "Found", "False")), missed], ignore_index=True)
    first, second = pair_ends(edges["pair"].to_numpy(), len(run.model.labels))
    return edges.assign(first=first, second=second)


def _edge_text(edge: pd.Series) -> str:
    if edge.kind == "Missed":
        return "A true edge that was missed"
    q_value = "" if np.isnan(edge.q_value) else f", q-value {edge.q_value:.2g}"
    return f"Partial correlation {edge.partial_correlation:+.2f}{q_value}, in {edge.frequency:.0%} of the iterations"


def network_page(run: GraphRun, q: float, adjusted: bool, around: Hashable | None, against_truth: bool) -> NetworkPage:
    from pyvis.network import Network  # slow to import

    nodes, edges = node_table(run, q, adjusted), _edge_table(run, q, adjusted, against_truth)
    p, labels = len(nodes), run.model.labels
    if around is None:
        edges = edges.head(MOST_EDGES)
        shown = np.arange(p) if p <= 200 else np.unique(edges[["first", "second"]])
        # Placed by a more generous graph than is drawn, so that moving q does not move the nodes.
        points = places(run, run.edge_positions(max(q, 0.2), adjusted)[0])
    else:
        if around not in nodes.index and around not in labels:
            raise InputError(f"The network has no variable {around!r}.{nearest(around, [*nodes.index, *labels])}")
        shown = np.array([list(nodes.index).index(around) if around in nodes.index else labels.index(str(around))])
        for _ in range(2):
            shown = np.union1d(shown, edges[edges[["first", "second"]].isin(shown).any(axis=1)][["first", "second"]])
        edges = edges[edges[["first", "second"]].isin(shown).all(axis=1)].head(MOST_EDGES)
        points = places_of(shown, edges["pair"].to_numpy(), p)
    points = points * [1.5, 1] * max(60 + 26 * np.sqrt(len(shown)), 200)
    looks, network = VERDICTS if against_truth else SIGNS, Network(cdn_resources="in_line")
    hubs, plain = nodes["edges"].nlargest(12).min(), against_truth
    # Set whole: pyvis's add_edge searches all earlier edges.
    network.nodes = [
        {
            "id": int(j),
            "name": str(node.Index),
            "label": node.label,
            "title": "\n".join(
                filter(
                    None,
                    [
                        " ".join(dict.fromkeys([node.label, str(node.Index)])),
                        f"Edges: {node.edges}. Community: {node.community or 'none'}.",
                        node.description[:300],
                    ],
                )
            ),
            "x": round(points[j, 0]),
            "y": round(points[j, 1]),
            "size": round(4 + 2.2 * np.sqrt(node.edges) + 8 * (around in (node.Index, node.label)), 1),
            "color": _COMMUNITY_COLOURS[node.community - 1] if 0 < node.community <= 8 and not plain else GREY,
            "shape": _COMMUNITY_SHAPES[(node.community - 1) % 5] if 0 < node.community <= 8 and not plain else "dot",
            "font": {
                "color": "#7b818c",
                "size": round(np.sqrt(len(shown)) * 1.6) if len(shown) > 200 and node.edges > hubs else 15,
            },
        }
        for j, node in zip(shown, nodes.iloc[shown].itertuples())
    ]
    network.edges = [
        {
            "from": edge.first,
            "to": edge.second,
            "title": _edge_text(edge),
            "color": {"color": looks[edge.kind][0], "opacity": 0.9},
            "dashes": looks[edge.kind][1],
            "width": 6 if edge.kind == "False" else round(1 + 5 * np.nan_to_num(abs(edge.partial_correlation)), 1),
        }
        for edge in edges.itertuples()
    ]
    network.set_options(json.dumps(_OPTIONS))
    # Our own template: pyvis's loads Bootstrap from the web, and shows titles as HTML.
    network.templateEnv, network.path = _templates(tuple((name, *look) for name, look in looks.items())), "network.html"
    return NetworkPage(network.generate_html())


@functools.cache
def _templates(legend: tuple[tuple[str, str, bool], ...]) -> Environment:
    script = resources.files("pyvis").joinpath("lib/vis-9.1.2/vis-network.min.js").read_text(encoding="utf-8")
    environment = Environment(loader=FileSystemLoader(PACKAGE / "charts"))
    environment.globals |= {"library": script.partition("//# sourceMappingURL")[0], "legend": legend}
    return environment
