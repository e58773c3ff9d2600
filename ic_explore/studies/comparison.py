"""The chain against its rivals, on the same holes."""

import time
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from ic_explore._common.checks import InputError, check_choice, listing
from ic_explore._common.display import card, plots_for
from ic_explore.baselines.rivals import RIVALS, rival_fill
from ic_explore.data.deletion import delete_cells
from ic_explore.models.table_run import TableRun
from ic_explore.studies import metrics
from ic_explore.studies.references import METHOD_LABELS, complete_fit, fitted_to
from ic_explore.studies.scoring import HIGHER_IS_BETTER, METRICS, accuracy, hidden_cell_error

HIDDEN_SHARE = 0.05
_OURS = {"chain": METHOD_LABELS["chain"], "blend": "Chain blended with a ridge fill"}
_LABELS = {**METHOD_LABELS, **_OURS, **RIVALS}


@dataclass(frozen=True, repr=False)
class Comparison:
    """`table` has a row for each method. Every rival's fill goes through the chain's own C-step."""

    table: pd.DataFrame

    @classmethod
    def of(cls, rows: Iterable[tuple[str, dict[str, float]]]) -> "Comparison":
        table = pd.DataFrame.from_dict({_LABELS[name]: scores for name, scores in rows}, orient="index")
        return cls(table[[name for name in METRICS if name in table]].rename_axis("method"))

    @property
    def verdict(self) -> str:
        ours = self.table[self.table.index.isin(_OURS.values())]
        rivals = self.table[self.table.index.isin(RIVALS.values())]
        sentences = []
        for metric in ("area", "error", "fill_error"):
            if metric in self.table and rivals[metric].notna().any():
                sign = 1 if metric in HIGHER_IS_BETTER else -1
                best = (sign * ours[metric]).max()
                winners = rivals.index[sign * rivals[metric] > best]
                tied = (sign * rivals[metric] == best).any()
                outcome = (
                    f"the chain loses to {listing(winners, 6)}" if len(winners) else "the chain is ahead of every rival"
                )
                sentences.append(f"{METRICS[metric]}: {'a tie' if tied and not len(winners) else outcome}.")
        return " ".join(sentences)

    @property
    def plot(self) -> Any:
        return plots_for(self)

    def __repr__(self) -> str:
        return f"{self.table.to_string(float_format='{:.3g}'.format, na_rep='')}\n{self.verdict}"

    def _repr_html_(self) -> str:
        return card("The chain and its rivals", [self.verdict], self.table)


def contestants(
    run: TableRun, rivals: Iterable[str], q: float, tick: Callable[[str, float], None]
) -> Iterator[tuple[str, dict[str, float]]]:
    """Each method's figures as it finishes. `tick` is told who is at work and how far on, and may raise to cancel."""
    data, seed = run.data, run.schedule.seed
    if data.complete is None:
        data = replace(data, response=getattr(run.options, "response", None))
        data = delete_cells(data, HIDDEN_SHARE, seed=seed)
    start = time.perf_counter()
    run = type(run)(data, run.options, run.schedule)  # afresh, to time it
    for _ in run.steps():
        tick(_LABELS["chain"], run.iteration / run.schedule.iterations)
    seconds, complete = time.perf_counter() - start, complete_fit(run)

    def scored(fit: Any) -> dict[str, float]:
        scores = accuracy(fit, q)
        if run.kind == "regression" and "error" not in scores and complete is not None:
            return scores | metrics.selection_metrics(fit.coefficients, complete.coefficients)
        return scores

    yield "chain", scored(run) | {"seconds": seconds}
    tick(_LABELS["blend"], 0.0)
    start = time.perf_counter()
    error = hidden_cell_error(run, run.fill_values("blend"))
    yield "blend", {"fill_error": error, "seconds": seconds + time.perf_counter() - start}
    holes, truth = run.model.holes, None if run.kind == "regression" else metrics.true_pairs(run)  # type: ignore[arg-type]
    for name in rivals:
        tick(RIVALS[name], 0.0)
        start = time.perf_counter()
        filled, own = rival_fill(name, holes.values, seed, lambda share, name=name: tick(RIVALS[name], share))  # type: ignore[misc]
        if own is None or run.kind == "regression":
            scores = scored(fitted_to(run, filled))
        else:
            scores = metrics.pair_metrics(own, np.flatnonzero(own), truth)
        error = hidden_cell_error(run, filled[holes.rows, holes.columns])
        yield name, scores | {"fill_error": error, "seconds": time.perf_counter() - start}
    if complete is not None and data.truth:
        yield "complete", scored(complete)


def compare(run: TableRun, rivals: Iterable[str] = ("median", "bpca", "knn"), *, q: float = 0.05) -> Comparison:
    """Accuracy and time of a graph or regression run beside its rivals, on the same holes.

    rivals: any of "median", "bpca", "trees", "misglasso", "knn" and "iterative". They see only the covariates.
    Where no hole's true value is known, 5% of the observed cells are hidden first, from every method alike.
    """
    if not isinstance(run, TableRun):
        raise InputError("compare takes a run of fit_graph or fit_regression: the rivals fill the cells of a table.")
    names = [rivals] if isinstance(rivals, str) else list(rivals)
    for name in names:
        check_choice("A rival", name, RIVALS)
    return Comparison.of(contestants(run, names, q, lambda name, share: None))
