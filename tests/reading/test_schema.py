"""A schema holds all that was decided about a table, and replays it without a guess."""

import io
import os
import tomllib
from contextlib import suppress
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pytest
from typer.testing import CliRunner

import ic_explore as ic
from ic_explore.cli import _application
from ic_explore.data.table import rules_of
from ic_explore.studies import exports
from ic_explore.studies.own_files import OwnFiles

INPUTS = Path(__file__).parents[1] / "inputs"
REAL = Path(os.environ.get("IC_EXPLORE_DATA", "")).parent / "files"
FILES = [*sorted(INPUTS.iterdir()), *(pytest.param(path, marks=pytest.mark.long) for path in sorted(REAL.glob("*.*")))]


PLAIN_FILES = """
above_limit below_limit bands compact_dates dummies id_second_column ids_in_later_columns labels_that_look_missing
likert_labelled_ends likert_words multiselect_codes nested_ids open_top percentages place_code question_marks
serial_dates skip_with_strays stray_spelling survey_weight undetermined units
"""


def assert_equal(first, second):
    pd.testing.assert_frame_equal(first.table, second.table, check_column_type=False, check_index_type=False)
    pd.testing.assert_frame_equal(
        first.with_extra(), second.with_extra(), check_column_type=False, check_index_type=False
    )
    assert first.kinds.tolist() == second.kinds.tolist() and rules_of(first) == rules_of(second)
    limits = [
        None if own is None else sorted(map(tuple, own.to_numpy())) for own in (first.facts.limits, second.facts.limits)
    ]
    assert limits[0] == limits[1]


@pytest.mark.parametrize("path", FILES, ids=lambda path: path.name)
def test_a_saved_schema_replays_its_file(path, tmp_path):
    data = None
    with suppress(ic.InputError):
        data = ic.read_table(path)
    if data is None:
        pytest.skip("The reader refuses this file, so it has no schema.")
    data.schema.save(saved := tmp_path / "schema.toml")
    assert_equal(again := ic.read_table(path, schema=saved), data)
    assert again.schema.to_toml() == data.schema.to_toml()


def cohort(seed=0, n=80):
    rng = np.random.default_rng(seed)
    table = pd.DataFrame(rng.integers(0, 30, (n, 2)), columns=["a", "b"]).assign(total=lambda t: t["a"] + t["b"])
    table["crp"] = [f"{value:.2f}" if value > 0.6 else "<0.6" for value in rng.lognormal(size=n)]
    table["pain"] = rng.choice(["mild", "moderate", "severe", "?"], n)
    table["größe"] = np.where(rng.random(n) < 0.1, "?", rng.normal(170, 8, n).round(1))
    return table.astype(str)


@pytest.mark.parametrize("seed", range(4))
def test_every_door_gives_the_same_schema(seed):
    content = cohort(seed).to_csv(index=False).encode()
    frame = pd.read_csv(io.BytesIO(content), dtype=str)
    doors = ic.read_table(content), ic.Dataset(frame), ic.fit_graph(frame, iterations=1).data
    assert doors[0].schema == doors[1].schema != ic.Dataset(frame, guess=False).schema
    said = [{own.name: (own.kind, own.levels, own.missing) for own in data.schema.columns} for data in doors]
    assert said[0] == said[2] and said[0]["pain"] == ("ordered", ("mild", "moderate", "severe"), ("?",))
    assert len({(len(data.facts.limits), data.schema.rules) for data in doors}) == 1


@pytest.mark.parametrize(
    "name",
    PLAIN_FILES.split(),
)
def test_a_file_and_its_cells_in_a_frame_have_one_schema(name):
    frame = pd.read_csv(INPUTS / f"{name}.csv", dtype=str, keep_default_na=False)
    given, data = frame.copy(), ic.Dataset(frame)
    assert data.schema == ic.read_table(INPUTS / f"{name}.csv").schema
    assert list(data.table) == list(frame) and frame.equals(given)


