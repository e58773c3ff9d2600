"""A pair's partial correlation in several completed tables, and its variance given only what was observed."""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from ic_explore._common.compute import Array, kernel
from ic_explore.estimators.pairs import ROUNDING, pair_ends, standardised

_MOST_SCORES, _FEWEST_ROWS = 2_000_000, 300  # pairs times rows, that the information is judged from
_TINY_RIDGE, _SCORES = 1e-9, 5


class HeldFixed(NamedTuple):
    """For pair k, the variables `members[starts[k] : starts[k + 1]]`."""

    starts: Array
    members: Array


class Weights(NamedTuple):
    """Partial correlations and their variances, on the scale of Fisher's z."""

    z: Array
    variance: Array


class RowScores(NamedTuple):
    """A row's score for a partial correlation r is (product - r * square) / (1 - r**2), of the pair's two residuals."""

    r: Array
    product: Array  # pairs by rows, averaged over the completed tables
    square: Array
    lost: Array  # the variance of a row's score from table to table
    freedom: Array
    inflation: Array  # of the variance of r, by the doubt about the pair's means and variances


class Draws(NamedTuple):
    """Completed tables, and what they were drawn from."""

    tables: Iterable[Array]
    rows: int  # how many independent ones a table is worth
    graph: Array  # the usual edges of the graphs that drew them
    modelled: Array  # for each pair, the share of those graphs that had it
    observed: Array | None = None  # where there is a single drawn table: the share of rows that observed each pair
    cost: float = 1.0  # times the variance, for weights that were judged from the rows themselves


