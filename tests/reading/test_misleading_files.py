"""Files whose numbers are not what they seem, and the advice that the reader gives about them."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import ic_explore as ic
from ic_explore._common.notes import as_note
from ic_explore.data.table import variables_of

INPUTS = Path(__file__).parents[1] / "inputs"
RNG = np.random.default_rng(0)


def read(table, **options):
    return ic.read_table(table.to_csv(index=False).encode(), **options)


def beside_measurements(**columns):
    size = len(next(iter(columns.values())))
    return pd.DataFrame(np.random.default_rng(0).standard_normal((size, 2)).round(3), columns=["u", "v"]).assign(
        **columns
    )


@pytest.mark.parametrize(
    ("file", "shape"),
    [
        ("compact_dates.csv", (300, 2)),
        ("nested_ids.csv", (300, 3)),
        ("survey_weight.csv", (300, 2)),
        ("units.csv", (300, 3)),
        ("olink_two_panels.csv", (40, 6)),
        ("two_measures_per_run.tsv", (8, 60)),
        ("control_character.csv", (40, 3)),
    ],
)
def test_shape(file, shape):
    assert variables_of(ic.read_table(INPUTS / file)).shape == shape


def test_values():
    assert ic.read_table(INPUTS / "units.csv").table["weight"].iloc[0] == 76.3
    assert ic.read_table(INPUTS / "compact_dates.csv").extra["visit_date"].iloc[50] == "2021-06-06"
    assert ic.read_table(INPUTS / "olink_two_panels.csv").table.loc["P0", ["IL6 (A)", "IL6 (B)"]].tolist() == [
        4.299,
        3.925,
    ]
    assert ic.read_table(INPUTS / "two_measures_per_run.tsv").table.loc["dose1-1"].iloc[0] == 1249736
    assert "Dropped 1 control character, from line 1 on." in ic.read_table(INPUTS / "control_character.csv").notes


GROUP = np.repeat(np.arange(1, 13), 20)
PLACE = np.tile(np.arange(1, 21), 12)


@pytest.mark.parametrize(
    "columns",
    [
        {"a": GROUP, "b": 100 * GROUP + PLACE},
        {"a": GROUP + 100, "b": np.cumsum(RNG.integers(1, 3, 240))},
        {"a": GROUP, "b": PLACE},
        {"a": np.repeat(np.arange(1, 7), 40), "b": np.repeat(np.arange(1, 61), 4)},
        {"contact": RNG.integers(600_000_000, 700_000_000, 240)},
        {"k": RNG.choice([212, 415, 617], 240) * 10**7 + RNG.integers(10**7, size=240)},
    ],
)
@pytest.mark.parametrize("shuffled", [False, True])
def test_ids_are_set_aside_whatever_their_names(columns, shuffled):
    table = beside_measurements(**columns)
    shuffled = shuffled and columns.get("b") is not PLACE
    assert list(read(table.sample(frac=1, random_state=0) if shuffled else table).table) == ["u", "v"]


@pytest.mark.parametrize(
    "columns",
    [
        {"m": np.sort(RNG.normal(50, 12, 240).round()), "id": np.arange(240)},
        {"m": np.sort(RNG.choice(np.arange(2500, 4500), 240, replace=False))},
        {"m": np.sort(RNG.poisson(3, 240)), "id": np.arange(240)},
        {"m": RNG.normal(3.1e9, 2e8, 240).round()},
        {"m": np.exp(RNG.normal(17, 0.4, 240)).round()},
        {"m": RNG.normal(2.02e7, 1e4, 240).round()},
        {"weight": RNG.normal(70, 9, 240).round(1)},
    ],
)
def test_a_measurement_that_is_sorted_or_unique_is_kept(columns):
    assert next(iter(columns)) in read(beside_measurements(**columns)).table


def test_units_that_differ_are_named_and_a_limit_keeps_its_unit():
    mixed = read(beside_measurements(w=[f"{60 + k} {'lb' if k % 3 else 'kg'}" for k in range(30)]))
    assert "w" not in mixed.table and any("several units (kg and lb)" in note for note in mixed.notes)
    data = read(beside_measurements(crp=["<0.5 mg/L", "", *(f"{k % 4 + 1}mg/l" for k in range(28))]))
    assert data.table["crp"].iloc[2:6].tolist() == [1, 2, 3, 4] and data.facts.limits["high"].tolist() == [0.5]


PEPTIDES = ["".join(RNG.choice(list("ACDEFGHIKLMNPQRSTVWY"), 9)) for _ in range(40)]


@pytest.mark.parametrize(
    ("first", "patterns"),
    [
        ({"Sequence": PEPTIDES}, ["Intensity {}"]),
        ({}, ["Intensity {}"]),
        ({"name": [f"f{k}" for k in range(40)]}, ["{}.mzML Peak area", "{}.mzML Peak height", "{}.mzML RT"]),
        ({"gene": [f"g{k}" for k in range(40)]}, ["{}_TPM", "{}_count"]),
        ({"protein": [f"g{k}" for k in range(40)]}, ["quant.{}", "psms.{}"]),
    ],
)
def test_the_abundances_are_taken_from_any_export(first, patterns):
    runs = ["wt_1", "wt_2", "ko_1", "ko_2", "ko_3"]
    values = {pattern.format(run): np.exp(RNG.normal(9, 1, 40)).round(1) for pattern in patterns[::-1] for run in runs}
    data = read(pd.DataFrame(first | values))
    assert data.table.to_numpy().tolist() == [values[patterns[0].format(run)].tolist() for run in runs]


def test_measures_of_samples_in_rows_are_left_as_they_are():
    names = [f"{what}_{how}" for what in ("radius", "area", "texture") for how in ("mean", "se", "score")]
    assert read(pd.DataFrame(RNG.random((30, 9)), columns=names)).table.shape == (30, 9)


def other_choice(option, note, data):
    """What a user who disagrees with this note would give for that option."""
    quoted, named = (
        re.findall(r"'([^']+)'", note),
        [str(n) for n in data.with_extra().columns if re.search(rf"\b{re.escape(str(n))}\b", note)],
    )
    match option:
        case "transpose":
            return "rows are taken as samples" in note
        case "row_names":
            return "could be ids" in note
        case "pivot" | "zero_as_missing":
            return False
        case "text_columns":
            return named or [str(data.table.columns[0])]
        case "missing":
            return quoted[:1] or [re.search(r"-?[\d.]+", note)[0]]
        case "value_column" if quoted:
            return quoted[0]
    return None


@pytest.mark.parametrize("path", sorted(INPUTS.glob("*.[ct][sx][vt]")), ids=lambda path: path.name)
def test_advice_works_when_it_is_followed(path):
    data = ic.read_table(path)
    for note in data.notes:
        for _, options, _ in as_note(note).remedies:
            assert note not in ic.read_table(path, **options).notes
        for options in () if as_note(note).remedies else re.findall(r"\(options?: ([a-z_, ]+)\)", note):
            for option in options.split(", "):
                assert option in ic.read_table.__kwdefaults__
                if (choice := other_choice(option, note, data)) is not None:
                    assert note not in ic.read_table(path, **{option: choice}).notes, (note, choice)
        for call in re.findall(r"data\.with_rows\(.*?'\)", note):
            assert ic.fit_graph(eval(call), iterations=1).model.design
        for names in re.findall(r"identifiers: (.*)\. Give one a kind", note):
            name = re.split(", | and ", names)[0]
            assert name in ic.fit_graph(data.with_kinds({name: "count"}), iterations=1).data.kinds
        for names in re.findall(r"To use (.*), give \w+ the kind category", note):
            name = re.split(", | and ", names)[0]
            assert data.with_kinds({name: "category"}).kinds[name] == "category"
        for name in re.findall(r"weights='(\w+)'", note):
            assert len(ic.fit_graph(data, iterations=1).pool("u ~ v", weights=name)) == 2


@pytest.mark.parametrize(
    ("first", "abundance", "other"),
    [
        ("ID_REF", "{}.AVG_Signal", "{}.Detection Pval"),
        ("row ID", "{}.mzML Peak area", "{}.mzML Peak height"),
        ("Protein", "Area {}", "Coverage (%) {}"),
        ("Protein", "{}", "{}_pval"),
    ],
)
def test_a_measure_may_have_a_longer_name_than_is_known_or_none(first, abundance, other):
    rng, runs = np.random.default_rng(0), [f"{kind}_{k}" for kind in ("WT", "KO") for k in range(4)]
    amounts = rng.lognormal(12, 1, (8, 40)).round()
    columns = {first: range(1, 41), "Coverage (%)": rng.random(40)}
    for run, own in zip(runs, amounts):
        columns |= {abundance.format(run): own, other.format(run): rng.random(40)}
    assert np.array_equal(read(pd.DataFrame(columns)).table, amounts)


def test_a_control_on_every_plate_is_a_sample_of_each():
    samples = [(plate, name) for plate in "pq" for name in (*(f"{plate}{k}" for k in range(9)), "control")]
    assays = [("one", "IL6"), ("one", "TNF"), ("one", "IL10"), ("two", "IL6"), ("two", "EGF")]
    table = pd.DataFrame([(*s, *a) for s in samples for a in assays], columns=["PlateID", "SampleID", "Panel", "Assay"])
    values = np.random.default_rng(0).normal(4, 1, (20, 5)).round(3)
    data = read(table.assign(NPX=values.ravel()))
    assert np.array_equal(data.table, values) and {"control (p)", "control (q)"} < set(data.table.index)


@pytest.mark.parametrize("unit", [" mL/min/1.73m2", " x10^9/L", "x10^9/L", " 10^3/uL", " mg/100 mL"])
def test_a_unit_may_hold_digits(unit):
    table = pd.DataFrame(np.random.default_rng(0).normal(80, 9, (30, 2)).round(1), columns=["a", "b"])
    assert read(table.assign(b=table["b"].astype(str) + unit)).table.equals(table)


def test_a_date_that_most_rows_lack_is_a_date_and_a_long_amount_is_kept():
    rng = np.random.default_rng(0)
    dates = pd.date_range("2010-01-01", periods=200, freq="11D").strftime("%Y%m%d").astype(int)
    table = pd.DataFrame({"a": rng.random(200), "total_bases": rng.integers(4e9, 9e9, 200)})
    data = read(table.assign(died=np.where(rng.random(200) < 0.7, 99999999, dates)))
    assert list(data.table) == ["a", "total_bases"] and list(data.extra) == ["died"]


@pytest.mark.parametrize("kind", ["normal", "count"])
def test_an_identifier_that_is_given_a_kind_takes_part(kind):
    data = ic.read_table(INPUTS / "nested_ids.csv").with_kinds({"tel": kind})
    assert "tel" in ic.fit_graph(data, iterations=1).names()
