"""Charts of sweeps, comparisons and tipping points."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ic_explore.charts.figure import (
    GREEN,
    GREY,
    ORANGE,
    Channel,
    Figure,
    Layer,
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

_MOST_FINDINGS = 25


class Varied(NamedTuple):
    """A setting that a study varies."""

    title: str
    shown: list[str]  # its values in words
    numbers: Sequence[float] | None  # and as they are, if they have an order
    is_share: bool


def _columns(field: str, title: str, names: list[Any], orient: str = "bottom") -> Channel:
    axis = {"title": title, "labelAngle": 0, "labelLimit": 150, "labelOverlap": len(names) > 8, "orient": orient}
    return {"field": field, "type": "ordinal", "scale": {"domain": names}, "axis": axis}


def _pickable(layer: Layer) -> Layer:
    return layer.pickable("point")  # its number among the study's points


def lines_figure(
    title: str, direction: str, setting: Varied, lines: pd.DataFrame, methods: list[str], lost: pd.DataFrame
) -> Figure:
    """`lines` has each point's `mean`, `low` and `high` by `method`. `lost` has the points to shade."""
    ordered, number_format = setting.numbers is not None, {"format": "%"} if setting.is_share else {}
    across = (
        x("at", setting.title, span(setting.numbers, margin=0.03), **number_format)
        if ordered
        else _columns("shown0", setting.title, setting.shown)
    )
    domain = span(lines["low"], lines["high"])
    up, low = (y(field, "Mean over replicates", domain) for field in ("mean", "low"))
    look = styles("method", methods, "shape")

    spread = mark("area", lines, opacity=0.18) if ordered else mark("rule", lines, strokeWidth=2)
    offset = {"domain": look["color"]["scale"]["domain"], "paddingOuter": 1}
    apart = {} if ordered else {"xOffset": {"field": "method", "type": "nominal", "scale": offset}}
    return figure(
        title,
        f"{direction} {'Bands' if ordered else 'Bars'} span two standard errors each way."
        + (" Shading marks where the chain does not beat filling once." if len(lost) else ""),
        mark("rule", lost, color=ORANGE, opacity=0.18, strokeWidth=26).encode(x=across),
        spread.encode(x=across, y=low, y2="high", color={**look["color"]}, **apart),
        mark("line", lines).encode(x=across, y=up, color=look["color"]) if ordered else None,
        _pickable(mark("point", lines, filled=True, size=110, opacity=1, cursor="pointer")).encode(
            x=across, y=up, **look, **apart, tooltip=tips(method="Method", shown0=setting.title, mean="Mean#")
        ),
        height=320,
    )


def heat_map_figure(
    title: str, reading: str, settings: Sequence[Varied], cells: pd.DataFrame, dark_is_high: bool
) -> Figure:
    """`cells` has each point's figure as `chain`, and the two lines of text to write there: `label` and `beside`."""
    first, second = settings
    place = {"x": _columns("shown0", first.title, first.shown), "y": rows("shown1", second.title, second.shown)}
    scale = {"range": ["#EEF6F2", "#4DBB9D"], "reverse": not dark_is_high}
    shade = {"field": "chain", "type": "quantitative", "legend": None, "scale": scale}
    return figure(
        title,
        reading,
        _pickable(mark("rect", cells, stroke="white", cursor="pointer")).encode(
            **place, color=shade, tooltip=tips(shown0=first.title, shown1=second.title, chain="Chain#")
        ),
        mark("text", cells, color="#15202B", fontSize=15, fontWeight="bold", dy=-7).encode(**place, text="label:N"),
        mark("text", cells, color="#15202B", fontSize=11, dy=10).encode(**place, text="beside:N"),
        height=max(240, 70 + 46 * len(second.shown)),
    )


def survival_figure(table: pd.DataFrame, titles: list[str]) -> Figure:
    """`table` has each finding's share of the runs at each setting."""

    chosen = table.iloc[thinned(len(table), _MOST_FINDINGS)]
    cells = (
        chosen.reset_index(drop=True)
        .melt(var_name="setting", value_name="share")
        .assign(finding=np.tile(chosen.index, chosen.shape[1]))
    )
    sample = (
        f" These are {len(chosen)} of {len(table):,}, spread from the most stable to the least."
        if len(chosen) < len(table)
        else ""
    )
    size = {
        "field": "share",
        "type": "quantitative",
        "scale": {"domain": [0, 1], "range": [0, 150]},
        "legend": None,
    }
    return figure(
        "Which findings survive",
        f"A full row of large squares is a finding that every run reports.{sample}",
        mark("square", cells, color=GREEN, opacity=1).encode(
            x=_columns("setting", ", ".join(titles), list(table.columns), "top"),
            y=rows("finding", "Finding", chosen.index),
            size=size,
            tooltip=tips(finding="Finding", setting="Setting", share="Share of runs#"),
        ),
        height=80 + 17 * max(len(chosen), 5),
    )


def bars_figure(title: str, reading: str, values: pd.Series, colours: Mapping[str, str]) -> Figure:
    bars = values.rename("value").reset_index()
    place = {"x": x("value", title, [0, 1.2 * bars["value"].max() or 1]), "y": rows("method", "Method", bars["method"])}
    return figure(
        title,
        reading,
        mark("bar", bars).encode(**place, color=by("method", colours, None)),
        mark("text", bars, align="left", dx=3, color=GREY).encode(
            **place, text={"field": "value", "type": "quantitative", "format": ".3~g"}
        ),
        height=60 + 24 * len(bars),
    )


def tipping_figure(present: pd.DataFrame, units: str) -> Figure:
    """`present` says, for each finding, at which shifts it is made."""
    ranked = present.iloc[np.argsort(-present.sum(axis=1).to_numpy(), kind="stable")]
    chosen = ranked.iloc[thinned(len(ranked), _MOST_FINDINGS)]
    cells = pd.DataFrame(
        {"shift": np.tile(chosen.columns, len(chosen)), "finding": np.repeat(chosen.index, chosen.shape[1])}
    )
    cells["state"] = np.where(chosen.to_numpy().ravel(), "Still found", "Lost")
    sample = (
        f" These are {len(chosen)} of {len(ranked):,}, from the sturdiest to the frailest."
        if len(chosen) < len(ranked)
        else ""
    )
    return figure(
        "Where each finding disappears",
        f"Read outward from 0: the first cross is the finding's tipping point.{sample}",
        mark("point", cells, filled=True, size=70, opacity=1).encode(
            x=x("shift", f"Shift ({units})", span(chosen.columns), tickCount=9, orient="top"),
            y=rows("finding", "Finding", chosen.index),
            color=by("state", {"Still found": GREEN, "Lost": ORANGE}),
            shape=by("state", {"Still found": "circle", "Lost": "cross"}),
        ),
        height=100 + 17 * max(len(chosen), 5),
    )
