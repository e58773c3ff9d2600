"""Who waits for whom on a busy server."""

import threading
from contextlib import nullcontext

import pytest

from ic_explore._common.compute import mapped
from ic_explore.app import turns


@pytest.fixture(autouse=True)
def nobody_gives_up(monkeypatch):
    for name in ("_URGENT_FOR", "_LONGEST_WAIT"):
        monkeypatch.setattr(turns, name, 600)


def started(work):
    (thread := threading.Thread(target=work, daemon=True)).start()
    return thread


@pytest.mark.parametrize(
    "other", [turns.turn, lambda: turns.click(arrives=True), nullcontext], ids=["frame", "arrival", "job"]
)
def test_work_under_way_pauses_for_a_click(other):
    inside, clicked, done = threading.Event(), threading.Event(), []

    def work():
        with other():
            inside.set()
            clicked.wait()
            mapped(done.append, ["work"], False)

    thread = started(work)
    inside.wait()
    with turns.click():
        clicked.set()
        thread.join(0.3)
        done.append("click")
    thread.join()
    assert done == ["click", "work"]


def test_a_click_that_needs_shared_work_lets_it_finish():
    lock, inside, clicked = threading.Lock(), threading.Event(), threading.Event()

    def frame():
        with turns.turn(), turns.holding(lock):
            inside.set()
            clicked.wait()
            turns.give_way()

    def click():
        with turns.click():
            clicked.set()
            with turns.holding(lock):
                pass

    started(frame)
    inside.wait()
    (clicking := started(click)).join(60)
    assert not clicking.is_alive()
