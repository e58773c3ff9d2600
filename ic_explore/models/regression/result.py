"""The averaged regression, with its intervals and predictions."""

from collections.abc import Hashable, Iterator, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, ClassVar

import numpy as np
import pandas as pd
from numpy.random import Generator
from scipy import special

from ic_explore._common.checks import InputError, check_choice, check_integer, check_number, count, listing
from ic_explore._common.compute import Array, stream
from ic_explore._common.display import Charts
from ic_explore._common.notes import warning
from ic_explore.chain.diagnostics import Diagnostics, Findings
from ic_explore.chain.run import Run, Schedule
from ic_explore.data.columns import unique_names
from ic_explore.data.dataset import Data, Dataset, as_dataset
from ic_explore.data.limits import check_graph_size
from ic_explore.estimators.any_signal import SIGNAL_LEVEL, any_signal, no_signal_note
from ic_explore.estimators.logistic import with_odds_ratios
from ic_explore.estimators.own import OwnStep
from ic_explore.estimators.selectors import lowest_score
from ic_explore.estimators.structured import beyond, select_within
from ic_explore.models.cells.result import TableRun
from ic_explore.models.regression.evidence import Evidence
from ic_explore.models.regression.intervals import debiased, least_squares, logistic
from ic_explore.models.regression.model import RegressionModel, RegressionOptions
from ic_explore.models.regression.proper import ProperImputation
from ic_explore.models.regression.sparse_terms import SparseTerms
from ic_explore.models.regression.state import RegressionState
from ic_explore.models.stability import Progress

if TYPE_CHECKING:
    from ic_explore.charts.regression import RegressionPlots

INTERVAL_CAVEAT = "The intervals take the selection as given: they do not allow for having chosen these covariates."
_ROWS_FOR_A_FULL_FIT = 5  # for each covariate
_SATURATED = (
    "the C-step keeps as many covariates as there are rows, which leaves nothing to measure the noise by. "
    "Use one that sets most slopes to zero."
)


