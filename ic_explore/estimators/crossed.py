"""Linear algebra for one set or two crossed sets of random coefficients, in time and memory linear in the ratings."""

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
        return self.conditional(residual, noise, covariance, normals)[0]

    def conditional(
        self, residual: Array, noise: float, covariance: Array, normals: Array
    ) -> tuple[Array, Array, Array]:
        """The same draws, their means, and the sum of their covariance matrices."""
        return _draw(*self._layout, self.grams, residual, noise, np.array(covariance), normals)

    def overlap(self, x: Array) -> Array:
        """The patterns of coefficients that the fixed effects on `x` could stand in for: groups by width by patterns.

        The same departure in every group's intercept is one, since the common intercept can take it over.
        """
        sums = (self.matrix().T @ x).reshape(self.size, self.width, -1)
        fitted = np.linalg.pinv(self.grams, hermitian=True) @ sums
        left, directions = np.linalg.eigh((x.T @ x - np.einsum("gak,gal->kl", sums, fitted)) / len(x))
        return np.ascontiguousarray(fitted @ directions[:, left < 1e-9])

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
) -> tuple[Array, Array, Array]:
    size, width = normals.shape
    effects, lower, prior = np.zeros((size, width)), np.empty((width, width)), np.linalg.inv(covariance)
    means, spread, solved = np.empty((size, width)), np.zeros((width, width)), np.empty((width + 2, width))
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
        # Solve with L' for the draw, for its mean, and for each unit vector: those give its covariance.
        for a in range(width):
            solved[0, a], solved[1, a] = effects[g, a] + normals[g, a], effects[g, a]
            for k in range(width):
                solved[2 + k, a] = k == a
        for k in range(width + 2):
            for a in range(width - 1, -1, -1):
                for m in range(a + 1, width):
                    solved[k, a] -= lower[m, a] * solved[k, m]
                solved[k, a] /= lower[a, a]
        for a in range(width):
            effects[g, a], means[g, a] = solved[0, a], solved[1, a]
            for b in range(width):
                for k in range(2, width + 2):
                    spread[a, b] += solved[k, a] * solved[k, b]
    return effects, means, spread


@kernel
def products_beyond(effects: Array, patterns: Array, covariance: Array) -> Array:
    """The sum of the groups' outer products, once the fixed effects have taken over what they can."""
    (size, width, count), prior = patterns.shape, np.linalg.inv(covariance)
    gram, sums, products = np.eye(count) * 1e-12, np.zeros(count), np.zeros((width, width))
    for g in range(size):
        for a in range(width):
            for b in range(width):
                for k in range(count):
                    sums[k] += patterns[g, a, k] * prior[a, b] * effects[g, b]
                    for m in range(count):
                        gram[k, m] += patterns[g, a, k] * prior[a, b] * patterns[g, b, m]
    taken, left = np.linalg.solve(gram, sums) if count else sums, np.empty(width)
    for g in range(size):
        for a in range(width):
            left[a] = effects[g, a]
            for k in range(count):
                left[a] -= patterns[g, a, k] * taken[k]
        for a in range(width):
            for b in range(width):
                products[a, b] += left[a] * left[b]
    return products


def _block_diagonal(blocks: Array) -> sparse.csr_array:
    return sparse.bsr_array((blocks, np.arange(len(blocks)), np.arange(len(blocks) + 1))).tocsr()


def conditional_means(sides: list[Side], targets: Array, noise: float, covariances: list[Array]) -> tuple[Array, bool]:
    """The mean of all the effects, end to end, with each column of `targets` as the residual; and convergence.

    It solves the mixed-model equations by conjugate gradients.
    """
    blocks = [side.precisions(noise, covariance) for side, covariance in zip(sides, covariances)]
    if len(sides) == 1:  # the groups are independent
        return _block_diagonal(np.linalg.inv(blocks[0])) @ (sides[0].matrix().T @ targets) / noise, True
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
    if len(sides) == 1:
        only = conditional_means(sides, residual[:, None], noise, covariances)[0].reshape(sides[0].size, -1)
        return [only], [np.linalg.inv(sides[0].precisions(noise, covariances[0])).sum(axis=0)]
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