def test_new_rows_are_read_in_the_spellings_of_the_fit_and_sway_no_other():
    rng = np.random.default_rng(0)
    x, sex = rng.normal(70, 9, 90).round(1), rng.choice(["Male", "Female", "male"], 90, p=[0.45, 0.45, 0.1])
    frame = pd.DataFrame({"weight": [f"{own} kg" for own in x], "sex": sex, "y": x + 9 * (sex == "Female")})
    run = ic.fit_regression(frame.assign(y=frame["y"] + rng.normal(size=90)), "y", iterations=2)
    new = pd.DataFrame({"weight": ["80 kg", "80", "80.0 kg", "80 kg"], "sex": ["male", "male", "Male", "Female"]})
    assert np.allclose(run.predict(new), [80, 80, 80, 89], atol=1) and np.ptp(run.predict(new)[:3]) < 1e-9
    with pytest.raises(ic.InputError, match=r"weight must be numeric.*'12 st'"):
        run.predict(new.assign(weight="12 st"))


def test_an_identifier_in_a_frame_is_no_variable_but_a_pipeline_gets_it_back():
    frame = ic.delete_cells(ic.simulate_graph(p=4), 0.1).table.assign(patient_id=np.arange(200.0) + 500)
    assert "patient_id" not in (run := ic.fit_graph(frame, iterations=2)).nodes().index
    assert run.imputed()["patient_id"].equals(frame["patient_id"])
    frame.loc[0, "patient_id"] = np.nan
    assert np.isfinite(ic.ICImputer(iterations=2).fit_transform(frame)).all()


DECLARED = {
    'form = "bands", column = "c", parts = ["a"], cuts = [0], values = [1, 2]': lambda t: t["c"] == 1 + (t["a"] >= 0),
    'form = "curve", column = "c", parts = ["a"], shape = ["exp", 2]': lambda t: np.isclose(t["c"], 2 * np.exp(t["a"])),
    'form = "product", column = "c", parts = ["a", "b"]': lambda t: np.isclose(t["c"], t["a"] * t["b"]),
    'form = "whole", parts = ["a", "b", "c"], constant = 5': lambda t: np.isclose(t[[*"abc"]].sum(axis=1), 5),
    'form = "order", column = "a", parts = ["c"]': lambda t: t["a"] <= t["c"],
}


def with_rule(rule):
    columns = ", ".join(f'{{ name = "{name}", kind = "normal" }}' for name in "abdc")
    return tomllib.loads(f"version = 1\ncolumns = [{columns}]\nrules = [{{ {rule} }}]")


@pytest.mark.parametrize(("rule", "k"), list(zip(DECLARED, range(5))))
def test_a_rule_written_by_hand_is_kept_and_saved(rule, k, tmp_path):
    a, b, d, e = np.random.default_rng(k).normal(size=(4, 80))
    c = [1.0 + (a >= 0), 2 * np.exp(a), a * b, 5 - a - b, a + np.abs(e)][k]
    frame = pd.DataFrame({"a": a, "b": b, "d": d, "c": c}).mask(np.random.default_rng(9).random((80, 4)) < 0.2)
    run = ic.fit_graph(data := ic.Dataset(frame, schema=with_rule(rule)), iterations=3)
    assert DECLARED[rule](run.imputed()).all() and DECLARED[rule](run.draws(1)[0]).all()
    run.save(tmp_path / "run.icx")
    assert ic.load_run(tmp_path / "run.icx").data.schema.rules == data.schema.rules


@pytest.mark.parametrize(
    ("rule", "cause"),
    [
        ('form = "bands", column = "c", parts = ["a"], cuts = [2, 1], values = [1, 2, 3]', "rising cuts"),
        ('form = "curve", column = "c", parts = ["a"], shape = ["__import__", 1]', "needs a shape"),
        ('form = "sum", column = "c", parts = ["a", "b"], weights = [1, "x"]', "a weight for each part"),
        ('form = "sum", column = "c", parts = ["a", "c"]', "must not be one"),
        ('form = "gate", column = "c", parts = ["a"]', "lacks its closed"),
        ('form = "gate", column = "c", parts = ["a"], close = [0]', "Did you mean 'closed'"),
    ],
)
def test_a_rule_that_cannot_hold_is_refused(rule, cause):
    with pytest.raises(ic.InputError, match=cause):
        ic.Dataset(pd.DataFrame(1.0, range(3), [*"abdc"]), schema=with_rule(rule))


