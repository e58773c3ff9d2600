"""The averaged regression, its intervals and predictions, and `fit_regression`."""

from collections.abc import Hashable
from typing import TYPE_CHECKING, ClassVar

import numpy as np
import pandas as pd
from numpy.random import Generator

from ic_explore._common.checks import InputError, check_choice, check_integer, check_number, count, listing
from ic_explore._common.compute import Array, stream
from ic_explore._common.display import Charts
from ic_explore._common.notes import warning
from ic_explore.chain.run import Run, Schedule
from ic_explore.data.dataset import Data, as_dataset
from ic_explore.data.limits import check_graph_size
from ic_explore.data.screening import unique_names
from ic_explore.estimators.graphs import GRAPH_ESTIMATORS
from ic_explore.estimators.own import Estimator, OwnStep, named_or_own
from ic_explore.estimators.pooling import pool
from ic_explore.estimators.selection import desparsified
from ic_explore.estimators.selectors import SELECTORS, select
from ic_explore.models.cells.result import TableRun
from ic_explore.models.regression.model import RegressionModel, RegressionOptions
from ic_explore.models.regression.proper import ProperImputation
from ic_explore.models.regression.sparse_terms import SparseTerms
from ic_explore.models.regression.state import RegressionState

if TYPE_CHECKING:
    from ic_explore.charts.regression import RegressionPlots

INTERVAL_CAVEAT = "The intervals take the selection as given: they do not allow for having chosen these covariates."
_SATURATED = (
    "the C-step keeps as many covariates as there are rows, which leaves nothing to measure the noise by. "
    "Use one that sets most slopes to zero."
)


