"""One path solver for the lasso, SCAD and MCP: coordinate descent on RSS / 2n, with warm starts."""

from typing import NamedTuple

import numpy as np

from ic_explore._common.compute import Array, kernel

_LASSO, _MCP, _SCAD = range(3)
PENALTIES = {"lasso": _LASSO, "mcp": _MCP, "scad": _SCAD}
_MCP_GAMMA, _SCAD_GAMMA = 3.0, 3.7


class Path(NamedTuple):
    """A row of slopes for each penalty."""

    penalties: Array
    slopes: Array
    squares: Array  # residual sums of squares
    converged: bool


def penalised_path(
    x: Array, y: Array, kind: str, penalties: Array | None = None, most: int | None = None, tolerance: float = 1e-6
) -> Path:
    """The path for standardised `x` and centred `y`. It ends before the first fit with more than `most` terms."""
    n, p = x.shape
    if penalties is None:
        penalties = max(np.abs(y @ x).max(initial=0) / n, 1e-12) * np.geomspace(1 + 1e-9, 1e-3, 100)
    slopes, squares = np.zeros((len(penalties), p)), np.zeros(len(penalties))
    length, converged = _descend(
        np.array(x.T, order="C"), np.array(y), PENALTIES[kind], np.array(penalties), p if most is None else most,
        tolerance * np.sqrt(y @ y / n), slopes, squares,
    )  # fmt: skip
    return Path(penalties[:length], slopes[:length], squares[:length], converged)


def logistic_path(x: Array, y: Array, kind: str, penalties: Array, always: Array, most: int) -> tuple[Path, Array]:
    """The same for a response of 0 and 1, with the intercepts. The `always` columns have no penalty."""
    fits, columns = np.zeros((len(penalties), x.shape[1] + 1)), np.vstack([np.ones(len(y)), x.T])
    penalised = np.append(False, ~always)
    length = _descend_logistic(np.array(columns, order="C"), y * 1.0, PENALTIES[kind], penalties, penalised, most, fits)
    return Path(penalties[:length], fits[:length, 1:], np.full(length, np.nan), True), fits[:length, 0]


@kernel
def _descend_logistic(
    columns: Array, y: Array, kind: int, penalties: Array, penalised: Array, most: int, out: Array
) -> int:
    """No row's weight exceeds 1/4, so least squares with that weight never overshoots."""
    slopes, log_odds = np.zeros(len(columns)), np.zeros(len(y))
    for step, penalty in enumerate(penalties):
        for _ in range(100):
            residual, change = 4 * (y - 1 / (1 + np.exp(-log_odds))), 0.0
            for j, column in enumerate(columns):
                new = _shrunk(_mean_product(column, residual) + slopes[j], 4 * penalty * penalised[j], kind)
                move, slopes[j] = new - slopes[j], new
                if move != 0:
                    change = max(change, abs(move))
                    for i in range(len(y)):
                        residual[i] -= move * column[i]
                        log_odds[i] += move * column[i]
            if change < 1e-3:
                break
        if step and np.count_nonzero(slopes[1:]) > most:
            return step
        out[step] = slopes
    return len(penalties)


@kernel
def _shrunk(z: float, penalty: float, kind: int) -> float:
    """The minimiser in one coordinate, whose least squares value is z."""
    size = abs(z)
    if size <= penalty:
        return 0.0
    if kind == _LASSO or (kind == _SCAD and size <= 2 * penalty):
        return np.sign(z) * (size - penalty)
    if kind == _MCP and size <= _MCP_GAMMA * penalty:
        return np.sign(z) * (size - penalty) / (1 - 1 / _MCP_GAMMA)
    if kind == _SCAD and size <= _SCAD_GAMMA * penalty:
        return np.sign(z) * (size - _SCAD_GAMMA * penalty / (_SCAD_GAMMA - 1)) / (1 - 1 / (_SCAD_GAMMA - 1))
    return z


@kernel
def _mean_product(first: Array, second: Array) -> float:
    total = 0.0
    for i in range(len(first)):
        total += first[i] * second[i]
    return total / len(first)


@kernel
def _descend(
    columns: Array, residual: Array, kind: int, penalties: Array, most: int, tolerance: float, out: Array, rss: Array
) -> tuple[int, bool]:
    p, n = columns.shape
    slopes, entered, converged = np.zeros(p), np.zeros(p, np.bool_), True
    active, before, reach, drift = np.flatnonzero(entered), residual.copy(), np.full(p, 1e300), 0.0
    for step, penalty in enumerate(penalties):
        while True:
            for cycle in range(10_001):
                change = 0.0
                for j in active:
                    column = columns[j]
                    new = _shrunk(_mean_product(column, residual) + slopes[j], penalty, kind)
                    move, slopes[j] = new - slopes[j], new
                    if move != 0:
                        change = max(change, abs(move))
                        for i in range(n):
                            residual[i] -= move * column[i]
                if change <= tolerance:
                    break
                converged = converged and cycle < 10_000
            # No product can have moved further than the residual has, so most columns need not be looked at again.
            newcomers, drift = 0, drift + np.sqrt(_mean_product(residual - before, residual - before)) + 1e-12
            before[:] = residual
            for k in range(p):
                if not entered[k] and reach[k] + drift > penalty:
                    reach[k] = abs(_mean_product(columns[k], residual)) - drift
                    if reach[k] + drift > penalty:
                        entered[k], newcomers = True, newcomers + 1
            if newcomers == 0:
                break
            active = np.flatnonzero(entered)
        if np.count_nonzero(slopes[active]) > most:
            return step, converged
        out[step], rss[step] = slopes, n * _mean_product(residual, residual)
    return len(penalties), converged
