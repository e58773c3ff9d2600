"""Watch, teach and use the imputation-consistency algorithm. docs/python.md describes these names."""

import importlib
from typing import TYPE_CHECKING, Any

from ic_explore._common import moved as _moved
from ic_explore._common.version import __version__ as __version__

_moved.keep_old_paths()

if TYPE_CHECKING:
    from ic_explore._library import *  # noqa: F403
    from ic_explore.runs.imputer import ICImputer as ICImputer


# These are imported alone. scikit-learn is slow to import, and reading a table need not wait for the models.
_APART = {
    "ICImputer": "runs.imputer",
    "read_table": "sources.reading.reader",
    "Dataset": "sources.dataset",
    "InputError": "_common.checks",
}


def __getattr__(name: str) -> Any:
    if name in _APART:
        return getattr(importlib.import_module(f"ic_explore.{_APART[name]}"), name)
    if name == "textbook":
        return importlib.import_module("ic_explore.textbook")
    if name == "__all__" or not name.startswith("_"):
        library = importlib.import_module("ic_explore._library")
        globals().update({public: getattr(library, public) for public in library.__all__})
        globals()["__all__"] = sorted([*library.__all__, "ICImputer"])
    if name not in globals():
        raise AttributeError(f"module 'ic_explore' has no attribute {name!r}")
    return globals()[name]


def __dir__() -> list[str]:
    return sorted({*__getattr__("__all__"), *globals()} - {"importlib"})
