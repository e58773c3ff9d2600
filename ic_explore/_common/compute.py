"""Compiled kernels, threads around them, and random streams."""

import functools
import os
import sys
import threading
import zlib
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from typing import Any, TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray
from threadpoolctl import ThreadpoolController

from ic_explore._common.checks import check_integer

Array: TypeAlias = NDArray[Any]
SMALLEST_P_VALUE = 1e-300  # a smaller one would be rounded to 0, which no p-value is
Function = TypeVar("Function", bound=Callable[..., Any])
Result = TypeVar("Result")

WORTH_THREADS = 1500  # variables, for BLAS's own threads
WORTH_SHARING = 700  # and for ours, which cost nothing while they wait
# Enough freedom to vectorise sums, while NaN and infinity keep their meaning.
_FAST_MATH = {"reassoc", "contract", "nsz", "arcp"}
# glibc gives an iteration's large arrays back to the system, and takes a sixth of the next to fetch them again. Once
# it has seen a block of this size freed, it keeps smaller ones.
np.empty(31 * 2**20, np.uint8)


def kernel(function: Function) -> Function:
    """Compile a hot loop. It may call only kernels of its own file, as numba's cache misses edits elsewhere.

    Kernels are serial and release the GIL: numba's own threads can abort the process when two visitors call at once.
    Pass large outputs in: NumPy asks for huge pages, and numba's own arrays take several times longer to touch.
    """
    import numba  # slow to import, and reading a table needs no kernel

    options: dict[str, Any] = {"nogil": True, "error_model": "numpy", "fastmath": _FAST_MATH}
    try:
        return numba.njit(cache=True, **options)(function)
    except RuntimeError:  # nowhere to write a cache
        return numba.njit(**options)(function)


def _blas() -> ThreadpoolController:
    return _loaded_blas("scipy.linalg" in sys.modules)  # SciPy brings a BLAS of its own


@functools.cache
def _loaded_blas(with_scipy: bool) -> ThreadpoolController:
    return ThreadpoolController().select(user_api="blas")


_limiting = threading.Lock()


@contextmanager
def one_thread(wanted: bool = True) -> Iterator[None]:
    """BLAS on one thread. On small matrices more gain nothing, and on a busy computer they cost several times over.

    The limit is the whole process's, and only the thread that set it can lift it. So the others leave it alone.
    """
    if not (wanted and _limiting.acquire(blocking=False)):
        yield
        return
    try:
        with _blas().limit(limits=1):
            yield
    finally:
        _limiting.release()


def allowed_threads() -> int:
    """The number of threads that BLAS may use.

    Where that cannot be asked, as of Apple's, what the user set, or one for each core.
    """
    if libraries := _blas().info():
        return min(library["num_threads"] for library in libraries)
    wish = os.environ.get("VECLIB_MAXIMUM_THREADS") or os.environ.get("OMP_NUM_THREADS", "")
    return 1 if _limiting.locked() else max(int(wish) if wish.isdigit() else os.cpu_count() or 1, 1)


def in_threads(work: Callable[[int, int], None], size: int) -> None:
    """Call `work(first, stop)` over `range(size)`, on as many threads as BLAS is allowed."""
    threads = allowed_threads() if size >= WORTH_SHARING else 1
    if threads == 1:
        work(0, size)
        return
    cuts = np.linspace(0, size, 2 * threads + 1).astype(int).tolist()
    with ThreadPoolExecutor(threads) as pool:
        list(pool.map(work, cuts[:-1], cuts[1:]))


PAUSES: list[Callable[[], None]] = []  # called between two items of work, so that a server can answer a click first


def _with_pauses(items: Sequence[Any]) -> Iterator[Any]:
    for item in items:
        for pause in PAUSES:
            pause()
        yield item


def mapped(work: Callable[[Any], Result], items: Sequence[Any], worth_threads: bool) -> list[Result]:
    """`work` on each item in order, on as many threads as BLAS is allowed if that is worth it."""
    threads = allowed_threads() if worth_threads else 1
    if threads == 1 or len(items) < 2:
        return [work(item) for item in _with_pauses(items)]
    with one_thread(), ThreadPoolExecutor(threads) as pool:
        return list(pool.map(work, items))


def stream(seed: int, purpose: str) -> np.random.Generator:
    """A generator for one purpose, so that data, missing values and chain are independent under the same seed."""
    check_integer("seed", seed, 0)
    return np.random.default_rng(np.random.SeedSequence(int(seed), spawn_key=(zlib.crc32(purpose.encode()),)))
