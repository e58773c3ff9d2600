"""The spike-and-slab sampler, and the probabilities that every regression gives."""

import io
import itertools
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import special
from sklearn.linear_model import LogisticRegression

import ic_explore as ic
from ic_explore.estimators.pairs import standardised
from ic_explore.estimators.penalised import logistic_path
from ic_explore.estimators.spike_slab import SLAB_PRIOR, SLAB_WIDTHS, ModelDraw, drawn_models, log_model_prior
from ic_explore.estimators.structured import Structure
from ic_explore.studies.methods_text import methods_paragraph


def sampled(x, y, structure, draws):
    start, found = ModelDraw(0.0, np.empty(0, int), np.empty(0), 1.0), np.zeros((draws, x.shape[1]))
    for row, draw in zip(found, drawn_models(x, y, structure, start, np.random.default_rng(0))):
        row[draw.terms] = draw.slopes
    return found


def test_the_sampler_agrees_with_exact_enumeration():
    """Ten covariates, of which one has two columns, beside one that always stays."""
    rng, n = np.random.default_rng(1), 40
    x = standardised(rng.standard_normal((n, 12)) + 1.5 * rng.standard_normal((n, 1)))[0]
    y = x @ np.r_[0.5, 0.5, -0.4, 0.6, np.zeros(8)] + rng.standard_normal(n)
    owners, always = np.r_[0, 1, 1, 2:11], np.arange(12) == 11
    basis = np.linalg.svd(np.c_[np.ones(n), x[:, 11]])[0][:, 2:]
    free, left, prior = basis.T @ x[:, :11], basis.T @ y, log_model_prior(10, 21)
    weights, members, means = [], [], []
    for inside in itertools.product((False, True), repeat=10):
        own = free * np.array(inside)[owners[:11]]
        covariances = np.eye(n - 2) + SLAB_WIDTHS[:, None, None] ** 2 * (own @ own.T)
        solved = np.linalg.solve(covariances, left[:, None])[..., 0]
        fits = -np.linalg.slogdet(covariances)[1] / 2 - (n - 2) / 2 * np.log(solved @ left)
        weights += list(fits + np.log(SLAB_PRIOR) + prior[sum(inside)])
        members += [np.array(inside)[owners[:11]]] * len(fits)
        means += list(SLAB_WIDTHS[:, None] ** 2 * solved @ own)
    weights, found = special.softmax(weights), sampled(x, y, Structure(owners, always, False), 12_000)
    assert np.abs((found[:, :11] != 0).mean(axis=0) - weights @ np.array(members)).max() < 0.025
    assert np.abs(found[:, :11].mean(axis=0) - weights @ np.array(means)).max() < 0.025 and found[:, 11].all()


def test_the_logistic_sampler_agrees_with_quadrature():
    rng = np.random.default_rng(2)
    x = standardised(rng.standard_normal((60, 1)))[0]
    y = 1.0 * (0.6 * x[:, 0] + rng.logistic(size=60) > 0.5)
    intercepts, slopes = np.linspace(-3, 3, 121)[:, None, None], np.linspace(-4, 4, 161)
    log_odds = intercepts + slopes[:, None] * x[:, 0]
    likelihood = np.exp((y * log_odds - np.logaddexp(0, log_odds)).sum(axis=2)).sum(axis=0)
    slab = np.exp(-((slopes[:, None] / SLAB_WIDTHS) ** 2) / 2) / SLAB_WIDTHS @ SLAB_PRIOR / SLAB_PRIOR.sum()
    with_it = likelihood * slab * 0.05 / np.sqrt(2 * np.pi)
    total, found = with_it.sum() + likelihood[80], sampled(x, y, Structure(np.r_[0], np.r_[False], True), 8000)
    assert 0.2 < with_it.sum() / total < 0.98
    assert [(found != 0).mean(), found.mean()] == pytest.approx(
        [with_it.sum() / total, with_it @ slopes / total], abs=0.025
    )


