"""Estimates and marginal standard errors of the random coefficient model, and `fit_random_coefficients`."""

from collections.abc import Hashable, Iterable, Mapping
from typing import TYPE_CHECKING, ClassVar

import numpy as np
import pandas as pd
from numpy.random import Generator

from ic_explore._common.checks import check_choice, check_number, count
from ic_explore._common.compute import Array
from ic_explore._common.display import Charts
from ic_explore.chain.diagnostics import Diagnostics, diagnose_fixed_point
from ic_explore.data.dataset import Data, Dataset, as_dataset
from ic_explore.estimators.pooling import interval_table
from ic_explore.models.ratings.expectation import ExpectationModel
from ic_explore.models.ratings.model import METHODS, RatingModel, RatingOptions, Solution, prior_options
from ic_explore.models.ratings.state import SIDES, RatingState
from ic_explore.models.response_run import ResponseRun

if TYPE_CHECKING:
    from ic_explore.charts.ratings import RatingPlots


def _model(data: Dataset, options: RatingOptions) -> RatingModel:
    return (ExpectationModel if options.method == "em" else RatingModel)(data, options)


class RatingRun(ResponseRun[RatingState]):
    """The result of `fit_random_coefficients`.

    The chain estimates the variances. Given those, the coefficients and their standard errors are exact
    (generalised least squares), which spares them the noise of a slowly mixing intercept.
    """

    title, kind, function = "Random coefficients", "random-coefficients", "fit_random_coefficients"
    burn_in_share, _lengths = 0.2, (1000, 8000)
    model_type, options_type, state_type = staticmethod(_model), RatingOptions, RatingState
    plot: ClassVar[Charts["RatingPlots"]] = Charts("ratings", "RatingPlots")
    model: RatingModel
    options: RatingOptions

    def _prepared(self, data: Dataset, options: object) -> Dataset:
        return data  # it is told which columns to use, and needs no kinds

    @property
    def kept(self) -> range:
        """The E-step variant has no noise to average away, so its answer is its last iteration."""
        return range(self.iteration, self.iteration + 1) if self.options.method == "em" else super().kept

    @property
    def coefficients(self) -> pd.Series:
        """The fixed effects.

        Returns
        -------
        Series
            By term.

        Examples
        --------
        >>> run = ic.fit_random_coefficients(ic.simulate_ratings(), fixed=["x1", "x2", "x3"], iterations=100)
        >>> run.coefficients.round(1).tolist()
        [0.9, 2.0, 1.5, 0.9]
        """
        return pd.Series(self.model.in_units(self._solution().fixed), index=self._terms(), name="coefficient")

    @property
    def noise_variance(self) -> float:
        """The variance that no coefficient explains.

        Returns
        -------
        float
            In the squared units of the response.

        Examples
        --------
        >>> run = ic.fit_random_coefficients(ic.simulate_ratings(), fixed=["x1", "x2", "x3"], iterations=100)
        >>> round(run.noise_variance, 1)
        1.2
        """
        return float(self.values("noise_variance").mean()) * self.model.unit**2

    def inference(self, *, level: float = 0.95) -> pd.DataFrame:
        """The fixed effects with their intervals.

        The spread of an ICC chain is not a standard error: it shows only what the missing data add.

        Parameters
        ----------
        level
            The coverage of the intervals.

        Returns
        -------
        DataFrame
            A row for each term: its `estimate`, `std_error`, the interval from `lower` to `upper`, and the `p_value`.
            `chain_mean` and `chain_spread` are the chain's own.

        Examples
        --------
        >>> run = ic.fit_random_coefficients(ic.simulate_ratings(), fixed=["x1", "x2", "x3"], iterations=100)
        >>> run.inference()["std_error"].round(2).tolist()
        [0.28, 0.04, 0.04, 0.04]
        """
        check_number("level", level, 0, 1 - 1e-9, above=True)
        model = self.model
        error = model.unit * np.sqrt(np.diag(model.fixed.back @ self._solution().covariance @ model.fixed.back.T))
        table = interval_table(self.coefficients.to_numpy(), error, np.inf, level, self._terms())
        chain = np.array([model.in_units(fixed) for fixed in self.values("fixed")])
        return table.assign(chain_mean=chain.mean(axis=0), chain_spread=chain.std(axis=0))

    def effects(self, side: str = "customer") -> pd.DataFrame:
        """Each customer's or item's estimated coefficients, as departures from the fixed effects.

        Parameters
        ----------
        side
            "customer" or "item".

        Returns
        -------
        DataFrame
            A row for each customer or item, and a column for each coefficient.

        Examples
        --------
        >>> run = ic.fit_random_coefficients(ic.simulate_ratings(), fixed=["x1", "x2", "x3"], iterations=100)
        >>> run.effects("item").shape
        (10, 1)
        """
        k = self._side(side)
        values = self.effects_in_units(side, self._solution().effects[side])
        return pd.DataFrame(values, index=self.model.levels[k], columns=self.model.random[k].terms)

    def covariance(self, side: str = "customer") -> pd.DataFrame:
        """The covariance matrix of the customers' or the items' coefficients.

        Parameters
        ----------
        side
            "customer" or "item".

        Returns
        -------
        DataFrame
            Square, by coefficient.

        Examples
        --------
        >>> run = ic.fit_random_coefficients(ic.simulate_ratings(), fixed=["x1", "x2", "x3"], iterations=100)
        >>> run.covariance().round(1)
                   intercept
        intercept        0.5
        """
        random = self.model.random[self._side(side)]
        matrix = self.model.unit**2 * random.back @ self.values(f"{side}_covariance").mean(axis=0) @ random.back.T
        return pd.DataFrame(matrix, index=random.terms, columns=random.terms)

    def effects_in_units(self, side: str, effects: Array) -> Array:
        return self.model.unit * effects @ self.model.random[self._side(side)].back.T

    def _diagnose(self) -> Diagnostics:
        return diagnose_fixed_point(self.traces()) if self.options.method == "em" else super()._diagnose()

    def _negligible(self) -> dict[str, float]:
        """The estimates need only the variances, so the chain's own coefficients may wander as slowly as they like."""
        means = {name: draws.mean() for name, draws in self.kept_traces().items()}
        coefficients, noise = list(means)[: len(self._terms())], self.noise_variance
        return {name: np.inf if name in coefficients else 0.02 * mean + 1e-3 * noise for name, mean in means.items()}

    def _side(self, side: str) -> int:
        check_choice("side", side, SIDES[: len(self.model.sides)])
        return SIDES.index(side)

    def _terms(self) -> pd.Index:
        return pd.Index(self.model.fixed.terms, tupleize_cols=False, name="term")

    def _solution(self) -> Solution:
        def solve() -> Solution:
            covariances = [self.values(f"{name}_covariance").mean(axis=0) for name in SIDES[: len(self.model.sides)]]
            return self.model.solve(float(self.values("noise_variance").mean()), covariances)

        return self._once("solution", solve)

    def _predicted(self, state: RatingState | None, rng: Generator | None) -> Array:
        model, rows = self.model, ~self.model.response.seen
        state = state or RatingState(fixed=self._solution().fixed).updated(self._solution().effects)
        predicted = np.nan_to_num(model.fixed.values[rows]) @ state.fixed  # an unknown covariate is at its mean
        for k, (groups, random) in enumerate(zip(model.groups, model.random)):
            effects, new = state.effects[k][groups[rows]], groups[rows] < 0
            effects[new] = 0
            if rng is not None:
                effects[new] = rng.multivariate_normal(np.zeros(effects.shape[1]), state.covariances[k], new.sum())
            predicted += (np.nan_to_num(random.values[rows]) * effects).sum(axis=1)
        if rng is not None:
            predicted += np.sqrt(state.noise_variance) * rng.standard_normal(len(predicted))
        return predicted * model.unit / model.response.scale

    def _findings(self) -> list[str]:
        customers, *items = (count(side.size, name) for side, name in zip(self.model.sides, SIDES))
        size = (
            f"ratings of {items[0]} by {customers}" if items else f"rows in {count(self.model.sides[0].size, 'group')}"
        )
        estimates = ", ".join(
            f"{term} {row.estimate:.4g} ({row.std_error:.2g})" for term, row in self.inference().head(8).iterrows()
        )
        return [
            f"{len(self.model.y):,} {size}. Method: {METHODS[self.options.method]}.",
            f"Estimates (standard errors): {estimates}. Noise variance {self.noise_variance:.3g}.",
        ]

    def _notes(self) -> list[str]:
        notes = super()._notes()
        if not self._solution().converged:
            notes.append("The equations for the standard errors stopped short of convergence.")
        return notes

    def _preview(self) -> pd.DataFrame:
        return self.inference().iloc[:, :4]