class RegressionRun(TableRun[RegressionState]):
    """The result of `fit_regression`."""

    title, kind, function = "Variable selection", "regression", "fit_regression"
    burn_in_share = 2 / 3
    model_type, options_type, state_type = RegressionModel, RegressionOptions, RegressionState
    plot: ClassVar[Charts["RegressionPlots"]] = Charts("regression", "RegressionPlots")
    model: RegressionModel
    options: RegressionOptions

    @property
    def coefficients(self) -> pd.Series:
        """The intercept, then every covariate; those not selected are 0."""
        return self._terms().coefficients

    @property
    def selected(self) -> list[Hashable]:
        """The covariates selected in at least half of the kept iterations."""
        return self._terms().selected

    @property
    def frequencies(self) -> pd.Series:
        """The share of kept iterations that selected each covariate."""
        return self._terms().frequencies

    @property
    def noise_variance(self) -> float:
        return float(self.values("noise_variance").mean()) * self.model.response.scale**2

    def inference(self, method: str = "refit", *, level: float = 0.95, draws: int = 50) -> pd.DataFrame:
        """Estimates, standard errors and intervals by term, pooled over completed tables by Rubin's rules.

        "refit" is least squares on the selected covariates, and takes that selection as given. "desparsified"
        removes the penalty's bias and covers every covariate. Intervals need more iterations than estimates do, so
        a copy of the chain runs on to supply `draws` tables.
        """
        check_choice("method", method, ("refit", "desparsified"))
        check_number("level", level, 0, 1 - 1e-9, above=True)
        check_integer("draws", draws, 2)
        compute = self._refitted_intervals if method == "refit" else self._desparsified_intervals
        return self._once((method, level, draws), lambda: compute(level, draws)).copy()

    def predict(self, data: Data) -> pd.Series:
        """The predicted response for new rows. Their holes are filled from the covariate graph."""
        table, screened = as_dataset(data).table, self.model.screened
        rows = table.index
        if isinstance(data, np.ndarray | list | tuple):
            widths = {frame.shape[1]: frame.columns for frame in (self.data.table, screened.table)}
            if table.shape[1] not in widths:
                raise InputError(f"The new rows have {table.shape[1]} columns; the fit has {min(widths)} covariates.")
            table = table.set_axis(widths[table.shape[1]], axis=1)
        table = self.model.covariates(table)
        table = table.set_axis(pd.Index(unique_names(table.columns, ["intercept"]), tupleize_cols=False), axis=1)
        if absent := [name for name in self.selected if name not in table.columns]:
            raise InputError(f"The new rows lack {listing(absent)}. Add those columns, with NaN where unknown.")
        x = self.row_filler().fill(screened.standardise(table.reindex(columns=screened.all_names)))
        response, terms = self.model.response, self._terms()
        predicted = response.centre + response.scale * (terms.intercept + x @ terms.slopes)
        return pd.Series(predicted, index=rows, name=response.name)

    def coefficient_paths(self) -> pd.DataFrame:
        """The first chain's coefficients by iteration, for every covariate that it ever selected."""
        history, screened = self.chains[0].history, self.model.screened
        ever = np.unique(np.concatenate([state.terms for state in history]))
        slopes = np.array([state.all_slopes(len(screened.columns))[ever] for state in history])
        return self._in_data_units(slopes, ever).rename_axis("iteration")

    def penalty_path(self, iteration: int | None = None) -> tuple[pd.DataFrame, float]:
        """One iteration's coefficients by penalty, and the penalty that the C-step chose."""
        state = self.at(iteration).chains[0].history[-1]
        x, scale = self.model.holes.filled(state.cells), self.model.response.scale
        fit = None if isinstance(self.options.estimator, OwnStep) else select(x, self.model.y, self.options)[1]
        if fit is None or fit.path is None or fit.candidates is None:
            raise InputError(f"This C-step gives one fit, and no path of penalties: {self.options.c_step.label}.")
        used = (fit.path.slopes != 0).any(axis=0)
        columns = fit.candidates[used]
        path = self._in_data_units(fit.path.slopes[:, used] / x[:, columns].std(axis=0), columns)
        return path.set_axis(pd.Index(fit.path.penalties * scale, name="penalty")), fit.penalty * scale

    def _in_data_units(self, slopes: Array, columns: Array) -> pd.DataFrame:
        screened = self.model.screened
        return pd.DataFrame(slopes * self.model.response.scale / screened.scale[columns], columns=self.names()[columns])

    def _terms(self) -> SparseTerms:
        return self._once("terms", lambda: SparseTerms(self.kept_states(), self.model.screened, self.model.response))

    def _proper_states(self, draws: int) -> list[RegressionState]:
        if self._frozen or not len(self.model.holes):
            return self.kept_states()
        proper = ProperImputation(self.model, self._terms().chosen, self.chains[0].history[-1])
        seed = int(stream(self.schedule.seed, "intervals").integers(2**32))
        return Run(proper, Schedule(draws + 5, 5, seed=seed)).advance(progress=False).kept_states()

    def _refitted_intervals(self, level: float, draws: int) -> pd.DataFrame:
        from statsmodels.regression.linear_model import OLS  # slow to import

        model, chosen = self.model, self._terms().chosen
        if self._saturated():
            raise InputError(f"There are no intervals, because {_SATURATED}")
        # Standardised units keep the fit well conditioned; `back` carries it to the data's.
        back = np.eye(len(chosen) + 1)
        back[0, 1:] = -(model.screened.centre / model.screened.scale)[chosen]
        estimates, variances = [], []
        for state in self._proper_states(draws):
            x = model.holes.filled(state.cells)[:, chosen]
            fit = OLS(model.y, np.column_stack([np.ones(len(x)), x])).fit()
            estimates.append(back @ fit.params)
            variances.append(np.diag(back @ fit.cov_params() @ back.T))
        centred = np.array(estimates)
        centred[:, 0] += model.response.centre / model.response.scale
        terms = pd.Index(["intercept", *self.selected], tupleize_cols=False, name="term")
        table = pool(centred, np.array(variances), max(len(model.y) - len(terms), 1), level, terms)
        table.attrs["note"] = INTERVAL_CAVEAT
        return self._rescaled(table, np.r_[1, model.screened.scale[chosen]])

    def _desparsified_intervals(self, level: float, draws: int) -> pd.DataFrame:
        model, p = self.model, len(self.model.labels)
        check_graph_size(p, " The de-sparsified intervals regress every covariate on all the others.")
        fits = []
        for state in self.longer(draws).kept_states()[:: 1 if len(model.holes) else draws]:
            x = model.holes.filled(state.cells)
            residual = model.y - state.predicted(x)
            fits.append(desparsified(x, residual, state.all_slopes(p), state.noise_variance))
        estimates, variances = np.moveaxis(np.array(fits), 1, 0)
        freedom = max(len(model.y) - len(self.selected) - 1, 1)
        return self._rescaled(
            pool(estimates, variances, freedom, level, self.names().rename("term")), model.screened.scale
        )

    def _rescaled(self, table: pd.DataFrame, scales: Array) -> pd.DataFrame:
        for column in ("estimate", "std_error", "lower", "upper"):
            table[column] *= self.model.response.scale / scales
        return table

    def _restored(self, filled: Array, rng: Generator | None = None) -> pd.DataFrame:
        screened, response, terms = self.model.screened, self.model.response, self._terms()
        others = screened.standardise(screened.table.iloc[~response.seen])
        others = self.row_filler().fill(others, rng) if len(others) else others
        predicted = terms.intercept + others @ terms.slopes
        if rng is not None:
            predicted += np.sqrt(self.values("noise_variance").mean()) * rng.standard_normal(len(others))
        return response.put_back(screened.restore(filled, rng, others), self.data.table, predicted)

    def _as_given(self, filled: Array) -> pd.DataFrame:
        response = self.model.response
        return response.put_back(super()._as_given(filled), self.data.table, np.full((~response.seen).sum(), np.nan))

    def _findings(self) -> list[str]:
        chosen = f": {listing(self.data.labels(self.selected), 8)}" if self.selected else ""
        return [
            f"{self._size()}. Response: {self.options.response}. C-step: {self.options.c_step.label}.",
            f"{count(len(self.selected), 'covariate')} selected{chosen}.",
        ]

    def _notes(self) -> list[str]:
        notes = super()._notes()
        if not self.selected:
            return [*notes, "No covariate was selected: none explains more of the response than chance would."]
        if self._saturated():
            return [*notes, warning(_SATURATED)]
        if self.values("noise_variance").mean() < 1e-6:
            notes.append(warning("the fit is all but perfect. Is a covariate a duplicate of the response?"))
        return [*notes, INTERVAL_CAVEAT]

    def _saturated(self) -> bool:
        return len(self.selected) >= len(self.model.y) - 1

    def _preview(self) -> pd.DataFrame:
        return pd.concat([self.coefficients, self.frequencies], axis=1).loc[self.selected]


