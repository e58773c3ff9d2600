"""Variable selection in known groups: the fit, and its averaged result."""

from collections.abc import Hashable

import pandas as pd

from ic_explore._common.checks import check_number, count, listing
from ic_explore._common.notes import Note, as_note
from ic_explore.chain.diagnostics import Diagnostics, diagnose
from ic_explore.chain.history import planned
from ic_explore.estimators.own import Estimator, named_or_own
from ic_explore.estimators.selectors import SELECTORS
from ic_explore.findings.mixed import mixed_intervals, mixed_notes, mixed_terms
from ic_explore.models.regression.mixed_model import MixedModel, MixedOptions, MixedState
from ic_explore.runs.plots.groups import MixedPlots
from ic_explore.runs.resampling import Progress, resampled
from ic_explore.runs.response import ResponseRun
from ic_explore.runs.run import Overview
from ic_explore.sources.dataset import Data, as_dataset


class MixedRun(ResponseRun[MixedState]):
    """The result of `fit_mixed_regression`."""

    title, kind, function = "Mixed-effects selection", "mixed", "fit_mixed_regression"
    model_type, options_type, state_type = MixedModel, MixedOptions, MixedState
    group_options = ("group",)
    model: MixedModel
    options: MixedOptions

    @property
    def plot(self) -> MixedPlots:
        return MixedPlots(self)

    @property
    def coefficients(self) -> pd.Series:
        """The intercept, then every covariate; those not selected are 0."""
        return mixed_terms(self.history).coefficients

    @property
    def selected(self) -> list[Hashable]:
        """The covariates of at least half of the kept iterations."""
        return mixed_terms(self.history).selected

    @property
    def noise_variance(self) -> float:
        """The variance within a group. In the squared units of the response."""
        return float(self.values("noise_variance").mean()) * self.model.response.scale**2

    @property
    def group_variance(self) -> float:
        """The variance of the groups' intercepts. In the squared units of the response."""
        return float(self.values("group_variance").mean()) * self.model.response.scale**2

    def effects(self) -> pd.Series:
        """Each group's intercept, as a departure from the common one."""
        means = self.values("effects").mean(axis=0)[:, 0] * self.model.response.scale
        return pd.Series(means, index=self.model.levels, name="effect")

    def inference(self, *, level: float = 0.95) -> pd.DataFrame:
        """Intervals from a refit of the selected covariates. They take that selection as given.

        Returns:
            A row for each term: its `estimate`, `std_error`, the interval from `lower` to `upper`, and the `p_value`.
            `freedom` is its degrees of freedom: about the number of groups, for a covariate that is constant within
            them. Where selected covariates have missing values, refits are pooled by Rubin's rules, and
            `missing_information` is added.
        """
        check_number("level", level, 0, 1 - 1e-9, above=True)
        return mixed_intervals(self.history, level).copy()

    def stability(self, *, resamples: int = 20, progress: Progress = None) -> pd.DataFrame:
        """Which covariates last? Refit on random 80% subsets of the rows, and count.

        Returns:
            A row for each covariate that this run or any subset selects, most stable first: the `share` of subsets that
            select it, and whether it is `reported` here.
        """
        return resampled(self, lambda run: run.selected, "selected", resamples, progress).rename_axis("term")

    def diagnostics(self) -> Diagnostics:
        return diagnose(
            self.kept_traces(),
            lambda: mixed_terms(self.history).agreement(list(map(str, self.model.table.screened.names))),
        )

    @property
    def notes(self) -> list[Note]:
        return [*super().notes, *map(as_note, mixed_notes(self.history))]

    def overview(self) -> Overview:
        sentences = [
            f"{len(self.model.y):,} samples in {count(len(self.model.levels), 'group')}. "
            f"Variance between groups {self.group_variance:.3g}, noise variance {self.noise_variance:.3g}.",
            f"Selected: {listing(self.selected, 8) or 'no covariate'}.",
        ]
        return Overview(sentences, self.coefficients.loc[mixed_terms(self.history).names].to_frame())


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

    Args:
        group: The column that names each row's group.
        estimator: "mcp", "sis-mcp" (the paper's), "scad" or "lasso".

    >>> run = ic.fit_mixed_regression(ic.simulate_mixed_regression(p=8), iterations=10)
    >>> run.selected
    ['v1', 'v2', 'v3', 'v4', 'v5']
    """
    dataset = as_dataset(data)
    response = dataset.response if response is None else response
    estimator = named_or_own("estimator", estimator, SELECTORS)
    options = MixedOptions(response=response, group=group, estimator=estimator, bic_weight=bic_weight)
    schedule = planned(MixedRun.lengths, iterations, burn_in, chains, "median", seed)
    return MixedRun(dataset, options, schedule).advance(progress=progress)
