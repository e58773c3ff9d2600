"""Variable selection in known groups: the fit, and its averaged result."""

from collections.abc import Hashable
from typing import TYPE_CHECKING, ClassVar

import numpy as np
import pandas as pd
from numpy.random import Generator
from scipy import special

from ic_explore._common.checks import InputError, check_number, count, listing
from ic_explore._common.compute import Array
from ic_explore._common.display import Charts
from ic_explore.chain.diagnostics import Findings
from ic_explore.data.dataset import Data, as_dataset
from ic_explore.estimators.any_signal import SIGNAL_LEVEL, no_signal_note
from ic_explore.estimators.own import Estimator, named_or_own
from ic_explore.estimators.pooling import interval_table
from ic_explore.estimators.random_intercept import refit
from ic_explore.estimators.selectors import SELECTORS, lowest_score
from ic_explore.models.regression.mixed_model import MixedModel, MixedOptions, MixedState
from ic_explore.models.regression.result import INTERVAL_CAVEAT
from ic_explore.models.regression.sparse_terms import SparseTerms
from ic_explore.models.response_run import ResponseRun
from ic_explore.models.stability import Progress

if TYPE_CHECKING:
    from ic_explore.charts.groups import MixedPlots


class MixedRun(ResponseRun[MixedState]):
    """The result of `fit_mixed_regression`."""

    title, kind, function = "Mixed-effects selection", "mixed", "fit_mixed_regression"
    model_type, options_type, state_type = MixedModel, MixedOptions, MixedState
    plot: ClassVar[Charts["MixedPlots"]] = Charts("groups", "MixedPlots")
    model: MixedModel
    options: MixedOptions

    @property
    def coefficients(self) -> pd.Series:
        """The intercept, then every covariate; those not selected are 0.

        Returns
        -------
        Series
            By term.

        Examples
        --------
        >>> run = ic.fit_mixed_regression(ic.simulate_mixed_regression(p=8), iterations=10)
        >>> run.coefficients["v5"].round(1).item()
        2.4
        """
        return self._terms().coefficients

    @property
    def selected(self) -> list[Hashable]:
        """The covariates of at least half of the kept iterations.

        Returns
        -------
        list
            Their names.

        Examples
        --------
        >>> run = ic.fit_mixed_regression(ic.simulate_mixed_regression(p=8), iterations=10)
        >>> run.selected
        ['v1', 'v2', 'v3', 'v4', 'v5']
        """
        return self._terms().selected

    @property
    def noise_variance(self) -> float:
        """The variance within a group.

        Returns
        -------
        float
            In the squared units of the response.

        Examples
        --------
        >>> run = ic.fit_mixed_regression(ic.simulate_mixed_regression(p=8), iterations=10)
        >>> round(run.noise_variance)
        1
        """
        return float(self.values("noise_variance").mean()) * self.model.response.scale**2

    @property
    def group_variance(self) -> float:
        """The variance of the groups' intercepts.

        Returns
        -------
        float
            In the squared units of the response.

        Examples
        --------
        >>> run = ic.fit_mixed_regression(ic.simulate_mixed_regression(p=8), iterations=10)
        >>> round(run.group_variance)
        14
        """
        return float(self.values("group_variance").mean()) * self.model.response.scale**2

    def effects(self) -> pd.Series:
        """Each group's intercept, as a departure from the common one.

        Returns
        -------
        Series
            By group.

        Examples
        --------
        >>> run = ic.fit_mixed_regression(ic.simulate_mixed_regression(p=8), iterations=10)
        >>> len(run.effects())
        25
        """
        means = self.values("effects").mean(axis=0)[:, 0] * self.model.response.scale
        return pd.Series(means, index=self.model.levels, name="effect")

    def inference(self, *, level: float = 0.95) -> pd.DataFrame:
        """Intervals from a refit of the selected covariates. They take that selection as given.

        Parameters
        ----------
        level
            The coverage of the intervals.

        Returns
        -------
        DataFrame
            A row for each term: its `estimate`, `std_error`, the interval from `lower` to `upper`, and the `p_value`.
            `freedom` is its degrees of freedom: about the number of groups, for a covariate that is constant within
            them.

        Examples
        --------
        >>> run = ic.fit_mixed_regression(ic.simulate_mixed_regression(p=8), iterations=10)
        >>> run.inference().loc["v5", ["lower", "upper"]].round(1).tolist()
        [2.2, 2.5]
        """
        check_number("level", level, 0, 1 - 1e-9, above=True)
        model, chosen = self.model, self._terms().chosen
        if self._saturated():
            raise InputError("There are no intervals, because the C-step keeps as many covariates as there are rows.")
        back = model.response.scale * np.diag(np.r_[1, 1 / model.screened.scale[chosen]])
        back[0, 1:] = -model.screened.centre[chosen] * np.diag(back)[1:]
        fit = refit(model.x[:, chosen], model.y + model.response.centre / model.response.scale, model.side.group)
        terms, freedom = (
            pd.Index(["intercept", *self._terms().names], tupleize_cols=False, name="term"),
            fit.freedom(back),
        )
        error = np.sqrt(np.einsum("ij,jk,ik->i", back, fit.covariance, back))
        table = interval_table(back @ fit.estimates, error, freedom, level, terms).assign(freedom=freedom)
        table.attrs["note"] = INTERVAL_CAVEAT
        return table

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
        >>> run = ic.fit_mixed_regression(ic.simulate_mixed_regression(p=8), iterations=10)
        >>> run.stability(resamples=4).loc["v5", "share"].item()
        1.0
        """
        return self._stability(lambda run: run.selected, "selected", resamples, progress).rename_axis("term")

    def _terms(self) -> SparseTerms:
        screened, response = self.model.screened, self.model.response
        return self._once("terms", lambda: SparseTerms(self.kept_states(), screened, response, self._confirmed))

    def _confirmed(self, terms: Array) -> Array:
        """With few groups their variance is itself uncertain, which a t test allows for and the selection does not."""
        model = self.model
        if model._signal_p_value() > SIGNAL_LEVEL:
            return np.zeros(len(terms), bool)
        if not lowest_score(self.options, model.x.shape[1] + 1, 1) or len(terms) >= len(model.y) - 1:
            return np.ones(len(terms), bool)
        fit = refit(model.x[:, terms], model.y, model.side.group)
        t, freedom = (fit.estimates / np.sqrt(np.diag(fit.covariance)))[1:], fit.freedom(np.eye(len(terms) + 1))[1:]
        few_groups = freedom < 2 * len(model.levels)
        level = 0.05 / model.x.shape[1] ** self.options.bic_weight  # Bonferroni's, at the usual weight
        passed = ~few_groups | (2 * special.stdtr(freedom, -np.abs(t)) <= level)
        return model.structure.whole(terms[passed])[terms]

    def _saturated(self) -> bool:
        return len(self.selected) >= len(self.model.y) - 1

    def _agreement(self) -> Findings:
        return self._terms().agreement([str(name) for name in self.model.screened.names])

    def _notes(self) -> list[str]:
        notes, model = super()._notes(), self.model
        struck_out = listing(model.screened.names[j] for j in self._terms().struck_out)
        if struck_out and model._signal_p_value() > SIGNAL_LEVEL:
            notes.append(no_signal_note(struck_out, model._signal_p_value()))
        elif struck_out:
            groups = count(len(model.levels), "group")
            notes.append(f"The chain holds on to {struck_out}, but {groups} are too few to show that.")
        return [*notes, *self._terms().few_rows_warning(model.structure.always)]

    def _predicted(self, state: MixedState | None, rng: Generator | None) -> Array:
        rows = ~self.model.response.seen
        x, groups, terms = self.model.every_row[rows], self.model.groups[rows], self._terms()
        if state is None or rng is None:
            return terms.intercept + x @ terms.slopes + (groups >= 0) * self.values("effects").mean(axis=0)[groups, 0]
        spread = np.sqrt(state.noise_variance + (groups < 0) * state.group_variance)
        return rng.normal(state.predicted(x) + (groups >= 0) * state.effects[groups, 0], spread)

    def _findings(self) -> list[str]:
        return [
            f"{len(self.model.y):,} samples in {count(len(self.model.levels), 'group')}. "
            f"Variance between groups {self.group_variance:.3g}, noise variance {self.noise_variance:.3g}.",
            f"Selected: {listing(self.selected, 8) or 'no covariate'}.",
        ]

    def _preview(self) -> pd.DataFrame:
        return self.coefficients.loc[self._terms().names].to_frame()


def fit_mixed_regression(
    data: Data,
    response: Hashable = None,
    group: Hashable = "group",
    *,
    estimator: Estimator = "mcp",
    bic_weight: float = 1.0,
    iterations: int | None = None,
    burn_in: int | None = None,
    chains: int = 1,
    seed: int = 0,
    progress: bool | None = None,
) -> MixedRun:
    """Select covariates when the rows come in known groups (patients, batches), each with a random intercept.

    Parameters
    ----------
    data
        A Dataset, a DataFrame or an array, with samples in rows and NaN for missing.
    response
        The name of the column to explain. A simulated or catalogue Dataset knows its own.
    group
        The column that names each row's group.
    estimator
        "mcp", "sis-mcp" (the paper's), "scad" or "lasso".
    bic_weight
        The weight of extended BIC. Higher gives a sparser fit.
    iterations
        How many to run. By default the chain goes on until it has settled, up to a cap.
    burn_in
        The first iterations, which are left out of the average.
    chains
        Further chains start elsewhere, to check that all settle alike.
    seed
        The same seed gives the same numbers.
    progress
        Whether to show a bar. By default long work in a notebook does.

    Returns
    -------
    MixedRun
        The selection and the two variances.

    Examples
    --------
    >>> run = ic.fit_mixed_regression(ic.simulate_mixed_regression(p=8), iterations=10)
    >>> run.selected
    ['v1', 'v2', 'v3', 'v4', 'v5']
    """
    dataset = as_dataset(data)
    response = dataset.response if response is None else response
    estimator = named_or_own("estimator", estimator, SELECTORS)
    options = MixedOptions(response=response, group=group, estimator=estimator, bic_weight=bic_weight)
    schedule = MixedRun._schedule(iterations, burn_in, chains, "median", seed)
    return MixedRun(dataset, options, schedule).advance(progress=progress)
