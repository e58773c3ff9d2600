"""A dense imputation for data with broad shared factors, and how much of it to blend into the chain's imputation."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from ic_explore._common.compute import WORTH_THREADS, Array, mapped, one_thread

_SWEEPS = 3
_PENALTIES = 3.0 ** np.arange(-3, 4)  # times a tenth of the table's larger side
_HELD_SHARE, _HELD_WANTED, _MOST_ROUNDS = 0.05, 3000, 6
_NARROW = 100  # columns
_ROUGH = 0.02  # standard deviations: close enough to choose a penalty by
_INTERCEPT = 30.0  # the value of a constant column, large enough to go almost unpenalised


class Blend(NamedTuple):
    weight: float  # of the dense imputation
    penalty: float
    held: int
    chain_error: float
    blend_error: float

    @property
    def note(self) -> str:
        if not self.held:
            return (
                "The imputation is the chain's own: no observed cells can stand for the missing values, to judge a "
                "blend by."
            )
        if self.weight == 0:
            return "The imputation is the chain's own: a blend with a dense ridge imputation predicted no better."
        return (
            f"The imputation is a blend of {self.weight:.0%} dense ridge imputation (penalty {self.penalty:.3g}) and "
            f"{1 - self.weight:.0%} the chain's. On {self.held:,} hidden cells its error was "
            f"{self.blend_error:.3f} standard deviations, against {self.chain_error:.3f} for the chain alone."
        )


def ridge_fill(table: Array, holes: Array, penalty: float, sweeps: int = _SWEEPS, tolerance: float = 1e-4) -> Array:
    """Refill each column's missing values by a ridge regression on all other columns, fitted on its observed rows.

    With A the inverse of ZZ' + penalty, leaving column z out adds a rank-one term to A, and the ridge predictions
    are the missing value values that zero that matrix times z on the missing value rows. So one decomposition serves
    every column, and conjugate gradients solve all the columns at once.
    """
    with one_thread(min(table.shape) < WORTH_THREADS):
        for _ in range(sweeps):
            narrow = table.shape[1] <= min(_NARROW, len(table) / 20)
            table = _sweep_by_column(table, holes, penalty) if narrow else _sweep(table, holes, penalty, tolerance)
    return table


def _sweep_by_column(table: Array, holes: Array, penalty: float) -> Array:
    """The same for a tall table: each column's missing rows are taken out of the cross-products."""
    design = np.column_stack([table, np.full(len(table), _INTERCEPT)])
    products, filled = design.T @ design + penalty * np.eye(design.shape[1]), table.copy()
    for j in np.flatnonzero(holes.any(axis=0)):
        rows, others = design[holes[:, j]], np.arange(design.shape[1]) != j
        left = products - rows.T @ rows
        filled[holes[:, j], j] = rows[:, others] @ np.linalg.solve(left[np.ix_(others, others)], left[others, j])
    return filled


def _sweep(table: Array, holes: Array, penalty: float, tolerance: float) -> Array:
    design = np.column_stack([table, np.full(len(table), _INTERCEPT)])
    if len(design) <= design.shape[1]:
        squares, basis = np.linalg.eigh(design @ design.T)
        basis = basis * np.sqrt(squares.clip(min=0) / (squares.clip(min=0) + penalty))
    else:
        squares, right = np.linalg.eigh(design.T @ design)
        basis = design @ (right / np.sqrt(squares.clip(min=0) + penalty))

    whole = np.eye(len(basis)) - basis @ basis.T if len(basis) < 2 * basis.shape[1] else None

    def inverse(vectors: Array) -> Array:  # penalty times A
        return vectors - basis @ (basis.T @ vectors) if whole is None else whole @ vectors

    def dot(first: Array, second: Array) -> Array:
        return np.einsum("ij,ij->j", first, second)

    own = inverse(table)
    own_weight = 1 / np.maximum(penalty - dot(table, own), 1e-12 * penalty)

    def without_own(vectors: Array) -> Array:
        return holes * (inverse(vectors) + own * (dot(own, vectors) * own_weight))

    scale = 1 / (1 - np.einsum("ij,ij->i", basis, basis)[:, None] + own * own * own_weight)  # the diagonal's inverse
    filled, residual = table.copy(), -without_own(table)
    direction = scale * residual
    size = dot(residual, direction)
    for _ in range(200):
        if np.abs(scale * residual).max() < tolerance:
            break
        image = without_own(direction)
        length = size / np.maximum(dot(direction, image), 1e-300)
        filled += length * direction
        residual -= length * image
        previous, size = size, dot(residual, scale * residual)
        direction = scale * residual + size / np.maximum(previous, 1e-300) * direction
    return filled


def choose_blend(
    values: Array, chain_fill: Callable[[Array], Array], rng: Generator, columns: Array, unit: Array
) -> Blend:
    """Hide some observed cells of `columns`, fill them both ways, and keep the penalty and weight that do best.

    The rows of one `unit` lose the same cells.
    """
    seen = ~np.isnan(values)
    lottery = np.where(seen & columns & (seen.sum(axis=0) >= 10), rng.random(values.shape)[unit], 1)
    rounds = min(_MOST_ROUNDS, int(np.ceil(_HELD_WANTED / (_HELD_SHARE * seen.sum()))))
    penalties = _PENALTIES * max(values.shape) / 10
    errors, moves = [], []
    for k in range(rounds):
        held = (lottery >= k * _HELD_SHARE) & (lottery < (k + 1) * _HELD_SHARE)
        sparse = chain_fill(np.where(held, np.nan, values))
        errors.append((values - sparse)[held])
        trial = partial(ridge_fill, sparse, held | ~seen, tolerance=_ROUGH)
        moves.append([(dense - sparse)[held] for dense in mapped(trial, penalties.tolist(), values.size > 50_000)])
    error, move = np.concatenate(errors), np.concatenate(moves, axis=1)
    if len(error) < 10:
        return Blend(0.0, penalties[-1], len(error), np.nan, np.nan)
    length = np.maximum((move * move).sum(axis=1), 1e-300)
    weights = (move @ error / length).clip(0, 1)
    left = error - weights[:, None] * move
    best = int(np.argmin((left * left).sum(axis=1)))
    # A weight within two standard errors of zero is more likely luck than gain.
    standard_error = np.linalg.norm(left[best] * move[best]) / length[best]
    weight = float(weights[best]) if weights[best] > 2 * standard_error else 0.0
    blend_error = np.sqrt(np.mean((error - weight * move[best]) ** 2))
    return Blend(weight, float(penalties[best]), len(error), np.sqrt(np.mean(error**2)), blend_error)
