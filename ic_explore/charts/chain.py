"""Charts that any chain has."""

import textwrap
from collections.abc import Iterable, Mapping
from typing import Any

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
    end_labels,
    figure,
    mark,
    steady_span,
    styles,
    thinned,
    x,
    y,
)
from ic_explore.charts.player import player_bundle


def iteration_axis(run: Run, field: str = "iteration", room: float = 0) -> Channel:
    """`room` is a share of its length, left free on the right for the lines' names."""
    last = run.schedule.iterations
    if not room:
        return x(field, "Iteration", [0, last], tickMinStep=1, grid=False)
    step = next(k * 10**e for e in range(9) for k in (1, 2, 5) if last <= 5 * k * 10**e)
    return x(field, "Iteration", [0, (1 + room) * last], values=list(range(0, last + 1, step)), format="d", grid=False)


def burn_in_shade(run: Run, room: float = 0) -> Layer:
    shade = mark("rect", {"iteration": [0], "end": [run.burn_in]}, color=GREY, opacity=0.15)
    return shade.encode(x=iteration_axis(run, room=room), x2="end")


def series(run: Run, quantity: str, name: str = "") -> pd.DataFrame:
    values = run.traces()[quantity].rename("value").reset_index()
    values = values[values["iteration"].isin(thinned(run.iteration + 1, 600))]
    return values.assign(series=name or "Chain " + values["chain"].astype(str))


def _axis_title(quantity: str) -> Any:
    lines = textwrap.wrap(quantity, 22, max_lines=2, placeholder=" ...")
    return lines if len(lines) > 1 else quantity


def trace_figure(
    lines: pd.DataFrame, ahead: Any, run: Run, quantity: str, reading: str, names: Iterable[str]
) -> Figure:
    look = {name: channel | {"legend": None} for name, channel in styles("series", names, "strokeDash").items()}
    longest = max(map(len, named := look["color"]["scale"]["domain"]))
    room = min(0.1 + 0.025 * longest, 0.6) * (len(named) > 1)
    across, up = iteration_axis(run, room=room), y("value", _axis_title(quantity), steady_span(ahead, lines["value"]))
    latest = lines.groupby(["series", "chain"]).tail(1)
    return figure(
        quantity,
        reading,
        burn_in_shade(run, room),
        mark("line", lines, strokeWidth=1.5).encode(x=across, y=up, **look, detail="chain:N"),
        mark("circle", latest, size=45, opacity=1).encode(x=across, y=up, color=look["color"]),
        end_labels(latest.drop_duplicates("series"), across, up, look["color"], 0.11) if room else None,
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
        """One monitored quantity by iteration.

        Parameters
        ----------
        quantity
            A column of `traces()`; by default the main one.

        Returns
        -------
        Figure
            The chart.

        Examples
        --------
        >>> run = ic.fit_graph(ic.delete_cells(ic.simulate_graph(p=12), 0.1), iterations=20)
        >>> run.plot.trace()
        <Figure: Working edges of each iteration>
        """
        quantity = self._quantity(quantity)
        reading = "A settled chain wanders about one level. The shaded burn-in is left out of the average."
        lines = series(self.run, quantity)
        return trace_figure(lines, self.ahead.traces()[quantity], self.run, quantity, reading, lines["series"])

    def traces(self) -> Panels:
        """Every monitored quantity by iteration.

        Returns
        -------
        Panels
            Several figures.

        Examples
        --------
        >>> run = ic.fit_graph(ic.delete_cells(ic.simulate_graph(p=12), 0.1), iterations=20)
        >>> len(run.plot.traces())
        5
        """
        return Panels(self.trace(quantity) for quantity in self.run.traces().columns[:12])

    def autocorrelation(self, quantity: str | None = None) -> Figure:
        """How alike two iterations are, by their distance.

        Parameters
        ----------
        quantity
            A column of `traces()`; by default the main one.

        Returns
        -------
        Figure
            The chart.

        Examples
        --------
        >>> run = ic.fit_graph(ic.delete_cells(ic.simulate_graph(p=12), 0.1), iterations=20)
        >>> run.plot.autocorrelation()
        <Figure: Memory of the chain: Number of edges>
        """
        return autocorrelation_figure({"Chain": self.run}, self._quantity(quantity))

    def live(self) -> Panels:
        """The chain at this half-step.

        Returns
        -------
        Panels
            Several figures.

        Examples
        --------
        >>> run = ic.fit_graph(ic.delete_cells(ic.simulate_graph(p=12), 0.1), iterations=20)
        >>> run.plot.live()
        <This iteration's network, The imputed cells, Working edges of each iteration, Edges gained and lost>
        """
        return Panels(self.traces()[:2])

    def watch(self, pause: float = 0.15) -> None:
        """In a notebook: play the chain in one cell, with the app's buttons and its time slider.

        Parameters
        ----------
        pause
            Seconds for each half-step.

        Examples
        --------
        >>> run = ic.fit_graph(ic.delete_cells(ic.simulate_graph(p=12), 0.1), iterations=20)
        >>> play = run.plot.watch  # call it in a notebook
        """
        from IPython.display import display

        check_number("pause", pause, 0, 60)
        run, last = self.run.at(0), self.run.schedule.iterations
        wanted = {*range(1, 21), *thinned(last + 1, 41)}  # of a long chain, the start and then strides
        frames = [(moment(run), type(self)(run, self.ahead).live()[:2])]
        for step in run.steps(last):
            if step.iteration + step.halfway in wanted:
                frames.append((moment(step), type(self)(step, self.ahead).live()[:2]))
        display(player_bundle(frames, pause), raw=True)


def moment(run: Run) -> str:
    """Where the chain stands, in words."""
    if run.halfway:
        return f"Iteration {run.iteration + 1}, I-step: what is missing has been drawn again"
    if run.iteration == 0:
        return "Start: a first guess at what is missing, and a fit to it"
    if 1 < len(blocks := list(run.model.blocks)) <= 3:
        return f"Iteration {run.iteration}, C-step: fitted the {', then the '.join(blocks)}"
    return f"Iteration {run.iteration}, C-step: the model has been fitted again"
