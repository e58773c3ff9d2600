"""The charts of any run."""

from collections.abc import Mapping
from typing import Any

from ic_explore._common.checks import check_choice, check_number
from ic_explore.chain.diagnostics import autocorrelation
from ic_explore.charts.chain import Plan, autocorrelation_figure, series, trace_figure
from ic_explore.charts.figure import Figure, Panels, thinned
from ic_explore.charts.player import player_bundle
from ic_explore.models.regression.response_rows import ResponseRows
from ic_explore.models.table.model import TableModel


def plan_of(run: Any) -> Plan:
    return Plan(run.schedule.iterations, run.burn_in)


def early_state(plots: "RunPlots") -> Any:
    """What to draw is chosen from iteration 1: how much further `ahead` has run depends on the computer."""
    return plots.ahead.chains[0].history[:2][-1]


def chosen_quantity(plots: "RunPlots", quantity: str | None) -> str:
    check_choice("quantity", quantity or plots.main_quantity(), plots.run.traces().columns)
    return quantity or plots.main_quantity()


def memory_figure(runs: Mapping[str, Any], quantity: str) -> Figure:
    return autocorrelation_figure(
        {name: autocorrelation(run.kept_traces()[quantity]) for name, run in runs.items()}, quantity
    )


class RunPlots:
    """`run.plot`. Axes are set by `ahead`, the same run further on, so that they stand still while it plays."""

    def __init__(self, run: Any, ahead: Any = None) -> None:
        self.run, self.ahead = run, run if ahead is None else ahead

    def main_quantity(self) -> str:
        """The one that is drawn when none is named."""
        return self.run.history.traces.columns[0]

    def trace(self, quantity: str | None = None) -> Figure:
        """One monitored quantity by iteration."""
        quantity = chosen_quantity(self, quantity)
        reading = "A settled chain wanders about one level. The shaded burn-in is left out of the average."
        lines = series(self.run.history.traces[quantity])
        return trace_figure(
            lines, self.ahead.history.traces[quantity], plan_of(self.run), quantity, reading, lines["series"]
        )

    def traces(self) -> Panels:
        """Every monitored quantity by iteration."""
        return Panels(self.trace(quantity) for quantity in self.run.history.traces.columns[:12])

    def autocorrelation(self, quantity: str | None = None) -> Figure:
        """How alike two iterations are, by their distance."""
        return memory_figure({"Chain": self.run}, chosen_quantity(self, quantity))

    def live(self) -> Panels:
        """The chain at this half-step."""
        return Panels(self.traces()[:2])

    def watch(self, pause: float = 0.15) -> None:
        """In a notebook: play the chain in one cell, with the app's buttons and its time slider.

        Args:
            pause: Seconds for each half-step.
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


def moment(run: Any) -> str:
    """Where the chain stands, in words."""
    if run.halfway:
        return f"Iteration {run.iteration + 1}, I-step: what is missing has been drawn again"
    if run.iteration == 0:
        return "Start: a first guess at what is missing, and a fit to it"
    state, model = run.chains[0].state, run.model
    corrections = model.table.corrections if isinstance(model, TableModel) else []
    idle = {block.name for block in corrections if not block.fits(state)} | {ResponseRows.name}
    if 1 < len(blocks := [name for name in run.model.blocks if name not in idle]) <= 3:
        return f"Iteration {run.iteration}, C-step: fitted the {', then the '.join(blocks)}"
    return f"Iteration {run.iteration}, C-step: the model has been fitted again"
