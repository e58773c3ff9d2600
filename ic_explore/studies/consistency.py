"""Why the C-step must be consistent: two that both shrink a correlation, of which one stops as rows are added."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from numpy.random import Generator

from ic_explore.models.pair import PairModel, PairState
from ic_explore.runs.run import run_chain
from ic_explore.sources.simulate import simulate_pair

CORRELATION, RATE = 0.8, 0.2
ROWS = (20, 50, 100, 300, 1000, 3000)
# What each multiplies the correlation by, given the number of rows.
C_STEPS: dict[str, Callable[[int], float]] = {"Consistent": lambda n: n / (n + 5), "Inconsistent": lambda n: 0.8}
_DATA_SETS = 8


class _Shrinking(PairModel):
    def __init__(self, values: Any, factor: float) -> None:
        super().__init__(values, "ic")
        self.factor = factor

    def fit(self, state: PairState, rng: Generator) -> PairState:
        fit = super().fit(state, rng)
        return PairState(mean=fit.mean, covariance=fit.covariance * np.where(np.eye(2), 1, self.factor))


def estimates(seed: int) -> pd.DataFrame:
    """The averaged chain's correlation, for each number of rows, C-step and data set."""
    found = []
    for n in ROWS:
        for number in range(_DATA_SETS):
            table = simulate_pair(n=n, correlation=CORRELATION, rate=RATE, seed=seed + 1000 * number + n).table
            for name, factor in C_STEPS.items():
                run = run_chain(_Shrinking(table.to_numpy(), factor(n)), iterations=16, burn_in=6, progress=False)
                covariance = run.values("covariance").mean(axis=0)
                found.append((n, name, covariance[0, 1] / np.sqrt(covariance[0, 0] * covariance[1, 1])))
    return pd.DataFrame(found, columns=["n", "c_step", "estimate"])
