"""Two normal variables with holes: the smallest case, where every method can be checked against the exact answer."""

import itertools
from collections.abc import Mapping
from typing import TYPE_CHECKING, ClassVar

import numpy as np
import pandas as pd
import scipy
from numpy.random import Generator

from ic_explore._common.checks import InputError, check_choice, check_integer, check_number
from ic_explore._common.compute import Array, stream
from ic_explore._common.display import Charts
from ic_explore._common.record import Record, entry
from ic_explore.chain.loop import Chain, Step
from ic_explore.chain.run import Run, Schedule
from ic_explore.data.columns import numeric_values
from ic_explore.data.dataset import Data, Dataset, as_dataset
from ic_explore.data.deletion import MECHANISMS, delete_cells
from ic_explore.models.cells.holes import Holes

if TYPE_CHECKING:
    from ic_explore.charts.pair import PairPlots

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
# Each chain's first guess at the holes, in standard deviations from the mean. They differ widely, to be told apart.
_STARTS = {"median": 0, "high": 3, "low": -3, "random": 1.5}


def simulate_pair(
    *, n: int = 60, correlation: float = 0.8, rate: float = 0.2, mechanism: str = "mcar", seed: int = 0
) -> Dataset:
    """Standard normal x and y with holes. A row that loses both would say nothing, so it keeps x.

    Parameters
    ----------
    n
        The number of rows.
    correlation
        The true one.
    rate
        The share of the cells to delete.
    mechanism
        "mcar", "mar" or "mnar"; see `delete_cells`.
    seed
        The same seed gives the same numbers.

    Returns
    -------
    Dataset
        With the columns "x" and "y".

    Examples
    --------
    >>> ic.simulate_pair().summary()
    '60 samples by 2 variables, 21 missing cells (17.5%)'
    """
    check_integer("n", n, 10, 100_000)
    check_number("correlation", correlation, -0.99, 0.99)
    check_number("rate", rate, 0, 0.45)
    check_choice("mechanism", mechanism, MECHANISMS)
    values = stream(seed, "pair").standard_normal((n, 2)) @ np.array(
        [[1, correlation], [0, np.sqrt(1 - correlation**2)]]
    )
    complete = pd.DataFrame(values, columns=["x", "y"])
    table = delete_cells(complete, rate, mechanism, seed=seed).table
    table = table.assign(x=table["x"].mask(table.isna().all(axis=1), complete["x"]))
    truth = {"parameters": pd.Series([correlation, 0.0, 1.0], PARAMETERS)}
    return Dataset(table, name="Two variables", complete=complete, truth=truth)


class PairState(Record):
    """What the holes hold, and the normal distribution that was fitted to the completed table."""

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
    """The methods differ only in what the I-step puts in a hole, and in how much of its variance they keep."""

    def __init__(self, values: Array, method: str) -> None:
        self.holes, self.method = Holes(values), method

    def start(self, how: str, rng: Generator) -> PairState:
        guess = np.nanmean(self.holes.values, axis=0) + _STARTS.get(how, 0) * np.nanstd(self.holes.values, axis=0)
        return PairState(cells=guess[self.holes.columns], lost=np.zeros(2))

    def law(self, state: PairState) -> tuple[Array, Array]:
        """Each hole's mean and standard deviation, given the other variable in its row."""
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