def fit_regression(
    data: Data,
    response: Hashable = None,
    estimator: Estimator = "mcp",
    *,
    covariates: str = "graph",
    iterations: int = 30,
    burn_in: int | None = None,
    chains: int = 1,
    seed: int = 0,
    start: str = "median",
    tuning: str = "ebic",
    bic_weight: float = 1.0,
    graph_estimator: Estimator = "stepwise",
    progress: bool | None = None,
) -> RegressionRun:
    """Select the covariates that explain a response, when some of their cells are missing.

    response: a column's name; a simulated or catalogue Dataset knows its own.
    estimator: "mcp", "sis-mcp" (the paper's), "scad" or "lasso"; or your own: a function from the filled,
        standardised (X, y) to the slopes, in which zero means left out, or an object with fit(X, y) and coef_.
    covariates: "graph" imputes from neighbouring covariates, learned by `graph_estimator`; "independent" does not.
    burn_in: iterations left out of the average; by default the first two thirds.
    tuning: "ebic" (extended BIC with weight `bic_weight`) or "cv" (ten-fold cross-validation).
    """
    dataset = as_dataset(data)
    options = RegressionOptions(
        response=dataset.response if response is None else response,
        estimator=named_or_own("estimator", estimator, SELECTORS),
        covariates=covariates,
        tuning=tuning,
        bic_weight=bic_weight,
        graph_estimator=named_or_own("graph_estimator", graph_estimator, GRAPH_ESTIMATORS),
    )
    return RegressionRun(dataset, options, Schedule(iterations, burn_in, chains, start, seed)).advance(
        progress=progress
    )
