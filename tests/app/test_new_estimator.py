"""One function and one table entry are all that a new estimator takes."""

import sys

import numpy as np
import pandas as pd
import pytest
from streamlit.testing.v1 import AppTest

import ic_explore as ic
from ic_explore import cli
from ic_explore._common.citations import Citation, cite
from ic_explore._common.files import SITE
from ic_explore.app import player
from ic_explore.app.frame import PAGES
from ic_explore.estimators.graphs import GRAPH_ESTIMATORS, Estimate, GraphEstimator
from ic_explore.estimators.pairs import to_pairs
from ic_explore.estimators.selection import Selection
from ic_explore.estimators.selectors import SELECTORS, Selector

METHOD = cite("a marginal screen {}", Citation("Example 2000", "Example (2000). Screening."))
CASES = {
    "graph": ("Gene network", ["graph"], ic.fit_graph, ic.simulate_graph, "level", "Level in the chain"),
    "regression": (
        *("Variable selection", ["regress", "--response", "y"], ic.fit_regression, ic.simulate_regression),
        *("bic_weight", "Extended BIC weight"),
    ),
}


@pytest.fixture
def seen(monkeypatch):
    """The value of its one setting at each call of the new estimator."""
    values = []

    def marginal_tests(table, options, previous):
        values.append(options.level)
        scores = np.arctanh(to_pairs(table.correlation)) * np.sqrt(table.n - 3)
        return Estimate(scores=scores, separator_sizes=np.zeros(len(table.correlation), int))

    def marginal_slopes(x, y, options):
        values.append(options.bic_weight)
        slopes = y @ x / len(y)
        return Selection(np.where(np.abs(slopes) > 0.3 * y.std(), slopes, 0))

    entry = GraphEstimator("Marginal", METHOD, marginal_tests, ("null", "level"), tests=True)
    monkeypatch.setitem(GRAPH_ESTIMATORS, "marginal", entry)
    monkeypatch.setitem(SELECTORS, "marginal", Selector("Marginal", METHOD, marginal_slopes, ("bic_weight",)))
    monkeypatch.setattr(player, "SECONDS_A_STRETCH", 1e9)
    return values


@pytest.mark.long
@pytest.mark.parametrize("model", CASES)
def test_it_works_in_python_the_command_line_the_app_studies_and_reports(model, seen, monkeypatch, tmp_path):
    page, command, fit, simulate, setting, label = CASES[model]
    data = ic.delete_cells(simulate(p=10), 0.1)
    run = fit(data, estimator="marginal", iterations=4)
    assert "C-step: Marginal." in run.summary() and seen

    data.table.to_csv(tmp_path / "t.csv", index=False)
    options = [str(tmp_path / "t.csv"), "--estimator", "marginal", "--iterations", "4", "--out", str(tmp_path)]
    monkeypatch.setattr(sys, "argv", ["ic-explore", *command, *options])
    with pytest.raises(SystemExit, match="0"):
        cli.main()
    pd.testing.assert_frame_equal(ic.load_run(tmp_path / "run.icx").traces(), run.traces())
    report = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "a marginal screen (Example 2000)" in report and "Example (2000). Screening." in report

    seen.clear()
    fixed = {"estimator": "marginal", "p": 10, "iterations": 2}
    sweep = ic.run_study(ic.Study(model=model, settings=fixed, vary={setting: [0.02, 0.2]}, replicates=1), workers=1)
    assert set(seen) == {0.02, 0.2} and (sweep.table["failure"] == "").all()

    seen.clear()
    app = AppTest.from_file(str(SITE / "streamlit_app.py"), default_timeout=200).switch_page(PAGES[page])
    app.query_params.update({name: str(value) for name, value in (fixed | {setting: 0.3, "step": "end"}).items()})
    app.run()
    assert not app.exception and not app.error and 0.3 in seen
    assert next(box for box in app.selectbox if box.label == "C-step estimator").value == "marginal"
    assert next(box for box in app.number_input if box.label == label).value == 0.3


@pytest.mark.parametrize("model", CASES)
def test_an_unknown_name_never_falls_through_to_another_method(model):
    _, _, fit, simulate, *_ = CASES[model]
    with pytest.raises(ic.InputError, match="must be one of"):
        fit(simulate(p=10), estimator="marginal")
