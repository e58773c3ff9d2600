"""`fit_regression`, and the averaged regression that it gives."""

import warnings
from collections.abc import Hashable, Sequence
from typing import Any, overload

import numpy as np
import pandas as pd

from ic_explore._common.checks import check_choice, check_integer, check_number
from ic_explore._common.notes import Note, as_note
from ic_explore.chain.diagnostics import Diagnostics
from ic_explore.chain.history import Schedule, planned
from ic_explore.data.table import Facts, with_kinds_fixed
from ic_explore.estimators.graphs import GRAPH_ESTIMATORS
from ic_explore.estimators.own import Estimator, named_or_own
from ic_explore.estimators.selectors import SELECTORS
from ic_explore.findings.inclusion import inclusion_in_words, inclusion_table
from ic_explore.findings.intervals import averaged_intervals, desparsified_intervals, refitted_intervals
from ic_explore.findings.prediction import (
    as_response,
    expected_covariates,
    forecast,
    linear_predictor,
    probability_intervals,
    rows_to_predict,
)
from ic_explore.findings.selection import (
    coefficient_paths,
    noise_variance_of,
    penalty_path,
    regression_diagnostics,
    selection_in_words,
    selection_notes,
    sparse_terms,
)
from ic_explore.findings.validation import FOLDS, interval_table, validation_table
from ic_explore.imputation.fills import size_in_words
from ic_explore.models.regression.model import RegressionModel, RegressionOptions
from ic_explore.models.regression.state import RegressionState
from ic_explore.runs.plots.regression import RegressionPlots
from ic_explore.runs.resampling import Progress, resampled
from ic_explore.runs.run import Overview
from ic_explore.runs.simulation import from_regression
from ic_explore.runs.table_run import TableRun
from ic_explore.runs.validation import left_out_rows
from ic_explore.sources.dataset import Data, Dataset, as_dataset, joined_by


