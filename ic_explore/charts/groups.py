"""Charts of variable selection in groups of rows, known or hidden."""

import numpy as np
import pandas as pd

from ic_explore.charts.chain import RunPlots
from ic_explore.charts.figure import (
    Figure,
    Panels,
    figure,
    mark,
    span,
    styles,
    thinned,
    x,
    y,
)
from ic_explore.charts.ratings import effects_figure
from ic_explore.charts.regression import forest_figure
from ic_explore.charts.stability import covariate_stability
from ic_explore.models.regression.mixed import MixedRun
from ic_explore.models.regression.mixture import MixtureRun
from ic_explore.studies.references import METHOD_LABELS
from ic_explore.studies.scoring import without_groups


def _coefficient_figure(run: MixedRun | MixtureRun, fits: dict[str, pd.Series], truth: pd.Series | None) -> Figure:
    if not run._lacks_own_step():
        fits = fits | {METHOD_LABELS["no-groups"]: without_groups(run)}
    tables = {name: fit.iloc[1:].loc[lambda slopes: slopes != 0].to_frame("estimate") for name, fit in fits.items()}
    return forest_figure(
        tables, truth, "Selected coefficients", "A fit has no point where it did not select the covariate."
    )


class MixedPlots(RunPlots):
    run: MixedRun

    def forest(self) -> Figure:
        """The selected coefficients, beside a fit that ignores the groups.

        Returns
        -------
        Figure
            The chart.

        Examples
        --------
        >>> run = ic.fit_mixed_regression(ic.simulate_mixed_regression(p=8), iterations=10)
        >>> run.plot.forest()
        <Figure: Selected coefficients>
        """
        truth = self.run.data.truth.get("coefficients")
        return _coefficient_figure(
            self.run, {METHOD_LABELS["chain"]: self.run.coefficients}, None if truth is None else truth.iloc[1:]
        )

    def stability(self, *, resamples: int = 20) -> Figure:
        """How often each covariate is selected again in subsets of the rows.

        Parameters
        ----------
        resamples
            How many subsets of the rows to refit.

        Returns
        -------
        Figure
            The chart.

        Examples
        --------
        >>> run = ic.fit_mixed_regression(ic.simulate_mixed_regression(p=8), iterations=10)
        >>> run.plot.stability(resamples=4)
        <Figure: 5 of 5 reported covariates last in half of the subsets>
        """
        return covariate_stability(self.run, resamples)

    def effects(self) -> Figure:
        """The groups' intercepts at this half-step.

        Returns
        -------
        Figure
            The chart.

        Examples
        --------
        >>> run = ic.fit_mixed_regression(ic.simulate_mixed_regression(p=8), iterations=10)
        >>> run.plot.effects()
        <Figure: The groups' imputed coefficients>
        """
        scale, state = self.run.model.response.scale, self.run.chains[0].state
        drawn, ahead = (scale * run.chains[0].state.effects[:, 0] for run in (self.run, self.ahead))
        return effects_figure("group", "intercept", drawn, scale * np.sqrt(state.group_variance), ahead)

    def live(self) -> Panels:
        return Panels([self.effects(), *self.traces()])


class MixturePlots(RunPlots):
    run: MixtureRun

    def forest(self) -> Figure:
        """Each group's coefficients.

        Returns
        -------
        Figure
            The chart.

        Examples
        --------
        >>> run = ic.fit_mixture_regression(ic.simulate_mixture(p=8), iterations=10)
        >>> run.plot.forest()
        <Figure: Selected coefficients>
        """
        return _coefficient_figure(self.run, {f"Group {k}": fit for k, fit in self.run.coefficients.items()}, None)

    def groups(self) -> Figure:
        """The rows, marked by the group that each holds at this half-step.

        Returns
        -------
        Figure
            The chart.

        Examples
        --------
        >>> run = ic.fit_mixture_regression(ic.simulate_mixture(p=8), iterations=10)
        >>> run.plot.groups()
        <Figure: The imputed group labels>
        """
        model, state = self.run.model, self.run.chains[0].state
        fitted = self.ahead.chains[0].state.groups[0].predicted(model.x)
        names = [f"Label {k + 1}" for k in range(self.run.options.groups)]
        points = pd.DataFrame({"fitted": fitted, "response": model.y}) * model.response.scale + model.response.centre
        return figure(
            "The imputed group labels",
            "Each point is a sample, marked by its drawn label. Those that follow the first regression form a line.",
            mark(
                "point",
                points.assign(label=np.array(names)[state.labels]).iloc[thinned(len(points))],
                filled=True,
                size=40,
            ).encode(
                x=x("fitted", "Prediction of the first label's regression", span(points["fitted"])),
                y=y("response", f"Response: {model.response.name}", span(points["response"])),
                **styles("label", names, "shape"),
            ),
        )

    def live(self) -> Panels:
        return Panels([self.groups(), *self.traces()])
