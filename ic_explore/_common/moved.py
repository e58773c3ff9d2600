"""Import paths of earlier releases. Each leads to where its names are now."""

import importlib
import importlib.abc
import sys
from collections.abc import Sequence
from functools import partial
from importlib.machinery import ModuleSpec, PathFinder
from types import ModuleType
from typing import Any

_SOURCES = "advice catalogue dataset deletion downloads gene_sets simulate simulate_groups yeast"
MOVED = {f"data.{name}": f"sources.{name}" for name in _SOURCES.split()} | {
    "chain.run": "runs.run chain.history",
    "charts.chain": "runs.plots.chain",
    "charts.data": "sources.plots",
    "charts.graph": "runs.plots.graph",
    "charts.groups": "runs.plots.groups",
    "charts.imputation": "runs.plots.table",
    "charts.methods_text": "studies.methods_text",
    "charts.pair": "runs.plots.pair studies.plots",
    "charts.ratings": "runs.plots.ratings",
    "charts.regression": "runs.plots.regression",
    "charts.report": "studies.report",
    "charts.studies": "studies.plots",
    "data.limits": "sources.limits _common.checks",
    "estimators.pooling": "estimators.rubin",
    "models.archive": "runs.archive",
    "models.cells.dense_fill": "findings.dense_fill",
    "models.cells.new_rows": "findings.new_rows",
    "models.cells.result": "runs.table",
    "models.cells.state": "models.cells.holes estimators.graph_step",
    "models.graph.c_step": "estimators.graph_step",
    "models.graph.fit": "runs.graph",
    "models.graph.graphml": "studies.graphml",
    "models.graph.imputer": "runs.imputer",
    "models.graph.integration": "runs.integration",
    "models.graph.result": "runs.graph",
    "models.graph.shared_rows": "findings.shared_rows",
    "models.graph.state": "models.graph.model",
    "models.graph_run": "runs.graph",
    "models.imputer": "runs.imputer",
    "models.integration": "runs.integration",
    "models.mixed": "runs.mixed",
    "models.mixture": "runs.mixture",
    "models.pair": "runs.pair sources.simulate",
    "models.ratings.result": "runs.ratings",
    "models.ratings_run": "runs.ratings",
    "models.regression.fit": "runs.regression",
    "models.regression.mixed": "runs.mixed",
    "models.regression.mixture": "runs.mixture",
    "models.regression.result": "runs.regression",
    "models.regression_run": "runs.regression",
    "models.response_run": "runs.response",
    "models.result": "runs.run",
    "models.saved": "runs.saved",
    "models.table_run": "runs.table",
    "studies.metrics": "findings.accuracy",
    "studies.references": "runs.references runs.integration",
}


def _homes(module: str) -> list[str]:
    name = module.removeprefix("ic_explore.")
    homes = name.replace("data.", "sources.", 1) if name.startswith("data.reading") else MOVED.get(name, "")
    return [f"ic_explore.{home}" for home in homes.split()] if name != module else []


class _OldPaths(importlib.abc.MetaPathFinder, importlib.abc.Loader):
    def find_spec(self, name: str, path: Sequence[str] | None, target: ModuleType | None = None) -> ModuleSpec | None:
        if not _homes(name):
            return None
        present = PathFinder.find_spec(name, path)  # some of these files are still there, with other names in them
        if present is None or present.origin is None:
            return ModuleSpec(name, self, is_package=name.endswith(".reading"))
        present.loader, present.loader_state = self, present.loader
        return present

    def exec_module(self, module: ModuleType) -> None:
        def moved(name: str) -> Any:
            if name == "__all__":
                everywhere = (module, *map(importlib.import_module, _homes(module.__name__)))
                return sorted({own for home in everywhere for own in vars(home) if not own.startswith("_")})
            for home in () if name.startswith("__") else map(importlib.import_module, _homes(module.__name__)):
                if hasattr(home, name):
                    return getattr(home, name)
            raise AttributeError(f"module {module.__name__!r} has no attribute {name!r}")

        if (spec := module.__spec__) and spec.loader_state:
            module.__loader__ = spec.loader = spec.loader_state
            spec.loader_state.exec_module(module)
        vars(module)["__getattr__"] = moved


def _inside(package: str, name: str) -> ModuleType:
    if not _homes(f"{package}.{name}"):
        raise AttributeError(f"module {package!r} has no attribute {name!r}")
    return importlib.import_module(f"{package}.{name}")


def keep_old_paths() -> None:
    sys.meta_path.insert(0, _OldPaths())
    for package in {f"ic_explore.{path.rpartition('.')[0]}" for path in MOVED}:  # for ic.chain.run and the like
        vars(importlib.import_module(package))["__getattr__"] = partial(_inside, package)
