"""What is drawn of a network: all of it, the map of its modules, one module, or one variable among its neighbours."""

import functools
from typing import NamedTuple

import numpy as np
import pandas as pd

from ic_explore._common.checks import InputError, check_integer, count
from ic_explore._common.compute import Array
from ic_explore.charts.figure import GREEN, GREY, ORANGE, PURPLE, SKY
from ic_explore.charts.modules import Samples
from ic_explore.charts.placement import on_grid, on_ring, positions
from ic_explore.estimators.pairs import pair_ends, pair_positions

# Colour, and whether dashed.
SIGNS = {"Positive": (GREEN, False), "Negative": (PURPLE, True)}
VERDICTS = {"Found": (GREEN, False), "False": (ORANGE, False), "Missed": (GREY, True)}
MOST_EDGES = 5000
MOST_IN_ONE_VIEW = 200  # a larger network opens as a map
_MOST_ON_GRID = 600
_COLOURS = (
    SKY,
    ORANGE,
    "#44C4B4",
    "#E3D026",
    "#D98CC8",
    "#C49A6C",
    "#9D90F0",
    "#9CCB5A",
    "#F0866B",
    "#5C8FD6",
    "#5FAE7B",
    "#F7C9A0",
)
_MOST_ON_MAP = len(_COLOURS)  # smaller modules are grey, so that no colour means two things
_NO_MODULE = "#B4B9C2"
_SHAPES = ("dot", "square", "diamond", "triangle", "hexagon")


class Network(NamedTuple):
    nodes: pd.DataFrame  # each one's label, number of edges, module and description
    names: list[list[str]]  # all that each is known by
    edges: pd.DataFrame  # as a run gives them, and each one's position as `pair`
    placing: tuple[pd.DataFrame, Array]  # the edges and the modules to place the nodes by
    truth: Array | None  # by pair
    enriched: pd.DataFrame
    threshold: str
    samples: Samples


class Scene(NamedTuple):
    """`points` lie in the square from -1 to 1. `room` is the width and height, in pixels, that their names need."""

    title: str
    members: Array
    points: Array
    room: tuple[float, float]
    boxed: bool = False  # each name is written inside its node


@functools.lru_cache(maxsize=64)
def _places(p: int, pairs: bytes) -> Array:
    return positions(p, *pair_ends(np.frombuffer(pairs, np.int64), p))


def places(p: int, drawn: Array, truth: Array | None) -> Array:
    """The position of each node, from the true graph if it is known, so that it does not depend on what is found."""
    pairs = drawn[: 4 * MOST_EDGES] if truth is None else np.flatnonzero(truth)
    return _places(p, np.sort(pairs).astype(np.int64).tobytes())


def places_of(nodes: Array, edges: Array, p: int) -> Array:
    """For some of the p nodes, by the edges among them. The others are left at the origin."""
    ends = (np.searchsorted(nodes, end) for end in pair_ends(edges, p))
    points = np.zeros((p, 2))
    points[nodes] = _places(len(nodes), np.sort(pair_positions(next(ends), next(ends), len(nodes))).tobytes())
    return points


@functools.lru_cache(maxsize=64)
def _pulled_places(p: int, first: bytes, second: bytes, pulls: bytes) -> Array:
    return positions(p, np.frombuffer(first, np.int64), np.frombuffer(second, np.int64), np.frombuffer(pulls))


def _placed(members: Array, edges: pd.DataFrame, pulls: pd.Series) -> Array:
    inside = edges[["first", "second"]].isin(members).all(axis=1)
    ends = (np.searchsorted(members, edges.loc[inside, end]).astype(np.int64).tobytes() for end in ("first", "second"))
    return _pulled_places(len(members), *ends, pulls[inside].to_numpy(float).tobytes())


def _gridded(
    points: Array, cell: tuple[float, float], spare: float, shape: float, scatter: float = 0.0
) -> tuple[Array, tuple[float, float]]:
    """The points moved onto a grid, and the room that the grid takes.

    The grid has `spare` places a point, and is `shape` times as wide as high.
    """
    columns = max(1, round(np.sqrt(spare * len(points) * shape * cell[1] / cell[0])))
    rows = int(np.ceil(spare * len(points) / columns))
    room = columns * cell[0], rows * cell[1]
    return on_grid(points, columns, rows, scatter) if len(points) <= _MOST_ON_GRID else points, room


def _edge_table(network: Network, edges: pd.DataFrame, against_truth: bool = False) -> pd.DataFrame:
    found, truth = edges["pair"].to_numpy(), network.truth
    edges = edges.assign(kind=np.where(edges["score"] > 0, *SIGNS))
    if against_truth:
        if truth is None:
            raise InputError("The true graph is known only for simulated data. Leave against_truth out.")
        missed = pd.DataFrame({"pair": np.setdiff1d(np.flatnonzero(truth), found), "kind": "Missed"})
        edges = pd.concat([edges.assign(kind=np.where(truth[found], "Found", "False")), missed], ignore_index=True)
    first, second = pair_ends(edges["pair"].to_numpy(), len(network.nodes))
    return edges.assign(first=first, second=second, strength=edges["partial_correlation"].abs().fillna(0.0))


def _inked(edges: pd.DataFrame, looks: dict[str, tuple[str, bool]]) -> pd.DataFrame:
    share = (edges["strength"] / max(edges["strength"].quantile(0.98), 1e-9)).clip(upper=1)
    wrong = edges["kind"].isin(["False", "Missed"])
    return edges.assign(
        colour=[looks[kind][0] for kind in edges["kind"]],
        dashed=[looks[kind][1] for kind in edges["kind"]],
        width=(0.5 + 3.5 * share**2).mask(wrong, 1.5).mask(edges["kind"] == "False", 5).round(1),
        opacity=(0.2 + 0.75 * share).mask(wrong, 0.9).round(2),
    )


