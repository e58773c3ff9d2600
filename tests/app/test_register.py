"""Every analysis of the register, on every model that offers it: the exported code gives the numbers on screen."""

import pandas as pd
import pytest
from visiting import checked, opened

from ic_explore.app import show, tipping_tab
from ic_explore.app.frame import page_of
from ic_explore.app.tabs import export
from ic_explore.studies.analyses import RUN_ANALYSES, calls_for
from ic_explore.studies.specs import MODEL_SPECS, MODELS
from ic_explore.studies.study import parse_study

ASKED = {"compared": 1, "rivals": "median", "refit": 1, "validated": 1, "outcome": 1, "terms": "2|3"}
CASES = [(model, shift) for model in MODELS for shift in (0, -1) if not shift or "shift" in MODEL_SPECS[model].settings]
pytestmark = pytest.mark.filterwarnings("ignore:A close call")


def numbers(table):
    return table.select_dtypes("number").drop(columns="seconds", errors="ignore").reset_index(drop=True)


@pytest.mark.long
@pytest.mark.parametrize(("model", "shift"), CASES)
def test_the_script_repeats_the_screen(model, shift, monkeypatch):
    seen, asked_of, files = [], export.asked_of, {}
    monkeypatch.setattr(export, "asked_of", lambda view: seen.append((view, asked_of(view))) or seen[-1][1])
    monkeypatch.setattr(show, "download", lambda label, name, make, about=None: files.update({name: make}))
    sizes = {"p": 8} if "p" in MODEL_SPECS[model].settings else {"customers": 15}
    link = {"model": model, "tab": "export", "iterations": 6, "step": "end", **({"shift": shift} if shift else {})}
    code, names = opened(page_of(model), **link, **sizes, **ASKED).code[0].value, {}
    exec(code, names)
    (view, asked), report = seen[-1], files["report.html"]()
    offered = {name for name, own in RUN_ANALYSES.items() if own.applies(view.run)} - {"tipping"}
    calls = calls_for(view.run, {name: own.arguments for name, own in asked.items()}, view.q, view.adjusted)
    assert set(calls) == offered
    for name, call in calls.items():
        assert call.code() in code.split("\n\n")
        on_screen = asked[name].table() if name in asked else call.made(view.run)
        exported = RUN_ANALYSES[name].table(eval(call.code(), names))
        pd.testing.assert_frame_equal(numbers(exported), numbers(on_screen))
        assert RUN_ANALYSES[name].title in report or on_screen.empty


@pytest.mark.parametrize("model", [model for model in MODELS if "shift" in MODEL_SPECS[model].settings])
@pytest.mark.parametrize("picks", [{"outcome": 1, "terms": "2|3"}, pytest.param({}, marks=pytest.mark.long)])
def test_the_script_repeats_the_tipping_point(model, picks, monkeypatch):
    files = {}
    monkeypatch.setattr(show, "download", lambda label, name, make, about=None: files.update({name: make}))
    monkeypatch.setattr(tipping_tab.show, "follow", lambda job, doing, draw, *again: (job.wait(None), draw()))
    link = {"model": model, "p": 8, "iterations": 6, "vary": "seed", "values": "0", "repeats": 1, "tab": "tipping"}
    app, names = checked(opened("Sensitivity", **link, **picks)), {}
    making, _, last = app.code[0].value.rpartition("\n")
    exec(making, names)
    assert eval(last, names).verdict in [text.value.replace("\\", "").strip("*") for text in app.markdown]
    assert ("formula" in parse_study(files["study.toml"]().encode()).tipping) == bool(picks)
