"""A penalised logistic regression, tuned by the cross-validated log loss. Its shrinkage is what makes it predict."""

import numpy as np

from ic_explore._common.compute import Array
from ic_explore.estimators.pairs import separator_cap
from ic_explore.estimators.penalised import Path, logistic_path

_FOLDS, _PENALTIES, _WEAKEST = 10, 25, 0.05


def tuned_logistic_path(x: Array, y: Array, kind: str, always: Array) -> tuple[Path, Array, int]:
    """For standardised `x`: the path, its intercepts, and the best point. The `always` columns have no penalty."""
    n, most = len(y), separator_cap(len(y)) + int(always.sum())
    penalties = max(np.abs((y - y.mean()) @ x).max() / n, 1e-12) * np.geomspace(1.01, _WEAKEST, _PENALTIES)
    path, intercepts = logistic_path(x, y, kind, penalties, always, most)
    folds = np.argsort(np.argsort(y, kind="stable")) % _FOLDS  # each gets its share of each answer, in every iteration
    losses = np.zeros(len(path.penalties))
    for fold in np.unique(folds):
        own, own_intercepts = logistic_path(x[folds != fold], y[folds != fold], kind, path.penalties, always, n)
        log_odds = own_intercepts[:, None] + own.slopes @ x[folds == fold].T
        losses[: len(log_odds)] += (np.logaddexp(0, log_odds) - y[folds == fold] * log_odds).sum(axis=1)
        losses[len(log_odds) :] = np.inf
    return path, intercepts, int(np.argmin(losses))
