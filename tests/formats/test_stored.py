"""What users stored opens whole. The fixtures are never regenerated: a new format gets a new folder."""

import io
import json
import pickle
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import ic_explore as ic
from ic_explore.runs.archive import saved_view
from ic_explore.studies.exports import result_table, run_bytes
from ic_explore.studies.lesson import read_lesson
from ic_explore.studies.recipe import Recipe
from ic_explore.studies.specs import MODELS

FIRST = Path(__file__).parent / "version-1"
SECOND, THIRD, FOURTH = (FIRST.with_name(f"version-{k}") for k in (2, 3, 4))
VARIANTS = [
    *((model, {}) for model in MODELS),
    *(("graph", {"estimator": name, "p": 20, "chains": 2}) for name in ("psi", "glasso", "nodewise")),
    ("graph", {"rate": 0.0, "p": 20}),
    ("regression", {"covariates": "independent", "data": "carrots"}),
    ("regression", {"graph_estimator": "glasso", "p": 20, "start": "random"}),
    *(("random-coefficients", {"method": name, "data": "carrots", "prior_scale": 0.1}) for name in ("gibbs", "em")),
]


def reopened(content):
    return ic.load_run(io.BytesIO(content))


def rewritten(content, change):
    out = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(content)) as old, zipfile.ZipFile(out, "w") as new:
        header = json.loads(old.read("run.json"))
        replaced = change(header) or {}
        for name in old.namelist():
            new.writestr(name, json.dumps(header) if name == "run.json" else replaced.get(name, old.read(name)))
    return out.getvalue()


@pytest.fixture(scope="module")
def saved():
    return run_bytes(Recipe.of("graph", {"p": 10, "iterations": 3}).begin().advance())


@pytest.mark.parametrize(("model", "settings"), VARIANTS)
def test_a_saved_run_goes_on_as_if_it_had_never_stopped(model, settings):
    run = Recipe.of(model, {"iterations": 8, **settings}).begin().advance(5)
    again = reopened(run_bytes(run)).advance()
    pd.testing.assert_frame_equal(result_table(again), result_table(run.advance()), check_exact=True)
    pd.testing.assert_frame_equal(again.data.with_extra(), run.data.with_extra())
    assert again.notes == run.notes


def test_odd_names_and_types_come_back():
    table = ic.delete_cells(ic.simulate_graph(n=30, p=5), 0.1).table.set_axis([7, "a", "a", ("b", 1), "=x"], axis=1)
    table = table.assign(word=["u", None] * 15, kind=pd.Categorical(["p", "q"] * 15)).set_axis(
        pd.date_range("2020", periods=30)
    )
    run = ic.fit_graph(table, iterations=3)
    pd.testing.assert_frame_equal(reopened(run_bytes(run)).imputed("chain"), run.imputed("chain"), check_freq=False)


@pytest.mark.parametrize("model", MODELS)
def test_runs_of_format_1_open_and_go_on(model):
    run, then = ic.load_run(FIRST / f"{model}.icx"), pd.read_csv(FIRST / f"{model}.traces.csv")
    np.testing.assert_allclose(run.traces(), then.iloc[:, 2:])
    assert len(result_table(run)) > 0
    assert run.advance(2).iteration == 8


def test_studies_sweeps_and_lessons_of_format_1_open():
    sweep = ic.load_sweep(FIRST)
    assert sweep.study == ic.load_study(FIRST / "study.toml")
    pd.testing.assert_series_equal(sweep.table["area"], pd.read_csv(FIRST / "results.csv")["area"])
    assert read_lesson(FIRST / "lesson.toml").holds == ["average > last"]


@pytest.mark.parametrize("name", ["kinds", "logistic", "own"])
def test_runs_of_format_2_open_whole(name):
    run, then = ic.load_run(SECOND / f"{name}.icx"), pd.read_csv(SECOND / f"{name}.traces.csv")
    np.testing.assert_allclose(run.traces(), then.iloc[:, 2:])
    assert len(result_table(run)) > 0 and run.imputed("chain").notna().all(axis=None)
    assert run.data.kinds.tolist() == json.loads((SECOND / "kinds.json").read_bytes())[name]
    assert name == "own" or run.advance(2).iteration == 6


def test_studies_and_lessons_of_format_2_open():
    assert ic.load_study(SECOND / "study.toml").vary == {"dropout": [False, True]}
    assert read_lesson(SECOND / "lesson.toml").cured().settings["dropout"]


@pytest.mark.parametrize("name", ["rows", "response", "rules"])
def test_runs_of_format_3_open_whole(name):
    run, then = ic.load_run(THIRD / f"{name}.icx"), pd.read_csv(THIRD / f"{name}.traces.csv")
    np.testing.assert_allclose(run.traces(), then.iloc[:, 2:])
    pd.testing.assert_frame_equal(run.imputed("chain"), pd.read_csv(THIRD / f"{name}.imputed.csv"), check_dtype=False)
    assert run.data.facts.rows_from == ({} if name == "rules" else {"batch": "plate", "time": "minute"})
    assert run.advance(2).iteration == 6


