"""All visitors share one interpreter. So a click goes first, and whatever moves by itself takes turns."""

import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

_URGENT_FOR = 2.0  # seconds; a page that takes longer is no longer waited for
_LONGEST_WAIT = 3.0  # for clicks, so that a stream of them cannot stop every chain
_LONGEST_QUEUE, _LONGEST_AT_THE_DOOR = 15.0, 30.0
_changed, _clicks, _turn, _own = threading.Condition(), dict[int, float](), threading.Lock(), threading.local()


def _wait_for_clicks(longest: float) -> None:
    """Call it with `_changed` held."""
    end = time.monotonic() + longest
    while (left := min(max(_clicks.values(), default=0) + _URGENT_FOR, end) - time.monotonic()) > 0:
        _changed.wait(left)


@contextmanager
def click(arrives: bool = False) -> Iterator[None]:
    """A class `arrives` at a page all at once. It is let in one by one, so a click on an open page meets only one."""
    with _changed:
        if arrives:
            _wait_for_clicks(_LONGEST_AT_THE_DOOR)
        _clicks.setdefault(threading.get_ident(), time.monotonic())
    try:
        yield
    finally:
        done_clicking()


def done_clicking() -> None:
    """End this visitor's turn, after a click or before the page waits for background work."""
    with _changed:
        _clicks.pop(threading.get_ident(), None)
        _changed.notify_all()


def give_way() -> None:
    """Between two pieces of work that nobody is waiting for. In a click it does nothing."""
    if not _clicks or threading.get_ident() in _clicks or not getattr(_own, "has_turn", False):
        return
    with _changed:
        _wait_for_clicks(_LONGEST_WAIT)


@contextmanager
def turn() -> Iterator[None]:
    """For a frame of a playing chain, or the start of one. Thirty at once would each take thirty times as long."""
    if threading.get_ident() in _clicks or getattr(_own, "has_turn", False):
        yield
        return
    locked, _own.has_turn = _turn.acquire(timeout=_LONGEST_QUEUE), True
    try:
        give_way()
        yield
    finally:
        _own.has_turn = False
        if locked:
            _turn.release()
