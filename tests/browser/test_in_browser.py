import os
import re
import shutil
from pathlib import Path

import pandas as pd
import pytest
from driving import button, drawn, upload, wait_until_drawn

import ic_explore as ic

pytestmark = pytest.mark.long

TAG = "<img src=x onerror=alert(1)>"


def test_play_pause_step_and_the_network(page, app, expect):
    page.goto(f"{app}/Gene_network?p=40&iterations=100")
    button(page, "I-step").click()
    expect(page.get_by_text("Iteration 1, I-step")).to_be_visible()
    button(page, "C-step").click()
    expect(page.get_by_text("Iteration 1, C-step")).to_be_visible()
    button(page, "Play").click()
    expect(page.get_by_text(re.compile(r"Iteration ([4-9]|\d\d), "))).to_be_visible()
    button(page, "Pause").click()
    expect(button(page, "Play")).to_be_visible()
    expect(page).to_have_url(re.compile(r"step=([7-9]|\d\d)"))
    paused = page.locator("strong").first.inner_text()
    page.wait_for_timeout(700)
    assert page.locator("strong").first.inner_text() == paused
    button(page, "Finish").click()
    expect(page.get_by_text("Iteration 100, C-step")).to_be_visible()
    page.get_by_role("tab", name="Network").click()
    run = ic.fit_graph(ic.delete_cells(ic.simulate_graph(p=40), 0.1), iterations=100)
    expect(drawn(page)).to_have_attribute("data-edges", str(len(run.edges(0.05))))
    assert len(run.edges(0.0001)) < len(run.edges(0.05))
    page.get_by_role("slider", name="False discovery rate").press("Home")
    expect(drawn(page)).to_have_attribute("data-edges", str(len(run.edges(0.0001))))
    ink = "c => c.getContext('2d').getImageData(0, 0, c.width, c.height).data.filter(v => v).length"
    assert drawn(page).locator("canvas").evaluate(ink) > 2000
    page.reload()
    expect(drawn(page)).to_have_attribute("data-edges", str(len(run.edges(0.0001))))


def test_an_upload_reaches_the_model_pages_and_its_names_stay_text(page, app, expect, tmp_path):
    table = ic.delete_cells(ic.simulate_graph(p=5), 0.1).table.set_axis([TAG, "**b**", "c", "d", "<a href=x>"], axis=1)
    table.assign(**{"<b>note</b>": "text"}).to_csv(tmp_path / "mine.csv", index=False)
    page.goto(f"{app}/Your_data")
    upload(page, tmp_path / "mine.csv")
    expect(page.get_by_text("200 samples by 5 variables")).to_be_visible()
    expect(page.get_by_text("not as variables: <b>note</b>")).to_be_visible()
    page.locator("a[href*='Gene_network'][href*='data=own']").click()
    button(page, "Finish").click()
    expect(page.get_by_text("Iteration 50, C-step")).to_be_visible()
    page.get_by_role("tab", name="Network").click()
    canvas = drawn(page).locator("canvas")
    canvas.hover(position=canvas.evaluate("() => network.canvasToDOM(network.getPosition(0))"))
    expect(drawn(page).locator(".vis-tooltip")).to_contain_text(TAG)
    page.get_by_role("tab", name="Export").click()
    with page.expect_download() as download:
        button(page, r"Edges \(CSV\)").click()
    assert TAG in set(pd.read_csv(download.value.path())["source"])
    page.reload()
    expect(page.get_by_role("combobox", name="Data")).to_have_value("Your data: mine.csv")
    with page.expect_download() as download:
        button(page, r"Edges \(CSV\)").click()
    assert TAG in set(pd.read_csv(download.value.path())["source"])


