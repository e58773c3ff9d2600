"""A category has no order, so no single latent value lies behind it. Its missing values are drawn from its levels'
chances."""

import numpy as np
from numpy.random import Generator

from ic_explore._common.compute import Array


def level_log_chances(x: Array, level: Array, weights: Array, new: Array, levels: int) -> Array:
    """For each row of `new`, up to a constant, by linear discriminant analysis of the weighted rows of `x`."""
    marks = (level[:, None] == np.arange(levels)) * weights[:, None]
    counts, centre = marks.sum(axis=0) + 1e-9, weights @ x / weights.sum()
    x, new = x - centre, new - centre
    means = marks.T @ x / counts[:, None]
    within = (x - means[level]).T * weights @ (x - means[level]) / weights.sum()
    directions = np.linalg.solve(within + (0.001 + x.shape[1] / len(x)) * np.eye(x.shape[1]), means.T)
    # James and Stein: a level whose mean stands out no more than chance would make it is drawn back to the centre.
    size = counts * np.einsum("kj,jk->k", means, directions)
    kept = (1 - x.shape[1] * (1 - counts / counts.sum()) / np.maximum(size, 1e-12)).clip(min=0)
    means, directions = means * kept[:, None], directions * kept
    return np.log(counts) + new @ directions - np.einsum("kj,jk->k", means, directions) / 2


def pick(log_chances: Array, rng: Generator) -> tuple[Array, Array]:
    """One column for each row, and the chances that it was picked with."""
    chances = np.exp(log_chances - log_chances.max(axis=1, keepdims=True))
    chances /= chances.sum(axis=1, keepdims=True)
    picked = (chances.cumsum(axis=1) < rng.random((len(chances), 1))).sum(axis=1)
    return picked.clip(max=chances.shape[1] - 1), chances
