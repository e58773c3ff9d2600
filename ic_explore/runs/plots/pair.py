"""The charts of two variables."""

from dataclasses import replace

import numpy as np
import pandas as pd

from ic_explore._common.checks import check_choice, check_integer
from ic_explore.charts.figure import Figure, Panels
from ic_explore.charts.filled_rows import table_figure
from ic_explore.charts.pair import Bell, methods_figure, step_figure
from ic_explore.models.pair import PAIR_METHODS, PARAMETERS
from ic_explore.models.table.holes import Holes
from ic_explore.runs.plots.chain import RunPlots, plan_of


def followed_hole(holes: Holes, number: int | None) -> int:
    """The missing value to follow, by default the one whose row says most about it."""

    if number is not None:
        check_integer("hole", number, 1, len(holes))
        return number - 1
    standard = (holes.values - np.nanmean(holes.values, axis=0)) / np.nanstd(holes.values, axis=0)
    return int(np.argmin(np.abs(np.abs(standard[holes.rows, 1 - holes.columns]) - 1.7) + 0.5 * (holes.columns == 0)))


class PairPlots(RunPlots):
    def step(self, hole: int | None = None) -> Figure:
        """Every point and the fitted ellipse at this half-step, and the distribution that one missing value is drawn
        from.

        Args:
            hole: Which missing value, from 1; by default one whose row says much about it.
        """
        run, holes, state, bell = self.run, self.run.model.holes, self.run.chains[0].state, None
        if len(holes):
            k = followed_hole(holes, hole)
            bell = Bell(holes.rows[k], holes.columns[k], *(part[k] for part in run.model.law(state)))
        before = run.chains[0].history[max(run.iteration - (not run.halfway), 0)]
        fits, names = [(fit.mean, fit.covariance) for fit in (before, state)], list(map(str, run.data.table.columns))
        return step_figure(names, holes.values, holes.filled(state.cells), fits, bell)

    def table(self, hole: int | None = None) -> Figure:
        """The rows around one missing value, with what the missing values hold at this half-step.

        Args:
            hole: Which missing value, from 1; by default one whose row says much about it.
        """
        holes = self.run.model.holes
        chosen = np.zeros(holes.values.shape, bool)
        if len(holes):
            chosen[holes.rows[k := followed_hole(holes, hole)], holes.columns[k]] = True
        first = int(chosen.any(axis=1).argmax()) // 10 * 10
        shown = np.arange(first, min(first + 10, len(chosen)))
        values = holes.filled(self.run.chains[0].state.cells)[shown]
        corner = pd.DataFrame(values, (shown + 1).astype(str), self.run.data.table.columns)
        drawn = table_figure(corner, np.isnan(holes.values[shown]), self.run.halfway, "The table", chosen[shown])
        return replace(
            drawn, description="The framed cell is the ringed point." if len(holes) else "Every cell is observed."
        )

    def methods(self, parameter: str = "Correlation") -> Figure:
        """Six methods' paths on the same data, against the exact maximum likelihood estimate.

        Args:
            parameter: "Correlation", "Mean of y" or "Standard deviation of y".
        """
        check_choice("parameter", parameter, PARAMETERS)
        paths = self.ahead.rival_traces()[parameter].rename("value").reset_index()
        exact, names = self.ahead.maximum_likelihood()[parameter], reversed(PAIR_METHODS.values())
        return methods_figure(paths, names, parameter, exact, self.run.iteration, plan_of(self.run))

    def live(self, parameter: str = "Correlation") -> Panels:
        return Panels([self.step(), self.methods(parameter)])
