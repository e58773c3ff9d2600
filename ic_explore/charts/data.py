"""Where a table's values are missing."""

import json
from typing import Any

import numpy as np
import pandas as pd

from ic_explore._common.checks import count
from ic_explore._common.compute import Array
from ic_explore.charts.drawing import safe
from ic_explore.charts.figure import BLUE, RED, Channel, Figure, by, figure, mark, rows, thinned, tips, unique, x, y

_MOST_BLOCKS, _MOST_NAMES, _MOST_PATTERNS = 200, 32, 10


def _named_columns(names: list[str], title: str = "Variable") -> Channel:
    """Column j lies from j to j + 1, with its name under the middle."""
    labels = f"{json.dumps([safe(name) for name in names])}[floor(datum.value)]"
    ticks: dict[str, Any] = {"values": [j + 0.5 for j in range(len(names))], "labelExpr": labels, "labelOverlap": False}
    ticks |= {"tickCount": 2 * len(names)}  # or Vega thins the values out
    return x("left", title, [0, len(names)], grid=False, labelAngle=-60, labelLimit=80, labelFlush=False, **ticks)


def patterns_figure(lacks: Array, rows_with: Array, names: list[str], finding: str) -> Figure:
    """`lacks` has a row for each pattern, commonest first, and a column for each of `names`."""
    columns = np.argsort(-(rows_with @ lacks), kind="stable")[:_MOST_NAMES]
    shown, counts = (
        lacks[:_MOST_PATTERNS, columns] if len(names) else np.zeros((1, 1), bool),
        rows_with[:_MOST_PATTERNS],
    )
    labels = unique(count(int(size), "row") for size in counts)
    variables = unique(names[j] for j in columns) or ["Every variable"]
    cells = {"pattern": np.repeat(labels, len(variables)), "variable": np.tile(variables, len(labels))}
    cells["state"] = np.where(shown.ravel(), "Missing", "Observed")
    across = rows("variable", "Variable", variables)
    part = f" These are the commonest {len(counts)} of {len(lacks):,} patterns." * (len(lacks) > len(counts))
    part += f" The {len(columns)} variables that lack most are drawn." * (len(names) > len(columns))
    return figure(
        "What is missing together",
        f"Each line is a pattern that some rows share. {finding}{part}",
        mark("point", cells, filled=True, size=110).encode(
            x=across | {"axis": across["axis"] | {"labelAngle": -60, "labelLimit": 80}},
            y=rows("pattern", "Pattern", labels),
            color=by("state", {"Observed": BLUE, "Missing": RED}),
            shape=by("state", {"Observed": "circle", "Missing": "square"}),
            opacity=by("state", {"Observed": 0.35, "Missing": 1}, None),
            tooltip=tips(variable="Variable", pattern="Pattern of", state="Value"),
        ),
        height=130 + 17 * max(len(labels), 6),
    )


def holes_figure(missing: Array, names: list[str]) -> Figure:
    n, p = missing.shape
    down, across = (np.linspace(0, size, min(size, _MOST_BLOCKS) + 1).round().astype(int) for size in (n, p))
    counts = np.add.reduceat(np.add.reduceat(missing, down[:-1], dtype=int), across[:-1], axis=1)
    if np.count_nonzero(counts) > 4500:
        down, across = down[thinned(len(down), 61)], across[thinned(len(across), 71)]
        counts = np.add.reduceat(np.add.reduceat(missing, down[:-1], dtype=int), across[:-1], axis=1)
    i, j = np.nonzero(counts)
    share = counts[i, j] / (np.diff(down)[i] * np.diff(across)[j])
    blocks = pd.DataFrame(
        {"left": across[j], "right": across[j + 1], "top": down[i], "bottom": down[i + 1], "share": share}
    )
    place = {"x": x("left", "Variable (column number)", [0, p], grid=False), "x2": "right", "y2": "bottom"}
    place["y"] = y("top", "Sample (row number)", [n, 0], grid=False)
    if p <= _MOST_NAMES:
        place["x"] = _named_columns(names)
    whole = {"left": [0], "right": [p], "top": [0], "bottom": [n]}
    scale = {"domain": [0, share.max(initial=0.01)], "range": [0.1, 1]}
    strength = {"field": "share", "type": "quantitative", "legend": None, "scale": scale}
    blocked = "" if len(down) > n and len(across) > p else " The table is drawn in blocks: darker means more missing."
    return figure(
        "Where values are missing",
        f"Red marks are missing cells on a pale blue ground; stripes show a bad sample or variable.{blocked}",
        mark("rect", whole, color=BLUE, opacity=0.15).encode(**place),
        mark("rect", blocks, color=RED, aria=False).encode(**place, opacity=strength),
    )


def abundance_figure(points: pd.DataFrame, low_values_vanish: bool) -> Figure:
    """`points` has each variable's `name`, `median` and share `missing`."""
    points = points.iloc[thinned(len(points))]
    logged = len(points) and points["median"].min() > 0 and points["median"].max() > 100 * points["median"].min()
    found = "Here it does." if low_values_vanish else "Here it does not."
    return figure(
        "Missing against abundance",
        f"Each point is a variable. A cloud that falls to the right shows that low values vanish. {found}",
        mark("circle", points, color=RED, size=25, opacity=0.5, aria=False).encode(
            x=x(
                "median",
                "Median of the observed values" + " (log scale)" * bool(logged),
                None,
                "log" if logged else "linear",
                format="~g",
                grid=False,
            ),
            y=y("missing", "Missing", [0, min(1, max(0.05, 1.05 * points["missing"].max()))], format="%"),
            tooltip=tips(name="Variable", median="Median#", missing="Share missing#"),
        ),
    )


def rates_figure(noun: str, rates: np.ndarray, names: list[str]) -> Figure:
    ranks = thinned(len(rates), 300)
    order = np.argsort(-rates, kind="stable")[ranks]
    bars = {
        "left": ranks,
        "next": np.append(ranks[1:], len(rates)),
        "rate": rates[order],
        "name": [names[k] for k in order],
    }
    title, named = f"{noun.capitalize()}s, worst first", len(rates) <= _MOST_NAMES
    numbered = x("left", title, [0, len(rates)], grid=False, tickMinStep=1)
    return figure(
        f"Missing by {noun}",
        f"Each {noun}'s share of missing cells, worst first; point at a bar for its name.",
        mark("rect", bars, color=RED, aria=False).encode(
            x=_named_columns([names[k] for k in order], title) if named else numbered,
            x2="next",
            y=y("rate", "Missing", [0, max(0.05, 1.05 * rates.max(initial=0))], format="%"),
            y2={"datum": 0},
            tooltip=tips(name=noun.capitalize(), rate="Share missing#"),
        ),
    )
