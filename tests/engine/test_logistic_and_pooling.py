"""A yes-or-no response, covariates that stay, whole categories, pooled analyses and dropout."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from scipy import special
from sklearn.linear_model import LogisticRegression

import ic_explore as ic


@pytest.fixture
def trial():
    rng = np.random.default_rng(0)
    table = pd.DataFrame(rng.normal(3, 2, (500, 12))).add_prefix("x")
    table = table.assign(trt=rng.integers(2, size=500), site=rng.choice(list("abcd"), 500))
    effect = 0.6 * table["x0"] - 0.5 * table["x1"] + 1.5 * (table["site"] == "c") - 0.5
    return table.assign(y=1 * (rng.random(500) < special.expit(effect))), effect + rng.standard_normal(500)


def test_on_complete_data_the_logistic_fit_is_statsmodels_and_scikit_learns(trial):
    table = trial[0]
    run = ic.fit_regression(table, "y", family="logistic", always=["trt"])
    assert run.selected == ["x0", "x1", "trt", "site"]
    theirs = smf.logit("y ~ site + x0 + x1 + trt", table).fit(disp=0)
    ours = run.inference().loc[["intercept", "site[b]", "site[c]", "site[d]", "x0", "x1", "trt"]]
    expected = np.c_[theirs.params, theirs.bse, theirs.pvalues, np.exp(theirs.params), np.exp(theirs.conf_int())]
    np.testing.assert_allclose(
        ours[["estimate", "std_error", "p_value", "odds_ratio", "odds_lower", "odds_upper"]], expected, 1e-4
    )
    x = pd.get_dummies(table[run.selected], drop_first=True)
    chances = LogisticRegression(C=1e12, tol=1e-10, max_iter=1000).fit(x, table["y"]).predict_proba(x)[:, 1]
    np.testing.assert_allclose(run.predict(table), chances, atol=1e-4)


def test_a_worded_response_chooses_logistic_and_a_numeric_one_must_ask(trial):
    table = trial[0]
    assert "odds_ratio" in ic.fit_regression(table.assign(y=table["y"].map({0: "no", 1: "yes"})), "y").inference()
    assert any("logistic" in note and note.severity == "warning" for note in ic.fit_regression(table, "y").notes)
    with pytest.raises(ic.InputError, match="two values"):
        ic.fit_regression(table, "x0", family="logistic")


@pytest.mark.parametrize(
    "estimator", ["mcp", "lasso", "sis-mcp", lambda x, y: np.where(np.abs(y @ x) > 100, y @ x / 500, 0)]
)
def test_a_category_enters_whole_and_what_must_stay_does(trial, estimator):
    table = ic.delete_cells(trial[0].assign(y=trial[1]), 0.1, keep=["y"])
    run = ic.fit_regression(table, "y", estimator, always=["x7"], iterations=12)
    assert {"x0", "x1", "x7", "site"} <= set(run.selected) and run.frequencies["x7"] == 1
    assert (run.coefficient_paths().filter(like="site") != 0).sum(axis=1).isin([0, 3]).all()


def test_what_must_stay_is_not_shrunk_even_in_noise(trial):
    table = trial[0].drop(columns=["site", "y"])
    run = ic.fit_regression(table, "x0", "lasso", always="trt")
    assert run.selected == ["trt"]
    assert run.coefficients["trt"] == pytest.approx(smf.ols("x0 ~ trt", table).fit().params["trt"])
    with pytest.raises(ic.InputError, match="Did you mean 'trt'"):
        ic.fit_regression(table, "x0", always=["trtt"])


def test_perfect_separation_gives_finite_estimates_and_says_so(trial):
    run = ic.fit_regression(trial[0].assign(y=trial[0]["x0"] > 3).iloc[:60], "y", family="logistic")
    assert run.selected == ["x0"] and np.isfinite(run.inference()).all(axis=None) and "Firth" in " ".join(run.notes)


def test_with_holes_the_logistic_estimates_stay_near_the_complete_ones_and_are_less_sure(trial):
    options = {"family": "logistic", "always": ["x0", "x1"], "iterations": 20}
    whole = ic.fit_regression(trial[0], "y", **options).inference().loc[["x0", "x1"]]
    holed = ic.fit_regression(ic.delete_cells(trial[0], 0.2, keep=["y"]), "y", **options).inference().loc[["x0", "x1"]]
    assert (abs(holed["estimate"] - whole["estimate"]) < 2 * whole["std_error"]).all()
    assert (holed["std_error"] > whole["std_error"]).all()


def test_pooling_without_holes_is_statsmodels(trial):
    table = trial[0].assign(y=trial[1])
    ours, theirs = (
        ic.fit_graph(table, iterations=2).pool("y ~ x0 * trt + site"),
        smf.ols("y ~ x0 * trt + site", table).fit(),
    )
    np.testing.assert_allclose(
        ours[["estimate", "std_error", "lower", "upper"]], np.c_[theirs.params, theirs.bse, theirs.conf_int()]
    )


def test_the_pbc_analysis_agrees_with_mice():
    table = ic.load_dataset("pbc").with_extra()
    logged = {name: np.log(table[name]) for name in ("bili", "copper", "alk.phos", "chol", "ast", "trig")}
    table = table.assign(died=1 * (table["status"] == 2), **logged).drop(columns=["time", "status"])
    pooled = ic.fit_graph(table, iterations=20).pool(
        "died ~ sex + age + bili + copper + albumin + hepato", family="logistic"
    )
    estimates, errors = (
        [0.123, 0.0671, 1.001, 0.419, -0.073, 0.597],
        np.array([0.399, 0.0131, 0.171, 0.225, 0.326, 0.292]),
    )
    assert (abs(pooled["estimate"].iloc[1:] - estimates) < errors / 2).all()
    np.testing.assert_allclose(pooled["std_error"].iloc[1:], errors, rtol=0.15)


def test_draws_carry_the_doubt_about_a_mean():
    """With a column unrelated to the rest, the pooled error must be that of its observed values alone."""
    table = pd.DataFrame(np.random.default_rng(0).standard_normal((200, 3)), columns=list("abc"))
    table.loc[80:, "a"] = np.nan
    pooled = ic.fit_graph(table, iterations=10).pool("a ~ 1", draws=200)
    assert pooled["std_error"].iloc[0] == pytest.approx(table["a"].sem(), rel=0.15)


@pytest.mark.parametrize(
    ("formula", "cause"), [("y", "one ~"), ("y ~ xx0", "Did you mean 'x0'"), ("site ~ x0", "4 labels")]
)
def test_a_bad_formula_says_why(trial, formula, cause):
    with pytest.raises(ic.InputError, match=cause):
        ic.fit_graph(trial[0], iterations=1).pool(formula)


@pytest.mark.parametrize(
    "simulate", [lambda: ic.simulate_graph(p=30), lambda: ic.simulate_regression("ar2", n=200, p=30)]
)
def test_the_dropout_curve_removes_the_bias_and_is_flat_where_nothing_vanishes(simulate):
    data = simulate()
    fit = ic.fit_graph if data.response is None else ic.fit_regression

    def bias(run):
        cells = run.cells()
        return ((cells["fill"] - cells["truth"]) / data.table.std()[cells["variable"]].to_numpy()).mean()

    vanishing = ic.delete_cells(data, 0.2, "mnar")
    plain, curved = (fit(vanishing, dropout=curve, iterations=80) for curve in (False, True))
    assert bias(plain) > 0.7 and abs(bias(curved)) < 0.15 and curved.dropout < -0.8 and plain.dropout is None
    assert "dropout curve" in curved.plot.live()[1].title and "assumption" in curved.summary()
    assert abs(fit(ic.delete_cells(data, 0.2), dropout=True, iterations=80).dropout) < 0.2
