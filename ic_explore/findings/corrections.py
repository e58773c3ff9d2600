"""What the corrections of the rows have found: each row's weight, and the hidden causes."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from ic_explore._common.checks import count
from ic_explore._common.compute import Array
from ic_explore._common.notes import Note
from ic_explore.chain.history import History, remembered
from ic_explore.estimators.pairs import standardised
from ic_explore.findings.related_rows import undeclared_rows
from ic_explore.imputation.fills import hole_notes
from ic_explore.models.table.corrections.hidden import hidden_count

_FEWEST_TO_TELL_A_HUB = 50


def table_notes(history: History[Any]) -> list[Note]:
    """On the missing values and the rows of one table."""
    return [*hole_notes(history), *row_notes(history)]


def row_notes(history: History[Any]) -> list[Note]:
    model, state, notes = history.model, history.latest, list[Note]()
    if (weights := state.get("row_weights", np.ones(1))).min() < 1:
        least = weights.min() / np.median(weights)
        text = f"Some rows have a large variance in every column, and count for less: down to {least:.2g}"
        notes.append(Note(f"{text} of a typical row. See row_weights."))
    if model.options.hidden:
        taken = (
            f"{count(hidden_count(state), 'hidden cause')} taken out"
            if hidden_count(state)
            else "No hidden cause was found"
        )
        notes.append(Note(f"{taken}{'; run.hidden has the scores' * bool(hidden_count(state))}."))
    if hidden_count(state) and len(model.table.labels) < _FEWEST_TO_TELL_A_HUB:
        text = "Among so few variables a hub or a clique can pass for a cause, and its edges are then lost"
        notes.append(Note(f"{text}. Compare with a fit without hidden=."))
    return notes + undeclared_rows(history)


def by_row(history: History[Any], fitted: Array, columns: Sequence[str]) -> pd.DataFrame:
    """With NaN for the rows that were not fitted."""
    values = np.full((len(history.data.table), len(columns)), np.nan)
    values[history.model.table.screened.rows] = fitted
    return pd.DataFrame(values, history.data.table.index, list(columns))


def weights_by_row(history: History[Any]) -> pd.Series:
    model = history.model
    weights = (
        history.values("row_weights").mean(axis=0)
        if "row_weights" in history.latest
        else np.ones(len(model.table.holes.values))
    )
    return by_row(history, weights[model.table.design.unit if model.table.design else slice(None), None], ["weight"])[
        "weight"
    ]


@remembered
def hidden_causes(history: History[Any]) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Each row's scores, and each variable's loadings, strongest cause first."""
    model, k = history.model, hidden_count(history.latest)
    names, loadings = [f"cause {number + 1}" for number in range(k)], np.empty((0, len(model.table.labels)))
    scores = np.empty((len(model.table.holes.values), 0))
    if k:
        some = history.states[:: max(1, len(history.states) // 20)]
        axes = np.linalg.svd(np.concatenate([state["hidden_loadings"] for state in some]), full_matrices=False)[2][:k]
        table = np.mean([model.table.within_batches(model.table.holes.normal_table(state)) for state in some], axis=0)
        scores = standardised(table @ (axes.T * np.where(axes.sum(axis=1) < 0, -1, 1)))[0]
        loadings = scores.T @ standardised(table)[0] / len(table)
    return by_row(history, scores, names), pd.DataFrame(loadings.T, model.table.screened.index, names)
