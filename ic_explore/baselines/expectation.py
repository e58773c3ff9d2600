"""The E-step for a normal table with missing values, which BPCA and misgLasso share."""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from ic_explore._common.compute import Array, kernel

# Called now and then with the share of the work that is done. It may raise, to cancel.
Tick: TypeAlias = Callable[[float], None]


def unwatched(share: float) -> None:
    """The tick for work that nobody follows."""


def expectations(values: Array, mean: Array, precision: Array) -> tuple[Array, Array]:
    """The table with missing values at their conditional means, and the rows' average conditional covariance."""
    centred = np.ascontiguousarray(np.nan_to_num(values - mean))
    spread = _condition(
        centred, np.ascontiguousarray(np.isnan(values)), centred @ precision, np.ascontiguousarray(precision)
    )
    return np.where(np.isnan(values), centred + mean, values), spread / len(values)


@kernel
def _condition(centred: Array, holes: Array, weighted: Array, precision: Array) -> Array:
    spread = np.zeros(precision.shape)
    for i in range(len(centred)):
        missing = np.flatnonzero(holes[i])
        if len(missing):
            block = np.empty((len(missing), len(missing)))
            for a, j in enumerate(missing):
                block[a] = precision[j][missing]
            covariance = np.linalg.inv(block)
            for a, j in enumerate(missing):
                for b, k in enumerate(missing):
                    centred[i, j] -= covariance[a, b] * weighted[i, k]
                    spread[j, k] += covariance[a, b]
    return spread
