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
_IMPUTATION = "analysis analysis_block dense_fill draws fills formula listing new_rows predictors random_intercepts"
_MARGINS, _CORRECTIONS = "holes intervals layout levels sweep", "batches hidden replicates row_scales"
MOVED = {
    **{f"data.{name}": f"sources.{name}" for name in _SOURCES.split()},
    **{f"findings.{name}": f"imputation.{name}" for name in [*_IMPUTATION.split(), "responses"]},
    **{f"models.blocks.{name}": f"models.table.corrections.{name}" for name in _CORRECTIONS.split()},
    **{f"models.blocks.latent.{name}": f"models.table.margins.{name}" for name in _MARGINS.split()},
    "chain.run": "runs.run chain.history",
    "charts.chain": "runs.plots.chain",
    "charts.data": "sources.plots",
    "charts.graph": "runs.plots.graph",
    "charts.groups": "runs.plots.groups",
    "charts.imputation": "runs.plots.imputations",
    "charts.methods_text": "studies.methods_text",
    "charts.pair": "runs.plots.pair studies.plots",
    "charts.ratings": "runs.plots.ratings",
    "charts.regression": "runs.plots.regression",
    "charts.report": "studies.report",
    "charts.studies": "studies.plots",
    "data.limits": "sources.limits _common.checks",
    "data.totals": "runs.stored_imputer",
    "data.obeying": "data.apply_rules",
    "estimators.pooling": "estimators.rubin",
    "models.archive": "runs.archive",
    "models.blocks": "models.table",
    "models.blocks.dropout": "models.table.dropout",
    "models.blocks.latent": "models.table.margins",
    "models.blocks.latent.margins": "data.margin models.table.margins.limits",
    "models.blocks.memory": "models.table.corrections.autocorrelation",
    "models.cells": "models.table",
    "models.cells.holes": "models.table.holes models.table.outcome",
    "models.cells.plain": "models.table.plain",
    "models.cells.related": "models.table.related models.table.rows",
    "models.cells.dense_fill": "imputation.dense_fill",
    "models.cells.new_rows": "imputation.new_rows",
    "models.cells.result": "runs.table_run",
    "models.cells.state": "models.table.holes estimators.graph_step",
    "models.graph.c_step": "estimators.graph_step",
    "models.graph.fit": "runs.graph",
    "models.graph.graphml": "studies.graphml",
    "models.graph.imputer": "runs.imputer",
    "models.graph.integration": "runs.integration sources.stacking",
    "models.graph.result": "runs.graph",
    "models.graph.shared_rows": "findings.shared_rows",
    "models.graph.model": "models.table.prepared models.table.corrections.hidden",
    "models.graph.state": "models.table.prepared",
    "models.graph_run": "runs.graph",
    "models.imputer": "runs.imputer",
    "models.integration": "runs.integration",
    "models.mixed": "runs.mixed",
    "models.mixture": "runs.mixture",
    "models.new_rows": "imputation.new_rows",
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
    "models.table_run": "runs.table_run",
    "runs.table": "runs.table_run",
    "sources.reading.table": "sources.reading.reader",
    "studies.metrics": "findings.accuracy",
    "studies.references": "runs.references runs.integration",
}
_PACKAGES = ("data.reading", "models.blocks", "models.blocks.latent", "models.cells")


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
            return ModuleSpec(name, self, is_package=name.removeprefix("ic_explore.") in _PACKAGES)
        present.loader, present.loader_state = self, present.loader
        return present

    def exec_module(self, module: ModuleType) -> None:
        def moved(name: str) -> Any:
            if name == "__all__":
                everywhere = (module, *map(importlib.import_module, _homes(module.__name__)))
                return sorted({own for home in everywhere for own in vars(home) if not own.startswith("_")})
            if name in _inner(module):
                return importlib.import_module(f"{module.__name__}.{name}")
            for home in () if name.startswith("__") else map(importlib.import_module, _homes(module.__name__)):
                if hasattr(home, name):
                    return getattr(home, name)
            raise AttributeError(f"module {module.__name__!r} has no attribute {name!r}")

        if (spec := module.__spec__) and spec.loader_state:
            module.__loader__ = spec.loader = spec.loader_state
            spec.loader_state.exec_module(module)
        vars(module)["__getattr__"] = moved


def _inner(package: ModuleType) -> set[str]:
    """The old files of a folder that is gone."""
    prefix = package.__name__.removeprefix("ic_explore.") + "."
    return {path.removeprefix(prefix) for path in MOVED if path.startswith(prefix)}


def _inside(package: str, name: str) -> ModuleType:
    if not _homes(f"{package}.{name}"):
        raise AttributeError(f"module {package!r} has no attribute {name!r}")
    return importlib.import_module(f"{package}.{name}")


def keep_old_paths() -> None:
    sys.meta_path.insert(0, _OldPaths())
    for folder in {path.rpartition(".")[0] for path in MOVED} - set(_PACKAGES):  # for ic.chain.run and the like
        package = f"ic_explore.{folder}"
        vars(importlib.import_module(package))["__getattr__"] = partial(_inside, package)
