"""The I-step as it reads in the paper. holes.py gives the same numbers fast, and the tests hold it to these."""

import numpy as np
from numpy.random import Generator

from ic_explore._common.compute import Array
from ic_explore.estimators.graph_step import Conditionals


def i_step(
    table: Array,
    missing: Array,
    graph: Conditionals,
    rng: Generator,
    response: tuple[Array, Array, float] | None = None,
) -> Array:
    """The filled table with every cell that `missing` marks drawn again. Each draw sees the draws before it."""
    table = table.copy()
    for j in range(table.shape[1]):
        neighbours, weights = graph.neighbours_of(j)
        for i in np.flatnonzero(missing[:, j]):
            # What the cell's neighbours in the graph predict, and how far off such predictions are.
            mean = graph.means[j] + weights @ (table[i, neighbours] - graph.means[neighbours])
            variance = graph.variances[j]
            if response is not None:
                # In a regression the response is a second witness. Each is weighted by its precision.
                y, slopes, noise = response
                unexplained = y[i] - slopes @ table[i] + slopes[j] * table[i, j]
                precision = 1 / variance + slopes[j] ** 2 / noise
                mean, variance = (mean / variance + slopes[j] * unexplained / noise) / precision, 1 / precision
            table[i, j] = mean + np.sqrt(variance) * rng.standard_normal()
    return table
