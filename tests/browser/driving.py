import re


def button(page, name):
    return page.get_by_role("button", name=re.compile(f"^(?!Help).*{name}$")).filter(visible=True).first


def drawn(page):
    return page.frame_locator("iframe").locator("body[data-edges]")


def upload(page, path):
    """By its name: the page's other upload box, for a saved run, is sometimes drawn first."""
    page.get_by_role("region", name="Your table").locator("input[type=file]").set_input_files(path)


def wait_until_drawn(page):
    page.wait_for_selector("[data-test-script-state=notRunning]")
