"""The pages without a browser. Timers and JavaScript are left to tests/browser."""

import gc
import io
import math
import weakref
from pathlib import Path

import pandas as pd
import pytest
import streamlit as st
from streamlit.testing.v1 import AppTest
from visiting import checked, labelled, moment, numbers, opened

import ic_explore as ic
from ic_explore._common.files import SITE
from ic_explore.app import capacity, player, show, sidebar
from ic_explore.app.frame import PAGES, page_of
from ic_explore.app.session import OwnTable
from ic_explore.studies.exports import result_table
from ic_explore.studies.lesson import all_lessons
from ic_explore.studies.recipe import Recipe

INPUTS = Path(__file__).parents[1] / "inputs"
TABS = {
    "graph": "live network accuracy imputations checks",
    "integration": "live network accuracy imputations",
    "regression": "live estimates penalty imputations",
    "mixture": "live estimates",
    "mixed": "live estimates checks",
    "random-coefficients": "live estimates mixing effects checks",
}


@pytest.mark.long
@pytest.mark.parametrize("step", ["0", "end"])
@pytest.mark.parametrize("model", TABS)
def test_every_tab_draws(model, step):
    for tab in TABS[model].split():
        app = opened(page_of(model), model=model, tab=tab, step=step, iterations=12)
        assert not app.error and len(app.metric) >= 3, tab


def test_the_pooled_analysis_prints_a_line_that_repeats_it_for_any_names():
    table = ic.delete_cells(ic.simulate_graph(n=80, p=5), 0.1).table.set_axis(
        ["y | 1", "I", "a'b", "__import__('os')", "e"], axis=1
    )
    own = {"own table": OwnTable(ic.Dataset(table)), "table token": "t"}
    app = opened(
        "Gene network",
        own,
        data="own",
        iterations=5,
        step="end",
        tab="imputations",
        outcome=0,
        terms="1|2|3|99",
        more="1 by 2",
    )
    app.session_state["job/analysis"].wait(60)
    run = ic.fit_graph(table, iterations=5)
    expected = eval(checked(app.run()).code[-1].value, {"run": run})
    assert len(expected) == 5 and app.dataframe[-1].value["Estimate"].tolist() == pytest.approx(
        expected["estimate"].tolist()
    )


def test_a_warning_carries_its_cure():
    own = {"own table": OwnTable(ic.read_table(INPUTS / "noise_in_time.csv")), "table token": "t"}
    app = opened("Gene network", own, data="own", iterations=8, step="end")
    assert int(numbers(app)["Edges"]) > 20
    labelled(app.button, "They are a time course by minute").click().run()
    assert numbers(checked(app))["Edges"] == "0" and app.query_params["time"] in ("minute", ["minute"])


def test_the_studies_of_ones_own_table_are_integrated():
    tables = [data.table for data in ic.simulate_sources(p=10)]
    stacked = pd.concat([table.assign(lab=name) for name, table in zip("abc", tables)], ignore_index=True)
    own = {"own table": OwnTable(ic.Dataset(stacked)), "table token": "t"}
    app = opened("Gene network", own, model="integration", data="own", iterations=10, step="end")
    assert numbers(app)["Edges"] == str(len(ic.fit_integrated_graph(tables, iterations=10).edges()))


@pytest.mark.long
def test_yeast_goes_on_until_it_has_settled(downloaded):
    downloaded("yeast")
    assert numbers(opened("Gene network", data="yeast", variables=150, step="end"))["Has the chain settled?"] == "Yes"


def test_visitors_with_one_seed_share_a_chain_but_not_a_position():
    recipe, begun = Recipe.of("graph", {"p": 10, "iterations": 6}), []
    first, second = (
        player.Player("Home", None, lambda: begun.append(1) or {"run": recipe.begin()}, "same") for _ in "ab"
    )
    first.seek(first.end)
    assert (len(begun), second.position) == (1, 0)
    second.seek(second.end)
    assert second.run is first.run and first.run.scores.equals(recipe.begin().advance().scores)


def test_the_paths_of_bardet_biedl_hold_their_axes_colours_and_names(downloaded):
    downloaded("bardet-biedl")
    track, looks = player.Track(Recipe.of("regression", {"data": "bardet-biedl", "rate": 0.05}).begin()), set()
    for half_steps in (0, 5, 14, 41, 60):
        track.go(half_steps)
        specification, frames = type(track.shown.plot)(track.shown, track.ahead).coefficient_paths().parts()
        looks.add(repr(specification) + list(frames.values())[-1].to_csv())
    assert len(looks) == 1


