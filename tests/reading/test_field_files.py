"""Files as labs and surveys produce them. Each in tests/inputs stands for a kind, and is made up."""

import bz2
import gzip
import io
import lzma
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pyreadstat
import pytest

import ic_explore as ic
from ic_explore._common import checks
from ic_explore.sources import limits
from ic_explore.sources.reading import large_text

INPUTS = Path(__file__).parents[1] / "inputs"


def opened(name, **options):
    return ic.read_table(INPUTS / name, **options)


def read(table, **options):
    return ic.read_table(table.to_csv(index=False).encode(), **options)


def warnings(data):
    return " ".join(note for note in data.notes if getattr(note, "severity", "") == "warning")


@pytest.fixture
def counts():
    return pd.read_csv(INPUTS / "counts_blank_corner.csv", index_col=0).rename_axis("gene_id")


@pytest.mark.parametrize("name", ["featurecounts.txt", "htseq_counters.tsv", "counts_blank_corner.csv"])
def test_count_tables_hold_the_counts_alone(name, counts):
    np.testing.assert_array_equal(opened(name).table, counts.T)
    assert not warnings(opened(name))


@pytest.mark.parametrize(
    ("name", "shape", "first"),
    [
        ("fragpipe_combined_protein.tsv", (12, 60), 1387265),
        ("diann_pg_matrix.tsv", (12, 60), 1387265),
        ("maxquant_silac.txt", (12, 20), 306744),
        ("maxquant_decoy.txt", (12, 3), 4455980),
        ("empty_description.tsv", (12, 40), 1.15),
        ("metabo_label_row.csv", (12, 60), 1387265),
        ("long_format.csv", (12, 15), 1387265),
        ("stray_quotes.pcl", (3, 4), 1.5),
        ("stata.dta", (20, 3), -0.91),
    ],
)
def test_only_measurements_are_data(name, shape, first):
    table = opened(name).table
    assert (table.shape, table.iloc[0, 0]) == (shape, first)
    assert "protein" not in name or (table.isna().any(axis=None) and not (table == 0).any(axis=None))


@pytest.mark.parametrize(
    ("header", "samples"),
    [
        ("Sequence|Proteins|Length|Intensity|Intensity a|Intensity b|id", ["a", "b"]),
        (
            "Protein IDs|Reporter intensity corrected 1|Reporter intensity corrected 1 x|Reporter intensity 1 x|"
            "Reporter intensity count 1 x|Reporter intensity corrected 2 x|Intensity x",
            ["1 x", "2 x"],
        ),
        ("Protein IDs|Intensity|Intensity H 1|Intensity C 1", ["H 1", "C 1"]),
        (
            "Accession|Coverage [%]|Abundance Ratio: (a) / (b)|Abundance: F1: Sample|Abundance: F2: Sample|"
            "Abundances Count: F1: Sample",
            ["F1: Sample", "F2: Sample"],
        ),
        ("Index|NumberPSM|Gene|MaxPepProb|ReferenceIntensity|a|b", ["a", "b"]),
    ],
)
def test_each_programs_samples_are_found(header, samples):
    names = header.split("|")
    rows = [[f"id{k}", *(str(10 * k + j + 1.5) for j in range(len(names) - 1))] for k in range(4)]
    assert list(ic.read_table("\n".join(map("\t".join, [names, *rows])).encode()).table.index) == samples


def test_the_class_row_is_kept_apart():
    data = opened("metabo_label_row.csv")
    assert data.extra["Label"].tolist() == ["KO"] * 6 + ["WT"] * 6 and "Label" not in data.kinds


@pytest.mark.parametrize(
    "names",
    [
        [f"Y{'ABCD'[k % 4]}L{k:03}W" for k in range(60)],
        [f"Q9{'XYZ'[k % 3]}{k:02}{k % 7}" for k in range(60)],
        [f"{stem}{k}" for stem in ("RPL", "ZNF", "NOL", "TRIM", "GPR", "KIF") for k in range(1, 3)] * 1,
    ],
)
def test_features_are_known_by_their_identifiers_in_any_column(names, counts):
    table = counts.iloc[: len(names)].reset_index(drop=True).assign(what=names)
    assert list(read(table).table.columns) == names


def test_an_unclear_orientation_is_a_warning_and_a_clear_one_is_not(counts):
    assert "may be genes" in warnings(
        read(counts.rename(index=lambda name: "thing " + name[-2:]).rename_axis("x").reset_index())
    )
    patients = counts.set_axis([f"P{10000 + k}" for k in range(60)]).rename_axis("patient").reset_index()
    assert read(patients).table.shape == (60, 12) and not warnings(read(patients))


