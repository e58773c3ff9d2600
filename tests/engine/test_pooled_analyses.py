"""`pool`: compatible draws, and the fits of statsmodels."""

import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from scipy import optimize, special
from statsmodels.duration.hazard_regression import PHReg

import ic_explore as ic
from ic_explore.estimators.laplace import Survival, posterior_mode
from ic_explore.imputation.tails import sides_of_missing

INPUTS = Path(__file__).parents[1] / "inputs"


def whole(n=300, seed=0):
    rng = np.random.default_rng(seed)
    (x, z, noise), ward = rng.standard_normal((3, n)), np.arange(n) // 10
    table = pd.DataFrame({"x": x, "z": z, "y": x + z + x * z + noise + rng.standard_normal(n)[ward]})
    table = table.assign(yes=rng.random(n) < special.expit(x), days=rng.exponential(np.exp(-x)).round(2))
    return table.assign(died=1 * (rng.random(n) < 0.7), w=rng.uniform(0.5, 3, n), ward=[f"w{k}" for k in ward])


def holed(table, column, driver, seed=0):
    ranks = driver.rank(pct=True)
    return table.assign(**{column: table[column].mask(np.random.default_rng(seed).random(len(table)) < 0.7 * ranks)})


@pytest.mark.parametrize(
    ("formula", "options", "theirs"),
    [
        ("y ~ x * z", {"weights": "w"}, lambda t: smf.wls("y ~ x * z", t, weights=t.w).fit(cov_type="HC1")),
        ("y ~ x + z", {"groups": "ward"}, lambda t: smf.mixedlm("y ~ x + z", t, groups="ward").fit()),
        (
            "days ~ x + z",
            {"family": "cox", "event": "died"},
            lambda t: sm.PHReg(t.days, t[["x", "z"]], t.died, ties="efron").fit(),
        ),
        (
            "yes ~ x",
            {"weights": "w"},
            lambda t: sm.GLM(1 * t.yes, sm.add_constant(t.x), sm.families.Binomial(), var_weights=t.w).fit(
                cov_type="HC0"
            ),
        ),
    ],
)
def test_without_holes_it_is_the_fit_of_statsmodels(formula, options, theirs):
    ours = ic.fit_graph(table := whole(), iterations=1).pool(formula, **options)
    with warnings.catch_warnings(action="ignore"):
        fit = theirs(table)
    np.testing.assert_allclose(ours["estimate"], fit.params[: len(ours)], atol=1e-4)
    np.testing.assert_allclose(ours["std_error"], fit.bse[: len(ours)], rtol=2e-3)
    assert ours["missing_information"].max() < 1e-6


@pytest.mark.long
@pytest.mark.parametrize(
    ("formula", "line", "term"),
    [
        ("y ~ x * z", lambda t: t.x * t.z + t.x, "x:z"),
        ("y ~ x + I(x**2)", lambda t: t.x**2 + t.x, "I(x ** 2)"),
        ("y ~ x * g", lambda t: t.x * (t.g == "b"), "x:g[T.b]"),
        ("y ~ np.exp(x / 2)", lambda t: np.exp(t.x / 2), "np.exp(x / 2)"),
        ("y ~ bs(x, df=4)", lambda t: 2 * np.abs(t.x), "bs(x, df=4)[1]"),
        ("log(y) ~ x * z", lambda t: t.x * t.z, "x:z"),
    ],
)
def test_a_curved_term_keeps_its_strength(formula, line, term):
    rng = np.random.default_rng(1)
    table = whole(1500)[["x", "z"]].assign(g=rng.choice(list("abc"), 1500))
    table["y"] = line(table) + 0.7 * rng.standard_normal(1500)
    table["y"] = np.exp(table["y"]) if "log" in formula else table["y"]
    fewer = holed(table, "x", table.y).assign(
        g=table.g.mask(table.index % 9 == 0), y=table.y.mask(table.index % 11 == 0)
    )
    ours = ic.fit_graph(fewer, iterations=8).pool(formula, draws=10).loc[term]
    known = smf.ols(formula.replace("log", "np.log"), table).fit().params[term]
    assert abs(ours.estimate - known) < (0.3 if "bs" in term else 0.06) * abs(known)


