"""A browser that is behind sends back old values and an old address. They must not undo what has happened since."""

import re

import pytest
from driving import button

pytestmark = pytest.mark.long

LATE_ANSWERS = """
const listen = WebSocket.prototype.addEventListener;
WebSocket.prototype.addEventListener = function (type, handle) {
  const late = event => { window.waiting++; setTimeout(() => { handle(event); window.waiting--; }, 1500); };
  listen.call(this, type, type === "message" ? late : handle);
};
window.waiting = 0;
"""


@pytest.fixture
def page(page):
    page.add_init_script(LATE_ANSWERS)
    return page


def catch_up(page):
    for _ in range(2):
        page.wait_for_timeout(500)
        page.wait_for_function("window.waiting === 0")


@pytest.fixture
def press(page, app, expect):
    """Opens a chain. A press returns when the server has written the new address, before the browser has taken it."""
    with page.expect_websocket() as connection:
        page.goto(f"{app}/Gene_network?p=20&iterations=10")
    expect(page.get_by_text("Start: ")).to_be_visible()
    catch_up(page)

    def pressing(name):
        with connection.value.expect_event("framereceived", lambda frame: b"step=" in frame):
            button(page, name).click()

    return pressing


def test_the_old_place_of_the_time_slider_does_not_rewind_the_chain(page, press, expect):
    for _ in range(3):
        press("C-step")
    catch_up(page)
    expect(page.get_by_text("Iteration 3, C-step")).to_be_visible()
    expect(page).to_have_url(re.compile("step=6"))
    slider = page.get_by_role("slider", name="Iteration")
    for key, moment in (("ArrowLeft", "Iteration 2, C-step"), ("Home", "Start: ")):
        slider.press(key)
        expect(page.get_by_text(moment)).to_be_visible()
        expect(slider).to_be_focused()


def test_an_old_address_is_no_link_unless_the_visitor_goes_back_to_it(page, press, expect):
    press("I-step")
    page.get_by_role("combobox", name="Speed of Play").click()
    page.get_by_role("option", name="Slow").click()
    expect(page).to_have_url(re.compile("step=1&pace=slow"))
    expect(page.get_by_text("Iteration 1, I-step")).to_be_visible()
    catch_up(page)
    page.go_back()
    expect(page.get_by_role("combobox", name="Speed of Play").first).to_have_value("Normal")
    page.go_back()
    expect(page.get_by_text("Start: ")).to_be_visible()


def test_a_click_that_arrives_twice_pauses_once(page, app, expect):
    with page.expect_websocket() as connection:
        page.goto(f"{app}/Gene_network?p=20&iterations=100&pace=slow")
    button(page, "Play").click()
    with connection.value.expect_event("framereceived", lambda frame: b"step=" in frame):
        button(page, "Pause").click()
    button(page, "Pause").click()
    expect(button(page, "Play")).to_be_visible()
    catch_up(page)
    paused = page.locator("strong").first.inner_text()
    page.wait_for_timeout(3000)
    assert page.locator("strong").first.inner_text() == paused
    expect(button(page, "Play")).to_be_focused()
