"""A pair's partial correlation in several completed tables, and its variance given only what was observed."""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from ic_explore._common.compute import Array, kernel
from ic_explore.estimators.pairs import ROUNDING, pair_ends, standardised

_MOST_SCORES, _FEWEST_ROWS = 4_000_000, 300  # pairs times rows, that the information is judged from
_TINY_RIDGE = 1e-9


class HeldFixed(NamedTuple):
    """For pair k, the variables `members[starts[k] : starts[k + 1]]`."""

    starts: Array
    members: Array


class Weights(NamedTuple):
    """On the scale of Fisher's z."""

    z: Array
    variance: Array


class RowScores(NamedTuple):
    """A row's score for a partial correlation r is (product - r * square) / (1 - r**2), of the pair's two residuals."""

    r: Array
    product: Array  # pairs by rows, averaged over the completed tables
    square: Array
    lost: Array  # the variance of a row's score from table to table
    freedom: Array


class Draws(NamedTuple):
    """Completed tables, and what they were drawn from."""

    tables: Iterable[Array]
    rows: int  # how many independent ones a table is worth
    graph: Array  # the usual edges of the graphs that drew them
    modelled: Array  # for each pair, the share of those graphs that had it
    observed: Array | None = None  # where there is a single drawn table: the share of rows that observed each pair


def neighbours_of(pairs: Array, graph: Array, p: int, most: int, ends: Sequence[int] = (0, 1)) -> HeldFixed:
    """Of both ends, or of one. `graph` has the strongest edges first, and the weakest are left out beyond `most`."""
    links: list[list[tuple[int, int]]] = [[] for _ in range(p)]
    for rank, (j, k) in enumerate(zip(*(end.tolist() for end in pair_ends(graph, p)))):
        links[j].append((rank, k))
        links[k].append((rank, j))
    sets = []
    for pair in zip(*(end.tolist() for end in pair_ends(pairs, p))):
        near = sorted(link for end in ends for link in links[pair[end]])
        sets.append(list(dict.fromkeys(other for _, other in near if other not in pair))[:most])
    members = np.array([other for own in sets for other in own], np.int64)
    return HeldFixed(np.cumsum([0, *map(len, sets)]), members)


def pooled_weights(draws: Draws, pairs: Array, held: HeldFixed | None) -> tuple[Weights, RowScores]:
    """Without `held`, all other variables are held fixed. docs/methods-networks.md explains the variance.

    A row's score for the pair changes from draw to draw by as much as its information is missing (Louis 1982). Draws
    from a graph that lacks the pair pull it towards zero by that share, which is undone.
    """
    estimates, total, squares, parts = [], np.zeros((len(pairs), 1)), np.zeros(len(pairs)), np.zeros((2, 1, 1))
    for table in draws.tables:
        x = standardised(table, ROUNDING)[0]
        step = -(-len(x) // max(_MOST_SCORES // max(len(pairs), 1), _FEWEST_ROWS))
        ends = pair_ends(pairs, x.shape[1])
        r, own, left = _given_all(x, *ends, step) if held is None else _given(x.T.copy(), *ends, *held, step)
        scores, parts = (own[0] - r[:, None] * own[1]) / (1 - r[:, None] ** 2).clip(min=1e-12), parts + own
        estimates.append(np.arctanh(r.clip(-1 + 1e-9, 1 - 1e-9)))
        total, squares = total + scores, squares + (scores**2).mean(axis=1)
    m, z, complete = len(estimates), np.array(estimates), squares / len(estimates) + 1e-12
    spent = np.full(len(pairs), x.shape[1] - 2) if held is None else np.diff(held.starts)
    freedom = np.maximum(draws.rows - spent - 3, 1)
    sampling = np.maximum(complete, 1) / freedom  # scores have mean square 1 in normal rows, and more in heavy tails
    by_row = RowScores(np.tanh(z).mean(axis=0), parts[0] / m, parts[1] / m, np.zeros(len(pairs)), freedom + 2)
    if m == 1:
        seen = 1 if draws.observed is None else draws.observed.clip(0.05, 1)
        return Weights(z[0], sampling / seen), by_row._replace(freedom=by_row.freedom * seen)
    lasting = ((total**2).mean(axis=1) - squares) / (m * (m - 1))  # the mean product of a row's scores in two draws
    known = (lasting / complete).clip(0.05, 1)
    in_the_graph = _variance_in_the_graph(x[::step], pairs, draws.graph, left * draws.rows / freedom)
    sparse = 1 - draws.modelled * (1 - in_the_graph)
    wandering = z.var(axis=0, ddof=1) / m * (2 - known) / known  # of the mean of a chain
    undone = (1 - (1 - known) * draws.modelled) / known
    variance = sampling * (known + (1 - known**2) * sparse / known) + wandering
    return Weights(z.mean(axis=0) * undone, variance), by_row._replace(lost=(complete - lasting).clip(min=0))


def score_statistics(groups: Sequence[RowScores], in_graphs: Array) -> Array:
    """Rao's test of one partial correlation in all groups, with the variance that the rows' own scores show.

    That is the variance under a permutation of the rows, so heavy tails and a wrong imputation model do not shrink it.
    Draws echo the graph that they came from, whose partial correlations are `in_graphs`, and the echo is taken out.
    """
    sizes = np.array([group.freedom for group in groups])

    def common(values: Any) -> Array:
        return np.average(values, axis=0, weights=sizes)

    r = common([group.r for group in groups])
    means = np.array([g.r - r - g.lost * (own - common(in_graphs)) for g, own in zip(groups, in_graphs)])
    between = (means - common(means)) ** 2
    within = [(group.product - r[:, None] * group.square).var(axis=1) for group in groups]
    return (sizes * between).sum(axis=0) / common(within + between).clip(min=1e-300)


def _variance_in_the_graph(x: Array, pairs: Array, graph: Array, left: Array) -> Array:
    """Of a sparse graph's own estimate of each pair, over that of ours. A hub's followers need not be held fixed.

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
    return r, np.array([u * v, (u**2 + v**2) / 2]) / room, 1 / size[[first, second]] ** 2 / room.T


@kernel
def _given(
    columns: Array, first: Array, second: Array, starts: Array, members: Array, step: int
) -> tuple[Array, Array, Array]:
    """Each pair's partial correlation, its scores' parts in every `step`th row, and each end's residual variance."""
    n = columns.shape[1]
    found, scores = np.zeros(len(first)), np.zeros((2, len(first), -(-n // step)))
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
        u, v = left[size, ::step], left[size + 1, ::step]
        scores[0, pair], scores[1, pair] = u * v, (u * u + v * v) / 2
    return found, scores, variances
