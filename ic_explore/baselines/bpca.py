"""Bayesian principal component imputation (Oba et al. 2003), by variational Bayes."""

from typing import NamedTuple

import numpy as np

from ic_explore._common.compute import Array
from ic_explore.baselines.expectation import Tick, expectations, unwatched

_MOST_ROUNDS = 200
_VAGUE = 1e-10  # the shape and the rate of the gamma priors


class Components(NamedTuple):
    filled: Array
    loadings: Array  # only those that automatic relevance determination left alive


def bayesian_pca(values: Array, tick: Tick = unwatched) -> Components:
    """Start with every component that the table allows. Each has a prior precision of its own, which grows without
    bound when the component is not needed."""
    n, p = values.shape
    mean = np.nanmean(values, axis=0)
    filled = np.where(np.isnan(values), mean, values)
    _, sizes, axes = np.linalg.svd((filled - mean) / np.sqrt(n), full_matrices=False)
    loadings = (axes.T * sizes)[:, : max(min(n - 1, p) - 1, 1)]
    sharpness = 2 * p / (sizes @ sizes)  # the noise precision; half of the variance counts as noise at first
    doubt = np.zeros((loadings.shape[1],) * 2)  # what the loadings' uncertainty adds to sharpness * W'W
    for step in range(_MOST_ROUNDS):
        tick(step / _MOST_ROUNDS)
        relevance = (p + 2 * _VAGUE) / (sharpness * (loadings**2).sum(axis=0) + np.diag(doubt) + 2 * _VAGUE)
        score_covariance = np.linalg.inv(np.eye(len(doubt)) + sharpness * loadings.T @ loadings + doubt)
        to_scores = sharpness * loadings @ score_covariance
        before, (filled, spread) = filled, expectations(values, mean, sharpness * (np.eye(p) - to_scores @ loadings.T))
        mean = filled.mean(axis=0)
        centred = filled - mean
        cross = centred.T @ (centred @ to_scores) / n + spread @ to_scores
        inverse = np.linalg.inv(score_covariance + to_scores.T @ cross + np.diag(relevance) / n)
        loadings, doubt, earlier = cross @ inverse, inverse * p / n, sharpness
        left = (centred**2).sum() / n + spread.trace() - (cross * loadings).sum()
        sharpness = p / max(left, 1e-8 * p)
        alive = sharpness * (loadings**2).sum(axis=0) > 1e-8
        loadings, doubt = loadings[:, alive], doubt[np.ix_(alive, alive)]
        if abs(np.log(sharpness / earlier)) < 1e-4 and np.abs(filled - before).max() < 1e-2:
            break
    return Components(filled, loadings)
