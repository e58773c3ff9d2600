import re

import pytest
from driving import button

pytestmark = pytest.mark.long


def test_the_keyboard_plays_and_steps_and_the_focus_stays(page, app, expect):
    page.goto(f"{app}/How_it_works?projector=1")
    expect(page.get_by_text("Start: ")).to_be_visible()
    page.wait_for_function("window.chainKeys && document.querySelector('.st-key-shortcuts button')")
    for key, moment in (("ArrowRight", "1, I-step"), ("PageDown", "1, C-step"), ("ArrowLeft", "1, I-step")):
        page.keyboard.press(key)
        expect(page.get_by_text(f"Iteration {moment}")).to_be_visible()
    page.keyboard.press("Space")
    expect(button(page, "Pause")).to_be_visible()
    button(page, "Pause").press("Enter")
    expect(button(page, "Play")).to_be_focused()
    button(page, "Reset").click()
    expect(page.get_by_text("Start: ")).to_be_visible()
    button(page, "I-step").press("Enter")
    expect(page.get_by_text("Iteration 1, I-step")).to_be_visible()
    expect(button(page, "I-step")).to_be_focused()
    expect(page).to_have_url(re.compile("step=1.*projector=1"))
    page.get_by_text("2. Six methods").click()
    expect(page.get_by_text("Start: ")).to_be_visible()
    page.wait_for_timeout(300)
    page.keyboard.press("ArrowRight")
    expect(page.get_by_text("Iteration 1, I-step")).to_be_visible()
    button(page, "Pages.*").click()
    page.get_by_role("link", name="Lessons").click()
    expect(page).to_have_url(re.compile("Lessons.*projector=1"))


def test_a_lesson_ends_with_its_correction(page, app, expect):
    page.goto(f"{app}/Lessons?lesson=not-at-random")
    for name in ("too low", "Finish", "Reveal the answer"):
        button(page, name).click()
    expect(page.get_by_text("Not quite. The answer: \u201cNo: its imputed values will be too high")).to_be_visible()
    button(page, "Now correct it").click()
    expect(page.get_by_text("Start: ")).to_be_visible()
    button(page, "Finish").click()
    expect(page.get_by_text("With a dropout curve the imputed values are about right")).to_be_visible()


def test_on_a_phone_the_picture_is_above_the_fold(page, app, expect):
    page.set_viewport_size({"width": 390, "height": 700})
    page.goto(app)
    expect(page.get_by_test_id("stVegaLiteChart").first).to_be_in_viewport(ratio=1)
    page.get_by_role("link", name="Lessons").first.click()
    expect(button(page, "All lessons.*")).to_be_in_viewport()