def test_a_column_is_left_out_and_another_given_a_kind(page, app, expect, tmp_path):
    table = ic.simulate_graph(p=5).table.set_axis(list("abcde"), axis=1)
    table.assign(b=table.index % 3).to_csv(tmp_path / "mine.csv", index=False)
    page.goto(f"{app}/Your_data")
    upload(page, tmp_path / "mine.csv")
    expect(page.get_by_text("200 samples by 5 variables")).to_be_visible()
    editor = page.get_by_test_id("stDataFrame").nth(1)

    def click(x, row):  # the grid is a canvas, which takes a moment to follow
        wait_until_drawn(page)
        page.wait_for_timeout(1000)
        editor.click(position={"x": x, "y": 52 + 35 * row})

    click(50, 0)
    expect(page.get_by_text("Left out of every fit: a.")).to_be_visible()
    click(260, 1)
    click(260, 1)
    page.get_by_role("option", name="category").click()
    expect(editor.locator("td", has_text="category")).to_have_count(1)
    page.wait_for_timeout(1000)
    page.locator("a[href*='Gene_network'][href*='data=own']").click()
    page.get_by_role("tab", name="Export").click()
    expect(page.get_by_test_id("stCode").first).to_contain_text("with_kinds({'a': 'text', 'b': 'category'})")


def test_the_schema_is_edited_saved_and_read_by(page, app, expect, tmp_path):
    table = ic.simulate_graph(p=5).table.round(2).assign(mood=["calm", "tense", "wild", "calm"] * 50)
    table.assign(v1=table["v1"].mask(table.index < 6, -999)).to_csv(tmp_path / "mine.csv", index=False)
    page.set_viewport_size({"width": 1280, "height": 1500})
    page.goto(f"{app}/Your_data")
    upload(page, tmp_path / "mine.csv")
    expect(page.get_by_text("0 missing cells")).to_be_visible()
    editor = page.get_by_test_id("stDataFrame").nth(1)

    def type_in_the_first_row(column, text):  # the grid is a canvas, which takes a moment to follow
        expect(editor.locator("td", has_text="mood")).to_have_count(1)
        wait_until_drawn(page)
        page.wait_for_timeout(1000)
        editor.click(position={"x": 100, "y": 52})
        for key in ("Home", *["ArrowRight"] * column, "Enter"):
            page.wait_for_timeout(200)
            page.keyboard.press(key)
        expect(page.locator("#portal textarea")).to_be_focused()
        page.keyboard.press("Control+a")
        page.keyboard.type(text)
        # The grid sets a timer at every key, and drops the edit if Enter overtakes one. No hand is that quick.
        page.evaluate("new Promise(done => setTimeout(done))")
        page.keyboard.press("Enter")

    type_in_the_first_row(5, "-999")  # the doubtful column comes first
    expect(page.get_by_text("6 missing cells")).to_be_visible()
    expect(page.get_by_text("No order is known")).to_be_visible()
    type_in_the_first_row(4, "wild; calm; tense")
    expect(page.get_by_text("No order is known")).to_be_hidden()
    expect(editor.locator("td", has_text="ordered")).to_have_count(1)
    with page.expect_download() as download:
        page.get_by_role("button", name="Save the schema").first.click()
    download.value.save_as(saved := tmp_path / "schema.toml")
    assert 'levels = ["wild", "calm", "tense"]' in saved.read_text() and 'missing = ["-999' in saved.read_text()
    page.get_by_text("Read by a saved schema").click()
    page.get_by_test_id("stExpander").filter(has_text="Read by a saved").locator("input").set_input_files(saved)
    expect(page.get_by_text("The columns are read by a schema")).to_be_visible()


def test_a_shared_app_asks_for_the_table_again_after_a_reload(page, serve, expect, tmp_path):
    ic.simulate_graph(p=5).table.to_csv(tmp_path / "mine.csv", index=False)
    with serve("ic_explore", "--headless", env=os.environ | {"IC_EXPLORE_SHARED": "1"}) as shared:
        page.goto(f"{shared}/Your_data")
        upload(page, tmp_path / "mine.csv")
        page.locator("a[href*='Gene_network'][href*='data=own']").click()
        expect(page.get_by_role("tab", name="Export")).to_be_visible()
        page.reload()
        expect(page.get_by_text("please load it again")).to_be_visible()
        expect(page.get_by_test_id("stMetric")).to_have_count(0)


