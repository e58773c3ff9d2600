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


def hubs_figure(nodes: pd.DataFrame, most_by_chance: int, verdict: str) -> Figure:
    hubs = _linked(nodes).nlargest(_MOST_HUBS, "edges").reset_index(drop=True)
    across = x("edges", "Edges", [0, 1.1 * max(hubs["edges"].max(), most_by_chance + 1)], tickMinStep=1)
    return figure(
        "The variables with the most edges",
        f"Only a bar that leaves the grey band is a hub. {verdict}",
        mark("rect", {"edges": [0], "most": [most_by_chance + 0.5]}, color=GREY, opacity=0.25).encode(
            x=across, x2="most"
        ),
        mark("bar", hubs.assign(description=hubs["description"].str[:200]), color=GREEN).encode(
            x=across,
            y=rows("label", "Variable", hubs["label"]),
            tooltip=tips(label="Variable", edges="Edges#", module="Module", description="Description"),
        ),
    )


def degrees_figure(nodes: pd.DataFrame, low: Array, high: Array, most_by_chance: int, verdict: str) -> Figure:
    """The degree distribution, beside a random graph's, which has from `low` to `high` variables of each degree."""
    _linked(nodes)
    points = nodes["edges"].value_counts().rename("variables").sort_index().reset_index()
    band = pd.DataFrame({"edges": np.arange(len(low)) - 0.5, "variables": low, "high": high}).eval("next = edges + 1")
    top = 1.15 * max(points["variables"].max(), high.max())
    place = {
        "x": x("edges", "Edges of a variable", [-0.5, len(low) + 0.5], grid=False, tickMinStep=1),
        "y": y("variables", "Variables (square-root scale)", [0, top], "sqrt", grid=False),
    }
    dots = mark("circle", points, color=GREEN, size=60, opacity=1)
    return figure(
        "The degree distribution",
        f"Grey is the 95% range of a random graph, and hubs lie right of the dashed line. {verdict}",
        mark("rect", band, color=GREY, opacity=0.3).encode(**place, x2="next", y2="high"),
        mark("rule", {"edges": [most_by_chance + 0.5]}, color=GREY, strokeDash=DASHED).encode(x=place["x"]),
        dots.encode(**place, tooltip=tips(edges="Edges#", variables="Variables#")),
    )
