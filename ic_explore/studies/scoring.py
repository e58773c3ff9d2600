"""The same few figures for a run of any model, and for the references beside it."""

import time
from typing import Any

import numpy as np
import pandas as pd
import scipy

from ic_explore._common.compute import Array
from ic_explore.baselines.fills import median_fill
from ic_explore.models.graph_run import GraphRun
from ic_explore.models.table_run import TableRun
from ic_explore.studies import metrics
from ic_explore.studies.references import complete_fit, fitted_to, median_fit, ungrouped_coefficients

METRICS = {
    "area": "Area under the precision-recall curve",
    "error": "Squared error of the coefficients",
    "fill_error": "Error on hidden cells",
    "false_rate": "Share of findings that are false",
    "missed_rate": "Share of the truth that is missed",
    "coverage": "Coverage of 95% intervals",
    "findings": "Number of findings",
    "seconds": "Time (seconds)",
}
HIGHER_IS_BETTER = ("area", "coverage")


def has_mixed_units(run: TableRun) -> bool:
    scale = run.model.screened.scale
    return bool(scale.max() > 10 * scale.min())


def hidden_cell_error(run: TableRun, cells: Array) -> float:
    """Root mean squared error of standardised fills, in the data's units if the columns share theirs."""
    unit = run.model.screened.scale[run.model.holes.columns] if has_mixed_units(run) else 1.0
    return metrics.fill_error(run.in_units(cells) / unit, run.true_values() / unit)


def findings(run: Any, q: float = 0.05) -> list[str]:
    """What a run would be reported to have found: edges, covariates, or effects whose interval excludes zero."""
    if isinstance(run, GraphRun):
        edges = run.edges(q)
        ends = (run.data.labels(list(edges[end])) for end in ("source", "target"))
        return [f"{source} \u2013 {target}" for source, target in zip(*ends)]
    if run.kind == "random-coefficients":
        return [str(term) for term in run.inference().query("p_value < 0.05").index if term != "intercept"]
    if run.kind == "mixture":
        return [f"{name} in group {group}" for group, names in run.selected.items() for name in names]
    return run.data.labels(run.selected)


def _coefficient_scores(found: pd.Series | pd.DataFrame, truth: pd.Series | pd.DataFrame) -> dict[str, float]:
    if isinstance(truth, pd.Series):
        return metrics.selection_metrics(found, truth)
    # A mixture: match the groups as well as they can be, and average. One fit for all serves each group.
    fits = [found] * truth.shape[1] if isinstance(found, pd.Series) else [found[group] for group in found]
    scores = [[metrics.selection_metrics(fit, truth[group]) for fit in fits] for group in truth]
    pairs = zip(*scipy.optimize.linear_sum_assignment([[score["error"] for score in row] for row in scores]))
    return pd.DataFrame([scores[i][j] for i, j in pairs]).mean().to_dict()


def accuracy(run: Any, q: float = 0.05, adjusted: bool = True) -> dict[str, float]:
    """The figures that are quick enough to follow while a chain plays."""
    if isinstance(run, GraphRun):
        scores = metrics.graph_metrics(run, q, adjusted)
    else:
        truth = run.data.truth.get("coefficients")
        scores = {
            "findings": len(findings(run)),
            **({} if truth is None else _coefficient_scores(run.coefficients, truth)),
        }
    if isinstance(run, TableRun) and run.data.complete is not None:
        scores["fill_error"] = hidden_cell_error(run, run.fill_values())
    return scores


def _with_coverage(run: Any, q: float) -> dict[str, float]:
    """Of the coefficients' intervals where there are any, and otherwise of the hidden cells'."""
    scores, truth = accuracy(run, q), run.data.truth.get("coefficients")
    if truth is not None and hasattr(run, "inference"):
        return scores | {"coverage": metrics.coverage(run.inference(), truth)}
    cells = metrics.cell_metrics(run) if isinstance(run, TableRun) and run.iteration else {}
    return scores | ({"coverage": cells["cell_coverage"]} if cells else {})


def reference_scores(run: Any, q: float = 0.05, coverage: bool = False) -> dict[str, dict[str, float]]:
    """By method: median filling, or ignoring the groups; and the complete data, where they are known."""
    if not isinstance(run, TableRun):
        truth = run.data.truth.get("coefficients")
        methods = (
            {}
            if truth is None
            else {"no-groups": False, "complete": "customer" in run.data.truth or run.kind != "random-coefficients"}
        )
        fits = {
            name: ungrouped_coefficients(run, known) for name, known in methods.items() if known or name != "complete"
        }
        return {name: _coefficient_scores(fit, truth) for name, fit in fits.items()}
    scores = {}
    for name, fit in (("median", median_fit), ("complete", complete_fit)):
        start = time.perf_counter()
        if (reference := fit(run)) is None:
            continue
        scores[name] = accuracy(reference, q) | {"seconds": time.perf_counter() - start}
        if coverage and run.kind == "regression" and "coefficients" in run.data.truth:
            # Whoever fills with medians goes on as if those were data, and so must their intervals.
            naive = fitted_to(run, median_fill(run.model.holes.values)) if name == "median" else reference
            scores[name]["coverage"] = _with_coverage(naive, q)["coverage"]
    return scores


def all_scores(run: Any, q: float) -> dict[str, dict[str, float]]:
    scores = {"chain": _with_coverage(run, q), **reference_scores(run, q, coverage=True)}
    return {method: {k: float(v) for k, v in row.items() if np.isfinite(v)} for method, row in scores.items()}