def twins(logistic=False):
    rng = np.random.default_rng(0)
    x = pd.DataFrame(rng.standard_normal((200, 12))).add_prefix("v")
    hidden = rng.standard_normal(200)
    x[["v0", "v1"]] = hidden[:, None] + 0.05 * rng.standard_normal((200, 2))
    x["site"] = rng.choice(["a", "b", "c"], 200)
    y = hidden + x["v2"] + 2 * (x["site"] == "c") + rng.logistic(size=200)
    return ic.delete_cells(ic.Dataset(x.assign(y=np.where(y > 0, "yes", "no") if logistic else y), response="y"), 0.05)


@pytest.mark.parametrize(("estimator", "logistic"), [("mcp", False), ("spike-slab", False), ("spike-slab", True)])
def test_stand_ins_share_a_group_and_a_category_is_one_covariate(estimator, logistic):
    run = ic.fit_regression(twins(logistic), estimator=estimator, always=["v3"], iterations=60, burn_in=10)
    table = run.inclusion()
    assert list(table) == ["probability", "estimate", "group", "group_probability"] and table.attrs["any"] > 0.99
    assert table["probability"].is_monotonic_decreasing and table.loc["v3", "probability"] == 1
    assert table.loc["v0", "group"] == table.loc["v1", "group"] != table.loc["v2", "group"]
    assert table.loc[["v0", "v1"], "probability"].min() < 0.8 and table.loc["v0", "group_probability"] > 0.95
    assert table.loc["site", "probability"] > 0.9 and len(table) == 13
    assert "one of v" in run.summary() and "together" in methods_paragraph(run, 0.05, True)[0]
    assert "Bracketed" in run.plot.inclusion().description


def test_its_estimates_and_intervals_are_over_models_and_it_goes_on_after_saving():
    run = ic.fit_regression(twins(), estimator="spike-slab", iterations=40, burn_in=10)
    table = run.inference()
    assert table.loc[["v0", "v1"], "lower"].min() <= 0 < table.loc["v2", "lower"] < 1 < table.loc["v2", "upper"]
    assert np.allclose(table["estimate"], run.coefficients[table.index])
    assert run.coefficients[["v0", "v1"]].sum() == pytest.approx(1, abs=0.3)
    run.save(file := io.BytesIO())
    pd.testing.assert_frame_equal(ic.load_run(file).advance(3).inclusion(), run.advance(3).inclusion())


def test_noise_has_no_signal_and_says_that_none_was_selected():
    run = ic.fit_regression(ic.delete_cells(ic.simulate_regression(p=30, signal=0), 0.1))
    assert run.inclusion().attrs["any"] < 0.95 and "No covariate was selected" in run.summary()
    assert "no clear signal" in run.summary() and "than chance would" not in run.summary()


def test_a_run_of_the_first_release_has_probabilities():
    run = ic.load_run(Path(__file__).parents[1] / "formats" / "version-1" / "regression.icx")
    assert set(run.inclusion().query("probability > 0.9").index) == {"v1", "v2", "v3", "v4", "v5"}


def test_what_spike_and_slab_cannot_honour_is_refused():
    with pytest.raises(ic.InputError, match="no penalty to tune"):
        ic.fit_regression(twins(), estimator="spike-slab", tuning="cv")
    with pytest.raises(ic.InputError, match="fit_regression alone"):
        ic.fit_mixture_regression(twins(), "y", estimator="spike-slab")


def test_the_logistic_lasso_agrees_with_scikit_learn():
    rng = np.random.default_rng(0)
    x = standardised(rng.standard_normal((150, 20)))[0]
    y = 1.0 * (x[:, 0] - x[:, 1] + rng.logistic(size=150) > 0.3)
    path, intercepts = logistic_path(x, y, "lasso", np.geomspace(0.2, 0.03, 8), np.zeros(20, bool), 20)
    theirs = LogisticRegression(C=1 / 150 / 0.03, l1_ratio=1, solver="saga", tol=1e-8, max_iter=10**5).fit(x, y)
    assert np.abs(np.r_[intercepts[-1], path.slopes[-1]] - np.r_[theirs.intercept_, theirs.coef_[0]]).max() < 0.01
