"""Other graphs that fit a table about as well as the one that a search found, drawn by Gibbs sampling.

The likelihood is the pseudo-likelihood: the product of each variable's regression on its neighbours.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from ic_explore._common.compute import Array, kernel
from ic_explore.estimators.graph_step import Conditionals
from ic_explore.estimators.pairs import pair_ends, pair_positions, separator_cap

_DRIFT, _STRONG = 0.5, 4.0  # how far a score may rise as weak neighbours come and go; the score of a strong one
_SPARE_PLACES = 12  # for neighbours that a variable may gain; it bounds the memory


class GraphPrior(NamedTuple):
    rivals: int  # each variable may gain any of its this many strongest correlates, or a neighbour's neighbour
    density: float  # the prior odds of an edge, over those in the graph that was found
    slab: float  # Zellner's g: the variance that an edge adds to its score


def drawn_graphs(
    correlation: Array, n: int, observed: Array, found: Conditionals, silent: Array, prior: GraphPrior, rng: Generator
) -> Iterator[Conditionals]:
    """One graph after each sweep over the pairs, starting from `found`.

    The table was completed by draws from that graph, and `observed` is each variable's share of real values. The
    `silent` pairs have no evidence, and are never linked.
    """
    p, degrees = len(correlation), np.diff(found.starts)
    linked = np.unique(pair_positions(np.repeat(np.arange(p), degrees), found.partners, p))
    others = pair_positions(*_rivals(correlation, found.starts, found.partners, min(prior.rivals, p - 1)), p)
    pairs = np.sort(np.r_[linked, others])
    pairs = pairs[(np.diff(pairs, prepend=-1) > 0) & ~np.isin(pairs, silent)]
    (first, second), wanted = pair_ends(pairs, p), np.isin(pairs, linked)
    room = np.minimum(degrees + _SPARE_PLACES, min(separator_cap(n), p - 1))
    starts, blocks = np.r_[0, room.cumsum()], np.r_[0, (room**2).cumsum()]
    sizes, members, left = np.zeros(p, np.int64), np.zeros(starts[-1], np.int64), correlation.diagonal().copy()
    fits = starts, blocks, sizes, members, np.zeros(starts[-1]), np.zeros(blocks[-1]), left
    odds = prior.density * (len(linked) + 1) / (p * (p - 1) / 2 - len(linked) + 1)
    cost, gain = np.log1p(prior.slab) / 2 - np.log(odds), prior.slab / (1 + prior.slab) / 2
    # Draws repeat an edge of the graph, so only the shared rows count. For any other pair they are fair noise.
    share, place = observed[first] * observed[second], np.arange(starts[-1]) - np.repeat(starts[:-1], room)
    shared = n * np.where(wanted, share, 1)
    latest, upset, always = np.full(len(pairs), np.inf), np.zeros(p, np.int64), np.full(wanted.sum(), -1.0)
    _sweep(correlation, first[wanted], second[wanted], shared[wanted], always, latest[wanted], upset, *fits)
    while True:  # an edge is in the graph if its squared score passes a random bar
        _sweep(correlation, first, second, shared, (cost + rng.logistic(size=len(pairs))) / gain, latest, upset, *fits)
        yield Conditionals(starts=np.r_[0, sizes.cumsum()], partners=members[place < np.repeat(sizes, room)])


@kernel
def _rivals(correlation: Array, starts: Array, partners: Array, most: int) -> tuple[Array, Array]:
    """For each variable its `most` strongest correlates, and as many of its neighbours' neighbours."""
    p = len(correlation)
    first, second, total = np.empty(2 * most * p, np.int64), np.empty(2 * most * p, np.int64), 0
    best, sizes = np.zeros(most, np.int64), np.empty(most)
    for j in range(p):
        sizes[:] = -1.0
        for k in range(p):
            size, place = abs(correlation[j, k]), most - 1
            if size > sizes[place] and k != j:
                while place and sizes[place - 1] < size:
                    sizes[place], best[place], place = sizes[place - 1], best[place - 1], place - 1
                sizes[place], best[place] = size, k
        first[total : total + 2 * most], second[total : total + most] = j, best
        total, end = total + most, total + 2 * most
        for neighbour in partners[starts[j] : starts[j + 1]]:
            for k in partners[starts[neighbour] : starts[neighbour + 1]]:
                if k != j and total < end:
                    second[total], total = k, total + 1
    return first[:total], second[:total]


