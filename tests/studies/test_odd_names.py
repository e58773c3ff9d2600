"""vl-convert aborts the whole process on some text, so these pictures are drawn in another."""

import subprocess
import sys

import pytest

SCRIPT = r"""
import sys
import ic_explore as ic

names = ["a\x00b", "\x0b", "c\x1b[0m", "\ufffe", "constructor", "__proto__", "d\x85\u2028", "]]>&"]
table = ic.simulate_graph(n=80, p=8).table.set_axis(names, axis=1).rename(index="r\x01{}".format)
data = ic.delete_cells(ic.Dataset(table, name="t\x02"), 0.1)
graph, regression = ic.fit_graph(data, iterations=3), ic.fit_regression(data, names[0], iterations=3)
for run in (graph, regression):
    ic.write_report(run, sys.argv[1] + "/report.html")
    run.plot.live().save(sys.argv[1] + "/live.png")
graph.plot.network(module=1, annotations={"x\x03": names[:3]}).save(sys.argv[1] + "/network.pdf")
"""


@pytest.mark.long
def test_no_name_ends_the_process(tmp_path):
    done = subprocess.run([sys.executable, "-c", SCRIPT, tmp_path], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr[-2000:]
    assert len(list(tmp_path.iterdir())) == 3
