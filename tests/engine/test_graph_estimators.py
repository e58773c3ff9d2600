"""The graph C-steps against slow plain versions, libraries and the R packages' results."""

import os
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from sklearn.linear_model import Lasso
from threadpoolctl import ThreadpoolController, threadpool_info, threadpool_limits

import ic_explore as ic
from ic_explore._common import compute
from ic_explore.estimators import pairs
from ic_explore.estimators.discovery import central_spread, discoveries
from ic_explore.estimators.gaussian import precision_given_graph
from ic_explore.estimators.glasso import graphical_lasso, nodewise_lasso
from ic_explore.estimators.glasso_tuning import best_cut
from ic_explore.estimators.graph_step import neighbour_regressions
from ic_explore.estimators.psi import screened_scores, stepwise_scores
from ic_explore.estimators.psi_plain import grown_separator, psi_score, psi_scores, stepwise_psi

REFERENCE = Path(__file__).parents[1] / "reference"


def correlation_of(family="ar2", n=80, p=25):
    return pairs.correlations(pairs.standardised(ic.simulate_graph(family, n=n, p=p).table.to_numpy())[0])


def plain_q_values(scores):
    p_values = 2 * stats.norm.sf(np.abs(scores))
    central = 2 * stats.norm.sf(0.675)
    return stats.false_discovery_control(p_values) * min(
        1, ((p_values > central).sum() + 1) / (1 - central) / len(scores)
    )


@pytest.mark.parametrize("family", ["ar2", "hub", "cluster"])
def test_stepwise_scores_match_an_inverse_for_each_pair(family):
    n, correlation = 80, correlation_of(family)
    separators = [grown_separator(correlation, n, j) for j in range(25)]
    scores, sizes = stepwise_scores(correlation, n)
    assert list(sizes) == [len(chosen) for chosen in separators]
    np.testing.assert_allclose(scores, stepwise_psi(correlation, n), atol=1e-9)


@pytest.mark.parametrize("seed", range(5))
def test_stepwise_finds_a_weak_cause_beside_strong_ones(seed):
    rng = np.random.default_rng(seed)
    table = rng.standard_normal((200, 30))
    table[:, 0] += table[:, 1:5] @ [5, 5, 5, 0.8]
    assert {1, 2, 3, 4} <= set(ic.fit_graph(table, iterations=1).graph()[0])


def test_psi_scores_match_an_inverse_for_each_pair_when_the_cap_binds():
    n, rng = 30, np.random.default_rng(0)
    table = rng.standard_normal((n, 25)) + np.linspace(0, 2, 25) * rng.standard_normal((n, 1))
    correlation = pairs.correlations(pairs.standardised(table)[0])
    passed = pairs.to_matrix(plain_q_values(np.arctanh(pairs.to_pairs(correlation)) * np.sqrt(n - 3)) <= 0.05)
    separators = [[k for k in np.argsort(-np.abs(row)) if kept[k]][:8] for row, kept in zip(correlation, passed)]
    scores, sizes = screened_scores(correlation, n, 0.05, "theoretical")
    assert sizes.min() < sizes.max() == 8
    ends = [(j, k, min(separators[k], separators[j], key=len)) for j, k in zip(*np.triu_indices(25, 1))]
    np.testing.assert_allclose(scores, [psi_score(correlation, n, *pair) for pair in ends], atol=1e-9)


def test_threads_do_not_change_the_scores():
    correlation = correlation_of(n=40, p=1500)
    with threadpool_limits(1):
        alone = stepwise_scores(correlation, 40)[0]
    with threadpool_limits(2):
        np.testing.assert_array_equal(stepwise_scores(correlation, 40)[0], alone)


def test_psi_agrees_with_equsa():
    theirs = pd.read_csv(REFERENCE / "ar2_n200_p60.psi.csv")
    scores = ic.fit_graph(pd.read_csv(REFERENCE / "ar2_n200_p60.csv"), "psi", iterations=1).scores.to_numpy()
    ours = scores[theirs["i"] - 1, theirs["j"] - 1]
    assert np.corrcoef(ours, theirs["psi"])[0, 1] >= 0.95
    assert np.median(np.abs(ours - theirs["psi"])) <= 0.05


