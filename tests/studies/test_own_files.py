"""What is exported and saved repeats the user's own files and choices."""

import csv
import io
import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest

import ic_explore as ic
from ic_explore._common.spreadsheet import csv_bytes
from ic_explore.sources.filled_file import filled_file
from ic_explore.studies import exports, running
from ic_explore.studies.own_files import content_hash

IDS = Path(__file__).parents[1] / "inputs" / "ids_in_later_columns.csv"


def rows_of(content, separator=","):
    return list(csv.reader(io.StringIO(content.decode("utf-8-sig")), delimiter=separator))


def named(content, name):
    file = io.BytesIO(content)
    file.name = name
    return file


def holed(seed=0, n=60, p=5):
    table = ic.delete_cells(ic.simulate_graph(n=n, p=p, seed=seed), 0.1, seed=seed).table
    return (10 + table).round(2)


def assert_filled(written, exported, blank=("",)):
    assert np.shape(written) == np.shape(exported)
    pairs = list(zip(np.ravel(written), np.ravel(exported)))
    assert all(new == old for old, new in pairs if old not in blank)
    filled = [new for old, new in pairs[1:] if old in blank]
    assert filled and not set(filled) & set(blank)
    return filled


@pytest.mark.parametrize("prepare", [lambda data: data, ic.Dataset.log2, lambda data: ic.delete_cells(data, 0.1)])
def test_the_export_is_the_file_with_its_missing_values_filled(prepare):
    run = ic.fit_graph(prepare(ic.read_table(IDS)), iterations=4)
    for shown in (run, ic.load_run(io.BytesIO(exports.run_bytes(run)))):
        filled = assert_filled(rows_of(IDS.read_bytes()), rows_of(exports.imputed_csv(shown)))
        assert max(map(len, filled)) <= 5
    mask = pd.read_csv(io.BytesIO(exports.mask_csv(run)))
    assert mask.equals(pd.read_csv(IDS).isna().astype(int))


def test_excel_keeps_ids_as_text_and_measurements_as_numbers():
    content = IDS.read_bytes().replace(b"age,", b"=age,", 1)
    sheet = openpyxl.load_workbook(
        io.BytesIO(exports.imputed_excel(ic.fit_graph(ic.read_table(content), iterations=2)))
    )
    header, first, second, *_ = sheet.active.rows
    assert (header[0].value, header[0].data_type) == ("=age", "s")
    assert [cell.value for cell in first] == [73, "0022556", 159, "123456789012345125", "60637", 4.4]
    assert second[5].font.italic and not first[5].font.italic


def test_decimal_commas_units_and_turned_files_come_back_as_they_were():
    table = holed()
    german = table.assign(v2=table["v2"].map("{:.1f}%".format, na_action="ignore").str.replace(".", ","))
    content = german.to_csv(sep=";", decimal=",", index=False, na_rep="NA").encode()
    exported = exports.imputed_csv(ic.fit_graph(ic.read_table(content), iterations=3))
    filled = assert_filled(rows_of(content, ";"), rows_of(exported), ["NA"])
    assert all("." not in cell for cell in filled) and all(row[1][-1] == "%" for row in rows_of(exported)[1:])

    turned = table.set_axis([f"s{i}" for i in range(60)]).T.rename_axis("gene")
    turned.insert(0, "description", list("abcde"))
    run = ic.fit_graph(ic.read_table(content := turned.to_csv().encode(), transpose=True), iterations=3)
    assert_filled(rows_of(content), rows_of(exported := exports.imputed_csv(run)))
    np.testing.assert_allclose(pd.read_csv(io.BytesIO(exported)).iloc[:, 2:].T, run.imputed(), atol=0.0051)


def test_rounding_breaks_no_limit_and_no_sum():
    table = holed(n=120).round(1)
    table["total"] = (table["v1"] + table["v2"]).round(1).where(table["v1"].notna(), 20.0)
    table["v3"] = table["v3"].astype(object).mask(low := table["v3"] < 9.6, "<9.6")
    run = ic.fit_graph(ic.read_table(table.to_csv(index=False).encode()), iterations=5)
    exported = pd.read_csv(io.BytesIO(exports.imputed_csv(run)))
    assert low.any() and (exported["v3"][low] < 9.6).all()
    np.testing.assert_allclose(exported["v1"] + exported["v2"], exported["total"], atol=1e-5)


def test_several_studies_are_exported_by_name_and_groups_in_the_files_order():
    contents = [holed(1).assign(own="007").to_csv(index=False).encode(), holed(2).to_csv(index=False).encode()]
    files = lambda: [named(content, name) for content, name in zip(contents, ("a.csv", "b.csv"))]  # noqa: E731
    stacked = ic.read_table(files())
    for run in (
        ic.fit_integrated_graph([ic.read_table(file) for file in files()], iterations=3),
        ic.fit_integrated_graph(stacked, by="study", iterations=3),
        ic.fit_graph(stacked, iterations=3),
    ):
        rows = np.array(rows_of(exports.imputed_csv(run)))
        assert list(rows[:, 0]) == ["study", *["a.csv"] * 60, *["b.csv"] * 60]
        assert_filled(rows_of(contents[0]), rows[:61, 1:])
        assert_filled(rows_of(contents[1])[1:], rows[61:, 1:6])
    content = holed().assign(arm=["x", "y"] * 30).to_csv(index=False).encode()
    run = ic.fit_integrated_graph(ic.read_table(content), by="arm", iterations=3)
    assert_filled(rows_of(content), rows_of(exports.imputed_csv(run)))


