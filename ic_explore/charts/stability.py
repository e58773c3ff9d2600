"""Which findings last when the rows are resampled."""

import numpy as np
import pandas as pd

from ic_explore._common.checks import InputError
from ic_explore.charts.figure import DASHED, GREEN, GREY, Figure, by, figure, mark, rows, styles, tips, x, y

_MOST_NAMED = 25
_KINDS = {"Reported": GREEN, "Not reported": GREY}
_SHARE = "Share of the subsets that find it"


def stability_figure(table: pd.DataFrame, labels: list[str], noun: str) -> Figure:
    """`table` is that of `stability()`. Few findings are named; many are counted."""
    if table.empty:
        raise InputError(f"No {noun} was found, in the whole table or in any subset of its rows.")
    reported = table["reported"].to_numpy()
    bars = pd.DataFrame({"name": labels, "share": table["share"].to_numpy(), "kind": np.where(reported, *_KINDS)})
    lasting = int((bars["share"][reported] >= 0.5).sum())
    title = f"{lasting:,} of {reported.sum():,} reported {noun}s last in half of the subsets"
    reading = "Each subset has a random 80% of the rows. Trust what lies to the right of the dashed line."
    across = x("share", _SHARE, [0, 1], format="%")
    half = mark("rule", {"share": [0.5]}, color=GREY, strokeDash=DASHED).encode(x=across)
    if reported.sum() > _MOST_NAMED:
        counts, edges = np.histogram(bars["share"][reported] + 1e-9, np.linspace(0, 1 + 2e-9, 11))
        steps = mark("rect", {"share": edges[:-1], "end": edges[1:] - 0.005, "count": counts}, color=GREEN)
        return figure(
            title, reading, steps.encode(x=across, x2="end", y=y("count", f"Reported {noun}s"), y2={"datum": 0}), half
        )
    bars = bars[reported | ((~reported).cumsum() <= max(_MOST_NAMED // 2 - reported.sum(), 3))]
    place = {"x": across, "y": rows("name", noun.capitalize(), bars["name"]), "color": by("kind", _KINDS)}
    points = mark("point", bars, filled=True, size=90, opacity=1).encode(
        **place,
        shape=by("kind", dict(zip(_KINDS, ("circle", "square")))),
        tooltip=tips(name=noun.capitalize(), share="Share#"),
    )
    stems = mark("rule", bars, strokeWidth=2).encode(**place, x2={"datum": 0})
    return figure(title, reading, half, stems, points, height=max(190, 70 + 17 * len(bars)))


def lasting_figure(table: pd.DataFrame, labels: list[str]) -> Figure:
    """`table` is that of `studies.lasting`."""
    ways = {"copies": "Other cells deleted", "subsets": "Other rows (80%)"}
    points = table.rename(columns=ways).assign(name=labels).head(12).melt("name", var_name="way", value_name="share")
    place = {
        "x": x("share", "Share of the refits that select it", [0, 1.02], format="%"),
        "y": rows("name", "Covariate", points["name"]),
        "yOffset": {"field": "way", "type": "nominal", "scale": {"domain": list(ways.values()), "paddingOuter": 0.6}},
    }
    look = styles("way", ways.values(), "shape")
    return figure(
        "Which covariates last?",
        "Trust those that stay on the right in both kinds of refit.",
        mark("rule", points, strokeWidth=2).encode(**place, x2={"datum": 0}, color=look["color"]),
        mark("point", points, filled=True, size=80, opacity=1).encode(**place, **look),
        height=max(220, 80 + 24 * points["name"].nunique()),
    )
