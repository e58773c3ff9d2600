"""Estimates and marginal standard errors of the random coefficient model, and `fit_random_coefficients`."""

from collections.abc import Hashable, Iterable, Mapping

import pandas as pd

from ic_explore._common.checks import check_choice, check_number, count
from ic_explore._common.compute import Array
from ic_explore._common.notes import Note
from ic_explore.chain.diagnostics import Diagnostics
from ic_explore.chain.history import planned
from ic_explore.findings.ratings import fixed_effects, rating_diagnostics, solution
from ic_explore.models.ratings.expectation import ExpectationModel
from ic_explore.models.ratings.model import METHODS, RatingModel, RatingOptions, prior_options
from ic_explore.models.ratings.state import SIDES, RatingState
from ic_explore.runs.plots.ratings import RatingPlots
from ic_explore.runs.response import ResponseRun
from ic_explore.runs.run import Overview
from ic_explore.sources.dataset import Data, Dataset, as_dataset


def _model(data: Dataset, options: RatingOptions) -> RatingModel:
    return (ExpectationModel if options.method == "em" else RatingModel)(data, options)


class RatingRun(ResponseRun[RatingState]):
    """The result of `fit_random_coefficients`.

    The chain estimates the variances. Given those, the coefficients and their standard errors are exact
    (generalised least squares), which spares them the noise of a slowly mixing intercept.
    """

    title, kind, function = "Random coefficients", "random-coefficients", "fit_random_coefficients"
    burn_in_share, lengths = 0.2, (1000, 8000)
    model_type, options_type, state_type = staticmethod(_model), RatingOptions, RatingState
    group_options = SIDES
    model: RatingModel
    options: RatingOptions

    @property
    def plot(self) -> RatingPlots:
        return RatingPlots(self)

    @property
    def kept(self) -> range:
        """The E-step variant has no noise to average away, so its answer is its last iteration."""
        return range(self.iteration, self.iteration + 1) if self.options.method == "em" else super().kept

    @property
    def coefficients(self) -> pd.Series:
        """The fixed effects."""
        return fixed_effects(self.history)["estimate"].rename("coefficient")

    @property
    def noise_variance(self) -> float:
        """The variance that no coefficient explains. In the squared units of the response."""
        return float(self.values("noise_variance").mean()) * self.model.unit**2

    def inference(self, *, level: float = 0.95) -> pd.DataFrame:
        """The fixed effects with their intervals.

        The spread of an ICC chain is not a standard error: it shows only what the missing data add.

        Returns:
            A row for each term: its `estimate`, `std_error`, the interval from `lower` to `upper`, and the `p_value`.
            `chain_mean` and `chain_spread` are the chain's own.
        """
        check_number("level", level, 0, 1 - 1e-9, above=True)
        return fixed_effects(self.history, level)

    def effects(self, side: str = "customer") -> pd.DataFrame:
        """Each customer's or item's estimated coefficients, as departures from the fixed effects.

        Returns:
            A row for each customer or item, and a column for each coefficient.
        """
        k = self._side(side)
        values = self.effects_in_units(side, solution(self.history).effects[side])
        return pd.DataFrame(values, index=self.model.levels[k], columns=self.model.random[k].terms)

    def covariance(self, side: str = "customer") -> pd.DataFrame:
        """The covariance matrix of the customers' or the items' coefficients."""
        random = self.model.random[self._side(side)]
        matrix = self.model.unit**2 * random.back @ self.values(f"{side}_covariance").mean(axis=0) @ random.back.T
        return pd.DataFrame(matrix, index=random.terms, columns=random.terms)

    def effects_in_units(self, side: str, effects: Array) -> Array:
        return self.model.unit * effects @ self.model.random[self._side(side)].back.T

    def diagnostics(self) -> Diagnostics:
        return rating_diagnostics(self.history)

    @property
    def notes(self) -> list[Note]:
        text = "The equations for the standard errors stopped short of convergence."
        dropped = (self.model.response.seen & ~self.model.rows).any()
        apart = (
            "This model fits only the rows that have all its covariates; a value beyond a limit counts as missing. "
            "imputed() takes missing covariates from a network of the table, and they do not enter the estimates."
        )
        return super().notes + [Note(apart)] * bool(dropped) + [Note(text)] * (not solution(self.history).converged)

    def _side(self, side: str) -> int:
        check_choice("side", side, SIDES[: len(self.model.sides)])
        return SIDES.index(side)

    def overview(self) -> Overview:
        customers, *items = (count(side.size, name) for side, name in zip(self.model.sides, SIDES))
        size = (
            f"ratings of {items[0]} by {customers}" if items else f"rows in {count(self.model.sides[0].size, 'group')}"
        )
        estimates = ", ".join(
            f"{term} {row.estimate:.4g} ({row.std_error:.2g})" for term, row in self.inference().head(8).iterrows()
        )
        sentences = [
            f"{len(self.model.y):,} {size}. Method: {METHODS[self.options.method]}.",
            f"Estimates (standard errors): {estimates}. Noise variance {self.noise_variance:.3g}.",
        ]
        return Overview(sentences, self.inference().iloc[:, :4])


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

    Args:
        fixed: The covariates with one coefficient for everybody. Text and categorical columns become contrasts.
        customer: The column that names each row's customer or subject.
        item: Likewise its item. With one grouping, leave it out.
        method: "icc" (conditional modes), "gibbs" (draws), or "em" (an E-step in place of the I-step).
        customer_slopes: The covariates whose coefficient varies by customer.
        item_slopes: Those whose coefficient varies by item.
        random_intercepts: Whether the intercept varies too.
        subsample: The share of ratings from which ICC takes the modes of the fixed effects and the noise.
        priors: By default none, which is maximum likelihood. "paper" takes the paper's, as "gibbs" always does. A
            mapping changes any of their fixed_variance, noise_shape, noise_scale, freedom and scale.
        iterations: By default 1000, and then more until the variances have settled, up to 8000.
        burn_in: Iterations left out of the average; by default 20% of those first planned.

    Returns:
        The fixed effects, the variances and the coefficients of each group.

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
    schedule = planned(RatingRun.lengths, iterations, burn_in, chains, "median", seed)
    return RatingRun(dataset, options, schedule).advance(progress=progress)