def test_the_cox_model_of_pbc_agrees_with_mice():
    run, shares = ic.fit_graph(ic.load_dataset("pbc"), iterations=15), []
    found = run.pool(
        "time ~ age + log(bili) + albumin + log(copper) + edema",
        family="cox",
        event="status == 2",
        progress=shares.append,
    )
    mice, errors = [0.0384, 0.766, -0.738, 0.355, 1.088], np.array([0.0077, 0.098, 0.211, 0.146, 0.268])
    assert (np.abs(found["estimate"] - mice) < errors / 2).all() and np.allclose(found["std_error"], errors, rtol=0.15)
    assert np.allclose(np.log(found["hazard_ratio"]), found["estimate"]) and shares[-1] == 1


def test_the_blocks_cox_mode_is_breslows():
    table = whole()
    x = table[["x", "z"]].to_numpy()
    mode, information = posterior_mode(
        Survival(table.days.to_numpy(), table.died.to_numpy()).slopes(x), np.full(2, 1e9)
    )
    fit = sm.PHReg(table.days, x, table.died).fit()
    np.testing.assert_allclose(mode, fit.params, atol=1e-3)
    np.testing.assert_allclose(np.sqrt(np.diag(np.linalg.inv(information))), fit.bse, rtol=0.01)


def test_more_holes_ask_for_more_draws():
    table = whole()[["x", "z", "y"]]
    few, many = (ic.fit_graph(ic.delete_cells(table, rate), iterations=5).pool("y ~ x") for rate in (0.02, 0.4))
    assert few.attrs["draws"] == 20 < many.attrs["draws"]
    assert many["missing_information"].max() / many.attrs["draws"] < 0.11**2


