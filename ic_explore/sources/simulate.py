"""Simulated tables whose truth is known."""

import numpy as np
import pandas as pd
from numpy.random import Generator
from scipy import linalg

from ic_explore._common.checks import (
    MOST_GRAPH_VARIABLES,
    InputError,
    check_cells,
    check_choice,
    check_integer,
    check_number,
)
from ic_explore._common.compute import Array, stream
from ic_explore.models.pair import PARAMETERS
from ic_explore.sources.catalogue import load_dataset
from ic_explore.sources.dataset import Dataset
from ic_explore.sources.deletion import MECHANISMS, delete_cells
from ic_explore.sources.fitted_truth import fitted_precision
from ic_explore.sources.related_rows import Relations

FAMILIES = {
    "ar2": "AR(2) chain",
    "random": "Random graph",
    "hub": "Hubs",
    "cluster": "Clusters",
    "scale-free": "Scale-free graph",
}
GRAPHS = FAMILIES | {"expression": "Gene-like correlations", "noise": "Pure noise"}
DESIGNS = {"independent": "Independent covariates", "ar2": "AR(2) covariates"}
_GROUP = 20  # variables to a hub or a cluster
_PAPER_COEFFICIENTS = np.array([1, 2, -1.5, -2.5, 5])


def variable_names(p: int) -> list[str]:
    return [f"v{j + 1}" for j in range(p)]


def simulate_graph(
    family: str = "ar2",
    *,
    n: int = 200,
    p: int = 100,
    batch_strength: float = 0.0,
    memory: float = 0.0,
    rows_per_sample: int = 1,
    hidden_causes: int = 0,
    seed: int = 0,
) -> Dataset:
    """A complete normal table from a known graph; `truth["precision"]` is its precision matrix.

    Rows that are related come declared; `with_rows()` clears that.

    Args:
        family: "ar2", "random", "hub", "cluster", "scale-free", or "noise" for no edges. "expression" is a sparse graph
            fitted to the p most variable genes of the bundled cell cycle, with their strong correlations.
        p: The number of variables.
        batch_strength: The size of four batches' offsets, in standard deviations.
        memory: The correlation of each row with the one before it.
        rows_per_sample: Replicates, which differ by 0.4 standard deviations.
        hidden_causes: How many move every column, without being in the table.

    >>> ic.simulate_graph("hub", p=40).summary()
    '200 samples by 40 variables, 0 missing cells (0.0%)'
    """
    check_choice("family", family, GRAPHS)
    check_integer("n", n, 2)
    check_integer("p", p, 3, MOST_GRAPH_VARIABLES)
    check_cells(n, p)
    rng = stream(seed, "graph")
    relations = Relations(batch_strength, memory, rows_per_sample, hidden_causes)
    return drawn_from(_true_precision(family, p, rng), n, rng, relations, GRAPHS[family])


def drawn_from(precision: Array, n: int, rng: Generator, relations: Relations, name: str) -> Dataset:
    """Normal rows, with that precision matrix as their truth."""
    names = variable_names(p := len(precision))
    noise = rng.standard_normal((n, p))  # after the graph, so that a seed gives the same graph at every n
    x = linalg.solve_triangular(linalg.cholesky(precision), noise.T).T
    x, labels = relations.applied(x, rng)
    truth = {"precision": pd.DataFrame(precision, index=names, columns=names)}
    return _declared(Dataset(pd.DataFrame(x, columns=names), labels, name=name, truth=truth))


def _declared(data: Dataset) -> Dataset:
    return data.with_rows(**{role: role for role in data.extra.columns})


def _true_precision(family: str, p: int, rng: Generator) -> Array:
    if family == "ar2":
        return linalg.toeplitz(np.r_[1, 0.5, 0.25, np.zeros(p - 3)])
    if family == "expression":
        genes = load_dataset("cell-cycle")
        if p > (most := genes.table.shape[1]):
            raise InputError(f"The cell cycle has {most} genes, so its correlations cannot serve {p:,} variables.")
        return fitted_precision(genes.most_variable(p).table, rng)
    return _precision(_adjacency(family, p, rng))


