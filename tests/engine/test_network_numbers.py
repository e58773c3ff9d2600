"""Every number beside a network's edges, against a truth. benchmarks/networks.py has the long versions."""

import io
from dataclasses import replace

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from scipy import optimize, special
from sklearn.metrics import adjusted_rand_score

import ic_explore as ic
from ic_explore.estimators.communities import louvain
from ic_explore.estimators.pairs import pair_ends
from ic_explore.estimators.partial_correlation import Draws, neighbours_of, pooled_weights
from ic_explore.studies.graphml import graphml


def partial_correlations(precision):
    size = np.sqrt(np.diag(precision))
    return -precision / size / size[:, None]


def at_edges(matrix, edges):
    return np.array([matrix.loc[a, b] for a, b in zip(edges["source"], edges["target"])])


def inverse(matrix):
    return pd.DataFrame(np.linalg.inv(matrix), matrix.index, matrix.columns)


def test_a_hubs_weights_are_those_of_the_inverse_correlation_matrix():
    rng = np.random.default_rng(0)
    hub = rng.standard_normal((5000, 1))
    table = pd.DataFrame(np.c_[hub, hub + 0.5 * rng.standard_normal((5000, 8))])
    run = ic.fit_graph(table)
    edges = run.edges()
    np.testing.assert_allclose(
        edges["partial_correlation"], at_edges(partial_correlations(inverse(table.corr())), edges), 1e-6
    )
    width = np.arctanh(edges["upper"]) - np.arctanh(edges["lower"])
    np.testing.assert_allclose(width, 2 * 1.96 / np.sqrt(5000 - 7 - 3), 0.06)
    written = nx.read_graphml(io.BytesIO(graphml(run)))
    assert len(edges) == 8 and written["0"]["1"]["weight"] == pytest.approx(0.35, abs=0.04)


DESIGNS = {
    "hub": ("hub", {}, {}),
    "ar2": ("ar2", {}, {}),
    "many columns": ("hub", {"n": 700, "p": 60}, {}),
    "glasso": ("random", {}, {"estimator": "glasso"}),
    "batches": ("random", {"batch_strength": 2}, {}),
    "time": ("random", {"memory": 0.7}, {}),
}


@pytest.mark.long
@pytest.mark.parametrize("mechanism", ["mcar", "mar"])
@pytest.mark.parametrize("design", DESIGNS)
def test_weights_are_unbiased_and_their_errors_have_the_stated_size(design, mechanism):
    (family, sizes, options), errors, scores = DESIGNS[design], [], []
    for seed in range(6):
        data = ic.simulate_graph(family, **{"n": 800, "p": 20} | sizes, seed=seed)
        edges = ic.fit_graph(ic.delete_cells(data, 0.3, mechanism, seed=seed), iterations=30, **options).edges()
        true = at_edges(partial_correlations(data.truth["precision"]), edges)
        z, low, high = np.arctanh(edges[["partial_correlation", "lower", "upper"]][true != 0].to_numpy().T)
        errors += list((np.tanh(z) - true[true != 0]) * np.sign(z))
        scores += list((z - np.arctanh(true[true != 0])) / (high - low) * 2 * 1.96)
    assert abs(np.mean(errors)) < 0.02 and 0.75 < np.sqrt(np.mean(np.square(scores))) < 1.2


def polychoric(first, second):
    """By maximum likelihood from the two-way table, with Owen's T for the bivariate normal."""
    counts = pd.crosstab(first, second).to_numpy()
    h, k = (np.r_[-8, special.ndtri(counts.sum(axis).cumsum()[:-1] / counts.sum()), 8] + 1e-9 for axis in (1, 0))
    h, k = np.meshgrid(h, k, indexing="ij")

    def loss(r):
        owen = sum(special.owens_t(a, (b - r * a) / a / np.sqrt(1 - r * r)) for a, b in ((h, k), (k, h)))
        below = (special.ndtr(h) + special.ndtr(k)) / 2 - owen - 0.5 * (h * k < 0)
        return -(counts * np.log(np.diff(np.diff(below, axis=0), axis=1).clip(min=1e-12))).sum()

    return optimize.minimize_scalar(loss, bounds=(-0.95, 0.95)).x


def test_bfi_has_its_polychoric_weights_and_its_five_traits():
    run = ic.fit_graph(ic.load_dataset("bfi"), iterations=40)
    correlations = run.data.table[run.names()].corr(polychoric)
    edges, modules = run.edges(), run.modules()
    gaps = edges["partial_correlation"] - at_edges(partial_correlations(inverse(correlations)), edges)
    assert gaps.abs().mean() < 0.01 and gaps.abs().max() < 0.04
    assert adjusted_rand_score(modules, modules.index.str[0]) > 0.85
    # A1 is worded the other way round, and must not cancel its trait.
    score = run.module_scores()[modules["A2"]]
    assert score.corr(run.data.table["A1"]) < -0.4 and score.corr(run.data.table["A3"]) > 0.6


