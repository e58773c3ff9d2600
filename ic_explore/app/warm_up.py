"""Compiling the kernels and importing the libraries in the background, so that no click has to."""

import atexit
import ctypes
import functools
import gc
import importlib
import sys
import threading
import time
from contextlib import suppress

from numba.core.compiler_lock import global_compiler_lock
from threadpoolctl import threadpool_limits

from ic_explore.estimators.graphs import GRAPH_ESTIMATORS
from ic_explore.studies.recipe import Recipe
from ic_explore.studies.specs import MODEL_SPECS, spec_of

_SECONDS_TO_LOAD = 10  # kernels that were compiled before; if it takes longer, they are being compiled
_M_ARENA_MAX = -8
_essentials, _all = threading.Event(), threading.Event()


def _tiny(model: str, **settings: object) -> None:
    small = {name: size for name, size in {"p": 20, "customers": 10}.items() if name in MODEL_SPECS[model].settings}
    run = Recipe.of(model, {"iterations": 2, **small, **settings}).begin().advance(progress=False)
    run.plot.live()
    spec_of(run).accuracy(run, 0.05, True)


def compile_kernels() -> None:
    try:
        _tiny("graph")
    finally:
        _essentials.set()
    try:
        for model in MODEL_SPECS:
            _tiny(model)
        _tiny("graph", memory=0.5)
        _tiny("regression", memory=0.5)
        for estimator in list(GRAPH_ESTIMATORS)[1:]:
            _tiny("graph", data="random", p=50, estimator=estimator)
        for library in ("pyvis.network", "networkx", "statsmodels.regression.linear_model"):
            importlib.import_module(library)
    finally:
        gc.freeze()  # the libraries' objects live for ever, and searching them would stop every visitor for 0.3 s
        _all.set()


@functools.cache
def start() -> float:
    """When it began."""
    threadpool_limits(1)  # pages, jobs and visitors run side by side, and BLAS's own threads would only fight them
    sys.setswitchinterval(0.001)  # a click that waits for the interpreter gets it sooner
    with suppress(OSError, AttributeError):  # glibc keeps freed memory apart for each thread, unless it is told not to
        ctypes.CDLL("libc.so.6").mallopt(_M_ARENA_MAX, 1)
    atexit.register(global_compiler_lock.acquire)  # LLVM aborts if the process ends in the middle of a kernel
    threading.Thread(target=compile_kernels, daemon=True).start()
    return time.monotonic()


def wait() -> None:
    """Wait until the first page can be drawn. The other models' kernels follow."""
    start()
    _essentials.wait()


def is_compiling() -> bool:
    return not _all.is_set() and time.monotonic() - start() > _SECONDS_TO_LOAD
