"""Variable selection with missing covariates."""

from collections.abc import Callable, Hashable, Mapping
from dataclasses import replace
from typing import Any, ClassVar

import pandas as pd

from ic_explore._common import citations
from ic_explore._common.checks import InputError, listing
from ic_explore._common.citations import Cited, cite
from ic_explore._common.spreadsheet import csv_bytes
from ic_explore.baselines.fills import median_fill
from ic_explore.estimators.graphs import graph_estimator
from ic_explore.estimators.logistic import FAMILIES
from ic_explore.estimators.selection import TUNINGS
from ic_explore.estimators.selectors import SELECTORS, SelectorOptions
from ic_explore.findings import accuracy
from ic_explore.findings.accuracy import selection_metrics
from ic_explore.findings.inclusion import inclusion_in_words
from ic_explore.findings.selection import is_saturated, sparse_terms
from ic_explore.findings.validation import FOLDS, PREDICTORS
from ic_explore.models.regression.model import COVARIATES as LINKS
from ic_explore.runs.plots.imputations import column_with_holes, is_normal
from ic_explore.runs.references import complete_fit, fitted_to
from ic_explore.runs.regression import RegressionRun, fit_regression
from ic_explore.sources.simulate import DESIGNS, simulate_regression
from ic_explore.studies.call import Call
from ic_explore.studies.settings import (
    COVARIATES,
    DROPOUT,
    HOLES,
    ITERATIONS,
    MISSING_KEPT,
    MODEL,
    RELATED_ROWS,
    RESPONSE,
    ROWS,
    SCHEDULE,
    SELECTION,
    SHIFT,
    SHIFTED,
    SIGNAL,
    SOURCE,
    START,
    Estimators,
    N,
    Setting,
    Values,
    data_setting,
    on_real_data,
    resizable,
    selector_reads,
)
from ic_explore.studies.specs.graph import ESTIMATOR, PAIR_BYTES
from ic_explore.studies.specs.spec import Download, Scores, Shown
from ic_explore.studies.specs.table_models import TableSpec

_MOST_CELLS_TO_VALIDATE = 200_000


def selection_sentence(options: SelectorOptions) -> Cited:
    tuning = {"cv": "ten-fold cross-validation", "ebic": f"extended BIC with weight {options.bic_weight:g}"}
    tuned = f" tuned by {tuning[options.tuning]}," if "tuning" in options.c_step.settings else ""
    return cite(
        f"Covariates were selected by {{}},{tuned} and are reported if at least half of the kept iterations selected "
        "them.",
        options.c_step.method,
    )


def _of_the_selected(run: RegressionRun) -> pd.Series:
    return run.coefficients.where(run.coefficients.index.isin(["intercept", *sparse_terms(run.history).names]), 0.0)


def _against(run: RegressionRun, truth: pd.Series) -> Scores:
    """An average over models has a slope for many covariates that it does not select."""
    return selection_metrics(_of_the_selected(run), truth) | {
        "error": selection_metrics(run.coefficients, truth)["error"]
    }


def _validation_for_a_report(run: RegressionRun) -> pd.DataFrame | None:
    """The cross-validation for a report. That of a large table is given only if it has been worked out."""
    if run.data.table.size > _MOST_CELLS_TO_VALIDATE and ("cross-validation", FOLDS) not in run.history.results:
        return None
    try:
        return run.cross_validate(progress=False)
    except InputError:  # too few rows, a shifted run, or a C-step that a file did not hold
        return None