def _adjacency(family: str, p: int, rng: Generator) -> Array:
    group = np.arange(p) // _GROUP
    together = group[:, None] == group
    if family == "hub":
        linked = together & (np.arange(p) % _GROUP == 0)[:, None]
    elif family == "cluster":
        linked = together & (rng.random((p, p)) < 0.3)
    elif family == "noise":
        linked = np.zeros((p, p), bool)
    elif family == "random":
        linked = rng.random((p, p)) < min(3 / p, 0.5)
    else:
        import networkx as nx  # slow to import

        linked = nx.to_numpy_array(nx.barabasi_albert_graph(p, 1, seed=int(rng.integers(2**31)))) > 0
    upper = np.triu(linked, 1)
    return upper | upper.T


def _precision(adjacency: Array) -> Array:
    """0.3 on the edges and a diagonal that leaves a smallest eigenvalue of 0.2, scaled to unit variances."""
    precision = 0.3 * adjacency
    np.fill_diagonal(precision, 0.2 - linalg.eigvalsh(precision, subset_by_index=(0, 0))[0])
    spread = np.sqrt(np.diag(linalg.inv(precision)))
    return precision * spread * spread[:, None]


def simulate_regression(
    design: str = "independent",
    *,
    n: int = 100,
    p: int = 200,
    signal: float = 1.0,
    batch_strength: float = 0.0,
    memory: float = 0.0,
    rows_per_sample: int = 1,
    hidden_causes: int = 0,
    seed: int = 0,
) -> Dataset:
    """The paper's regression: y depends on five of p covariates. `signal` scales their coefficients.

    `batch_strength`, `memory`, `rows_per_sample` and `hidden_causes` are as in `simulate_graph`. They act on the
    covariates and on the response's noise.

    Args:
        design: "independent" or "ar2" covariates.

    Returns:
        With the response "y", and the true coefficients in ``truth["coefficients"]``.

    >>> ic.simulate_regression().truth["coefficients"].head(6).tolist()
    [1.0, 1.0, 2.0, -1.5, -2.5, 5.0]
    """
    check_choice("design", design, DESIGNS)
    check_integer("n", n, 2)
    check_integer("p", p, 5)
    check_number("signal", signal, 0, 100)
    check_cells(n, p)
    rng = stream(seed, "regression")
    x = rng.standard_normal((n, p))
    if design == "ar2":
        bands = linalg.cholesky_banded(np.repeat([[0.25], [0.5], [1.0]], p, axis=1))
        x = linalg.solve_banded((0, 2), bands, x.T).T
    else:
        x *= np.sqrt(2)
    slopes = np.r_[signal * _PAPER_COEFFICIENTS, np.zeros(p - 5)]
    names = variable_names(p)
    relations = Relations(batch_strength, memory, rows_per_sample, hidden_causes)
    both, labels = relations.applied(np.column_stack([rng.standard_normal(n), x]), rng)
    table = pd.DataFrame(np.column_stack([1 + both[:, 1:] @ slopes + both[:, 0], both[:, 1:]]), columns=["y", *names])
    truth = {"coefficients": pd.Series(np.r_[1, slopes], index=["intercept", *names])}
    return _declared(Dataset(table, labels, name=DESIGNS[design], response="y", truth=truth))


def simulate_pair(
    *, n: int = 60, correlation: float = 0.8, rate: float = 0.2, mechanism: str = "mcar", seed: int = 0
) -> Dataset:
    """Standard normal x and y with missing values. A row that loses both would say nothing, so it keeps x.

    Args:
        correlation: The true one.
        mechanism: "mcar", "mar" or "mnar"; see `delete_cells`.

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
