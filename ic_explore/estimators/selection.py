"""Sparse regression on a complete table: a penalised path, and the choice of a point on it."""

from typing import NamedTuple, Protocol

import numpy as np
from scipy import special

from ic_explore._common.compute import Array
from ic_explore.estimators.pairs import separator_cap, standardised
from ic_explore.estimators.penalised import Path, penalised_path

TUNINGS = {"ebic": "Extended BIC", "cv": "Cross-validation"}
_FOLDS = 10


class Tuning(Protocol):
    @property
    def tuning(self) -> str: ...

    @property
    def bic_weight(self) -> float: ...


class Selection(NamedTuple):
    """What a selector gives. Only `slopes` is required; the rest lets a chart show the path that it chose from."""

    slopes: Array  # for every column, and 0 for those left out
    penalty: float = np.nan
    path: Path | None = None
    candidates: Array | None = None  # the columns of the path


def penalised_selection(x: Array, y: Array, options: Tuning, penalty: str, screen: bool = False) -> Selection:
    """The best point on a path, for standardised `x` and centred `y`."""
    p = x.shape[1]
    candidates = _screened(x, y, options, penalty) if screen else np.arange(p)
    path, best = _tuned(x if len(candidates) == p else x[:, candidates], y, options, penalty, p)
    slopes = np.zeros(p)
    slopes[candidates] = path.slopes[best]
    return Selection(slopes, path.penalties[best], path, candidates)


def noise_variance(residual: Array, terms: int) -> float:
    """For a standardised response. The floor keeps a perfect fit from dividing by zero."""
    return max(residual @ residual / max(len(residual) - terms - 1, 1), 1e-12)


def _tuned(x: Array, y: Array, options: Tuning, kind: str, p: int) -> tuple[Path, int]:
    n = len(y)
    path = penalised_path(x, y, kind, most=separator_cap(n))
    if options.tuning == "cv":
        return path, int(np.argmin(_validation_errors(x, y, kind, path.penalties)))
    terms = np.count_nonzero(path.slopes, axis=1)
    log_models = special.gammaln(p + 1) - special.gammaln(terms + 1) - special.gammaln(p - terms + 1)
    criterion = n * np.log(path.squares.clip(min=1e-12 * n)) + terms * np.log(n) + 2 * options.bic_weight * log_models
    # The path is flat where MCP has stopped shrinking; rounding must not decide where on the flat we land.
    return path, int(np.argmax(criterion <= criterion.min() + 1e-4))


def _validation_errors(x: Array, y: Array, kind: str, penalties: Array) -> Array:
    folds = np.arange(len(y)) % _FOLDS  # the same in every iteration, so the C-step stays deterministic
    errors = np.zeros(len(penalties))
    for fold in np.unique(folds):
        out = folds == fold
        train, means, spreads = standardised(x[~out])
        path = penalised_path(train, y[~out] - y[~out].mean(), kind, penalties, tolerance=1e-4)
        predicted = y[~out].mean() + path.slopes @ ((x[out] - means) / spreads).T
        errors += ((y[out] - predicted) ** 2).sum(axis=1)
    return errors


def _screened(x: Array, y: Array, options: Tuning, kind: str) -> Array:
    """Iterated sure independence screening (Fan, Samworth and Wu 2009).

    Each round keeps what MCP selected, and recruits the covariates that add most to those.
    """
    n, p = x.shape
    room = min(max(separator_cap(n), 2), p)
    candidates = np.sort(np.argsort(-np.abs(y @ x), kind="stable")[: max(1, 2 * room // 3)])
    seen: set[bytes] = set()
    for _ in range(10):
        path, best = _tuned(x[:, candidates], y, options, kind, p)
        kept = candidates[path.slopes[best] != 0]
        if kept.tobytes() in seen or len(kept) == room:
            break
        seen.add(kept.tobytes())
        basis = np.linalg.qr(x[:, kept])[0]
        left = (n - ((basis.T @ x) ** 2).sum(axis=0)).clip(min=1e-8)
        gain = ((y - basis @ (basis.T @ y)) @ x) ** 2 / left
        gain[kept] = np.inf
        candidates = np.sort(np.argsort(-gain, kind="stable")[:room])
    return candidates