class RegressionRun(TableRun[RegressionState]):
    """The result of `fit_regression`."""

    title, kind, function = "Variable selection", "regression", "fit_regression"
    burn_in_share, lengths = 2 / 3, (30, 1000)
    model_type, options_type, state_type = RegressionModel, RegressionOptions, RegressionState
    model: RegressionModel
    options: RegressionOptions

    def __init__(
        self, data: Dataset, options: RegressionOptions, schedule: Schedule, histories: tuple[Any, ...] = ()
    ) -> None:
        words = data.extra.select_dtypes(exclude="number")
        worded = isinstance(options.response, Hashable) and options.response in words
        asked = [name for name in options.always if isinstance(name, Hashable)] + [options.response] * worded
        super().__init__(with_kinds_fixed(joined_by(data, asked) if asked else data), options, schedule, histories)

    @property
    def plot(self) -> RegressionPlots:
        return RegressionPlots(self)

    @property
    def coefficients(self) -> pd.Series:
        """The intercept, then every covariate; log odds, if the model is logistic.

        Those not selected are 0, except with the spike-and-slab C-step, whose coefficients are averages over models.
        """
        return sparse_terms(self.history).coefficients

    @property
    def selected(self) -> list[Hashable]:
        """The covariates of at least half of the kept iterations, as far as the observed cells bear them out."""
        return sparse_terms(self.history).selected

    @property
    def frequencies(self) -> pd.Series:
        """The share of kept iterations that selected each covariate."""
        return sparse_terms(self.history).frequencies

    @property
    def noise_variance(self) -> float:
        """What the covariates leave unexplained, in the response's squared units; NaN if the model is logistic."""
        return noise_variance_of(self.history)

    def inclusion(self) -> pd.DataFrame:
        """The probability that each covariate matters, from a spike-and-slab prior, whatever the run's own C-step.

        Returns:
            A row for each covariate, likeliest first: its `probability`, and its `estimate` averaged over models (of a
            category, the largest). Covariates that stand in for each other share a `group`, and `group_probability` is
            that at least one of them matters. `attrs["any"]` is that of any covariate, beside those in `always`.

        >>> run = ic.fit_regression(ic.delete_cells(ic.simulate_regression(p=8), 0.1), iterations=15)
        >>> sorted(run.inclusion().query("probability > 0.9").index)
        ['v1', 'v2', 'v3', 'v4', 'v5']
        """
        return inclusion_table(self.history).copy()

    def inference(self, method: str = "refit", *, level: float = 0.95, draws: int = 50) -> pd.DataFrame:
        """Estimates, standard errors and intervals, pooled over completed tables by Rubin's rules.

        Args:
            method: "refit" refits the selected covariates, and takes that selection as given. "desparsified" removes
                the penalty's bias, and covers every covariate. With the spike-and-slab C-step, the first gives
                posterior intervals over all models instead, and no p-values.
            draws: How many tables. A copy of the chain runs on to supply them.

        Returns:
            A row for each term: its `estimate`, `std_error`, the interval from `lower` to `upper`, and the `p_value`.
            `missing_information` is the share of its variance that is due to the missing values. A logistic model adds
            `odds_ratio`, `odds_lower` and `odds_upper`.

        >>> run = ic.fit_regression(ic.delete_cells(ic.simulate_regression(p=8), 0.1), iterations=15)
        >>> run.inference().loc["v5", ["lower", "upper"]].round(1).tolist()
        [4.8, 5.3]
        """
        check_choice("method", method, ("refit", "desparsified"))
        check_number("level", level, 0, 1 - 1e-9, above=True)
        check_integer("draws", draws, 2)
        own = averaged_intervals if self.options.c_step.averages else refitted_intervals
        compute = own if method == "refit" else desparsified_intervals
        return compute(self.history, level, draws).copy()

    def stability(self, *, resamples: int = 20, progress: Progress = None) -> pd.DataFrame:
        """Which covariates last? Refit on random 80% subsets of the rows, and count.

        Returns:
            A row for each covariate that this run or any subset selects, most stable first: the `share` of subsets that
            select it, and whether it is `reported` here.
        """
        return resampled(self, lambda run: run.selected, "selected", resamples, progress).rename_axis("term")

    def cross_validate(self, folds: int = FOLDS, *, progress: Progress = None) -> pd.DataFrame:
        """How well are new rows predicted? The whole fit, imputation and selection included, is repeated in each fold.

        Related rows are left out together; `attrs["note"]` says how.

        Args:
            folds: How many.

        Returns:
            The rows "chain", "ridge" (on all covariates) and "mean". Its columns: the root mean squared error `rmse`;
            `r2`, the share of the mean's squared error that is saved; and the `coverage` of 95% prediction
            intervals. A logistic model has `log_loss` and `auc` instead.
        """
        return validation_table(left_out_rows(self, folds, progress), self.model.response.logistic)

    @overload
    def predict(self, data: Data, level: None = None) -> pd.Series: ...

    @overload
    def predict(self, data: Data, level: float, *, progress: Progress = None) -> pd.DataFrame: ...

    def predict(self, data: Data, level: float | None = None, *, progress: Progress = None) -> Any:
        """The predicted response for new rows; if logistic, the chance of its second value.

        Missing covariates are imputed first, within any limit. A row's batch and hidden causes are added. Python warns
        of a batch that the fit never saw, whose offset cannot be known.

        Args:
            data: New rows, with the same column names.
            level: Ask for intervals too, such as 0.95. A linear model's hold a new response, and are calibrated by
                `cross_validate`, which runs once. A logistic model's hold the probability, and include the doubt
                about which covariates matter.

        Returns:
            A Series; or with `level`, the `prediction` and its interval from `lower` to `upper`.
        """
        history, table = self.history, as_dataset(data, Facts())
        if level is not None:
            check_number("level", level, 0, 1 - 1e-9, above=True)
        new = rows_to_predict(history, table, isinstance(data, np.ndarray | list | tuple))
        for caution in new.cautions:
            warnings.warn(caution, stacklevel=2)
        if level is None:
            linear = linear_predictor(history, new, expected_covariates(history, new))
            return pd.Series(as_response(history, linear), table.table.index, name=self.model.response.name)
        if self.model.response.logistic:
            return probability_intervals(history, new, level).set_axis(table.table.index)
        held = left_out_rows(self, min(FOLDS, len(self.model.rows.design.sizes)), progress)
        return interval_table(history, forecast(history, new), held, level).set_axis(table.table.index)

    def coefficient_paths(self) -> pd.DataFrame:
        """The first chain's coefficients by iteration, for every covariate that it ever selected.

        Returns:
            A row for each iteration, and a column for each covariate.
        """
        return coefficient_paths(self.history)

    def penalty_path(self, iteration: int | None = None) -> tuple[pd.DataFrame, float]:
        """One iteration's coefficients by penalty, and the penalty that the C-step chose.

        Returns:
            A DataFrame with a row for each penalty and a column for each covariate, and the chosen penalty.
        """
        return penalty_path(self.model, self.at(iteration).history.latest)

    def diagnostics(self) -> Diagnostics:
        return regression_diagnostics(self.history.unshifted, self.iteration > self.burn_in)

    def simulate(self, n: int | None = None, *, seed: int = 0, missing: float = 1.0) -> Dataset:
        """Draw a new table from the selected model, to ask what more rows or fewer missing values would give.

        It has this table's kinds, limits, rules, correlations and patterns of missing values, and the selected
        coefficients as its `truth`. Its rows are independent. It is optimistic, since its truth holds only the
        covariates that were strong enough to find.

        Args:
            n: How many rows; by default as many as the table has.
            missing: The share of the incomplete rows that stay so. 0 gives a complete table.
        """
        selected = self.coefficients.index.isin(["intercept", *sparse_terms(self.history).names])
        return from_regression(self.history, self.coefficients.where(selected, 0.0), n, seed, missing)

    @property
    def notes(self) -> list[Note]:
        return [*super().notes, *map(as_note, selection_notes(self.history))]

    def overview(self) -> Overview:
        sentences = [
            f"{size_in_words(self.history)}. Response: {self.options.response}. C-step: {self.options.c_step.label}.",
            inclusion_in_words(self.history),
            selection_in_words(self.history),
        ]
        table = self.inclusion().head(8)
        return Overview(sentences, table.set_axis(pd.Index(self.data.labels(list(table.index)), name="covariate")))


