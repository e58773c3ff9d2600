"""Compiling the kernels in the background, so that no click has to."""

import functools
import threading

from threadpoolctl import threadpool_limits

from ic_explore.estimators.graphs import GRAPH_ESTIMATORS
from ic_explore.studies.recipe import Recipe

_essentials = threading.Event()


def _tiny(model: str, **settings: object) -> None:
    Recipe.of(model, {"iterations": 2, **settings}).begin().advance(progress=False).plot.live()


def _compile() -> None:
    try:
        _tiny("graph", p=20)
    finally:
        _essentials.set()
    _tiny("regression", p=20)
    _tiny("random-coefficients", customers=10)
    for estimator in list(GRAPH_ESTIMATORS)[1:]:
        _tiny("graph", data="random", p=50, estimator=estimator)
    import pyvis.network  # noqa: F401
    import scipy.optimize  # noqa: F401
    import statsmodels.regression.linear_model  # noqa: F401


@functools.cache
def _start() -> None:
    threadpool_limits(1)  # pages, jobs and visitors run side by side, and BLAS's own threads would only fight them
    threading.Thread(target=_compile, daemon=True).start()


def wait() -> None:
    """Until the first page can be drawn. The other models' kernels follow."""
    _start()
    _essentials.wait()
