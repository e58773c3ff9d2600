"""The mixed and mixture models draw missing covariates, and each of several tables keeps what it declared."""

import numpy as np
import pandas as pd
import pytest

import ic_explore as ic
from ic_explore.findings.accuracy import coverage
from ic_explore.studies.metrics import graph_metrics

TRUE = ["v1", "v2", "v3", "v4", "v5"]


def test_the_mixed_model_uses_rows_of_which_none_is_complete():
    given = [ic.delete_cells(ic.simulate_mixed_regression(p=60, seed=k), 0.1, seed=k) for k in range(6)]
    runs = [ic.fit_mixed_regression(data, iterations=20) for data in given]
    assert all(len(run.model.y) == 150 for run in runs)
    assert np.mean([len(set(run.selected) ^ set(TRUE)) for run in runs]) < 0.6
    assert np.mean([coverage(run.inference(), run.data.truth["coefficients"]) for run in runs]) > 0.85


def test_the_mixture_finds_its_groups_among_incomplete_rows():
    runs = [
        ic.fit_mixture_regression(ic.delete_cells(ic.simulate_mixture(p=30, seed=k), 0.1), iterations=20)
        for k in range(5)
    ]
    right = [sorted(run.selected.values()) == [["v1", "v2", "v3"], ["v1", "v2", "v4"]] for run in runs]
    assert sum(right) >= 4 and all(len(run.memberships) == 200 for run in runs)


@pytest.mark.long
@pytest.mark.parametrize("fit", [ic.fit_mixed_regression, ic.fit_mixture_regression])
def test_imputed_covariates_do_not_explain_noise(fit):
    found = []
    for seed in range(12):
        data = ic.delete_cells(ic.simulate_mixed_regression(n=80, p=20, groups=10, signal=0, seed=seed), 0.2)
        selected = fit(data, iterations=15).selected
        found.append(any(selected.values()) if isinstance(selected, dict) else bool(selected))
    assert sum(found) <= 2


def test_each_table_keeps_its_own_batches():
    declared, ignored, batch = [], [], np.arange(120) % 4
    for seed in range(6):
        rng = np.random.default_rng(seed)
        tables = [
            ic.Dataset(data.table + 2 * rng.standard_normal((4, 20))[batch], truth=data.truth)
            for data in ic.simulate_sources(sizes=(120, 120), p=20, seed=seed)
        ]
        ignored.append(graph_metrics(ic.fit_integrated_graph(tables, iterations=5)))
        declared.append(
            graph_metrics(ic.fit_integrated_graph([t.with_rows(batch=batch) for t in tables], iterations=5))
        )
    declared, ignored = pd.DataFrame(declared).mean(), pd.DataFrame(ignored).mean()
    assert declared["false_rate"] < 0.1 < ignored["false_rate"] and declared["missed_rate"] < 0.4


def test_labels_are_coded_alike_though_a_table_lacks_a_level_and_every_table_is_heard():
    first, second = (data.table for data in ic.simulate_sources(sizes=(90, 90), p=5))
    first["job"] = [None] * 6 + ["a", "b", "c"] * 28
    second = second.assign(job=["b", "c", None] * 30, own=1.0 * np.arange(90))
    run = ic.fit_integrated_graph([first, ic.Dataset(second, notes=["Read with care."])], iterations=5)
    assert "job[b]" in run.names() and set(run.imputed().loc[2, "job"]) == {"b", "c"}
    assert "Table 2: Read with care." in run.notes and "table 1 lacks it: own" in " ".join(run.notes)


def test_edge_positions_are_the_callers_to_change():
    run = ic.fit_graph(ic.simulate_graph(p=8), iterations=1)
    run.edge_positions()[0][:] = 0
    assert len(set(run.edge_positions()[0])) > 5
