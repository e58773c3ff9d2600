"""How far a selection of covariates rests on these missing values, these rows, or one extreme sample."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from ic_explore._common.checks import listing
from ic_explore.chain.history import Schedule
from ic_explore.data.response import extreme_row
from ic_explore.data.table import on_rows, row_labels
from ic_explore.runs.regression import RegressionRun
from ic_explore.runs.resampling import refitted_findings
from ic_explore.sources.dataset import Dataset

COPIES, SUBSETS = 10, 20
_MOST_ITERATIONS, _LASTS, _RARE, _ALIKE = 90, 0.7, 0.15, 0.5
Selections = Sequence[Sequence[Hashable]]


class Lasting(NamedTuple):
    table: pd.DataFrame  # by covariate, the share of the `copies` and of the `subsets` that select it
    sentences: list[str]


def lasting(run: RegressionRun, copy: Callable[[int], Dataset], progress: Callable[[float], None]) -> Lasting:
    """`copy` gives the table with other cells deleted, by seed."""
    iterations = min(max(run.iteration, 30), _MOST_ITERATIONS)

    def selected(data: Dataset, seed: int = 0) -> list[Hashable]:
        return RegressionRun(data, run.options, Schedule(iterations, 20, seed=seed)).advance(progress=False).selected

    copies, subsets = [], []
    for seed in range(COPIES):
        copies.append(selected(copy(seed), seed))
        progress((seed + 1) / COPIES / 2)
    for number in range(SUBSETS):
        subsets.append(refitted_findings(run, lambda fit: fit.selected, number) or [])
        progress(0.5 + (number + 1) / SUBSETS / 2)
    table = pd.DataFrame({"copies": _shares(copies), "subsets": _shares(subsets)}).fillna(0.0)
    table = table.loc[table.mean(axis=1).sort_values(ascending=False, kind="stable").index]
    table = table[table.max(axis=1) >= _RARE]

    def named(names: Sequence[Hashable]) -> str:
        return listing(run.data.labels(list(names)), 8) or "none"

    whole = replace(run.data, table=run.data.table if run.data.complete is None else run.data.complete, complete=None)
    steady = table.index[table["copies"] >= _LASTS]
    sentences = [
        f"Whichever cells are deleted: {named(steady)}, each in at least {_LASTS:.0%} of the {COPIES} copies.",
        f"Whichever rows are left out: {named(table.index[table['subsets'] >= 0.5])}, in half of the subsets or more.",
    ]
    if swaps := stand_ins([*copies, *subsets], whole.table[table.index].corr()):
        pairs = (f"{named([other])} for {named([name])} (correlation {r:.2f})" for other, name, r in swaps[:3])
        sentences.append(f"Some stand in for each other, and seldom appear together: {'; '.join(pairs)}.")
    if (row := extreme_row(values := run.model.response.values)) is not None:
        rest = on_rows(whole, np.delete(np.arange(len(values)), row))
        sentences.append(
            f"One sample, {row_labels(whole, np.array([row]))[0]}, lies {abs(values[row]):.0f} standard deviations out "
            f"in {run.options.response}. With it the undeleted data select {named(selected(whole))}; without it, "
            f"{named(selected(rest))}."
        )
    return Lasting(table, sentences)


def _shares(selections: Selections) -> pd.Series:
    return pd.Series([name for chosen in selections for name in chosen], dtype=object).value_counts() / len(selections)


def stand_ins(selections: Selections, correlations: pd.DataFrame) -> list[tuple[Hashable, Hashable, float]]:
    """Each covariate that turns up when a commoner one, which it resembles, is absent; with their correlation."""
    held = pd.DataFrame({name: [name in chosen for chosen in selections] for name in correlations})
    found = []
    for other in held:
        commoner = held.loc[:, (held.mean() > held[other].mean()) & (correlations[other].abs() > _ALIKE)]
        together = commoner[held[other]].mean() / commoner.mean()  # 1 if they came and went independently
        if len(together) and together.min() < 0.5:
            found.append((other, name := together.idxmin(), float(correlations[other][name])))
    return found
