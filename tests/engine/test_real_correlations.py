"""Edges, hubs and warnings where variables are strongly correlated, or where the data cannot judge a pair."""

import itertools
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import ic_explore as ic
from ic_explore._common import checks
from ic_explore.estimators.graph_sampler import GraphPrior, drawn_graphs
from ic_explore.estimators.graph_step import Conditionals
from ic_explore.findings.accuracy import true_pairs
from ic_explore.findings.edges import tested_pairs as first_test
from ic_explore.findings.hubs import chance_degrees
from ic_explore.sources.yeast import shared_sequence

INPUTS = Path(__file__).parents[1] / "inputs"


def test_the_expression_truth_is_sparse_and_strongly_correlated():
    data = ic.simulate_graph("expression", n=5000)
    precision = data.truth["precision"].to_numpy()
    assert 2 <= ((precision != 0).sum(axis=1) - 1).mean() <= 8
    covariance = np.linalg.inv(precision)
    assert np.abs(covariance - data.table.cov()).max().max() < 0.1 and (np.triu(covariance, 1) > 0.8).sum() > 20
    with pytest.raises(ic.InputError, match="800 genes"):
        ic.simulate_graph("expression", p=801)


def plain_sweep(r, n, linked, cost, gain, bars):
    """Every regression from scratch."""

    def end(j, k):
        near = [m for m in np.flatnonzero(linked[j]) if m != k]
        left = r - r[:, near] @ np.linalg.solve(r[np.ix_(near, near)], r[near])
        partial = left[j, k] / np.sqrt(left[j, j] * left[k, k])
        return np.sign(partial) * np.sqrt(-(n - len(near) - 2.5) * np.log1p(-(partial**2))), left[j, j], left[k, k]

    for (j, k), bar in zip(itertools.combinations(range(len(r)), 2), bars):
        (x, own_j, k_given_j), (y, own_k, j_given_k) = end(j, k), end(k, j)
        a, b = max(k_given_j / own_k, 1), max(j_given_k / own_j, 1)
        linked[j, k] = linked[k, j] = (a**0.5 * x + b**0.5 * y) ** 2 / (a + b + 2) > (cost + bar) / gain


def test_the_graph_sampler_agrees_with_a_plain_one():
    r, p = ic.simulate_graph("expression", n=60, p=7).table.corr().to_numpy(), 7
    empty = Conditionals(starts=np.zeros(p + 1, int), partners=np.empty(0, int))
    graphs = drawn_graphs(r, 60, np.ones(p), empty, np.empty(0, int), GraphPrior(6, 4, 10), np.random.default_rng(0))
    ours, plain, linked, rng = np.zeros((p, p)), np.zeros((p, p)), np.zeros((p, p), bool), np.random.default_rng(0)
    for graph in itertools.islice(graphs, 600):
        ours[np.repeat(np.arange(p), np.diff(graph.starts)), graph.partners] += 1 / 600
        plain_sweep(r, 60, linked, np.log(11) / 2 - np.log(4 / 22), 5 / 11, rng.logistic(size=21))
        plain += linked / 600
    assert ((plain > 0.1) & (plain < 0.9)).any() and np.abs(ours - plain).max() < 0.1


def test_rival_graphs_remove_false_edges_before_true_ones():
    kept = []
    for seed in range(6):
        run = ic.fit_graph(ic.simulate_graph("expression", n=120, p=150, seed=seed))
        test = first_test(run.history)
        passed = test.pairs[test.q_values <= 0.05]
        kept += zip(true_pairs(run.history)[passed], np.isin(passed, run.edge_positions()[0]))
    share = pd.DataFrame(kept).groupby(0)[1].mean()
    assert share[True] > 0.9 and share[False] < 0.7


def test_the_edges_do_not_depend_on_what_was_asked_on_the_way():
    data = ic.delete_cells(ic.simulate_graph("expression", p=40), 0.2)
    watched = ic.fit_graph(data, iterations=6, burn_in=3)
    for _ in range(5):
        watched.edges(0.3), watched.advance(6)
    pd.testing.assert_frame_equal(watched.edges(), ic.fit_graph(data, iterations=36, burn_in=3).edges())


