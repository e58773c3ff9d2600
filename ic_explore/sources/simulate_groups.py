"""Simulated data whose missing part is not a cell: random coefficients, group labels, several sources."""

import numpy as np
import pandas as pd

from ic_explore._common.checks import check_cells, check_integer, check_number
from ic_explore._common.compute import stream
from ic_explore.sources.dataset import Dataset
from ic_explore.sources.deletion import delete_cells
from ic_explore.sources.simulate import simulate_graph, simulate_regression, variable_names


def simulate_ratings(
    *, customers: int = 100, items: int = 10, rated: float = 1.0, slopes: int = 2, seed: int = 0
) -> Dataset:
    """The paper's random coefficient design, one row a rating, with the share `rated` of all pairs present.

    y = 1 + 2 x1 + 1.5 x2 + x3 + noise of variance 0.25, plus an intercept of variance 0.5 for each customer and each
    item, plus `slopes` slopes of variance 0.25 on z1, z2, ... (by customer) and on w1, w2, ... (by item).

    Args:
        customers: How many.
        items: How many.
        rated: The share of all pairs that are present.
        slopes: How many random slopes each side has.

    Returns:
        With the response "y", and the extra columns "customer" and "item".

    >>> ic.simulate_ratings().summary()
    '1,000 samples by 8 variables, 0 missing cells (0.0%)'
    """
    check_integer("customers", customers, 2)
    check_integer("items", items, 2)
    check_number("rated", rated, 0, 1, above=True)
    check_integer("slopes", slopes, 0, 10)
    n = max(1, round(rated * customers * items))
    check_cells(n, 6 + 2 * slopes)
    rng = stream(seed, "ratings")
    customer, item = np.divmod(np.sort(rng.choice(customers * items, n, replace=False)), items)
    beta = pd.Series([1, 2, 1.5, 1], index=["intercept", "x1", "x2", "x3"])
    table = pd.DataFrame(rng.standard_normal((n, 3)), columns=beta.index[1:])
    y = beta.iloc[0] + table.to_numpy() @ beta.to_numpy()[1:] + 0.5 * rng.standard_normal(n)
    truth: dict[str, pd.DataFrame | pd.Series] = {"coefficients": beta}
    for side, letter, group, size in (("customer", "z", customer, customers), ("item", "w", item, items)):
        names = [f"{letter}{k + 1}" for k in range(slopes)]
        effects = rng.standard_normal((size, 1 + slopes)) * np.sqrt([0.5, *[0.25] * slopes])
        covariates = rng.standard_normal((n, slopes))
        y += effects[group, 0] + (covariates * effects[group, 1:]).sum(axis=1)
        table = table.assign(**dict(zip(names, covariates.T)))
        truth[side] = pd.DataFrame(effects, index=np.arange(1, size + 1), columns=["intercept", *names])
    table.insert(0, "y", y)
    ids = pd.DataFrame({"customer": customer + 1, "item": item + 1})
    return Dataset(table, ids, name="Simulated ratings", response="y", truth=truth)


def simulate_mixture(*, n: int = 200, p: int = 100, signal: float = 1.0, seed: int = 0) -> Dataset:
    """Two hidden groups, 60% and 40% of the rows, each with a sparse regression of its own and noise variance 0.25.

    >>> ic.simulate_mixture().summary()
    '200 samples by 101 variables, 0 missing cells (0.0%)'
    """
    check_integer("n", n, 2)
    check_integer("p", p, 5)
    check_number("signal", signal, 0, 100)
    check_cells(n, p)
    rng = stream(seed, "mixture")
    coefficients = np.zeros((p + 1, 2))
    coefficients[:6] = np.array([[1, -1], [3, -2], [2, 2], [-2, 0], [0, 3], [0, 0]]) * signal
    x, group = rng.standard_normal((n, p)), (rng.random(n) < 0.4).astype(int)
    y = (coefficients[0] + x @ coefficients[1:])[np.arange(n), group] + 0.5 * rng.standard_normal(n)
    names = variable_names(p)
    truth = {
        "coefficients": pd.DataFrame(coefficients, index=["intercept", *names], columns=[1, 2]),
        "group": pd.Series(group + 1),
    }
    table = pd.DataFrame(np.column_stack([y, x]), columns=["y", *names])
    return Dataset(table, name="Two hidden groups", response="y", truth=truth)


def simulate_mixed_regression(
    *, n: int = 150, p: int = 200, groups: int = 25, signal: float = 0.5, seed: int = 0
) -> Dataset:
    """The paper's regression with independent covariates, plus an intercept of variance 9 for each group of rows.

    Args:
        groups: How many groups.

    Returns:
        With the response "y" and the extra column "group".

    >>> ic.simulate_mixed_regression().summary()
    '150 samples by 201 variables, 0 missing cells (0.0%)'
    """
    check_integer("groups", groups, 2)
    plain = simulate_regression(n=n, p=p, signal=signal, seed=seed)
    group, effects = np.arange(n) % groups, 3 * stream(seed, "group effects").standard_normal(groups)
    truth = {**plain.truth, "effects": pd.Series(effects, index=np.arange(1, groups + 1))}
    table = plain.table.assign(y=plain.table["y"] + effects[group])
    return Dataset(table, pd.DataFrame({"group": group + 1}), name="Grouped samples", response="y", truth=truth)


def simulate_sources(
    family: str = "ar2", *, sizes: tuple[int, ...] = (60, 80, 100), p: int = 50, rate: float = 0.1, seed: int = 0
) -> list[Dataset]:
    """Several incomplete tables from one graph. Each has its own means and units, as different laboratories would.

    Args:
        family: As in `simulate_graph`.
        sizes: Each table's number of rows.
        p: The number of variables.

    >>> [len(data.table) for data in ic.simulate_sources()]
    [60, 80, 100]
    """
    for size in sizes:
        check_integer("Each size", size, 2)
    whole, rng = simulate_graph(family, n=sum(sizes), p=p, seed=seed), stream(seed, "sources")
    sources = []
    for k, rows in enumerate(np.split(np.arange(sum(sizes)), np.cumsum(sizes)[:-1])):
        table = whole.table.iloc[rows] * rng.uniform(0.7, 1.4, p) + rng.standard_normal(p)
        source = Dataset(table, name=f"Source {k + 1}", truth=whole.truth)
        sources.append(delete_cells(source, rate, seed=int(rng.integers(2**32))))
    return sources
