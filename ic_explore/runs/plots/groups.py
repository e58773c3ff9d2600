"""The charts of variable selection in groups of rows, known or hidden."""

from typing import Any

import numpy as np
import pandas as pd

from ic_explore.charts.figure import Figure, Panels
from ic_explore.charts.ratings import effects_figure
from ic_explore.charts.regression import forest_figure, labels_figure
from ic_explore.findings.ungrouped import selection_without_groups
from ic_explore.models.stand_in import lacks_own_step
from ic_explore.runs.plots.chain import RunPlots
from ic_explore.runs.plots.regression import covariate_stability
from ic_explore.runs.references import METHOD_LABELS


def _coefficient_figure(run: Any, fits: dict[str, pd.Series], truth: pd.Series | None) -> Figure:
    if not lacks_own_step(run.options):
        fits = fits | {METHOD_LABELS["no-groups"]: selection_without_groups(run.history)}
    tables = {name: fit.iloc[1:].loc[lambda slopes: slopes != 0].to_frame("estimate") for name, fit in fits.items()}
    return forest_figure(
        tables, truth, "Selected coefficients", "A fit has no point where it did not select the covariate."
    )


class MixedPlots(RunPlots):
    def forest(self) -> Figure:
        """The selected coefficients, beside a fit that ignores the groups."""
        truth = self.run.data.truth.get("coefficients")
        return _coefficient_figure(
            self.run, {METHOD_LABELS["chain"]: self.run.coefficients}, None if truth is None else truth.iloc[1:]
        )

    def stability(self, *, resamples: int = 20) -> Figure:
        """How often each covariate is selected again in subsets of the rows."""
        return covariate_stability(self.run, resamples)

    def effects(self) -> Figure:
        """The groups' intercepts at this half-step."""
        scale, state = self.run.model.response.scale, self.run.chains[0].state
        drawn, ahead = (scale * run.chains[0].state.effects[:, 0] for run in (self.run, self.ahead))
        return effects_figure("group", "intercept", drawn, scale * np.sqrt(state.group_variance), ahead)

    def live(self) -> Panels:
        return Panels([self.effects(), *self.traces()])


class MixturePlots(RunPlots):
    def forest(self) -> Figure:
        """Each group's coefficients."""
        return _coefficient_figure(self.run, {f"Group {k}": fit for k, fit in self.run.coefficients.items()}, None)

    def groups(self) -> Figure:
        """The rows, marked by the group that each holds at this half-step."""
        model, state = self.run.model, self.run.chains[0].state
        fitted = self.ahead.chains[0].state.groups[0].predicted(model.filled(state))
        names = [f"Label {k + 1}" for k in range(self.run.options.groups)]
        points = pd.DataFrame({"fitted": fitted, "response": model.y}) * model.response.scale + model.response.centre
        return labels_figure(points.assign(label=np.array(names)[state.labels]), names, model.response.name)

    def live(self) -> Panels:
        return Panels([self.groups(), *self.traces()])
