"""The app as a visitor feels it: python benchmarks/browser.py [SECTION ...]

It needs the benchmark extra, Chromium on the PATH and an otherwise idle machine. Everything stays on 127.0.0.1.
"""

import os
import re
import shutil
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial

import numpy as np
from figures import Figure, report
from playwright.sync_api import Browser, Page, sync_playwright
from server import serving

from ic_explore.app.frame import PAGES
from ic_explore.studies.questions import QUESTIONS

_QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic"]
_PICTURE = "[data-testid=stVegaLiteChart] svg.marks, [data-testid=stVegaLiteChart] canvas"
# Milliseconds from the next key or click until a test on the page holds, measured inside the browser.
_STOPWATCH = """test => {
    const holds = new Function("return " + test);
    window.answered = new Promise(done => {
        const start = event => {
            const look = () => holds() ? done(performance.now() - event.timeStamp) : setTimeout(look, 5);
            look();
        };
        for (const kind of ["keyup", "mouseup"]) addEventListener(kind, start, {once: true, capture: true});
    });
}"""


@contextmanager
def chromium() -> Iterator[Browser]:
    with sync_playwright() as playwright:
        path = shutil.which(os.environ.get("IC_EXPLORE_BROWSER", "chromium"))
        yield playwright.chromium.launch(executable_path=path, args=_QUIET)


def new_page(browser: Browser) -> Page:
    page = browser.new_page(viewport={"width": 1280, "height": 720})
    page.set_default_timeout(180_000)
    return page


def picture_seconds(page: Page, address: str) -> float:
    page.goto(address, wait_until="commit")
    page.wait_for_function("picture => document.querySelector(picture)", arg=_PICTURE, polling=20)
    return page.evaluate("performance.now()") / 1000


def press(page: Page, name: str) -> None:
    page.get_by_role("button", name=re.compile(f"^(?!Help).*{name}$")).filter(visible=True).first.click()


def first_picture() -> Iterator[Figure]:
    """A new visit each time, in a browser that already has Streamlit's scripts."""
    with serving() as server, chromium() as browser:
        page = new_page(browser)
        picture_seconds(page, server.address)
        page.wait_for_timeout(5000)  # as long as it takes to read the home page
        for name in PAGES:
            address, times = f"{server.address}/{'' if name == 'Home' else name.replace(' ', '_')}", []
            for _ in range(4):
                times.append(picture_seconds(page, address))
                page.wait_for_timeout(1000)
                page.get_by_test_id("stProgress").wait_for(state="detached")
            yield Figure(f"{name}, s", np.median(times[1:]), most=2)
            yield Figure("the first visit since start-up, over that", times[0] / np.median(times[1:]), most=2)


def play() -> Iterator[Figure]:
    count_frames = """() => new Promise(done => {
        const seen = new Set(), start = performance.now();
        const look = () => {
            seen.add(document.querySelector("[data-testid=stMain] strong").textContent);
            performance.now() - start < 4000 ? requestAnimationFrame(look) : done((seen.size - 1) / 4);
        };
        look();
    })"""
    with serving() as server, chromium() as browser:
        page = new_page(browser)
        for name in ("Gene network", "Variable selection", "Random coefficients"):
            picture_seconds(page, f"{server.address}/{name.replace(' ', '_')}")
            page.wait_for_timeout(5000)
            press(page, "Play")
            page.wait_for_timeout(1500)
            yield Figure(f"{name}, frames a second", page.evaluate(count_frames), 5)


def controls() -> Iterator[Figure]:
    def answer(read: str, *actions: Callable[[], None]) -> np.floating:
        times = []
        for act in actions * 3:
            page.wait_for_timeout(1000)
            page.evaluate(f"window.before = {read}")
            page.evaluate(_STOPWATCH, f"![undefined, window.before].includes({read})")
            act()
            times.append(page.evaluate("window.answered") / 1000)
        return np.median(times)

    with serving() as server, chromium() as browser:
        page = new_page(browser)
        page.goto(f"{server.address}/Gene_network?step=end&tab=network")
        page.get_by_text("Iteration 50, C-step").wait_for()
        page.wait_for_timeout(5000)
        headlines = "document.querySelector('.st-key-headlines')?.textContent"
        drawn = "document.querySelector('iframe')?.contentDocument?.body?.dataset.edges"
        slider = page.get_by_role("slider", name="False discovery rate")
        moves = [partial(slider.press, key) for key in ("ArrowRight", "ArrowLeft")]
        yield Figure("the q slider, until the numbers change, s", answer(headlines, *moves), most=0.3)
        yield Figure("the q slider, until the network is redrawn, s", answer(drawn, *moves))
        yield Figure("a toggle, s", answer(headlines, page.get_by_text("Allow for imputation").click), most=0.3)


def questions() -> Iterator[Figure]:
    """A new server for each, after a study of one other run: no cell is remembered, and no worker has started."""
    with chromium() as browser:
        for question in QUESTIONS.values():
            with serving() as server, new_page(browser) as page:
                picture_seconds(page, f"{server.address}/Sensitivity?vary=seed&values=7&replicates=1")
                page.wait_for_timeout(10_000)
                start = time.perf_counter()
                press(page, re.escape(question.title))
                page.get_by_text(re.compile(rf"^[1-9]\d* of {question.size} runs finished")).wait_for()
                page.locator(_PICTURE).first.wait_for()
                yield Figure(f"{question.title} First points, s", time.perf_counter() - start, most=3)
                page.get_by_test_id("stProgress").wait_for(state="detached")
                yield Figure("all its points, s", time.perf_counter() - start, most=20)


def very_first_start() -> Iterator[Figure]:
    with tempfile.TemporaryDirectory() as cache, serving(NUMBA_CACHE_DIR=cache) as server, chromium() as browser:
        page, start = new_page(browser), time.perf_counter()
        page.goto(server.address)
        page.get_by_text("compiles the numerical kernels").wait_for()
        yield Figure("until the page says that it is compiling, s", time.perf_counter() - start)
        page.locator(_PICTURE).first.wait_for()
        yield Figure("until the first picture, s", time.perf_counter() - start)


if __name__ == "__main__":
    sys.exit(report(__doc__, first_picture, play, controls, questions, very_first_start))
