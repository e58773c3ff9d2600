"""Sparse mixture regression. The missing data are the group labels, and the C-step selects within each group."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator
from scipy import special

from ic_explore._common.checks import FEWEST_SAMPLES, InputError, check_integer
from ic_explore._common.compute import Array
from ic_explore._common.record import Record, entry
from ic_explore.chain.loop import Step
from ic_explore.data.response import read_response
from ic_explore.data.table import Table, coding_of
from ic_explore.estimators.mixture_start import first_labels
from ic_explore.estimators.selection import noise_variance
from ic_explore.estimators.selectors import SelectorOptions
from ic_explore.models.regression.covariates import complete_covariates, structure_of
from ic_explore.models.regression.state import SparseFit, sparse_fit


@dataclass(frozen=True, kw_only=True)
class MixtureOptions(SelectorOptions):
    response: Hashable = None
    groups: int = 2

    def __post_init__(self) -> None:
        super().__post_init__()
        check_integer("groups", self.groups, 2, 10)


class GroupFit(SparseFit):
    """One group's regression."""

    share: float = entry()  # of the rows


class MixtureState(Record):
    """The drawn labels, and a regression for each group."""

    labels: Array = entry()  # each row's group, from 0
    groups: tuple[GroupFit, ...] = entry(part=GroupFit)
    note_groups: str = entry()


class MixtureModel:
    def __init__(self, data: Table, options: MixtureOptions) -> None:
        self.options, self.response = options, read_response(data, options.response)
        self.notes = list(self.response.notes)
        self.screened, self.every_row = complete_covariates(
            coding_of(data, without=[options.response]), self.response, self.notes
        )
        self.structure = structure_of(self.screened, self.response)
        self.x, self.y = self.screened.values, self.response.values[self.screened.rows]
        if len(self.y) < 2 * FEWEST_SAMPLES * options.groups:
            raise InputError(
                f"Too few samples: {options.groups} groups need {2 * FEWEST_SAMPLES * options.groups} rows, and there "
                f"are {len(self.y)}. Ask for fewer groups."
            )

    def start(self, how: str, rng: Generator) -> MixtureState:
        return self._with_no_empty_group(
            first_labels(self.x, self.y, self.options.groups, rng), rng.random(len(self.y))
        )

    def log_weights(self, state: MixtureState) -> Array:
        """For each row and group, the log of the group's share times the row's density in it."""
        groups = state.groups
        residual = self.y[:, None] - np.column_stack([group.predicted(self.x) for group in groups])
        noise, share = np.array([(group.noise_variance, group.share) for group in groups]).T
        return np.log(share) - (np.log(2 * np.pi * noise) + residual**2 / noise) / 2

    def impute(self, state: MixtureState, rng: Generator) -> MixtureState:
        weights = self.log_weights(state)
        labels = np.argmax(weights + rng.gumbel(size=weights.shape), axis=1)
        return self._with_no_empty_group(labels, weights.max(axis=1))

    def _with_no_empty_group(self, labels: Array, fit: Array) -> MixtureState:
        """A group too small to fit takes the worst-fitted rows of the largest."""
        note = ""
        while (sizes := np.bincount(labels, minlength=self.options.groups)).min() < FEWEST_SAMPLES:
            labels[np.argmin(np.where(labels == sizes.argmax(), fit, np.inf))] = sizes.argmin()
            note = "A group emptied and was refilled with the worst-fitted rows; the data may hold fewer groups"
        return MixtureState(labels=labels, note_groups=note)

    @property
    def blocks(self) -> Mapping[str, Step]:
        return {"regressions": self.fit_groups}

    def fit_groups(self, state: MixtureState, rng: Generator) -> MixtureState:
        fits = []
        for k in range(self.options.groups):
            x, y = self.x[state.labels == k], self.y[state.labels == k]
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
        }