def _names(given: Iterable[Hashable] | Hashable) -> tuple[Hashable, ...]:
    if given is None:
        return ()
    return tuple(given) if isinstance(given, Iterable) and not isinstance(given, str) else (given,)


def fit_random_coefficients(
    data: Data,
    response: Hashable = None,
    fixed: Iterable[Hashable] = (),
    customer: Hashable = "customer",
    item: Hashable | None = "item",
    method: str = "icc",
    *,
    customer_slopes: Iterable[Hashable] = (),
    item_slopes: Iterable[Hashable] = (),
    random_intercepts: bool = True,
    subsample: float = 1.0,
    priors: str | Mapping[str, float] | None = None,
    iterations: int | None = None,
    burn_in: int | None = None,
    chains: int = 1,
    seed: int = 0,
    progress: bool | None = None,
) -> RatingRun:
    """Fit random coefficients by customer, and by item if there are any, to a long table: one row a rating.

    Parameters
    ----------
    data
        A Dataset, a DataFrame or an array, with samples in rows and NaN for missing.
    response
        The name of the column to explain. A simulated or catalogue Dataset knows its own.
    fixed
        The covariates with one coefficient for everybody. Text and categorical columns become contrasts.
    customer
        The column that names each row's customer or subject.
    item
        Likewise its item. With one grouping, leave it out.
    method
        "icc" (conditional modes), "gibbs" (draws), or "em" (an E-step in place of the I-step).
    customer_slopes
        The covariates whose coefficient varies by customer.
    item_slopes
        Those whose coefficient varies by item.
    random_intercepts
        Whether the intercept varies too.
    subsample
        The share of ratings from which ICC takes the modes of the fixed effects and the noise.
    priors
        By default none, which is maximum likelihood. "paper" takes the paper's, as "gibbs" always does. A mapping
        changes any of their fixed_variance, noise_shape, noise_scale, freedom and scale.
    iterations
        By default 1000, and then more until the variances have settled, up to 8000.
    burn_in
        Iterations left out of the average; by default 20% of those first planned.
    chains
        Further chains start elsewhere, to check that all settle alike.
    seed
        The same seed gives the same numbers.
    progress
        Whether to show a bar. By default long work in a notebook does.

    Returns
    -------
    RatingRun
        The fixed effects, the variances and the coefficients of each group.

    Examples
    --------
    >>> data = ic.load_dataset("sleepstudy")
    >>> run = ic.fit_random_coefficients(data, "Reaction", ["Days"], "Subject", method="em")
    >>> run.coefficients.round(1)
    term
    intercept    251.4
    Days          10.5
    Name: coefficient, dtype: float64
    """
    dataset = as_dataset(data)
    columns = [*dataset.table.columns, *dataset.extra.columns, *dataset.table.index.names]
    options = RatingOptions(
        response=dataset.response if response is None else response,
        fixed=_names(fixed),
        customer=customer,
        item=None if item == "item" and "item" not in columns and not _names(item_slopes) else item,
        customer_slopes=_names(customer_slopes),
        item_slopes=_names(item_slopes),
        random_intercepts=random_intercepts,
        method=method,
        subsample=subsample,
        **prior_options(priors),
    )
    schedule = RatingRun._schedule(iterations, burn_in, chains, "median", seed)
    return RatingRun(dataset, options, schedule).advance(progress=progress)
