"""Each guess is right on the usual files, is written down, and can be overridden."""

import gzip
import io

import numpy as np
import pandas as pd
import pytest

import ic_explore as ic
from ic_explore._common import checks
from ic_explore.sources import limits
from ic_explore.sources.advice import suggestions

NAN = np.nan


def read(text, **options):
    return ic.read_table(text.encode(), **options)


def said(data, *words):
    return any(all(word in note for word in words) for note in data.notes)


@pytest.mark.parametrize(
    "text",
    [
        "id,a,b\nr1,1.5,2\nr2,,4\nr3,5,6\n",
        "sep=;\nid;a;b\nr1;1,5;2\nr2;;4\nr3;5;6\n",
        "Study, batch 1, 2020\nid,a,b\nr1,1.5,2\nr2,,4\nr3,5,6\n",
        "Title,,\nn,3,\n,,\nid,a,b\nr1,1.5,2\nr2,,4\nr3,5,6\n,,\nSource: the lab,,\n",
        "id,a,b\n,-,-\nr1,\uff11.5,2\nr2,,4\nr3,5,6\n",
        "id,a,b\n,mg,kg\nr1,1.5,2\nr2,,4\nr3,5,6\n",
        "id,a,b\nr1,1.5,2\nr2,,4\nid,a,b\nr3,5,6\nTotal,6.5,12\n",
        'id , a , b\n"r1" , "1.5" , 2\nr2, ,4\nr3 ,5 ,6\n',
        "My little table of results today\n     a    b\nr1  1.5   2\nr2   NA   4\nr3    5   6\n",
        "# id a b\nr1 1.5 2\nr2 nan 4\nr3 5 6\n",
        ",,,\n,id,a,b\n,r1,1.5,2\n,r2,Filtered,4\n,r3,5,6\n",
        "a,b,\nr1,1.5,2\nr2,,4\nr3,5,6\n",
        "id\ta\tb\nr1\t1.5%\t2\nr2\t-\t4\nr3\t5%\t6\n",
    ],
)
def test_untidy_files_give_the_clean_table(text):
    expected = pd.DataFrame({"a": [1.5, NAN, 5], "b": [2.0, 4, 6]}, index=["r1", "r2", "r3"])
    pd.testing.assert_frame_equal(read(text).table, expected, check_names=False, check_column_type=False)


@pytest.mark.parametrize("header", ["state,1856,1860,1864", ",0,0.5,1", "1856,1860,1864", "id,30,10,20"])
def test_a_header_of_numbers_is_still_a_header(header):
    data = read(f"{header}\nx,3.5,1.5,2.5\ny,4.5,1.25,3.5\nz,2.5,1.5,9.5\n")
    assert list(data.table.columns) == header.split(",")[-3:]
    assert said(data, "header", "holds numbers")


def test_a_file_without_a_header_loses_no_row():
    data = read("1.5,,\n2.5,3,1.5\n0.5,1,2\n")
    assert data.table.shape == (3, 3)
    assert said(data, "no line looks like a header", "header")
    assert read("1,2\n3,4\n5,7\n", header=1).table.columns.tolist() == ["1", "2"]


def test_an_ambiguous_decimal_mark_is_said_and_can_be_settled():
    text = "a\tb\n1,234\t2,500\n3,100\t7,000\n"
    assert said(read(text), "Warning", "ambiguous", "decimal")
    assert read(text, decimal=".").table.iloc[0, 0] == 1234
    assert read(text, decimal=",").table.iloc[0, 0] == 1.234
    assert read("a,b\n(1.5),2\n2.5-,3\n\u22121,4\n").table["a"].tolist() == [-1.5, -2.5, -1]
    assert said(read("a;b;c\n1.5;2,5;1.200\n2.5;3,5;15\n"), "ambiguous", "read as 1200")
    assert read("a;b\n1.234,5;2\n1.000;3\n").table["a"].tolist() == [1234.5, 1000]
    assert read('a,b\n"1,234.5",2\n"1,000",3\n').table["a"].tolist() == [1234.5, 1000]