def test_the_command_line_and_a_study_in_its_order_prepare_alike(tmp_path):
    table = np.exp(ic.simulate_graph(n=60, p=6).table).assign(day=np.arange(60) % 4 * 100)
    table.to_csv(file := tmp_path / "t.csv", index=False)
    flags = ["--batch=day", "--log2", "--most-variable=3", "--iterations=1", f"--out={tmp_path}"]
    assert CliRunner().invoke(_application(["graph"]), ["graph", str(file), *flags]).exit_code == 0
    steps = {"transforms": ["log2"], "most_variable": 3, "rows": {"batch": "day"}}
    usual = OwnFiles((str(file),), prepare=steps).dataset()
    listed = OwnFiles((str(file),), prepare=steps | {"order": ["rows", "transforms", "most_variable"]}).dataset()
    assert np.allclose(ic.load_run(tmp_path / "run.icx").data.table, listed.table) and listed.table.shape[1] == 3
    assert usual.table.shape[1] == 2  # in a study's released order, the day takes one of the three places


@pytest.mark.parametrize(
    ("separator", "encoding", "ending"), [(";", "cp1252", "\r\n"), ("\t", "utf-16", "\r"), (",", "utf-8-sig", "\n")]
)
def test_five_rows_saved_in_another_way_read_as_the_whole_file_did(separator, encoding, ending):
    whole = ic.read_table(cohort().to_csv(index=False).encode())
    content = cohort()[:5].to_csv(index=False, sep=separator, lineterminator=ending).encode(encoding)
    for few in (ic.read_table(content, schema=whole.schema), ic.Dataset(cohort()[:5], schema=whole.schema)):
        assert_equal(few, whole.subset(range(5)))
        assert few.schema == whole.schema


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda t: t.assign(new="1"), "no column 'new'"),
        (lambda t: t.drop(columns="a"), "lacks the schema's column 'a'"),
        (lambda t: t.replace("mild", "slight"), "pain holds 'slight'"),
        (lambda t: t.assign(b=["1", "two", *t["b"][2:]]), "b holds 'two' .* row 2"),
        (lambda t: t.assign(b="1.5"), "a count is a whole number"),
    ],
)
def test_what_breaks_a_schema_is_named(change, cause):
    schema = ic.read_table(cohort().to_csv(index=False).encode()).schema
    with pytest.raises(ic.InputError, match=cause):
        ic.read_table(change(cohort()).to_csv(index=False).encode(), schema=schema)


def test_letter_case_is_no_break():
    data = ic.read_table(cohort().to_csv(index=False).encode())
    shouted = cohort().rename(columns=str.title).replace("mild", "MILD")
    assert_equal(ic.read_table(shouted.to_csv(index=False).encode(), schema=data.schema), data)


BY_HAND = """version = 1
columns = [{name = "x", kind = "normal"}, {name = "y", kind = "normal", missing = [-9]}, {name = "z", kind = "normal"}]
rules = [{form = "sum", column = "z", parts = ["x", "y"]}]
"""


def test_a_rule_can_be_declared_by_hand(tmp_path):
    (path := tmp_path / "schema.toml").write_text(BY_HAND)
    data = ic.read_table(b"x,y,z\n1,2,3\n2,-9,7\n4,4,9\n", schema=path)
    assert data.kinds["z"] == "total" and np.isnan(data.table["y"][1]) and "data row 3" in data.notes[0]


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("version = 1", "version = 9", "Upgrade"),
        ("version = 1", "", "lacks its version"),
        ('kind = "normal"}, {', 'knid = "normal"}, {', "Did you mean 'kind'"),
        ('"normal", missing', '"gaussian", missing', "column y: kind"),
        ("[-9]", "-9", "must be a list"),
        ('["x", "y"]', '["x", "w"]', "names 'w'"),
        ('"sum"', '"curve"', "needs 1 part, and has 2"),
        ("}]\nrules", "}\nrules", "not valid TOML"),
    ],
)
def test_a_mistyped_schema_gets_a_clear_error(old, new, cause, tmp_path):
    (path := tmp_path / "schema.toml").write_text(BY_HAND.replace(old, new))
    with pytest.raises(ic.InputError, match=cause):
        ic.read_table(b"x,y,z\n1,2,3\n", schema=path)