@pytest.mark.parametrize("family", ["ar2", "hub"])
def test_predictability_strength_and_precision_are_near_the_truth(family):
    data = ic.simulate_graph(family, n=900, p=40)
    precision, run = data.truth["precision"], ic.fit_graph(ic.delete_cells(data, 0.3), iterations=40)
    nodes = run.nodes()
    error = nodes["predictability"] - (1 - 1 / np.diag(precision) / np.diag(inverse(precision)))
    assert error.abs().mean() < 0.04 and abs(error.mean()) < 0.02
    assert nodes["strength"].mean() == pytest.approx((partial_correlations(precision).abs().sum() - 1).mean(), rel=0.08)
    assert nodes["degree"].sum() == 2 * len(run.edges())
    assert np.median(np.diag(run.precision()) / np.diag(precision)) == pytest.approx(1, abs=0.06)


@pytest.mark.parametrize("n", [12, 40])
def test_noise_is_not_predictable_and_has_few_modules(n):
    tables = (ic.delete_cells(ic.simulate_graph("noise", n=n, p=30, seed=seed), 0.2) for seed in range(8))
    runs = [ic.fit_graph(data, iterations=15) for data in tables]
    assert np.mean([run.nodes(0.3)["predictability"].mean() for run in runs]) < 0.02
    assert np.mean([(run.modules() > 0).mean() for run in runs]) < 0.05


def test_the_order_of_strengths_lasts_only_where_they_differ():
    uneven, even = (
        ic.fit_graph(ic.simulate_graph(family, n=600, p=40)).stability(resamples=6).attrs["strength_correlation"]
        for family in ("scale-free", "noise")
    )
    assert uneven > 0.8 and np.isnan(even)


def test_louvain_reaches_the_modularity_of_networkx():
    graph = nx.planted_partition_graph(6, 20, 0.4, 0.04, seed=1)
    labels = louvain(120, *np.array(graph.edges).T, np.ones(len(graph.edges)), np.random.default_rng(0))
    ours = [set(np.flatnonzero(labels == k)) for k in set(labels)]
    assert (
        nx.community.modularity(graph, ours)
        > nx.community.modularity(graph, nx.community.louvain_communities(graph, seed=0)) - 0.01
    )


