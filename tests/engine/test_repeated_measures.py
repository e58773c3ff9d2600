"""Several rows for each subject: what is constant stays so, and a subject's missing value moves as one."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import ic_explore as ic
from ic_explore._common.notes import CORRECTION
from ic_explore.estimators.discovery import discoveries

INPUTS = Path(__file__).parents[1] / "inputs"
DESIGNS = [{"replicates": "patient_id"}, {"batch": "patient_id"}, {"time": "visit", "series": "patient_id"}]


def advice(run):
    return " ".join(note for note in run.notes if note.topic.startswith(CORRECTION))


@pytest.mark.long
@pytest.mark.parametrize("rows", DESIGNS, ids=list(map(str, DESIGNS)))
def test_what_is_constant_within_a_patient_stays_so_in_every_table(rows):
    data = ic.read_table(INPUTS / "person_level.csv")
    patient = data.extra["patient_id"]
    lost = patient.isin(patient.unique()[:6])  # no visit of these has the value
    data.table["height"], data.extra["sex"] = data.table["height"].mask(lost), data.extra["sex"].mask(lost)
    for run in (ic.fit_graph(data.with_rows(**rows), iterations=6), ic.fit_regression(data.with_rows(**rows), "sbp")):
        for table in (run.imputed(), *run.draws(2)):
            assert (table[["sex", "height"]].groupby(patient).nunique() == 1).all(axis=None)


def test_the_file_that_ended_the_process_gives_a_table():
    data = ic.read_table(INPUTS / "visits_crash.csv").with_rows(replicates="patient_id").with_rules(False)
    assert ic.fit_graph(data, iterations=10).imputed().notna().all(axis=None)


@pytest.mark.parametrize("first", [0, *(pytest.param(k, marks=pytest.mark.long) for k in range(6, 60, 6))])
def test_columns_without_variance_within_or_between_subjects_stay_finite(first):
    for seed in range(first, first + 6):
        rng = np.random.default_rng(seed)
        subjects, visits = rng.integers(12, 50), rng.integers(2, 6)
        who, n = np.repeat(np.arange(subjects), visits), subjects * visits
        columns = {
            "visit": np.tile(np.arange(visits), subjects) * rng.choice([1, 0.1]),
            "sex": rng.choice(["f", "m"], subjects)[who],
            "height": rng.normal(170, 9, subjects).round(rng.integers(2))[who] + (np.arange(n) == 0) * (seed % 2),
            "level": (rng.standard_normal(subjects)[who] + rng.standard_normal(n)).round(2),
            "marker": rng.lognormal(size=n).round(2),
        }
        table = pd.DataFrame(columns).mask(rng.random((n, 5)) < rng.choice([0, 0.05, 0.2], 5))
        rows = [{"replicates": who}, {"batch": who}, {"time": np.arange(n), "series": who}][seed % 3]
        data = ic.Dataset(table).with_rows(**rows)
        run = ic.fit_graph(data.with_rules(False) if seed % 4 else data, iterations=5, seed=seed)
        assert run.imputed().notna().all(axis=None) and np.isfinite(run.scores).all(axis=None)
        assert np.abs(run.history.latest.cells).max(initial=0) < 50


def test_scores_that_are_not_numbers_index_nothing():
    assert discoveries(np.array([np.nan, 9.0, 0.1, 0.2]), 0.05, "theoretical")[0].tolist() == [1]


@pytest.mark.parametrize("skewed", [False, True])
def test_a_value_that_all_replicates_lack_is_imputed_as_well_as_from_the_means(skewed):
    rng, sample = np.random.default_rng(0), np.arange(800) // 8
    means = ic.simulate_graph(n=100, p=12).table
    hidden = rng.random(means.shape) < 0.1
    table = means.iloc[sample].reset_index(drop=True) + 0.1 * rng.standard_normal((800, 12))
    there, back = (np.exp, np.log) if skewed else (np.positive, np.positive)
    table = there(table / 3).mask(hidden[sample])
    runs = (
        ic.fit_graph(ic.Dataset(table).with_rows(replicates=sample), iterations=30),
        ic.fit_graph(table.groupby(sample).mean()),
    )
    fills = runs[0].imputed("chain").groupby(sample).mean(), runs[1].imputed("chain")
    ours, of_means = (np.sqrt(np.mean((3 * back(fill) - means).to_numpy()[hidden] ** 2)) for fill in fills)
    assert ours < 1.15 * of_means


def test_many_samples_measured_in_a_fixed_order_are_called_replicates():
    rng, sample = np.random.default_rng(0), np.arange(450) // 15
    dilution = np.outer(np.arange(450) % 15 // 3 - 2, rng.normal(0, 0.3, 20))
    table = rng.standard_normal((30, 20))[sample] + dilution + 0.3 * rng.standard_normal((450, 20))
    names = [f"m{k}x_{i % 15 + 1}" for i, k in enumerate(sample)]
    assert "replicates='(sample names)'" in advice(ic.fit_graph(pd.DataFrame(table, names), iterations=1))


def test_the_share_that_a_plate_explains_is_the_true_one():
    rng, plate = np.random.default_rng(0), np.arange(240) % 8
    offsets = rng.standard_normal((8, 20))
    table = pd.DataFrame(rng.standard_normal((240, 20)) + 1.2 * (offsets / offsets.std(axis=0))[plate])
    said = advice(ic.fit_graph(table.assign(plate=[f"p{k}" for k in plate]), iterations=1))
    assert abs(int(said.split("explains ")[1].split("%")[0]) - 100 * 1.44 / 2.44) < 4


@pytest.mark.parametrize("levels", [2, 4])
def test_a_symptom_that_goes_with_the_other_columns_is_no_batch(levels):
    rng = np.random.default_rng(0)
    illness = rng.standard_normal((300, 1))
    table = pd.DataFrame(illness + rng.standard_normal((300, 14)))
    pain = pd.qcut(illness[:, 0] + 0.4 * rng.standard_normal(300), levels, labels=False)
    assert "batch='Pain'" not in advice(ic.fit_graph(table.assign(Pain=pain), iterations=1))


def test_a_treatment_that_shifts_half_of_the_columns_makes_no_false_edges():
    false = []
    for seed, family in enumerate(["ar2", "random"] * 3):
        rng, data = np.random.default_rng(seed), ic.simulate_graph(family, p=40, seed=seed)
        treated = rng.random(200) < 0.5
        table = data.table / data.table.std() + 1.5 * np.outer(treated, rng.random(40) < 0.5)
        table = ic.delete_cells(table, 0.1).table.assign(arm=np.where(treated, "drug", "placebo"))
        edges = ic.fit_graph(table, iterations=15).edges().query("target != 'arm'")
        false += [data.truth["precision"].loc[a, b] == 0 for a, b in zip(edges["source"], edges["target"])]
    assert len(false) > 200 and np.mean(false) <= 0.08


def test_a_cause_is_found_though_low_values_vanish():
    tables = (
        ic.simulate_graph(family, p=20, hidden_causes=1, seed=k) for k, family in enumerate(["ar2", "random"] * 15)
    )
    runs = (
        ic.fit_graph(ic.delete_cells(data, 0.2, "mnar"), hidden="auto", dropout=True, iterations=1) for data in tables
    )
    assert sum(run.hidden.shape[1] == 0 for run in runs) <= 1
