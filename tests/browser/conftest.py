import os
import shutil
import socket
import subprocess
import sys
import time
from contextlib import contextmanager
from urllib.parse import urlsplit

import pytest

from ic_explore.app.session import UNFORESEEN

QUIET = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--disable-quic",
    "--no-first-run",
]


@pytest.fixture(scope="session")
def browser(lacking):
    names = [os.environ.get("IC_EXPLORE_BROWSER", "chromium"), "chromium-browser", "google-chrome"]
    path = next(filter(None, map(shutil.which, names)), None)
    try:
        from playwright.sync_api import expect, sync_playwright
    except ImportError:
        path = None
    if path is None:
        lacking("needs Chromium on the PATH, and the dev extra")
    expect.set_options(timeout=90_000)
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=QUIET)


@pytest.fixture
def page(browser):
    """Every test also checks that nothing left loopback, no script of a user's ran, and no page failed."""
    context = browser.new_context(viewport={"width": 1280, "height": 720})
    page, trouble = context.new_page(), []

    def stay_here(route):
        trouble.append(route.request.url)
        route.abort()

    context.route(lambda url: urlsplit(url).hostname not in ("127.0.0.1", None), stay_here)
    page.on("dialog", lambda dialog: (trouble.append(dialog.message), dialog.dismiss()))
    page.set_default_timeout(90_000)
    yield page
    trouble += page.get_by_test_id("stException").all_inner_texts()
    trouble += page.get_by_text(UNFORESEEN).all_inner_texts()
    context.close()
    assert not trouble


@pytest.fixture(scope="session")
def serve(browser):
    @contextmanager
    def serving(*arguments, **options):
        with socket.create_server(("127.0.0.1", 0)) as free:
            port = free.getsockname()[1]
        with subprocess.Popen([sys.executable, "-m", *arguments, f"--port={port}"], **options) as server:
            try:
                while not _answers(port):
                    assert server.poll() is None
                    time.sleep(0.2)
                yield f"http://127.0.0.1:{port}"
            finally:
                server.terminate()
                try:
                    server.wait(20)
                finally:
                    server.kill()

    return serving


def _answers(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


@pytest.fixture(scope="session")
def app(serve):
    with serve("ic_explore", "--headless") as address:
        yield address


@pytest.fixture
def expect(page):
    from playwright.sync_api import expect

    return expect
