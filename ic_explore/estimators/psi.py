"""Psi-scores: for each pair, a test of its partial correlation given a small set of other variables.

These are the fast kernels. To learn the method, read psi_plain.py.
"""

import numpy as np

from ic_explore._common.compute import Array, in_threads, kernel
from ic_explore.estimators.discovery import discoveries
from ic_explore.estimators.pairs import neighbour_lists, separator_cap, to_pairs

MASKED = 1.5  # a smaller ratio between a pair's two scores is chance, and taking the larger lets false edges in
_STRETCH = 64


def screened_scores(correlation: Array, n: int, level: float, null: str) -> tuple[Array, Array]:
    """Psi-learning (Liang, Song and Qiu 2015): a separator is a variable's significant correlations.

    Returns the scores by pair, and the size of each variable's separator.
    """
    p, cap = len(correlation), separator_cap(n)
    marginal = np.arctanh(to_pairs(correlation).clip(-1 + 1e-12, 1 - 1e-12)) * np.sqrt(n - 3)
    starts, partners = neighbour_lists(discoveries(marginal, level, null)[0], p, cap)
    sizes = np.diff(starts)
    separators = np.zeros((p, cap), np.int64)
    separators[np.arange(cap) < sizes[:, None]] = partners
    return _scores(correlation, n, separators, sizes, entry=0.0, tie_share=0.0)


def stepwise_scores(correlation: Array, n: int) -> tuple[Array, Array]:
    """The same test, with each separator grown by forward selection while the best score exceeds sqrt(2 log p)."""
    p = len(correlation)
    separators = np.zeros((p, separator_cap(n)), np.int64)
    return _scores(correlation, n, separators, np.zeros(p, np.int64), entry=np.sqrt(2 * np.log(p)), tie_share=0.5)


