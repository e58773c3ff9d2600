"""Two normal variables with missing values: the smallest case, where every method can be checked against the exact
answer."""

from collections.abc import Mapping

import numpy as np
from numpy.random import Generator

from ic_explore._common.compute import Array
from ic_explore._common.record import Record, entry
from ic_explore.chain.loop import Step
from ic_explore.models.table.holes import Holes

PAIR_METHODS = {
    "complete-cases": "Complete cases",
    "mean": "Mean filling",
    "regression": "Regression filling",
    "em": "EM",
    "mcem": "Monte Carlo EM",
    "ic": "Stochastic EM (IC)",
}
PARAMETERS = ("Correlation", "Mean of y", "Standard deviation of y")
MONTE_CARLO_DRAWS = 20
# Each chain's first guess at the missing values, in standard deviations from the mean. They differ widely, to be told
# apart.
PAIR_STARTS = {"median": 0, "high": 3, "low": -3, "random": 1.5}


class PairState(Record):
    """What the missing values hold, and the normal distribution that was fitted to the completed table."""

    cells: Array = entry()
    lost: Array = entry()  # for each variable, the variance that means in place of draws leave out
    mean: Array = entry()
    covariance: Array = entry()


def _moments(table: Array) -> PairState:
    return PairState(mean=table.mean(axis=0), covariance=np.cov(table, rowvar=False, ddof=0))


def parameters(state: PairState) -> dict[str, float]:
    spread = np.sqrt(np.diag(state.covariance))
    return dict(zip(PARAMETERS, (state.covariance[0, 1] / spread.prod(), state.mean[1], spread[1])))


class PairModel:
    """The methods differ only in what the I-step puts in a missing value, and in how much of its variance they keep."""

    def __init__(self, values: Array, method: str) -> None:
        self.holes, self.method = Holes(values), method

    def start(self, how: str, rng: Generator) -> PairState:
        guess = np.nanmean(self.holes.values, axis=0) + PAIR_STARTS.get(how, 0) * np.nanstd(self.holes.values, axis=0)
        return PairState(cells=guess[self.holes.columns], lost=np.zeros(2))

    def law(self, state: PairState) -> tuple[Array, Array]:
        """Each missing value's mean and standard deviation, given the other variable in its row."""
        own, mean, covariance = self.holes.columns, state.mean, state.covariance
        slope = covariance[0, 1] / covariance[1 - own, 1 - own]
        centre = mean[own] + slope * (self.holes.values[self.holes.rows, 1 - own] - mean[1 - own])
        return centre, np.sqrt((covariance[own, own] - slope * covariance[0, 1]).clip(min=0))

    def impute(self, state: PairState, rng: Generator) -> PairState:
        if self.method in ("complete-cases", "mean"):
            return PairState()
        if self.method == "regression":
            return PairState(cells=self.law(_moments(self._complete_rows()))[0])
        centre, spread = self.law(state)
        if self.method == "em":
            cells, variances = centre, spread**2
        else:
            draws = centre + spread * rng.standard_normal(
                (MONTE_CARLO_DRAWS if self.method == "mcem" else 1, len(centre))
            )
            cells, variances = draws.mean(axis=0), draws.var(axis=0)
        return PairState(cells=cells, lost=np.bincount(self.holes.columns, variances, 2) / len(self.holes.values))

    @property
    def blocks(self) -> Mapping[str, Step]:
        return {"mean and covariance": self.fit}

    def fit(self, state: PairState, rng: Generator) -> PairState:
        if self.method == "complete-cases":
            return _moments(self._complete_rows())
        fit = _moments(self.holes.filled(state.cells))
        return PairState(mean=fit.mean, covariance=fit.covariance + np.diag(state.lost))

    def monitor(self, state: PairState) -> Mapping[str, float]:
        return parameters(state)

    def _complete_rows(self) -> Array:
        return self.holes.values[~np.isnan(self.holes.values).any(axis=1)]
