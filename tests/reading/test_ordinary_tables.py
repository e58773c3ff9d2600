"""What cells mean, whatever their format; what the reader doubts; and tables that are already in memory."""

import io
import tracemalloc
import unicodedata
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyreadstat
import pytest
import rdata

import ic_explore as ic
from ic_explore.data.kinds import levels_of
from ic_explore.data.scales import known_order
from ic_explore.data.table import variables_of

INPUTS = Path(__file__).parents[1] / "inputs"
CAFE = "caf\u00e9 noir"
LABELS = {
    "agree": ["Strongly disagree", "Disagree", "Agree", "Strongly agree", "Don\u2019t know", "Refused"],
    "children": ["0", "1", "2", "3", "4", "5+"],
    "visits": ["0", "1", "2-3", "4-9", "10 or more"],
    "pay": ["Under $10,000", "$10,000 - $24,999", "$25,000 to $49,999", "$50,000+", "Prefer not to say"],
    "arm": ["control", "Control.", "non-responder", "Non responder"],
    "drink": [CAFE, unicodedata.normalize("NFD", CAFE), "tea", "water"],
    "urine": ["-", "+", "++"],
}


def warnings_of(data):
    return [note for note in data.notes if note.startswith("Warning")]


def saved_in_each_format(seed, folder):
    rng = np.random.default_rng(seed)
    codes = pd.DataFrame({name: 1.0 + rng.integers(len(own), size=120) for name, own in LABELS.items()})
    codes = codes.mask(rng.random(codes.shape) < 0.05).assign(x=rng.standard_normal(120).round(2))
    labels = {name: dict(enumerate(own, 1)) for name, own in LABELS.items()}
    words = codes.assign(**{name: codes[name].map(own) for name, own in labels.items()})
    factors = words.astype(
        {
            name: pd.CategoricalDtype(pd.Index(own, dtype=object), name not in ("arm", "drink"))
            for name, own in LABELS.items()
        }
    )
    words.to_csv(folder / "t.csv", index=False)
    words.to_excel(folder / "t.xlsx", index=False)
    words.to_parquet(folder / "words.parquet")
    factors.to_parquet(folder / "factors.parquet")
    unanswered = {name: factors[name].cat.add_categories("NA").fillna("NA") for name in LABELS}
    rdata.write_rds(folder / "t.rds", factors.assign(**unanswered))  # it cannot write a factor's NA
    pyreadstat.write_sav(codes, folder / "t.sav", variable_value_labels=labels)
    pyreadstat.write_dta(codes, folder / "t.dta", variable_value_labels=labels)
    return sorted(folder.iterdir())


@pytest.mark.parametrize("seed", range(3))
def test_one_table_in_each_format_gives_one_dataset(seed, tmp_path):
    read = {path.name: ic.read_table(path) for path in saved_in_each_format(seed, tmp_path)}
    text = read["t.csv"]
    assert [len(levels_of(variables_of(text)[name])) for name in LABELS] == [4, 6, 5, 4, 2, 3, 3]
    assert list(text.kinds[list(LABELS)]) == [*["ordered"] * 4, "two-valued", "category", "ordered"]
    assert levels_of(text.extra["pay"]) == LABELS["pay"][:4] and text.table["children"].max() == 5
    for name, data in read.items():
        declared = {"agree", "visits", "pay", "urine"} if name == "t.rds" else ()  # its writer drops a factor's order
        assert dict(data.kinds) == dict(text.kinds) | dict.fromkeys(declared, "category"), name
        for column, cells in variables_of(text).items():
            own = variables_of(data)[column]
            assert own.astype(object).equals(cells.astype(object)), (name, column)


@pytest.mark.parametrize(
    "labels",
    [
        ["<18", "18-24", "25\u201334", "65+"],
        ["under 5 years", "5 to 9 years", "10 years and over"],
        ["(0, 10]", "(10, 20]", "(100, inf]"],
        ["12.0_18.5", "18.5_to_24.9", "30.0_plus"],
        ["neg", "trace", "1+", "2+"],
        ["0-5k", "5k-20k", "more than 20k"],
    ],
)
def test_bands_are_in_order(labels):
    assert known_order(labels[::-1]) == labels


