"""The charts that show a lesson's claim."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from ic_explore._common.checks import count
from ic_explore._common.compute import Array
from ic_explore.charts.chain import Plan, iteration_axis
from ic_explore.charts.figure import (
    BLUE,
    DASHED,
    DOTTED,
    GREEN,
    GREY,
    ORANGE,
    PURPLE,
    RED,
    SKY,
    SOLID,
    Channel,
    Figure,
    by,
    end_labels,
    figure,
    histogram,
    mark,
    outline,
    span,
    styles,
    x,
    y,
)
from ic_explore.estimators.pairs import pair_ends

_LOOKS = [(GREEN, SOLID), (ORANGE, DASHED), (GREY, DOTTED), (PURPLE, SOLID), (SKY, DASHED)]


def _lines(title: str, reading: str, lines: pd.DataFrame, across: Channel, up: Channel, dots: bool) -> Figure:
    looks = dict(zip(lines["name"].unique(), _LOOKS * 5))
    colour, dash = (by("name", {name: look[k] for name, look in looks.items()}, None) for k in range(2))
    ends = lines.dropna().groupby("name", sort=False).tail(1)
    return figure(
        title,
        reading,
        mark("line", lines, strokeWidth=2.5).encode(x=across, y=up, color=colour, strokeDash=dash),
        mark("circle", lines if dots else ends, size=70, opacity=1).encode(x=across, y=up, color=colour),
        end_labels(ends, across, up, colour, 0.13, fontSize=13),
    )


def race_figure(
    paths: Mapping[str, pd.Series], now: int, plan: Plan, axis: str, room: float, possible: Sequence[float]
) -> Figure:
    """Each figure by iteration, as far as the run has come."""
    lines = pd.concat(
        pd.DataFrame({"iteration": p.index, "value": p.to_numpy(), "name": name}) for name, p in paths.items()
    )
    up, across = y("value", axis, span(lines["value"], margin=0.12, within=possible)), iteration_axis(plan, room=room)
    reading = "Each line is named at its end."
    return _lines(f"{axis}, as the chain runs", reading, lines[lines["iteration"] <= now], across, up, False)


def tried_figure(
    tried: pd.DataFrame, label: str, limits: tuple[float, float], axis: str, possible: Sequence[float]
) -> Figure:
    """`tried` has a row for each value of a setting, and a column for each figure."""
    lines = tried.sort_index().rename_axis("at").reset_index().melt("at", var_name="name")
    ticks = {"values": np.linspace(*limits, 4).tolist(), "format": "%" if limits[1] <= 1 else "~g", "grid": False}
    across = x("at", label, [limits[0], limits[1] + 0.25 * (limits[1] - limits[0])], **ticks)
    return _lines(
        f"{axis}, for each {label.lower()} tried",
        "Each run that you finish adds its points.",
        lines,
        across,
        y("value", axis, span(lines["value"], 0, 1, within=possible)),
        True,
    )


def lost_values_figure(seen: Array, drawn: Mapping[str, Array]) -> Figure:
    """Over all columns, each in its own standard deviations. `drawn` is the imputed and the lost values, or empty."""
    edges, with_truth = np.linspace(-5, 4, 31), bool(drawn)
    place = {
        "x": x("low", "Measurement, in standard deviations", [-5, 4], grid=False),
        "y": y("density", "Density", [0, 0.65]),
    }
    colour = by("kind", {"Observed": BLUE} | dict(zip(drawn, (RED, GREY))))
    observed = histogram(seen, edges, kind="Observed")
    steps = (
        mark(
            "line",
            outline(histogram(values, edges, kind=kind)),
            interpolate="step-after",
            strokeWidth=3,
            strokeDash=dash,
            clip=True,
        )
        for (kind, values), dash in zip(drawn.items(), (SOLID, DASHED))
    )
    return figure(
        "What was seen, drawn and lost" if with_truth else "What the instrument reported",
        "Where the imputation is right, the solid red outline lies on the dashed grey one."
        if with_truth
        else "All the observed cells together.",
        mark("rect", observed, opacity=0.4).encode(**place, x2="high", y2={"datum": 0}, color=colour),
        *(layer.encode(**place, color=colour) for layer in steps),
    )


def ring_figure(p: int, edges: Array, title: str) -> Figure:
    """The edges, between variables that stand in a ring."""
    angles = 2 * np.pi * np.arange(p) / p
    points = np.column_stack([np.sin(angles), np.cos(angles)])
    first, second = pair_ends(edges[:500], p)
    place = {"x": x("x", None, [-1.1, 1.1]), "y": y("y", None, [-1.05, 1.05])}
    lines = pd.DataFrame(np.c_[points[first], points[second]], columns=["x", "y", "x2", "y2"])
    return figure(
        title,
        f"The ring holds {p} variables. At a false discovery rate of 5%: {count(len(edges), 'edge')}.",
        mark("rule", lines, color=GREEN, strokeWidth=1.5, opacity=0.8).encode(**place, x2="x2", y2="y2"),
        mark("circle", pd.DataFrame(points, columns=["x", "y"]), color=GREY, size=14, aria=False).encode(**place),
    )


def courses_figure(pair: pd.DataFrame) -> Figure:
    lines = pair.reset_index(drop=True).rename_axis("row").reset_index().melt("row", var_name="name").dropna()
    is_slow = min(column.autocorr() for _, column in pair.items()) > 0.4
    return figure(
        f"Two of the genes: correlation {pair.corr().iloc[0, 1]:.2f}",
        "Each line is one gene over time."
        + " Slow waves agree by chance far more often than independent values do." * int(is_slow),
        mark("line", lines, strokeWidth=2).encode(
            x=x("row", "Time"), y=y("value", "Expression"), **styles("name", lines["name"], "strokeDash")
        ),
    )
