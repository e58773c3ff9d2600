"""The chain against its rivals, on the same missing values."""

import time
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ic_explore._common.checks import InputError, check_choice, listing
from ic_explore._common.compute import Array
from ic_explore._common.display import card
from ic_explore.baselines.rivals import RIVALS, rival_fill
from ic_explore.findings.stability import units_of
from ic_explore.runs.references import METHOD_LABELS, complete_fit, median_fit
from ic_explore.runs.table_run import TableRun
from ic_explore.sources.dataset import Dataset
from ic_explore.sources.deletion import delete_cells
from ic_explore.studies.metrics import hidden_cell_error
from ic_explore.studies.plots import ComparisonPlots
from ic_explore.studies.scoring import HIGHER_IS_BETTER, METRICS
from ic_explore.studies.specs import spec_of
from ic_explore.studies.specs.table_models import TableSpec

HIDDEN_SHARE = 0.05
OURS = {"chain": METHOD_LABELS["chain"], "blend": "Chain blended with a ridge fill"}
_LABELS = {**METHOD_LABELS, **OURS, **RIVALS}


@dataclass(frozen=True, repr=False)
class Comparison:
    """`table` has a row for each method. Every rival's fill goes through the chain's own C-step."""

    table: pd.DataFrame

    @property
    def plot(self) -> ComparisonPlots:
        return ComparisonPlots(self)

    @classmethod
    def of(cls, rows: Iterable[tuple[str, dict[str, float]]]) -> "Comparison":
        by_method = {_LABELS[name]: scores for name, scores in rows}
        table = pd.DataFrame(list(by_method.values()), list(by_method))  # from_dict reorders the rows in pandas 2
        return cls(table[[name for name in METRICS if name in table]].rename_axis("method"))

    @property
    def verdict(self) -> str:
        return " ".join(sentence for sentence, _ in self._outcomes())

    @property
    def beaten(self) -> bool:
        """Whether a rival is ahead of the chain on some measure of accuracy."""
        return any(lost for _, lost in self._outcomes())

    def _outcomes(self) -> Iterator[tuple[str, bool]]:
        ours = self.table[self.table.index.isin(OURS.values())]
        rivals = self.table[self.table.index.isin(RIVALS.values())]
        for metric in ("area", "error", "fill_error"):
            if metric in self.table and rivals[metric].notna().any():
                sign = 1 if metric in HIGHER_IS_BETTER else -1
                best = (sign * ours[metric]).max()
                if len(winners := rivals.index[sign * rivals[metric] > best]):
                    yield f"{METRICS[metric]}: the chain loses to {listing(winners, 6)}.", True
                else:
                    tied = (sign * rivals[metric] == best).any()
                    yield f"{METRICS[metric]}: {'a tie' if tied else 'the chain is ahead of every rival'}.", False

    def __repr__(self) -> str:
        return f"{self.table.to_string(float_format='{:.3g}'.format, na_rep='')}\n{self.verdict}"

    def _repr_html_(self) -> str:
        return card("The chain and its rivals", [self.verdict], self.table)


def _with_cells_hidden(data: Dataset, unit: Array, seed: int) -> Dataset:
    """Replicates lose a cell together, or a method would only be copying it from a sibling."""
    first = np.unique(unit, return_index=True)[1]
    if len(first) == len(unit):
        return delete_cells(data, HIDDEN_SHARE, seed=seed)
    samples = Dataset(data.table.iloc[first], response=data.response)
    hidden = delete_cells(samples, HIDDEN_SHARE, seed=seed).table.isna().to_numpy() & samples.table.notna().to_numpy()
    return replace(data, table=data.table.mask(hidden[unit]), complete=data.table)


def contestants(
    run: TableRun, rivals: Iterable[str], q: float, adjusted: bool, tick: Callable[[str, float], None]
) -> Iterator[tuple[str, dict[str, float]]]:
    """Each method's figures as it finishes. `tick` is told who is at work and how far on, and may raise to cancel."""
    data, seed, spec = run.data, run.schedule.seed, spec_of(run)
    assert isinstance(spec, TableSpec)
    if data.complete is None:
        data = replace(data, response=getattr(run.options, "response", None))
        data = _with_cells_hidden(data, units_of(run.history), seed)
    start, iterations, shift = time.perf_counter(), run.iteration, run.history.shift
    run = type(run)(data, run.options, run.schedule)  # afresh, to time it
    for _ in run.steps(iterations):
        tick(_LABELS["chain"], run.iteration / iterations)
    unshifted, run = run, run.shifted(shift) if shift else run
    seconds, complete = time.perf_counter() - start, complete_fit(run)
    yield "chain", spec.compared(run, complete, q, adjusted) | {"seconds": seconds}
    tick(_LABELS["blend"], 0.0)
    start = time.perf_counter()
    error = hidden_cell_error(run, run.fill_values("blend"))
    yield "blend", {"fill_error": error, "seconds": seconds + time.perf_counter() - start}
    holes = run.model.table.holes
    for name in rivals:
        tick(RIVALS[name], 0.0)
        start = time.perf_counter()
        filled, own = rival_fill(name, holes.values, seed, lambda share, name=name: tick(RIVALS[name], share))  # type: ignore[misc]
        if name == "median" and (reference := median_fit(unshifted)) is not None:  # the one beside a page's headlines
            scores = spec.compared(reference, complete, q, adjusted)
        else:
            scores = spec.rival_scores(run, filled, own, complete, q, adjusted)
        error = hidden_cell_error(run, filled[holes.rows, holes.columns])
        yield name, scores | {"fill_error": scores.get("fill_error", error), "seconds": time.perf_counter() - start}
    if complete is not None and data.truth:
        yield "complete", spec.compared(complete, complete, q, adjusted)


def compare(
    run: TableRun, rivals: Iterable[str] = ("median", "bpca", "knn"), *, q: float = 0.05, adjusted: bool = True
) -> Comparison:
    """Accuracy and time of a graph or regression run beside its rivals, on the same missing values.

    Where no missing cell's true value is known, 5% of the observed cells are hidden first, from every method alike.
    Declared replicates lose them together.

    Args:
        rivals: Any of "median", "bpca", "trees", "misglasso", "knn" and "iterative". They see only the covariates.

    Returns:
        Its `table` has a row for each method, with those of `area`, `error`, `fill_error`, `false_rate`, `missed_rate`,
        `findings` and `seconds` that can be known. `verdict` sums it up.

    >>> run = ic.fit_graph(ic.delete_cells(ic.simulate_graph(p=12), 0.1), iterations=20)
    >>> list(ic.compare(run, ["median"]).table.index)
    ['Averaged chain', 'Chain blended with a ridge fill', 'Median filling', 'Complete data']
    """
    if not isinstance(run, TableRun):
        raise InputError("compare takes a run of fit_graph or fit_regression: the rivals fill the cells of a table.")
    names = [rivals] if isinstance(rivals, str) else list(rivals)
    for name in names:
        check_choice("A rival", name, RIVALS)
    return Comparison.of(contestants(run, names, q, adjusted, lambda name, share: None))