@pytest.mark.parametrize("labels", [["1-5", "2-4", "3-9"], ["2020-01", "2020-03", "x"], ["A+", "A-", "B+"]])
def test_other_labels_are_not(labels):
    assert known_order(labels) is None


def test_labels_that_look_missing():
    data = ic.read_table(INPUTS / "labels_that_look_missing.csv")
    assert levels_of(data.extra["urine"]) == ["-", "+", "++"] and (data.extra["country"] == "NA").sum() == 40
    assert "NA in country (40 cells)" in data.notes[0]
    answered = ic.read_table(INPUTS / "labels_that_look_missing.csv", missing={"country": "NA"})
    assert not warnings_of(answered) and "NA" not in set(answered.extra["country"])


def test_an_open_end_among_many_values_is_a_limit():
    data = ic.read_table(
        "\n".join(["age,x", *(f"{min(k, 90)}{'+' * (k >= 90)},{k % 7}" for k in range(60, 99))]).encode(),
        row_names=False,
    )
    assert (ic.fit_graph(data, iterations=4).imputed()["age"][30:] >= 90).all()


def test_zeros_far_from_all_other_values():
    data = ic.read_table(INPUTS / "zero_code.csv")
    assert "in bmi and blood_pressure (32 cells)" in data.notes[0] and not warnings_of(data.zero_as_missing())
    mended = ic.read_table(INPUTS / "zero_code.csv", missing={"bmi": 0})
    assert mended.table["bmi"].min() > 10 and mended.table["blood_pressure"].min() == 0
    with pytest.raises(ic.InputError, match="bmi"):
        ic.read_table(INPUTS / "zero_code.csv", missing={"bim": 0})


def test_day_numbers_under_a_dates_name():
    data = ic.read_table(INPUTS / "serial_dates.csv")
    assert data.extra["visit_date"][0] == "2023-08-03" and list(data.kinds.index) == ["sbp", "hb", "bmi"]


def test_a_misspelt_label_is_named():
    rows = [f"{k / 7:.2f},{'contorl' if k == 3 else ['control', 'treated'][k % 2]}" for k in range(40)]
    assert "'contorl'" in ic.read_table("\n".join(["x,group", *rows]).encode()).notes[0]


TWO_TABLES = b"a,b\n1.5,2\n2.5,1\n4,7\n\nSecond\nc,d\n1,2.5\n3,4.5\n5,1\n7,2\n"


@pytest.mark.parametrize(
    "source",
    [
        *(INPUTS / name for name in ("features_in_rows.csv", "zero_code.csv", "labelled_dont_know.sav")),
        INPUTS / "maxquant_decoy.txt",
        TWO_TABLES,
        b"1.5,2.5\n3.5,1.5\n2.5,4\n",
        b"id,a,b\nx,1,2\ny,3,4\nz,5,nd\nw,1,1\nTotal,10,7\n",
    ],
)
def test_every_answer_silences_its_warning(source):
    for note in warnings_of(ic.read_table(source)):
        assert note.remedies, note
        for _, options, _ in note.remedies:
            assert note not in ic.read_table(source, **options).notes


def test_doubt_comes_first_with_the_other_shape():
    assert "21 by 250" in ic.read_table(INPUTS / "features_in_rows.csv").notes[0]
    data = ic.read_table(TWO_TABLES)
    assert data.table.shape == (3, 2) and "line 7 seems to begin another table (4 by 2)" in data.notes[0]
    assert list(ic.read_table(TWO_TABLES, header=7, row_names=False).table["d"]) == [2.5, 4.5, 1, 2]


def test_metabolomics_exports():
    dial, workbench = ic.read_table(INPUTS / "msdial.xlsx"), ic.read_table(INPUTS / "mwtab.txt")
    assert dial.table.shape == (24, 40) and dial.table.iloc[1, 0] == 12854 and dial.table.columns.is_unique
    assert dial.extra.iloc[1].to_dict() == {"Class": "B", "File type": "Sample", "Injection order": 2}
    assert workbench.table.shape == (12, 40) and workbench.table.loc["X002", "methyl citrate"] == 430.22
    assert workbench.extra["Diet"].iloc[1] == "high fat"


