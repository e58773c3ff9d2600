"""The imputations behind a regression's intervals."""

from collections.abc import Mapping
from functools import partial

import numpy as np
from numpy.random import Generator

from ic_explore._common.compute import Array
from ic_explore.chain.loop import Step
from ic_explore.estimators import random_intercept
from ic_explore.estimators.logistic import logistic_fit
from ic_explore.estimators.pairs import separator_cap
from ic_explore.models.regression.mixed_model import MixedModel, MixedState
from ic_explore.models.regression.model import RegressionModel, draw_given_fit
from ic_explore.models.regression.state import RegressionState
from ic_explore.models.stand_in import with_stand_ins
from ic_explore.models.table.holes import DrawnCells
from ic_explore.models.table.prepared import PreparedTable


class ProperImputation:
    """The same model with the selection fixed, and the parameters that matter to it drawn instead of estimated.

    Rubin's rules need the imputations to carry that uncertainty. Pooling the ICC chain's own gives short intervals.
    """

    def __init__(self, model: RegressionModel, terms: Array, state: RegressionState) -> None:
        self.model, self.terms, self.first = with_stand_ins(model, state), terms, state

    def start(self, how: str, rng: Generator) -> RegressionState:
        return self.first

    def impute(self, state: RegressionState, rng: Generator) -> DrawnCells:
        return draw_given_fit(self.model, state, state, rng)

    def monitor(self, state: RegressionState) -> Mapping[str, float]:
        return self.model.monitor(state)

    @property
    def blocks(self) -> Mapping[str, Step]:
        drawn = {
            **self.model.table.steps_before,
            "regression": self.draw_regression,
            "covariate graph": self.model.fit_graph,
            **self.model.table.steps_after,
        }
        selected = partial(_drawn_conditionals, self.model.table, self.terms)
        return {**drawn, "selected covariates": selected} if self.model.table.linked else drawn

    def draw_regression(self, state: RegressionState, rng: Generator) -> RegressionState:
        x, y, adjusters = self.model.rows.independent(self.model.table.holes.filled(state.cells)[:, self.terms], state)
        if self.model.response.logistic:  # the posterior is close to normal
            fit = logistic_fit(np.column_stack([np.ones(len(x)), x, adjusters]), y)
            drawn = rng.multivariate_normal(fit.coefficients, fit.covariance, check_valid="ignore")
            return RegressionState(intercept=drawn[0], terms=self.terms, slopes=drawn[1 : 1 + len(self.terms)])
        intercept, slopes, noise = _posterior_draw(x, y, rng)
        return RegressionState(intercept=intercept, terms=self.terms, slopes=slopes, noise_variance=noise)


class ProperMixedImputation:
    """The same for a regression with random intercepts."""

    def __init__(self, model: MixedModel, terms: Array, state: MixedState) -> None:
        self.model, self.terms, self.first = model, terms, state

    def start(self, how: str, rng: Generator) -> MixedState:
        return self.first

    def impute(self, state: MixedState, rng: Generator) -> MixedState:
        return self.model.drawn_given(state, rng)

    def monitor(self, state: MixedState) -> Mapping[str, float]:
        return self.model.monitor(state)

    @property
    def blocks(self) -> Mapping[str, Step]:
        selected = partial(_drawn_conditionals, self.model.table, self.terms)
        drawn = {"regression": self.draw_regression, **self.model.graph_steps}
        return {**drawn, "selected covariates": selected} if self.model.table.linked else drawn

    def draw_regression(self, state: MixedState, rng: Generator) -> MixedState:
        model = self.model
        fit = random_intercept.refit(model.filled(state)[:, self.terms], model.y, model.side.group)
        freedom = max(len(model.y) - len(fit.estimates), 1)
        inflation = freedom / rng.chisquare(freedom)
        drawn = rng.multivariate_normal(fit.estimates, inflation * fit.covariance, check_valid="ignore")
        noise = inflation * fit.noise
        return MixedState(
            intercept=drawn[0],
            terms=self.terms,
            slopes=drawn[1:],
            noise_variance=noise,
            group_variance=fit.ratio * noise,
        )


def _drawn_conditionals(
    prepared: PreparedTable, terms: Array, state: RegressionState, rng: Generator
) -> RegressionState:
    """Each selected covariate's distribution, given its neighbours and all the other selected ones.

    A weak link between two of them that the graph missed would otherwise bias both of their coefficients.
    """
    table = prepared.independent_rows(state) - state.means
    partners, weights = (np.split(joined, state.starts[1:-1]) for joined in (state.partners, state.weights))
    variances = state.variances.copy()
    for j in terms:
        others = np.setdiff1d(terms, [j, *partners[j]])
        partners[j] = np.append(partners[j], others)[: separator_cap(len(table))]
        _, weights[j], variances[j] = _posterior_draw(table[:, partners[j]], table[:, j], rng)
    starts = np.cumsum([0, *map(len, partners)])
    return RegressionState(
        starts=starts, partners=np.concatenate(partners), weights=np.concatenate(weights), variances=variances
    )


def _posterior_draw(x: Array, y: Array, rng: Generator) -> tuple[float, Array, float]:
    """A linear regression's intercept, slopes and noise variance, under the usual flat prior."""
    design = np.column_stack([np.ones(len(y)), x])
    inverse = np.linalg.pinv(design, 1e-8)
    estimate = inverse @ y
    noise = max(np.sum((y - design @ estimate) ** 2), 1e-12) / rng.chisquare(max(len(y) - len(estimate), 1))
    drawn = estimate + np.sqrt(noise) * inverse @ rng.standard_normal(len(y))
    return drawn[0], drawn[1:], noise
