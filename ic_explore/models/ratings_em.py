"""The blockwise consistency variant: the same C-blocks, with an E-step where the draws were."""

from collections.abc import Mapping

import numpy as np
from numpy.random import Generator

from ic_explore._common.checks import InputError
from ic_explore.chain.loop import State, Step
from ic_explore.data.dataset import Dataset
from ic_explore.estimators.crossed import conditional_moments
from ic_explore.models.ratings import SIDES, RatingModel, RatingOptions

MOST_DENSE_EFFECTS = 2000
_AT_REST = 1e-7  # a relative change in the variances


class ExpectationModel(RatingModel):
    def __init__(self, data: Dataset, options: RatingOptions) -> None:
        super().__init__(data, options)
        if (smaller := min(side.size * side.width for side in self.sides)) > MOST_DENSE_EFFECTS:
            raise InputError(
                f"The exact E-step needs the customers or the items to have at most {MOST_DENSE_EFFECTS:,} "
                f'coefficients between them, and the fewer have {smaller:,}. Use method="icc".'
            )

    def start(self, how: str, rng: Generator) -> State:
        return {**super().start(how, rng), "variances_used": np.zeros(1 + sum(side.width**2 for side in self.sides))}

    def impute(self, state: State, rng: Generator) -> State:
        noise, covariances = state["noise_variance"], [state[f"{name}_covariance"] for name in SIDES]
        variances = np.concatenate([[noise], *(covariance.ravel() for covariance in covariances)])
        if np.allclose(variances, state["variances_used"], rtol=_AT_REST, atol=_AT_REST * 1e-3):
            return {}
        # The intercept and the effects' mean trade places very slowly, so the fixed effects are solved for first.
        fixed = self.solve(noise, covariances).fixed
        means, spreads = conditional_moments(self.sides, self.y - self.x @ fixed, noise, covariances)
        # The fit's variance, trace(Z C Z'), follows from C (Z'Z / noise + prior precision) = I.
        free = sum(m.size - np.trace(np.linalg.solve(c, s)) for m, c, s in zip(means, covariances, spreads))
        return {
            **dict(zip(SIDES, means)),
            **{f"_{name}_spread": spread for name, spread in zip(SIDES, spreads)},
            "_unexplained": self.y - sum(side.contribution(mean) for side, mean in zip(self.sides, means)),
            "_fit_spread": noise * free,
            "variances_used": variances,
        }

    @property
    def blocks(self) -> Mapping[str, Step]:
        return {name: _unless_at_rest(block) for name, block in super().blocks.items()}


def _unless_at_rest(block: Step) -> Step:
    """At rest the E-step returns nothing, and the fit stands."""
    return lambda state, rng: block(state, rng) if "_unexplained" in state else {}
