"""Charts of a network's modules and hubs."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from ic_explore._common.checks import InputError
from ic_explore._common.compute import Array
from ic_explore.charts.figure import DASHED, GREEN, GREY, Figure, figure, mark, rows, span, thinned, tips, x, y

_MOST_HUBS, _MOST_CONDITIONS = 12, 30


class Samples(NamedTuple):
    """The rows behind a network."""

    values: Array  # completed, in the data's units
    imputed: Array
    labels: list[str]
    conditions: Array | None
    profiles: dict[int, Array]  # by module: its mean in each row


def condition_runs(conditions: Array | None, samples: Array) -> pd.DataFrame:
    """The stretches of those samples that share a condition; none if the table is not ordered by condition."""
    if conditions is not None:
        names = conditions[samples]
        starts = np.flatnonzero(np.r_[True, names[1:] != names[:-1]])
        if len(starts) <= _MOST_CONDITIONS:
            return pd.DataFrame({"start": starts, "end": np.r_[starts[1:], len(names)], "name": names[starts]})
    return pd.DataFrame({"start": [], "end": [], "name": []})


def profile_figure(given: Samples, number: int) -> Figure:
    samples = thinned(len(given.values), 500)
    profile, stretches = given.profiles[number][samples], condition_runs(given.conditions, samples)
    bars = pd.DataFrame({"at": np.arange(len(samples)), "level": profile}).eval("next = at + 1")
    across, (low, high) = x("at", "Sample, in the table's order", [0, len(samples)], grid=False), span(profile)
    stretches = stretches.assign(at=stretches["start"], middle=(stretches["start"] + stretches["end"]) / 2)
    named = stretches[stretches["end"] - stretches["start"] > len(samples) / 45]
    return figure(
        f"Module {number} across the samples",
        "A bar is the mean of the module's variables in one sample. Those that run against the rest are turned over.",
        mark("rect", stretches.iloc[::2], color=GREY, opacity=0.15).encode(x=across, x2="end"),
        mark("rect", bars.assign(sample=[given.labels[i] for i in samples]), color=GREEN).encode(
            x=across,
            x2="next",
            y=y("level", "Mean (standard deviations)", [low, high + 0.6 * (high - low) * bool(len(named))]),
            y2={"datum": 0},
            tooltip=tips(sample="Sample", level="Mean#"),
        ),
        mark("text", named, angle=270, align="right", y=3, color=GREY, limit=110).encode(
            x=across | {"field": "middle"}, text="name:N"
        ),
    )


def _linked(nodes: pd.DataFrame) -> pd.DataFrame:
    if not nodes["edges"].any():
        raise InputError("The network has no edges, and so no hubs.")
    return nodes[nodes["edges"] > 0]


def hubs_figure(nodes: pd.DataFrame) -> Figure:
    hubs = _linked(nodes).nlargest(_MOST_HUBS, "edges").reset_index(drop=True)
    return figure(
        "Hubs",
        f"The variables with the most edges. The typical linked one has {_linked(nodes)['edges'].median():g}.",
        mark("bar", hubs.assign(description=hubs["description"].str[:200]), color=GREEN).encode(
            x=x("edges", "Edges", [0, 1.05 * hubs["edges"].max()], tickMinStep=1),
            y=rows("label", "Variable", hubs["label"]),
            tooltip=tips(label="Variable", edges="Edges#", module="Module", description="Description"),
        ),
    )


def degrees_figure(nodes: pd.DataFrame) -> Figure:
    points = _linked(nodes)["edges"].value_counts(normalize=True).rename("share").sort_index().reset_index()
    place = {
        "x": x("edges", "Edges of a variable (log scale)", [0.9, 1.2 * points["edges"].max()], "log", grid=False),
        "y": y("share", "Share of variables (log scale)", [0.7 * points["share"].min(), 1], "log", grid=False),
    }
    reading, line = "A power law, with many small nodes and a few hubs, would fall along a straight line.", None
    if len(points) > 3 and (fit := np.polyfit(np.log(points["edges"]), np.log(points["share"]), 1))[0] < 0:
        slope, level = fit
        fitted = points.assign(share=np.exp(level) * points["edges"] ** slope)
        line = mark("line", fitted, color=GREY, strokeDash=DASHED, clip=True).encode(**place)
        reading += f" The dashed one is fitted, with slope {slope:.1f}."
    dots = mark("circle", points, color=GREEN, size=60, opacity=1)
    return figure(
        "The degree distribution", reading, line, dots.encode(**place, tooltip=tips(edges="Edges#", share="Share#"))
    )