class RegressionSpec(TableSpec[RegressionRun]):
    run_type, label = RegressionRun, "Missing covariates"
    settling_data = ("pbc", "boys", "bfi")
    settings: ClassVar[Mapping[str, Setting]] = {
        "data": data_setting(
            {name: label.removesuffix(" covariates") for name, label in DESIGNS.items()},
            "bardet-biedl", "pbc", "boys", "bfi", "carrots"
        ),
        "response": RESPONSE,
        "source": SOURCE,
        "n": resizable(replace(N, default=100)),
        "missing": MISSING_KEPT,
        "p": replace(COVARIATES, default=200),
        "signal": SIGNAL,
        **HOLES,
        "dropout": DROPOUT,
        **RELATED_ROWS,
        **ROWS,
        "always": Setting("Always in the model", "Unpenalised, as a treatment should be.", (), unset=()),
        "family": Setting(
            "Kind of regression", "A logistic one explains the odds of a yes or a no.", "auto",
            {"auto": "Logistic if two-valued", **FAMILIES}, section=MODEL, matters=on_real_data,
        ),
        **SELECTION,
        "estimator": replace(
            SELECTION["estimator"], choices=Estimators(SELECTORS),
            help=f"{SELECTION['estimator'].help} Spike and slab averages over many models instead of picking one.",
        ),
        "tuning": Setting(
            "Choice of penalty", "Cross-validation keeps more covariates, and is slower.", "ebic", TUNINGS,
            section=MODEL, matters=selector_reads("tuning"),
        ),
        "covariates": Setting(
            "Covariates are", ("With a graph, a missing value is also drawn from its "
            "neighbours."), "graph", LINKS, section=MODEL
        ),
        "graph_estimator": replace(
            ESTIMATOR, label="Estimator of the covariate graph",
            section=MODEL, matters=lambda values: values["covariates"] == "graph",
        ),
        **SCHEDULE,
        "iterations": replace(ITERATIONS, default=30),
        "start": START,
        "shift": SHIFT,
        "shifted": SHIFTED,
    }  # fmt: skip
    data_defaults: ClassVar[Mapping[str, Values]] = {
        "bardet-biedl": {"response": "TRIM32", "rate": 0.05},
        "bfi": {"response": "N1"},
        "pbc": {"response": "hepato"},
        "boys": {"response": "hc"},
        "carrots": {"response": "Preference"},
    }
    page, headlines, scoring_iterations = "Variable selection", "regression", 100
    most_iterations, finding = 1000, "covariate"
    tabs = ("intervals", "penalty", "imputations", "compare")

    def simulation(self, values: Values, sizes: dict[str, Any]) -> Call:
        return Call(simulate_regression, (values["data"],), sizes)

    def memory(self, values: Values, n: int, p: int, missing: float) -> tuple[float, float]:
        held, each = super().memory(values, n, p, missing)
        return held + PAIR_BYTES * p * p * (values["covariates"] == "graph"), each

    def sizes(self, run: RegressionRun, q: float, adjusted: bool) -> list[tuple[str, float]]:
        return list(zip(run.data.labels(run.selected), sparse_terms(run.history).sizes))

    def fit_to_simulate_from(self, values: Values) -> Call:
        return Call(
            fit_regression, (), {"family": values["family"], "iterations": 30, "progress": False}, gives="fitted"
        )

    def accuracy(self, run: RegressionRun, q: float, adjusted: bool) -> Scores:
        truth = run.data.truth.get("coefficients")
        errors = {} if truth is None else _against(run, truth)
        return {"findings": len(run.selected), **errors, **super().accuracy(run, q, adjusted)}

    def coverage(self, run: RegressionRun) -> Scores:
        if (truth := run.data.truth.get("coefficients")) is None:
            return super().coverage(run)
        return {} if is_saturated(run.history) else {"coverage": accuracy.coverage(run.inference(), truth)}

    def references(self, run: RegressionRun, q: float, adjusted: bool, coverage: bool) -> dict[str, Scores]:
        scores = super().references(run, q, adjusted, coverage)
        if coverage and "coefficients" in run.data.truth:
            # Whoever fills with medians goes on as if those were data, and so must their intervals.
            fits = {"median": fitted_to(run, median_fill(run.model.table.holes.values)), "complete": complete_fit(run)}
            scores = {name: figures | self.coverage(fits[name]) for name, figures in scores.items()}
        return scores

    def compared(self, fit: RegressionRun, complete: RegressionRun | None, q: float, adjusted: bool) -> Scores:
        """Where the true coefficients are unknown, those of the complete table stand for them."""
        scores = super().compared(fit, complete, q, adjusted)
        if "error" in scores or complete is None:
            return scores
        return scores | _against(fit, _of_the_selected(complete))

    def result_table(self, run: RegressionRun, q: float, adjusted: bool) -> pd.DataFrame:
        intervals = [] if is_saturated(run.history) else [run.inference()]
        return pd.concat([run.coefficients, run.frequencies, *intervals], axis=1).rename_axis("term").reset_index()

    def further_tables(self, run: RegressionRun, q: float, adjusted: bool) -> dict[str, pd.DataFrame]:
        table = _validation_for_a_report(run)
        likely = {"Which covariates matter?": run.inclusion().head(20).reset_index()}
        return likely | (
            {} if table is None else {"Prediction, by cross-validation": table.rename(PREDICTORS).reset_index()}
        )

    def downloads(self, run: RegressionRun, q: float, adjusted: bool) -> list[Download]:
        about = "The probability that each covariate matters."
        own = Download("Probabilities (CSV)", "inclusion.csv", lambda: csv_bytes(run.inclusion(), index=True), about)
        return [own, *super().downloads(run, q, adjusted)]

    def leading_figures(self, run: RegressionRun) -> list[Any]:
        return [run.plot.inclusion()]

    def report_figures(self, run: RegressionRun, q: float, adjusted: bool) -> list[Any]:
        own = [
            *([] if is_saturated(run.history) else [run.plot.forest()]),
            run.plot.coefficient_paths(),
            run.plot.selection_map(),
        ]
        own += [run.plot.cross_validation()] if _validation_for_a_report(run) is not None else []
        return own + super().report_figures(run, q, adjusted)

    def methods(self, run: RegressionRun, q: float, adjusted: bool) -> Cited:
        linked = cite("linked by a graph learned by {}", graph_estimator(run.options.graph_estimator).method)
        stayed = f" Always in the model, unpenalised: {listing(run.options.always, 99)}." * bool(run.options.always)
        refitted = (
            run.options.tuning != "cv" if run.model.response.logistic else bool(run.model.structure.in_category.any())
        )
        imputed = linked if run.options.covariates == "graph" else Cited("independent")
        probabilities = cite(
            "Inclusion probabilities come from Gibbs sampling under a spike-and-slab prior {}, with the missing "
            "covariates drawn in turn. {}",
            citations.SPIKE_SLAB,
            Cited(inclusion_in_words(run.history)),
        )
        if run.options.c_step.averages:
            return cite(
                "{}{} Coefficients and intervals are posterior means and quantiles over all models. For imputation the "
                "covariates were taken as {}.",
                probabilities, Cited(stayed), imputed,
            )  # fmt: skip
        fits = "logistic" if run.model.response.logistic else "least squares"
        remarks = Cited(
            " Each set on the path, with whole categories, was refitted without a penalty." * refitted + stayed
        )
        return cite(
            "{} {}{} Nothing is selected unless forward selection explains the response better than it does 95% of "
            "shuffled copies of it. For imputation the covariates were taken as {}. Intervals pool {} "
            "fits by Rubin's rules {} and take the selection as given.",
            probabilities,
            selection_sentence(run.options),
            remarks,
            imputed,
            Cited(fits),
            citations.RUBIN,
        )

    def script(self, run: RegressionRun, shown: Shown) -> list[str]:
        method = repr("desparsified" if shown.chosen.get("intervals") == "desparsified" else "refit")
        path = ["run.plot.penalty_path()"] if "tuning" in run.options.c_step.settings else []
        cells = [
            "run.plot.inclusion()",
            f"run.inference({method})",
            "run.plot.live()",
            f"run.plot.forest({method})",
            *path,
        ]
        return cells + super().script(run, shown)

    def leading_variable(self, plots: Any) -> Hashable | None:
        return plots.run.names()[plots.strongest()]

    def hole_charts(self, plots: Any, variable: Hashable, number: int) -> list[Callable[[], Any]]:
        return (
            [lambda: plots.sharpening(variable, number)]
            if is_normal(plots.run, column_with_holes(plots.run, variable))
            else []
        )
