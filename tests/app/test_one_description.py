"""Whatever a visitor does, the screen equals a fresh visit to its link, and what is saved gives the same numbers."""

import io
import json
import random
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import streamlit as st
from visiting import checked, labelled, numbers, opened

import ic_explore as ic
from ic_explore.app import show, uploads
from ic_explore.app.frame import PAGES, page_of
from ic_explore.app.model_page import TABS
from ic_explore.app.session import Job, OwnTable
from ic_explore.app.sharing import is_forwarded
from ic_explore.app.tabs import graph
from ic_explore.runs.archive import saved_view
from ic_explore.studies.own_files import content_hash
from ic_explore.studies.scoring import accuracy
from ic_explore.studies.specs import MODEL_SPECS, MODELS

INPUTS = Path(__file__).parents[1] / "inputs"
SMALL = {"iterations": 6, "step": "end"}
TIMED = "Effective draws a second"
# The far end of these asks for minutes of work. Their near ends are tried, and their limits have tests of their own.
SIZES = re.compile(r"Samples|Variables|Covariates \(|Iterations|Customers|Items|Chains|Groups|Replicates|True hidden")


@pytest.fixture
def downloads(monkeypatch):
    """By file name, what the latest page's buttons would give."""
    offered = {}
    monkeypatch.setattr(show, "download", lambda label, name, make, about=None: offered.update({name: make}))
    return offered


def link_of(app):
    return {name: text if isinstance(text, str) else text[0] for name, text in app.query_params.items()}


def settled(app):
    """When its background work has ended."""
    for _ in range(2):
        for value in list(app.session_state.values()):
            if isinstance(value, Job):
                value.wait(120)
        checked(app.run())
    return app


def screen(app):
    tables = [frame.value.drop(columns="Time (seconds)", errors="ignore").to_csv() for frame in app.dataframe]
    shown = {label: value for label, value in numbers(app).items() if label != TIMED}
    return shown, tables, [error.value for error in app.error], [code.value for code in app.code]


def go_to(app, **changes):
    app.session_state[f"address/{app.session_state['open page']}"]["given"].update(changes)
    return checked(app.run())


def act(app, rng, tabs):
    """One click, or one control moved to an end or to another choice."""
    wanted = "Finish|Reset|I-step|C-step|Refit|Compare|Remove the shift|They are|Take hidden"
    controls = [
        *(box for box in app.selectbox if box.label != "Model" and len(box.options) > 1),
        *app.toggle, *app.slider, *app.select_slider, *app.number_input,
        *(button for button in app.button if re.search(wanted, button.label) and not button.disabled),
    ]  # fmt: skip
    inside = [control for control in controls if control not in list(app.sidebar)]
    if rng.random() < 0.3:
        return go_to(app, tab=rng.choice(tabs))
    control = rng.choice(inside if inside and rng.random() < 0.5 else controls)
    if control.type == "button":
        control.click()
    elif control.type == "toggle":
        control.set_value(not control.value)
    elif control.type == "selectbox":
        light = [k for k, text in enumerate(control.options) if control.label != "Data" or "Simulated" in text]
        control.select_index(rng.choice(light))
    elif control.type == "select_slider":
        control.set_value(float(rng.choice([control.options[0], control.options[-1]])))
    else:
        end = control.min if SIZES.match(control.label) else rng.choice([control.min, control.max])
        control.set_value(type(control.value or control.step)(end) if control.type == "slider" else end)
    return checked(app.run())


def assert_saved_as_seen(app, page, downloads):
    shown, link = numbers(go_to(app, tab="export")), link_of(app)
    if not shown or not app.code:
        assert app.error
        return
    names = {}
    notebook = json.loads(downloads["ic-explore.ipynb"]())["cells"][1]["source"]
    exec(notebook, names)
    scores = accuracy(names["run"], float(link.get("q", 0.05)), link.get("adjusted") != "0")
    for label, (name, form) in {"Edges": ("findings", ",.0f"), "Coefficient error": ("error", ".3f")}.items():
        assert label not in shown or shown[label] == show.number(scores[name], form)
    if not names["run"].halfway:
        content = downloads["run.icx"]()
        state = {f"saved/{page}": ic.load_run(io.BytesIO(content))}
        again = numbers(opened(page, state, saved="x", **saved_view(io.BytesIO(content))))
        assert {k: v for k, v in again.items() if k != TIMED} == {k: v for k, v in shown.items() if k != TIMED}


