import os
import subprocess
import sys
import time
from concurrent.futures import BrokenExecutor, ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import psutil
import pytest

import ic_explore as ic
from ic_explore.studies import cluster, running
from ic_explore.studies.questions import QUESTIONS
from ic_explore.studies.specs import MODELS
from ic_explore.studies.study import parse_study
from ic_explore.studies.workers import local_pool

SMALL = ic.Study(settings={"p": 20, "iterations": 10}, vary={"rate": [0.1, 0.7]}, replicates=3)
LONGER = ic.Study(settings={"p": 50, "iterations": 20}, vary={"rate": [0.1, 0.2, 0.3], "seed": [0, 1]}, replicates=2)


def figures(sweep):
    return sweep.table.drop(columns="seconds")


def wait_for(condition):
    deadline = time.monotonic() + 200
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


@pytest.fixture(scope="module")
def unbroken(tmp_path_factory):
    folder = tmp_path_factory.mktemp("unbroken")
    ic.run_study(LONGER, out=folder, workers=1)
    return (folder / "results.csv").read_bytes()


def test_a_cell_is_the_fit_that_python_gives():
    table = ic.run_study(SMALL, workers=1).table.set_index(["rate", "replicate", "method"])
    run = ic.fit_graph(ic.delete_cells(ic.simulate_graph(p=20, seed=2000), 0.1, seed=2000), iterations=10, seed=2000)
    assert table.loc[(0.1, 2, "chain"), "findings"] == len(run.edges())
    assert table.loc[(0.1, 2, "chain"), "fill_error"] == pytest.approx(
        np.sqrt(((run.cells().eval("fill - truth")) ** 2).mean())
    )
    complete = table.xs("complete", level="method")["area"].unstack()
    assert complete.loc[0.1].tolist() == complete.loc[0.7].tolist()  # paired: a replicate has the same data throughout
    assert table.xs((0.1, "median"), level=("rate", "method"))["fill_error"].nunique() == 3  # and replicates differ


@pytest.mark.long
def test_results_do_not_depend_on_the_order_of_work():
    backward = ic.run_study(replace(SMALL, vary={"rate": [0.7, 0.1]}), workers=2)
    forward = ic.run_study(SMALL, workers=1)
    first, second = (
        figures(s).sort_values(["rate", "replicate", "method"], ignore_index=True) for s in (forward, backward)
    )
    pd.testing.assert_frame_equal(first, second, check_exact=True)


def test_it_marks_where_the_chain_stops_winning():
    sweep = ic.run_study(replace(SMALL, settings={"p": 60}), workers=1)
    assert sweep.not_ahead("area")["rate"].tolist() == [0.7]
    assert "does not beat median filling at missing rate 70%" in sweep.verdict()


@pytest.mark.parametrize("model", MODELS)
def test_every_model_is_scored_beside_its_references(model):
    table = ic.run_study(ic.Study(model=model, vary={"iterations": [3, 6]}, replicates=1), workers=1).table
    assert (table["failure"] == "").all()
    assert table["method"].nunique() == 3
    assert table[["false_rate", "missed_rate"]].stack().between(0, 1).all()


def test_a_failed_cell_is_recorded_and_the_rest_go_on():
    table = ic.run_study(replace(SMALL, vary={"burn_in": [2, 50]}), workers=1).table
    assert table.query("burn_in == 50")["failure"].str.contains("must be less than iterations").all()
    assert table.query("burn_in == 2")["area"].notna().sum() == 9


@pytest.mark.long
def test_finished_cells_are_reused_but_never_for_another_study_or_table(tmp_path, monkeypatch):
    calls, run_cell = [], running.run_cell
    monkeypatch.setattr(running, "run_cell", lambda recipe: calls.append(recipe) or run_cell(recipe))
    table, two_cells = ic.simulate_graph(p=10).table, replace(SMALL, replicates=1)
    for study, data, new in [
        (two_cells, None, 2),
        (two_cells, None, 0),
        (replace(two_cells, settings={"p": 15, "iterations": 10}), None, 2),
        (two_cells, table, 2),
        (two_cells, table[1:], 2),
    ]:
        calls.clear()
        kept = ic.run_study(study, data, out=tmp_path, workers=1)
        assert len(calls) == new
        pd.testing.assert_frame_equal(figures(kept), figures(ic.run_study(study, data, workers=1)))
        pd.testing.assert_frame_equal(ic.load_sweep(tmp_path).table, kept.table)


