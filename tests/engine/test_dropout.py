"""Patients who leave, values that vanish, and what a result says of itself."""

import io
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from scipy import special

import ic_explore as ic
from ic_explore.imputation.time_course import efron_scores
from ic_explore.studies.own_files import OwnFiles, prepared

INPUTS = Path(__file__).parents[1] / "inputs"
pytestmark = pytest.mark.filterwarnings("ignore:A close call")


def visits(seed=0, patients=300):
    """A patient is the likelier to leave, the higher the last score was."""
    rng, month = np.random.default_rng(seed), np.arange(5)
    score = 0.3 * month + rng.standard_normal((patients, 1)) + 0.6 * rng.standard_normal((patients, 5))
    score[:, 1:][(rng.random((patients, 4)) < special.expit(1.5 * score[:, :4] - 3)).cumsum(axis=1) > 0] = np.nan
    each = {
        "id": np.arange(patients),
        "arm": np.resize(["control", "drug"], patients),
        "age": rng.normal(size=patients),
    }
    table = pd.DataFrame({name: np.repeat(own, 5) for name, own in each.items()})
    return table.assign(month=np.tile(month, patients), score=score.ravel())


def test_a_declared_time_course_gives_the_trend_of_the_mixed_model():
    table = visits()
    run = ic.fit_graph(ic.Dataset(table).with_rows(time="month", series="id"), iterations=8)
    mixed = smf.mixedlm("score ~ month", seen := table.dropna(), groups=seen["id"]).fit().params["month"]
    assert run.pool("score ~ month", draws=15).loc["month", "estimate"] == pytest.approx(mixed, abs=0.025)
    assert smf.ols("score ~ month", seen).fit().params["month"] < 0.7 * mixed


def test_the_mean_of_a_skewed_column_whose_high_values_go_missing():
    rng = np.random.default_rng(0)
    x = rng.standard_normal(2000)
    y = np.exp(0.8 * (0.7 * x + 0.714 * rng.standard_normal(2000)))
    table = pd.DataFrame({"x": x, "y": np.where(rng.random(2000) < special.expit(1.5 * x - 0.9), np.nan, y)})
    found = ic.fit_graph(table, iterations=10).pool("y ~ 1", draws=15).iloc[0]
    assert table["y"].mean() < found["lower"] < y.mean() < found["upper"]


def test_a_wide_table_is_the_pivot_and_absent_visits_are_counted():
    long = visits(patients=40).dropna().sample(frac=1, random_state=0)
    wide = ic.Dataset(long).wide(series="id", time="month").with_extra().sort_index()
    pivot = long.pivot(index="id", columns="month", values="score")
    np.testing.assert_array_equal(wide[[f"score_{k}" for k in range(5)]], pivot)
    assert wide["arm"].tolist() == ["control", "drug"] * 20
    for data in (
        ic.Dataset(long).with_rows(time="month", series="id"),
        ic.read_table(io.StringIO(long.to_csv(index=False))),
    ):
        assert any(note.startswith(f"{200 - len(long)} visits") and "data.wide(" in note for note in data.notes)
    with pytest.raises(ic.InputError, match="several rows at month"):
        ic.Dataset(pd.concat([long, long[:1]])).wide(series="id", time="month")


def test_a_study_and_its_code_make_the_table_wide(tmp_path):
    visits(patients=40).dropna().to_csv(path := tmp_path / "long.csv", index=False)
    steps, names = {"wide": {"series": "id", "time": "month"}}, {"ic": ic}
    exec(OwnFiles((str(path),), prepare=steps).code(), names)
    pd.testing.assert_frame_equal(names["data"].table, prepared(ic.read_table(path), steps).table)
    assert len(names["data"].table) == 40


def test_proteins_seen_in_one_group_only_are_imputed_low_in_the_other():
    data = ic.read_table(INPUTS / "absent_in_controls.csv")
    table, filled = data.table.iloc[:, :4], ic.fit_graph(data, dropout=True, iterations=15).imputed().iloc[:, :4]
    assert (filled.where(table.isna()).max() < table.min()).all()
    assert filled.where(table.isna()).mean().max() < np.nanquantile(data.table, 0.15)


def test_a_single_yes_is_imputed_and_a_known_total_is_kept():
    assert ic.fit_graph(ic.read_table(INPUTS / "single_yes.csv")).imputed().notna().all(axis=None)
    table = pd.read_csv(INPUTS / "total_in_new_rows.csv")
    new = pd.DataFrame([[np.nan, 4, 5, 24]], columns=table.columns[:4]).reindex(columns=table.columns)
    assert ic.ICImputer(iterations=8).fit(table).transform(new)[0, 0] == pytest.approx(15)


def test_a_pooled_result_names_its_event():
    found = ic.fit_graph(ic.read_table(INPUTS / "event_unnamed.csv"), iterations=5).pool(
        "status ~ tumour_load", draws=3
    )
    assert "status = remission" in repr(found) and "status = remission" in found.attrs["note"]


def test_score_residuals_with_ties_are_the_derivatives_of_efrons_likelihood():
    rng = np.random.default_rng(0)
    x, times, events = rng.standard_normal((30, 2)), rng.integers(5, size=30), 1.0 * (rng.random(30) < 0.7)
    slopes = np.array([0.4, -0.2])

    def score(weights):
        risks, total = weights * np.exp(x @ slopes), np.zeros(2)
        for time in np.unique(times[events > 0]):
            dying = (times == time) & (events > 0)
            total += weights[dying] @ x[dying]
            for gone in np.arange(dying.sum()) / dying.sum():
                at_risk = risks * ((times >= time) - gone * dying)
                total -= weights[dying].mean() * (at_risk @ x) / at_risk.sum()
        return total

    numeric = [(score(1 + 1e-6 * row) - score(1 - 1e-6 * row)) / 2e-6 for row in np.eye(30)]
    np.testing.assert_allclose(efron_scores(x, times, events, slopes), numeric, atol=1e-6)


def test_missingness_tests_dates_and_many_labels_and_names_nothing_without_evidence():
    found = ic.read_table(INPUTS / "missing_by_date_and_hospital.csv").missingness()
    assert found["depends_on"].to_dict() == {"hb": "hospital", "creatinine": "admitted", "sodium": None}
    assert found.loc["hb", "direction"].startswith("more often in")


@pytest.fixture
def grouped():
    table = ic.simulate_graph(n=120, p=5).table.mask(np.random.default_rng(0).random((120, 5)) < 0.1)
    return table.assign(site=np.repeat(["a", "b"], 60), smokes=np.resize(["yes", "no", "no"], 120))


def test_an_integrated_run_is_shifted_group_by_group(grouped):
    run = ic.fit_integrated_graph(grouped, by="site", iterations=4)
    moved = run.shifted({"v1": 1}, where={"site": "b"}, units="own").draws(1)[0]["v1"] - run.draws(1)[0]["v1"]
    np.testing.assert_allclose(moved, grouped["v1"].isna() & (grouped["site"] == "b"), atol=1e-9)
    assert (run.shifted(1).imputed()["v2"] - run.imputed()["v2"]).sum() > 0


def test_words_that_one_group_lacks(grouped):
    grouped.loc[:59, "smokes"] = np.nan
    run = ic.fit_integrated_graph(grouped, by="site", iterations=4)
    assert any("smokes" in note for note in run.notes) and len(run.edges())
    assert run.cells()[["fill", "lower", "upper"]].notna().all(axis=None) and len(run.imputed()) == 120
