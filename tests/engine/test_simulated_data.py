"""The simulators draw from the truth that they report, and deletion follows its mechanism."""

import networkx as nx
import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

import ic_explore as ic
from ic_explore.sources.simulate import FAMILIES


@pytest.mark.parametrize("family", FAMILIES)
def test_a_graphs_table_has_the_stated_precision(family):
    data = ic.simulate_graph(family, n=20_000, p=25)
    root = np.linalg.cholesky(data.truth["precision"])
    np.testing.assert_allclose(root.T @ data.table.cov().to_numpy() @ root, np.eye(25), atol=0.04)
    assert data.truth["precision"].equals(ic.simulate_graph(family, n=10, p=25).truth["precision"])


def test_the_families_have_their_shapes():
    precisions = {family: ic.simulate_graph(family, n=2).truth["precision"].to_numpy() for family in FAMILIES}
    graphs = {family: nx.from_numpy_array(np.triu(matrix, 1)) for family, matrix in precisions.items()}
    assert list(precisions["ar2"][50, 47:54]) == [0, 0.25, 0.5, 1, 0.5, 0.25, 0]
    assert sorted(degree for _, degree in graphs["hub"].degree) == [1] * 95 + [19] * 5
    assert all(j // 20 == k // 20 for j, k in graphs["cluster"].edges)
    assert nx.is_tree(graphs["scale-free"])
    assert 110 < graphs["random"].number_of_edges() < 190


@pytest.mark.parametrize("design", ["independent", "ar2"])
def test_the_regression_designs_are_the_papers(design):
    table = ic.simulate_regression(design, n=20_000, p=7).table
    fit = sm.OLS(table.pop("y"), sm.add_constant(table)).fit()
    precision = np.eye(7) / 2 if design == "independent" else ic.simulate_graph(p=7).truth["precision"]
    np.testing.assert_allclose([*fit.params, fit.scale], [1, 1, 2, -1.5, -2.5, 5, 0, 0, 1], atol=0.04)
    np.testing.assert_allclose(np.linalg.inv(table.cov()), precision, atol=0.04)


def test_ratings_are_their_truth_plus_noise():
    data = ic.simulate_ratings(customers=200, items=50, rated=0.4)
    table = data.with_extra().assign(intercept=1)
    noise = table["y"] - table[data.truth["coefficients"].index] @ data.truth["coefficients"]
    for side in ("customer", "item"):
        noise -= (data.truth[side].loc[table[side]].to_numpy() * table[data.truth[side].columns]).sum(axis=1)
    assert len(table) == 4000 and not table.duplicated(["customer", "item"]).any()
    assert (noise**2).mean() == pytest.approx(0.25, rel=0.1)


@pytest.mark.parametrize("mechanism", ["mcar", "mar", "mnar"])
def test_deletion_is_exact_nested_and_remembered(mechanism):
    data = ic.simulate_regression(p=20)
    less, more = (ic.delete_cells(data, rate, mechanism, keep=["v3"]) for rate in (0.1, 0.3))
    assert more.table.isna().sum().sum() == 570
    assert more.table[["y", "v3"]].notna().all(axis=None)
    assert (more.table.isna() >= less.table.isna()).all(axis=None)
    pd.testing.assert_frame_equal(more.table.fillna(more.complete), data.table)
    pd.testing.assert_frame_equal(ic.delete_cells(more, 0.1).complete, data.table)


@pytest.mark.parametrize(("mechanism", "slopes"), [("mcar", [0, 0]), ("mar", [2, 0]), ("mnar", [0, -2])])
def test_what_a_hole_depends_on(mechanism, slopes):
    table = pd.DataFrame(np.random.default_rng(0).standard_normal((10_000, 2)))
    fit = sm.Logit(ic.delete_cells(table, 0.2, mechanism).table[1].isna(), sm.add_constant(table)).fit(disp=False)
    np.testing.assert_allclose(fit.params.to_numpy()[1:], slopes, atol=0.2)


@pytest.mark.parametrize("arguments", [(1.5,), (0.1, "often"), (0.95, "mar")])
def test_impossible_deletions_are_refused(arguments):
    with pytest.raises(ic.InputError):
        ic.delete_cells(ic.simulate_graph(p=10), *arguments)