def neighbours_of(pairs: Array, graph: Array, p: int, most: int, ends: Sequence[int] = (0, 1)) -> HeldFixed:
    """The neighbours of each pair's two ends, or of one.

    `graph` has the strongest edges first, and the weakest are left out beyond `most`.
    """
    links, both = np.column_stack(pair_ends(graph, p)), np.column_stack(pair_ends(pairs, p))
    order = np.argsort(links.ravel(), kind="stable")  # each variable's links, by rank
    starts = np.searchsorted(links.ravel()[order], np.arange(p + 1))
    sizes = np.diff(starts).clip(max=most + 1)[wanted := both[:, list(ends)].ravel()]
    own = np.repeat(np.arange(len(wanted)) // len(ends), sizes)
    link = order[np.arange(sizes.sum()) + np.repeat(starts[wanted] - sizes.cumsum() + sizes, sizes)]
    by_rank = np.lexsort((link, own))
    own, other = own[by_rank], links.ravel()[link[by_rank] ^ 1]
    first = np.sort(np.unique(own * p + other, return_index=True)[1])
    first = first[(other[first, None] != both[own[first]]).all(axis=1)]
    first = first[np.arange(len(first)) - np.searchsorted(own[first], own[first]) < most]
    return HeldFixed(np.searchsorted(own[first], np.arange(len(pairs) + 1)), other[first])


def pooled_weights(draws: Draws, pairs: Array, held: HeldFixed | None) -> tuple[Weights, RowScores]:
    """The partial correlation of each pair, pooled over the draws.

    Without `held`, all other variables are held fixed. docs/methods-networks.md explains the variance.

    A row's scores for the pair change from draw to draw by as much as their information is missing (Louis 1982). Draws
    from a graph that lacks the pair pull it towards zero by that share, which is undone.
    """
    estimates, sums, products = list[Array](), np.empty((0, 0, 0)), np.zeros((len(pairs), _SCORES, _SCORES))
    for table in draws.tables:
        x = standardised(table, ROUNDING)[0]
        step = -(-len(x) // max(_MOST_SCORES // max(len(pairs), 1), _FEWEST_ROWS))
        ends = pair_ends(pairs, x.shape[1])
        r, residuals, left = _given_all(x, *ends, step) if held is None else _given(x.T.copy(), *ends, *held, step)
        sums = sums if estimates else np.zeros((len(pairs), _SCORES, residuals.shape[2]))
        _add_scores(residuals, r := r.clip(-1 + 1e-9, 1 - 1e-9), sums, products)
        estimates.append(np.arctanh(r))
    m, z, rows = len(estimates), np.array(estimates), sums.shape[2]
    spent = np.full(len(pairs), x.shape[1] - 2) if held is None else np.diff(held.starts)
    freedom, r = np.maximum(draws.rows - spent - 3, 1), np.tanh(z).mean(axis=0)
    square = 1 + (sums[:, 3] + r[:, None] * sums[:, 0]) / m
    product = (1 - r[:, None] ** 2) * sums[:, 0] / m + r[:, None] * square
    complete = products[:, 0, 0] / (m * rows)  # 1 in normal rows, and more in heavy tails
    if m == 1:
        seen = 1 if draws.observed is None else draws.observed.clip(0.05, 1)
        by_row = RowScores(r, product, square, np.zeros(len(pairs)), (freedom + 2) * seen, np.ones(len(pairs)))
        return Weights(z[0], draws.cost * np.maximum(complete, 1) / freedom / seen), by_row
    lost = (products - sums @ sums.transpose(0, 2, 1) / m) / ((m - 1) * rows)
    alone, (shares, axes) = (1 - lost[:, 0, 0]).clip(0.05, 1), np.linalg.eigh(lost)
    # Where one end is missing for high values of the other, the means and variances are in doubt too.
    known = 1 / (axes[:, 0] ** 2 / (1 - shares).clip(0.05, 1)).sum(axis=1)
    sampling = draws.cost * np.maximum((complete - lost[:, 0, 0]) / alone, 1) / freedom
    in_the_graph = _variance_in_the_graph(x[::step], pairs, draws.graph, left * draws.rows / freedom)
    sparse = 1 - draws.modelled * (1 - in_the_graph)
    wandering = z.var(axis=0, ddof=1) / m * (2 - known) / known  # of the mean of a chain
    undone = (1 - (1 - alone) * draws.modelled) / alone
    variance = sampling * (known + (1 - known**2) * sparse / known) + wandering
    by_row = RowScores(r, product, square, lost[:, 0, 0], freedom + 2, np.maximum(alone / known, 1))
    return Weights(z.mean(axis=0) * undone, variance), by_row


@kernel
def _add_scores(residuals: Array, r: Array, sums: Array, products: Array) -> None:
    """Each row's scores for a pair's z, its two means and its two variances. In normal rows they are orthonormal."""
    scores = np.empty((_SCORES, residuals.shape[2]))
    for pair in range(len(r)):
        own, room = r[pair], 1 - r[pair] ** 2
        along, across, apart = 1 / np.sqrt(2 + 2 * own), 1 / np.sqrt(2 - 2 * own), 0.5 / np.sqrt(room)
        for i in range(scores.shape[1]):
            u, v = residuals[0, pair, i], residuals[1, pair, i]
            square = (u * u + v * v) / 2
            scores[0, i] = (u * v - own * square) / room
            scores[1, i], scores[2, i] = (u + v) * along, (u - v) * across
            scores[3, i], scores[4, i] = square - 1 - own * scores[0, i], (u * u - v * v) * apart
        for a in range(_SCORES):
            for i in range(scores.shape[1]):
                sums[pair, a, i] += scores[a, i]
            for b in range(a + 1):
                total = 0.0
                for i in range(scores.shape[1]):
                    total += scores[a, i] * scores[b, i]
                products[pair, a, b] += total
                products[pair, b, a] = products[pair, a, b]


def score_statistics(groups: Sequence[RowScores], in_graphs: Array) -> Array:
    """Rao's test of one partial correlation in all groups, with the variance that the rows' own scores show.

    That is the variance under a permutation of the rows, so heavy tails and a wrong imputation model do not shrink it.
    Draws echo the graph that they came from, whose partial correlations are `in_graphs`, and the echo is taken out.
    """
    sizes = np.array([group.freedom for group in groups])

    def common(values: Any) -> Array:
        return np.average(values, axis=0, weights=sizes)

    information = sizes * np.array([(1 - group.lost).clip(min=0.05) / group.inflation for group in groups])
    r, usual = (np.average(own, axis=0, weights=information) for own in ([group.r for group in groups], in_graphs))
    means = np.array([(g.r - r - g.lost * (own - usual)) / g.inflation for g, own in zip(groups, in_graphs)])
    between = (means - common(means)) ** 2
    within = [(group.product - r[:, None] * group.square).var(axis=1) / group.inflation for group in groups]
    return (sizes * between).sum(axis=0) / common(within + between).clip(min=1e-300)


def _variance_in_the_graph(x: Array, pairs: Array, graph: Array, left: Array) -> Array:
    """The variance of a sparse graph's own estimate of each pair, divided by that of ours.

    A hub's followers need not be held fixed.

    `left` is the variance that each end has left in our estimate.
    """
    (n, p), columns, gains = x.shape, standardised(x, ROUNDING)[0].T.copy(), []
    for end in (0, 1):
        held = neighbours_of(pairs, graph, p, n // 3, [1 - end])
        own = _given(columns, *pair_ends(pairs, p), *held, n)[2][end] * n / np.maximum(n - np.diff(held.starts) - 3, 1)
        gains.append((own / left[end].clip(min=1e-12)).clip(min=1))
    return 1 / (gains[0] + gains[1] - 1)


def _given_all(x: Array, first: Array, second: Array, step: int) -> tuple[Array, Array, Array]:
    precision = np.linalg.inv(x.T @ x / len(x) + _TINY_RIDGE * np.eye(x.shape[1]))
    size = np.sqrt(np.diag(precision))
    r, left = -precision[first, second] / size[first] / size[second], (x[::step] @ precision / size).T
    # What is left of each end given all but the pair, from what is left of it given all.
    u, v = (left[a] + r[:, None] * left[b] for a, b in ((first, second), (second, first)))
    room = (1 - r[:, None] ** 2).clip(min=1e-12)
    return r, np.array([u, v]) / np.sqrt(room), 1 / size[[first, second]] ** 2 / room.T


@kernel
def _given(
    columns: Array, first: Array, second: Array, starts: Array, members: Array, step: int
) -> tuple[Array, Array, Array]:
    """Each pair's partial correlation, its ends' standardised residuals in every `step`th row, and their variances."""
    n = columns.shape[1]
    found, residuals = np.zeros(len(first)), np.zeros((2, len(first), -(-n // step)))
    variances = np.zeros((2, len(first)))
    for pair in range(len(first)):
        size = starts[pair + 1] - starts[pair]
        left = np.empty((size + 2, n))
        for a in range(size + 2):  # Gram-Schmidt
            own = left[a]
            own[:] = columns[members[starts[pair] + a] if a < size else first[pair] if a == size else second[pair]]
            for b in range(min(a, size)):
                earlier, slope = left[b], 0.0
                for i in range(n):
                    slope += own[i] * earlier[i]
                slope /= n
                for i in range(n):
                    own[i] -= slope * earlier[i]
            square = 0.0
            for i in range(n):
                square += own[i] * own[i]
            if a >= size:
                variances[a - size, pair] = square / n
            own *= 1 / np.sqrt(square / n) if square > _TINY_RIDGE * n else 0.0
        found[pair] = np.sum(left[size] * left[size + 1]) / n
        residuals[0, pair], residuals[1, pair] = left[size, ::step], left[size + 1, ::step]
    return found, residuals, variances
