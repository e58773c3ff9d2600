"""Generalised least squares where each group of rows shares a random intercept."""

from typing import NamedTuple

import numpy as np
import scipy

from ic_explore._common.compute import Array


def whitened(columns: Array, group: Array, ratio: float) -> Array:
    """Take away as much of each group's mean as leaves the rows independent.

    `ratio` is the variance between groups over the noise variance. What is constant within groups shrinks most, so it
    has about as much weight as there are groups, and not as there are rows.
    """
    sizes = np.bincount(group)
    sums = scipy.sparse.csr_array((np.ones(len(group)), (group, np.arange(len(group))))) @ columns
    return columns - (sums * ((1 - 1 / np.sqrt(1 + ratio * sizes)) / sizes.clip(min=1))[:, None])[group]


class Refit(NamedTuple):
    estimates: Array  # the intercept, then the slopes
    covariance: Array
    ratio: float
    noise: float
    design: Array
    group: Array

    def freedom(self, contrasts: Array) -> Array:
        """Satterthwaite's degrees of freedom of each row's combination of the estimates, from the two strata."""
        n, k = self.design.shape
        sizes = np.bincount(self.group)
        white = whitened(self.design, self.group, self.ratio)
        between = white - whitened(white, self.group, np.inf)  # the groups' means
        influence = self.covariance / self.noise
        spent = np.trace(influence @ between.T @ between)  # how many of the terms the groups' means must pay for
        freedom_between = max(np.count_nonzero(sizes) - spent, 1.0)
        freedom_within = max(n - np.count_nonzero(sizes) - (k - spent), 1.0)
        lever = contrasts @ influence
        share = ((lever @ between.T) ** 2).sum(axis=1) / np.einsum("ij,ij->i", lever, contrasts)
        return 1 / (share**2 / freedom_between + (1 - share) ** 2 / freedom_within)


def refit(x: Array, y: Array, group: Array) -> Refit:
    """By restricted maximum likelihood, which allows for the fitted terms when it estimates the variances."""
    design, sizes = np.column_stack([np.ones(len(y)), x]), np.bincount(group)
    free = max(len(y) - design.shape[1], 1)

    def at(log_ratio: float) -> tuple[float, Refit]:
        white = whitened(np.column_stack([design, y]), group, np.exp(log_ratio))
        inverse = np.linalg.pinv(white[:, :-1])
        estimates = inverse @ white[:, -1]
        noise = max(np.sum((white[:, -1] - white[:, :-1] @ estimates) ** 2) / free, 1e-12)
        volume = np.linalg.slogdet(white[:, :-1].T @ white[:, :-1] + 1e-12 * np.eye(len(estimates)))[1]
        loss = free * np.log(noise) + np.log1p(np.exp(log_ratio) * sizes).sum() + volume
        return loss, Refit(estimates, noise * inverse @ inverse.T, np.exp(log_ratio), noise, design, group)

    return at(scipy.optimize.minimize_scalar(lambda log_ratio: at(log_ratio)[0], bounds=(-15, 15)).x)[1]
