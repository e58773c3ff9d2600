"""Charts of a chain of graphs."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse import csgraph

from ic_explore._common.compute import Array
from ic_explore.charts.chain import Plan, iteration_axis
from ic_explore.charts.figure import (
    DOTTED,
    GREEN,
    GREY,
    LEGEND,
    ORANGE,
    SOLID,
    Figure,
    by,
    figure,
    mark,
    styles,
    thinned,
    tips,
    x,
    y,
)
from ic_explore.charts.scenes import places, places_of
from ic_explore.estimators.pairs import pair_ends

_MOST_LIVE_EDGES, _MOST_LIVE_NODES, _AROUND_HUBS, _MOST_NAMED = 800, 200, 80, 30


def curves_figure(curves: Mapping[str, tuple[Array, Array]]) -> Figure:
    """Precision-recall curves by method, as in the paper's Figure 1."""
    lines = pd.concat(
        pd.DataFrame({"precision": precision, "recall": recall, "method": name}).iloc[thinned(len(recall), 200)]
        for name, (precision, recall) in curves.items()
    )
    areas = ", ".join(
        f"{name} {precision @ np.diff(recall, prepend=0):.3f}" for name, (precision, recall) in curves.items()
    )
    return figure(
        "Precision and recall",
        f"Each curve lowers the bar for an edge; nearer the top right corner is better. Areas: {areas}.",
        mark("line", lines).encode(
            x=x("recall", "Recall: share of true edges found", [0, 1]),
            y=y("precision", "Precision: share that are true", [0, 1.01]),
            **styles("method", curves, "strokeDash", columns=2 if len(curves) <= 4 else 3),
        ),
        height=330,
    )


def working_network(labels: list[str], now: Array, before: Array | None, early: Array, truth: Array | None) -> Figure:
    """One iteration's edges, against those `before`. The `early` edges, or else the truth, place the nodes."""
    p = len(labels)
    shown = np.arange(p) if p <= _MOST_LIVE_NODES else _around_hubs(early, p)

    def among(edges: Array) -> Array:
        return edges[np.isin(pair_ends(edges, p), shown).all(axis=0)]

    has_moved, now, before = before is not None, among(now), among(now if before is None else before)
    lost = np.setdiff1d(before[:_MOST_LIVE_EDGES], now)
    kinds = np.r_[np.where(np.isin(now[:_MOST_LIVE_EDGES], before), "Kept", "Gained"), ["Lost"] * len(lost)]
    first, second = pair_ends(np.r_[now[:_MOST_LIVE_EDGES], lost], p)
    points = places(p, early, truth) if len(shown) == p else places_of(shown, among(early), p)
    lines = pd.DataFrame(np.c_[points[first], points[second]], columns=["x", "y", "x2", "y2"]).assign(kind=kinds)
    nodes = pd.DataFrame(points, columns=["x", "y"]).assign(label=labels).iloc[shown]
    reach = 1.2 if p <= _MOST_NAMED else 1.04
    place = {"x": x("x", None, [-reach, reach]), "y": y("y", None, [-reach, reach])}
    legend = {**LEGEND, "symbolType": "stroke", "symbolSize": 300}
    strongest = f" The {_MOST_LIVE_EDGES} strongest are drawn." if len(now) > _MOST_LIVE_EDGES else ""
    strongest += f" This is a part: {len(shown)} of the {p:,} variables." if len(shown) < p else ""
    changed = f" This C-step gained {len(np.setdiff1d(now, before))} and lost {len(np.setdiff1d(before, now))}."
    changed *= has_moved
    few = len(shown) <= 15
    names = mark("text", nodes, color=GREY, dy=-16 if few else -9, fontSize=13 if few else 11, limit=70, aria=False)
    return figure(
        "This iteration's network",
        f"A line, or edge, joins two variables that are directly linked.{changed}{strongest}",
        mark("rule", lines, aria=False).encode(
            **place,
            x2="x2",
            y2="y2",
            color=by("kind", {"Kept": GREY, "Gained": GREEN, "Lost": ORANGE}, legend),
            strokeDash=by("kind", {"Kept": SOLID, "Gained": SOLID, "Lost": DOTTED}, legend),
            strokeWidth={
                "condition": {"test": "datum.kind == 'Kept'", "value": 1 + few},
                "value": 2.5 + 2 * few,
            },
        ),
        mark(
            "circle", nodes, size=160 if few else min(50, 2500 / len(shown)), color=GREY, opacity=1, aria=False
        ).encode(**place, tooltip=tips(label="Variable")),
        names.encode(**place, text="label:N") if p <= _MOST_NAMED else None,
    )


def turnover_figure(edges: Sequence[Array], edges_ahead: Sequence[Array], plan: Plan) -> Figure:
    """From each iteration's edges."""
    now, ahead = _turnover(edges), _turnover(edges_ahead)
    most = max(np.abs(np.r_[now["edges"], 1.3 * ahead["edges"]]).max(initial=0), 3)
    return figure(
        "Edges gained and lost",
        "Gains point up and losses down. After the first iterations they balance, but never stop.",
        mark("rule", now, strokeWidth=max(1, min(6, 220 / plan.iterations)), aria=False).encode(
            x=iteration_axis(plan),
            y=y("edges", "Edges", [-most, most]),
            y2={"datum": 0},
            color=by("kind", {"Gained": GREEN, "Lost": ORANGE}),
        ),
        height=190,
    )


def _turnover(edges: Sequence[Array]) -> pd.DataFrame:

    steps = thinned(len(edges) - 1, 300) + 1
    shared = np.array([len(np.intersect1d(edges[t], edges[t - 1], assume_unique=True)) for t in steps], int)
    sizes = np.array([len(found) for found in edges])
    changes = np.r_[sizes[steps] - shared, shared - sizes[steps - 1]]
    return pd.DataFrame(
        {"iteration": np.tile(steps, 2), "edges": changes, "kind": np.repeat(["Gained", "Lost"], len(steps))}
    )


def _around_hubs(edges: Array, p: int) -> Array:
    """The variable with the most edges, and those that are fewest steps from it, or from the next hub."""
    first, second = pair_ends(edges, p)
    links = sparse.csr_matrix((np.ones(len(edges)), (first, second)), (p, p))
    found: dict[int, None] = {}
    for hub in np.argsort(-np.bincount(np.r_[first, second], minlength=p), kind="stable"):
        if len(found) < _AROUND_HUBS and hub not in found:
            found |= dict.fromkeys(csgraph.breadth_first_order(links, hub, False, False))
    return np.sort(list(found)[:_AROUND_HUBS])