def test_words_among_numbers_are_reported_and_text_stays_text():
    text = "a,b,dose\n1.5,oops,none\n2.5,3,low\n<0.1,4,low\n3.5,5,high\n"
    data = read(text)
    assert data.table.isna().sum().tolist() == [1, 1]
    assert said(data, "Warning", "'oops'") and said(data, "below or above a limit", "1 cell in a")
    assert data.extra["dose"].tolist() == ["none", "low", "low", "high"]
    assert read(text, text_columns="a").extra["a"].tolist() == ["1.5", "2.5", "<0.1", "3.5"]


def test_a_code_for_missing_is_pointed_out():
    text = "a,b\n1.5,2\n-999.0,3\n2.5,4\n"
    assert said(read(text), "-999", "missing")
    assert read(text, missing=[-999]).table["a"].isna().tolist() == [False, True, False]


def test_row_names_keep_their_spelling():
    assert read("id,a\n007,1.5\n010,2.5\n").table.index.tolist() == ["007", "010"]
    assert read("id,a\nNA,1.5\nNAN,2.5\nx,3\n").table.index.tolist() == ["NA", "NAN", "x"]
    assert read("id,a\n7,1.5\n9,2.5\n", row_names=False).table.shape == (2, 2)
    assert read("a,who\n7,x\n9,y\n", row_names="who").table.index.tolist() == ["x", "y"]


def test_genes_in_rows_are_turned_unless_told_otherwise():
    text = "gene,about,s1,s2,s3\nHSP12,heat shock,1,2,3.5\nCTT1,catalase,4,5,6\n"
    data = read(text)
    assert data.table.columns.tolist() == ["HSP12", "CTT1"]
    assert data.labels(["CTT1"], "description") == ["catalase"]
    assert read(text, transpose=False).table.shape == (2, 3)


@pytest.mark.parametrize(
    ("text", "options", "cause"),
    [
        ("", {}, "empty"),
        ("a,b\n", {}, "no data rows"),
        ("a,b\nx,y\nz,w\n", {}, "No column holds numbers"),
        ("a,b\n1,2\n3,4\n5,6,7\n8,9\n", {}, "Line 4 has 3 fields"),
        ("a  b  c\n1  2  3\n4     6\n7  8  9\n", {}, "Line 3 has 2 fields"),
        ("<!DOCTYPE html><p>404", {}, "web page"),
        ("a,b\n1,2\n", {"encoding": "klingon"}, "no encoding"),
        ("a,b\n1,2\n", {"text_columns": ["aa"]}, "Did you mean 'a'"),
        ("a,b\n1,2\n", {"header": 9}, "past the end"),
    ],
)
def test_refusals_name_the_cause(text, options, cause):
    with pytest.raises(ic.InputError, match=cause):
        read(text, **options)


def test_a_short_line_is_a_warning():
    assert said(read("a,b,c\n1,2,3\n4,5,6\n7,8"), "Warning", "line 4", "cut off")


def test_a_path_that_is_no_file(tmp_path):
    for path in (tmp_path, tmp_path / "absent.csv"):
        with pytest.raises(ic.InputError, match="Cannot open"):
            ic.read_table(path)


@pytest.mark.parametrize(
    ("limit", "packed"), [("MOST_FILE_BYTES", False), ("MOST_UNPACKED_BYTES", True), ("MOST_CELLS", False)]
)
def test_limits(monkeypatch, limit, packed):
    content = b"a,b\n" + b"1,2\n" * 5000
    monkeypatch.setattr(checks if limit == "MOST_CELLS" else limits, limit, 1000)
    with pytest.raises(ic.InputError, match=r"over the limit.*most variable"):
        ic.read_table(io.BytesIO(gzip.compress(content) if packed else content))


def test_transforms_keep_holes_and_are_suggested():
    rng = np.random.default_rng(0)
    values = np.exp(rng.normal(15, 2, (60, 8)))
    values[rng.random(values.shape) < 0.1] = 0
    data = ic.Dataset(pd.DataFrame(values))
    assert set(suggestions(data)) == {"zero_as_missing", "log2"}
    logged = data.zero_as_missing().log2()
    np.testing.assert_allclose(2 ** logged.table.fillna(-np.inf), values)
    assert not suggestions(logged)
    ranked = logged.rank_normal().table
    assert ranked.isna().equals(logged.table.isna())
    assert ranked.rank().equals(logged.table.rank())
    assert np.abs(ranked.mean()).max() < 1e-9
    with pytest.raises(ic.InputError, match="negative"):
        ic.Dataset(ranked).log2()