def test_a_link_shows_the_numbers_that_python_gives():
    app = opened("Gene network", data="hub", p=40, rate=0.2, seed=5, q=0.1, burn_in=10, step="end")
    run = ic.fit_graph(
        ic.delete_cells(ic.simulate_graph("hub", p=40, seed=5), 0.2, seed=5), iterations=50, burn_in=10, seed=5
    )
    assert numbers(app)["Edges"] == str(len(run.edges(0.1)))


def test_display_controls_keep_the_chain_and_settings_restart_it():
    app = opened("Gene network", p=20, step=30, tab="network")
    app.button("I-step").click().run()
    app.select_slider[0].set_value(0.2).run()
    labelled(app.number_input, "Burn-in").set_value(5).run()
    labelled(app.number_input, "Iterations").set_value(80).run()
    assert "Iteration 16, I-step" in moment(checked(app)) and "6 to 15" in moment(app)
    labelled(app.number_input, "Seed").set_value(1).run()
    assert "Start" in moment(checked(app))


def test_leaving_a_page_loses_nothing():
    app = opened("Gene network", p=20, estimator="psi", step=7)
    before = numbers(app), moment(app)
    app.query_params.clear()
    app.switch_page(PAGES["Your data"]).run().switch_page(PAGES["Gene network"]).run()
    assert (numbers(checked(app)), moment(app)) == before


@pytest.mark.parametrize(
    "link",
    [{"p": 10**6}, {"rate": "nan"}, {"estimator": "<b>"}, {"data": "/etc/passwd"}, {"step": -1}],
)
def test_a_bad_value_in_a_link_is_ignored_aloud(link):
    app = opened("Gene network", **link)
    assert "ignored" in app.toast[0].value and "Edges" in numbers(app)


def test_a_shared_app_refuses_a_size_that_would_crowd_out_others(monkeypatch):
    monkeypatch.setenv("IC_EXPLORE_SHARED", "1")
    assert "shared app" in opened("Gene network", n=2000, p=2000).error[0].value


def test_a_visitor_takes_one_share_of_the_frames_until_they_leave(monkeypatch):
    intervals, fair_interval = [], capacity.fair_interval
    monkeypatch.setattr(capacity, "_last_frames", {})
    monkeypatch.setattr(capacity, "fair_interval", lambda *a: intervals.append(fair_interval(*a)) or intervals[-1])
    app = opened("Gene network", p=20)
    labelled(app.button, "Play").click().run()
    alone = intervals[-1]
    app.switch_page(PAGES["Variable selection"]).run()
    labelled(app.button, "Play").click().run()
    assert intervals[-1] == alone > 0
    st.cache_resource.clear()
    opened("Gene network", p=20)
    assert intervals[-1] == 0


def test_a_running_job_takes_a_share_of_the_frames_and_slows_in_a_crowd(monkeypatch):
    monkeypatch.setattr(capacity, "_last_frames", dict.fromkeys(range(29), math.inf))
    timers = []
    monkeypatch.setattr(show, "FrameTimer", lambda *a, **k: timers.append(capacity.FrameTimer(*a, **k)) or timers[-1])

    def page():
        from types import SimpleNamespace

        from ic_explore.app import show

        show.follow(SimpleNamespace(running=True, results=[], cancel=print), lambda: (0.5, "Half way"), print)

    assert not AppTest.from_function(page).run().exception
    assert len(capacity._last_frames) == 30 and timers[0].seconds > 4 * timers[0].usual


def test_data_that_cannot_be_had_leave_a_way_on(monkeypatch, tmp_path):
    monkeypatch.setenv("IC_EXPLORE_DATA", str(tmp_path))
    monkeypatch.setenv("IC_EXPLORE_CACHE", str(tmp_path))
    sidebar.catalogue_data.clear()
    app = opened("Gene network", data="yeast")
    assert app.code[0].value.endswith("yeast.rda") and app.get("file_uploader")
    labelled(app.button, "Meanwhile, use the bundled cell-cycle data").click().run()
    assert numbers(checked(app))["Missing cells"] == f"{ic.load_dataset('cell-cycle').table.isna().sum().sum():,}"


