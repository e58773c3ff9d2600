"""Where a table's holes are."""

import numpy as np
import pandas as pd

from ic_explore._common.compute import Array
from ic_explore.charts.figure import BLUE, RED, Figure, figure, mark, thinned, tips, x, y

_MOST_BLOCKS = 200


def holes_figure(missing: Array) -> Figure:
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
    whole = {"left": [0], "right": [p], "top": [0], "bottom": [n]}
    scale = {"domain": [0, share.max(initial=0.01)], "range": [0.1, 1]}
    strength = {"field": "share", "type": "quantitative", "legend": None, "scale": scale}
    blocked = "" if len(down) > n and len(across) > p else " The table is drawn in blocks: darker means more holes."
    return figure(
        "Where the holes are",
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
        "rank": ranks,
        "next": np.append(ranks[1:], len(rates)),
        "rate": rates[order],
        "name": [names[k] for k in order],
    }
    return figure(
        f"Missing by {noun}",
        f"Each {noun}'s share of missing cells, worst first; point at a bar for its name.",
        mark("rect", bars, color=RED, aria=False).encode(
            x=x("rank", f"{noun.capitalize()}s, worst first", [0, len(rates)], grid=False, tickMinStep=1),
            x2="next",
            y=y("rate", "Missing", [0, max(0.05, 1.05 * rates.max(initial=0))], format="%"),
            y2={"datum": 0},
            tooltip=tips(name=noun.capitalize(), rate="Share missing#"),
        ),
    )
