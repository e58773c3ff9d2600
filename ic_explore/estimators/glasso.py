"""Lassos on a correlation matrix: the graphical lasso (Friedman, Hastie and Tibshirani 2008), and the nodewise one."""

from typing import NamedTuple

import numpy as np
from scipy import linalg

from ic_explore._common.compute import Array, kernel
from ic_explore.estimators.glasso_tuning import best_cut, edge_cost, partial_correlations, strongest_first

# The penalties that extended BIC chooses among, from 1 down to 0.01.
_GRID = 0.85 ** np.arange(29)
_GLASSO_GRID = 0.75 ** np.arange(17)


class Glasso(NamedTuple):
    precision: Array
    covariance: Array
    penalty: float
    converged: bool


def graphical_lasso(sample: Array, penalty: float, warm: Glasso | None = None, tolerance: float = 1e-6) -> Glasso:
    """The sparse precision matrix, its diagonal not penalised, started from an earlier fit if one is given."""
    p = len(sample)
    slopes = np.zeros((p, p)) if warm is None else -warm.precision / np.diag(warm.precision)[:, None]
    np.fill_diagonal(slopes, 0)
    covariance = _feasible_start(sample, penalty, warm)
    converged = _sweeps(np.array(sample), penalty, covariance, slopes, tolerance)
    diagonal = 1 / (np.diag(covariance) - np.einsum("jk,jk->j", slopes, covariance))
    precision = -slopes * diagonal[:, None]
    precision = (precision + precision.T) / 2
    np.fill_diagonal(precision, diagonal)
    return Glasso(precision, covariance, penalty, converged)


def rough_tolerance(p: int) -> float:
    """For a fit that the next draws will disturb anyway. It bounds the very worst of p squared entries."""
    return 1e-4 if p < 500 else 5e-3


def _feasible_start(sample: Array, penalty: float, warm: Glasso | None) -> Array:
    """Positive definite and within the penalty of the sample. From such a start every sweep stays so."""
    off = sample - np.diag(np.diag(sample))
    cold = sample - min(1.0, penalty / max(np.abs(off).max(), 1e-12)) * off
    if warm is not None:
        near = sample + ((warm.covariance - sample) * min(1.0, penalty / warm.penalty)).clip(-penalty, penalty)
        np.fill_diagonal(near, np.diag(sample))
        for start in (near, (near + cold) / 2):
            if linalg.lapack.dpotrf(start)[1] == 0:
                return start
    return cold


def tuned_graphical_lasso(sample: Array, n: int, weight: float, warm: Glasso | None = None) -> Glasso:
    """The fit whose strongest edges have the best extended BIC, found by walking a fixed grid of penalties.

    The walk starts at the earlier fit's penalty, or without one at the empty graph. `best_cut` gives those edges.
    """
    p = len(sample)
    # Far below the size of a chance correlation, a penalty gains nothing and costs a dense, slow fit.
    grid = _GLASSO_GRID[: max(1, (np.sqrt(np.log(p) / n) / 4 <= _GLASSO_GRID).sum())]

    def criterion(fit: Glasso) -> float:
        return best_cut(sample, n, strongest_first(partial_correlations(fit.precision)), weight)[1]

    start = np.abs(np.triu(sample, 1)).max() if warm is None else warm.penalty * 0.999
    first = max(int((start <= grid).sum()) - 1, 0)
    best = centre = graphical_lasso(sample, grid[first], warm, rough_tolerance(p))
    least = criterion(best)
    margin = edge_cost(n, p, weight) if warm else 0.0  # so that noise alone does not move the penalty
    for direction in (grid[first + 1 :], grid[:first][::-1] if warm else ()):
        fit, misses = centre, 0
        for penalty in direction:
            fit = graphical_lasso(sample, penalty, fit, rough_tolerance(p))
            value = criterion(fit)
            best, least, misses = (fit, value, 0) if value < least - margin else (best, least, misses + 1)
            if misses >= (1 if warm else 3):
                break
    return best


