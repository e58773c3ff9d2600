import os
import signal
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

import ic_explore as ic
from ic_explore import cli


@pytest.fixture
def command(monkeypatch, capsys, tmp_path):
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["ic-explore", *map(str, arguments)])
        with pytest.raises(SystemExit) as stopped:
            cli.main()
        return stopped.value.code, *capsys.readouterr()

    return run


@pytest.fixture
def table(tmp_path):
    table = ic.delete_cells(ic.simulate_regression("ar2", p=12), 0.1).table.assign(site="north")
    table.rename(index="sample {}".format).to_csv(tmp_path / "t.csv", sep=";", decimal=",")
    return table


def test_inspect(command, table):
    code, out, _ = command("inspect", "t.csv")
    assert code == 0 and "100 samples by 13 variables, 120 missing" in out and "semicolon" in out
    assert "13 samples by 100 variables" in command("inspect", "t.csv", "--transpose")[1]


def test_graph_writes_what_python_gives(command, table, tmp_path):
    assert command("graph", "t.csv", "--out", "out", "--iterations", 10, "--seed", 3, "--q", 0.1)[0] == 0
    run = ic.fit_graph(table, iterations=10, seed=3)
    pd.testing.assert_frame_equal(pd.read_csv("out/edges.csv"), run.edges(0.1), check_dtype=False)
    imputed = pd.read_csv("out/imputed.csv", index_col=0)
    assert imputed.notna().all(axis=None) and imputed.index[0] == "sample 0" and set(imputed["site"]) == {"north"}
    assert ic.load_run("out/run.icx").iteration == 10
    assert sorted(path.name for path in (tmp_path / "out").iterdir()) == [
        "edges.csv",
        "imputed.csv",
        "module-scores.csv",
        "network.graphml",
        "nodes.csv",
        "report.html",
        "run.icx",
    ]


def test_regress(command, table):
    code, out, _ = command("regress", "t.csv", "--response", "y", "--out", "out")
    assert code == 0 and "5 covariates selected" in out
    assert pd.read_csv("out/coefficients.csv", index_col="term").loc["v5", "coefficient"] == pytest.approx(5, abs=0.4)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("graph absent.csv", "Cannot open absent.csv"),
        ("graph t.csv --estimator glaso", "Did you mean 'glasso'"),
        ("graph t.csv --out t.csv", "not a folder"),
        ("graph bfi --transpose", "catalogue table"),
        ("regress t.csv --response site", "is text"),
        ("regress t.csv", "Name the response"),
        ("reproduce table5", "table4"),
        ("sweep absent.toml", "Cannot open"),
    ],
)
def test_bad_input_gets_one_plain_message_and_writes_nothing(command, table, tmp_path, arguments, cause):
    code, _, error = command(*arguments.split())
    assert code == 1 and cause in error and len(error.splitlines()) == 1
    assert [path.name for path in tmp_path.iterdir()] == ["t.csv"]


@pytest.mark.long
def test_reproduce_prints_ours_beside_the_papers(command):
    code, out, _ = command("reproduce", "table1", "table2", "--quick", "--out", "paper")
    assert code == 0 and "0.904 (0.006)" in out
    areas = pd.read_csv("paper/table1.csv", index_col="method")["ours"]
    assert areas["chain"] > areas[["median", "bpca", "trees", "misglasso", "last"]].max()
    assert "Bayesian PCA" in Path("paper/figure1.svg").read_text(encoding="utf-8")


def test_reproduce_table_4(command, downloaded):
    downloaded("bardet-biedl")
    code, out, _ = command("reproduce", "table4", "--quick")
    assert code == 0 and "0.187 (0.040)" in out and "v.153 (2)" in out


@pytest.mark.long
@pytest.mark.skipif(os.name == "nt", reason="Ctrl+C cannot be sent to one process on Windows")
def test_an_interrupt_keeps_what_was_computed_in_any_locale(tmp_path):
    table = ic.delete_cells(ic.simulate_graph(p=10), 0.1).table.add_prefix("é").assign(ü="text")
    table.to_csv(tmp_path / "t.csv", index=False)
    arguments = ["graph", tmp_path / "t.csv", "--out", tmp_path, "--iterations", "1000000"]
    ascii_only = {**os.environ, "LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-m", "ic_explore", *arguments], env=ascii_only, **pipes) as process:
        shown = b""
        while shown.count(b"/1000000") < 2 and process.poll() is None:
            shown += process.stderr.read(1)
        process.send_signal(signal.SIGINT)
        assert b"Interrupted after" in process.communicate()[1]
    assert process.returncode == 130
    assert ic.load_run(tmp_path / "run.icx").burn_in == 600_000  # that of an unbroken run
    assert ic.load_run(tmp_path / "run.icx").iteration > 0 and len(pd.read_csv(tmp_path / "edges.csv")) > 5


@pytest.mark.long
def test_kinds_and_a_logistic_response_on_the_command_line(command):
    arguments = "regress pbc --response hepato --family logistic --always trt --kind stage=category --iterations 3"
    assert command(*arguments.split(), "--out", "out")[0] == 0
    assert pd.read_csv("out/coefficients.csv", index_col="term").loc["trt", "odds_ratio"] > 0
    assert ic.load_run("out/run.icx").data.kinds["stage"] == "category"


def test_the_version_and_the_help_import_no_numerics():
    code = "import sys, atexit; atexit.register(lambda: print('numba' in sys.modules)); "
    code += "from ic_explore.cli import main; main()"
    shown = subprocess.run([sys.executable, "-c", code, "--version"], capture_output=True, text=True).stdout
    assert shown.split() == [ic.__version__, "False"]