@pytest.mark.filterwarnings("ignore::statsmodels.tools.sm_exceptions.ConvergenceWarning")
@pytest.mark.parametrize("formula", ["y ~ size + x", "y ~ size * x"])
def test_a_covariate_of_the_groups_is_drawn_once_for_each(formula):
    table, rng = whole()[["x", "ward"]], np.random.default_rng(0)
    size, shared = rng.standard_normal((2, 30))[:, np.arange(300) // 10]
    table = table.assign(size=size, y=2 * size + table.x + 0.5 * shared + rng.standard_normal(300))
    data = ic.Dataset(table.assign(size=table["size"].mask((table.index < 50) | (table.index % 7 == 0))))
    run = ic.fit_graph(data.with_rows(replicates="ward"), iterations=5)
    assert run.draws(1)[0]["size"].round(9).groupby(table.ward).nunique().max() == 1
    ours, known = run.pool(formula, draws=8).loc["size"], smf.mixedlm(formula, table, groups="ward").fit()
    assert abs(ours.estimate - known.params["size"]) < ours.std_error < 1.5 * known.bse["size"]


def test_weights_that_decide_the_holes_enter_the_draws():
    rng = np.random.default_rng(0)
    w = rng.choice([0.2, 4.0], 2000)
    table = pd.DataFrame({"y": w + rng.standard_normal(2000), "v": rng.standard_normal(2000), "survey_weight": w})
    data = ic.read_table(holed(table, "y", table.survey_weight).to_csv(index=False).encode())
    assert list(data.table) == ["y", "v"] and any("survey weight" in note for note in data.notes)
    mean = ic.fit_graph(data, iterations=5).pool("y ~ 1", weights="survey_weight", draws=10)["estimate"].iloc[0]
    assert mean == pytest.approx(np.average(table.y, weights=w), abs=0.1)


def test_a_level_without_support_is_named_and_its_draws_stay_in_range():
    run = ic.fit_graph(ic.read_table(INPUTS / "rare_level.csv"), iterations=10)
    with pytest.warns(UserWarning, match="No observed value supports g = a"):
        assert abs(run.pool("u ~ g")["estimate"].iloc[0]) < 1.5
    drawn = np.array([table["u"].iloc[100] for table in run.draws(30)])
    assert drawn.std() < 1.5 * run.data.table["u"].std() and np.abs(drawn).max() < 4.5


def test_any_name_can_stand_in_a_formula():
    names = {"x": "C", "z": "a ~ 'b\"\n", "y": "Q", "w": 7}
    run = ic.fit_graph(ic.delete_cells(whole()[list(names)].rename(columns=names), 0.1), iterations=5)
    found = run.pool(f"Q ~ C * Q({names['z']!r}) + I(Q(7) ** 2)", draws=5)
    assert len(found) == 5 and found["estimate"].iloc[3] == pytest.approx(1, abs=0.3)


def test_a_power_that_does_nothing_gets_a_warning():
    run = ic.fit_graph(whole(60), iterations=1)
    with pytest.warns(UserWarning, match="is the column itself"):
        run.pool("y ~ x + x**2")
    with warnings.catch_warnings(action="error"):
        assert len(run.pool("y ~ (x + z)**2 + I(x**2) + np.log(1 + (z**2))")) == 6


def test_a_term_that_uses_other_rows_gets_a_warning():
    run = ic.fit_graph(ic.delete_cells(whole()[["x", "z", "y"]], 0.1), iterations=5)
    with pytest.warns(UserWarning, match="cannot be made compatible.*center"):
        run.pool("y ~ I(x - x.mean()) * z", draws=3)
    with warnings.catch_warnings(action="error"):
        run.pool("y ~ center(x) * z", draws=3)


@pytest.mark.parametrize(
    ("formula", "options", "cause"),
    [
        ("days ~ x", {"family": "cox"}, "event="),
        ("days ~ x", {"event": "died"}, "event="),
        ("days ~ x", {"family": "cox", "event": "ward"}, "Say which is the event"),
        ("y ~ x", {"family": "cox", "event": "died"}, "not negative"),
        ("days ~ x", {"family": "cox", "event": "died", "weights": "w"}, "cannot be combined"),
        ("days ~ x", {"family": "cox", "event": "died", "groups": "ward"}, "cannot be combined"),
        ("yes ~ x", {"groups": "ward"}, "cannot be combined"),
        ("y ~ x", {"groups": "ward", "weights": "w"}, "cannot be combined"),
        ("y ~ x", {"weights": "z"}, "not negative"),
        ("y ~ x", {"groups": "x"}, "rows that share one"),
        ("y ~ x + (1 | ward)", {}, "groups="),
        ("y ~ x + I(x^2)", {}, "Write a square"),
        ("y ~ poly(x, 2)", {}, "Write a curve"),
        ("y ~ factor(ward)", {}, "Write a category"),
        ("Surv(days, died) ~ x", {}, "event="),
        ("y ~ .", {}, "Name each covariate"),
        ("y ~ log(x)", {}, "negative number"),
    ],
)
def test_what_is_not_supported_is_refused(formula, options, cause):
    with pytest.raises(ic.InputError, match=cause):
        ic.fit_graph(whole(60), iterations=1).pool(formula, **options)


@pytest.mark.long
@pytest.mark.parametrize(("sites", "declared"), [(3, False), (8, False), (3, True), (60, True)])
def test_few_groups_or_many_keep_a_slope_and_its_doubt(sites, declared):
    rng = np.random.default_rng(sites)
    (x, z, noise), site = rng.standard_normal((3, 300)), rng.integers(sites, size=300)
    shared = rng.standard_normal((2, sites))[:, site]
    table = pd.DataFrame({"x": x + shared[0], "z": z, "y": x + z + noise + shared.sum(axis=0)})
    table["site"] = [f"s{k}" for k in site]
    complete = smf.mixedlm("y ~ x + z", table, groups="site").fit()
    data = ic.Dataset(holed(table, "x", table["z"]))
    run = ic.fit_graph(data.with_rows(batch="site") if declared else data, iterations=5)
    with warnings.catch_warnings(action="error", category=UserWarning):
        found = run.pool("y ~ x + z", groups="site").loc["x"]
        warnings.filterwarnings("ignore", "A close call")  # rightly said of two draws
        run.pool("y ~ x + z + site", draws=2)
    assert found.lower < complete.params["x"] < found.upper and 1 < found.std_error / complete.bse["x"] < 1.5


@pytest.mark.parametrize("case", ["a second outcome", "a skewed covariate", "log odds", "weights"])
def test_the_pooled_estimate_is_near_that_of_the_whole_table(case):
    rng, formula, options = np.random.default_rng(1), "y ~ x + z", {}
    z, x, noise, other = rng.standard_normal((4, 1000))
    table = pd.DataFrame({"x": x + z / 2, "z": z})
    if case == "a second outcome":
        formula, table["y"] = "y ~ x * z", table.eval("x + z + x * z") + noise
        table["later"] = table["y"] + 0.3 * other
    elif case == "a skewed covariate":
        table = table.assign(x=np.exp(table["x"]), y=np.exp(table["x"]) + z + noise)
    elif case == "log odds":
        table["y"] = np.where(rng.random(1000) < special.expit(2 * table["x"] + z - 2), "yes", "no")
    else:
        options, table["w"] = {"weights": "w"}, np.where(other > 0.84, 10, 1) * rng.lognormal(0, 0.2, 1000)
        table["y"] = 2 * table["x"] * (other > 0.84) + z + noise
    wanted = ic.fit_graph(table, iterations=1).pool(formula, **options)["estimate"]
    run = ic.fit_graph(holed(holed(table, "x", table["z"]), "y", table["z"], seed=1), iterations=5)
    found = run.pool(formula, draws=5, **options)
    assert (abs(found["estimate"] - wanted) < 2 * found["std_error"]).all()


def test_a_conclusion_that_another_seed_could_change_is_warned_of():
    run = ic.fit_graph(ic.delete_cells(whole()[["x", "w", "y"]], 0.3), iterations=5)
    with warnings.catch_warnings(action="error"):
        run.pool("y ~ x", draws=20)
    at_the_edge = 1 - run.pool("y ~ x + w", draws=20).loc["w", "p_value"]
    with pytest.warns(UserWarning, match="close call for w:"):
        run.pool("y ~ x + w", draws=20, level=at_the_edge)


def test_the_mode_of_a_cox_model_is_found_beside_one_far_value():
    rng = np.random.default_rng(0)
    x = rng.lognormal(size=(400, 1))
    times = rng.exponential(np.exp(-0.4 * x[:, 0]))
    x[np.argsort(times)[15]] = 40
    x, events = (x - x.mean()) / x.std(), np.ones(400)
    mode = posterior_mode(Survival(times, events).slopes(x), np.array([1e6]))[0]
    exact = optimize.minimize_scalar(lambda slope: -PHReg(times, x, events).loglike(np.array([slope])), bounds=(-2, 2))
    assert mode[0] == pytest.approx(exact.x, abs=0.005)


def test_no_value_beyond_the_observed_ones_is_drawn_unless_high_values_go_missing():
    rng = np.random.default_rng(0)
    table = pd.DataFrame({"x": rng.lognormal(size=300), "z": rng.standard_normal(300)})
    table["y"] = table["x"] + table["z"] + rng.standard_normal(300)
    for lost, suspects in ((rng.random(300) < 0.3, set()), (table["y"] > table["y"].quantile(0.7), {"x"})):
        run = ic.fit_graph(table.assign(x=table["x"].mask(lost)), iterations=10)
        assert set(sides_of_missing(run.history)) == suspects
