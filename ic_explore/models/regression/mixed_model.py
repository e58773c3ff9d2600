"""Variable selection with a random intercept for each group of rows. The missing data are those intercepts."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from ic_explore._common.compute import Array
from ic_explore._common.record import entry
from ic_explore.chain.loop import Step
from ic_explore.data.long_table import number_groups, read_groups
from ic_explore.data.response import read_response
from ic_explore.data.table import Table, coding_of
from ic_explore.estimators.crossed import Side
from ic_explore.estimators.random_intercept import whitened
from ic_explore.estimators.selection import noise_variance
from ic_explore.estimators.selectors import SelectorOptions
from ic_explore.models.regression.covariates import complete_covariates, structure_of
from ic_explore.models.regression.state import SparseFit, sparse_fit


@dataclass(frozen=True, kw_only=True)
class MixedOptions(SelectorOptions):
    response: Hashable = None
    group: Hashable = "group"


class MixedState(SparseFit):
    """The drawn intercepts of the groups, and the regression."""

    effects: Array = entry()  # groups by 1: each group's departure from the common intercept
    group_variance: float = entry()  # of those departures


class MixedModel:
    def __init__(self, data: Table, options: MixedOptions) -> None:
        self.options, self.response = options, read_response(data, options.response)
        self.notes = list(self.response.notes)
        ids, coding = (
            read_groups(data, options.group, "group"),
            coding_of(data, without=[options.response, options.group]),
        )
        self.screened, self.every_row = complete_covariates(coding, self.response, self.notes, ids.to_frame())
        self.structure = structure_of(self.screened, self.response)
        rows = self.screened.rows
        self.groups, self.levels = number_groups(ids, np.isin(np.arange(len(ids)), rows), "group")
        self.x, self.y = self.screened.values, self.response.values[rows]
        self.side = Side(self.groups[rows], len(self.levels), np.ones((len(rows), 1)))

    def start(self, how: str, rng: Generator) -> MixedState:
        """Half of each group's mean response."""
        means = np.bincount(self.side.group, self.y) / self.side.grams[:, 0, 0]
        effects = (means / 2 + (how == "random") * 0.3 * rng.standard_normal(len(means)))[:, None]
        return MixedState(effects=effects, intercept=0.0, terms=np.empty(0, np.int64), slopes=np.empty(0))

    def impute(self, state: MixedState, rng: Generator) -> MixedState:
        residual, normals = self.y - state.predicted(self.x), rng.standard_normal((self.side.size, 1))
        covariance = np.full((1, 1), state.group_variance)
        return MixedState(effects=self.side.draw(residual, state.noise_variance, covariance, normals))

    @property
    def blocks(self) -> Mapping[str, Step]:
        return {"variances": self.fit_variances, "coefficients": self.fit_slopes}

    def fit_variances(self, state: MixedState, rng: Generator) -> MixedState:
        residual = self.y - state.predicted(self.x) - self.side.contribution(state.effects)
        noise = noise_variance(residual, len(state.terms))
        between = max(state.effects.var(ddof=1), 1e-4 * noise)
        return MixedState(effects=state.effects - state.effects.mean(), noise_variance=noise, group_variance=between)

    def fit_slopes(self, state: MixedState, rng: Generator) -> SparseFit:
        """Select with the intercepts averaged out.

        Taking the drawn ones for data would give a covariate that is constant within groups the weight of every row.
        """
        centred, means = independent_rows(self, state.group_variance / state.noise_variance)
        fit = sparse_fit(centred[:, 1:], centred[:, 0], self.options, self.structure)
        return fit.updated(SparseFit(intercept=means[0] - means[1:][fit.terms] @ fit.slopes))

    def monitor(self, state: MixedState) -> Mapping[str, float]:
        return {
            "Noise variance": state.noise_variance * self.response.scale**2,
            "Variance between groups": state.group_variance * self.response.scale**2,
            "Number of covariates selected": len(state.terms),
        }


def independent_rows(model: MixedModel, ratio: float) -> tuple[Array, Array]:
    """The response and then the covariates, free of the groups' intercepts and centred; and their means."""
    white = whitened(np.column_stack([np.ones(len(model.y)), model.y, model.x]), model.side.group, ratio)
    means = white[:, 0] @ white[:, 1:] / (white[:, 0] @ white[:, 0])
    return white[:, 1:] - np.outer(white[:, 0], means), means