def test_polars_and_arrow_go_wherever_a_dataframe_does():
    polars = pytest.importorskip("polars")
    frame = ic.load_dataset("pbc").with_extra()[["age", "bili", "chol", "sex", "albumin"]].reset_index(drop=True)
    run = ic.fit_regression(frame, "albumin", iterations=4)
    for other in (polars.from_pandas(frame), polars.from_pandas(frame).lazy(), pa.Table.from_pandas(frame)):
        assert np.allclose(ic.fit_regression(other, "albumin", iterations=4).coefficients, run.coefficients)
        assert np.allclose(run.predict(other), run.predict(frame)) and ic.Dataset(other).table.shape == frame.shape
        assert ic.ICImputer(iterations=3).fit_transform(other).notna().all(axis=None)


def test_anndata_in_memory_and_on_disk(tmp_path):
    anndata, sparse = pytest.importorskip("anndata"), pytest.importorskip("scipy.sparse")
    values = ic.simulate_graph(n=40, p=6).table.to_numpy()
    obs = pd.DataFrame({"plate": pd.Categorical(["a", "b"] * 20)}, [f"cell{k}" for k in range(40)])
    var = pd.DataFrame({"gene_symbols": list("UVWXYZ")}, [f"ENSG{k}" for k in range(6)])
    matrix = anndata.AnnData(sparse.csr_matrix(values), obs, var, layers={"doubled": 2 * values})
    matrix.write_h5ad(tmp_path / "cells.h5ad")
    for data in (ic.fit_graph(matrix, iterations=2).data, ic.Dataset(matrix), ic.read_table(tmp_path / "cells.h5ad")):
        assert np.allclose(data.table, values) and data.labels(["ENSG1"]) == ["V"]
        assert data.with_rows(batch="plate").facts.rows["batch"].nunique() == 2
    assert np.allclose(ic.read_table(tmp_path / "cells.h5ad", sheet="doubled").table, 2 * values)


def test_a_sparse_matrix_over_the_limit_keeps_its_most_variable_genes(tmp_path, monkeypatch):
    anndata, sparse = pytest.importorskip("anndata"), pytest.importorskip("scipy.sparse")
    rng = np.random.default_rng(0)
    counts = rng.poisson(rng.gamma(0.3, 2, 300), (50, 300)).astype(np.float32)
    (matrix := anndata.AnnData(sparse.csr_matrix(counts))).write_h5ad(tmp_path / "cells.h5ad")
    expected = ic.Dataset(matrix).most_variable(10).table
    for module in ("data.foreign", "_common.checks"):
        monkeypatch.setattr(f"ic_explore.{module}.MOST_CELLS", 50 * 40)
    for data in (ic.Dataset(matrix), ic.read_table(tmp_path / "cells.h5ad")):
        assert data.table.shape == (50, 40) and "only the 40 most variable" in data.notes[0]
        assert data.most_variable(10).table.equals(expected)


def test_too_many_cells_are_refused_before_they_are_read():
    content = b",".join(b"v%d" % j for j in range(20)) + b"\n" + (b"1.5," * 19 + b"2\n") * 1_300_000
    tracemalloc.start()
    with pytest.raises(ic.InputError, match="over the limit"):
        ic.read_table(content)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < len(content) / 4 and pa.default_memory_pool().bytes_allocated() < len(content)


@pytest.mark.parametrize("write", [pd.DataFrame.to_csv, pd.DataFrame.to_parquet])
@pytest.mark.parametrize(("rows", "place"), [(30, 0), (30, 2), (8000, 2)])
def test_a_long_id_keeps_every_digit(write, rows, place):
    table = pd.DataFrame(np.random.default_rng(0).normal(size=(rows, 8))).add_prefix("v")
    table.insert(place, "patient_id", [912345678901234567 + 7 * k for k in range(rows)])
    write(table, file := io.BytesIO(), index=False)
    data = ic.read_table(file.getvalue())
    for read in (data, ic.read_table(file.getvalue(), schema=data.schema)):
        assert read.with_extra().reset_index()["patient_id"].map(int).tolist() == table["patient_id"].tolist()
        assert len(read.table.columns) == 8
    assert ic.Dataset(table.rename(columns={"patient_id": "tube"})).kinds["tube"] == "text"