@pytest.mark.long
@pytest.mark.parametrize("model", [model for model in TABS if model != "integration"])
def test_the_users_table_works_on_every_page(model):
    carrots = ic.load_dataset("carrots").with_extra().drop(columns="Income").rename(columns={"sens1": "<b>*x*"})
    own = OwnTable(ic.read_table(carrots.to_csv(index=False).encode()))
    for tab in ("live", TABS[model].split()[1], "export"):
        app = opened(
            page_of(model),
            {"own table": own},
            model=model,
            data="own",
            response="Preference",
            tab=tab,
            iterations=6,
            step="end",
        )
        assert not app.error and app.metric


def test_a_saved_run_opens_and_goes_on():
    run = ic.fit_graph(ic.delete_cells(ic.simulate_graph(p=20), 0.1), iterations=10, burn_in=4)
    app = opened("Gene network", {"saved/Gene network": run}, saved=1)
    labelled(app.number_input, "Iterations").set_value(20).run()
    labelled(app.button, "Finish").click().run()
    assert "5 to 20" in moment(checked(app))
    assert numbers(app)["Edges"] == str(len(run.at().advance(10).edges()))


@pytest.mark.long
@pytest.mark.parametrize(
    "link",
    [
        {
            "model": "graph",
            "p": 30,
            "estimator": "psi",
            "q": 0.2,
            "adjusted": 0,
            "burn_in": 3,
            "step": 17,
            "shift": 0.5,
        },
        {
            "model": "regression",
            "data": "bfi",
            "variables": 8,
            "rate": 0.1,
            "mechanism": "mnar",
            "iterations": 6,
            "step": "end",
        },
        {
            "model": "random-coefficients",
            "data": "carrots",
            "method": "gibbs",
            "prior_scale": 0.1,
            "iterations": 50,
            "step": 60,
        },
        *({"model": model, "iterations": 8, "seed": 2, "step": "end"} for model in ("integration", "mixture", "mixed")),
    ],
    ids=lambda link: link["model"],
)
def test_the_exported_notebook_gives_the_numbers_on_screen(link, monkeypatch, execute, tmp_path):
    files = {}
    monkeypatch.setattr(show, "download", lambda label, name, make, about=None: files.update({name: make}))
    app = opened(page_of(link["model"]), tab="export", **link)
    on_screen = pd.read_csv(io.BytesIO(files.get("edges.csv", files.get("coefficients.csv"))()))
    if link["model"] == "graph":
        execute(files["ic-explore.ipynb"](), "run.edges(0.2, adjusted=False).to_csv('again.csv', index=False)")
        assert numbers(app)["Edges"] == str(len(on_screen))
    else:  # the same cells, without the wait for a kernel
        names = {}
        exec(app.code[0].value, names)
        result_table(names["run"]).to_csv(tmp_path / "again.csv", index=False)
    pd.testing.assert_frame_equal(pd.read_csv(tmp_path / "again.csv"), on_screen)


def own_regression():
    table = ic.delete_cells(ic.simulate_regression(n=60, p=8), 0.02).table
    return {"own table": OwnTable(ic.Dataset(table))}


def test_another_model_keeps_the_visitors_table():
    app = opened("Variable selection", own_regression(), data="own", response="y")
    checked(labelled(app.selectbox, "Model").set_value("mixture").run())
    assert (labelled(app.selectbox, "Data").value, labelled(app.selectbox, "Response").value) == ("own", "y")
    checked(labelled(app.selectbox, "Model").set_value("mixed").run())
    assert "no column of the table looks like that" in app.error[0].value


def test_a_question_is_asked_of_the_table_and_the_model_at_hand():
    app = opened("Sensitivity", own_regression(), model="regression", data="own", values="5%, 0.1", replicates=1)
    assert not app.error
    checked(labelled(app.button, "Does the estimator matter?").click().run())
    study = app.session_state["estimate"][0][0]
    assert (study.model, study.settings["data"], study.vary["estimator"][0]) == ("regression", "own", "mcp")


def test_a_released_chain_is_freed_and_comes_back_where_it_was(monkeypatch):
    monkeypatch.setattr(player, "held", dict)
    recipe = Recipe.of("graph", {"p": 10, "iterations": 6})
    playing = player.Player("Home", None, lambda: {"run": recipe.begin()})
    playing.replan(9, 2)
    playing.seek(15)
    before, model = playing.run.edges(), weakref.ref(playing.run.model)
    playing.release()
    gc.collect()
    assert model() is None
    assert (playing.position, playing.end) == (15, 18) and playing.run.edges().equals(before)


