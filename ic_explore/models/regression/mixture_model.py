"""Sparse mixture regression. The missing data are the group labels, and the C-step selects within each group."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator
from scipy import special

from ic_explore._common.checks import FEWEST_SAMPLES, InputError, check_integer
from ic_explore._common.compute import Array
from ic_explore._common.record import entry
from ic_explore.chain.loop import Step
from ic_explore.data.table import Table
from ic_explore.estimators.mixture_start import first_labels
from ic_explore.estimators.selection import noise_variance
from ic_explore.models.regression.covariates import GroupedOptions, GroupedRegression
from ic_explore.models.regression.state import SparseFit, sparse_fit
from ic_explore.models.table.holes import DrawnCells, WithoutResponse
from ic_explore.models.table.outcome import Outcome
from ic_explore.models.table.prepared import GraphState


@dataclass(frozen=True, kw_only=True)
class MixtureOptions(GroupedOptions):
    groups: int = 2

    def __post_init__(self) -> None:
        super().__post_init__()
        check_integer("groups", self.groups, 2, 10)


class GroupFit(SparseFit):
    """One group's regression."""

    share: float = entry()  # of the rows


class MixtureState(GraphState, WithoutResponse):
    """The drawn labels, any drawn covariates, and a regression for each group."""

    labels: Array = entry()  # each row's group, from 0
    groups: tuple[GroupFit, ...] = entry(part=GroupFit)
    note_groups: str = entry()


class MixtureModel(GroupedRegression):
    options: MixtureOptions

    def __init__(self, data: Table, options: MixtureOptions) -> None:
        super().__init__(data, options)
        if len(self.y) < 2 * FEWEST_SAMPLES * options.groups:
            raise InputError(
                f"Too few samples: {options.groups} groups need {2 * FEWEST_SAMPLES * options.groups} rows, and there "
                f"are {len(self.y)}. Ask for fewer groups."
            )

    def start(self, how: str, rng: Generator) -> MixtureState:
        labels = first_labels(self.table.holes.values, self.y, self.options.groups, rng)
        state = self._with_no_empty_group(labels, rng.random(len(self.y)))
        return state.updated(self.first_fill("median", rng))

    def log_weights(self, state: MixtureState) -> Array:
        """For each row and group, the log of the group's share times the density of the row's response in it.

        A missing covariate is averaged out: drawn for one group, it would hold its row there.
        """
        groups, x = state.groups, self.filled(state, "graph_means")
        residual = self.y[:, None] - np.column_stack([group.predicted(x) for group in groups])
        noise, share = np.array([(group.noise_variance, group.share) for group in groups]).T
        if len(self.table.holes):
            lacking = np.isnan(self.table.holes.values)
            noise = noise + np.column_stack(
                [lacking[:, g.terms] @ (g.slopes**2 * state.variances[g.terms]) for g in groups]
            )
        return np.log(share) - (np.log(2 * np.pi * noise) + residual**2 / noise) / 2

    def impute(self, state: MixtureState, rng: Generator) -> MixtureState:
        weights = self.log_weights(state)
        labels = np.argmax(weights + rng.gumbel(size=weights.shape), axis=1)
        drawn = self._with_no_empty_group(labels, weights.max(axis=1))
        return drawn.updated(self._drawn_covariates(state, drawn.labels, rng)) if len(self.table.holes) else drawn

    def _drawn_covariates(self, state: MixtureState, labels: Array, rng: Generator) -> DrawnCells:
        """Each row's under its own group's regression. A second sweep forgets the group that it had before."""
        draws = []
        for k, group in enumerate(state.groups):
            fit = self.evidence(state, group, self.y, labels == k).with_overlooked()
            outcome = Outcome(self.y, fit.intercept, fit.all_slopes(self.x.shape[1]), fit.noise_variance)
            draws.append(self.table.draw(state.updated(self.table.draw(state, outcome, rng)), outcome, rng))
        return self.table.with_constants_drawn(self.table.holes.chosen_by_row(draws, labels), self.y, rng)

    def _with_no_empty_group(self, labels: Array, fit: Array) -> MixtureState:
        """A group too small to fit takes the worst-fitted rows of the largest."""
        note = ""
        while (sizes := np.bincount(labels, minlength=self.options.groups)).min() < FEWEST_SAMPLES:
            labels[np.argmin(np.where(labels == sizes.argmax(), fit, np.inf))] = sizes.argmin()
            note = "A group emptied and was refilled with the worst-fitted rows; the data may hold fewer groups"
        return MixtureState(labels=labels, note_groups=note)

    @property
    def blocks(self) -> Mapping[str, Step]:
        return {"regressions": self.fit_groups, **self.graph_steps}

    def fit_groups(self, state: MixtureState, rng: Generator) -> MixtureState:
        fits, filled = [], self.filled(state)
        for k in range(self.options.groups):
            x, y = filled[state.labels == k], self.y[state.labels == k]
            fit = sparse_fit(x, y, self.options, self.structure)
            noise = max(noise_variance(y - fit.predicted(x), len(fit.terms)), 1e-6)
            fits.append(GroupFit.of(fit).updated(GroupFit(noise_variance=noise, share=len(y) / len(self.y))))
        return MixtureState(groups=tuple(fits))

    def monitor(self, state: MixtureState) -> Mapping[str, float]:
        """Quantities that do not depend on which group has which label."""
        return {
            "Log-likelihood": special.logsumexp(self.log_weights(state), axis=1).sum(),
            "Share of the largest group": np.bincount(state.labels).max() / len(self.y),
            "Number of covariates selected": sum(len(group.terms) for group in state.groups),
            **self.cell_traces(state),
        }
