"""What belongs to one visitor: their table, their chains, and their background work."""

import ctypes
import gc
import threading
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import Any, NamedTuple

import pyarrow
import streamlit as st

from ic_explore._common.checks import InputError
from ic_explore.app import turns
from ic_explore.sources.dataset import Dataset
from ic_explore.studies.own_files import OwnFiles


class OwnTable(NamedTuple):
    data: Dataset
    files: OwnFiles | None = None  # how it was read and prepared


def own_table() -> OwnTable | None:
    return st.session_state.get("own table")


UNFORESEEN = "Something went wrong that we did not foresee"


def in_words(error: Exception) -> str:
    if isinstance(error, InputError):
        return str(error)
    return (
        f"{UNFORESEEN} ({type(error).__name__}: {str(error)[:200]}). Your data are kept, and other settings may work."
    )


class _CancelledError(Exception):
    pass


class Job:
    """A generator drained in the background, so that the page stays responsive. It is given `tick` to call."""

    def __init__(self, key: Any, work: Callable[[Callable[..., None]], Iterator[Any]]) -> None:
        self.key, self.failure, self.cancelled = key, "", False
        self.results: list[Any] = []
        self.doing, self.share = "", 0.0
        self._thread = threading.Thread(target=self._drain, args=(work,), daemon=True)
        self._thread.start()
        held()[f"job/{id(self)}"] = self

    @property
    def running(self) -> bool:
        return self._thread.is_alive() and not self.cancelled

    def cancel(self) -> None:
        self.cancelled = self.cancelled or self._thread.is_alive()

    release = cancel

    def wait(self, seconds: float | None) -> None:
        turns.done_clicking()  # or the job would wait for the click that waits for it
        self._thread.join(seconds)

    def _tick(self, doing: str = "", share: float = 0.0) -> None:
        self.doing, self.share = doing, share
        if self.cancelled:
            raise _CancelledError

    def _drain(self, work: Callable[[Callable[..., None]], Iterator[Any]]) -> None:
        try:
            for result in work(self._tick):
                self._tick(self.doing, self.share)
                self.results.append(result)
        except _CancelledError:
            pass
        except Exception as error:  # a thread has no other way to tell the page
            self.failure = in_words(error)


def start_job(name: str, key: Any, work: Callable[[Callable[..., None]], Iterator[Any]]) -> Job:
    """A visitor has one job of each name at a time."""
    forget_job(name)
    job = st.session_state[f"job/{name}"] = Job(key, work)
    return job


def forget_job(name: str) -> None:
    if (job := st.session_state.pop(f"job/{name}", None)) is not None:
        job.cancel()
        held().pop(f"job/{id(job)}", None)


def job_for(name: str, key: Any) -> Job | None:
    job = st.session_state.get(f"job/{name}")
    return job if job is not None and job.key == key else None


def _give_back() -> None:
    gc.collect()
    pyarrow.default_memory_pool().release_unused()
    with suppress(OSError, AttributeError):  # only glibc holds on to freed memory like this, and only it has the call
        ctypes.CDLL("libc.so.6").malloc_trim(0)


def _release(things: dict[str, Any]) -> None:
    for thing in things.values():
        thing.release()
    things.clear()
    later = threading.Timer(3, _give_back)
    later.daemon = True
    later.start()


@st.cache_resource(scope="session", on_release=_release, show_spinner=False)
def held() -> dict[str, Any]:
    """What weighs on the server, and can be made again from the address. Each is released when the visitor leaves."""
    return {}
