"""Charts are valid, titled and steady, and what leaves the program keeps names as text."""

import csv
import io
import json
import re
import subprocess
import sys

import networkx as nx
import pandas as pd
import pytest

import ic_explore as ic
from ic_explore.studies import exports
from ic_explore.studies.graphml import graphml
from ic_explore.studies.recipe import Recipe
from ic_explore.studies.report import report_html
from ic_explore.studies.specs import MODELS, SETTINGS

NAMES = [
    "<script>alert(1)</script>",
    "=SUM(A1)",
    'a"b\\',
    "x.y[0]",
    "@home",
    "</script><img src=x onerror=alert(1)>",
    "é",
]


def fitted(model, **settings):
    return Recipe.of(model, {"iterations": 20, **settings}).begin().advance()


@pytest.fixture(scope="module")
def named():
    table = ic.simulate_graph(n=150, p=7).table.set_axis(NAMES, axis=1)
    return ic.fit_graph(ic.delete_cells(table.rename(index=lambda k: f"+row {k}"), 0.1), iterations=12)


def every_figure():
    graph, regression, ratings = fitted("graph", p=20), fitted("regression", p=20), fitted("random-coefficients")
    sweep = ic.run_study(
        ic.Study(
            settings={"p": 10, "iterations": 4}, vary={"rate": [0.1, 0.6], "start": ["median", "random"]}, replicates=2
        ),
        workers=1,
    )
    breakdown = ic.em_breakdown([10, 60])
    for model in SETTINGS:
        yield from fitted(model).at(3).step().plot.live()
    for plot, names in [
        (graph.plot, "holes variable cell against_truth precision_recall autocorrelation table hubs degrees profile"),
        (graph.data.plot, "missing_by_variable missing_by_sample"),
        (regression.plot, "penalty_path forest sharpening"),
        (ratings.plot, "spread efficiency forest"),
        (fitted("mixture").plot, "forest"),
        (sweep.plot, "lines heat_map stability"),
        (ic.tipping_points(graph, [1]).plot, "findings"),
        (breakdown.plot, "errors"),
    ]:
        yield from (getattr(plot, name)() for name in names.split())
    yield from (breakdown.plot.eigenvalues(60), *ic.compare(graph, ["median"]).plot.bars())


@pytest.mark.long
def test_every_chart_is_valid_with_titled_axes_and_a_sentence():
    for figure in every_figure():
        chart = figure.altair().to_dict()  # Altair checks it against the schema
        assert figure.description.endswith(".") and any(len(layer.data) for layer in figure.layers), figure.title
        axes = [layer["encoding"].get(channel, {}).get("axis") for layer in chart["layer"] for channel in "xy"]
        assert all(axis["title"] for axis in axes if axis), figure.title


@pytest.mark.parametrize("model", SETTINGS)
def test_only_the_data_change_while_a_chain_plays(model):
    run = fitted(model)
    frames = [type(run.plot)(run.at(t).step(), run).live() for t in (1, 5, 15)]
    for figures in zip(*frames):
        assert len({json.dumps(figure.parts()[0]) for figure in figures}) == 1, figures[0].title


def test_names_stay_text_in_pages_and_reports(named):
    pages = [named._repr_html_(), named.data._repr_html_(), named.diagnostics()._repr_html_(), report_html(named)]
    for page in [*pages, named.plot.network().html, named.plot.live()._repr_html_()]:
        assert "<script>alert" not in page and "<img" not in page.replace('<img src="data:image/', "")
    assert "&lt;script&gt;alert" in pages[-1]
    assert not re.search(r"""(src|href)=["']?(https?:)?//""", pages[-1] + named.plot.network().html)


def test_exported_tables_hold_no_formula(named):
    rows = list(csv.reader(io.StringIO(exports.imputed_csv(named).decode("utf-8-sig"))))
    assert rows[0][1:] == [f"'{name}" if name[0] in "=@" else name for name in NAMES]
    assert rows[1][0] == "'+row 0"
    assert [float(cell) for cell in rows[1][1:]] == named.imputed().iloc[0].tolist()


def test_graphml_holds_the_edges(named):
    graph, edges = nx.read_graphml(io.BytesIO(graphml(named))), named.edges()
    assert list(graph) == NAMES and graph.number_of_edges() == len(edges) > 0
    assert [graph.edges[pair]["score"] for pair in zip(edges["source"], edges["target"])] == edges["score"].tolist()


@pytest.mark.long
@pytest.mark.parametrize("model", MODELS)
def test_every_model_has_a_report_with_methods_and_citations(model, tmp_path):
    ic.write_report(fitted(model), tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert page.count("<svg") >= 3 and "arXiv:1802.02251" in page and "1 chain of 20 iterations" in page


def test_a_report_of_nothing_found():
    noise = pd.DataFrame(ic.simulate_regression(p=6, signal=0).table)
    assert "The network is empty" in report_html(ic.fit_graph(noise, iterations=2))
    assert "No covariate was selected" in report_html(ic.fit_regression(noise, "y", iterations=2))


def test_the_library_imports_no_streamlit():
    code = "import sys, ic_explore as ic; [getattr(ic, n) for n in ic.__all__]; print('streamlit' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout.strip() == "False"
