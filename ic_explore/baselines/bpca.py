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
    noise_precision = 2 * p / (sizes @ sizes)  # half of the variance counts as noise at first
    loading_uncertainty = np.zeros((loadings.shape[1],) * 2)  # what it adds to noise_precision * W'W
    for step in range(_MOST_ROUNDS):
        tick(step / _MOST_ROUNDS)
        relevance = (p + 2 * _VAGUE) / (
            noise_precision * (loadings**2).sum(axis=0) + np.diag(loading_uncertainty) + 2 * _VAGUE
        )
        score_covariance = np.linalg.inv(
            np.eye(len(loading_uncertainty)) + noise_precision * loadings.T @ loadings + loading_uncertainty
        )
        to_scores = noise_precision * loadings @ score_covariance
        before, (filled, spread) = (
            filled,
            expectations(values, mean, noise_precision * (np.eye(p) - to_scores @ loadings.T)),
        )
        mean = filled.mean(axis=0)
        centred = filled - mean
        cross = centred.T @ (centred @ to_scores) / n + spread @ to_scores
        inverse = np.linalg.inv(score_covariance + to_scores.T @ cross + np.diag(relevance) / n)
        loadings, loading_uncertainty, earlier = cross @ inverse, inverse * p / n, noise_precision
        left = (centred**2).sum() / n + spread.trace() - (cross * loadings).sum()
        noise_precision = p / max(left, 1e-8 * p)
        alive = noise_precision * (loadings**2).sum(axis=0) > 1e-8
        loadings, loading_uncertainty = loadings[:, alive], loading_uncertainty[np.ix_(alive, alive)]
        if abs(np.log(noise_precision / earlier)) < 1e-4 and np.abs(filled - before).max() < 1e-2:
            break
    return Components(filled, loadings)