def test_an_unknown_format_loses_its_annotations_and_warns_of_an_odd_column(counts):
    odd = np.random.default_rng(0).integers(1, 1000, 60)
    data = read(counts.assign(Length=odd, foo=odd[::-1]).reset_index())
    assert "Length" not in data.table.index and "annotations or totals: foo." in warnings(data)
    assert read(counts.assign(foo=odd).reset_index(), text_columns=["foo"]).table.shape == (12, 60)


def test_a_long_table_is_pivoted_as_pandas_would():
    long = pd.read_csv(INPUTS / "long_format.csv")
    table = opened("long_format.csv").table
    np.testing.assert_array_equal(
        table, long.pivot(index="sample", columns="protein")["intensity"].loc[table.index, table.columns]
    )
    renamed = long.set_axis(["a", "b", "c"], axis=1)
    assert read(renamed, sample_column="b", variable_column="a", value_column="c").table.shape == (12, 15)
    assert opened("long_format.csv", pivot=False).table.shape == (162, 1)
    with pytest.raises(ic.InputError, match="several values"):
        read(pd.concat([long, long.assign(intensity=1)]), sample_column="sample", variable_column="protein")


@pytest.mark.parametrize(
    ("name", "roles"),
    [("sleepstudy", ("Reaction", ["Days"], "Subject")), ("carrots", ("Preference", ["sens1"], "Consumer", "Product"))],
)
def test_ratings_and_repeated_measures_reach_the_grouped_models_whole(name, roles):
    known = ic.load_dataset(name)
    fits = [
        ic.fit_random_coefficients(data, *roles, method="em", iterations=5)
        for data in (known, read(known.with_extra()))
    ]
    pd.testing.assert_frame_equal(fits[0].inference(), fits[1].inference())


def test_identifiers_are_set_aside_and_repeats_are_said():
    assert "patient_id" in opened("id_second_column.csv").extra and not warnings(opened("id_second_column.csv"))
    data = opened("redcap_repeated.csv")
    assert "record_id" not in data.kinds and "rows repeat within record_id" in warnings(data)
    assert "record_id" in data.with_kinds({"record_id": "count"}).kinds


@pytest.mark.parametrize(
    ("name", "code", "columns"),
    [
        ("code_9", 9, "Q1 and Q5"),
        ("code_99", 99, "Q1 and Q5"),
        ("code_minus9", -9, "Q1 and Q5"),
        ("code_999_chol", 999, "chol"),
    ],
)
def test_a_code_that_stands_apart_is_named_with_its_columns_and_the_option(name, code, columns):
    said = warnings(opened(f"{name}.csv"))
    assert f": {code} stands apart" in said and f"in {columns} (" in said and "option: missing" in said
    assert not warnings(opened(f"{name}.csv", missing=[code]))


def test_values_that_only_resemble_codes_pass():
    rng = np.random.default_rng(0)
    table = pd.DataFrame(
        {"digit": rng.integers(0, 10, 300), "age": rng.integers(20, 100, 300), "sign": rng.integers(-3, 4, 300)}
    )
    assert not warnings(read(table))


def test_scales_and_lists():
    assert "Q6_select_all" not in opened("multiselect_codes.csv").kinds
    assert ic.read_table(b"a;b\n1,5;1\n2,5;2\n1;3\n3,5;4\n").table["a"].tolist() == [1.5, 2.5, 1, 3.5]
    ends = opened("likert_labelled_ends.csv").table
    assert set(ends.stack()) == {1, 2, 3, 4, 5} and ends.notna().all(axis=None)
    assert (opened("likert_words.csv").kinds.filter(like="Q") == "ordered").sum() == 5
    words = pd.read_csv(INPUTS / "likert_words.csv").filter(like="Q")
    assert list(read(words).kinds) == ["ordered"] * 5


def test_spellings_of_one_label_are_merged_and_a_refusal_is_missing():
    data = read(pd.DataFrame({"x": np.arange(30) / 7, "smoker": ["Yes", "No", "yes", "No", "Don't know"] * 6}))
    assert data.extra["smoker"].value_counts(dropna=False).tolist() == [12, 12, 6]


