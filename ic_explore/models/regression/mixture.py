"""Variable selection in hidden groups: the fit, and its averaged result."""

from collections.abc import Hashable
from typing import TYPE_CHECKING, ClassVar

import numpy as np
import pandas as pd
import scipy
from numpy.random import Generator
from scipy import special

from ic_explore._common.checks import count, listing
from ic_explore._common.compute import Array
from ic_explore._common.display import Charts
from ic_explore._common.notes import warning
from ic_explore.chain.diagnostics import Findings
from ic_explore.data.dataset import Data, as_dataset
from ic_explore.estimators.own import Estimator, named_or_own
from ic_explore.estimators.selectors import SELECTORS
from ic_explore.models.regression.mixture_model import MixtureModel, MixtureOptions, MixtureState
from ic_explore.models.regression.sparse_terms import SparseTerms
from ic_explore.models.response_run import ResponseRun

if TYPE_CHECKING:
    from ic_explore.charts.groups import MixturePlots


class MixtureRun(ResponseRun[MixtureState]):
    """The result of `fit_mixture_regression`. Groups are numbered from 1, largest first."""

    title, kind, function = "Mixture regression", "mixture", "fit_mixture_regression"
    model_type, options_type, state_type = MixtureModel, MixtureOptions, MixtureState
    plot: ClassVar[Charts["MixturePlots"]] = Charts("groups", "MixturePlots")
    model: MixtureModel
    options: MixtureOptions

    @property
    def coefficients(self) -> pd.DataFrame:
        """Each group's regression.

        Returns
        -------
        DataFrame
            A row for each term, and a column for each group.

        Examples
        --------
        >>> run = ic.fit_mixture_regression(ic.simulate_mixture(p=8), iterations=10)
        >>> run.coefficients.shape
        (9, 2)
        """
        return pd.DataFrame({k + 1: terms.coefficients for k, terms in enumerate(self._terms())})

    @property
    def selected(self) -> dict[int, list[Hashable]]:
        """Each group's covariates.

        Returns
        -------
        dict
            By group, from 1.

        Examples
        --------
        >>> run = ic.fit_mixture_regression(ic.simulate_mixture(p=8), iterations=10)
        >>> run.selected
        {1: ['v1', 'v2', 'v3'], 2: ['v1', 'v2', 'v4']}
        """
        return {k + 1: terms.selected for k, terms in enumerate(self._terms())}

    @property
    def memberships(self) -> pd.DataFrame:
        """Each fitted row's probability of each group.

        Returns
        -------
        DataFrame
            A column for each group.

        Examples
        --------
        >>> run = ic.fit_mixture_regression(ic.simulate_mixture(p=8), iterations=10)
        >>> run.memberships.mean().round(1).tolist()
        [0.6, 0.4]
        """
        chances = [special.softmax(self.model.log_weights(state), axis=1)[:, order] for state, order in self._aligned()]
        rows = self.data.table.index[self.model.screened.rows]
        return pd.DataFrame(np.mean(chances, axis=0), index=rows, columns=range(1, self.options.groups + 1))

    @property
    def supported_groups(self) -> int:
        """How many groups the data support, by extended BIC: the number that was asked for, or fewer.

        Returns
        -------
        int
            At least 1.

        Examples
        --------
        >>> run = ic.fit_mixture_regression(ic.simulate_mixture(p=8), iterations=10)
        >>> run.supported_groups
        2
        """
        return int(self._criteria().argmin()) + 1

    def _criteria(self) -> Array:
        """For one group, two, and so on."""
        fewer = self.model._once("fewer groups", self.model._with_fewer_groups)[:, 0]
        own = self._once("criterion", lambda: np.median([self.model._criterion(s) for s in self.kept_states()]))
        return np.append(fewer, own)

    def _confirmed(self, terms: Array) -> Array:
        """A group that is not there finds covariates in noise, so those must be in the supported fit too."""
        if self.supported_groups == self.options.groups:
            return np.ones(len(terms), bool)
        return self.model._known["fewer groups"][self.supported_groups - 1, 1:][terms] > 0

    def _agreement(self) -> Findings:
        labels = [str(name) for name in self.model.screened.names]
        return min((terms.agreement(labels) for terms in self._terms()), key=lambda found: found.agreement)

    def _notes(self) -> list[str]:
        if (supported := self.supported_groups) == self.options.groups:
            return super()._notes()
        way = "fit_regression" if supported == 1 else f"groups={supported}"
        text = (
            f"the data support {count(supported, 'group')}, not {self.options.groups}. The groups shown split what "
            f"belongs together, and only covariates of the smaller fit are reported. Use {way}."
        )
        return [warning(text), *super()._notes()]

    def _aligned(self) -> list[tuple[MixtureState, Array]]:
        """Each kept state, with its labels in the order that best matches the last state's groups."""
        states, k = self.kept_states(), self.options.groups
        reference = states[-1].labels
        by_size = np.argsort(-np.bincount(reference, minlength=k), kind="stable")
        overlaps = (np.bincount(reference * k + state.labels, minlength=k * k).reshape(k, k) for state in states)
        orders = (scipy.optimize.linear_sum_assignment(-overlap)[1][by_size] for overlap in overlaps)
        return list(zip(states, orders))

    def _terms(self) -> list[SparseTerms]:
        groups = zip(*([state.groups[k] for k in order] for state, order in self._aligned()))
        return [SparseTerms(states, self.model.screened, self.model.response, self._confirmed) for states in groups]

    def _predicted(self, state: MixtureState | None, rng: Generator | None) -> Array:
        x = self.model.every_row[~self.model.response.seen]
        if state is None or rng is None:
            return self.memberships.mean().to_numpy() @ [terms.intercept + x @ terms.slopes for terms in self._terms()]
        groups = state.groups
        draws = [rng.normal(group.predicted(x), np.sqrt(group.noise_variance)) for group in groups]
        return np.choose(rng.choice(len(groups), len(x), p=[group.share for group in groups]), draws)

    def _findings(self) -> list[str]:
        shares = self.memberships.mean()
        criteria = ", ".join(f"{value:,.0f} for {k}" for k, value in enumerate(self._criteria(), 1))
        return [
            f"The data support {count(self.supported_groups, 'group')} (extended BIC, lower is better: {criteria})."
        ] + [
            f"Group {k}, {shares[k]:.0%} of the rows: {listing(names, 8) or 'no covariate'} selected."
            for k, names in self.selected.items()
        ]

    def _preview(self) -> pd.DataFrame:
        return self.coefficients.loc[lambda table: (table != 0).any(axis=1)]