def test_only_what_a_spreadsheet_would_evaluate_is_guarded():
    safe = ["-", "+", "+/-", "++", "-1,5", "-5%", "-3 kg", "a=b", "@"]
    formulas = ["=1+1", "-2+3", "+A1", "@SUM(A1)", " =x", "\t=x", "-cmd|' /C calc'!A0", "-1 A1"]
    written = [row[0] for row in rows_of(csv_bytes(pd.DataFrame({"a": safe + formulas})))[1:]]
    assert written == safe + [f"'{cell}" for cell in formulas]


def in_batches():
    batch = np.arange(80) % 4
    return holed(n=80, p=8) + 3 * np.random.default_rng(0).standard_normal((4, 8))[batch], batch


def test_a_study_carries_its_files_and_their_preparation(tmp_path):
    table, batch = in_batches()
    table.assign(plate=batch).to_csv(path := tmp_path / "t.csv", index=False)
    prepare = {"rows": {"batch": "plate"}, "kinds": {"v1": "skewed"}, "most_variable": 9}
    study = ic.Study(
        file="t.csv", sha256=[content_hash(path.read_bytes())], prepare=prepare, replicates=1,
        settings={"iterations": 5}, vary={"seed": [0]},
    )  # fmt: skip
    study.save(tmp_path / "study.toml")
    assert "version = 4" in study.to_toml()
    run = ic.fit_graph(ic.read_table(path).with_kinds({"v1": "skewed"}).with_rows(batch="plate"), iterations=5)
    found = ic.run_study(ic.load_study(tmp_path / "study.toml"), workers=1).outcomes[0].findings
    assert found == [f"{a} \u2013 {b}" for a, b in run.edges()[["source", "target"]].to_numpy()]
    path.write_bytes(path.read_bytes() + b"1,2,3,4,5,6,7,8,0\n")
    with pytest.raises(ic.InputError, match="content has changed"):
        ic.run_study(ic.load_study(tmp_path / "study.toml"))
    for wrong in ({"rows": {"plate": "x"}}, {"transforms": ["summary"]}, {"kind": {}}, {"kinds": 3}):
        with pytest.raises(ic.InputError):
            replace(study, prepare=wrong)


def test_stored_cells_are_not_reused_for_another_declaration(tmp_path):
    table, batch = in_batches()
    study = ic.Study(settings={"iterations": 5}, vary={"seed": [0]}, replicates=1)
    declared = ic.Dataset(table).with_rows(batch=batch)
    first, second = (ic.run_study(study, data, out=tmp_path, workers=1).outcomes[0] for data in (table, declared))
    assert first.findings != second.findings == ic.run_study(study, declared, workers=1).outcomes[0].findings


def test_a_killed_sweep_loads_with_the_cells_that_it_stored(tmp_path, monkeypatch):
    study, seen = ic.Study(settings={"p": 8, "iterations": 3}, vary={"rate": [0.1, 0.2]}, replicates=2), []

    def outcomes(cells, pool, usual=running.outcomes):
        for outcome in usual(cells, pool):
            yield outcome
            seen.append(ic.load_sweep(tmp_path))  # the folder as a kill would leave it

    monkeypatch.setattr(running, "outcomes", outcomes)
    whole = ic.run_study(study, out=tmp_path, workers=1)
    assert [len(sweep.outcomes) for sweep in seen] == [1, 2, 3, 4] and seen[-1].table.equals(whole.table)
    assert json.loads((tmp_path / "sweep.json").read_text())["version"] == 4


def test_a_censored_cell_gets_the_columns_digits_unless_they_would_reach_the_limit():
    table = holed(n=400)
    written = table.astype(object).assign(v1=table["v1"].astype(object).mask(table["v1"] < 9.6, "<9.6"))
    run = ic.fit_graph(ic.read_table(named(written.to_csv(index=False).encode(), "labs.csv")), iterations=4)
    exported = pd.read_csv(io.BytesIO(exports.imputed_csv(run)), dtype=str)["v1"]
    assert (exported[written["v1"] == "<9.6"].astype(float) < 9.6).all()
    assert exported[table["v1"].isna() | (table["v1"] < 9.6)].str.fullmatch(r"\d+\.\d\d?").mean() > 0.95
    near = run.imputed().assign(v1=lambda own: own["v1"].mask(table["v1"] < 9.6, 9.59996))
    assert set(filled_file(near, run.data).cells["v1"][table["v1"] < 9.6]) == {"9.59996"}