@pytest.mark.parametrize("program", ["sav", "dta"])
def test_labels_and_declared_missing_values(program, tmp_path):
    table = pd.DataFrame({"age": [30.5, 41, 99, 52] * 5, "arm": [1.0, 2, 3, 1] * 5, "pain": [1.0, 2, 3, 2] * 5})
    labels = {"arm": {1: "placebo", 2: "low dose", 3: "high dose"}, "pain": {1: "none", 3: "worst"}}
    declared = {"missing_ranges": {"age": [99]}} if program == "sav" else {}
    table = table if declared else table.replace({"age": {99: np.nan}})
    write = getattr(pyreadstat, f"write_{program}")
    write(table, tmp_path / "t", variable_value_labels=labels, column_labels={"age": "Age at entry"}, **declared)
    data = ic.read_table(tmp_path / "t")
    assert data.table["age"].isna().sum() == 5 and data.table["pain"].tolist() == table["pain"].tolist()
    assert list(data.table["arm"].cat.categories) == list(labels["arm"].values()) and data.kinds["arm"] == "category"
    assert data.labels(["age"], "description") == ["Age at entry"]
    with pytest.raises(ic.InputError, match="cannot be read"):
        ic.read_table((tmp_path / "t").read_bytes()[:150])


def zipped(content):
    with zipfile.ZipFile(file := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("t.csv", content)
    return file.getvalue()


def written(method, table):
    getattr(table, method)(file := io.BytesIO())
    return file.getvalue()


def test_a_lower_limit_holds_for_every_container():
    text, zeros = b"a,b\n" + b"1,2\n" * 50_000, pd.DataFrame(np.zeros((3000, 5))).add_prefix("v")
    files = [pack(text) for pack in (gzip.compress, bz2.compress, lzma.compress, zipped)]
    files += [written("to_excel", zeros), written("to_parquet", zeros), gzip.compress(written("to_stata", zeros))]
    files.append(written("to_parquet", pd.DataFrame({"a": 1.5, "b": ["long" * 1000] * 100})))
    for content in files:
        assert len(content) < 100_000
        with limits.at_most(100_000), pytest.raises(ic.InputError, match="over the limit"):
            ic.read_table(content)
    with limits.at_most(len(text)):
        assert len(ic.read_table(files[0]).table) == 50_000


def test_an_r_sequence_is_refused_before_it_is_written_out():
    with pytest.raises(ic.InputError, match="over the limit"):
        opened("compact_sequence.rds")


def test_a_table_of_exactly_the_limit_is_read(monkeypatch, counts):
    monkeypatch.setattr(checks, "MOST_CELLS", 720)
    assert opened("featurecounts.txt").table.size == read(counts.reset_index()).table.size == 720
    monkeypatch.setattr(checks, "MOST_CELLS", 719)
    with pytest.raises(ic.InputError, match="over the limit"):
        opened("featurecounts.txt")


ODDITIES = {
    "none": lambda lines: lines,
    "a title": lambda lines: ["My table", *lines],
    "a total": lambda lines: [*lines, "Total,1,2,3,4,x"],
    "a comment": lambda lines: [*lines[:500], "# a,b,c,d,e,f", *lines[500:]],
    "the header again": lambda lines: [*lines[:500], lines[0], *lines[500:]],
    "an empty row": lambda lines: [*lines[:500], ",,,,,", *lines[500:]],
    "a short row": lambda lines: [*lines[:500], "r,1,2", *lines[500:]],
    "a word and a limit": lambda lines: [*lines[:500], "r,1,oops,<0.5, 4,x", *lines[500:]],
    "quotes": lambda lines: [*lines[:500], '"r, s","1",2,3,4,"x ""y"""', *lines[500:]],
    "a decimal comma": lambda lines: [*lines[:500], 'r,"1,5",2,3,4,x', *lines[500:]],
    "a code": lambda lines: [*lines[:500], "r,-999.0,n/a,#DIV/0!,Inf,x", *lines[500:]],
}


@pytest.mark.parametrize("piece", [2**20, 5000])
@pytest.mark.parametrize("oddity", ODDITIES)
def test_a_large_file_reads_as_the_careful_reader_has_it(oddity, piece, monkeypatch):
    monkeypatch.setattr("ic_explore.sources.reading.bulk._PIECE", piece)
    rng = np.random.default_rng(0)
    table = pd.DataFrame(rng.standard_normal((900, 4))).add_prefix("v").mask(rng.random((900, 4)) < 0.1)
    lines = table.assign(arm=rng.choice(["x", "y"], 900)).rename(index="s{}".format).to_csv(na_rep="NA").splitlines()
    content = "\n".join(ODDITIES[oddity](lines)).encode()
    careful, bulk = ic.read_table(content, missing=[-999]), []
    monkeypatch.setattr(large_text, "LARGE", 1000)
    monkeypatch.setattr(large_text, "_in_bulk", lambda *a, own=large_text._in_bulk: bulk.append(own(*a)) or bulk[0])
    fast = ic.read_table(content, missing=[-999])
    pd.testing.assert_frame_equal(fast.with_extra(), careful.with_extra(), check_exact=True)
    assert warnings(fast) == warnings(careful) and (bulk or oddity not in ("none", "a title", "quotes", "a code"))