def test_a_study_fills_in_and_a_click_opens_that_run_and_back_returns(page, app, expect):
    page.goto(f"{app}/Sensitivity?p=20&iterations=10&vary=rate&values=0.1,0.3&vary2=seed&values2=7&replicates=2")
    button(page, "Run the study").click()
    expect(page.get_by_text(re.compile("the chain (beats|does not beat) median"))).to_be_visible()
    expect(page.get_by_test_id("stProgress")).to_have_count(0)
    page.wait_for_timeout(1000)
    chart = page.get_by_test_id("stVegaLiteChart")
    chart.click(position={"x": chart.bounding_box()["width"] - 40, "y": 80})
    expect(page).to_have_url(re.compile(r"Gene_network.*rate=0\.3.*seed=7"))
    expect(page.get_by_text("Iteration 10, C-step")).to_be_visible()
    page.go_back()
    expect(page).to_have_url(re.compile(r"Sensitivity.*values2=7"))
    expect(page.get_by_text("4 runs of the chain")).to_be_visible()
    expect(page.get_by_text(re.compile("the chain (beats|does not beat) median"))).to_be_visible()


def test_a_slow_rival_shows_its_time_and_can_be_cancelled(page, app, expect):
    page.goto(f"{app}/Gene_network?p=400&iterations=5&tab=compare&rivals=median|iterative")
    button(page, r"Compare \(about .*\)").click()
    expect(page.get_by_text("Running: IterativeImputer")).to_be_visible()
    button(page, "Cancel").click()
    expect(page.get_by_text("Cancelled. What had finished is shown.")).to_be_visible()


def test_jupyterlab_plays_a_chain_and_draws_the_network(page, serve, expect, lacking, tmp_path):
    try:
        import jupyterlab  # noqa: F401
    except ImportError:
        lacking("needs the notebook extra")
    shutil.copy(Path(__file__).parents[2] / "notebooks/1_first_look.ipynb", tmp_path)
    offline = [
        "--LabApp.news_url=None",
        "--LabApp.extension_manager=readonly",
        "--LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate",
    ]
    options = [
        "--no-browser",
        "--allow-root",
        "--ip=127.0.0.1",
        "--IdentityProvider.token=test",
        "--LabApp.expose_app_in_browser=True",
    ]
    folders = {name: str(tmp_path / name) for name in ("JUPYTER_CONFIG_DIR", "JUPYTER_RUNTIME_DIR")}
    with serve("jupyterlab", *offline, *options, cwd=tmp_path, env=os.environ | folders) as lab:
        page.set_viewport_size({"width": 1280, "height": 6000})  # JupyterLab draws only the cells in view
        page.goto(f"{lab}/lab/tree/1_first_look.ipynb?token=test")
        expect(page.get_by_text(re.compile(r"\| Idle"))).to_be_visible()
        page.evaluate("() => { jupyterapp.commands.execute('notebook:run-all-cells') }")
        chain, network = (page.frame_locator(f"iframe[title='The {name}']") for name in ("chain", "network"))
        expect(chain.get_by_text("Iteration 50, C-step")).to_be_visible()
        chain.get_by_role("slider").press("Home")
        chain.get_by_role("button", name="I-step").click()
        expect(chain.get_by_text("Iteration 1, I-step")).to_be_visible()
        expect(chain.locator("canvas, svg.marks")).to_have_count(2)
        expect(network.locator("body")).to_have_attribute("data-nodes", "60")
        network.get_by_label("Find a name").fill("v7")
        expect(network.locator("#scatter")).to_be_visible()
        expect(page.locator(".vega-embed").locator("canvas, svg.marks").first).to_be_visible()
