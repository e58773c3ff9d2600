"""Shifts of some rows, tipping points, tables like the user's own, and studies that ignore nothing."""

import io
import itertools

import numpy as np
import pandas as pd
import pytest

import ic_explore as ic
from ic_explore.data.table import missing_cells, variables_of
from ic_explore.sources.dataset import as_dataset
from ic_explore.studies.recipe import Recipe
from ic_explore.studies.running import run_cell, tipping_of
from ic_explore.studies.specs import MODEL_SPECS, MODELS, SETTINGS
from ic_explore.studies.study import parse_study

pytestmark = pytest.mark.filterwarnings("ignore:A close call")
TERM = "arm[T.drug]"


@pytest.fixture(scope="module")
def trial():
    rng, drug = np.random.default_rng(0), np.arange(300) % 2 == 1
    before = rng.normal(20, 4, 300)
    score = (0.6 * before - 2 * drug + rng.gamma(4, 2, 300)).round()
    lost = rng.random(300) < np.where(drug, 0.35, 0.15)
    table = pd.DataFrame({"arm": np.where(drug, "drug", "control"), "before": before, "score": score})
    return ic.fit_graph(table.assign(score=table["score"].mask(lost)), iterations=10)


def lost_share(run, arm):
    table = run.data.with_extra()
    return table["score"][table["arm"] == arm].isna().mean()


@pytest.mark.parametrize(("arm", "sign"), [("drug", 1), ("control", -1)])
def test_a_shift_in_one_arm_moves_the_effect_by_its_missing_share(trial, arm, sign):
    shifted = trial.shifted({"score": 1.7}, where={"arm": arm}, units="own")
    before, after = (run.pool("score ~ arm", draws=5).loc[TERM, "estimate"] for run in (trial, shifted))
    assert after - before == pytest.approx(sign * 1.7 * lost_share(trial, arm))
    shifted.save(file := io.BytesIO())
    again = ic.load_run(io.BytesIO(file.getvalue()))
    assert again.summary() == shifted.summary() and f"where arm is {arm}" in again.summary()
    pd.testing.assert_frame_equal(again.draws(1)[0], shifted.draws(1)[0])


@pytest.mark.parametrize(
    ("shift", "more", "cause"),
    [
        (1, {"where": {"arm": "Drug"}}, "No row has 'Drug' in arm"),
        (1, {"where": {"treatment": "drug"}}, "'treatment' is not a column"),
        (1, {"where": "drug"}, "by column"),
        (1, {"units": "own"}, "must name the column"),
        ({"score": 1}, {"units": "points"}, "units"),
        ({"arm": 1}, {"units": "own"}, "no units"),
    ],
)
def test_a_shift_that_cannot_be_honoured_is_refused(trial, shift, more, cause):
    with pytest.raises(ic.InputError, match=cause):
        trial.shifted(shift, **more)


def test_the_verdict_finds_the_weakest_arm_and_the_map_agrees_with_shifting_both(trial):
    model = {"formula": "score ~ arm + before", "draws": 8}
    found = ic.tipping_points(trial, columns=["score"], units="own", **model)
    group, term, shift = found.weakest.iloc[0]
    assert (group, term) == ("arm is drug", TERM)
    assert shift == pytest.approx(-found.table.loc[TERM, "upper"] / lost_share(trial, "drug"), rel=0.1)
    assert "where arm is drug" in found.verdict and f"({shift:+.3g} in score)" in found.verdict
    grid = found.plot.map().layers[0].data
    for cell in grid.iloc[[100, 700, 1500]].itertuples():
        both = trial.shifted({"score": cell.first}, where={"arm": "control"}, units="own")
        direct = both.shifted({"score": cell.second}, where={"arm": "drug"}, units="own").pool(**model).loc[TERM]
        np.testing.assert_allclose([cell.lower, cell.upper], direct[["lower", "upper"]], atol=0.03)


def test_a_shift_does_not_unsettle_a_chain():
    run = ic.fit_graph(ic.load_dataset("pbc"))
    assert run.diagnostics().settled and run.shifted(-1).diagnostics().settled


@pytest.mark.parametrize(("name", "response"), [("boys", None), ("pbc", None), ("boys", "hc"), ("pbc", "hepato")])
def test_a_simulated_table_is_like_the_real_one(name, response):
    data = ic.load_dataset(name)
    run = ic.fit_regression(data, response, iterations=10) if response else ic.fit_graph(data, iterations=10)
    like = run.simulate(n=500, seed=1)
    real, kinds = variables_of(data), like.kinds
    assert kinds.to_dict() == data.kinds[data.kinds != "text"].to_dict()
    shares = pd.Series(missing_cells(data).mean(axis=0), real.columns)[kinds.index]
    assert np.abs(missing_cells(like).mean(axis=0) - shares).max() < 0.05
    for column, kind in kinds.items():
        values = like.complete[column].dropna()
        if kind in ("two-valued", "ordered", "category"):
            assert set(values) <= set(real[column].dropna())
        else:
            assert values.min() >= 0 and (kind != "count" or not (values % 1).any())
    assert "optimistic" in like.notes[0] and not missing_cells(run.simulate(50, missing=0)).any()
    assert like.table.equals(run.simulate(n=500, seed=1).table)


