"""A column that another determines or bounds: found, kept in every table, and no finding."""

import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import ic_explore as ic
from ic_explore.data.guess.rules.search import find_rules
from ic_explore.data.table import rules_of
from ic_explore.data.units import in_own_units

INPUTS = Path(__file__).parents[1] / "inputs"


def tables_of(data, tmp_path):
    run = ic.fit_graph(data, iterations=10)
    run.save(tmp_path / "run.icx")
    imputer = pickle.loads(pickle.dumps(ic.ICImputer(iterations=6).fit(data)))
    again = ic.load_run(tmp_path / "run.icx").imputed()
    return run, [run.imputed(), *run.draws(3), run.shifted(1.0).imputed(), again, imputer.transform(data)]


def linked(run):
    return {frozenset(pair) for pair in run.edges()[["source", "target"]].to_numpy()}


def survey(n=300, seed=0, rate=0.12):
    rng = np.random.default_rng(seed)
    z = rng.standard_normal((n, 8)) + 0.6 * rng.standard_normal((n, 1))
    t = pd.DataFrame({"height": (170 + 8 * z[:, 0]).round(1), "weight": (78 + 11 * z[:, 1]).round(1)})
    t["bmi"] = (t["weight"] / t["height"] ** 2 * 1e4).round(1)
    t["obese"] = np.where(t["bmi"] >= 30, "yes", "no")
    t["chol"], t["hdl"] = (210 + 30 * z[:, 2]).round(), (55 + 9 * z[:, 3]).round()
    t["trig"] = np.exp(4.8 + 0.35 * z[:, 4]).round()
    t["ldl"] = (t["chol"] - t["hdl"] - t["trig"] / 5).round()
    t["income"] = np.exp(10 + 0.5 * z[:, 5]).round()
    t["log10_income"], t["income_rank"] = np.log10(t["income"]).round(3), t["income"].rank()
    t["smoking"] = np.array(["never", "former", "current"])[np.digitize(z[:, 6], [0, 0.8])]
    t["ever"], t["y"] = np.where(t["smoking"] == "never", "no", "yes"), (z[:, 7] + z[:, 5]).round(2)
    return t.mask(rng.random(t.shape) < rate)


def check_survey(table):
    assert table.notna().all(axis=None)
    assert ((table["bmi"] >= 30) == (table["obese"] == "yes")).all()
    assert np.allclose(table["bmi"], table["weight"] / table["height"] ** 2 * 1e4, atol=0.06)
    assert np.allclose(table["ldl"], table["chol"] - table["hdl"] - table["trig"] / 5, atol=1.01)
    assert np.allclose(table["log10_income"], np.log10(table["income"]), atol=0.01)
    assert table[["income", "income_rank"]].corr("spearman").iloc[0, 1] > 0.999
    assert ((table["smoking"] == "never") == (table["ever"] == "no")).all()


@pytest.mark.long
@pytest.mark.parametrize("seed", range(3))
def test_the_rules_of_a_health_survey(seed, tmp_path):
    data = ic.read_table(survey(seed=seed).to_csv(index=False).encode())
    derived = {"bmi", "obese", "ldl", "log10_income", "income_rank", "ever"}
    assert {rule.column for rule in rules_of(data)} == derived
    run, tables = tables_of(data, tmp_path)
    assert not derived & set().union(*linked(run))
    for table in tables:
        check_survey(table)


def test_other_models_and_transforms_keep_the_rules():
    table = survey()
    check_survey(ic.fit_regression(table, "y", iterations=6).imputed())
    check_survey(ic.fit_integrated_graph([table, survey(seed=1)], iterations=4).imputed().loc[2])
    check_survey(ic.fit_mixture_regression(table, "y", iterations=4).imputed())
    data = ic.Dataset(table).standardised()
    check_survey(in_own_units(ic.fit_graph(data, iterations=6).imputed(), data))
    pooled = ic.fit_graph(table, iterations=6).pool("y ~ log10_income + obese", draws=4)
    assert pooled.loc["log10_income", "lower"] > 0
    assert "bmi" not in ic.fit_regression(table, "obese", iterations=4).selected


def test_a_logarithm_a_cut_off_and_bands(tmp_path):
    data = ic.read_table(INPUTS / "recoded_copy.csv")
    run, tables = tables_of(data, tmp_path)
    assert linked(run) <= {frozenset(pair) for pair in (("bmi", "crp"), ("age", "crp"), ("age", "bmi"))}
    for table in tables:
        assert np.allclose(table["log_crp"], np.log(table["crp"]), atol=1e-4)
        assert (table["obese"] == (table["bmi"] >= 30)).all()
        bands = pd.cut(table["age"], [0, 40, 60, 200], right=False, labels=["20-39", "40-59", "60+"])
        assert (bands.astype(str) == table["age_group"]).all()
    guessed = tables[1]["age"][data.table["age"].isna()]
    assert guessed.isin([39, 40, 59, 60]).mean() < 0.3  # drawn within the band, and not pushed to its edge
    assert data.with_rules({"age_group": False}).kinds["age_group"] == "ordered"
    assert data.with_kinds({"age_group": "category"}).kinds["age_group"] == "category"


