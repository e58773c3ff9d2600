"""Variable selection with a random intercept for each group of rows. Those intercepts are missing data too."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from ic_explore._common.compute import Array
from ic_explore._common.record import entry
from ic_explore.chain.loop import Step
from ic_explore.data.long_table import number_groups, read_groups
from ic_explore.data.response import read_response
from ic_explore.data.table import Table
from ic_explore.estimators.crossed import Side
from ic_explore.estimators.random_intercept import whitened
from ic_explore.estimators.selection import noise_variance
from ic_explore.models.regression.covariates import GroupedOptions, GroupedRegression
from ic_explore.models.regression.state import RegressionState, SparseFit, sparse_fit
from ic_explore.models.table.outcome import Outcome


@dataclass(frozen=True, kw_only=True)
class MixedOptions(GroupedOptions):
    group: Hashable = "group"


class MixedState(RegressionState):
    """The drawn intercepts of the groups, any drawn covariates, and the regression."""

    effects: Array = entry()  # groups by 1: each group's departure from the common intercept
    group_variance: float = entry()  # of those departures


class MixedModel(GroupedRegression):
    options: MixedOptions

    def __init__(self, data: Table, options: MixedOptions) -> None:
        read_response(data, options.response)  # its errors come first
        super().__init__(data, options, ids := read_groups(data, options.group, "group").rename(options.group))
        rows = self.table.screened.rows
        self.groups, self.levels = number_groups(ids, np.isin(np.arange(len(ids)), rows), "group")
        self.side = Side(self.groups[rows], len(self.levels), np.ones((len(rows), 1)))

    def start(self, how: str, rng: Generator) -> MixedState:
        """Half of each group's mean response."""
        means = np.bincount(self.side.group, self.y) / self.side.grams[:, 0, 0]
        effects = (means / 2 + (how == "random") * 0.3 * rng.standard_normal(len(means)))[:, None]
        state = MixedState(effects=effects, intercept=0.0, terms=np.empty(0, np.int64), slopes=np.empty(0))
        return state.updated(self.first_fill(how, rng))

    def impute(self, state: MixedState, rng: Generator) -> MixedState:
        return self.drawn_given(state, rng, look_for_more=True)

    def drawn_given(self, state: MixedState, rng: Generator, look_for_more: bool = False) -> MixedState:
        """The intercepts, and then the missing covariates given what those leave of the response."""
        residual, normals = self.y - state.predicted(self.filled(state)), rng.standard_normal((self.side.size, 1))
        covariance = np.full((1, 1), state.group_variance)
        drawn = MixedState(effects=self.side.draw(residual, state.noise_variance, covariance, normals))
        if not len(self.table.holes):
            return drawn
        y = self.y - self.side.contribution(drawn.effects)
        fit = self.evidence(state, state, y).with_overlooked() if look_for_more else state
        outcome = Outcome(y, fit.intercept, fit.all_slopes(self.x.shape[1]), fit.noise_variance)
        return drawn.updated(self.table.draw(state, outcome, rng))

    @property
    def blocks(self) -> Mapping[str, Step]:
        return {"variances": self.fit_variances, "coefficients": self.fit_slopes, **self.graph_steps}

    def fit_variances(self, state: MixedState, rng: Generator) -> MixedState:
        residual = self.y - state.predicted(self.filled(state)) - self.side.contribution(state.effects)
        noise = noise_variance(residual, len(state.terms))
        between = max(state.effects.var(ddof=1), 1e-4 * noise)
        return MixedState(effects=state.effects - state.effects.mean(), noise_variance=noise, group_variance=between)

    def fit_slopes(self, state: MixedState, rng: Generator) -> SparseFit:
        """Select with the intercepts averaged out.

        Taking the drawn ones for data would give a covariate that is constant within groups the weight of every row.
        """
        centred, means = independent_rows(self, self.filled(state), state.group_variance / state.noise_variance)
        fit = sparse_fit(centred[:, 1:], centred[:, 0], self.options, self.structure)
        return fit.updated(SparseFit(intercept=means[0] - means[1:][fit.terms] @ fit.slopes))

    def monitor(self, state: MixedState) -> Mapping[str, float]:
        return {
            "Noise variance": state.noise_variance * self.response.scale**2,
            "Variance between groups": state.group_variance * self.response.scale**2,
            "Number of covariates selected": len(state.terms),
            **self.cell_traces(state),
        }


def independent_rows(model: MixedModel, x: Array, ratio: float) -> tuple[Array, Array]:
    """The response and then the covariates, free of the groups' intercepts and centred; and their means."""
    white = whitened(np.column_stack([np.ones(len(model.y)), model.y, x]), model.side.group, ratio)
    means = white[:, 0] @ white[:, 1:] / (white[:, 0] @ white[:, 0])
    return white[:, 1:] - np.outer(white[:, 0], means), means
