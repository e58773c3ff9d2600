"""Draws from the normal approximation to the posterior of a logistic or a Cox regression."""

from collections.abc import Callable

import numpy as np
from numpy.random import Generator
from scipy import special

from ic_explore._common.compute import Array

Slopes = Callable[[Array], tuple[Array, Array]]  # of a log likelihood: its gradient, and minus its second derivative

_NEAR_ENOUGH, _MOST_HALVINGS = 1e-2, 12  # the first in squared standard errors


def posterior_mode(slopes: Slopes, variances: Array) -> tuple[Array, Array]:
    """And the information there. `variances` are those of independent normal priors around 0."""

    def with_prior(at: Array) -> tuple[Array, Array]:
        gradient, information = slopes(at)
        return gradient - at / variances, information + np.diag(1 / variances)

    gradient, information = with_prior(mode := np.zeros(len(variances)))
    for _ in range(50):
        step = np.linalg.solve(information, gradient)
        if step @ gradient < _NEAR_ENOUGH:
            return mode + step, information
        # One far value can make Newton's step overshoot without end. It is halved until it stops near the top.
        step /= max(1, np.abs(step).max())
        for _ in range(_MOST_HALVINGS):
            if (there := with_prior(mode + step))[0] @ step > -0.3 * gradient @ step:
                break
            step /= 2
        mode, (gradient, information) = mode + step, there
    return mode, information


def laplace_draw(slopes: Slopes, variances: Array, rng: Generator) -> Array:
    mode, information = posterior_mode(slopes, variances)
    return mode + np.linalg.solve(np.linalg.cholesky(information).T, rng.standard_normal(len(mode)))


def logistic_slopes(x: Array, y: Array) -> Slopes:
    def slopes(coefficients: Array) -> tuple[Array, Array]:
        chances = special.expit(x @ coefficients)
        return (y - chances) @ x, x.T * (chances * (1 - chances)) @ x

    return slopes


class Survival:
    """Times that end in an event, or are censored. Ties are taken as Breslow does."""

    def __init__(self, times: Array, events: Array) -> None:
        self.order, self.events = np.argsort(times), events
        self.first, self.last = (np.searchsorted(times[self.order], times, side) for side in ("left", "right"))

    def at_risk(self, values: Array) -> Array:
        """For each row, the sum over those whose time is no shorter."""
        return np.cumsum(values[self.order][::-1], axis=0)[::-1][self.first]

    def hazard(self, risks: Array) -> Array:
        """The cumulative baseline hazard at each row's time."""
        return np.cumsum((self.events / self.at_risk(risks))[self.order])[self.last - 1]

    def slopes(self, x: Array) -> Slopes:
        def slopes(coefficients: Array) -> tuple[Array, Array]:
            risks = np.exp((x @ coefficients).clip(-100, 100))
            expected = risks * self.hazard(risks)
            means = (self.at_risk(risks[:, None] * x) / self.at_risk(risks)[:, None])[self.events == 1]
            return (self.events - expected) @ x, x.T * expected @ x - means.T @ means

        return slopes
