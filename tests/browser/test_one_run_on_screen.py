"""Controls, numbers and pictures belong to one run, however slow the browser or the fit."""

import re

import pytest
from driving import button, drawn

pytestmark = pytest.mark.long


def test_a_slow_browser_shows_the_controls_of_the_run(page, app, expect):
    page.context.new_cdp_session(page).send("Emulation.setCPUThrottlingRate", {"rate": 6})
    page.goto(f"{app}/Gene_network?data=cell-cycle&variables=300&iterations=20&step=end&tab=network&adjusted=0")
    expect(drawn(page)).to_be_attached()
    expect(page.get_by_role("combobox", name="Data")).to_have_value(re.compile("cell cycle"))
    expect(page.get_by_role("slider", name="Iteration")).to_have_value("20")
    expect(page.get_by_role("switch", name="Allow for imputation")).not_to_be_checked()


def test_a_slow_estimator_hides_the_last_ones_numbers_and_can_be_cancelled(page, app, expect):
    def choose(estimator):
        page.get_by_role("combobox", name="C-step estimator").click()
        page.get_by_role("option", name=estimator).click()

    page.goto(f"{app}/Gene_network?data=cell-cycle&step=6")
    expect(page.get_by_text("Iteration 3, C-step")).to_be_visible()
    edges = page.get_by_test_id("stMetricValue").first
    before = edges.inner_text()
    choose("Graphical lasso")
    expect(page.get_by_text("s so far")).to_be_visible()
    expect(edges).to_be_hidden(timeout=1000)
    button(page, "Cancel").click()
    expect(page.get_by_text("Cancelled.")).to_be_visible()
    choose("Stepwise psi")
    expect(page.get_by_text("Iteration 3, C-step")).to_be_visible()
    expect(edges).to_have_text(before)


def test_from_the_map_to_a_module_to_a_card(page, app, expect):
    page.goto(f"{app}/Gene_network?data=cell-cycle&variables=300&iterations=8&step=end&tab=network")
    body = drawn(page)
    for view, node in (("map", "1"), ("module", "nodes.getIds().find(id => allNodes[id].edges)")):
        expect(body).to_have_attribute("data-view", view)
        page.wait_for_timeout(500)  # the frame takes the view's height
        canvas = body.locator("canvas")
        canvas.click(position=canvas.evaluate(f"() => network.canvasToDOM(network.getPosition({node}))"))
    expect(body.locator("#scatter")).to_be_visible()
    title = body.locator("h1").inner_text()
    assert body.locator("tbody").count() == int(re.search(r": (\d+) neighbour", title)[1])
    with page.expect_download() as download:
        body.get_by_role("button", name="PNG").click()
    assert download.value.path().read_bytes().startswith(b"\x89PNG")
    lone = body.evaluate("() => allNodes.find(node => !node.edges && node.names.length > 1)")
    body.get_by_label("Find a name").fill(lone["names"][0].lower())
    expect(body.get_by_text(f"{lone['label']} has no edges")).to_be_visible()


def test_the_link_holds_the_open_card_and_play_keeps_the_tab(app, page, expect):
    page.goto(f"{app}/Gene_network?p=20&iterations=8&step=end&tab=network")
    frame = page.frame_locator("iframe")
    frame.locator("#find").click()
    page.keyboard.type("v12")
    expect(page).to_have_url(re.compile("around=v12"))
    frame.locator("tr[tabindex] td:nth-child(2)").last.click()
    expect(page).to_have_url(re.compile("partner=v"))
    chosen = frame.locator("tbody.chosen button").inner_text()
    page.reload()
    expect(frame.locator("h1")).to_contain_text("v12")
    expect(frame.locator("tbody.chosen button")).to_have_text(chosen)
    frame.locator("#views").select_option("1")
    expect(page).to_have_url(re.compile("module=1"))
    button(page, "Play").click()
    expect(page.get_by_text("This tab is drawn when the chain pauses")).to_be_visible()
    expect(drawn(page)).to_have_attribute("data-view", "module")
    assert "tab=network" in page.url and "around" not in page.url