class Scenes:
    """`nodes` and `edges` hold the looks that every scene shares."""

    def __init__(self, network: Network, against_truth: bool) -> None:
        self.network, self.enriched, nodes = network, network.enriched, network.nodes
        self.looks = VERDICTS if against_truth else SIGNS
        self.edges = _inked(_edge_table(network, network.edges, against_truth), self.looks)
        marked = nodes["module"] * (not against_truth)
        self.nodes = nodes.assign(
            colour=[_COLOURS[k - 1] if 0 < k <= len(_COLOURS) else _NO_MODULE for k in marked],
            shape=[_SHAPES[max(k - 1, 0) % len(_SHAPES)] for k in marked],
            size=(4 + 1.6 * np.sqrt(nodes["edges"])).round(1),
        )
        self.modules = self._modules()
        self.large = len(nodes) > MOST_IN_ONE_VIEW and len(self.modules) > 1 and not against_truth

    def _modules(self) -> pd.DataFrame:
        """Each is named by its most enriched term, if it has one, and by its variables with the most edges."""
        linked = self.nodes[self.nodes["module"] > 0].sort_values("edges", ascending=False, kind="stable")
        table = linked.groupby("module").agg(
            size=("label", "size"), leading=("label", lambda names: ", ".join(names[:3])), colour=("colour", "first")
        )
        names: list[str] = []
        for number, leading in table["leading"].items():
            terms = self.enriched.loc[self.enriched["module"] == number, "term"]
            names.append(
                next((f"{term} ({leading.split(', ')[0]})" if term in names else term for term in terms), leading)
            )
        return table.assign(name=pd.Series(names, table.index, object))

    def _name_width(self, members: Array) -> float:
        return 16 + 8 * float(np.quantile(self.nodes["label"].iloc[members].str.len().clip(upper=22), 0.97))

    def whole(self) -> Scene:
        network, members = self.network, np.arange(len(self.nodes))
        if len(members) > MOST_IN_ONE_VIEW:
            members = np.unique(self.edges.head(MOST_EDGES)[["first", "second"]]).astype(int)
        found = int((self.edges["kind"] != "Missed").sum())
        title = f"{count(len(members), 'variable')} and {count(min(found, MOST_EDGES), 'edge')}"
        if network.truth is not None or not len(members):
            return Scene(title, members, places(len(self.nodes), np.empty(0, int), network.truth)[members], (0, 0))
        edges, modules = _edge_table(network, network.placing[0]).head(MOST_EDGES), network.placing[1]
        together = modules[edges["first"]] == modules[edges["second"]]
        points = _placed(members, edges, edges["strength"] * np.where(together, 1, 0.15))
        if len(members) > MOST_IN_ONE_VIEW:
            return Scene(title, members, points, (0, 0))
        return Scene(
            title,
            members,
            *_gridded(points, (self._name_width(members), 40), 2.4, 2.2, 0.5 if len(members) <= 60 else 0.25),
        )

    def map(self) -> Scene:
        """The overview of the network, in which each node is a module."""
        members, links = self.modules.index.to_numpy(int)[:_MOST_ON_MAP], self.links()
        ties = np.zeros((len(self.modules) + 1,) * 2)
        ties[links["first"], links["second"]] = ties[links["second"], links["first"]] = links["edges"]
        title = f"{count(len(self.modules), 'module')}"
        title += f", of which the {_MOST_ON_MAP} largest are drawn" * (len(self.modules) > _MOST_ON_MAP)
        return Scene(title, members, on_ring(ties[np.ix_(members, members)]), (380, 30 * len(members)))

    def links(self) -> pd.DataFrame:
        """Between modules, with the number of edges that each stands for."""
        modules = self.nodes["module"].to_numpy()
        ends = pd.DataFrame(np.sort(modules[self.edges[["first", "second"]]], axis=1), columns=["first", "second"])
        links = (
            ends[(ends["first"] != ends["second"]) & (ends["first"] > 0)].value_counts().rename("edges").reset_index()
        )
        share = links["edges"] / max(links["edges"].max(), 5)
        return links.assign(width=(0.5 + 7 * share).round(1), opacity=(0.2 + 0.5 * share).round(2), colour=GREY)

    def module(self, number: int) -> Scene:
        if self.modules.empty:
            raise InputError("The network has no edges, and so no modules.")
        check_integer("module", number, 1, len(self.modules))
        members, about = np.flatnonzero(self.nodes["module"] == number), self.modules.loc[number]
        points = _placed(members, self.edges, self.edges["strength"])
        title = f"Module {number}: {about['name']} ({count(about['size'], 'variable')})"
        return Scene(
            title,
            members,
            *_gridded(points, (self._name_width(members), 29), 1.1, 1.4 if len(members) < 90 else 0.7),
            boxed=True,
        )

    def card(self, j: int) -> Scene:
        edges = self.edges[(self.edges["first"] == j) | (self.edges["second"] == j)]
        edges = edges.sort_values("strength", ascending=False, kind="stable")
        members = np.r_[j, edges["first"] + edges["second"] - j].astype(int)
        angles = 2 * np.pi * np.arange(len(edges)) / max(len(edges), 1)
        points = np.r_[[[0, 0]], np.column_stack([np.sin(angles), -np.cos(angles)])]
        title = f"{self.nodes['label'][j]}: {count(len(edges), 'neighbour') if len(edges) else 'no edges'}"
        return Scene(title, members, points, (max(360, 22 * len(edges)), max(280, 14 * len(edges))), boxed=True)