def fit_mixture_regression(
    data: Data,
    response: Hashable = None,
    groups: int = 2,
    *,
    estimator: Estimator = "mcp",
    bic_weight: float = 1.0,
    iterations: int | None = None,
    burn_in: int | None = None,
    chains: int = 1,
    seed: int = 0,
    progress: bool | None = None,
) -> MixtureRun:
    """Find hidden groups of rows, each with a sparse regression of its own.

    Parameters
    ----------
    data
        A Dataset, a DataFrame or an array, with samples in rows and NaN for missing.
    response
        The name of the column to explain. A simulated or catalogue Dataset knows its own.
    groups
        How many groups to look for.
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
    MixtureRun
        A selection for each group.

    Examples
    --------
    >>> run = ic.fit_mixture_regression(ic.simulate_mixture(p=8), iterations=10)
    >>> run.selected
    {1: ['v1', 'v2', 'v3'], 2: ['v1', 'v2', 'v4']}
    """
    dataset = as_dataset(data)
    response = dataset.response if response is None else response
    estimator = named_or_own("estimator", estimator, SELECTORS)
    options = MixtureOptions(response=response, groups=groups, estimator=estimator, bic_weight=bic_weight)
    schedule = MixtureRun._schedule(iterations, burn_in, chains, "median", seed)
    return MixtureRun(dataset, options, schedule).advance(progress=progress)