@kernel
def _refit_variance(sample: Array, j: int, near: Array) -> float:
    """What least squares on `near` leaves of variable j. BIC needs this: the lasso's own fit is shrunk too far."""
    if len(near) == 0:
        return sample[j, j]
    block, target = np.empty((len(near), len(near))), sample[j][near]
    for a in range(len(near)):
        block[a] = sample[near[a]][near]
    return sample[j, j] - np.sum(target * np.linalg.solve(block, target))


@kernel
def _sweeps(sample: Array, penalty: float, covariance: Array, slopes: Array, tolerance: float) -> bool:
    """Solve each variable's lasso against the working covariance in turn, until that stops changing."""
    p = len(sample)
    column, block = np.empty(p), np.empty(p * p)
    for _ in range(500):
        change = 0.0
        for j in range(p):
            _lasso(covariance, sample[j], j, penalty, slopes[j], column, block, tolerance / 10)
            column[j] = covariance[j, j]
            for k in range(p):
                change = max(change, abs(column[k] - covariance[j, k]))
                covariance[j, k] = covariance[k, j] = column[k]
        if change < tolerance:
            return True
    return False


@kernel
def _lasso(
    gram: Array, target: Array, j: int, penalty: float, slopes: Array, fitted: Array, block: Array, tolerance: float
) -> None:
    """Move `slopes` to the lasso solution that leaves out variable j, and set `fitted` to gram times it."""
    active = np.flatnonzero(slopes)
    while True:
        _active_lasso(gram, target, penalty, slopes, active, block, tolerance)
        fitted[:] = 0.0
        for m in active:
            slope, row = slopes[m], gram[m]
            if slope != 0:
                for k in range(len(row)):
                    fitted[k] += slope * row[k]
        breach = np.abs(target - fitted) - penalty
        breach[j], breach[active] = 0.0, 0.0
        worst = breach.max()
        if not worst > tolerance:
            return
        # The worst offenders first: among highly correlated variables they satisfy most of the others.
        active = np.concatenate((active, np.flatnonzero(breach > 0.5 * worst)))


@kernel
def _active_lasso(
    gram: Array, target: Array, penalty: float, slopes: Array, active: Array, block: Array, tolerance: float
) -> None:
    size = len(active)
    small, gradient = block[: size * size].reshape(size, size), np.empty(size)
    for a in range(size):
        left = target[active[a]]
        for b in range(size):
            small[a, b] = gram[active[a], active[b]]
            left -= small[a, b] * slopes[active[b]]
        gradient[a] = left
    for _ in range(5000):
        change = 0.0
        for a in range(size):
            old = slopes[active[a]]
            z = gradient[a] + small[a, a] * old
            new = np.sign(z) * max(abs(z) - penalty, 0.0) / small[a, a]
            if new != old:
                slopes[active[a]] = new
                change = max(change, abs(new - old))
                for b in range(size):
                    gradient[b] -= (new - old) * small[a, b]
        if change < tolerance:
            break


def nodewise_lasso(sample: Array, n: int, penalty: float | None, weight: float) -> Array:
    """Each variable's lasso slopes on all the others, a row each (Meinshausen and Buhlmann 2006).

    Without a penalty, each variable gets the one with its best extended BIC.
    """
    p = len(sample)
    penalties = _GRID if penalty is None else np.append(_GRID[penalty < _GRID], penalty)
    cost = np.log(n) + 2 * weight * np.log(p) if penalty is None else 0.0
    return _nodewise(np.array(sample), n, penalties, cost, int(n / np.log(n)) if penalty is None else p)


@kernel
def _nodewise(sample: Array, n: int, penalties: Array, cost: float, most: int) -> Array:
    p = len(sample)
    chosen, fitted, block = np.zeros((p, p)), np.empty(p), np.empty(p * p)
    for j in range(p):
        own, least = np.zeros(p), np.inf
        for penalty in penalties:
            _lasso(sample, sample[j], j, penalty, own, fitted, block, 1e-5)
            if cost == 0:
                chosen[j] = own
                continue
            near = np.flatnonzero(own)
            if len(near) > most:
                break
            criterion = n * np.log(_refit_variance(sample, j, near)) + cost * len(near)
            if criterion < least + 1e-9:
                chosen[j], least = own, criterion
            elif criterion > least + 5 * cost:  # too far behind to recover
                break
    return chosen
