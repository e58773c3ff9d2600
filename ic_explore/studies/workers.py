"""Running independent pieces of work on the local cores, or on a Dask cluster."""

import atexit
import functools
import gc
import os
import threading
import time
from collections import Counter, deque
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Executor, Future, ThreadPoolExecutor, wait
from contextlib import contextmanager, suppress
from typing import Any, NamedTuple, TypeVar

import loky
from threadpoolctl import threadpool_limits

from ic_explore._common.checks import InputError, check_integer
from ic_explore._common.files import code_fingerprint
from ic_explore.studies.cluster import check_cluster, connect

Key = TypeVar("Key")
_ONE_THREAD = dict.fromkeys(
    ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1"
)
_IDLE_SECONDS = 120  # then a worker exits, and its memory is given back
_TRIES = 3  # when a worker dies, as for lack of memory, all that was running in its pool is lost with it
_SECONDS_BETWEEN_CHECKS = 15
_lock = threading.Lock()


class Pool(NamedTuple):
    executor: Executor
    width: int
    check: Callable[[], None] = lambda: None  # it raises if the work can no longer finish


class _Processes(Executor):
    """Processes that neither fork nor import the caller's script, so notebooks and pages can use them.

    loky's own reusable executor belongs to one thread, which would give every visitor a set of workers.
    """

    def __init__(self, width: int, niceness: int) -> None:
        start = {"initializer": _serve_only, "initargs": (os.getpid(), niceness)}
        self._new = functools.partial(loky.ProcessPoolExecutor, width, timeout=_IDLE_SECONDS, env=_ONE_THREAD, **start)
        self._executor: Executor | None = None

    def submit(self, work: Callable[..., Any], /, *arguments: Any, **keywords: Any) -> Future:
        with _lock:
            if self._executor is not None:
                with suppress(BrokenExecutor):  # after a crash, new workers take over
                    return self._executor.submit(work, *arguments, **keywords)
            self._executor = executor = self._new()
            return executor.submit(work, *arguments, **keywords)


_processes = functools.cache(_Processes)


def local_pool(workers: int | None = None, niceness: int = 5) -> Pool:
    if workers is not None:
        check_integer("workers", workers, 1, 1024)
    width = workers or loky.cpu_count()
    with _lock:
        return Pool(_processes(width, niceness), width)


def slow_lane() -> Pool:
    """One process apart, of the lowest priority, so that long pieces do not hold up everybody's short ones."""
    return local_pool(1, 19)


def _serve_only(parent: int, niceness: int) -> None:
    """Give way to whoever is using the app, and do not outlive a parent that was killed."""
    if hasattr(os, "nice"):
        os.nice(niceness)
    atexit.register(gc.freeze)  # or the collector walks all that is imported, while the parent waits to exit

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    if os.name == "posix":  # elsewhere an orphan keeps its parent's id, and exits when it has been idle
        threading.Thread(target=watch, daemon=True).start()


class _HereWhenFree(Executor):
    """This process is one of the workers. It has the package loaded already, which takes a new one seconds."""

    def __init__(self, here: Executor, others: Pool) -> None:
        self.here, self.others = here, others
        self.own: Future | None = None

    def submit(self, work: Callable[..., Any], /, *arguments: Any, **keywords: Any) -> Future:
        if self.own is not None and not self.own.done():
            return self.others.executor.submit(work, *arguments, **keywords)
        self.own = self.here.submit(work, *arguments, **keywords)
        return self.own


@contextmanager
def open_pool(workers: int | None = None, scheduler: str | None = None) -> Iterator[Pool]:
    if scheduler is not None:
        with connect(scheduler) as client:
            check_cluster(client)
            width = max(2 * sum(client.nthreads().values()), 64)
            yield Pool(client.get_executor(pure=False), width, functools.partial(check_cluster, client))
        return
    width = local_pool(workers).width
    with ThreadPoolExecutor(1) as here, threadpool_limits(1):
        executor = here if width == 1 else _HereWhenFree(here, local_pool(width - 1))
        yield Pool(executor, width)


def _on_one_thread(fingerprint: str, work: Callable[..., Any], *arguments: Any) -> Any:
    if fingerprint != code_fingerprint():  # a worker may join a cluster after it was checked
        raise InputError("A worker has other IC Explore code than this computer, so its result was not taken.")
    # The last digits of a product depend on how BLAS splits it, and results must not depend on where they ran.
    threadpool_limits(1)
    return work(*arguments)


def as_finished(
    pool: Pool, work: Callable[..., Any], pieces: Mapping[Key, tuple[Any, ...]]
) -> Iterator[tuple[Key, Future]]:
    """Each piece's future, once it is done. Only a few are queued at a time, so that several users take turns."""
    waiting, tries = deque(pieces), Counter[Key]()
    running: dict[Future, Key] = {}
    try:
        while waiting or running:
            while waiting and len(running) < pool.width + (pool.width > 1):
                tries[key := waiting.popleft()] += 1
                running[pool.executor.submit(_on_one_thread, code_fingerprint(), work, *pieces[key])] = key
            if not (done := wait(running, _SECONDS_BETWEEN_CHECKS, FIRST_COMPLETED).done):
                pool.check()
            for future in done:
                key = running.pop(future)
                if not future.cancelled() and isinstance(future.exception(), BrokenExecutor) and tries[key] < _TRIES:
                    waiting.append(key)
                else:
                    yield key, future
    finally:
        for future in running:
            future.cancel()
