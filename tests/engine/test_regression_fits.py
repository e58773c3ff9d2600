"""Penalised paths, pooling, and the regression model from end to end."""

import tracemalloc
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import stats
from sklearn.linear_model import LassoCV
from sklearn.model_selection import PredefinedSplit

import ic_explore as ic
from ic_explore.estimators.graph_step import independent_step
from ic_explore.estimators.pairs import standardised
from ic_explore.estimators.penalised import penalised_path
from ic_explore.estimators.rubin import pool
from ic_explore.estimators.selectors import SelectorOptions, select
from ic_explore.findings.accuracy import coverage, selection_metrics
from ic_explore.models.regression.proper import ProperImputation
from ic_explore.models.table.holes import Holes
from ic_explore.models.table.plain import i_step

REFERENCE = Path(__file__).parents[1] / "reference"
TRUE = ["v1", "v2", "v3", "v4", "v5"]


def incomplete(design="independent", rate=0.05, seed=0, **size):
    return ic.delete_cells(ic.simulate_regression(design, seed=seed, **size), rate, seed=seed)


@pytest.mark.parametrize("kind", ["MCP", "SCAD", "lasso"])
def test_paths_match_ncvreg(kind):
    table = pd.read_csv(REFERENCE / "regression_n100_p200.csv")
    theirs = pd.read_csv(REFERENCE / "regression_n100_p200.paths.csv").query("penalty == @kind")
    expected = theirs.pivot(index="step", columns="term", values="coef").reindex(columns=table.columns[1:]).fillna(0)
    x, _, spreads = standardised(table.iloc[:, 1:].to_numpy())
    penalties = theirs.groupby("step")["lambda"].first().to_numpy()
    path = penalised_path(x, table["y"].to_numpy() - table["y"].mean(), kind.lower(), penalties)
    np.testing.assert_allclose(path.slopes / spreads, expected, atol=1e-4)


def test_cross_validation_picks_scikit_learns_penalty():
    table = ic.simulate_regression(n=200, p=15).table.to_numpy()
    x, y = standardised(table[:, 1:])[0], table[:, 0]
    ours = select(x, y, SelectorOptions(estimator="lasso", tuning="cv"))[1]
    theirs = LassoCV(alphas=ours.path.penalties, cv=PredefinedSplit(np.arange(200) % 10)).fit(x, y)
    assert ours.penalty == pytest.approx(theirs.alpha_, rel=0.08)  # one step of the grid: we rescale within folds


def test_iterated_screening_finds_a_covariate_with_no_marginal_correlation():
    rng = np.random.default_rng(0)
    x = rng.standard_normal((100, 500))
    x[:, 1] = 0.6 * x[:, 0] + 0.8 * x[:, 1]
    y = 5 * x[:, 0] - 3 * x[:, 1] + rng.standard_normal(100)
    assert list(np.flatnonzero(select(x, y, SelectorOptions(estimator="sis-mcp"))[1].slopes)) == [0, 1]


def test_the_i_step_draws_from_the_joint_normals_conditional():
    # x1 given x0 has mean 0.5 + 0.6 (x0 - 1) and variance 0.64; y = x0 - 2 x1 + noise of variance 0.3.
    covariance = np.array([[1, 0.6], [0.6, 1]])
    loadings = np.array([[1, 0], [0, 1], [1, -2]])
    joint, centre = loadings @ covariance @ loadings.T + np.diag([0, 0, 0.3]), loadings @ [1, 0.5]
    gain = np.linalg.solve(joint[np.ix_([0, 2], [0, 2])], joint[[0, 2], 1])
    mean, spread = centre[1] + gain @ ([2, 3] - centre[[0, 2]]), np.sqrt(1 - gain @ joint[[0, 2], 1])
    law = {
        "means": centre[:2],
        "variances": [0.64, 0.64],
        "starts": [0, 1, 2],
        "partners": [1, 0],
        "weights": [0.6] * 2,
    }
    holes, response = Holes(np.tile([2, np.nan], (2000, 1))), (np.full(2000, 3.0), np.array([1.0, -2]), 0.3)
    drawn = holes.draw({**law, "cells": np.full(2000, 9.0)}, np.random.default_rng(0), response)
    np.testing.assert_allclose(drawn["cell_means"], mean)
    np.testing.assert_allclose(drawn["cell_spreads"], spread)
    assert stats.kstest(drawn["cells"], stats.norm(mean, spread).cdf).pvalue > 0.001