def test_a_simulated_table_follows_its_truth_and_keeps_a_limit():
    table = ic.simulate_graph(n=300, p=6).table
    amounts = np.exp(table["v1"] / table["v1"].std())
    run = ic.fit_graph(as_dataset(table.assign(v1=amounts.astype(object).mask(amounts < 0.5, "<0.5"))), iterations=8)
    like = run.simulate(n=20_000)
    assert len(like.facts.limits) / 20_000 == pytest.approx((amounts < 0.5).mean(), abs=0.03)
    truth = like.truth["precision"].to_numpy()
    assert (truth != 0).sum() == 6 + 2 * len(run.edges())
    ranked = 6 / np.pi * np.arcsin(np.linalg.inv(truth) / 2)  # Spearman's correlation of a normal pair
    np.testing.assert_allclose(like.complete.corr("spearman"), ranked, atol=0.03)


def test_subsets_are_nested_and_take_samples_whole():
    data = ic.load_dataset("sleepstudy").with_rows(time="Days", series="Subject")
    small, large = (data.subset(n=n, seed=3).extra["Subject"].value_counts().loc[lambda k: k > 0] for n in (52, 100))
    assert small.tolist() == [10] * 5 and set(small.index) < set(large.index)
    cells = ic.Study(settings={"data": "pbc"}, vary={"n": [60, 120]}, replicates=1).cells()
    assert [len(cell.recipe.dataset().table) for cell in cells] == [60, 120]
    with pytest.raises(ic.InputError, match="simulate from its fit"):
        data.subset(n=181)


def test_a_study_of_tables_like_the_real_one_has_a_truth_and_says_that_it_is_optimistic():
    study = ic.Study(settings={"data": "boys", "source": "fit", "iterations": 5}, vary={"n": [60, 900]}, replicates=1)
    sweep = ic.run_study(study, workers=1)
    few, many = sweep.means("missed_rate").query("method == 'chain'")["mean"]
    assert many < few and "optimistic" in sweep.summary()
    recipe, names = study.cells()[0].recipe, {}
    exec(recipe.code(), names)
    pd.testing.assert_frame_equal(names["data"].table, recipe.dataset().table)


def test_a_mechanism_without_a_missing_rate_is_refused():
    with pytest.raises(ic.InputError, match="set a missing rate"):
        ic.Study(settings={"data": "pbc"}, vary={"mechanism": ["mcar", "mar"]}).cells()


def other_value(setting):
    if setting.choices:
        return next((code for code in setting.choices if code != setting.default), None)
    if isinstance(setting.default, bool):
        return not setting.default
    if isinstance(setting.default, int | float):
        return setting.default + setting.step * (1 if setting.default + setting.step <= setting.high else -1)
    return None


@pytest.mark.parametrize("model", MODELS)
def test_every_setting_that_a_study_varies_changes_its_data_or_its_fit(model):
    known, tried = SETTINGS[model], 0
    sources = [{}, {"data": "pbc" if "pbc" in known["data"].choices else list(known["data"].choices)[-2]}]
    for fixed, (name, setting) in itertools.product(sources, known.items()):
        if name == "data" or (value := other_value(setting)) is None:
            continue
        try:
            cells = ic.Study(model=model, settings=fixed, vary={name: [setting.default, value]}, replicates=1).cells()
        except ic.InputError as error:
            assert "no effect" in str(error)
            continue
        first, second = (cell.recipe for cell in cells)
        reading = [(recipe.q, recipe.adjusted, recipe.shift) for recipe in (first, second)]
        assert first.code() != second.code() or reading[0] != reading[1], name
        tried += 1
    assert tried > 10 and MODEL_SPECS[model].settings is known


def test_a_study_follows_hubs():
    found = run_cell(Recipe.of("graph", {"data": "hub", "p": 40, "n": 400, "iterations": 4}))[1]
    truth = ic.simulate_graph("hub", p=40, n=400).truth["precision"]
    assert {name for name in found if name.startswith("Hub")} == {
        f"Hub: {v}" for v in truth.index[(truth != 0).sum() > 9]
    }


def test_a_study_file_holds_the_tipping_point_and_never_runs_its_formula():
    plan = {"formula": "v1 ~ v2", "family": "linear", "picks": {"outcome": "0", "terms": "1"}}
    study = ic.Study(settings={"p": 5, "iterations": 4}, vary={"seed": [0]}, tipping=plan)
    assert tipping_of(parse_study(study.to_toml().encode())).table.index.tolist() == ["Intercept", "v2"]
    with pytest.raises(ic.InputError, match="never run"):
        tipping_of(parse_study(study.to_toml().replace("v1 ~ v2", "v1 ~ I(1 / 0)").encode()))