def test_a_chart_stays_only_beside_the_results_that_it_shows(tmp_path):
    chart = tmp_path / "chart.svg"
    ic.run_study(SMALL, out=tmp_path, workers=1).plot.main().save(chart)
    ic.run_study(SMALL, out=tmp_path, workers=1)
    assert chart.exists()
    ic.run_study(replace(SMALL, replicates=2), out=tmp_path, workers=1)
    assert not chart.exists()


@pytest.mark.long
def test_after_a_kill_the_same_command_gives_the_same_results(tmp_path, unbroken):
    LONGER.save(tmp_path / "study.toml")
    command = [sys.executable, "-m", "ic_explore", "sweep", tmp_path / "study.toml", "--out", tmp_path / "out"]
    first = psutil.Popen(command, stderr=subprocess.DEVNULL)
    wait_for(lambda: len(list(tmp_path.glob("out/cells/*.json"))) >= 2)
    workers = first.children()
    first.kill()
    first.wait()
    assert len(list(tmp_path.glob("out/cells/*.json"))) < LONGER.size
    wait_for(lambda: not any(w.is_running() and w.status() != psutil.STATUS_ZOMBIE for w in workers))
    subprocess.run(command, check=True, capture_output=True)
    assert (tmp_path / "out/results.csv").read_bytes() == unbroken
    assert (tmp_path / "out/chart.svg").read_text(encoding="utf-8").startswith("<svg")


@pytest.mark.long
def test_dask_gives_the_same_results_though_a_worker_is_killed(tmp_path, unbroken, lacking):
    try:
        import distributed
    except ImportError:
        lacking("needs the dask extra")
    options = {"host": "127.0.0.1", "dashboard_address": None, "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"}}
    with distributed.LocalCluster(n_workers=0, **options) as local_cluster:
        worker = [sys.executable, "-m", "distributed.cli.dask_worker", local_cluster.scheduler_address, "--nthreads=1"]
        local = [
            "--host=127.0.0.1",
            "--no-nanny",
            "--no-dashboard",
            "--dashboard-address=127.0.0.1:0",
            f"--local-directory={tmp_path}",
        ]
        workers = [subprocess.Popen([*worker, *local], stderr=subprocess.DEVNULL) for _ in range(2)]
        LONGER.save(tmp_path / "study.toml")
        try:
            wait_for(lambda: len(local_cluster.scheduler.workers) == 2)
            command = [
                "sweep",
                tmp_path / "study.toml",
                "--out",
                tmp_path,
                "--scheduler",
                local_cluster.scheduler_address,
            ]
            workers.append(subprocess.Popen([sys.executable, "-m", "ic_explore", *command]))
            wait_for(lambda: any(tmp_path.glob("cells/*.json")))
            workers[0].kill()
            assert len(list(tmp_path.glob("cells/*.json"))) < LONGER.size
            assert workers[2].wait(200) == 0
        finally:
            for process in workers:
                process.kill()
                process.wait()
    assert (tmp_path / "results.csv").read_bytes() == unbroken


def test_a_cluster_without_workers_or_with_other_code_is_refused(lacking, monkeypatch):
    try:
        import distributed
    except ImportError:
        lacking("needs the dask extra")
    monkeypatch.setattr(cluster, "SECONDS_FOR_WORKERS", 0.2)
    local = {"host": "127.0.0.1", "dashboard_address": None, "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"}}
    with (
        distributed.LocalCluster(n_workers=0, processes=False, protocol="tcp", **local) as here,
        distributed.Client(here) as client,
    ):
        with pytest.raises(ic.InputError, match="no workers"):
            cluster.check_cluster(client)
        here.scale(1)
        client.wait_for_workers(1)
        monkeypatch.setattr(cluster, "code_fingerprint", lambda: "another")
        with pytest.raises(ic.InputError, match="Other IC Explore code"):
            cluster.check_cluster(client)


