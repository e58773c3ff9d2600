"""A class by keyboard on a projector, on a phone, and on a host that reruns pages at once."""

import os
from pathlib import Path

import pytest
from driving import button, drawn, upload

pytestmark = pytest.mark.long


def focus_is_in(page, selector):
    return page.evaluate("selector => Boolean(document.activeElement.closest(selector))", selector)


def test_tab_passes_keep_going(app, page, expect):
    page.goto(f"{app}/Gene_network?p=20&iterations=4&step=end")
    button(page, "Keep going").focus()
    for _ in range(2):
        page.wait_for_timeout(700)  # its tooltip opens
        page.keyboard.press("Tab")
    page.wait_for_timeout(500)
    assert not focus_is_in(page, ".st-key-settle")


def test_space_plays_after_the_projector_button_and_after_a_choice(app, page, expect):
    page.goto(f"{app}/Lessons?lesson=not-at-random&stage=run&pace=slow")
    expect(button(page, "Play")).to_be_visible()
    button(page, "Projector").focus()
    page.keyboard.press("Enter")
    expect(button(page, "Leave")).to_be_visible()
    page.wait_for_timeout(1000)
    page.keyboard.press("Space")
    expect(button(page, "Pause")).to_be_visible()
    page.keyboard.press("Space")
    expect(button(page, "Play")).to_be_visible()
    page.get_by_role("combobox").first.focus()
    for key in ("ArrowDown", "ArrowUp", "Enter"):
        page.keyboard.press(key)
        page.wait_for_timeout(400)
    page.wait_for_url("**mechanism=*")
    expect(page.get_by_text("Start: a first guess")).to_be_visible()
    page.keyboard.press("Space")
    expect(button(page, "Pause")).to_be_visible()
    expect(button(page, "Leave")).to_be_visible()


def test_page_down_scrolls_and_steps_only_on_a_projector(app, page, expect):
    page.goto(f"{app}/Gene_network?p=20")
    expect(page.locator(".vega-embed").nth(2)).to_be_attached()
    page.keyboard.press("PageDown")
    page.wait_for_function("document.querySelector('[data-testid=stMain]').scrollTop > 50")
    expect(page.get_by_text("Start: a first guess")).to_be_attached()
    page.goto(f"{app}/Gene_network?p=20&projector=1")
    expect(page.locator(".vega-embed").first).to_be_visible()
    page.keyboard.press("PageDown")
    expect(page.get_by_text("Iteration 1, I-step")).to_be_visible()


def test_the_answer_fits_a_projector_and_a_phone_and_a_reload_keeps_the_points(app, page, expect):
    page.goto(f"{app}/Lessons?lesson=too-much&step=end&rate=0.3&projector=1")
    box = page.get_by_test_id("stMetricValue").last.bounding_box()
    assert box["y"] + box["height"] < 720
    page.wait_for_url("**tried=*0.300*")
    page.set_viewport_size({"width": 390, "height": 800})
    page.goto(page.url.replace("rate=0.3", "rate=0.4").replace("projector=1", "projector=0"))
    page.wait_for_url("**tried=*0.300*0.400*")
    assert page.get_by_test_id("stAlert").bounding_box()["width"] > 340


def test_keys_in_quick_succession_where_the_host_sets_fast_reruns(serve, page, expect, tmp_path):
    with serve("ic_explore", "--headless", env=os.environ | {"STREAMLIT_RUNNER_FAST_RERUNS": "true"}) as address:
        page.goto(f"{address}/Lessons?lesson=averaging&step=end")
        calm = page.get_by_test_id("stMetricValue").first.inner_text()
        page.goto(f"{address}/Lessons?lesson=averaging&stage=run")
        expect(button(page, "Play")).to_be_visible()
        for key in ["Space", "ArrowRight", "Space", "ArrowLeft", "ArrowRight", "Space"] * 5:
            page.keyboard.press(key)
            page.wait_for_timeout(90)
        button(page, "Finish").click()
        button(page, "Reveal the answer").click()
        expect(page.get_by_test_id("stMetricValue").first).to_have_text(calm)


def test_the_keys_work_the_chain_from_a_slider_a_number_and_the_network(app, page, expect):
    page.goto(f"{app}/Lessons?lesson=too-much&stage=run&projector=1&rate=0.3")
    expect(page.locator(".vega-embed").first).to_be_visible()
    page.get_by_role("slider", name="Missing rate").focus()
    page.keyboard.press("PageDown")
    expect(page.get_by_text("Iteration 1, I-step")).to_be_visible()
    assert "rate=0.3" in page.url
    page.goto(f"{app}/Gene_network?p=20&tab=network&step=6&pace=slow&projector=0")
    expect(drawn(page)).to_be_attached()
    page.frame_locator("iframe").locator("canvas").click(position={"x": 3, "y": 3})
    page.keyboard.press("ArrowRight")
    expect(page.get_by_text("Iteration 4, I-step")).to_be_visible()
    page.get_by_text("Size of the data").click()
    page.get_by_role("spinbutton").filter(visible=True).first.click(click_count=3)
    page.keyboard.type("25\n")
    expect(page.get_by_text("Start: a first guess")).to_be_visible()
    page.keyboard.press("Space")
    expect(button(page, "Pause")).to_be_visible()


def test_a_doubt_about_the_shape_stands_above_the_results_and_its_answer_lasts(app, page, expect):
    page.goto(f"{app}/Your_data")
    upload(page, Path(__file__).parents[1] / "inputs" / "features_in_rows.csv")
    expect(button(page, "Flip it: 21 by 250")).to_be_visible()
    page.get_by_role("link", name="Gene network").last.click()
    expect(button(page, "Play")).to_be_visible()
    assert button(page, "Flip it: 21 by 250").bounding_box()["y"] < button(page, "Play").bounding_box()["y"]
    button(page, "Flip it: 21 by 250").click()
    expect(page.get_by_text("21 samples by 250 variables")).to_be_visible()
    upload(page, Path(__file__).parents[1] / "inputs" / "labels_that_look_missing.csv")
    button(page, "It is right as read").click()
    expect(page.get_by_text("NA in country")).to_have_count(0)
    page.reload()
    expect(page.get_by_text("Use labels_that_look_missing.csv in")).to_be_visible()
    expect(page.get_by_text("NA in country")).to_have_count(0)