def test_dummies_are_one_category(tmp_path):
    data, jobs = ic.read_table(INPUTS / "dummies.csv"), ["job_b", "job_c", "job_d"]
    run, tables = tables_of(data, tmp_path)
    assert not any(pair <= set(jobs) for pair in linked(run))
    for table in tables:
        sums = table.loc[data.table["job_b"].isna(), jobs].sum(axis=1)
        assert sums.isin([0, 1]).all() and 0.1 < (sums == 0).mean() < 0.45
    assert len(run.pool("y ~ x * job_c", draws=3)) == 4


def test_a_full_set_of_dummies_with_single_cells_missing(tmp_path):
    rng = np.random.default_rng(0)
    level = rng.integers(4, size=250)
    table = pd.get_dummies(level, dtype=float).set_axis(["north", "south", "east", "west"], axis=1)
    table = table.assign(x=level + rng.standard_normal(250), z=rng.standard_normal(250))
    for filled in tables_of(ic.Dataset(table.mask(rng.random(table.shape) < 0.15)), tmp_path)[1]:
        assert (filled.iloc[:, :4].sum(axis=1) == 1).all() and filled.iloc[:, :4].isin([0, 1]).all(axis=None)


def test_an_order_between_two_columns(tmp_path):
    run, tables = tables_of(ic.read_table(INPUTS / "one_below_another.csv"), tmp_path)
    assert all((table["age_at_onset"] <= table["age"]).all() for table in tables)
    assert frozenset(("age", "age_at_onset")) not in linked(run)


def test_only_codes_that_occur(tmp_path):
    data = ic.read_table(INPUTS / "numeric_codes.csv")
    assert all(table["country"].isin(data.table["country"].dropna()).all() for table in tables_of(data, tmp_path)[1])


def test_what_follows_from_the_groups_stays_in_their_model():
    rng, plant = np.random.default_rng(0), np.repeat(list("abcdefghijkl"), 10)
    table = pd.DataFrame({"plant": plant, "chilled": np.where(plant > "f", "yes", "no"), "x": rng.standard_normal(120)})
    table["y"] = table["x"] + 3 * (plant > "f") + rng.standard_normal(120)
    assert "chilled" in ic.fit_mixed_regression(table, "y", "plant", iterations=8).selected


def clean_table(seed):
    rng = np.random.default_rng(seed)
    n, p = rng.choice([12, 30, 80, 300]), rng.choice([4, 10, 25])
    strength = rng.uniform(0, 0.85)
    z = np.sqrt(strength) * rng.standard_normal((n, 1)) + np.sqrt(1 - strength) * rng.standard_t(8, (n, p))
    shapes = (
        lambda x: (rng.uniform(0, 60) + rng.uniform(1, 15) * x).round(1),
        lambda x: np.exp(rng.uniform(0, 3) + x / 2).round(2),
        lambda x: 1.0 * (x > rng.uniform(-1, 1.5)),
        lambda x: np.digitize(x, [-1, -0.3, 0.4, 1.2]) + 1.0,
        lambda x: 1.0 * rng.poisson(np.exp(1 + x / 2)),
    )
    table = pd.DataFrame({f"v{j}": shapes[rng.integers(5)](z[:, j]) for j in range(p)})
    return table.mask(rng.random((n, p)) < 0.1)


@pytest.mark.long
def test_clean_tables_get_no_rule():
    false = [(seed, rules[0].statement) for seed in range(400) if (rules := find_rules(clean_table(seed)))]
    assert len(false) <= 4, false


def test_groups_that_lie_apart_and_running_numbers_are_no_rule():
    rng, group = np.random.default_rng(0), np.repeat([0.0, 1.0], 50)
    table = pd.DataFrame({"n": np.arange(100), "arm": group, "petal": 9 * group + rng.standard_normal(100)})
    assert not find_rules(table.assign(cases=rng.poisson(5, 100).cumsum()))


@pytest.mark.parametrize("n", [60, 200, 2000])
def test_a_cut_off_is_a_rule_and_a_label_that_moves_a_column_is_none(n):
    found = []
    for seed in range(12):
        rng = np.random.default_rng(seed)
        sex, level = rng.random(n) < 0.5, rng.lognormal(size=n).round(seed % 3 + 1)
        table = {"xist": rng.standard_normal(n) + (5 + seed / 3) * sex, "sex": np.where(sex, "f", "m")}
        kinds = ic.Dataset(pd.DataFrame(table | {"level": level, "high": level > 1.25})).kinds
        found.append(kinds[["sex", "high"]] == "total")
    assert np.mean(found, axis=0)[0] < 0.1 and np.mean(found, axis=0)[1] > 0.9


def with_noise_and_holes(columns, seed=0, rate=0.12):
    rng, table = np.random.default_rng(seed), pd.DataFrame(columns)
    table = table.assign(x=rng.standard_normal(len(table)), z=rng.standard_normal(len(table)))
    return ic.read_table(table.mask(rng.random(table.shape) < rate).to_csv(index=False).encode())