@kernel
def _sweep(
    correlation: Array, first: Array, second: Array, rows: Array, bars: Array, latest: Array, upset: Array,
    starts: Array, blocks: Array, sizes: Array, members: Array, slopes: Array, inverses: Array, left: Array,
) -> None:  # fmt: skip
    """Decide each pair in turn. Every variable's regression on its `members` is kept up to date.

    That is its `slopes`, the variance that it has `left`, and the inverse of its members' correlation matrix.
    Most pairs are far below their bar, and are passed over by their `latest` score, unless an end is `upset`: it lost
    a strong neighbour in this sweep or the last.
    """
    along, places = np.empty((2, np.max(np.diff(starts)) + 1)), np.empty(2, np.int64)
    with_members = np.empty(along.shape[1])
    covariance, own, other, score = np.empty(2), np.empty(2), np.empty(2), np.empty(2)
    for pair in range(len(first)):
        if (latest[pair] + _DRIFT) ** 2 < bars[pair] and not (upset[first[pair]] or upset[second[pair]]):
            continue
        has_room = True
        for end in range(2):  # variable j and the other end k, given the other neighbours of j
            j, k = (first[pair], second[pair]) if end == 0 else (second[pair], first[pair])
            low, block, room, size, place = starts[j], blocks[j], starts[j + 1] - starts[j], sizes[j], -1
            for m in range(size):
                place = m if members[low + m] == k else place
            places[end], has_room = place, has_room and (place >= 0 or size < room)
            if place >= 0:
                other[end] = 1 / inverses[block + place * room + place]
                covariance[end] = slopes[low + place] * other[end]
                own[end] = left[j] + slopes[low + place] * covariance[end]
            else:
                shared, unexplained = correlation[j, k], correlation[k, k]
                for m in range(size):
                    with_members[m] = correlation[k, members[low + m]]
                for m in range(size):
                    value, row = 0.0, np.uint64(block + m * room)  # unsigned indices are quicker
                    for h in range(np.uint64(size)):
                        value += inverses[row + h] * with_members[h]
                    along[end, m] = value
                    shared -= slopes[low + m] * with_members[m]
                    unexplained -= value * with_members[m]
                covariance[end], own[end], other[end] = shared, left[j], max(unexplained, 1e-9)
            square = min(covariance[end] ** 2 / (max(own[end], 1e-9) * other[end]), 1 - 1e-9)
            freedom = max(rows[pair] - size + (place >= 0) - 2.5, 0.0)
            score[end] = np.sign(covariance[end]) * np.sqrt(-freedom * np.log1p(-square))
        # Both ends estimate one entry of the precision matrix. A hub's own regression tells less of it than a leaf's.
        a, b = max(other[0] / max(own[1], 1e-9), 1.0), max(other[1] / max(own[0], 1e-9), 1.0)
        size_now = abs(np.sqrt(a) * score[0] + np.sqrt(b) * score[1]) / np.sqrt(a + b + 2)
        wanted = has_room and size_now**2 > bars[pair]
        latest[pair] = np.inf if wanted else size_now
        if wanted == (places[0] >= 0):
            continue
        for end in range(2):
            j, k = (first[pair], second[pair]) if end == 0 else (second[pair], first[pair])
            room, size = starts[j + 1] - starts[j], sizes[j]
            inverse = inverses[blocks[j] : blocks[j + 1]].reshape((room, room))
            own_members, own_slopes = members[starts[j] : starts[j + 1]], slopes[starts[j] : starts[j + 1]]
            if wanted:
                _add(inverse, own_slopes, size, along[end], covariance[end] / other[end], other[end])
                own_members[size], sizes[j], left[j] = k, size + 1, own[end] - covariance[end] ** 2 / other[end]
            else:
                _drop(inverse, own_slopes, size, places[end])
                own_members[places[end]], sizes[j], left[j] = own_members[size - 1], size - 1, own[end]
                upset[j] = 2 if size_now > _STRONG else upset[j]
    upset -= upset > 0


@kernel
def _add(inverse: Array, slopes: Array, size: int, along: Array, slope: float, unexplained: float) -> None:
    """`along` is the new member's regression on the others, which leaves it the variance `unexplained`."""
    for m in range(size):
        slopes[m] -= slope * along[m]
        inverse[m, size] = inverse[size, m] = -along[m] / unexplained
        for h in range(size):
            inverse[m, h] += along[m] * along[h] / unexplained
    slopes[size], inverse[size, size] = slope, 1 / unexplained


@kernel
def _drop(inverse: Array, slopes: Array, size: int, place: int) -> None:
    """The last member takes the place of the one that leaves."""
    for m in range(size):
        if m != place:
            share = inverse[m, place] / inverse[place, place]
            slopes[m] -= share * slopes[place]
            for h in range(size):
                inverse[m, h] -= share * inverse[place, h] * (h != place)
    slopes[place] = slopes[size - 1]
    for m in range(size):
        inverse[place, m] = inverse[size - 1, m]
    for m in range(size):
        inverse[m, place] = inverse[m, size - 1]
