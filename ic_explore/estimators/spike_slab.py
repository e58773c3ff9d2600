"""Bayesian variable selection on a complete table. Each slope is 0, the spike, or comes from a normal, the slab."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from scipy import special

from ic_explore._common.compute import Array
from ic_explore.estimators.model_search import sweep
from ic_explore.estimators.pairs import standardised
from ic_explore.estimators.structured import Structure

# The slab's standard deviation, for a standardised covariate: in those of the noise, or in log odds. It is sampled too.
# A slope much under the narrowest could not be told from 0, and would make "matters" meaningless.
SLAB_WIDTHS = np.geomspace(0.2, 50, 25)
SLAB_PRIOR = SLAB_WIDTHS / (1 + (SLAB_WIDTHS / 0.7) ** 2)  # half-Cauchy, on that grid
FLAT = 1e-4  # the prior precision of a slope that always stays
_ONE_MORE = 0.75  # the prior odds of a model with one more covariate, so that the usual one has four
_MOST_COLUMNS, _MOST_PRODUCTS, _SERIES_TERMS = 100, 2**21, 6


class ModelDraw(NamedTuple):
    """One drawn regression, in the units of x and y."""

    intercept: float
    terms: Array
    slopes: Array
    noise_variance: float  # 1 if the regression is logistic


def log_model_prior(choices: int, most: int) -> Array:
    """The log prior probability of one model of each size.

    Half of the prior is that nothing matters, and all sets of one size are alike.
    """
    sizes = np.arange(min(choices, most) + 1)
    by_size = _ONE_MORE ** (sizes * 1.0)
    by_size[0] = max(by_size[1:].sum(), 1e-300)
    return np.log(by_size) + np.log(choices + 1) + special.betaln(sizes + 1, choices - sizes + 1)


def drawn_models(x: Array, y: Array, structure: Structure, last: ModelDraw, rng: Generator) -> Iterator[ModelDraw]:
    """A Gibbs sampler that goes on from the `last` draw. Polya-Gamma weights make a logistic model linear."""
    (standard, means, spreads), (n, p), logistic = standardised(x), x.shape, structure.logistic
    starts = np.r_[np.flatnonzero(np.diff(structure.owners, prepend=-1)), p, p + 1]  # the last is the intercept
    always = np.append(structure.always, True)
    free, owner = ~always[starts[:-1]], np.repeat(np.arange(len(starts) - 1), np.diff(starts))
    inside = ~free
    inside[owner[last.terms]] = True
    most = max(int(always.sum()) + int(np.clip(n // 2 - always.sum(), 1, _MOST_COLUMNS)), int(inside[owner].sum()))
    log_prior = log_model_prior(int(free.sum()), most)
    design = np.ascontiguousarray(np.vstack([standard.T, np.ones(n), y - y.mean()]))
    products = np.empty((int(np.clip(_MOST_PRODUCTS // p, 2, p + 2)), p + 2))
    cached, columns = np.full(len(products), -1), design
    freedom = 0.0 if logistic else max(n - always.sum(), 1.0)
    predicted = last.intercept + x[:, last.terms] @ last.slopes
    scaled = (last.slopes * spreads[last.terms])[~always[last.terms]] / np.sqrt(last.noise_variance)
    while True:
        if logistic:
            root = np.sqrt(polya_gamma(predicted, rng))
            columns, cached[:] = design * root, -1
            columns[-1] = (y - 0.5) / root
        ridges = np.where(always, FLAT, _drawn_width(scaled, rng) ** -2.0)
        sweep(columns, starts, free, ridges, log_prior, freedom, inside, products, cached, most, rng.random((3, p + 1)))
        terms = np.flatnonzero(inside[owner])
        slopes, noise = _drawn_slopes(columns[terms], columns[-1], ridges[terms], freedom, rng)
        scaled, predicted = slopes[~always[terms]] / np.sqrt(noise), slopes @ design[terms]
        own = slopes[:-1] / spreads[terms[:-1]]
        yield ModelDraw(slopes[-1] + y.mean() * (not logistic) - means[terms[:-1]] @ own, terms[:-1], own, noise)


def _drawn_width(scaled_slopes: Array, rng: Generator) -> float:
    fits = -len(scaled_slopes) * np.log(SLAB_WIDTHS) - scaled_slopes @ scaled_slopes / 2 / SLAB_WIDTHS**2
    return SLAB_WIDTHS[np.argmax(fits + np.log(SLAB_PRIOR) + rng.gumbel(size=len(fits)))]


def _drawn_slopes(members: Array, y: Array, ridges: Array, freedom: float, rng: Generator) -> tuple[Array, float]:
    root = np.linalg.inv(np.linalg.cholesky(members @ members.T + np.diag(ridges)))
    pull = root @ (members @ y)
    noise = max(y @ y - pull @ pull, 1e-12) / rng.chisquare(freedom) if freedom else 1.0
    return (pull + np.sqrt(noise) * rng.standard_normal(len(pull))) @ root, noise


def polya_gamma(log_odds: Array, rng: Generator) -> Array:
    """Draws of PG(1, log odds) (Polson, Scott and Windle 2013): the first terms of its series, and the rest's mean."""
    size = np.abs(log_odds).clip(min=1e-6)
    weights = 1 / (2 * np.pi**2 * (np.arange(_SERIES_TERMS)[:, None] + 0.5) ** 2 + size**2 / 2)
    return (weights * (rng.standard_exponential(weights.shape) - 1)).sum(axis=0) + np.tanh(size / 2) / size / 2