@pytest.mark.long
@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("model", MODELS)
def test_after_any_actions_the_screen_is_its_link_and_its_exports(model, seed, downloads):
    rng, page = random.Random(f"{model} {seed}"), page_of(model)
    tabs = [TABS[tab].code for tab in (*MODEL_SPECS[model].tabs, "checks")]
    sizes = {"p": 12} if "p" in MODEL_SPECS[model].settings else {"customers": 15}
    app = opened(page, model=model, tab=tabs[0], **SMALL, **sizes)
    for step in range(8):
        act(app, rng, tabs)
        if step % 4 == 3:
            seen = screen(settled(app))
            st.cache_resource.clear()
            assert screen(settled(opened(page, **link_of(app)))) == seen, link_of(app)
    assert_saved_as_seen(app, page, downloads)


@pytest.mark.long
@pytest.mark.parametrize(
    ("page", "link"),
    [
        *(("Lessons", {"lesson": name, "step": "end"}) for name in ("filling-once", "not-at-random", "not-there")),
        (
            "Sensitivity",
            {"p": 12, "iterations": 6, "vary": "rate", "values": "0.1,0.3", "repeats": 1, "tab": "tipping"},
        ),
    ],
)
def test_after_any_actions_a_lesson_or_a_study_is_its_link(page, link):
    rng, app = random.Random(str(link)), opened(page, **link)
    for _ in range(3):
        for _ in range(2):
            act(app, rng, ["tipping"])
        seen = screen(settled(app))
        st.cache_resource.clear()
        assert screen(settled(opened(page, **link_of(app)))) == seen, link_of(app)


@pytest.mark.long
def test_a_length_that_the_app_chose_lapses_when_groups_are_compared():
    app = opened("Gene network", data="pbc", iterations=7, grown=7, burn_in=2)
    assert "iterations" in link_of(app)
    assert link_of(checked(labelled(app.selectbox, "Compare groups by").select("sex").run())).get("iterations") != "7"


@pytest.mark.long
def test_a_refit_lapses_with_a_shift_and_a_shift_with_its_data():
    app = opened("Gene network", data="hub", p=20, rate=0.2, tab="network", **SMALL)
    settled(next(button for button in app.button if "Refit" in button.label).click().run())
    assert any("Share of subsets" in frame.value for frame in app.dataframe)
    go_to(app, shift="2")
    page = app.get("iframe")[0].proto.srcdoc
    drawn = json.loads(re.search(r"allEdges = (\[.*?\]), given", page)[1])
    assert len([edge for edge in drawn if edge["kind"] != "Missed"]) == int(numbers(app)["Edges"])
    assert any("shifted by +2" in box.value.replace("\\", "") for box in app.info)
    labelled(app.selectbox, "Data").select("random").run()
    assert "shift" not in link_of(app)


@pytest.mark.long
@pytest.mark.parametrize("reading", [{}, {"shift": 1.5}, {"adjusted": 0}, {"step": 4}])
def test_compare_describes_the_run_on_screen(reading):
    app = opened("Gene network", p=25, rate=0.3, tab="compare", compared=1, rivals="median|knn", **SMALL | reading)
    found = settled(app).dataframe[0].value["Number of findings"]
    assert found["Averaged chain"] == int(numbers(app)["Edges"])
    assert f"Median filling {found['Median filling']:.0f} " in app.caption[1 + _first_caption(app)].value.replace(
        "\\", ""
    )
    assert len(settled(go_to(app, rivals="median", compared="1")).dataframe[0].value) == len(found) - 1


def _first_caption(app):
    return next(k for k, caption in enumerate(app.caption) if caption.value.startswith("Median filling"))


@pytest.mark.long
def test_the_exports_hold_what_was_worked_out(downloads):
    asked = {"compared": 1, "rivals": "median", "refit": 1, "outcome": 0, "terms": "1|2"}
    app = opened("Gene network", p=8, adjusted=0, tab="export", **SMALL, **asked)
    code, names = app.code[0].value, {}
    assert all(part in code for part in ("run.pool(", "ic.compare(run, ['median']", "run.stability(q=0.05, adjusted=F"))
    exec(code, names)
    pooled = pd.read_csv(io.BytesIO(downloads["pooled.csv"]()))
    np.testing.assert_allclose(pooled["estimate"], names["run"].pool("v1 ~ v2 + v3")["estimate"])
    assert all(title in downloads["report.html"]() for title in ("Pooled model", "its rivals", "Stability in subsets"))


def test_a_yes_or_no_is_no_survival_time():
    columns = list(ic.load_dataset("pbc").with_extra().columns)
    link = {"outcome": columns.index("time"), "terms": columns.index("age"), "analysis": "cox"}
    app = opened("Gene network", data="pbc", tab="imputations", **SMALL, **link)
    labelled(app.selectbox, "Response").select(str(columns.index("hepato"))).run()
    assert labelled(checked(app).selectbox, "Kind of analysis").value == "logistic"


