"""Linear algebra for two crossed sets of random coefficients, in time and memory linear in the ratings."""

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.linalg import cg

from ic_explore._common.compute import Array, kernel


class Side:
    """The customers or the items: each rating's group, and the covariates that the group's coefficients multiply."""

    def __init__(self, group: Array, size: int, covariates: Array) -> None:
        self.group, self.size, self.covariates = np.array(group, np.int64), size, np.array(covariates, order="C")
        self.width = covariates.shape[1]
        # For the kernels: unsigned indices need no check for wrapping round, and a column at a time vectorises.
        self._layout = self.group.astype(np.uint32), np.array(covariates.T, order="C")
        self.grams = np.empty((size, self.width, self.width))
        for a, b in np.ndindex(self.width, self.width):
            self.grams[:, a, b] = np.bincount(group, covariates[:, a] * covariates[:, b], size)

    def contribution(self, effects: Array) -> Array:
        return self.less(np.zeros(len(self.group)), -effects)

    def less(self, target: Array, effects: Array) -> Array:
        """`target` without this side's contribution."""
        return _less(*self._layout, target, np.array(effects.T, order="C"))

    def draw(self, residual: Array, noise: float, covariance: Array, normals: Array) -> Array:
        """Every group's coefficients from their full conditional. `residual` leaves this side out."""
        return _draw(*self._layout, self.grams, residual, noise, np.array(covariance), normals)

    def matrix(self) -> sparse.csr_array:
        n, width = self.covariates.shape
        columns = self.group[:, None] * width + np.arange(width)
        parts = self.covariates.ravel(), columns.ravel(), np.arange(n + 1) * width
        return sparse.csr_array(parts, shape=(n, self.size * width))

    def precisions(self, noise: float, covariance: Array) -> Array:
        return self.grams / noise + np.linalg.inv(covariance)


@kernel
def _less(group: Array, columns: Array, target: Array, effects: Array) -> Array:
    left = target.copy()
    for a in range(len(columns)):
        column, own = columns[a], effects[a]
        for r in range(len(group)):
            left[r] -= column[r] * own[group[r]]
    return left


@kernel
def _draw(
    group: Array, columns: Array, grams: Array, residual: Array, noise: float, covariance: Array, normals: Array
) -> Array:
    size, width = normals.shape
    effects, lower, prior = np.zeros((size, width)), np.empty((width, width)), np.linalg.inv(covariance)
    for a in range(width):
        sums, column = np.zeros(size), columns[a]
        for r in range(len(group)):
            sums[group[r]] += column[r] * residual[r]
        effects[:, a] = sums / noise
    for g in range(size):  # with precision LL', the draw is L'^-1 (L^-1 sums + normals)
        for a in range(width):
            for b in range(a + 1):
                value = grams[g, a, b] / noise + prior[a, b]
                for m in range(b):
                    value -= lower[a, m] * lower[b, m]
                lower[a, b] = np.sqrt(value) if a == b else value / lower[b, b]
            for m in range(a):
                effects[g, a] -= lower[a, m] * effects[g, m]
            effects[g, a] /= lower[a, a]
        for a in range(width - 1, -1, -1):
            effects[g, a] += normals[g, a]
            for m in range(a + 1, width):
                effects[g, a] -= lower[m, a] * effects[g, m]
            effects[g, a] /= lower[a, a]
    return effects


def _block_diagonal(blocks: Array) -> sparse.csr_array:
    return sparse.bsr_array((blocks, np.arange(len(blocks)), np.arange(len(blocks) + 1))).tocsr()


def conditional_means(sides: list[Side], targets: Array, noise: float, covariances: list[Array]) -> tuple[Array, bool]:
    """The mean of all the effects, end to end, with each column of `targets` as the residual; and convergence.

    It solves the mixed-model equations by conjugate gradients.
    """
    blocks = [side.precisions(noise, covariance) for side, covariance in zip(sides, covariances)]
    first, second = (side.matrix() for side in sides)
    cross = first.T @ second / noise
    system = sparse.block_array([[_block_diagonal(blocks[0]), cross], [cross.T, _block_diagonal(blocks[1])]]).tocsr()
    guide = sparse.block_diag([_block_diagonal(np.linalg.inv(block)) for block in blocks], format="csr")
    sums = np.vstack([first.T @ targets, second.T @ targets]) / noise
    solved = [cg(system, np.array(column), rtol=1e-11, maxiter=5000, M=guide) for column in sums.T]
    return np.column_stack([solution for solution, _ in solved]), not any(failed for _, failed in solved)


def conditional_moments(
    sides: list[Side], residual: Array, noise: float, covariances: list[Array]
) -> tuple[list[Array], list[Array]]:
    """The exact E-step: each side's mean effects, and the sum of its groups' conditional covariances.

    The side with more effects is block diagonal and is eliminated, leaving a dense system the size of the other.
    """
    order = sorted(range(2), key=lambda k: -sides[k].size * sides[k].width)
    large, small = (sides[k] for k in order)
    inverses = np.linalg.inv(large.precisions(noise, covariances[order[0]]))
    inverse, first, second = _block_diagonal(inverses), large.matrix(), small.matrix()
    cross = first.T @ second / noise
    gain = inverse @ cross
    joint = linalg.inv((_block_diagonal(small.precisions(noise, covariances[order[1]])) - cross.T @ gain).toarray())
    sums = first.T @ residual / noise
    small_means = joint @ (second.T @ residual / noise - gain.T @ sums)
    large_means = inverse @ sums - gain @ small_means
    large_spread = inverses.sum(axis=0)
    for a, b in np.ndindex(large.width, large.width):
        large_spread[a, b] += (gain[a :: large.width].T @ gain[b :: large.width]).multiply(joint).sum()
    small_spread = np.einsum("gagb->ab", joint.reshape(small.size, small.width, small.size, small.width))
    means = [large_means.reshape(large.size, -1), small_means.reshape(small.size, -1)]
    return [means[k] for k in order], [[large_spread, small_spread][k] for k in order]
