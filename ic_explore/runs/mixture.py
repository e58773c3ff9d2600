"""Variable selection in hidden groups: the fit, and its averaged result."""

from collections.abc import Hashable

import pandas as pd

from ic_explore._common.checks import count, listing
from ic_explore._common.notes import Note
from ic_explore.chain.diagnostics import Diagnostics, Findings, diagnose
from ic_explore.chain.history import planned
from ic_explore.estimators.own import Estimator, named_or_own
from ic_explore.estimators.selectors import SELECTORS
from ic_explore.findings.mixture import criteria, group_chances, mixture_notes, supported_groups, terms_by_group
from ic_explore.models.regression.mixture_model import MixtureModel, MixtureOptions, MixtureState
from ic_explore.runs.plots.groups import MixturePlots
from ic_explore.runs.response import ResponseRun
from ic_explore.runs.run import Overview
from ic_explore.sources.dataset import Data, as_dataset


class MixtureRun(ResponseRun[MixtureState]):
    """The result of `fit_mixture_regression`. Groups are numbered from 1, largest first."""

    title, kind, function = "Mixture regression", "mixture", "fit_mixture_regression"
    model_type, options_type, state_type = MixtureModel, MixtureOptions, MixtureState
    model: MixtureModel
    options: MixtureOptions

    @property
    def plot(self) -> MixturePlots:
        return MixturePlots(self)

    @property
    def coefficients(self) -> pd.DataFrame:
        """Each group's regression.

        Returns:
            A row for each term, and a column for each group.
        """
        return pd.DataFrame({k + 1: terms.coefficients for k, terms in enumerate(terms_by_group(self.history))})

    @property
    def selected(self) -> dict[int, list[Hashable]]:
        """Each group's covariates."""
        return {k + 1: terms.selected for k, terms in enumerate(terms_by_group(self.history))}

    @property
    def memberships(self) -> pd.DataFrame:
        """Each fitted row's probability of each group."""
        return group_chances(self.history)

    @property
    def supported_groups(self) -> int:
        """How many groups the data support, by extended BIC: the number that was asked for, or fewer."""
        return supported_groups(self.history)

    def diagnostics(self) -> Diagnostics:
        def agreement() -> Findings:
            labels = [str(name) for name in self.model.table.screened.names]
            return min(
                (terms.agreement(labels) for terms in terms_by_group(self.history)), key=lambda found: found.agreement
            )

        return diagnose(self.kept_traces(), agreement)

    @property
    def notes(self) -> list[Note]:
        return [*mixture_notes(self.history), *super().notes]

    def overview(self) -> Overview:
        shares = self.memberships.mean()
        listed = ", ".join(f"{value:,.0f} for {k}" for k, value in enumerate(criteria(self.history), 1))
        sentences = [
            f"The data support {count(self.supported_groups, 'group')} (extended BIC, lower is better: {listed})."
        ] + [
            f"Group {k}, {shares[k]:.0%} of the rows: {listing(names, 8) or 'no covariate'} selected."
            for k, names in self.selected.items()
        ]
        return Overview(sentences, self.coefficients.loc[lambda table: (table != 0).any(axis=1)])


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

    Args:
        groups: How many groups to look for.
        estimator: "mcp", "sis-mcp" (the paper's), "scad" or "lasso".

    >>> run = ic.fit_mixture_regression(ic.simulate_mixture(p=8), iterations=10)
    >>> run.selected
    {1: ['v1', 'v2', 'v3'], 2: ['v1', 'v2', 'v4']}
    """
    dataset = as_dataset(data)
    response = dataset.response if response is None else response
    estimator = named_or_own("estimator", estimator, SELECTORS)
    options = MixtureOptions(response=response, groups=groups, estimator=estimator, bic_weight=bic_weight)
    schedule = planned(MixtureRun.lengths, iterations, burn_in, chains, "median", seed)
    return MixtureRun(dataset, options, schedule).advance(progress=progress)