@pytest.mark.parametrize("with_response", [False, True])
def test_the_i_steps_kernel_gives_the_plain_versions_draws(with_response):
    run = ic.fit_regression(incomplete("ar2", 0.2, p=12), iterations=3)
    holes, state = run.model.holes, run.chains[0].state
    response = (run.model.y - state.intercept, state.all_slopes(12), state.noise_variance) if with_response else None
    plain = i_step(holes.filled(state.cells), np.isnan(holes.values), state, np.random.default_rng(1), response)
    assert len(state.partners) > 10
    np.testing.assert_allclose(holes.filled(holes.draw(state, np.random.default_rng(1), response).cells), plain)


def test_rubins_rules_on_a_worked_example():
    row = pool(np.array([[1.0], [2], [3]]), np.array([[1.0], [2], [3]]), 20, 0.95, pd.Index(["b"])).iloc[0]
    freedom = 1 / (0.4**2 / 2 + 1 / (21 / 23 * 20 * 0.6))  # within 2, between 4/3, so 40% is due to the holes
    assert (row.estimate, row.std_error**2) == pytest.approx((2, 10 / 3))
    assert (row.lower, row.upper) == pytest.approx(stats.t.interval(0.95, freedom, 2, np.sqrt(10 / 3)))


@pytest.mark.long
@pytest.mark.parametrize(("design", "most"), [("independent", 0.08), ("ar2", 0.118)])
def test_the_papers_designs_are_recovered(design, most):
    runs = (ic.fit_regression(incomplete(design, seed=seed)) for seed in range(10))
    means = pd.DataFrame(selection_metrics(run.coefficients, run.data.truth["coefficients"]) for run in runs).mean()
    assert (means <= [most, 0.03, 0.05]).all(), means


@pytest.mark.parametrize(
    "options",
    [
        {"estimator": "sis-mcp"},
        {"estimator": "scad"},
        {"estimator": "lasso"},
        {"tuning": "cv"},
        {"graph_estimator": "psi"},
        {"graph_estimator": "glasso"},
        {"graph_estimator": "nodewise"},
        {"start": "complete"},
    ],
)
def test_every_option_finds_the_true_covariates(options):
    run = ic.fit_regression(incomplete(p=20), iterations=9, **options)
    assert list(run.coefficients.iloc[1:].abs().nlargest(5).sort_index().index) == TRUE
    assert run.coefficients["v5"] == pytest.approx(5, abs=0.5)


def test_on_a_complete_table_the_intervals_are_those_of_least_squares():
    table = ic.simulate_regression(p=20).table * np.arange(1, 22) + 100
    run = ic.fit_regression(table, "y", iterations=3)
    theirs, ours = sm.OLS(table["y"], sm.add_constant(table[run.selected])).fit(), run.inference(level=0.9)
    expected = np.column_stack([theirs.params, theirs.bse, theirs.conf_int(0.1), theirs.pvalues])
    np.testing.assert_allclose(ours.iloc[:, :5], expected, rtol=1e-6)
    assert run.noise_variance == pytest.approx(theirs.scale, rel=0.02)
    np.testing.assert_allclose(ours["missing_information"], 0, atol=1e-9)


@pytest.mark.long
def test_intervals_cover_with_holes():
    runs = [ic.fit_regression(incomplete("ar2", 0.1, seed, p=15), iterations=15) for seed in range(40)]
    assert 0.9 <= np.mean([coverage(run.inference(draws=20), run.data.truth["coefficients"]) for run in runs]) < 1


