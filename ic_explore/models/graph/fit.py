"""`fit_graph`: from its arguments to a finished run."""

from ic_explore.data.dataset import Data, as_dataset
from ic_explore.estimators.graphs import GRAPH_ESTIMATORS, GraphOptions
from ic_explore.estimators.own import Estimator, named_or_own
from ic_explore.models.graph.result import GraphRun


def fit_graph(
    data: Data,
    estimator: Estimator = "stepwise",
    *,
    iterations: int | None = None,
    burn_in: int | None = None,
    chains: int = 1,
    seed: int = 0,
    start: str = "median",
    null: str | None = None,
    level: float = 0.05,
    screening_level: float = 0.05,
    penalty: float | None = None,
    bic_weight: float = 0.5,
    dropout: bool = False,
    progress: bool | None = None,
) -> GraphRun:
    """Learn which variables are directly linked, from a table with missing cells.

    Parameters
    ----------
    data
        A Dataset, a DataFrame or an array, with samples in rows and NaN for missing.
    estimator
        "stepwise", "psi" (the paper's), "glasso" or "nodewise". Or your own: a function from the filled, standardised
        table to a precision matrix, in which zero means no edge, or an object with ``fit(X)`` and ``precision_``.
    iterations
        By default 50, and then more until the chain has settled, up to 400.
    burn_in
        Iterations left out of the average; by default 60% of those first planned.
    chains
        Further chains start elsewhere, to check that all settle alike.
    seed
        The same seed gives the same numbers.
    start
        What fills the holes at first: "median", "random", or "complete" for a fit to the complete rows.
    null
        For the plain test: "theoretical" or "empirical". The second is usual for "psi".
    level
        The false discovery rate of each iteration's working graph.
    screening_level
        That of the screening of "psi".
    penalty
        For "glasso" and "nodewise", on the scale of correlations. By default extended BIC chooses.
    bic_weight
        The weight of extended BIC. Higher gives a sparser fit.
    dropout
        Assume that low values are likelier to be missing, and fit that curve too.
    progress
        Whether to show a bar. By default long work in a notebook does.

    Returns
    -------
    GraphRun
        The averaged network.

    Examples
    --------
    >>> run = ic.fit_graph(ic.delete_cells(ic.simulate_graph(p=12), 0.1))
    >>> len(run.edges())
    22
    """
    options = GraphOptions(
        named_or_own("estimator", estimator, GRAPH_ESTIMATORS),
        null,
        level,
        screening_level,
        penalty,
        bic_weight,
        dropout=dropout,
    )
    schedule = GraphRun._schedule(iterations, burn_in, chains, start, seed)
    return GraphRun(as_dataset(data), options, schedule).advance(progress=progress)
