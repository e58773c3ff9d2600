"""`fit_regression`: from its arguments to a finished run."""

from collections.abc import Hashable, Sequence

from ic_explore.data.dataset import Data, as_dataset
from ic_explore.estimators.graphs import GRAPH_ESTIMATORS
from ic_explore.estimators.own import Estimator, named_or_own
from ic_explore.estimators.selectors import SELECTORS
from ic_explore.models.regression.model import RegressionOptions
from ic_explore.models.regression.result import RegressionRun


def fit_regression(
    data: Data,
    response: Hashable = None,
    estimator: Estimator = "mcp",
    *,
    covariates: str = "graph",
    iterations: int | None = None,
    burn_in: int | None = None,
    chains: int = 1,
    seed: int = 0,
    start: str = "median",
    tuning: str = "ebic",
    bic_weight: float = 1.0,
    graph_estimator: Estimator = "stepwise",
    family: str | None = None,
    always: Sequence[Hashable] = (),
    dropout: bool = False,
    progress: bool | None = None,
) -> RegressionRun:
    """Select the covariates that explain a response, when some of their cells are missing.

    Parameters
    ----------
    data
        A Dataset, a DataFrame or an array, with samples in rows and NaN for missing.
    response
        The name of the column to explain. A simulated or catalogue Dataset knows its own.
    estimator
        "mcp", "sis-mcp" (the paper's), "scad" or "lasso". Or your own: a function from the filled, standardised ``(X,
        y)`` to the slopes, in which zero means left out, or an object with ``fit(X, y)`` and ``coef_``.
    covariates
        "graph" imputes from neighbouring covariates too; "independent" does not.
    iterations
        By default 30, and then more until the chain has settled, up to 1000.
    burn_in
        Iterations left out of the average; by default two thirds of those first planned.
    chains
        Further chains start elsewhere, to check that all settle alike.
    seed
        The same seed gives the same numbers.
    start
        What fills the holes at first: "median", "random", or "complete" for a fit to the complete rows.
    tuning
        "ebic" (extended BIC) or "cv" (ten-fold cross-validation).
    bic_weight
        The weight of extended BIC. Higher gives a sparser fit.
    graph_estimator
        What learns the graph among the covariates; see `fit_graph`.
    family
        "linear" or "logistic". By default a response of two words is logistic; with "auto", any of two values.
    always
        Covariates that stay in the model, unpenalised, such as the treatment.
    dropout
        Assume that low values are likelier to be missing, and fit that curve too.
    progress
        Whether to show a bar. By default long work in a notebook does.

    Returns
    -------
    RegressionRun
        The averaged regression.

    Examples
    --------
    >>> ic.fit_regression(ic.delete_cells(ic.simulate_regression(p=20), 0.1)).selected
    ['v1', 'v2', 'v3', 'v4', 'v5']
    """
    dataset = as_dataset(data)
    options = RegressionOptions(
        response=dataset.response if response is None else response,
        estimator=named_or_own("estimator", estimator, SELECTORS),
        covariates=covariates,
        tuning=tuning,
        bic_weight=bic_weight,
        graph_estimator=named_or_own("graph_estimator", graph_estimator, GRAPH_ESTIMATORS),
        family=family,
        always=always,  # type: ignore[arg-type]
        dropout=dropout,
    )
    schedule = RegressionRun._schedule(iterations, burn_in, chains, start, seed)
    return RegressionRun(dataset, options, schedule).advance(progress=progress)
