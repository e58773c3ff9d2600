"""How close a result is to the truth, where that is known."""

from typing import Any

import numpy as np
import pandas as pd

from ic_explore._common.compute import Array
from ic_explore.chain.history import History
from ic_explore.estimators.pairs import to_pairs


def precision_recall(scores: Array, truth: Array) -> tuple[Array, Array]:
    """Precision and recall at each threshold on the scores' size where a true edge comes in. Ties come in together."""
    sizes = np.sort(np.abs(scores))
    thresholds, gained = np.unique(np.abs(scores[truth]), return_counts=True)
    found = gained[::-1].cumsum()
    return found / (len(sizes) - np.searchsorted(sizes, thresholds[::-1])), found / max(truth.sum(), 1)


def area_under_curve(scores: Array, truth: Array) -> float:
    """The area under the precision-recall curve, as average precision."""
    precision, recall = precision_recall(scores, truth)
    return float(precision @ np.diff(recall, prepend=0)) if truth.any() else np.nan


def true_pairs(history: History[Any]) -> Array | None:
    """Which pairs of the modelled variables are linked, when the data were simulated."""
    if "precision" not in history.data.truth:
        return None
    names = history.model.table.screened.names
    return to_pairs(history.data.truth["precision"].loc[names, names].to_numpy()) != 0


def pair_metrics(scores: Array, found: Array, truth: Array | None) -> dict[str, float]:
    if truth is None:
        return {"findings": len(found)}
    right = int(truth[found].sum())
    return {
        "area": area_under_curve(scores, truth),
        "false_rate": (len(found) - right) / max(len(found), 1),
        "missed_rate": 1 - right / max(truth.sum(), 1),
        "findings": len(found),
    }


def fill_error(fill: Array, truth: Array) -> float:
    """Root mean squared error over the cells whose true value is known."""
    known = np.isfinite(truth) & np.isfinite(fill)
    return float(np.sqrt(np.mean((fill[known] - truth[known]) ** 2))) if known.any() else np.nan


def covered(cells: pd.DataFrame) -> pd.Series:
    """Whether each true value is in its interval. An end may be that very value, but for rounding."""
    slack = 1e-9 * (cells["truth"].abs() + 1e-3)
    return cells["truth"].between(cells["lower"] - slack, cells["upper"] + slack)


def selection_metrics(coefficients: pd.Series, truth: pd.Series) -> dict[str, float]:
    """The paper's three criteria. The squared error includes the intercept; the two rates do not."""
    truth = truth.reindex(coefficients.index, fill_value=0.0)
    chosen, real = coefficients.iloc[1:] != 0, truth.iloc[1:] != 0
    return {
        "error": float(((coefficients - truth) ** 2).sum()),
        "false_rate": float((chosen & ~real).sum() / max(chosen.sum(), 1)),
        "missed_rate": float((real & ~chosen).sum() / max(real.sum(), 1)),
    }


def coverage(intervals: pd.DataFrame, truth: pd.Series) -> float:
    """The share of the true non-zero slopes inside their intervals. A slope without an interval counts as missed."""
    real = truth.iloc[1:].loc[lambda slopes: slopes != 0]
    bounds = intervals.reindex(real.index)
    return float(real.between(bounds["lower"], bounds["upper"]).mean())


def has_mixed_units(history: History[Any]) -> bool:
    scale = history.model.table.screened.scale
    return bool(scale.max() > 10 * scale.min())
