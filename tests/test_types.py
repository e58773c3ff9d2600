import subprocess
import sys
from pathlib import Path

import pytest

PROGRAM = """
import ic_explore as ic

graph, regression = ic.fit_graph(ic.simulate_graph()), ic.fit_regression(ic.simulate_regression())
graph.plot.network().save("network.html")
regression.plot.forest().save("forest.svg")
ic.simulate_graph().plot.holes()
graph.kept_states()[0].edges.size + regression.chains[0].state.noise_variance
graph.plot.forest()
graph.kept_states()[0].slopes
"""


@pytest.mark.long
def test_a_type_checker_sees_results_their_charts_and_their_states(lacking):
    if subprocess.run([sys.executable, "-c", "import mypy"], capture_output=True).returncode:
        lacking("needs the dev extra")
    command = [sys.executable, "-m", "mypy", "--config-file=", "--ignore-missing-imports", "-c", PROGRAM]
    report = subprocess.run(command, cwd=Path(__file__).parents[1], capture_output=True, text=True).stdout
    assert '"GraphPlots" has no attribute "forest"' in report and '"GraphState" has no attribute "slopes"' in report
    assert "Found 2 errors" in report, report