class RegressionRun(TableRun[RegressionState]):
    """The result of `fit_regression`."""

    title, kind, function = "Variable selection", "regression", "fit_regression"
    burn_in_share, _lengths, _fewest_kept = 2 / 3, (30, 1000), 40
    model_type, options_type, state_type = RegressionModel, RegressionOptions, RegressionState
    plot: ClassVar[Charts["RegressionPlots"]] = Charts("regression", "RegressionPlots")
    model: RegressionModel
    options: RegressionOptions

    def _prepared(self, data: Dataset, options: RegressionOptions) -> Dataset:
        worded = isinstance(options.response, Hashable) and options.response in data.extra.select_dtypes(
            exclude="number"
        )
        asked = [name for name in options.always if isinstance(name, Hashable)] + [options.response] * worded
        return super()._prepared(data._joined_by(asked) if asked else data, options)

    @property
    def coefficients(self) -> pd.Series:
        """The intercept, then every covariate; those not selected are 0. Log odds, if the model is logistic.

        Returns
        -------
        Series
            By term.

        Examples
        --------
        >>> run = ic.fit_regression(ic.delete_cells(ic.simulate_regression(p=8), 0.1), iterations=15)
        >>> round(run.coefficients["v5"])
        5
        """
        return self._terms().coefficients

    @property
    def selected(self) -> list[Hashable]:
        """The covariates of at least half of the kept iterations, as far as the observed cells bear them out.

        Returns
        -------
        list
            Their names.

        Examples
        --------
        >>> run = ic.fit_regression(ic.delete_cells(ic.simulate_regression(p=8), 0.1), iterations=15)
        >>> run.selected
        ['v1', 'v2', 'v3', 'v4', 'v5', 'v6']
        """
        return self._terms().selected

    @property
    def frequencies(self) -> pd.Series:
        """The share of kept iterations that selected each covariate.

        Returns
        -------
        Series
            By covariate.

        Examples
        --------
        >>> run = ic.fit_regression(ic.delete_cells(ic.simulate_regression(p=8), 0.1), iterations=15)
        >>> run.frequencies["v5"].item()
        1.0
        """
        return self._terms().frequencies

    @property
    def noise_variance(self) -> float:
        """The variance of what the covariates leave unexplained; NaN if the model is logistic.

        Returns
        -------
        float
            In the squared units of the response.

        Examples
        --------
        >>> run = ic.fit_regression(ic.delete_cells(ic.simulate_regression(p=8), 0.1), iterations=15)
        >>> round(run.noise_variance)
        1
        """
        response = self.model.response
        return np.nan if response.logistic else float(self.values("noise_variance").mean()) * response.scale**2

    def inference(self, method: str = "refit", *, level: float = 0.95, draws: int = 50) -> pd.DataFrame:
        """Estimates, standard errors and intervals, pooled over completed tables by Rubin's rules.

        Parameters
        ----------
        method
            "refit" refits the selected covariates, and takes that selection as given. "desparsified" removes the
            penalty's bias, and covers every covariate.
        level
            The coverage of the intervals.
        draws
            How many tables. A copy of the chain runs on to supply them.

        Returns
        -------
        DataFrame
            A row for each term: its `estimate`, `std_error`, the interval from `lower` to `upper`, and the `p_value`.
            `missing_information` is the share of its variance that is due to the holes. A logistic model adds
            `odds_ratio`, `odds_lower` and `odds_upper`.

        Examples
        --------
        >>> run = ic.fit_regression(ic.delete_cells(ic.simulate_regression(p=8), 0.1), iterations=15)
        >>> run.inference().loc["v5", ["lower", "upper"]].round(1).tolist()
        [4.8, 5.3]
        """
        check_choice("method", method, ("refit", "desparsified"))
        check_number("level", level, 0, 1 - 1e-9, above=True)
        check_integer("draws", draws, 2)
        compute = self._refitted_intervals if method == "refit" else self._desparsified_intervals
        return self._once((method, level, draws), lambda: compute(level, draws)).copy()

    def stability(self, *, resamples: int = 20, progress: Progress = None) -> pd.DataFrame:
        """Which covariates last? Refit on random 80% subsets of the rows, and count.

        Parameters
        ----------
        resamples
            How many subsets of the rows to refit.
        progress
            Whether to show a bar. By default long work in a notebook does.

        Returns
        -------
        DataFrame
            A row for each covariate that this run or any subset selects, most stable first: the `share` of subsets that
            select it, and whether it is `reported` here.

        Examples
        --------
        >>> run = ic.fit_regression(ic.delete_cells(ic.simulate_regression(p=8), 0.1), iterations=15)
        >>> run.stability(resamples=4).loc["v5", "share"].item()
        1.0
        """
        return self._stability(lambda run: run.selected, "selected", resamples, progress).rename_axis("term")

    def predict(self, data: Data) -> pd.Series:
        """The predicted response for new rows; if logistic, the chance of its second value. Holes are filled first.

        Parameters
        ----------
        data
            New rows, with the same column names.

        Returns
        -------
        Series
            By row.

        Examples
        --------
        >>> run = ic.fit_regression(ic.delete_cells(ic.simulate_regression(p=8), 0.1), iterations=15)
        >>> run.predict(run.data.table.head(2)).round().tolist()
        [-16.0, -2.0]
        """
        table, screened = as_dataset(data).with_extra(), self.model.screened
        rows, known = table.index, screened.coding.table.columns
        if isinstance(data, np.ndarray | list | tuple):
            widths = {len(columns): columns for columns in (self.data._variables().columns, known)}
            if table.shape[1] not in widths:
                raise InputError(f"The new rows have {table.shape[1]} columns; the fit has {min(widths)} covariates.")
            table = table.set_axis(widths[table.shape[1]], axis=1)
        table = self.model.covariates(table)
        table = table.set_axis(pd.Index(unique_names(table.columns, ["intercept"]), tupleize_cols=False), axis=1)
        if absent := [name for name in self.selected if name not in table.columns]:
            raise InputError(f"The new rows lack {listing(absent)}. Add those columns, with NaN where unknown.")
        coded = screened.coding.numbers(table.reindex(columns=unique_names(known, ["intercept"])))
        response, predicted = self.model.response, self._predicted(self.row_filler().fill(screened.standardise(coded)))
        return pd.Series(response.centre + response.scale * predicted, index=rows, name=response.name)

    def _predicted(self, x: Array) -> Array:
        linear = self._terms().intercept + x @ self._terms().slopes
        return special.expit(linear) if self.model.response.logistic else linear

    def coefficient_paths(self) -> pd.DataFrame:
        """The first chain's coefficients by iteration, for every covariate that it ever selected.

        Returns
        -------
        DataFrame
            A row for each iteration, and a column for each covariate.

        Examples
        --------
        >>> run = ic.fit_regression(ic.delete_cells(ic.simulate_regression(p=8), 0.1), iterations=15)
        >>> len(run.coefficient_paths())
        16
        """
        history, screened = self.chains[0].history, self.model.screened
        ever = np.unique(np.concatenate([state.terms for state in history]))
        slopes = np.array([state.all_slopes(len(screened.columns))[ever] for state in history])
        return self._in_data_units(slopes, ever).rename_axis("iteration")

    def penalty_path(self, iteration: int | None = None) -> tuple[pd.DataFrame, float]:
        """One iteration's coefficients by penalty, and the penalty that the C-step chose.

        Parameters
        ----------
        iteration
            Which iteration; by default the latest.

        Returns
        -------
        tuple
            A DataFrame with a row for each penalty and a column for each covariate, and the chosen penalty.

        Examples
        --------
        >>> run = ic.fit_regression(ic.delete_cells(ic.simulate_regression(p=8), 0.1), iterations=15)
        >>> path, chosen = run.penalty_path()
        >>> chosen in path.index
        True
        """
        state = self.at(iteration).chains[0].history[-1]
        x, scale = self.model.holes.filled(state.cells), self.model.response.scale
        own = isinstance(self.options.estimator, OwnStep)
        fit = None if own else select_within(x, self.model.y, self.options, self.model.structure)[1]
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
        screened, response = self.model.screened, self.model.response
        return self._once("terms", lambda: SparseTerms(self.kept_states(), screened, response, self._confirmed))

    def _confirmed(self, terms: Array) -> Array:
        """Whether each covariate that the chain holds on to is borne out by the observed cells."""
        model, asked = self.model, self.model.structure.always[terms]
        if self._signal_p_value() > SIGNAL_LEVEL:
            return asked
        bar = lowest_score(self.options, len(model.labels), len(terms))
        if not bar or not np.isnan(model.holes.values[:, terms]).any():
            return np.ones(len(terms), bool)
        states = self.kept_states()
        some = states[:: max(1, len(states) // 10)]
        scores = np.mean([Evidence(model.holes, model.y, state).scores(terms) for state in some], axis=0)
        owners = model.structure.owners[terms]  # a category's levels are judged together
        return asked | (np.bincount(owners, scores**2 - 1)[owners] + 1 >= bar**2)

    def _signal_p_value(self) -> float:
        def test() -> Array:  # the holes hold their columns' means, which know nothing of the response
            x, y, always = np.nan_to_num(self.model.holes.values), self.model.y, self.model.structure.always
            if always.all():
                return np.array(0.0)
            if always.any():
                x, y = beyond(x[:, ~always], x[:, always]), beyond(y, x[:, always])
            return np.array(any_signal(x, y, stream(0, "shuffle")))

        return float(self.model._once("any signal", test))

    def _is_random(self) -> bool:
        return len(self.model.holes) > 0

    def _analysed_together(self, analysed: Sequence[Hashable]) -> list[Sequence[Hashable]]:
        return [analysed, [self.options.response, *self.selected]]

    def _diagnose(self) -> Diagnostics:
        nothing_to_estimate = self._is_random() and not self.options.always and self._signal_p_value() > SIGNAL_LEVEL
        if nothing_to_estimate and self.iteration > self.burn_in:
            verdict = "Settled: the response is explained no better than a shuffled one, whatever the chain draws."
            return replace(super()._diagnose(), verdict=verdict, settled=True, too_short=False, drifting=False)
        return super()._diagnose()

    def _agreement(self) -> Findings:
        return self._terms().agreement(self.model.labels)

    def _proper_tables(self, terms: Array, draws: int) -> Iterator[Array]:
        """Completed covariates, drawn under a regression on `terms` whose parameters are drawn too."""
        holes, states = self.model.holes, self.kept_states()
        if len(holes) and not self._frozen:
            proper = ProperImputation(self.model, terms, self.chains[0].history[-1])
            seed, burn_in = (
                int(stream(self.schedule.seed, "intervals").integers(2**32)),
                5 + 10 * (len(terms) > len(self._terms().chosen)),
            )
            states = Run(proper, Schedule(draws + burn_in, burn_in, seed=seed)).advance(progress=False).kept_states()
        return (holes.filled(state.cells) for state in states[: None if len(holes) else 1])

    def _refitted_intervals(self, level: float, draws: int) -> pd.DataFrame:
        model, chosen = self.model, self._terms().chosen
        if self._saturated():
            raise InputError(f"There are no intervals, because {_SATURATED}")
        # Standardised units keep the fit well conditioned; `back` carries it to the data's.
        back = np.eye(len(chosen) + 1)
        back[0, 1:] = -(model.screened.centre / model.screened.scale)[chosen]
        terms = pd.Index(["intercept", *self._terms().names], tupleize_cols=False, name="term")
        tables = (x[:, chosen] for x in self._proper_tables(chosen, draws))
        table = self._pooled(tables, model.y + model.response.centre / model.response.scale, back, level, terms)
        table.attrs["note"] = INTERVAL_CAVEAT
        return self._rescaled(table, np.r_[1, model.screened.scale[chosen]])

    def _desparsified_intervals(self, level: float, draws: int) -> pd.DataFrame:
        model, chosen, terms = self.model, self._terms().chosen, self.names().rename("term")
        n, p = model.holes.values.shape
        check_graph_size(p, " The de-sparsified intervals regress every covariate on all the others.")
        if self._saturated():
            raise InputError(f"There are no intervals, because {_SATURATED}")
        rows = min(model.y.sum(), n - model.y.sum()) if model.response.logistic else n
        if rows >= _ROWS_FOR_A_FULL_FIT * p:  # with no penalty there is no bias to remove
            tables = self._proper_tables(np.arange(p), draws)
            table = self._pooled(tables, model.y, np.eye(p + 1), level, terms.insert(0, "")).iloc[1:].set_axis(terms)
        else:
            table = debiased(self._proper_tables(chosen, draws), model.y, chosen, model.response.logistic, level, terms)
        return self._rescaled(table, model.screened.scale)

    def _pooled(self, tables: Iterator[Array], y: Array, back: Array, level: float, terms: pd.Index) -> pd.DataFrame:
        return (logistic if self.model.response.logistic else least_squares)(tables, y, back, level, terms)

    def _rescaled(self, table: pd.DataFrame, scales: Array) -> pd.DataFrame:
        for column in ("estimate", "std_error", "lower", "upper"):
            table[column] *= self.model.response.scale / scales
        return with_odds_ratios(table) if self.model.response.logistic else table

    def _restored(self, filled: Array, rng: Generator | None = None) -> pd.DataFrame:
        screened, response = self.model.screened, self.model.response
        others = screened.standardise(screened.table.iloc[~response.seen])
        others = self.row_filler().fill(others, rng) if len(others) else others
        predicted = self._predicted(others)
        if rng is not None and response.logistic:
            predicted = 1.0 * (rng.random(len(others)) < predicted)
        elif rng is not None:
            predicted += np.sqrt(self.values("noise_variance").mean()) * rng.standard_normal(len(others))
        return response.put_back(screened.restore(filled, rng, others), self.data._variables(), predicted)

    def _as_given(self, filled: Array) -> pd.DataFrame:
        response = self.model.response
        return response.put_back(
            super()._as_given(filled), self.data._variables(), np.full((~response.seen).sum(), np.nan)
        )

    def _findings(self) -> list[str]:
        chosen = f": {listing(self.data.labels(self.selected), 8)}" if self.selected else ""
        return [
            f"{self._size()}. Response: {self.options.response}. C-step: {self.options.c_step.label}.",
            f"{count(len(self.selected), 'covariate')} selected{chosen}.",
        ]

    def _notes(self) -> list[str]:
        notes = super()._notes()
        struck_out = listing(self.model.labels[j] for j in self._terms().struck_out)
        if struck_out and self._signal_p_value() > SIGNAL_LEVEL:
            notes.append(no_signal_note(struck_out, self._signal_p_value()))
        elif struck_out:
            notes.append(f"The chain holds on to {struck_out}, but the rows that observed them do not bear that out.")
        if not self.selected:
            return [*notes, "No covariate was selected: none explains more of the response than chance would."]
        if self._saturated():
            return [*notes, warning(_SATURATED)]
        if self.noise_variance < 1e-6 * self.model.response.scale**2:
            notes.append(warning("the fit is all but perfect. Is a covariate a duplicate of the response?"))
        return [*notes, *self._terms().few_rows_warning(self.model.structure.always), INTERVAL_CAVEAT]

    def _saturated(self) -> bool:
        return len(self._terms().chosen) >= len(self.model.y) - 1

    def _preview(self) -> pd.DataFrame:
        return pd.concat([self.coefficients, self.frequencies], axis=1).loc[self._terms().names]