def test_modules_are_the_factors_and_membership_is_low_between_two():
    rng = np.random.default_rng(0)
    factors = rng.standard_normal((150, 4))
    table = np.repeat(factors, 12, axis=1) * rng.choice([-1, 1], 48) + 0.8 * rng.standard_normal((150, 48))
    between = factors[:, :2].sum(axis=1) * 0.7 + 0.8 * rng.standard_normal(150)
    run = ic.fit_graph(ic.delete_cells(pd.DataFrame(np.c_[table, between]), 0.1), iterations=20)
    nodes = run.nodes()
    assert adjusted_rand_score(nodes["module"][:48], np.arange(48) // 12) == 1
    assert nodes["membership"][:48].min() > 0.9 and nodes["membership"].idxmin() == 48
    assert np.abs(np.corrcoef(run.module_scores().T, factors.T)[:4, 4:]).max(axis=1).min() > 0.93
    # Terms that were given at random are enriched no more often than the level allows.
    terms = ({f"t{k}": list(rng.choice(49, 10, replace=False)) for k in range(20)} for _ in range(60))
    assert np.mean([len(run.enrichment(own)) > 0 for own in terms]) <= 0.1


def chains(seed, links, sizes=(400, 250, 300)):
    """A chain of ten in each group, in its own units. Only the first link differs."""
    rng, tables = np.random.default_rng(seed), []
    for k, (link, n) in enumerate(zip(links, sizes)):
        band = np.diag(-np.r_[link, [0.4] * 8], 1)
        x = rng.multivariate_normal(np.zeros(10), np.linalg.inv(np.eye(10) + band + band.T), n)
        tables.append(
            pd.DataFrame(5 * k + 10**k * x).mask(rng.random(x.shape) < 0.15).add_prefix("v").assign(arm="abc"[k])
        )
    return pd.concat(tables).sample(frac=1, random_state=seed, ignore_index=True)


@pytest.mark.long
@pytest.mark.parametrize(("links", "gap"), [((-0.3, 0.3), -0.6), ((0.4, 0.4, -0.1), 0.5)])
def test_a_difference_is_found_with_its_size(links, gap):
    runs = [ic.fit_integrated_graph(chains(seed, links), by="arm", iterations=10) for seed in range(20)]
    reported = pd.concat([run.disagreements() for run in runs])
    right = (reported["source"] + reported["target"] == "v0v1").sum()
    assert right >= 0.7 * len(runs) and len(reported) - right <= 4
    found = pd.concat([run.disagreements(1).query("source == 'v0' and target == 'v1'") for run in runs])
    np.testing.assert_allclose(found.filter(like="weight").mean(), links, atol=0.05)
    assert (found["lower"].le(gap) & found["upper"].ge(gap)).sum() >= 17
    assert np.median([run.disagreements().attrs["p_value"] for run in runs]) < 0.01
    assert "\u201carm is a\u201d" in runs[0].summary()


@pytest.mark.long
def test_equal_groups_seldom_differ():
    rejected = []
    for seed, case in enumerate(["normal", "heavy tails", "yes or no", "a dozen rows"] * 10):
        table = chains(seed, (0.4, 0.4), (12, 14) if case == "a dozen rows" else (200, 80))
        values, rng = table.groupby("arm").transform(lambda own: own - own.mean()), np.random.default_rng(seed)
        if case == "heavy tails":
            values = values.mul(np.sqrt(3 / rng.chisquare(3, len(table))), axis=0)
        values = np.sign(values) if case == "yes or no" else values
        run = ic.fit_integrated_graph(values, by=table["arm"], iterations=12, seed=seed)
        rejected.append(run.disagreements().attrs["p_value"] < 0.05)
    assert np.mean(rejected) <= 0.05 + 2.5 * np.sqrt(0.05 * 0.95 / len(rejected))


def test_trouble_with_the_groups_is_named():
    table = chains(0, (0.4, 0.4))
    with pytest.raises(ic.InputError, match="rare"):
        ic.fit_integrated_graph(table.assign(arm=table["arm"].mask(table.index < 3, "rare")), by="arm")
    with pytest.raises(ic.InputError, match="arm has 1 label"):
        ic.fit_integrated_graph(table.assign(arm="a"), by="arm")
    with pytest.raises(ic.InputError, match="Did you mean"):
        ic.fit_integrated_graph(table, by="amr")
    holed = table.assign(v9=table["v9"].mask(table["arm"] == "b"), arm=table["arm"].mask(table.index == 7))
    summary = " ".join(ic.fit_integrated_graph(holed, by="arm", iterations=3).notes)
    assert "without a label in arm" in summary and "row 7" in summary and "cannot fit it: v9" in summary


def test_groups_keep_the_declared_rows():
    data = ic.simulate_graph(n=600, p=12, rows_per_sample=5)
    by = pd.factorize(data.facts.rows["replicates"])[0] % 2
    run = ic.fit_integrated_graph(replace(data, truth={}), by=by, iterations=3)
    assert run.model.sample_size(run.history.latest) == 120


@pytest.mark.parametrize("rate", [0, 0.2])
def test_weighting_heavy_tailed_rows_does_not_weaken_the_edges_among_few_columns(rate):
    rng, precision = np.random.default_rng(0), np.eye(6) - 0.4 * (np.eye(6, k=1) + np.eye(6, k=-1))
    x = rng.multivariate_normal(np.zeros(6), np.linalg.inv(precision), 5000) / np.sqrt(rng.chisquare(5, (5000, 1)) / 5)
    run = ic.fit_graph(np.where(rng.random(x.shape) < rate, np.nan, x), iterations=20)
    assert run.row_weights.std() > 0.3 and abs(run.edges()["partial_correlation"][:5].mean() - 0.4) < 0.02


def test_the_variance_of_a_weight_where_one_end_is_cut_off_by_the_other():
    """The slope is estimated from the rows below the cut, and the delta method carries its variance to z."""
    x, y = np.random.default_rng(0).multivariate_normal([0, 0], [[1, 0.5], [0.5, 1]], 4000).T
    seen, rng = x < 0, np.random.default_rng(1)
    line = np.polyval(np.polyfit(x[seen], y[seen], 1), x)
    tables = (np.c_[x, np.where(seen, y, rng.normal(line, (y - line)[seen].std()))] for _ in range(200))
    found = pooled_weights(Draws(tables, 4000, np.array([0]), np.ones(1)), np.array([0]), None)[0]
    of_slope, of_spreads = 0.75 / (seen.sum() * x[seen].var()), 0.5 / seen.sum() + 0.5 / 4000
    assert found.variance[0] == pytest.approx(of_slope + 0.25 * of_spreads, rel=0.1)


def test_the_neighbours_that_are_held_fixed_against_a_plain_search():
    rng = np.random.default_rng(0)
    graph, pairs = rng.permutation(66)[:25], rng.permutation(66)[:30]
    links = np.column_stack(pair_ends(graph, 12)).tolist()
    held = neighbours_of(pairs, graph, 12, 5)
    for k, pair in enumerate(np.column_stack(pair_ends(pairs, 12)).tolist()):
        plain = dict.fromkeys(end for link in links if set(link) & set(pair) for end in link if end not in pair)
        assert held.members[held.starts[k] : held.starts[k + 1]].tolist() == list(plain)[:5]