def test_dummies_beside_their_source_and_recodings_that_are_not_monotone(tmp_path):
    rng, scale = np.random.default_rng(1), np.array(["Poor", "Fair", "Good", "Very good"])
    sources = pd.DataFrame({"arm": rng.choice(["placebo", "low", "high"], 250), "edu": rng.integers(1, 5, 250)})
    sources = sources.assign(health=rng.choice(scale, 250), bmi=rng.normal(26, 5, 250).round(1))
    derived = {
        "arm_low": lambda t: t["arm"] == "low",
        "arm_high": lambda t: t["arm"] == "high",
        **{f"edu_{k}": lambda t, k=k: t["edu"] == k for k in (2, 3, 4)},
        "unwell": lambda t: t["health"].isin(scale[:2]),
        "normal_weight": lambda t: (t["bmi"] >= 18.5) & (t["bmi"] < 25),
    }
    run, tables = tables_of(
        with_noise_and_holes(sources.assign(**{k: 1 * f(sources) for k, f in derived.items()})), tmp_path
    )
    assert set(run.names()).isdisjoint(derived)
    for table in tables:
        assert [name for name, follows in derived.items() if (table[name] != follows(table)).any()] == []


@pytest.mark.parametrize(("no", "yes", "jobs"), [("No", "Yes", "bcd"), ("FALSE", "TRUE", "abcd")])
def test_dummies_written_as_words(no, yes, jobs, tmp_path):
    job = np.random.default_rng(0).choice(list("abcd"), 200)
    run, tables = tables_of(with_noise_and_holes({f"job_{k}": np.where(job == k, yes, no) for k in jobs}), tmp_path)
    assert not any(all(name.startswith("job") for name in pair) for pair in linked(run))
    for table in (table.filter(like="job") for table in tables):
        assert table.isin([no, yes]).all(axis=None)
        assert set((table == yes).sum(axis=1)) == ({1} if "a" in jobs else {0, 1})


def test_a_derived_column_keeps_its_detection_limit(tmp_path):
    creatinine = np.random.default_rng(0).lognormal(0, 0.3, 200).round(2)
    rate = (80 * creatinine**-1.154).round()
    data = with_noise_and_holes({"creatinine": creatinine, "egfr": np.where(rate > 90, ">90", rate.astype(str))})
    beyond = data.facts.limits["row"].to_numpy()
    run, tables = tables_of(data, tmp_path)
    assert "egfr" not in run.names()
    for table in tables:
        assert (table["egfr"].iloc[beyond] > 90).all() and (table["creatinine"].iloc[beyond] < 0.92).all()
    assert np.corrcoef(tables[0]["egfr"].iloc[beyond], rate[beyond])[0, 1] > 0.8


def test_a_copy_follows_when_a_rule_moves_its_original(tmp_path):
    age = np.random.default_rng(0).integers(20, 85, 250)
    data = with_noise_and_holes({"age": age, "age_sq": age**2, "centred": age - 51.25, "born_in": 2020 - age}, rate=0.3)
    for table in tables_of(data, tmp_path)[1]:
        assert (table["age"] + table["born_in"] == 2020).all() and np.allclose(table["centred"], table["age"] - 51.25)


def test_a_count_within_another_keeps_its_order(tmp_path):
    pregnancies = (rng := np.random.default_rng(0)).poisson(2.5, 200)
    data = with_noise_and_holes({"pregnancies": pregnancies, "births": rng.binomial(pregnancies, 0.75)})
    assert all((table["births"] <= table["pregnancies"]).all() for table in tables_of(data, tmp_path)[1])


def test_a_study_keeps_its_sum_though_another_lacks_a_part():
    a, b = np.random.default_rng(0).poisson(6, (2, 150))
    whole = with_noise_and_holes({"a": a, "b": b, "total": a + b})
    run = ic.fit_integrated_graph([whole, with_noise_and_holes({"a": b, "total": a + b}, 1)], iterations=4)
    known = whole.table["b"].notna().to_numpy()
    for table in (run.imputed(), *run.draws(2)):
        assert list(table) == ["a", "total", "x", "z"] and table.notna().all(axis=None)
        assert ((table["total"] - table["a"]).loc[1][known] == b[known]).all()


@pytest.mark.parametrize("n", [60, 200])
def test_rare_diagnoses_and_a_score_that_falls_are_no_rule(n):
    false = 0
    for seed in range(100):
        rng = np.random.default_rng(seed)
        history = pd.DataFrame(1.0 * (rng.random((n, 8)) < 0.08), columns=[f"hx_{k}" for k in "abcdefgh"])
        before, after = (6 * (0.9 * rng.standard_normal(n) + 0.44 * rng.standard_normal((2, n))) + [[30], [22]]).round()
        false += len(find_rules(history.assign(score_baseline=before, score_followup=after))) > 0
    assert false <= 2
