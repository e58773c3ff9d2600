"""Each rival against something independent of it."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from sklearn.covariance import graphical_lasso
from sklearn.linear_model import LinearRegression
from sklearn.pipeline import make_pipeline
from sklearn.utils.estimator_checks import check_estimator

import ic_explore as ic
from ic_explore.baselines.bpca import bayesian_pca
from ic_explore.baselines.expectation import expectations
from ic_explore.baselines.fills import tree_fill
from ic_explore.baselines.misglasso import misglasso
from ic_explore.baselines.rivals import RIVALS, rival_fill
from ic_explore.studies.breakdown import plain_em
from ic_explore.studies.comparison import Comparison


def holed(table, rate, seed=0):
    return np.where(np.random.default_rng(seed).random(table.shape) < rate, np.nan, table)


def conditional_means(values, mean, covariance):
    filled, spread = values.copy(), np.zeros(covariance.shape)
    for row in filled:
        lost = np.isnan(row)
        slopes = covariance[np.ix_(lost, ~lost)] @ np.linalg.inv(covariance[np.ix_(~lost, ~lost)])
        row[lost] = mean[lost] + slopes @ (row[~lost] - mean[~lost])
        spread[np.ix_(lost, lost)] += covariance[np.ix_(lost, lost)] - slopes @ covariance[np.ix_(~lost, lost)]
    return filled, spread / len(values)


@pytest.fixture(scope="module")
def standard():
    table = ic.simulate_graph(n=120, p=8).table.to_numpy()
    return holed((table - table.mean(axis=0)) / table.std(axis=0), 0.15)


def test_the_e_step_is_the_textbook_one(standard):
    covariance, mean = 0.6 ** np.abs(np.subtract.outer(range(8), range(8))), np.linspace(-1, 1, 8)
    for ours, plain in zip(
        expectations(standard, mean, np.linalg.inv(covariance)), conditional_means(standard, mean, covariance)
    ):
        np.testing.assert_allclose(ours, plain, atol=1e-12)


@pytest.mark.parametrize("rank", [0, 2, 5])
def test_bpca_finds_the_rank_and_fills_almost_as_an_oracle(rank):
    rng = np.random.default_rng(rank)
    loadings = rng.standard_normal((30, rank))
    table = rng.standard_normal((200, rank)) @ loadings.T + 0.5 * rng.standard_normal((200, 30))
    values = holed(table, 0.1)
    fit = bayesian_pca(values)
    oracle = conditional_means(values, np.zeros(30), loadings @ loadings.T + 0.25 * np.eye(30))[0]
    assert np.sum((fit.loadings**2).sum(axis=0) > 0.25) == rank
    assert np.linalg.norm(fit.filled - table) < 1.05 * np.linalg.norm(oracle - table)


def test_misglasso_is_a_fixed_point_of_the_plain_e_step_and_scikit_learns_m_step(standard):
    fit = misglasso(standard, 0.1)
    filled, spread = conditional_means(standard, fit.mean, np.linalg.inv(fit.precision))
    np.testing.assert_allclose(graphical_lasso(np.cov(filled.T, ddof=0) + spread, 0.1)[1], fit.precision, atol=3e-3)


def test_trees_take_donors_from_the_right_leaf():
    rng = np.random.default_rng(0)
    x = rng.uniform(-1, 1, 400)
    table = np.column_stack([x, 10 * (x > 0) + rng.standard_normal(400)])
    values = table.copy()
    values[:150, 1] = np.nan
    drawn = tree_fill(values, rng)[:150, 1]
    assert np.isin(drawn, table[150:, 1]).all()
    assert np.mean((drawn > 5) == (x[:150] > 0)) > 0.97
    assert stats.ks_2samp(drawn, table[:150, 1]).pvalue > 0.01  # donors keep the scatter that a mean would lose


def test_the_library_rivals_are_the_libraries_own(standard):
    from sklearn.experimental import enable_iterative_imputer  # noqa: F401
    from sklearn.impute import IterativeImputer, KNNImputer, SimpleImputer

    for name, imputer in (
        ("median", SimpleImputer(strategy="median")),
        ("knn", KNNImputer()),
        ("iterative", IterativeImputer()),
    ):
        np.testing.assert_allclose(rival_fill(name, standard)[0], imputer.fit_transform(standard))


@pytest.mark.parametrize("name", ["bpca", "trees", "misglasso", "iterative"])
def test_a_slow_rival_can_be_cancelled(standard, name):
    def tick(share):
        if share > 0:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        rival_fill(name, standard, tick=tick)


def test_compare_scores_every_rival_on_the_same_holes():
    data = ic.delete_cells(ic.simulate_graph(p=20), 0.15)
    table = ic.compare(ic.fit_graph(data, iterations=20), RIVALS).table
    errors = (data.table.fillna(data.table.median()) - data.complete).to_numpy()[data.table.isna().to_numpy()]
    assert table.loc["Median filling", "fill_error"] == pytest.approx(np.sqrt(np.mean(errors**2)))
    assert table.loc[list(RIVALS.values()), ["area", "fill_error", "seconds"]].notna().all(axis=None)
    assert table.loc["Averaged chain", "area"] > table.loc["Median filling", "area"]


def test_compare_hides_cells_of_real_data_but_never_the_response():
    people = ic.load_dataset("bfi").table.head(200)
    table = ic.compare(ic.fit_regression(people, "N1", iterations=6), "median").table
    assert table.loc["Averaged chain", "fill_error"] < table.loc["Median filling", "fill_error"]


def test_a_rival_that_wins_is_named():
    rows = [("chain", {"area": 0.8, "fill_error": 1.0}), ("knn", {"area": 0.7, "fill_error": 0.9})]
    assert Comparison.of(rows).verdict.endswith(
        "ahead of every rival. Error on hidden cells: the chain loses to KNNImputer."
    )


def test_em_and_ic_agree_with_the_exact_estimate_and_filling_once_does_not():
    pair = ic.simulate_pair(n=200, rate=0.25)
    exact = ic.fit_pair(pair, iterations=1).maximum_likelihood()
    np.testing.assert_allclose(ic.fit_pair(pair, "em", iterations=80, burn_in=79).estimate, exact, atol=1e-5)
    for method in ("ic", "mcem"):
        np.testing.assert_allclose(ic.fit_pair(pair, method, iterations=300).estimate, exact, atol=0.01)
    mean, regression = (ic.fit_pair(pair, method).estimate["Correlation"] for method in ("mean", "regression"))
    assert mean + 0.1 < exact["Correlation"] < regression - 0.03
    assert ic.fit_pair(pair, "complete-cases").estimate["Correlation"] == pytest.approx(
        pair.table.dropna().corr().iloc[0, 1]
    )
    covariance = plain_em(pair.table.to_numpy())[1]
    assert covariance[0, 1] / np.sqrt(np.prod(np.diag(covariance))) == pytest.approx(exact["Correlation"], abs=1e-4)


def test_plain_em_breaks_past_n_and_a_sparse_step_does_not():
    table = ic.em_breakdown([10, 60]).table
    assert table["Plain EM"].isna().tolist() == [False, True]
    assert (table["IC, sparse C-step"] < 0.8 * table["Median filling"]).all()


@pytest.mark.long
@pytest.mark.filterwarnings("ignore::sklearn.exceptions.SkipTestWarning")
def test_the_imputer_passes_scikit_learns_checks():
    results = check_estimator(ic.ICImputer(iterations=3))
    assert sum(result["status"] == "passed" for result in results) > 30


def test_the_imputer_fills_new_rows_almost_as_the_true_model_would():
    data = ic.delete_cells(ic.simulate_graph(n=700, p=20), 0.1)
    table = data.table.assign(constant=1.0, empty=np.nan)
    imputer = ic.ICImputer().set_output(transform="pandas").fit(table[:500])
    filled, truth = imputer.transform(table[500:]), data.complete[500:].to_numpy()
    oracle = conditional_means(data.table[500:].to_numpy(), np.zeros(20), np.linalg.inv(data.truth["precision"]))[0]
    assert filled.notna().all(axis=None)
    pd.testing.assert_frame_equal(filled.where(table[500:].notna()), table[500:])
    assert np.linalg.norm(filled.iloc[:, :20] - truth) < 1.08 * np.linalg.norm(oracle - truth)
    target = data.complete["v1"] + data.complete["v2"]
    assert (
        make_pipeline(ic.ICImputer(), LinearRegression())
        .fit(table[:500], target[:500])
        .score(table[500:], target[500:])
        > 0.8
    )
