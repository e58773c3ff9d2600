"""Small files of each kind that biologists bring."""

import datetime
import gzip
import io
import zipfile

import numpy as np
import pandas as pd
import pytest
import rdata
import xlwt

import ic_explore as ic

EXPECTED = [[1.5, 4.0], [np.nan, 5.0], [3.0, 6.0]]
FILES = {
    "pcl": "YORF|NAME|GWEIGHT|s1|s2|s3\nEWEIGHT|||1|1|1\ng1|heat|1|1.5||3\ng2|cold|1|4|5|6\n",
    "gasch": "UID|NAME|GWEIGHT|s1|s2|s3\ng1|heat|1|1.5||3\ng2|cold|1|4|5|6\n",
    "cdt": "GID|YORF|NAME|GWEIGHT|s1|s2|s3\nAID||||A1|A2|A3\nEWEIGHT||||1|1|1\n"
    "G1X|g1|heat|1|1.5||3\nG2X|g2|cold|1|4|5|6\n",
    "gct 1.2": "#1.2\n2|3\nName|Description|s1|s2|s3\ng1|heat|1.5|NA|3\ng2|cold|4|5|6\n",
    "gct 1.3": "#1.3\n2|3|2|1\nid|entrez|about|s1|s2|s3\ndose|na|na|1|2|3\ng1|11|heat|1.5|NaN|3\ng2|12|cold|4|5|6\n",
    "geo": '!Series_title|"A study, in short"\n\n!Sample_title|"a"|"b"|"c"\n!series_matrix_table_begin\n'
    '"ID_REF"|"s1"|"s2"|"s3"\n"g1"|1.5|null|3\n"g2"|4|5|6\n!series_matrix_table_end\n',
    "maxquant": "Protein IDs|Score|Intensity s1|LFQ intensity s1|LFQ intensity s2|LFQ intensity s3"
    "|Reverse|Potential contaminant\n"
    "g1|9|7|1.5|0|3||\nREV_x|1|7|1|1|1|+|\ng2|9|7|4|5|6||\nCON_y|1|7|1|1|1||+\n",
}


@pytest.mark.parametrize("saved", ["plain", "gzip", "zip", "through a spreadsheet", "as a workbook"])
@pytest.mark.parametrize("kind", FILES)
def test_variables_in_rows(kind, saved):
    text, file = FILES[kind].replace("|", "\t"), io.BytesIO()
    rows = [line.replace('"', "").split("|") for line in FILES[kind].splitlines()]
    rows = [row + [""] * (max(map(len, rows)) - len(row)) for row in rows]
    if saved == "zip":
        with zipfile.ZipFile(file, "w") as archive:
            archive.writestr("inner.txt", text)
    elif saved == "through a spreadsheet":
        file.write(pd.DataFrame(rows).to_csv(sep=";", header=False, index=False).replace("1.5", "1,5").encode("utf-16"))
    elif saved == "as a workbook":
        pd.DataFrame(rows).to_excel(file, header=False, index=False)
    else:
        file.write(gzip.compress(text.encode()) if saved == "gzip" else text.encode())
    table = ic.read_table(file.getvalue()).table
    assert (list(table.index), list(table.columns)) == (["s1", "s2", "s3"], ["g1", "g2"])
    np.testing.assert_array_equal(table, EXPECTED)


@pytest.mark.parametrize(("kind", "cause"), [("gct 1.2", "promises 2 rows"), ("geo", "cut off")])
def test_a_lost_last_line_is_noticed(kind, cause):
    with pytest.raises(ic.InputError, match=cause):
        ic.read_table("\n".join(FILES[kind].replace("|", "\t").splitlines()[:-1]).encode())


def test_a_series_matrix_without_rows():
    lines = [line for line in FILES["geo"].replace("|", "\t").splitlines() if not line.startswith('"g')]
    with pytest.raises(ic.InputError, match="valid, but holds no data rows"):
        ic.read_table("\n".join(lines).encode())


def test_old_workbooks_and_the_choice_of_sheet():
    book, file = xlwt.Workbook(), io.BytesIO()
    book.add_sheet("About").write(0, 0, "Read me")
    sheet = book.add_sheet("Values")
    sheet.write(0, 0, "ACT1")
    sheet.write(0, 1, datetime.date(2020, 9, 2), xlwt.easyxf(num_format_str="D-MMM"))
    for (i, j), value in np.ndenumerate(EXPECTED):
        sheet.write(i + 1, j, None if np.isnan(value) else float(value))
    book.save(file)
    data = ic.read_table(file.getvalue())
    assert list(data.table.columns) == ["ACT1", "2020-09-02"]
    np.testing.assert_array_equal(data.table, EXPECTED)
    assert "'Values'" in data.notes[0]
    with pytest.raises(ic.InputError, match="Did you mean 'Values'"):
        ic.read_table(file.getvalue(), sheet="value")


@pytest.mark.parametrize("compression", ["gzip", "bzip2", "xz", None])
def test_r_files(tmp_path, compression):
    frame = pd.DataFrame(EXPECTED, columns=["a", "b"]).assign(group=pd.Categorical(["x", "y", "x"]))
    frame["count"] = pd.array([1, None, 3], "Int32")
    rdata.write_rds(tmp_path / "one.rds", frame, compression=compression)
    data = ic.read_table(tmp_path / "one.rds")
    np.testing.assert_array_equal(data.table, np.column_stack([EXPECTED, [1, np.nan, 3]]))
    assert list(data.extra["group"]) == ["x", "y", "x"]
    rdata.write_rda(
        tmp_path / "two.rda", {"x": np.array(EXPECTED), "y": np.array([7.0, 8, 9])}, compression=compression
    )
    assert ic.read_table(tmp_path / "two.rda").table["y"].tolist() == [7, 8, 9]


def test_a_formula_without_a_value_is_not_silently_missing():
    file = io.BytesIO()
    pd.DataFrame({"a": [1.5, 2.5, "=A2+A3"], "b": [1, 2, 3]}).to_excel(file, index=False)
    assert any("formulas" in note for note in ic.read_table(file.getvalue()).notes)