@pytest.mark.parametrize("name", ["tables", "mixed", "mixture", "ratings"])
def test_runs_of_format_3_without_a_prepared_table_keep_their_results_and_go_on(name):
    run, then = ic.load_run(THIRD / f"{name}.icx"), pd.read_csv(THIRD / f"{name}.results.csv", index_col=0)
    np.testing.assert_allclose(run.traces(), pd.read_csv(THIRD / f"{name}.traces.csv").iloc[:, 2:])
    if name == "tables":
        edges = run.edges(0.3).head(len(then))  # the weakest has a larger q-value, now that rival graphs test it too
        np.testing.assert_allclose(edges[["score", "frequency"]], then[["score", "frequency"]], atol=1e-6)
    else:
        np.testing.assert_allclose(pd.DataFrame(run.coefficients), then, atol=1e-9)
    assert run.imputed().select_dtypes("number").notna().all(axis=None)
    assert reopened(run_bytes(run.advance(2))).advance(1).iteration == 7


def test_studies_and_lessons_of_format_3_open():
    assert ic.load_study(THIRD / "study.toml").vary == {"rows": ["declared", "independent"]}
    assert read_lesson(THIRD / "lesson.toml").cured().settings["rows"] == "declared"


@pytest.mark.parametrize("name", ["graph", "groups", "regression", "mixed", "mixture"])
def test_runs_of_format_4_open_whole(name):
    run, then = ic.load_run(FOURTH / f"{name}.icx"), pd.read_csv(FOURTH / f"{name}.traces.csv")
    np.testing.assert_allclose(run.traces(), then.iloc[:, 2:])
    imputed = run.imputed() if name in ("mixed", "mixture") else run.imputed("chain")
    np.testing.assert_allclose(imputed.select_dtypes("number"), pd.read_csv(FOURTH / f"{name}.imputed.csv"), atol=1e-6)
    assert saved_view(io.BytesIO((FOURTH / f"{name}.icx").read_bytes())) == {"q": "0.1"}
    assert run.advance(2).iteration == 6


def test_studies_sweeps_lessons_and_imputers_of_format_4_open():
    study, sweep = ic.load_study(FOURTH / "study.toml"), ic.load_sweep(FOURTH)
    assert study.prepare == {"kinds": {"pain": ["none", "mild", "severe"]}, "rows": {"batch": "plate"}}
    assert len(study.sha256) == 1 and sweep.study.prepare == study.prepare
    pd.testing.assert_series_equal(sweep.table["findings"], pd.read_csv(FOURTH / "results.csv")["findings"])
    assert len(read_lesson(FOURTH / "lesson.toml").cases) == 4
    imputer, rows = pickle.loads((FOURTH / "imputer.pickle").read_bytes()), pd.read_csv(FOURTH / "table.csv")
    then = pd.read_csv(FOURTH / "imputer.imputed.csv")
    pd.testing.assert_frame_equal(imputer.transform(rows), then, atol=1e-6, check_dtype=False)


def test_runs_studies_and_schemas_of_format_5_open_whole():
    fifth = FOURTH.with_name("version-5")
    for name in ("spike-slab", "shifted"):
        run, then = ic.load_run(fifth / f"{name}.icx"), pd.read_csv(fifth / f"{name}.imputed.csv")
        np.testing.assert_allclose(run.imputed("chain").select_dtypes("number"), then, atol=1e-6)
    assert "where arm is drug" in run.summary()
    study, data = ic.load_study(fifth / "study.toml"), ic.read_table(fifth / "table.csv", schema=fifth / "schema.toml")
    assert study.tipping["formula"] == "score ~ arm" and study.cells(data)[0].recipe.values["source"] == "subset"
    assert (
        data.kinds[["change", "pain"]].tolist() == ["total", "ordered"] and data.schema.rules == run.data.schema.rules
    )


def test_a_cut_off_or_newer_file_gets_a_clear_error(saved):
    for size in (0, 10, len(saved) // 2, len(saved) - 1):
        with pytest.raises(ic.InputError, match="cut off"):
            reopened(saved[:size])
    with pytest.raises(ic.InputError, match="newer IC Explore"):
        reopened(rewritten(saved, lambda header: header.update(version=99)))


@pytest.mark.parametrize("entry", ["partners", "edges", "starts"])
@pytest.mark.parametrize("spoil", [lambda a: a + 1000, lambda a: a.astype(object), lambda a: a + 0.5, lambda a: a[:-1]])
def test_pickles_and_indices_that_point_outside_are_refused(saved, entry, spoil):
    def change(header):
        name, file = header["chains"][0][entry]["array"], io.BytesIO()
        np.save(file, spoil(np.load(io.BytesIO(zipfile.ZipFile(io.BytesIO(saved)).read(name)))))
        return {name: file.getvalue()}

    with pytest.raises(ic.InputError, match="damaged"):
        reopened(rewritten(saved, change))
