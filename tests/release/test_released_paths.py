import importlib
import subprocess
import sys

import pytest

import ic_explore as ic
from ic_explore._common.moved import MOVED

PATHS = {
    "chain.run": "Run Schedule run_chain",
    "charts.graph": "GraphPlots curves_figure",
    "charts.report": "write_report report_html",
    "data.dataset": "Dataset as_dataset",
    "data.reading.table": "read_table",
    "models.cells.result": "TableRun",
    "models.graph.integration": "IntegrationRun IntegrationModel",
    "models.graph.result": "GraphRun",
    "models.graph_run": "GraphRun fit_graph",
    "models.mixed": "MixedRun MixedModel fit_mixed_regression",
    "models.pair": "PairRun PairModel simulate_pair",
    "models.ratings.result": "RatingRun",
    "models.regression.mixed": "MixedRun",
    "models.regression.mixture": "MixtureRun",
    "models.regression.result": "RegressionRun",
    "models.response_run": "ResponseRun",
    "models.result": "ModelRun",
}


@pytest.mark.parametrize("path", PATHS)
def test_a_released_import_path_gives_the_same_thing(path):
    for name in PATHS[path].split():
        thing = getattr(importlib.import_module(f"ic_explore.{path}"), name)
        assert callable(thing) and thing is getattr(ic, name, thing)


def test_every_old_path_leads_somewhere_and_a_wrong_name_is_still_wrong():
    for path in MOVED:
        assert not hasattr(importlib.import_module(f"ic_explore.{path}"), "no_such_name")


def test_an_old_path_serves_a_star_and_a_dot():
    program = "import ic_explore as ic; ic.chain.run.Run; from ic_explore.data.dataset import *; Dataset"
    assert subprocess.run([sys.executable, "-c", program]).returncode == 0


def test_a_state_still_answers_for_the_entries_of_its_blocks():
    data = ic.delete_cells(ic.simulate_graph(p=8), 0.2, "mnar")
    plain, vanishing = (ic.fit_graph(data, dropout=on, iterations=2).kept_states()[0] for on in (False, True))
    assert plain.dropout_slope is None and vanishing.dropout_slope == vanishing["dropout_slope"] < 0