@pytest.mark.parametrize("level", [0.001, 0.05, 0.5, 1.0])
def test_theoretical_q_values_are_storeys(level):
    rng = np.random.default_rng(0)
    scores = np.r_[rng.standard_normal(3000), rng.normal(-3.5, 1, 500), 40]
    found, q_values = discoveries(scores, level, "theoretical")
    expected = plain_q_values(scores)
    assert set(found) == set(np.flatnonzero(expected <= level))
    np.testing.assert_allclose(q_values, expected[found], atol=1e-12)
    assert (np.diff(np.abs(scores[found])) <= 0).all()


@pytest.mark.parametrize("spread", [1.0, 1.6])
def test_the_empirical_null_holds_its_rate_however_wide_the_null(spread):
    rng, false, found = np.random.default_rng(0), [], []
    for _ in range(10):
        scores = spread * np.r_[rng.normal(5, 1, 400), rng.standard_normal(20_000)]
        kept = discoveries(scores, 0.05, "empirical")[0]
        false.append(np.mean(kept >= 400))
        found.append(np.sum(kept < 400))
    assert np.mean(false) <= 0.07
    assert np.mean(found) >= 320
    assert central_spread(scores) == pytest.approx(spread, rel=0.06)


def test_pairs_are_numbered_as_the_upper_triangle():
    first, second = np.triu_indices(9, 1)
    np.testing.assert_array_equal(pairs.pair_ends(np.arange(36), 9), (first, second))
    np.testing.assert_array_equal(pairs.pair_positions(second, first, 9), np.arange(36))


def test_neighbour_regressions_are_least_squares():
    x = pairs.standardised(ic.simulate_graph(n=50, p=6).table.to_numpy())[0]
    starts, partners = pairs.neighbour_lists(np.array([0, 3, 1]), 6, 2)  # 0-1, 0-4, and 0-2 past the cap of 0
    assert [list(near) for near in np.split(partners, starts[1:-1])] == [[1, 4], [0], [0], [], [0], []]
    slopes, variances = neighbour_regressions(pairs.correlations(x, 0), 50, starts, partners)
    expected, squares, *_ = np.linalg.lstsq(x[:, [1, 4]], x[:, 0])
    np.testing.assert_allclose(slopes[:2], expected)
    np.testing.assert_allclose(variances[[0, 3]], [squares[0] / 47, x[:, 3].var(ddof=1)])


def test_the_precision_matrix_matches_the_textbook_example():
    covariance = np.array([[10.0, 1, 5, 4], [1, 10, 2, 6], [5, 2, 10, 3], [4, 6, 3, 10]])  # Hastie et al., 17.3.1
    precision, converged = precision_given_graph(covariance, *pairs.neighbour_lists(np.array([0, 2, 3, 5]), 4, 4))
    expected = covariance.copy()
    expected[[0, 2], [2, 0]], expected[[1, 3], [3, 1]] = 1.31, 0.87
    assert converged
    assert precision[0, 2] == precision[1, 3] == 0
    np.testing.assert_allclose(np.linalg.inv(precision), expected, atol=0.005)


@pytest.mark.parametrize("warm_penalty", [None, 0.03, 0.4])
def test_the_graphical_lasso_matches_r_from_any_start(warm_penalty):
    sample = pd.read_csv(REFERENCE / "ar2_n200_p60.csv").corr().to_numpy()
    fit = graphical_lasso(sample, 0.1, warm_penalty and graphical_lasso(correlation_of("hub", p=60), warm_penalty))
    assert fit.converged
    np.testing.assert_allclose(
        fit.precision, np.loadtxt(REFERENCE / "ar2_n200_p60.glasso.csv", delimiter=","), atol=1e-4
    )


def test_the_graphical_lasso_is_optimal_on_a_singular_matrix():
    rng = np.random.default_rng(0)
    sample = np.corrcoef(
        (rng.standard_normal((15, 3)) @ rng.standard_normal((3, 40)) + rng.normal(0, 0.05, (15, 40))).T
    )
    precision = graphical_lasso(sample, 0.1).precision
    gap, linked = pairs.to_pairs(np.linalg.inv(precision) - sample), pairs.to_pairs(precision)
    assert np.linalg.eigvalsh(precision)[0] > 0
    assert np.abs(gap).max() <= 0.1 + 1e-3
    np.testing.assert_allclose(gap[linked != 0], 0.1 * np.sign(linked[linked != 0]), atol=1e-3)