def test_guessing_can_be_switched_off():
    for data in (
        ic.Dataset(cohort()[["a", "b", "total"]].astype(int), guess=False),
        ic.read_table(cohort().to_csv(index=False).encode(), guess=False),
    ):
        assert set(data.kinds) == {"normal"} and not data.schema.rules


def test_the_command_line_writes_and_takes_a_schema(tmp_path):
    cohort().to_csv(file := tmp_path / "cohort.csv", index=False)
    CliRunner().invoke(
        _application(["inspect"]),
        ["inspect", str(file), "--kind", "a=skewed", "--save-schema", str(tmp_path / "s.toml")],
    )
    shown = (
        CliRunner()
        .invoke(_application(["inspect"]), ["inspect", str(file), "--schema", str(tmp_path / "s.toml")])
        .output
    )
    assert "skewed: a" in shown and "read by a schema" in shown


def test_what_a_table_declares_outranks_a_guess():
    assert ic.read_table(INPUTS / "numbered_factor.parquet").kinds["lesion_site"] == "category"
    stages = ["seed", "bud", "flower"]
    frame = pl.DataFrame(
        {
            "x": np.arange(30.0) ** 0.5,
            "stage": pl.Series(stages * 10, dtype=pl.Enum(stages)),
            "tags": [[1, 2], [3]] * 15,
        }
    )
    data = ic.Dataset(frame)
    assert data.kinds[["stage", "tags"]].tolist() == ["ordered", "text"] and "tags" in data.notes[0]
    assert data.schema.table.loc["stage", ["levels", "source"]].tolist() == ["seed, bud, flower", "file"]


def read(name):
    return ic.read_table(INPUTS / name)


def test_files_of_each_kind_read_as_they_were_meant():
    assert read("spaced_thousands.csv").table.columns.tolist() == ["foyers", "altitude", "budget"]
    assert {"Do you cycle to work?", "Gender", "Bus"} <= set(read("two_header_lines.csv").kinds.index)
    assert "transpose" in read("features_by_number.csv").notes[0]
    assert read("logger_code.csv").notes[0].startswith("Warning: -200 stands apart")
    assert set(read("worded_scales.csv").kinds.drop("age")) == {"ordered"}
    assert "statefip" not in read("place_code.csv").kinds
    for name in ("true_zeros.csv", "restarting_number.csv", "zero_for_no.csv"):
        assert not [note for note in read(name).notes if note.startswith("Warning")]
    for data in (read("question_marks.csv"), ic.Dataset(pd.read_csv(INPUTS / "question_marks.csv"))):
        assert not data.with_extra().isin(["?"]).any(axis=None)


def test_a_rule_is_no_edge_and_strays_do_not_hide_a_skip():
    for name, pair in (
        ("zero_for_no.csv", {"smokes", "years_smoked"}),
        ("log_in_skipped_block.csv", {"lead", "ln_lead"}),
    ):
        edges = ic.fit_graph(read(name), iterations=8).edges()
        assert pair not in [{*ends} for ends in zip(edges["source"], edges["target"])]
    run = ic.fit_graph(read("skip_with_strays.csv"), iterations=8)
    assert run.imputed().query("smokes == 'no'")["cigarettes_a_day"].count() == 2
    assert any("answered all the same in row" in note for note in run.notes)


def test_names_match_as_whole_words():
    table = pd.DataFrame(np.random.default_rng(0).integers(5, 90, (60, 2)), columns=["gapdh", "actb"])
    assert ic.Dataset(table.assign(both=table.sum(axis=1))).kinds["both"] == "total"


def test_exports_keep_labels_as_written():
    run = ic.fit_graph(data := read("kept_as_written.csv"), iterations=3)
    sheet = pd.read_excel(io.BytesIO(exports.imputed_excel(run)), dtype=object)
    assert sheet.loc[1, ["well", "icd9"]].tolist() == ["1E2", "250.10"] and sheet.loc[0, "weight"] == 73.7
    assert "culture" in exports.imputed_remarks(run)[0]
    assert set(ic.read_table(exports.imputed_csv(run)).extra["culture"]) == set(data.extra["culture"].dropna())
