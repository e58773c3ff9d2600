"""Scales, refusals, spellings and names that no list holds word for word."""

import io

import numpy as np
import openpyxl
import pandas as pd
import pytest

import ic_explore as ic
from ic_explore.data.scales import known_order
from ic_explore.studies import exports

N = 120


def read(**columns):
    rng = np.random.default_rng(0)
    table = pd.DataFrame({"x": rng.normal(50, 9, N).round(1), "y": rng.normal(5, 1, N).round(2)})
    table = table.mask(rng.random(table.shape) < 0.1).assign(**{k: np.resize(own, N) for k, own in columns.items()})
    return ic.read_table(table.to_csv(index=False).encode())


def warnings_of(data):
    return " ".join(note for note in data.notes if note.startswith("Warning"))


@pytest.mark.parametrize(
    "scale",
    [
        ["Not important", "Somewhat important", "Important", "Very important"],
        ["Very unhappy", "Unhappy", "Neither happy nor unhappy", "Happy", "Very happy"],
        ["Not at all confident", "Not very confident", "Fairly confident", "Extremely confident"],
        ["None of the time", "A little of the time", "Some of the time", "Most of the time", "All of the time"],
        ["Less than 6 months", "6-12 months", "1-2 years", "More than 2 years"],
        ["under 1.000 \u20ac", "1.000-1.999 \u20ac", "2.000 \u20ac or more"],
        ["Stage I", "Stage IIA", "Stage IIB", "Stage IV"],
    ],
)
def test_the_order_of_a_scale(scale):
    assert known_order(sorted(scale)) == scale


@pytest.mark.parametrize("labels", [["red", "dark red", "blue"], ["married", "unmarried", "widowed"], list("ABC")])
def test_categories_have_no_order(labels):
    assert known_order(labels) is None


def test_a_refusal_is_missing_among_categories_and_an_outcome_is_not():
    data = read(status=["single", "married", "widowed", "Refused"], outcome=["cured", "worse", "same", "No response"])
    assert data.extra.nunique().to_dict() == {"status": 3, "outcome": 4}


def test_short_and_numbered_labels_get_one_spelling():
    data = read(
        sex=["M", "F", "M", "F", "m", "f"], arm=["Group 1", "Group 2"] * 2 + ["group1", "Group_2"], allele=["A", "a"]
    )
    assert data.extra.nunique().tolist() == [2, 2, 2]


def test_na_among_codes_is_never_lost_in_silence():
    data = read(region=["NA", "EMEA", "APAC", ""], ion=["NA", "K", "CL"], country=["NA", "ZA", "BW"] * 39 + ["za"] * 3)
    assert (data.extra == "NA").any().to_dict() == {"region": True, "ion": False, "country": True}
    assert all(f"NA in {name}" in warnings_of(data) for name in data.extra)


def test_whole_numbers_stay_whole_above_an_open_end():
    data = read(household=[1, 2, 3, 4, 5, 6, 2, 3, ">6", np.nan])
    run = ic.fit_graph(data, iterations=5)
    for column in (table["household"] for table in (run.imputed(), *run.draws(2))):
        assert not (column % 1).any() and (column[8::10] >= 7).all()


def test_day_numbers_under_other_names_and_codes_that_measure_nothing():
    days = np.random.default_rng(1).integers(43000, 45000, (7, N))
    names = ["dateofbirth", "surgerydate", "admitted", "enrolled_on", "VISDAT", "Zip", "candidates"]
    assert list(read(**dict(zip(names, days))).table) == ["x", "y", "candidates"]


def test_zeros_in_a_skewed_column_are_warned_of_where_the_file_uses_that_code():
    rng = np.random.default_rng(1)
    insulin, pressure = rng.lognormal(4.8, 0.7, N).round(), rng.normal(72, 11, N).round()
    insulin[::2] = pressure[::15] = 0
    assert "insulin" in warnings_of(read(insulin=insulin, pressure=pressure))


def test_semicolons_win_over_decimal_commas_that_split_evenly():
    content = "a;label;b\n" + "".join(f"6{k},4;{'uv'[k % 2]};7{k},1\n" for k in range(20))
    assert ic.read_table(content.encode()).table.iloc[0].to_dict() == {"a": 60.4, "b": 70.1}


def test_the_orientation_of_a_frame_is_doubted_and_that_of_repeated_measures_is_not():
    rng = np.random.default_rng(0)
    alike = pd.DataFrame(50 + 10 * rng.standard_normal((200, 1)) + rng.standard_normal((200, 12)))
    assert "transpose" in warnings_of(ic.fit_graph(alike.add_prefix("a"), iterations=1))
    assert "transpose" not in warnings_of(ic.fit_graph(ic.Dataset(alike), iterations=1))
    assert not warnings_of(ic.read_table(alike.add_prefix("week_").to_csv(index=False).encode()))


def test_the_export_keeps_thousands_and_gives_no_needless_zeros():
    weight = np.random.default_rng(1).normal(70, 9, N).round(2)
    cost = [f"{value:,}" for value in np.random.default_rng(2).integers(1000, 9000, N)]
    lost = np.arange(N) % 10
    data = read(
        weight=np.where(lost == 0, np.nan, weight),
        ln_weight=np.log(weight).round(5),
        cost=np.where(lost == 1, "", cost),
    )
    filled = pd.read_csv(io.BytesIO(exports.imputed_csv(ic.fit_graph(data, iterations=3))), dtype=str)
    assert filled["cost"].str.fullmatch(r"\d,\d{3}").all() and filled["weight"].str.fullmatch(r"\d+\.\d\d?").all()


def test_a_workbook_comes_back_with_its_padded_ids_and_its_dates():
    book, rng, file = openpyxl.Workbook(), np.random.default_rng(0), io.BytesIO()
    book.active.append(["x", "Subject", "seen", "y"])
    for k in range(30):
        book.active.append([rng.normal(), 7 * k + 3, pd.Timestamp(2021, 3, k + 1), rng.normal() if k % 5 else None])
        book.active.cell(k + 2, 2).number_format = "00000"
    book.save(file)
    exported = exports.imputed_excel(ic.fit_graph(ic.read_table(file.getvalue()), iterations=3))
    first = [cell.value for cell in openpyxl.load_workbook(io.BytesIO(exported)).active[2]]
    assert first[1:3] == ["00003", pd.Timestamp(2021, 3, 1)]