def fit_regression(
    data: Data,
    response: Hashable = None,
    estimator: Estimator = "mcp",
    *,
    covariates: str = "graph",
    iterations: int | None = None,
    burn_in: int | None = None,
    chains: int = 1,
    seed: int = 0,
    start: str = "median",
    tuning: str = "ebic",
    bic_weight: float = 1.0,
    graph_estimator: Estimator = "stepwise",
    family: str | None = None,
    always: Sequence[Hashable] = (),
    dropout: bool = False,
    hidden: int | str = 0,
    row_scales: bool = True,
    progress: bool | None = None,
) -> RegressionRun:
    """Select the covariates that explain a response, when some of their cells are missing.

    Args:
        estimator: "mcp", "sis-mcp" (the paper's), "scad", "lasso", or "spike-slab", which averages over models
            instead of choosing one. Or your own: a function from the filled,
            standardised ``(X, y)`` to the slopes, in which zero means left out, or an object with ``fit(X, y)`` and
            ``coef_``.
        covariates: "graph" imputes from neighbouring covariates too; "independent" does not.
        iterations: By default 30, and then more until the chain has settled, up to 1000.
        burn_in: Iterations left out of the average; by default two thirds of those first planned.
        tuning: "ebic" (extended BIC) or "cv" (ten-fold cross-validation).
        graph_estimator: What learns the graph among the covariates; see `fit_graph`.
        family: "linear" or "logistic". By default a response of two words is logistic; with "auto", any of two values.
        always: Covariates that stay in the model, unpenalised, such as the treatment.
        dropout: Assume that low values are likelier to be missing, and fit that curve too.
        hidden: As in `fit_graph`. The causes are read from the covariates, and the response is adjusted for them.
        row_scales: As in `fit_graph`.

    >>> ic.fit_regression(ic.delete_cells(ic.simulate_regression(p=20), 0.1)).selected
    ['v1', 'v2', 'v3', 'v4', 'v5']
    """
    dataset = as_dataset(data)
    options = RegressionOptions(
        response=dataset.response if response is None else response,
        estimator=named_or_own("estimator", estimator, SELECTORS),
        covariates=covariates,
        tuning=tuning,
        bic_weight=bic_weight,
        graph_estimator=named_or_own("graph_estimator", graph_estimator, GRAPH_ESTIMATORS),
        family=family,
        always=always,  # type: ignore[arg-type]
        dropout=dropout,
        hidden=hidden,
        row_scales=row_scales,
    )
    schedule = planned(RegressionRun.lengths, iterations, burn_in, chains, start, seed)
    return RegressionRun(dataset, options, schedule).advance(progress=progress)
