"""`fit_pair`: two variables, where every method can be set beside the exact answer."""

import itertools

import numpy as np
import pandas as pd

from ic_explore._common.checks import InputError, check_choice
from ic_explore.chain.history import History, Schedule, remembered
from ic_explore.chain.loop import Chain
from ic_explore.data.columns import numeric_values
from ic_explore.findings.pair import exact_estimate
from ic_explore.models.pair import PAIR_METHODS, PAIR_STARTS, PairModel, PairState
from ic_explore.runs.plots.pair import PairPlots
from ic_explore.runs.run import Run
from ic_explore.sources.dataset import Data, Dataset, as_dataset


class PairRun(Run[PairState]):
    """The result of `fit_pair`."""

    title, kind, function = "Two variables", "pair", "fit_pair"
    burn_in_share = 0.2
    model: PairModel

    def __init__(self, data: Dataset, method: str, schedule: Schedule) -> None:
        check_choice("method", method, PAIR_METHODS)
        values = numeric_values(data.table)[0]
        values = np.where(np.isfinite(values), values, np.nan)[np.isfinite(values).any(axis=1)]
        whole = values[~np.isnan(values).any(axis=1)]
        if values.shape[1] != 2 or len(whole) < 4 or np.linalg.matrix_rank(whole - whole.mean(axis=0)) < 2:
            raise InputError("This needs two numeric columns, and four complete rows that are not all on one line.")
        self.data = data
        model, starts = PairModel(values, method), zip(range(schedule.chains), itertools.cycle(PAIR_STARTS))
        super().__init__(model, schedule, tuple(Chain.begin(model, how, int(schedule.seed), k) for k, how in starts))

    @property
    def plot(self) -> PairPlots:
        return PairPlots(self)

    @property
    def estimate(self) -> pd.Series:
        """The average of the kept iterations.

        Returns:
            The correlation, and the mean and standard deviation of y.
        """
        return pd.Series({name: draws.mean() for name, draws in self.kept_traces().items()})

    def rival_traces(self) -> pd.DataFrame:
        """Every method's path on the same data, by method and iteration."""
        return _rival_traces(self.history, self.schedule)

    def maximum_likelihood(self) -> pd.Series:
        """By maximising the likelihood of the observed values directly, without imputing anything."""
        return exact_estimate(self.history)


@remembered
def _rival_traces(history: History[PairState], schedule: Schedule) -> pd.DataFrame:
    runs = {label: PairRun(history.data, method, schedule) for method, label in PAIR_METHODS.items()}
    return pd.concat(
        {label: run.advance(progress=False).traces().loc[1] for label, run in runs.items()}, names=["method"]
    )


def fit_pair(
    data: Data, method: str = "ic", *, iterations: int = 30, burn_in: int | None = None, chains: int = 1, seed: int = 0
) -> PairRun:
    """Fit a normal distribution to two columns.

    Args:
        method: "ic", "em", "mcem", "regression" or "mean" filling, or "complete-cases".

    >>> run = ic.fit_pair(ic.simulate_pair())
    >>> run.estimate.round(2)
    Correlation                0.75
    Mean of y                  0.11
    Standard deviation of y    0.97
    dtype: float64
    """
    return PairRun(as_dataset(data), method, Schedule(iterations, burn_in, chains, seed=seed)).advance()
