"""Prediction, sensitivity and the first look, each against a closed form or a known truth."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import signal, special, stats

import ic_explore as ic
from ic_explore.studies.tipping import TippingPoints


def linear(n=200, p=6, seed=0, rate=0.1):
    rng = np.random.default_rng(seed)
    x = pd.DataFrame(rng.standard_normal((n, p)), columns=[f"x{j}" for j in range(p)])
    return x.mask(rng.random(x.shape) < rate).assign(y=2 * x["x0"] - x["x1"] + rng.standard_normal(n))


def test_desparsified_intervals_cover_slopes_of_near_copies():
    covered = []
    for seed in range(12):
        rng = np.random.default_rng(seed)
        x = np.repeat(rng.standard_normal((100, 30)), 2, axis=1) + 0.15 * rng.standard_normal((100, 60))
        table = pd.DataFrame(x).assign(y=0.4 * x[:, [0, 10, 20]].sum(axis=1) + 0.5 * rng.standard_normal(100))
        found = ic.fit_regression(table, "y", iterations=3).inference("desparsified", draws=2).loc[[0, 10, 20]]
        covered += list((found["lower"] <= 0.4) & (found["upper"] >= 0.4))
    assert np.mean(covered) >= 0.85


def test_prediction_intervals_cover_and_widen_for_a_missing_covariate():
    run, new = ic.fit_regression(linear(400), "y", iterations=10), linear(3000, seed=1, rate=0)
    for rows, spread in ((new, 1), (new.assign(x0=np.nan), np.sqrt(5))):
        found = run.predict(rows.drop(columns="y"), level=0.9)
        assert new["y"].between(found["lower"], found["upper"]).mean() == pytest.approx(0.9, abs=0.04)
        assert (found["upper"] - found["lower"]).mean() == pytest.approx(2 * 1.645 * spread, rel=0.15)
        assert np.allclose(found["prediction"], run.predict(rows.drop(columns="y")))


def test_a_probability_has_the_interval_of_maximum_likelihood_where_the_model_is_not_in_doubt():
    table = linear(600, rate=0)[["x0", "x1"]]
    table["y"] = 1 * (np.random.default_rng(1).random(600) < special.expit(table["x0"] - table["x1"]))
    run = ic.fit_regression(table, "y", family="logistic", iterations=3)
    design = sm.add_constant(table[run.selected])
    expected = sm.GLM(table["y"], design, sm.families.Binomial()).fit().get_prediction(design[:20]).conf_int()
    assert np.allclose(run.predict(table[:20], level=0.95)[["lower", "upper"]], expected, atol=0.02)
    scores = run.cross_validate(5)
    assert scores.loc["mean", "auc"] == 0.5 and scores.loc["chain", "auc"] > 0.75


def test_cross_validation_finds_the_true_error_and_nothing_in_noise():
    shares = []
    scores = ic.fit_regression(linear(400, rate=0), "y", iterations=3).cross_validate(progress=shares.append)
    assert scores.loc["chain", "rmse"] == pytest.approx(1, abs=0.1) and shares[-1] == 1
    assert list(scores.index) == ["chain", "ridge", "mean"]
    noise = linear(60, p=80).assign(y=np.random.default_rng(5).standard_normal(60))
    assert ic.fit_regression(noise, "y", iterations=6).cross_validate(5)["r2"].max() < 0.08


def test_cross_validation_keeps_replicates_together():
    rng, sample = np.random.default_rng(0), np.repeat(range(30), 4)
    table = pd.DataFrame(rng.standard_normal((30, 41))[sample] + 0.05 * rng.standard_normal((120, 41)))
    apart, together = (
        ic.fit_regression(data, 0, iterations=3).cross_validate(5).loc["ridge", "r2"]
        for data in (table, ic.Dataset(table).with_rows(replicates=sample))
    )
    assert apart > 0.8 and together < 0.2


def test_a_shift_moves_only_its_own_column():
    table = linear()
    run = ic.fit_graph(table, iterations=10)
    moved = run.shifted({"x0": -0.5}).imputed() - run.imputed()
    assert np.allclose(moved["x0"][table["x0"].isna()], -0.5 * table["x0"].std(), rtol=0.05)
    assert moved.drop(columns="x0").abs().max(axis=None) < 0.05
    with pytest.raises(ic.InputError, match="x9"):
        run.shifted({"x9": 1})


def test_the_curve_of_a_mean_has_its_closed_form():
    table = linear(rate=0.3)
    found = ic.tipping_points(
        ic.fit_graph(table, iterations=10), [1e-6, -1, 2], formula="x0 ~ 1", columns=["x0"], draws=10
    )
    curve = found.estimates.set_index("shift")
    step = table["x0"].isna().mean() * table["x0"].std()
    assert np.allclose(curve["estimate"] - curve.loc[0, "estimate"], step * curve.index, rtol=0.02)
    assert np.allclose(*curve.loc[[0, 1e-6], ["estimate", "lower", "upper"]].to_numpy(), atol=1e-5)
    assert found.table.loc["Intercept", "lost_above"] == pytest.approx(-curve.loc[0, "lower"] / step, rel=0.3)


def test_the_curve_of_a_cox_model_passes_through_the_pooled_result():
    run = ic.fit_graph(ic.load_dataset("pbc"), iterations=10)
    model = {"formula": "time ~ age + log(copper) + C(stage)", "family": "cox", "event": "status == 2", "draws": 4}
    curve = ic.tipping_points(run, [1e-6, -2], columns=["copper"], **model).estimates.set_index(["shift", "term"])
    pooled = run.pool(**model)
    for shift in (0, 1e-6):
        assert np.allclose(curve.loc[shift, "estimate"], pooled["estimate"], atol=1e-4)
    assert curve.loc[(-2, "log(copper)"), "estimate"] < 0.7 * pooled.loc["log(copper)", "estimate"]
    assert not pooled.index.str.contains("np.float").any() and (pooled["p_value"] > 0).all()


def test_pool_questions_a_survival_model_that_looks_mistaken():
    table = linear().assign(days=np.arange(1.0, 201), censored=np.arange(200) % 2)
    run = ic.fit_graph(table.assign(visit=1 + (table["y"] > 0)), iterations=5)
    with pytest.warns(UserWarning, match="censored"):
        run.pool("days ~ x0", family="cox", event="censored", draws=2)
    with pytest.raises(ic.InputError, match="two"):
        run.pool("visit ~ x0", family="cox", event="censored", draws=2)


def test_the_patterns_of_pbc():
    data = ic.load_dataset("pbc")
    patterns = data.missing_patterns()
    assert patterns["rows"].sum() == 418 and len(patterns) == len(data.table.isna().drop_duplicates())
    assert patterns.loc[patterns[["copper", "ast", "hepato"]].all(axis=1), "rows"].sum() == 106
    assert "106 rows lack the same 9 variables" in data.plot.patterns().description


def test_missingness_names_its_cause_and_agrees_with_fishers_test():
    table = linear(300, rate=0)
    table["x2"] = table["x2"].mask(np.random.default_rng(1).random(300) < special.expit(2 * table["x3"] - 1))
    found = ic.Dataset(table).missingness()
    assert found.loc["x2", "depends_on"] == "x3" and found.loc["x2", "q_value"] < 1e-6
    two = pd.DataFrame({"arm": [0] * 30 + [1] * 30, "y": np.r_[np.arange(18), [np.nan] * 15, np.arange(27)]})
    expected = stats.fisher_exact([[12, 18], [3, 27]]).pvalue
    assert ic.Dataset(two).missingness().loc["y", "q_value"] == pytest.approx(expected)


def test_a_subset_keeps_what_was_declared():
    lines = [f"r{k},{'<0.6' if k % 5 == 0 else 1 + k / 10},{k % 4},p{k % 3}" for k in range(30)]
    data = ic.read_table("\n".join(["id,crp,pain,plate", *lines]).encode())
    data = data.with_kinds({"pain": "category"}).with_rows(batch="plate")
    for rows in (np.arange(30) >= 9, [f"r{k}" for k in range(9, 30)]):
        part = data.subset(rows)
        assert len(part.table) == 21 and part.kinds["pain"] == "category" and part.facts.rows is not None
        assert (ic.fit_graph(part, iterations=5).imputed().loc[["r10", "r15", "r20", "r25"], "crp"] < 0.6).all()


def test_the_verdict_names_both_tipping_points_a_coarse_grid_and_what_never_held():
    def at(shift):
        estimate = pd.Series({"peaked": 2 - abs(shift), "null": 0.0}).rename_axis("term")
        return pd.DataFrame({"estimate": estimate, "lower": estimate - 1.5, "upper": estimate + 1.5})

    fine, coarse = (TippingPoints.of_estimates({s: at(s) for s in (-step, 0.0, step)}).verdict for step in (1.0, 3.0))
    assert "peaked at -0.50 or +0.50" in fine and fine.endswith("already includes 0 for null.")
    assert "3 apart" in coarse and "apart" not in fine


def test_a_run_counts_a_category_as_one_variable():
    data = ic.load_dataset("pbc")
    assert "19 variables" in data.summary() and "(13.0%)" in data.summary()
    assert "19 variables, 13.0% missing" in ic.fit_graph(data, iterations=2).summary()


@pytest.mark.parametrize("rows", [{"time": True}, {"replicates": np.arange(150) // 3}], ids=["time", "replicates"])
def test_the_test_of_missingness_keeps_its_level_and_its_power_in_related_rows(rows):
    found = []
    for seed in range(40):
        both = np.random.default_rng(seed).standard_normal((2, 150, 8))
        values, chance = (
            signal.lfilter([0.6], [1, -0.8], both, axis=1) if "time" in rows else both[:, np.arange(150) // 3]
        )
        caused = np.c_[values[:, 1], np.full(150, -9), chance[:, 2:]]
        tables = (ic.Dataset(pd.DataFrame(values).mask(own > 0.6)).with_rows(**rows) for own in (chance, caused))
        found.append([data.missingness()["q_value"].min() <= 0.05 for data in tables])
    level, power = np.mean(found, axis=0)
    assert level <= 0.1 and power >= 0.9