def test_keep_going_runs_until_settled_and_leaves_its_length_in_the_link():
    app = opened("Variable selection", p=30, rate=0.25, step="end")
    checked(next(button for button in app.button if button.label == "Keep going").click().run())
    while "settle" in app.query_params or app.get("progress"):  # in a browser, the timer does this
        checked(app.run())
    run = ic.fit_regression(ic.delete_cells(ic.simulate_regression(p=30), 0.25))
    assert f"iterations {run.burn_in + 1} to {run.iteration}" in moment(app)
    assert "Keep going" not in [button.label for button in app.button]


@pytest.mark.parametrize("tab", ["live", "estimates", "effects", "export"])
def test_one_grouping_is_enough_for_random_coefficients(tab):
    app = opened("Random coefficients", data="sleepstudy", iterations=50, step="end", tab=tab)
    assert not app.error and numbers(app)["Coefficient of Days"] == "10.47"


def test_going_back_to_an_earlier_estimator_finds_its_chain():
    app = opened("Gene network", p=20, step=14)
    before = numbers(app), moment(app)
    checked(labelled(app.selectbox, "C-step estimator").set_value("nodewise").run())
    assert "Start" in moment(app)
    checked(labelled(app.selectbox, "C-step estimator").set_value("stepwise").run())
    assert (numbers(app), moment(app)) == before


@pytest.mark.parametrize("link", [{"data": "own"}, {"saved": "1"}])
def test_a_link_to_an_upload_that_is_gone_asks_for_it_and_shows_nothing_else(link):
    app = opened("Gene network", **link)
    assert "load it again" in app.info[0].value and not app.metric
    assert "Edges" in numbers(checked(labelled(app.button, "Use simulated data instead").click().run()))


def test_no_limit_on_the_columns_reads_all():
    box = labelled(opened("Gene network", data="boys").number_input, "Most variable columns")
    assert (box.value, box.placeholder) == (None, "All")


def test_links_without_a_stop_open_the_one_that_has_their_setting():
    assert "plain EM cannot run" in " ".join(text.value for text in opened("How it works", p=60).markdown)
    assert opened("How it works", rate=0).get("vega_lite_chart")


def said(app):
    return " ".join(text.value for kind in (app.title, app.markdown, app.success, app.info) for text in kind).replace(
        "\\", ""
    )


@pytest.mark.long
@pytest.mark.parametrize("name", all_lessons()[0])
def test_a_lesson_keeps_its_answer_until_it_is_revealed(name):
    lesson, app = all_lessons()[0][name], opened("Lessons", lesson=name)
    assert app.get("vega_lite_chart") and not app.info
    for key in (f"guess {lesson.answer}", "finish"):
        assert lesson.claim not in said(app) and not app.metric
        checked(app.button(key).click().run())
    while app.get("progress"):
        checked(app.run())
    assert lesson.claim not in said(app) and not app.metric
    checked(labelled(app.button, "Reveal the answer").click().run())
    assert lesson.claim in said(app) and "Your guess was right" in said(app) and not app.info


def test_the_verdict_follows_the_run_on_screen():
    app = opened("Lessons", lesson="too-much", rate=0.2, step="end")
    assert "is a different case" in said(app) and "falls behind" not in said(app)
    checked(labelled(app.slider, "Missing rate").set_value(60.0).run())
    assert "It falls behind" in said(app)
    points = "".join(app.query_params["tried"]).split("~")[1:]
    assert sorted(float(point.split("_")[0]) for point in points) == [0.1, 0.2, 0.6]


def test_a_lesson_file_of_the_first_release_is_staged_too(monkeypatch):
    monkeypatch.setenv("IC_EXPLORE_LESSONS", str(SITE / "tests/formats/version-1"))
    assert "Averaging beats" not in said(opened("Lessons", lesson="lesson"))
    assert "Averaging beats" in said(opened("Lessons", lesson="lesson", step="end"))


@pytest.mark.long
@pytest.mark.parametrize("tab", ["network", "checks"])
def test_groups_that_share_a_warning_each_get_its_button(tab):
    app = opened("Gene network", model="integration", data="boys", by="reg", iterations=35, step="end", tab=tab)
    while app.get("progress"):
        checked(app.run())
    assert app.get("vega_lite_chart") and not app.error
