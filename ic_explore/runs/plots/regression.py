"""The charts of a regression."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd

from ic_explore._common.checks import InputError
from ic_explore.baselines.fills import median_fill
from ic_explore.charts.figure import Figure, Panels, span
from ic_explore.charts.imputation import bells_figure, cell_scatter
from ic_explore.charts.inclusion import inclusion_figure
from ic_explore.charts.prediction import calibration_figure, predicted_figure
from ic_explore.charts.regression import TERM_COLOURS, forest_figure, paths_figure, penalty_figure, selection_figure
from ic_explore.charts.stability import stability_figure
from ic_explore.data.columns import unique_names
from ic_explore.findings.sparse_terms import term_labels
from ic_explore.findings.validation import FOLDS, PREDICTORS, result_key
from ic_explore.runs.plots.chain import early_state, plan_of
from ic_explore.runs.plots.imputations import (
    TablePlots,
    column_in_units,
    column_now,
    find_hole,
    is_normal,
    with_dropout,
)
from ic_explore.runs.references import METHOD_LABELS, complete_fit, fitted_to


class RegressionPlots(TablePlots):
    def _leading(self) -> list[str]:
        """The covariates worth a colour and a name, the same however far the chain has played."""
        truth = self.run.data.truth.get("coefficients")
        sizes = (self.ahead.coefficients if truth is None else truth).iloc[1:].abs()
        sizes = sizes if truth is not None else sizes * (self.ahead.frequencies >= 0.2).to_numpy()
        return self.run.data.labels(
            list(sizes[sizes > 0].sort_values(ascending=False, kind="stable").index[: len(TERM_COLOURS)])
        )

    def _labelled(self, table: pd.DataFrame) -> pd.DataFrame:
        return table.set_axis(unique_names(self.run.data.labels(list(table.columns))), axis=1)

    def inclusion(self) -> Figure:
        """The probability that each covariate matters, with the groups of stand-ins bracketed."""
        table, truth = self.run.inclusion(), self.run.data.truth.get("coefficients")
        labelled = table.assign(label=self.run.data.labels(list(table.index)))
        return inclusion_figure(labelled, None if truth is None else truth.index[truth != 0])

    def coefficient_paths(self) -> Figure:
        """The coefficients by iteration."""
        paths, truth = self._labelled(self.run.coefficient_paths()), self.run.data.truth.get("coefficients")
        true = np.empty(0) if truth is None else truth.iloc[1:].loc[lambda slopes: slopes != 0].to_numpy()
        ahead = self._labelled(self.ahead.coefficient_paths())
        leading = ahead.iloc[self.ahead.kept.start :].mean().reindex(self._leading(), fill_value=0.0)
        return paths_figure(paths, leading, ahead.to_numpy().ravel(), true, plan_of(self.run))

    def penalty_path(self, iteration: int | None = None) -> Figure:
        """The coefficients by penalty, within one C-step."""
        path, chosen = self.run.penalty_path(iteration)
        shown = self.run.iteration if iteration is None else iteration
        return penalty_figure(self._labelled(path), self._leading(), chosen, shown)

    def selection_map(self) -> Figure:
        """Which covariate was selected at which iteration."""
        chosen, ahead = self.run.coefficient_paths() != 0, self.ahead.coefficient_paths() != 0
        terms = ahead.mean().sort_values(ascending=False, kind="stable").index.append(chosen.columns).unique()[:14]
        return selection_figure(self._labelled(chosen.reindex(columns=terms, fill_value=False)), plan_of(self.run))

    def forest(self, method: str = "refit") -> Figure:
        """Estimates and 95% intervals, beside median filling and the complete data.

        Args:
            method: As in `inference`.
        """
        run, holes, screened = self.run, self.run.model.table.holes, self.run.model.table.screened
        fits = {
            "chain": run,
            "median": len(holes) and fitted_to(run, median_fill(holes.values)),
            "complete": complete_fit(run),
        }
        tables = {
            METHOD_LABELS[name]: fit.inference(method).drop("intercept", errors="ignore")
            for name, fit in fits.items()
            if fit
        }
        if method == "desparsified" or run.options.c_step.averages:
            own = next(iter(tables.values()))
            strongest = own["p_value"].nsmallest(12).index if method == "desparsified" else own.index[:8]
            tables = {name: table.reindex(strongest) for name, table in tables.items()}
        truth = run.data.truth.get("coefficients")
        which = (
            "A method has no point where it did not select the covariate."
            if method == "refit"
            else "The twelve clearest are drawn."
        )
        if method == "refit" and run.options.c_step.averages:
            which = "The likeliest covariates, averaged over models. An interval that ends at 0 may be of no effect."
        tables = {name: table.set_axis(term_labels(run.data, screened, table.index)) for name, table in tables.items()}
        return forest_figure(
            tables,
            None if truth is None else truth.iloc[1:],
            "Estimates and 95% intervals",
            which,
            " (log odds)" * run.model.response.logistic,
        )

    def stability(self, *, resamples: int = 20) -> Figure:
        """How often each covariate is selected again in subsets of the rows."""
        return covariate_stability(self.run, resamples)

    def cross_validation(self, folds: int = FOLDS) -> Figure:
        """Predicted against observed, for rows that each fit lacked.

        Args:
            folds: As in `cross_validate`.
        """
        self.run.cross_validate(folds)
        held, response = self.run.history.results[result_key(folds)], self.run.model.response
        points = held[["observed", "chain", "ridge"]].rename(columns=PREDICTORS)
        return (calibration_figure if response.logistic else predicted_figure)(points, str(response.name))

    def strongest(self) -> int:
        """The column with missing values that matters most to the response."""
        sizes = np.abs(early_state(self).all_slopes(len(self.run.model.table.labels)))
        return int(np.argmax(sizes + (np.diff(self.run.model.table.holes.starts) > 0) * (sizes.max() + 1)))

    def sharpening(self, variable: Hashable | None = None, number: int = 1) -> Figure:
        """How knowing the response narrows the distribution of one missing value.

        Args:
            number: Which of its missing values, from 1.
        """
        j, hole, where = find_hole(
            self.run, self.run.names()[self.strongest()] if variable is None else variable, number
        )
        state, before = self.run.chains[0].history[-1], self.run.chains[0].history[max(self.run.iteration - 1, 0)]
        if self.run.iteration == 0:
            raise InputError("Nothing has been drawn yet. Run at least one iteration.")
        if not is_normal(self.run, j):
            raise InputError(
                f"{self.run.model.table.labels[j]} is not normal, so it has no bell to draw. See its cell chart."
            )
        scale = self.run.model.table.screened.scale[j]
        distributions = {
            "With the response": (
                column_in_units(self.run, j, state.cell_means[[hole]]),
                scale * state.cell_spreads[[hole]],
            ),
            "From the covariates alone": (
                column_in_units(self.run, j, state.graph_means[[hole]]),
                scale * np.sqrt(before.variances[[j]]),
            ),
        }
        reading = "If a covariate matters, the response tells much about its lost value. If not, the curves coincide."
        truth = self.run.true_values()[[hole]]
        return bells_figure(
            f"What the response adds: {where}",
            reading,
            self.run.model.table.labels[j],
            distributions,
            np.empty(0),
            truth,
        )

    def current_cells(self) -> Figure:
        """The response against its strongest covariate, as filled at this half-step."""
        model, j = self.run.model, self.strongest()
        across, imputed, domain = column_now(self.run, j)
        response = model.response.centre + model.response.scale * model.y
        if model.response.logistic:  # spread a little, to be seen
            response = response + 0.3 * (np.arange(len(response)) * 0.414 % 1 - 0.5)
        titles = model.table.labels[j], f"Response: {model.response.name}"
        return cell_scatter(across, response, imputed, titles, [domain, span(response)])

    def live(self) -> Panels:
        return with_dropout(self, [self.coefficient_paths(), self.current_cells(), self.selection_map(), self.trace()])


def covariate_stability(run: Any, resamples: int) -> Figure:
    table = run.stability(resamples=resamples)
    return stability_figure(table, run.data.labels(list(table.index)), "covariate")