def normal_rows(graph, weight):
    precision = np.eye(len(graph)) + weight * nx.to_numpy_array(graph)
    return np.random.default_rng(0).multivariate_normal(np.zeros(len(graph)), np.linalg.inv(precision), 900)


def test_the_hubs_are_the_centres_of_stars_and_a_grid_has_none():
    stars = ic.fit_graph(normal_rows(nx.disjoint_union_all([nx.star_graph(12)] * 3), 0.25))
    assert list(stars.nodes().query("hub").index) == [0, 13, 26] and "are hubs" in stars.plot.hubs().description
    grid = ic.fit_graph(normal_rows(nx.grid_2d_graph(6, 6), 0.22))
    assert (
        not grid.nodes()["hub"].any() and "no hubs" in grid.summary() and "no hubs" in grid.plot.degrees().description
    )


def test_random_graphs_seldom_have_a_hub():
    degrees = [np.array([d for _, d in nx.gnm_random_graph(60, 90, seed).degree]) for seed in range(400)]
    most = chance_degrees(degrees[0]).most
    assert np.mean([own.max() > most for own in degrees]) <= 0.05
    assert 60 * stats.hypergeom(1770, 59, 90).sf(most) <= 0.05 < 60 * stats.hypergeom(1770, 59, 90).sf(most - 1)


def test_only_a_table_that_no_sparse_graph_explains_is_warned_of_a_cause():
    def warned(data):
        return any("cause that the table lacks" in note for note in ic.fit_graph(data, iterations=1).notes)

    sparse, moved = (ic.simulate_graph("expression", n=150, p=200, hidden_causes=k) for k in (0, 1))
    assert warned(ic.delete_cells(moved, 0.1)) and not warned(ic.delete_cells(sparse, 0.1))
    assert not warned(ic.load_dataset("pbc"))


def test_rare_flags_cost_only_their_own_edges():
    edges = ic.fit_graph(ic.read_table(INPUTS / "rare_flags.csv")).edges()
    assert len(edges) == 6 and {*edges["source"], *edges["target"]} == {"age", "partners", "pregnancies", "visits"}


def test_a_rare_flag_keeps_an_edge_that_is_beyond_coincidence():
    rng = np.random.default_rng(0)
    flags = pd.DataFrame(rng.random((400, 12)) < 0.03).astype(int)
    flags[1] = np.where(flags[0] == 1, rng.random(400) < 0.7, flags[1])
    assert ic.fit_graph(flags, iterations=20).edges()[["source", "target"]].to_numpy().tolist() == [[0, 1]]


def test_edges_beside_a_pair_that_no_form_asks_are_marked():
    run = ic.fit_graph(ic.read_table(INPUTS / "two_forms.csv"))
    (note,) = (note for note in run.notes if "indirect" in note)
    assert note.severity == "warning" and all(name in note for name in ("q1", "q2", "q3", "q4"))
    false = run.edges().loc[lambda e: e["target"].str[1].astype(int) - e["source"].str[1].astype(int) > 1]
    assert len(false) and (false["caveat"] == "may be indirect").all()


def test_too_many_edges_are_refused(monkeypatch):
    monkeypatch.setattr(checks, "MOST_EDGES", 10)
    with pytest.raises(ic.InputError, match=r"over the limit of 10 .* empirical null"):
        ic.fit_graph(ic.simulate_graph(p=20)).edges(adjusted=False)


def test_genes_have_their_names_beside_the_orfs():
    run = ic.fit_graph(ic.load_dataset("cell-cycle").most_variable(60), iterations=5)
    assert run.nodes().loc["YBR009C", "label"] == "HHF1" and {"source_label", "target_label"} <= set(run.edges())
    assert shared_sequence(["YLR029C", "YLR029C"], ["YMR121C", "YBR009C"]) == ["duplicated genes", ""]


@pytest.mark.long
def test_yeast_as_a_biologist_reads_it(downloaded):
    data = downloaded("yeast")
    assert shared_sequence(["YLR217W", "YDR342C"], ["YLR216C", "YDR343C"]) == [
        "overlapping reading frames",
        "duplicated genes",
    ]
    run = ic.fit_graph(data, "psi", iterations=6)
    assert len(run.edges()) >= 400 and any("RNR3 (YIL066C)" in note for note in run.notes)
