"""The test of a pair on the rows that observed both of its variables, so that no draw of the pair votes for itself."""

from collections.abc import Callable, Sequence

import numpy as np

from ic_explore._common.compute import Array, kernel
from ic_explore.estimators.discovery import normal_scores
from ic_explore.estimators.graph_step import Conditionals
from ic_explore.estimators.pairs import ROUNDING, pair_ends, standardised
from ic_explore.findings.settings import EDGES
from ic_explore.models.table.holes import DrawnCells, Holes

_BLOCK = 512


def shared_row_scores(
    holes: Holes,
    drawn: DrawnCells,
    graphs: Sequence[Conditionals],
    pairs: Array,
    corrections: tuple[Callable[[Array], Array], Array] | None = None,
    spent: int = 0,
    discrete: Array | bool = False,
) -> Array:
    """Each pair's partial correlation, as a score that is standard normal where there is no edge. A row for each graph.

    What is held fixed are the neighbours of whichever variable has fewer, with their own missing values as drawn. Where
    both have as many, the score is the mean of the two tests. `corrections` are what makes a table's rows independent,
    at the cost of `spent` degrees of freedom, and what it makes of the observed cells alone, which a pair is tested on.
    `discrete` marks the columns whose values may be tied.
    """
    correct, observed = corrections or (None, holes.known)
    tables = holes.test_tables(drawn) if correct is None else map(correct, holes.test_tables(drawn))
    held, *latent = (np.ascontiguousarray(standardised(table, ROUNDING)[0].T) for table in tables)
    columns = held if correct is None else np.ascontiguousarray(standardised(np.nan_to_num(observed), ROUNDING)[0].T)
    seen, kept = np.ascontiguousarray(~np.isnan(observed).T), 1 - spent / len(observed)
    skews = np.where(discrete, np.einsum("ji,ji,ji->j", columns, columns, columns) / len(observed), 0.0)
    scores = np.array([_scores(columns, held, seen, graph, pairs, kept, skews) for graph in graphs])
    # A yes or a no may itself be the cause, or only a sign of a latent one. An edge must stand whichever is held fixed.
    for other in latent:
        others = np.array([_scores(columns, other, seen, graph, pairs, kept, skews) for graph in graphs])
        scores = weaker_of_same_sign(scores, others)
    return scores


def weaker_of_same_sign(scores: Array, others: Array) -> Array:
    """0 where the two disagree in sign."""
    return np.clip(scores, np.minimum(others, 0), np.maximum(others, 0))


def _scores(
    columns: Array, held: Array, seen: Array, graph: Conditionals, pairs: Array, kept: float, skews: Array
) -> Array:
    first, second = pair_ends(pairs, len(columns))
    sizes = np.diff(graph.starts)
    forward, backward = np.flatnonzero(sizes[first] <= sizes[second]), np.flatnonzero(sizes[first] >= sizes[second])
    backward = backward[sizes[first[backward]] > 0]  # with nothing to hold fixed, the two are one test
    owners, others = np.r_[first[forward], second[backward]], np.r_[second[forward], first[backward]]
    starts, partners = np.array(graph.starts), np.array(graph.partners)
    partial, freedom, plain, rows = _correlations(columns, held, seen, owners, others, starts, partners)
    freedom, rows = np.maximum(freedom - (1 - kept) * rows, 1), np.maximum(kept * rows, 3)
    scores = _as_coincidences(normal_scores(partial, freedom), partial, freedom, skews[owners] * skews[others])
    # On few rows a search among many variables finds some to hold fixed that make any pair look linked.
    few = np.flatnonzero(rows < EDGES.rows_per_log_p * np.log(len(columns)))
    alone = normal_scores(plain[few], rows[few] - 2)
    scores[few] = weaker_of_same_sign(scores[few], alone)
    tested = np.r_[forward, backward]
    return np.bincount(tested, scores, len(pairs)) / np.bincount(tested, minlength=len(pairs))


def _as_coincidences(scores: Array, partial: Array, freedom: Array, skews: Array) -> Array:
    """One row in which two rare answers meet gives them a large correlation, and the t test takes that for certainty.

    Under permutation the correlation has the skewness `skews / sqrt(freedom)`. So it is read as a Poisson count with
    that skewness, by the signed root of its deviance, where that is the weaker evidence.
    """
    rare = np.flatnonzero(partial * skews > 1e-6)
    expected, excess = freedom[rare] / skews[rare] ** 2, partial[rare] * skews[rare]
    by_count = np.sqrt(2 * expected * ((1 + excess) * np.log1p(excess) - excess))
    # Near no skew this tends to r times the root of the rows, so the t test's gain over that is kept in part.
    gain = (np.abs(scores[rare] / partial[rare]) / np.sqrt(freedom[rare])) ** (1 / (1 + excess))
    scores[rare] = np.sign(partial[rare]) * np.minimum(by_count * gain, np.abs(scores[rare]))
    return scores


@kernel
def _correlations(
    columns: Array,
    held: Array,
    seen: Array,
    owners: Array,
    others: Array,
    starts: Array,
    partners: Array,
) -> Array:
    """For each pair, its partial correlation and degrees of freedom, then its plain correlation and rows."""
    n, most = columns.shape[1], np.max(np.diff(starts)) + 2
    found = np.zeros((4, len(owners)))
    found[1], found[3] = 1.0, 3.0  # for a pair with too few rows to test
    shared, order, sums = np.empty(_BLOCK), np.empty(most, np.int64), np.empty(most)
    masked, lower = np.empty((most, _BLOCK)), np.empty((most, most))
    for test in range(len(owners)):
        j, k, count, size = owners[test], others[test], 0, 0
        for i in range(n):
            count += seen[j, i] & seen[k, i]
        rows = float(count)
        if rows < 3:
            continue
        for neighbour in partners[starts[j] : starts[j + 1]]:
            if neighbour != k and size < rows - 4:  # the strongest come first
                order[size], size = neighbour, size + 1
        order[size], order[size + 1] = j, k
        sums[:], lower[: size + 2, : size + 2] = 0.0, 0.0
        for low in range(0, n, _BLOCK):  # the cross-products, from blocks of rows that stay in the cache
            first, second = seen[j, low : low + _BLOCK], seen[k, low : low + _BLOCK]
            for i in range(len(first)):
                shared[i] = first[i] & second[i]
            for a in range(size + 2):
                column = held[order[a], low : low + _BLOCK] if a < size else columns[order[a], low : low + _BLOCK]
                own, total = masked[a], 0.0
                for i in range(len(column)):
                    own[i] = column[i] * shared[i]
                    total += own[i]
                sums[a] += total
                for b in range(a + 1):
                    earlier, value = masked[b], 0.0
                    for i in range(len(column)):
                        value += own[i] * earlier[i]
                    lower[a, b] += value
        # Their Cholesky factor, once centred. Its last row holds what is left of k.
        for a in range(size + 2):
            for b in range(a + 1):
                value = lower[a, b] - sums[a] * sums[b] / rows
                for m in range(b):
                    value -= lower[a, m] * lower[b, m]
                lower[a, b] = np.sqrt(max(value, 0.0) + 1e-9 * rows) if a == b else value / lower[b, b]
        of_j, of_k = lower[size, : size + 1], lower[size + 1, : size + 2]
        found[0, test], found[1, test] = of_k[size] / np.hypot(of_k[size], of_k[size + 1]), rows - size - 2
        found[2, test] = np.sum(of_j * of_k[:-1]) / np.sqrt(np.sum(of_j * of_j) * np.sum(of_k * of_k))
        found[3, test] = rows
    return found
