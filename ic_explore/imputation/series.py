"""Many short time courses, such as patients' visits: a draw from a regression whose errors are related within each.

A series has a level and a slope of its own, a part that fades with time, and noise. The model is fitted to the
observed rows alone, which is right when patients leave because of what was seen of them.
"""

from collections.abc import Iterator
from typing import Self

import numpy as np
from numpy.random import Generator
from scipy import special

from ic_explore._common.compute import Array
from ic_explore.data.rows import Design
from ic_explore.estimators.pairs import standardised

_FEWEST_SERIES, _LONGEST, _MOST_TIMES = 8, 30, 12
# The parameters are the logarithms of three variances over the noise's, and two correlations on unbounded scales.
_START, _PRIOR_SPREAD = np.array([0.0, -2.0, 0.0, 0.0, 0.5]), np.array([3.0, 3.0, 3.0, 1.0, 1.5])
_FIRST_STEPS, _STEPS = 60, 5


def time_terms(design: Design) -> Array:
    """Columns for a trend: a level for each time if there are few, and otherwise a cubic."""
    assert design.times is not None
    times, place = np.unique(design.times[design.unit], return_inverse=True)
    if len(times) <= min(_MOST_TIMES, len(place) // 10):
        return standardised(1.0 * (place[:, None] == np.arange(1, len(times))))[0]
    return standardised(standardised(times[place, None])[0] ** np.arange(1, min(3, len(place) // 10) + 1))[0]


class SeriesErrors:
    """Arrays are by series and by position within it. In each series the fitted rows come first."""

    def __init__(self, series: Array, times: Array, fitted: Array) -> None:
        order = np.lexsort((times, ~fitted, series))
        position = np.arange(len(order)) - np.searchsorted(series[order], series[order])
        self.rows = np.full((series.max() + 1, position.max() + 1), -1)
        self.rows[series[order], position] = order
        self.real, self.parameters = self.rows >= 0, np.empty(0)
        self.fitted = self.real & fitted[self.rows]
        # Series with the same times share a covariance matrix.
        own = np.hstack([np.where(self.real, times[self.rows], 0), self.real])
        patterns, self._pattern = np.unique(own, axis=0, return_inverse=True)
        at, real = np.split(patterns, 2, axis=1)
        self._both, self._gaps = real[:, :, None] * real[:, None], np.abs(at[:, :, None] - at[:, None])
        self._at = (at - times.mean()) / (times.std() or 1)

    @classmethod
    def of(cls, design: Design, fitted: Array) -> Self | None:
        """The model of the errors within series, or None unless the series are many and short."""
        assert design.series is not None and design.times is not None
        series = np.unique(design.series, return_inverse=True)[1][design.unit]
        sizes = np.bincount(series)
        suits = (sizes > 1).sum() >= _FEWEST_SERIES and sizes.max() <= _LONGEST
        return cls(series, design.times[design.unit], fitted) if suits else None

    def _whitening(self, parameters: Array) -> Array:
        """Inverse Cholesky factors. Row k of one gives position k's error given the earlier ones, over its spread."""
        (level, slope, fading), together = np.exp(parameters[:3]), np.tanh(parameters[3])
        s, t = self._at[:, :, None], self._at[:, None]
        covariance = level + together * np.sqrt(level * slope) * (s + t) + slope * s * t
        covariance += fading * special.expit(parameters[4]) ** self._gaps
        factors = np.linalg.cholesky(covariance * self._both + np.eye(self.rows.shape[1]))
        return np.linalg.inv(factors)[self._pattern.ravel()]

    def update(self, residuals: Array, rng: Generator) -> None:
        """Metropolis steps on the fitted rows' residuals, with the noise variance integrated out."""
        errors = np.where(self.fitted, residuals[self.rows], 0)[:, :, None]

        def log_posterior(parameters: Array) -> float:
            whitening = self._whitening(parameters)
            squares = ((whitening @ errors)[self.fitted] ** 2).sum() + 1e-9
            fit = np.log(np.diagonal(whitening, axis1=1, axis2=2)[self.fitted]).sum()
            return (
                fit - self.fitted.sum() / 2 * np.log(squares) - (((parameters - _START) / _PRIOR_SPREAD) ** 2).sum() / 2
            )

        steps, now = (_STEPS, self.parameters) if len(self.parameters) else (_FIRST_STEPS, _START)
        best = log_posterior(now)
        for step in range(steps):
            proposed = now.copy()
            proposed[step % len(now)] += rng.standard_normal() * rng.choice([1, 4]) * 3 / np.sqrt(len(self.rows))
            if np.abs(proposed).max() < 12 and (own := log_posterior(proposed)) > best - rng.exponential():
                now, best = proposed, own
        self.parameters, self.whitening = now, self._whitening(now)

    def independent(self, table: Array) -> Array:
        """The fitted rows, with independent errors of the noise's variance."""
        return (self.whitening @ (table[self.rows] * self.fitted[:, :, None]))[self.fitted]

    def turns(self, latent: Array, mean: Array, spread: float) -> Iterator[tuple[Array, Array, Array]]:
        """Some rows that are unrelated to each other, with every row's mean and spread; `latent` is read anew.

        A fitted row is given the other fitted ones. Any other is given all before it, so those are drawn jointly.
        """
        within = self.whitening * self.fitted[:, :, None]
        precision = np.where(self.fitted[:, :, None], within.transpose(0, 2, 1) @ within, self.whitening)
        for k in range(self.rows.shape[1]):
            real, pulls = self.real[:, k], precision[self.real[:, k], k]
            rows, means, spreads = self.rows[real, k], mean.copy(), np.full(len(mean), spread)
            means[rows] = latent[rows] - (pulls * (latent - mean)[self.rows[real]]).sum(axis=1) / pulls[:, k]
            spreads[rows] = spread / np.where(self.fitted[real, k], np.sqrt(pulls[:, k]), pulls[:, k])
            yield rows, means, spreads
