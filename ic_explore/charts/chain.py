"""Charts that any chain has."""

import textwrap
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import pandas as pd

from ic_explore._common.compute import Array
from ic_explore.charts.figure import (
    GREY,
    Channel,
    Figure,
    Layer,
    end_labels,
    figure,
    mark,
    steady_span,
    styles,
    thinned,
    x,
    y,
)


class Plan(NamedTuple):
    """How long a chain is to run. It fixes the axis of the iterations."""

    iterations: int
    burn_in: int


def iteration_axis(plan: Plan, field: str = "iteration", room: float = 0) -> Channel:
    """`room` is a share of its length, left free on the right for the lines' names."""
    last = plan.iterations
    if not room:
        return x(field, "Iteration", [0, last], tickMinStep=1, grid=False)
    step = next(k * 10**e for e in range(9) for k in (1, 2, 5) if last <= 5 * k * 10**e)
    return x(field, "Iteration", [0, (1 + room) * last], values=list(range(0, last + 1, step)), format="d", grid=False)


def burn_in_shade(plan: Plan, room: float = 0) -> Layer:
    shade = mark("rect", {"iteration": [0], "end": [plan.burn_in]}, color=GREY, opacity=0.15)
    return shade.encode(x=iteration_axis(plan, room=room), x2="end")


def series(trace: pd.Series, name: str = "") -> pd.DataFrame:
    """From one quantity, by chain and iteration."""
    values = trace.rename("value").reset_index()
    values = values[values["iteration"].isin(thinned(values["iteration"].max() + 1, 600))]
    return values.assign(series=name or "Chain " + values["chain"].astype(str))


def _axis_title(quantity: str) -> Any:
    lines = textwrap.wrap(quantity, 22, max_lines=2, placeholder=" ...")
    return lines if len(lines) > 1 else quantity


def trace_figure(
    lines: pd.DataFrame, ahead: Any, plan: Plan, quantity: str, reading: str, names: Iterable[str]
) -> Figure:
    look = {name: channel | {"legend": None} for name, channel in styles("series", names, "strokeDash").items()}
    longest = max(map(len, named := look["color"]["scale"]["domain"]))
    room = min(0.1 + 0.025 * longest, 0.6) * (len(named) > 1)
    across, up = iteration_axis(plan, room=room), y("value", _axis_title(quantity), steady_span(ahead, lines["value"]))
    latest = lines.groupby(["series", "chain"]).tail(1)
    return figure(
        quantity,
        reading,
        burn_in_shade(plan, room),
        mark("line", lines, strokeWidth=1.5).encode(x=across, y=up, **look, detail="chain:N"),
        mark("circle", latest, size=45, opacity=1).encode(x=across, y=up, color=look["color"]),
        end_labels(latest.drop_duplicates("series"), across, up, look["color"], 0.11) if room else None,
        height=190,
    )


def autocorrelation_figure(lags: Mapping[str, Array], quantity: str) -> Figure:
    lines = pd.concat(pd.DataFrame({"value": own[:31], "series": name}).reset_index() for name, own in lags.items())
    place = {"x": x("index", "Lag (iterations)", [0, 30]), "y": y("value", "Autocorrelation", [-0.6, 1])}
    return figure(
        f"Autocorrelation of the chain: {quantity}",
        "How alike two iterations are, by their distance; the sooner it reaches 0, the more each one is worth.",
        mark("line", lines, clip=True).encode(**place, **styles("series", lags, "strokeDash")),
        height=190,
    )
