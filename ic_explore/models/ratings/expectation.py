"""The blockwise consistency variant: the same C-blocks, with an E-step where the draws were."""

from collections.abc import Mapping

import numpy as np
from numpy.random import Generator

from ic_explore._common.checks import InputError
from ic_explore.chain.loop import Step
from ic_explore.data.table import Table
from ic_explore.estimators.crossed import conditional_moments
from ic_explore.models.ratings.model import RatingModel, RatingOptions
from ic_explore.models.ratings.state import RatingState

MOST_DENSE_EFFECTS = 2000
_AT_REST = 1e-7  # a relative change in the variances


class ExpectationModel(RatingModel):
    def __init__(self, data: Table, options: RatingOptions) -> None:
        super().__init__(data, options)
        smaller = min(side.size * side.width for side in self.sides)
        if len(self.sides) > 1 and smaller > MOST_DENSE_EFFECTS:
            raise InputError(
                f"The exact E-step needs the customers or the items to have at most {MOST_DENSE_EFFECTS:,} "
                f'coefficients between them, and the fewer have {smaller:,}. Use method="icc".'
            )

    def start(self, how: str, rng: Generator) -> RatingState:
        unused = np.zeros(1 + sum(side.width**2 for side in self.sides))
        return super().start(how, rng).updated(RatingState(variances_used=unused))

    def impute(self, state: RatingState, rng: Generator) -> RatingState:
        noise, covariances = state.noise_variance, state.covariances
        variances = np.concatenate([[noise], *(covariance.ravel() for covariance in covariances)])
        if np.allclose(variances, state.variances_used, rtol=_AT_REST, atol=_AT_REST * 1e-3):
            return RatingState()
        # The intercept and the effects' mean trade places very slowly, so the fixed effects are solved for first.
        fixed = self.solve(noise, covariances).fixed
        means, spreads = conditional_moments(self.sides, self.y - self.x @ fixed, noise, covariances)
        # The fit's variance, trace(Z C Z'), follows from C (Z'Z / noise + prior precision) = I.
        free = sum(m.size - np.trace(np.linalg.solve(c, s)) for m, c, s in zip(means, covariances, spreads))
        return RatingState(
            uncertainties=spreads,
            unexplained=self.y - sum(side.contribution(mean) for side, mean in zip(self.sides, means)),
            fit_uncertainty=noise * free,
            variances_used=variances,
        ).with_effects(means)

    @property
    def blocks(self) -> Mapping[str, Step]:
        return {name: _unless_at_rest(block) for name, block in super().blocks.items()}


def _unless_at_rest(block: Step) -> Step:
    """At rest the E-step returns nothing, and the fit stands."""
    return lambda state, rng: {} if state.unexplained is None else block(state, rng)
