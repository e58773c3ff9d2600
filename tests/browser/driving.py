import re


def button(page, name):
    return page.get_by_role("button", name=re.compile(f"^(?!Help).*{name}$")).filter(visible=True).first


def drawn(page):
    return page.frame_locator("iframe").locator("body[data-edges]")