def test_the_cut_has_the_best_extended_bic_of_all_cuts():
    n, sample = 80, correlation_of(p=10)
    ranked = np.argsort(-np.abs(pairs.to_pairs(np.linalg.inv(sample))))
    criteria = []
    for size in range(46):
        linked = pairs.to_matrix(np.isin(np.arange(45), ranked[:size]))
        left = [1.001 - s[on] @ np.linalg.solve(sample[np.ix_(on, on)], s[on]) for s, on in zip(sample, linked)]
        criteria.append(n / 2 * np.log(left).sum() + size * (np.log(n) + 2 * np.log(10)))
    edges, criterion = best_cut(sample, n, ranked, 0.5)
    assert list(edges) == list(ranked[: np.argmin(criteria)])
    assert criterion == pytest.approx(min(criteria) - criteria[0])


def test_the_nodewise_lasso_matches_scikit_learn():
    x = pairs.standardised(ic.simulate_graph(n=30, p=40).table.to_numpy())[0]
    slopes = nodewise_lasso(pairs.correlations(x, 0), 30, 0.2, 0)
    for j in (0, 17, 39):
        theirs = Lasso(0.2, fit_intercept=False, tol=1e-10).fit(np.delete(x, j, 1), x[:, j]).coef_
        np.testing.assert_allclose(slopes[j], np.insert(theirs, j, 0), atol=1e-3)


def test_fits_leave_the_users_blas_threads_as_they_were():
    table = ic.delete_cells(ic.simulate_graph(p=30), 0.1)
    with threadpool_limits(2), ThreadPoolExecutor(4) as pool:
        before = threadpool_info()
        list(pool.map(lambda seed: ic.fit_graph(table, seed=seed), range(8)))
        assert threadpool_info()[: len(before)] == before


def test_the_plain_version_unmasks_a_weak_cause_too():
    table = np.random.default_rng(0).standard_normal((200, 12))
    table[:, 0] += table[:, 1:5] @ [5, 5, 5, 0.8]
    correlation = pairs.correlations(pairs.standardised(table)[0])
    masked = psi_scores(correlation, 200, [grown_separator(correlation, 200, j) for j in range(12)])
    assert abs(masked[3]) < 3 < stepwise_psi(correlation, 200)[3]
    np.testing.assert_allclose(stepwise_scores(correlation, 200)[0], stepwise_psi(correlation, 200), atol=1e-8)


def test_blas_gets_its_threads_back_when_the_first_fit_to_begin_is_not_the_last_to_end():
    program = """
import threading, numpy, scipy.linalg
from ic_explore._common import compute
from threadpoolctl import ThreadpoolController, threadpool_info
from ic_explore._common.compute import one_thread
before, entered, left = threadpool_info(), threading.Event(), threading.Event()
def second():
    with one_thread():
        entered.set()
        left.wait()
with one_thread():
    (other := threading.Thread(target=second)).start()
    entered.wait()
left.set()
other.join()
assert threadpool_info() == before
"""
    subprocess.run([sys.executable, "-c", program], env=os.environ | {"OPENBLAS_NUM_THREADS": "2"}, check=True)


def test_threads_are_used_where_blas_cannot_be_asked(monkeypatch):
    monkeypatch.setattr(compute, "_blas", lambda: ThreadpoolController().select(user_api="none that is known"))
    monkeypatch.setattr(os, "cpu_count", lambda: 3)
    for name in ("VECLIB_MAXIMUM_THREADS", "OMP_NUM_THREADS"):
        monkeypatch.delenv(name, raising=False)
    together = threading.Barrier(3, timeout=20)
    assert sorted(compute.mapped(lambda _: together.wait(), range(3), True)) == [0, 1, 2]
    monkeypatch.setenv("VECLIB_MAXIMUM_THREADS", "1")
    assert compute.allowed_threads() == 1
