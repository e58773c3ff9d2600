"""Charts that any chain has."""

import time
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from ic_explore._common.checks import check_choice, check_number
from ic_explore.chain.diagnostics import autocorrelation
from ic_explore.chain.run import Run
from ic_explore.charts.figure import (
    GREY,
    Channel,
    Figure,
    Layer,
    Panels,
    figure,
    mark,
    steady_span,
    styles,
    thinned,
    x,
    y,
)


def iteration_axis(run: Run, field: str = "iteration") -> Channel:
    return x(field, "Iteration", [0, run.schedule.iterations], tickMinStep=1, grid=False)


def burn_in_shade(run: Run) -> Layer:
    shade = mark("rect", {"iteration": [0], "end": [run.burn_in]}, color=GREY, opacity=0.15)
    return shade.encode(x=iteration_axis(run), x2="end")


def series(run: Run, quantity: str, name: str = "") -> pd.DataFrame:
    values = run.traces()[quantity].rename("value").reset_index()
    values = values[values["iteration"].isin(thinned(run.iteration + 1, 600))]
    return values.assign(series=name or "Chain " + values["chain"].astype(str))


def trace_figure(
    lines: pd.DataFrame, ahead: Any, run: Run, quantity: str, reading: str, names: Iterable[str]
) -> Figure:
    place = {"x": iteration_axis(run), "y": y("value", "Value", steady_span(ahead, lines["value"]))}
    latest, look = lines.groupby(["series", "chain"]).tail(1), styles("series", names, "strokeDash")
    return figure(
        quantity,
        reading,
        burn_in_shade(run),
        mark("line", lines, strokeWidth=1.5).encode(**place, **look, detail="chain:N"),
        mark("circle", latest, size=45, opacity=1).encode(**place, color=look["color"]),
        height=190,
    )


def autocorrelation_figure(runs: Mapping[str, Run], quantity: str) -> Figure:
    lines = pd.concat(
        pd.DataFrame({"value": autocorrelation(run.kept_traces()[quantity])[:31], "series": name}).reset_index()
        for name, run in runs.items()
    )
    place = {"x": x("index", "Lag (iterations)", [0, 30]), "y": y("value", "Autocorrelation", [-0.6, 1])}
    return figure(
        f"Memory of the chain: {quantity}",
        "How alike two iterations are, by their distance; the sooner it reaches 0, the more each one is worth.",
        mark("line", lines, clip=True).encode(**place, **styles("series", runs, "strokeDash")),
        height=190,
    )


class RunPlots:
    """`run.plot`. Axes are set by `ahead`, the same run further on, so that they stand still while it plays."""

    def __init__(self, run: Any, ahead: Any = None) -> None:
        self.run, self.ahead = run, run if ahead is None else ahead

    def _early(self) -> Any:
        """What to draw is chosen from iteration 1: how much further `ahead` has run depends on the computer."""
        return self.ahead.chains[0].history[:2][-1]

    def main_quantity(self) -> str:
        """The one that is drawn when none is named."""
        return self.run.traces().columns[0]

    def _quantity(self, quantity: str | None) -> str:
        check_choice("quantity", quantity or self.main_quantity(), self.run.traces().columns)
        return quantity or self.main_quantity()

    def trace(self, quantity: str | None = None) -> Figure:
        """One monitored quantity by iteration."""
        quantity = self._quantity(quantity)
        reading = "A settled chain wanders about one level. The shaded burn-in is left out of the average."
        lines = series(self.run, quantity)
        return trace_figure(lines, self.ahead.traces()[quantity], self.run, quantity, reading, lines["series"])

    def traces(self) -> Panels:
        return Panels(self.trace(quantity) for quantity in self.run.traces().columns[:12])

    def autocorrelation(self, quantity: str | None = None) -> Figure:
        return autocorrelation_figure({"Chain": self.run}, self._quantity(quantity))

    def live(self) -> Panels:
        """The chain at this half-step."""
        return Panels(self.traces()[:2])

    def watch(self, pause: float = 0.15) -> None:
        """In a notebook: play the chain from its start in one cell, `pause` seconds a half-step."""
        from IPython.display import HTML, display

        check_number("pause", pause, 0, 60)
        run, handle = self.run.at(0), display(HTML(""), display_id=True)
        stride = int(np.ceil(run.schedule.iterations / 100))
        for step in run.steps():
            if (
                step.iteration == run.schedule.iterations
                or stride == 1
                or not (step.halfway or step.iteration % stride)
            ):
                panels = type(self)(step, self.ahead).live()
                if handle is not None:
                    handle.update(HTML(f"<b>{moment(step)}</b><br>{Panels(panels[:2])._repr_html_()}"))
                time.sleep(pause)


def moment(run: Run) -> str:
    """Where the chain stands, in words."""
    if run.halfway:
        return f"Iteration {run.iteration + 1}, I-step: what is missing has been drawn again"
    if run.iteration == 0:
        return "Start: a first guess at what is missing, and a fit to it"
    return f"Iteration {run.iteration}, C-step: the model has been fitted again"