def test_a_link_that_the_graph_missed_is_restored_among_the_selected_covariates():
    run = ic.fit_regression(incomplete("ar2", n=2000, p=5), iterations=1)
    state = run.chains[0].state
    unlinked = state.updated(independent_step(run.model.holes.filled(state.cells)))
    law = ProperImputation(run.model, np.arange(5), state).blocks["selected covariates"](
        unlinked, np.random.default_rng(0)
    )
    assert list(law["partners"][:4]) == [1, 2, 3, 4]
    scale = run.model.screened.scale
    np.testing.assert_allclose(law["weights"][:4] * scale[0] / scale[1:], [-0.5, -0.25, 0, 0], atol=0.1)


def test_desparsified_intervals_cover_the_zeros_and_exclude_zero_for_the_rest():
    intervals = ic.fit_regression(incomplete(p=150), iterations=12).inference("desparsified", draws=10)
    holds_zero = (intervals["lower"] < 0) & (intervals["upper"] > 0)
    assert not holds_zero[TRUE].any()
    assert 0.9 <= holds_zero.drop(TRUE).mean() < 1


def test_predictions_use_the_graph_for_the_holes_of_new_rows():
    run, new = ic.fit_regression(incomplete("ar2", n=300, p=20)), ic.simulate_regression("ar2", p=20, seed=1).table
    exact = run.coefficients["intercept"] + new.iloc[:, 1:] @ run.coefficients.iloc[1:]
    np.testing.assert_allclose(run.predict(new.iloc[:, ::-1]), exact)
    np.testing.assert_allclose(run.predict(new.to_numpy()[:, 1:]), exact)
    errors = [(run.predict(new.assign(v5=value)) - exact).std() for value in (np.nan, 0.0)]
    assert errors[0] < 0.85 * errors[1]
    with pytest.raises(ic.InputError, match="lack v5"):
        run.predict(new.drop(columns="v5"))


def test_the_penalty_path_passes_through_that_iterations_coefficients():
    run = ic.fit_regression(incomplete(p=20), iterations=6)
    path, chosen = run.penalty_path(4)
    np.testing.assert_allclose(path.loc[chosen, TRUE], run.coefficient_paths().loc[4, TRUE])


def test_rows_without_a_response_are_predicted_and_reported():
    data = incomplete(p=20)
    run = ic.fit_regression(data.table.assign(y=data.table["y"].iloc[10:]), "y", iterations=9)
    assert "lack of a response: 10 rows" in run.summary()
    assert np.corrcoef(run.imputed()["y"][:10], data.table["y"][:10])[0, 1] > 0.8


@pytest.mark.parametrize(("values", "message"), [(1.0, "constant"), ("high", "text"), (np.nan, "Too few")])
def test_an_unusable_response_is_refused(values, message):
    with pytest.raises(ic.InputError, match=message):
        ic.fit_regression(incomplete(p=8).table.assign(y=values), "y")


def test_an_absent_response_is_refused_and_a_binary_one_gets_a_warning():
    table = incomplete(p=8).table
    with pytest.raises(ic.InputError, match="Did you mean 'y'"):
        ic.fit_regression(table, "Y")
    assert "linear, not logistic" in ic.fit_regression(table.assign(y=table["y"] > 0), "y", iterations=3).summary()


@pytest.mark.long
def test_twenty_thousand_independent_covariates_need_no_square_matrix():
    data = incomplete(p=20_000, rate=0.02)
    tracemalloc.start()
    try:
        run = ic.fit_regression(data, covariates="independent", iterations=6)
        intervals, predicted, filled = run.inference(draws=2), run.predict(data.table[:3]), run.imputed("chain")
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 20_000**2  # what a matrix of single bytes would take
    assert list(intervals.index) == ["intercept", *TRUE]
    assert predicted.notna().all() and filled.notna().to_numpy().all()
    with pytest.raises(ic.InputError, match='covariates="independent"'):
        ic.fit_regression(data)


@pytest.mark.long
def test_bardet_biedl_stays_near_the_complete_fit(downloaded):
    whole = downloaded("bardet-biedl").standardised()
    complete = ic.fit_regression(whole, iterations=1)
    assert complete.selected == ["v.153", "v.180", "v.185"]
    fits = [ic.fit_regression(ic.delete_cells(whole, 0.05, seed=seed)).coefficients for seed in range(3)]
    assert np.mean([((fit - complete.coefficients) ** 2).sum() for fit in fits]) <= 0.1
