"""Any table, in any supported dialect, reads back the same; anything else gives a table or an InputError."""

import contextlib
import csv
import gzip
import io

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import ic_explore as ic

quick = settings(max_examples=150, derandomize=True, deadline=None, database=None)
NAMES = ["HSP12", "a b", "Größe", "x,y", "p;q", 'say "hi"', "<b>", "=1+2", "it's", "NA2", "v.1", "50% dose", "a|b"]


@st.composite
def tables(draw):
    names = draw(st.lists(st.sampled_from(NAMES), min_size=2, max_size=6, unique=True))
    n, rng = draw(st.integers(4, 12)), np.random.default_rng(draw(st.integers(0, 999)))
    values = (rng.standard_normal((n, len(names))) * 10.0 ** draw(st.integers(-1, 4))).round(4)
    holes = rng.random(values.shape) < draw(st.sampled_from([0, 0.1, 0.3]))
    holes[np.arange(n), rng.integers(len(names), size=n)] = False  # a row with nothing in it is an empty row
    holes[-2:] = False
    index = draw(st.sampled_from([None, [f"s {i}" for i in range(n)], list(range(101, 101 + n))]))
    return pd.DataFrame(np.where(holes, np.nan, values), index=index, columns=names)


@st.composite
def text_files(draw):
    table = draw(tables())
    separator = draw(st.sampled_from([",", "\t", ";", "|", " "]))
    decimal = draw(st.sampled_from([".", ","]))
    missing = draw(st.sampled_from(["", "NA", "NaN", "#N/A", "?", ".", "Filtered", "n.d.", "below limit"]))
    rows = [["" if np.isnan(v) else repr(float(v)).replace(".", decimal) for v in row] for row in table.to_numpy()]
    rows, header = [[cell or missing for cell in row] for row in rows], list(table.columns)
    if not isinstance(table.index, pd.RangeIndex):
        rows = [[name, *row] for name, row in zip(table.index, rows)]
        header = [*draw(st.sampled_from([[], [""], ["id"]])), *header]
    if separator != " " and draw(st.booleans()):
        header, rows = [*header, ""], [[*row, ""] for row in rows]
    if draw(st.booleans()):
        rows.insert(2, [])
    out = io.StringIO()
    out.write(draw(st.sampled_from(["", "Results\n", "# made by a script, version 2\n", "Results\n\n"])))
    csv.writer(out, delimiter=separator, lineterminator=draw(st.sampled_from(["\n", "\r\n", "\r"]))).writerows(
        [header, *rows]
    )
    content = out.getvalue().encode(draw(st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])))
    return table, gzip.compress(content) if draw(st.booleans()) else content


def assert_same(data, table):
    assert list(data.table.columns) == list(table.columns)
    assert list(data.table.index) == list(table.index)
    np.testing.assert_array_equal(data.table.to_numpy(), table.to_numpy())


@settings(quick, max_examples=600)
@given(text_files())
def test_text_reads_back_the_same(case):
    table, content = case
    assert_same(ic.read_table(content), table)


@settings(quick, max_examples=25)
@given(tables(), st.sampled_from(["xlsx", "parquet"]), st.integers(0, 3))
def test_binary_formats_read_back_the_same(table, kind, margin):
    file, named = io.BytesIO(), not isinstance(table.index, pd.RangeIndex)
    if kind == "xlsx":
        table = table.rename(columns={"=1+2": "1+2"})  # the writer would store a formula
        table.to_excel(file, index=named, startrow=margin, startcol=margin)
    else:
        table.to_parquet(file)
    assert_same(ic.read_table(file.getvalue()), table)


MAGIC = [b"", b"PAR1", b"PK\x03\x04", b"\x1f\x8b", b"RDX3\nX\n", b"\xd0\xcf\x11\xe0", b"#1.3\n", b"\xff\xfe", b"sep=\n"]
PIECES = [
    *'",;\t \n\r#|.-1aé',
    "2.5",
    "NA",
    "1e999",
    "GWEIGHT",
    "Protein IDs",
    "LFQ intensity a",
    "!series_matrix_table_begin",
]


@settings(quick, max_examples=1500)
@given(
    st.sampled_from(MAGIC),
    st.binary(max_size=60) | st.lists(st.sampled_from(PIECES), max_size=40).map(lambda p: "".join(p).encode()),
)
def test_arbitrary_bytes_give_a_table_or_an_input_error(magic, rest):
    with contextlib.suppress(ic.InputError):
        data = ic.read_table(magic + rest)
        assert data.table.notna().to_numpy().any()
        assert all(kind == np.float64 for kind in data.table.dtypes)


@pytest.mark.parametrize("kind", ["xlsx", "parquet", "gzip"])
def test_a_cut_off_file_is_refused(kind):
    table, file = pd.DataFrame(np.random.default_rng(0).random((50, 3)), columns=list("abc")), io.BytesIO()
    {"xlsx": table.to_excel, "parquet": table.to_parquet, "gzip": lambda f: table.to_csv(f, compression="gzip")}[kind](
        file
    )
    with pytest.raises(ic.InputError, match="cut off"):
        ic.read_table(file.getvalue()[:-200])
