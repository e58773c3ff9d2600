"""The paper's four tables, run again with its estimators and with our defaults."""

from collections import Counter
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from tqdm.auto import tqdm

from ic_explore._common.checks import listing
from ic_explore._common.compute import Array
from ic_explore.baselines.rivals import RIVALS, rival_fill
from ic_explore.findings.accuracy import area_under_curve, precision_recall, selection_metrics, true_pairs
from ic_explore.runs.references import METHOD_LABELS, complete_fit, fitted_to, last_fit
from ic_explore.sources.catalogue import load_dataset
from ic_explore.studies.published import FIVE_PROBES, published
from ic_explore.studies.recipe import Recipe
from ic_explore.studies.workers import as_finished, local_pool

LABELS = {**METHOD_LABELS, **RIVALS, "default": "Our default chain", "default-complete": "Our default, complete data"}
TITLES = {
    "table1": "Table 1: area under the precision-recall curve, AR(2) graph, n = 200, 10% missing",
    "table2": "Table 2: variable selection, independent covariates, n = 100",
    "table3": "Table 3: variable selection, AR(2) covariates, n = 100",
    "table4": "Table 4: Bardet-Biedl, 5% missing, squared error against the complete-data fit",
}


class Trial(NamedTuple):
    scores: dict[str, dict[str, float]]  # by method and metric
    details: dict[str, Any]  # by method: a precision-recall curve, or the selected covariates


class Reproduction(NamedTuple):
    table: pd.DataFrame
    remarks: list[str]
    curves: dict[str, tuple[Array, Array]]  # Figure 1


def _run(model: str, **settings: Any) -> Any:
    return Recipe.of(model, settings).begin().advance(progress=False)


def graph_trial(p: int, rate: float, seed: int) -> Trial:
    run, default = (_run("graph", p=p, rate=rate, seed=seed, estimator=name) for name in ("psi", "stepwise"))
    fits = {"last": last_fit(run), "chain": run, "complete": complete_fit(run), "default": default}
    scores = {name: fit.pair_scores() for name, fit in (fits | {"default-complete": complete_fit(default)}).items()}
    for name in ("misglasso", "median", "bpca", "trees"):
        filled, own = rival_fill(name, run.model.table.holes.values, seed)
        scores[name] = fitted_to(run, filled).pair_scores() if own is None else own
    truth = true_pairs(run.history)
    assert truth is not None
    areas = {name: {"area": area_under_curve(values, truth)} for name, values in scores.items()}
    return Trial(areas, {name: precision_recall(values, truth) for name, values in scores.items()})


def regression_trial(data: str, p: int, rate: float, seed: int) -> Trial:
    shared = {"data": data, "p": p, "rate": rate, "seed": seed}
    covariates = "independent" if data == "independent" else "graph"
    run = _run("regression", **shared, estimator="sis-mcp", covariates=covariates, graph_estimator="psi")
    default = _run("regression", **shared)
    fits = {name: fitted_to(run, rival_fill(name, run.model.table.holes.values)[0]) for name in ("bpca", "median")}
    fits |= {"chain": run, "default": default}
    if data != "bardet-biedl":
        fits["complete"] = complete_fit(default)  # the paper, too, uses plain MCP on the complete data
        truth = run.data.truth["coefficients"]
        return Trial({name: selection_metrics(fit.coefficients, truth) for name, fit in fits.items()}, {})
    wanted = dict.fromkeys(fits, complete_fit(run).coefficients) | {"default": complete_fit(default).coefficients}
    errors = {name: {"error": float(((fit.coefficients - wanted[name]) ** 2).sum())} for name, fit in fits.items()}
    return Trial(
        errors, {"weight 1": default.selected, "weight 0.5": _run("regression", **shared, bic_weight=0.5).selected}
    )


def _design(table: str, quick: bool) -> tuple[Callable[..., Trial], list[tuple[Any, ...]]]:
    if table == "table1":
        return graph_trial, [(p, 0.1) for p in ([100] if quick else [400, 300, 200, 100])]
    if table == "table4":
        load_dataset("bardet-biedl")  # fetch once, and fail early
        return regression_trial, [("bardet-biedl", 200, 0.05)]
    data = "independent" if table == "table2" else "ar2"
    return regression_trial, [(data, p, rate) for p in ([200] if quick else [500, 200]) for rate in (0.05, 0.1)]


def reproduce(table: str, *, quick: bool = False, workers: int | None = None, progress: bool = False) -> Reproduction:
    """Ten data sets a cell, as in the paper; `quick` takes two, at the smallest size."""
    trial, points = _design(table, quick)
    pieces = {(*point, seed): (*point, seed) for point in points for seed in range(2 if quick else 10)}
    finished = tqdm(
        as_finished(local_pool(workers), trial, pieces), table, len(pieces), leave=False, disable=not progress
    )
    trials = dict(sorted((key, future.result()) for key, future in finished))
    rows = [
        {"p": key[-3], "rate": key[-2], "metric": metric, "method": method, "value": value}
        for key, result in trials.items()
        for method, scores in result.scores.items()
        for metric, value in scores.items()
    ]
    keys = ["p", "rate", "metric", "method"]
    ours = pd.DataFrame(rows).groupby(keys)["value"].agg(ours="mean", ours_error="sem").reset_index()
    paper = published(table)
    order = {method: k for k, method in enumerate(dict.fromkeys([*paper["method"], *LABELS]))}
    joined = ours.merge(paper, how="left", on=keys)
    joined = joined.iloc[np.lexsort([joined["method"].map(order), joined["metric"], joined["rate"], joined["p"]])]
    curves = trials[(*points[0], 0)].details if table == "table1" else {}
    return Reproduction(
        joined.reset_index(drop=True), _remarks(list(trials.values())) if table == "table4" else [], curves
    )


def _remarks(trials: list[Trial]) -> list[str]:
    remarks = [f"The paper's five probes: {listing(FIVE_PROBES)}."]
    for weight in trials[0].details:
        times = Counter(name for trial in trials for name in trial.details[weight])
        found = listing(f"{name} ({count})" for name, count in times.most_common(5))
        remarks.append(f"Most often selected by our default in {len(trials)} copies, at BIC {weight}: {found}.")
    return remarks


def as_text(table: str, result: Reproduction) -> str:
    """A Markdown table that also reads well in a terminal. Each cell is ours, then the paper's."""

    def figure(mean: float, error: float) -> str:
        return "" if np.isnan(mean) else f"{mean:.3f} ({error:.3f})"

    frame = result.table
    names = {"area": "area", "error": "squared error", "false_rate": "false share", "missed_rate": "missed share"}
    rows = [["p", "missing", "measure", "method", "ours (s.e.)", "paper (s.e.)"]]
    for row in frame.itertuples():
        figures = [figure(row.ours, row.ours_error), figure(row.paper, row.paper_error)]
        rows.append([str(row.p), f"{row.rate:.0%}", names[row.metric], LABELS[row.method], *figures])
    widths = [max(map(len, column)) for column in zip(*rows)]
    rows.insert(1, ["-" * width for width in widths])
    lines = ["| " + " | ".join(cell.ljust(width) for cell, width in zip(row, widths)) + " |" for row in rows]
    return "\n".join([TITLES[table], "", *lines, "", *result.remarks]).rstrip()
