"""All visitors share one interpreter. So a click goes first, and whatever moves by itself takes turns."""

import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from ic_explore._common.compute import PAUSES

_URGENT_FOR = 4.0  # seconds; a page that takes longer is no longer waited for
_QUICK_WORK = 0.4  # seconds of the processor; a click that needs more lets the quick ones go first
_LONGEST_WAIT = 3.0  # for clicks, so that a stream of them cannot stop every chain
_LONGEST_QUEUE, _LONGEST_AT_THE_DOOR = 15.0, 30.0
_changed, _turn, _own = threading.Condition(), threading.Lock(), threading.local()
_clicks, _arrivals = dict[int, float](), dict[int, float]()  # when each began, by thread


def _wait_for(*urgent: dict[int, float], longest: float) -> None:
    """Call it with `_changed` held."""

    def latest() -> float:
        return max((began for own in urgent for began in own.values()), default=0)

    end = time.monotonic() + longest
    while (left := min(latest() + _URGENT_FOR, end) - time.monotonic()) > 0:
        _changed.wait(left)


def _is_clicking() -> bool:
    return threading.get_ident() in _clicks or threading.get_ident() in _arrivals


@contextmanager
def click(arrives: bool = False) -> Iterator[None]:
    """A class `arrives` at a page all at once. It is let in one by one, and a click on an open page goes before it."""
    if getattr(_own, "began", None) is not None:  # within a page, which is no longer urgent if it has had to wait
        with turn():
            yield
        return
    with _changed:
        if arrives:
            _wait_for(_clicks, _arrivals, longest=_LONGEST_AT_THE_DOOR)
        (_arrivals if arrives else _clicks)[threading.get_ident()] = time.monotonic()
    _own.began = time.thread_time()
    try:
        yield
    finally:
        _own.began = None
        done_clicking()


def done_clicking() -> None:
    """End this visitor's turn, after a click or before the page waits for background work."""
    with _changed:
        _clicks.pop(threading.get_ident(), None)
        _arrivals.pop(threading.get_ident(), None)
        _changed.notify_all()


def give_way() -> None:
    """Wait for whatever is more urgent. Call it between two pieces of work."""
    if threading.get_ident() in _clicks:
        if time.thread_time() - _own.began < _QUICK_WORK:
            return
        done_clicking()
    has_turn = getattr(_own, "has_turn", False) and not _is_clicking()
    if any(urgent := (_clicks, _arrivals) if has_turn else (_clicks,)):
        with _changed:
            _wait_for(*urgent, longest=_LONGEST_WAIT)


PAUSES.append(give_way)


@contextmanager
def holding(lock: Any) -> Iterator[None]:
    """Take a lock on shared work. A click that must wait for it is no longer urgent, or its holder would wait too."""
    if not lock.acquire(blocking=False):
        done_clicking()
        lock.acquire()
    try:
        yield
    finally:
        lock.release()


@contextmanager
def turn() -> Iterator[None]:
    """For a frame of a playing chain, or the start of one. Thirty at once would each take thirty times as long."""
    if _is_clicking() or getattr(_own, "has_turn", False):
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