def test_a_length_that_the_app_chose_stays_with_its_data():
    app = opened("Gene network", p=12, rate=0.4, iterations=3, step="end")
    labelled(app.button, "Keep going").click().run()
    assert int(link_of(app)["iterations"]) > 3
    labelled(app.selectbox, "Data").select("hub").run()
    assert not link_of(app).keys() & {"iterations", "burn_in"}


def test_a_failure_gets_a_message_and_the_controls_keep_working(monkeypatch):
    assert not opened("Gene network", n=30, p=30, rate=0.5, tab="accuracy", **SMALL).error
    monkeypatch.setattr(graph, "not_run_yet", lambda view: 1 / 0)
    app = opened("Gene network", p=8, **SMALL)
    app.session_state["address/Gene network"]["given"]["tab"] = "accuracy"
    assert not app.run().exception and "ZeroDivisionError" in app.error[0].value
    assert numbers(app) and labelled(app.button, "Reset")


def test_a_correction_holds_on_every_page_and_through_the_questions():
    own = {"own table": OwnTable(ic.read_table(INPUTS / "noise_in_time.csv")), "table token": "t"}
    app = opened("Sensitivity", own, data="own", iterations=5, replicates=50)
    labelled(app.button, "They are a time course by minute").click().run()
    labelled(checked(app).button, "How many iterations are enough?").click().run()
    assert link_of(checked(app))["time"] == "minute"
    app.session_state["job/sweep"].cancel() if "job/sweep" in app.session_state else None
    for page in ("Gene network", "Variable selection"):
        app.switch_page(PAGES[page]).query_params = {"data": "own", "iterations": "5"}
        assert link_of(checked(app.run()))["time"] == "minute"
    labelled(app.selectbox, "Time").select("").run()
    app.switch_page(PAGES["Gene network"]).query_params = {}
    assert "time" not in link_of(checked(app.run()))


def uploaded(tmp_path):
    batch = np.arange(80) % 4
    table = (
        ic.delete_cells(ic.simulate_graph(n=80, p=8), 0.1).table + 3 * np.random.default_rng(0).random((4, 8))[batch]
    )
    table = table.assign(plate=np.array(list("abcd"))[batch], pain=["mild", "none", "severe", "mild", "none"] * 16)
    (tmp_path / "t.csv").write_bytes(content := table.to_csv(index=False).encode())
    return {"file": uploads.Upload("t.csv", content, "id", content_hash(content)), "table token": "t"}


@pytest.mark.long
def test_a_study_saved_from_an_upload_gives_the_apps_findings_and_loads_again(tmp_path, downloads):
    app = opened("Your data", state := uploaded(tmp_path))
    labelled(app.selectbox, "Batch").select("plate").run()
    labelled(app.toggle, "Rank-normal transform").set_value(True).run()
    app.session_state["kinds/id"] = {"pain": ["severe", "none", "mild"]}  # only a browser can edit the schema's table
    app.run()
    own = checked(app).session_state["own table"]
    assert own.files.prepare["kinds"] == {"pain": ["severe", "none", "mild"]}
    missing = re.search(r"(\d+) missing", app.header[0].value)[1]
    app.switch_page(PAGES["Gene network"]).query_params = {"data": "own", "iterations": "6", "step": "end"}
    shown = numbers(checked(app.run()))
    assert shown["Missing cells"] == missing
    link = {"data": "own", "iterations": "6", "vary": "seed", "values": "0", "replicates": "1"}
    app.switch_page(PAGES["Sensitivity"]).query_params = link
    settled(app.run())
    (tmp_path / "study.toml").write_text(downloads["study.toml"]())
    sweep = ic.run_study(ic.load_study(tmp_path / "study.toml"), workers=1)
    assert len(sweep.outcomes[0].findings) == int(shown["Edges"])

    other = opened("Your data", state).switch_page(PAGES["Sensitivity"])
    other.query_params = link
    labelled(settled(other.run()).file_uploader, "A study.toml file").set_value(
        ("study.toml", (tmp_path / "study.toml").read_bytes(), "text/plain")
    ).run()
    assert other.session_state["own table"].files == own.files
    assert checked(other.switch_page(PAGES["Your data"]).run()).session_state["own table"].files == own.files


def test_forwarded_requests_are_shared():
    here = {"Host": (place := f"localhost:{st.get_option('server.port')}"), "Origin": f"http://{place}"}
    assert not is_forwarded(here)
    for header in ({"X-Forwarded-For": "10.0.0.1"}, {"Host": "example.org"}, {"Origin": "http://127.0.0.1:1"}):
        assert is_forwarded(here | header)