class PairRun(Run[PairState]):
    """The result of `fit_pair`."""

    title, kind, function = "Two variables", "pair", "fit_pair"
    burn_in_share = 0.2
    plot: ClassVar[Charts["PairPlots"]] = Charts("pair", "PairPlots")
    model: PairModel

    def __init__(self, data: Dataset, method: str, schedule: Schedule) -> None:
        check_choice("method", method, PAIR_METHODS)
        values = numeric_values(data.table)[0]
        values = np.where(np.isfinite(values), values, np.nan)[np.isfinite(values).any(axis=1)]
        whole = values[~np.isnan(values).any(axis=1)]
        if values.shape[1] != 2 or len(whole) < 4 or np.linalg.matrix_rank(whole - whole.mean(axis=0)) < 2:
            raise InputError("This needs two numeric columns, and four complete rows that are not all on one line.")
        self.data = data
        model, starts = PairModel(values, method), zip(range(schedule.chains), itertools.cycle(_STARTS))
        super().__init__(model, schedule, tuple(Chain.begin(model, how, int(schedule.seed), k) for k, how in starts))

    @property
    def estimate(self) -> pd.Series:
        """The average of the kept iterations.

        Returns
        -------
        Series
            The correlation, and the mean and standard deviation of y.

        Examples
        --------
        >>> run = ic.fit_pair(ic.simulate_pair())
        >>> run.estimate.round(1).tolist()
        [0.8, 0.1, 1.0]
        """
        return pd.Series({name: draws.mean() for name, draws in self.kept_traces().items()})

    def rival_traces(self) -> pd.DataFrame:
        """Every method's path on the same data, by method and iteration.

        Returns
        -------
        DataFrame
            A column for each parameter.

        Examples
        --------
        >>> run = ic.fit_pair(ic.simulate_pair())
        >>> run.rival_traces().shape
        (186, 3)
        """

        def trace(method: str) -> pd.DataFrame:
            return PairRun(self.data, method, self.schedule).advance(progress=False).traces().loc[1]

        paths = ((label, trace(method)) for method, label in PAIR_METHODS.items())
        return self._once("rivals", lambda: pd.concat(dict(paths), names=["method"]))

    def maximum_likelihood(self) -> pd.Series:
        """By maximising the likelihood of the observed values directly, without imputing anything.

        Returns
        -------
        Series
            Like `estimate`.

        Examples
        --------
        >>> run = ic.fit_pair(ic.simulate_pair())
        >>> run.maximum_likelihood().round(1).tolist()
        [0.8, 0.1, 1.0]
        """
        return self._once("exact", self._maximise)

    def _maximise(self) -> pd.Series:
        values = self.model.holes.values
        centre, scale = np.nanmean(values, axis=0), np.nanstd(values, axis=0)
        seen = ~np.isnan(values)

        def loss(point: Array) -> float:
            x, y = np.nan_to_num(((values - centre) / scale - point[:2]) / np.exp(point[2:4])).T
            r = np.tanh(point[4]) * seen.all(axis=1)
            rows = np.log1p(-r * r) + (x * x - 2 * r * x * y + y * y) / (1 - r * r)
            return float((rows.sum() / 2 + seen.sum(axis=0) @ point[2:4]) / len(values))

        point = scipy.optimize.minimize(loss, np.zeros(5), bounds=[(-8, 8)] * 5, tol=1e-13).x
        return pd.Series([np.tanh(point[4]), centre[1] + scale[1] * point[1], scale[1] * np.exp(point[3])], PARAMETERS)


def fit_pair(
    data: Data, method: str = "ic", *, iterations: int = 30, burn_in: int | None = None, chains: int = 1, seed: int = 0
) -> PairRun:
    """Fit a normal distribution to two columns.

    Parameters
    ----------
    data
        A Dataset, a DataFrame or an array, with samples in rows and NaN for missing.
    method
        "ic", "em", "mcem", "regression" or "mean" filling, or "complete-cases".
    iterations
        How many to run.
    burn_in
        The first iterations, which are left out of the average.
    chains
        Further chains start elsewhere, to check that all settle alike.
    seed
        The same seed gives the same numbers.

    Returns
    -------
    PairRun
        The chain, with its rivals on the same data.

    Examples
    --------
    >>> run = ic.fit_pair(ic.simulate_pair())
    >>> run.estimate.round(2)
    Correlation                0.75
    Mean of y                  0.11
    Standard deviation of y    0.97
    dtype: float64
    """
    return PairRun(as_dataset(data), method, Schedule(iterations, burn_in, chains, seed=seed)).advance()