def _scores(
    correlation: Array, n: int, separators: Array, sizes: Array, entry: float, tie_share: float
) -> tuple[Array, Array]:
    p = len(correlation)
    directed = np.empty((p, p))  # row j: j against every other variable, given j's separator
    scores = np.empty(p * (p - 1) // 2)

    def fill_rows(first: int, stop: int) -> None:
        _partial_correlations(correlation, n, separators, sizes, entry, first, stop, directed)

    def fill_pairs(first: int, stop: int) -> None:
        _choose_direction(directed, n, sizes, tie_share, first, stop, scores)

    in_threads(fill_rows, p)
    _free_members(directed, n, separators, sizes)
    in_threads(fill_pairs, p)
    if entry > 0:
        _restore_masked(scores, directed, n, separators, sizes)
    return scores, sizes


@kernel
def _partial_correlations(
    correlation: Array, n: int, separators: Array, sizes: Array, entry: float, first: int, stop: int, out: Array
) -> None:
    """Fill rows of `out`, on Fisher's scale. A positive `entry` score grows the separators; else they stand."""
    p, cap = separators.shape
    factor = np.empty((cap, p))  # the separator's Cholesky factor, carried on to every variable
    covariance, variance = np.empty(p), np.empty(p)  # both given the separator so far
    for j in range(first, stop):
        for k in range(p):
            covariance[k], variance[k] = correlation[j, k], correlation[0, 0]
        own, size = variance[j], 0
        covariance[j] = 0.0
        while size < (cap if entry > 0 else sizes[j]):
            if entry > 0:
                best = _strongest(covariance, variance, own * np.tanh(entry / np.sqrt(n - size - 3)) ** 2)
                if best < 0:
                    break
                separators[j, size] = best
            own -= _condition(correlation, factor, size, separators[j, size], j, covariance, variance)
            size += 1
        sizes[j] = size
        for k in range(p):
            covariance[k] /= np.sqrt(variance[k] * own)
        _with_members(factor, separators[j, :size], j, own, covariance)
        _arctanh(covariance, out[j])


@kernel
def _arctanh(values: Array, out: Array) -> None:
    """Nearly all values are small, and there the series is exact to the last digit and many times faster."""
    for low in range(0, len(values), _STRETCH):
        own, result, large = values[low : low + _STRETCH], out[low : low + _STRETCH], 0
        for k in range(len(own)):
            square, odd, even = own[k] * own[k], 0.0, 0.0
            for term in range(6):  # two short chains of sums run side by side
                odd, even = odd * square * square + 1 / (23 - 4 * term), even * square * square + 1 / (21 - 4 * term)
            result[k], large = own[k] * (even + square * odd), large + (square > 0.24**2)
        for k in range(len(own) if large else 0):
            if own[k] * own[k] > 0.24**2:
                result[k] = np.log((1 + own[k]) / (1 - own[k])) / 2


@kernel
def _strongest(covariance: Array, variance: Array, gain: float) -> int:
    """The variable that explains most, if that is more than `gain`; else -1. Division is slow, so it is put off."""
    best = -1
    for low in range(0, len(variance), _STRETCH):
        stretch, better = range(np.uint64(low), np.uint64(min(low + _STRETCH, len(variance)))), 0  # unsigned is quicker
        for k in stretch:
            better += covariance[k] * covariance[k] > gain * variance[k]
        if better:
            for k in stretch:
                if covariance[k] * covariance[k] > gain * variance[k]:
                    best, gain = np.int64(k), covariance[k] * covariance[k] / variance[k]  # type: ignore[assignment]
    return best


@kernel
def _condition(
    correlation: Array, factor: Array, size: int, new: int, j: int, covariance: Array, variance: Array
) -> float:
    """Add `new` to j's separator. Returns how much of j's variance it explains."""
    row, source, p = factor[size], correlation[new], len(variance)
    scale = 1 / np.sqrt(variance[new])
    # Several earlier rows at a time, as memory is the limit. Where there are too few, the source stands in, times 0.
    a, b = factor[0] if size > 0 else source, factor[1] if size > 1 else source
    of_a, of_b = a[new] * scale * (size > 0), b[new] * scale * (size > 1)
    for k in range(p):
        row[k] = source[k] * scale - of_a * a[k] - of_b * b[k]
    for m in range(2, size, 3):
        a, b, c = factor[m], factor[min(m + 1, size - 1)], factor[min(m + 2, size - 1)]
        of_a, of_b, of_c = a[new] * scale, b[new] * scale * (m + 1 < size), c[new] * scale * (m + 2 < size)
        for k in range(p):
            row[k] -= of_a * a[k] + of_b * b[k] + of_c * c[k]
    loading = row[j]
    for k in range(p):
        covariance[k] -= loading * row[k]
        variance[k] -= row[k] * row[k]
    # A member's variance is spent; a huge one keeps it from being chosen again.
    covariance[j], covariance[new], variance[new] = 0.0, 0.0, 1e300
    return loading * loading


@kernel
def _with_members(factor: Array, members: Array, j: int, own: float, out: Array) -> None:
    """j's partial correlation with each member of its separator, given the other members."""
    size = len(members)
    column = np.empty(size)  # one column of the inverse factor
    for m in range(size):
        slope, length = 0.0, 0.0
        for i in range(m, size):
            value = 1.0 if i == m else 0.0
            for h in range(m, i):
                value -= factor[h, members[i]] * column[h]
            column[i] = value / factor[i, members[i]]
            slope += column[i] * factor[i, j]
            length += column[i] * column[i]
        out[members[m]] = slope / np.sqrt(slope * slope + own * length)


@kernel
def _free_members(directed: Array, n: int, separators: Array, sizes: Array) -> None:
    """A member of a separator is not conditioned on itself, which leaves its score one more degree of freedom."""
    for j in range(len(sizes)):
        for member in separators[j, : sizes[j]]:
            directed[j, member] *= np.sqrt(n - sizes[j] - 2.0) / np.sqrt(n - sizes[j] - 3.0)


@kernel
def _choose_direction(
    directed: Array, n: int, sizes: Array, tie_share: float, first: int, stop: int, scores: Array
) -> None:
    """Each pair's score from the smaller separator. In a tie, the earlier variable's counts for `tie_share`."""
    p = len(sizes)
    root = np.sqrt(n - sizes - 3.0)
    for low in range(first, stop, 256):  # in strips, so that reading down a column stays in the cache
        high = min(low + 256, stop)
        for j in range(high - 1):
            start, later = j * p - j * (j + 1) // 2 - j - 1, slice(max(low, j + 1), high)
            out = scores[start + later.start : start + high]  # slices, as a loop from 0 vectorises
            own, other, other_sizes, other_root = directed[j, later], directed[later, j], sizes[later], root[later]
            for k in range(len(out)):
                share = (sizes[j] < other_sizes[k]) + tie_share * (sizes[j] == other_sizes[k])
                out[k] = share * root[j] * own[k] + (1 - share) * other_root[k] * other[k]


@kernel
def _restore_masked(scores: Array, directed: Array, n: int, separators: Array, sizes: Array) -> None:
    """Raise a pair's score to the one from a separator that chose it, if that is far larger and beyond chance.

    One of several causes of an outcome can look idle until the others are held fixed, as the outcome's separator does.
    """
    p = len(sizes)
    for j in range(p):
        for k in separators[j, : sizes[j]]:
            low, high = min(j, k), max(j, k)
            pair, score = low * p - low * (low + 1) // 2 + high - low - 1, directed[j, k] * np.sqrt(n - sizes[j] - 3.0)
            if abs(score) > max(2 * np.sqrt(np.log(p)), MASKED * abs(scores[pair])):
                scores[pair] = score