def test_a_quoted_version_is_told_to_lose_its_quotes(tmp_path):
    (tmp_path / "study.toml").write_text('version = "1"\n[vary]\nrate = [0.1]')
    with pytest.raises(ic.InputError, match="without quotes"):
        ic.load_study(tmp_path / "study.toml")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("version = 1\nreplicats = 2", "Did you mean 'replicates'"),
        ("version = 1\n[vary]\nrte = [0.1]", "Did you mean 'rate'"),
        ("version = 1\n[vary]\nestimator = ['glaso']", "Did you mean 'glasso'"),
        ("version = 1\np = 20", r"under \[settings\]"),
        ("version = 1\n[vary]\nrate = 0.1", "list of values"),
        ("version = 1\n[vary]\nrate = [10]", "from 0 to 0.9"),
        ("version = 1", "one or two"),
        ("version = 99", "Upgrade"),
        ("[vary]\nrate = [0.1]", "version = 1"),
        ("version = ", "not valid TOML"),
    ],
)
def test_a_bad_study_names_the_cause(text, cause):
    with pytest.raises(ic.InputError, match=cause):
        parse_study(text.encode())


def test_a_setting_without_effect_is_refused():
    with pytest.raises(ic.InputError, match="penalty has no effect"):
        ic.run_study(ic.Study(vary={"penalty": [0.1, 0.2]}))


def test_studies_survive_their_file():
    example = ic.load_study(Path(__file__).parents[2] / "docs/example-study.toml")
    for study in (example, *QUESTIONS.values()):
        assert parse_study(study.to_toml().encode()) == study
        assert len(study.cells()) > 10


def test_a_study_finds_its_table_beside_it_and_ranks_stable_findings(tmp_path):
    rng = np.random.default_rng(0)
    table = pd.DataFrame(rng.standard_normal((80, 5)), columns=["=a", "b", "c", "d", "e"])
    table.assign(b=table["=a"] + 0.3 * table["b"]).to_csv(tmp_path / "t.csv", index=False, sep=";")
    ic.Study(file="t.csv", read={"separator": ";"}, vary={"rate": [0.05, 0.2]}, replicates=2).save(tmp_path / "s.toml")
    sweep = ic.run_study(ic.load_study(tmp_path / "s.toml"), out=tmp_path, workers=1)
    assert sweep.stability().iloc[0].tolist() == [1, 1, 1, 1]
    assert "\n'=a \u2013 b,1.0" in (tmp_path / "stability.csv").read_text(encoding="utf-8-sig")
    assert sweep.table["fill_error"].notna().sum() == 8


def test_weak_findings_tip_before_strong_ones():
    run = ic.fit_graph(ic.delete_cells(ic.simulate_graph(p=30), 0.2), iterations=20)
    tipping = ic.tipping_points(run, [-2, -1, 1, 2])
    survived = tipping.present.sum(axis=1).to_numpy()
    assert tipping.present[0.0].all() and len(survived) == len(run.edges())
    assert survived[:10].mean() > survived[-10:].mean() + 1
    assert (tipping.table["lost_above"] == 1).tolist() == (~tipping.present[1.0]).tolist()


@pytest.mark.parametrize("first", ["method", "seed"])
def test_settings_named_like_result_columns_can_be_varied(first, tmp_path):
    vary = {first: [], "method": ["icc", "gibbs"], "seed": [1, 2]}
    study = ic.Study(model="random-coefficients", settings={"iterations": 10}, vary=vary, replicates=1)
    sweep = ic.run_study(study, workers=1, out=tmp_path)
    assert set(sweep.table["c_step"]) == {"icc", "gibbs"} and "chain" in set(sweep.table["method"])
    assert "Gibbs" in sweep.plot.heat_map().svg() and "<svg" in sweep.plot.lines().svg()
    assert "does best at" in sweep.summary()


def test_an_unfinished_study_claims_no_more_than_it_ran():
    sweep = ic.run_study(ic.Study(settings={"p": 60}, vary={"iterations": [1, 30]}, replicates=1), workers=1)
    assert "does not beat" in sweep.verdict()  # one draw is noisier than a median
    assert "With 30 iterations it is within 1%" in sweep.extremes()
    part = replace(sweep, outcomes=sweep.outcomes[1:])
    assert "so far" in part.verdict() and part.extremes() == ""


def test_all_threads_share_one_set_of_workers_and_a_crash_does_not_end_it():
    def worker(unused):
        return local_pool(1).executor.submit(os.getpid).result()

    with ThreadPoolExecutor(4) as visitors:
        (first,) = set(visitors.map(worker, range(8)))
    with pytest.raises(BrokenExecutor):
        local_pool(1).executor.submit(os._exit, 1).result()
    assert worker(None) not in (first, os.getpid())
