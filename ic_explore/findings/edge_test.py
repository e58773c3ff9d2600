"""Which pairs are edges? Each is tested on the rows that observed it, weighted, and set against shuffled tables."""

import copy
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import singledispatch
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from scipy import sparse, special

from ic_explore._common.checks import CStepError
from ic_explore._common.compute import WORTH_THREADS, Array, mapped, stream
from ic_explore.chain.diagnostics import chance_above, error_of_mean
from ic_explore.chain.history import History
from ic_explore.chain.loop import Chain
from ic_explore.estimators.discovery import discoveries, p_value_of, q_values, score_of
from ic_explore.estimators.graph_step import Conditionals
from ic_explore.estimators.graphs import GraphOptions
from ic_explore.estimators.own import OwnStep
from ic_explore.estimators.pairs import pair_ends
from ic_explore.findings.conditioning import corrector, rival_graphs, searched_graph, tested_scores
from ic_explore.findings.settings import EDGES
from ic_explore.models.graph.model import GraphModel
from ic_explore.models.table.corrections.hidden import hidden_count
from ic_explore.models.table.prepared import GraphState

FELL_BACK = "own C-step failed on shuffled tables"
_SIDE_BY_SIDE = 300  # from this many variables, states and shuffles are worked on in threads


Moment = tuple[int, int]  # a state's chain and iteration


class _Tested(NamedTuple):
    """The pairs that were tested in one state so far."""

    found: Conditionals
    rivals: list[Conditionals]
    pairs: Array
    scores: Array


@dataclass(frozen=True)
class ShuffledNull:
    sizes: Array  # of the scores from all the shuffles, smallest first
    shuffles: int
    tests: int = 0  # in theory each gives a normal score; 0 leaves theory out
    spread: float = 1.0  # of those normal scores

    def expected_above(self, sizes: Array) -> Array:
        """How many scores of at least these sizes chance gives in one table."""
        counted = len(self.sizes) - np.searchsorted(self.sizes, sizes) + 1.0  # the table itself may be one more
        # Past the largest shuffled score the count fades, at the rate seen among the largest and no faster than normal.
        top = self.sizes[-self.shuffles - 1 :] if len(self.sizes) else np.zeros(1)
        fade = max((top - top[0]).sum() / max(len(top) - 1, 1), 1 / max(top[-1], 1))
        counted *= np.exp(-(sizes - top[-1]).clip(min=0) / fade)
        return np.maximum(counted / self.shuffles, self.tests * p_value_of(sizes / self.spread))

    def q_values(self, scores: Array) -> Array:
        return q_values(np.abs(scores), self.expected_above)

    def bar(self, q: float, findings: int = 1) -> float:
        """The size that a score needs to be one of that many findings."""
        grid = np.arange(0, 40, 0.01)
        return float(grid[min((self.expected_above(grid) > q * max(findings, 1)).sum(), len(grid) - 1)])


@dataclass(frozen=True)
class EdgeTest:
    pairs: Array
    scores: Array  # on the shared rows, averaged over the kept iterations
    errors: Array  # of those averages
    sizes: Array  # of the scores, weighted
    q_values: Array
    null: ShuffledNull

    def agreement(self, q: float) -> float:
        """The share of all edges, found here or with another seed, that both runs would be expected to have."""
        found = self.q_values <= q
        again = chance_above(self.sizes, self.errors, self.null.bar(q, int(found.sum())))
        return float((again[found].sum() + 1) / (found.sum() + again[~found].sum() + 1))


def edge_test(history: History[GraphState], moments: Sequence[Moment], mean_scores: Array) -> EdgeTest:
    model, everything = history.model, len(mean_scores)
    p, edges = len(model.table.labels), history.chains[moments[-1][0]].history[moments[-1][1]].edges
    # Where the bulk of the scores is far from chance, an empirical null keeps few, and those are not the direct links.
    lenient = discoveries(mean_scores, 0.05, "theoretical")[0] if model.options.chosen_null == "empirical" else edges
    pairs = _candidates(mean_scores, p, len(lenient))
    by_state = _by_state(history, "candidates", moments, pairs)
    sample = np.sort(stream(0, "bulk").choice(everything, min(everything, EDGES.bulk_pairs), replace=False))
    bulk = _by_state(history, "bulk", moments[:: max(1, len(moments) // EDGES.bulk_states)], sample).mean(axis=0)
    spread = _bulk_spread(bulk[(bulk != 0) & ~np.isin(sample, edges)])
    shuffled = history.fact("shuffled sizes", lambda: _shuffled_sizes(history))
    null = ShuffledNull(shuffled, _shuffles(p), everything - len(model.table.unseen), spread)
    sizes = _weighted_sizes(scores := by_state.mean(axis=0), pairs, p)
    return EdgeTest(pairs, scores, error_of_mean(by_state, EDGES.slow_wandering), sizes, null.q_values(sizes), null)


def _candidates(scores: Array, p: int, edges: int) -> Array:
    """The pairs worth testing, in the order of their positions: the best by the chain's score, and none that is 0."""
    wanted, step = int(np.clip(2 * edges, EDGES.candidates * p, EDGES.most_candidates * p)), 1 + len(scores) // 200_000
    # Of many pairs, a sample gives a bar that a few times as many pass as are wanted.
    bar = np.quantile(np.abs(scores[::step]), max(1 - 3 * wanted / len(scores), 0)) if step > 1 else 0
    passed = np.flatnonzero((scores > bar) | (scores < -bar))
    passed = passed if len(passed) >= wanted else np.flatnonzero(scores)
    return (
        np.sort(passed[np.argpartition(-np.abs(scores[passed]), wanted)[:wanted]]) if wanted < len(passed) else passed
    )


def _observed_cells(history: History[GraphState]) -> Array | None:
    """Corrected, if every state corrects them alike."""
    table = history.model.table
    if not table.acting(history.latest) or hidden_count(history.latest):
        return None
    return history.fact("corrected cells", lambda: corrector(table, history.latest)(table.holes.known))


def _by_state(
    history: History[GraphState], which: str, moments: Sequence[Moment], pairs: Array, rivals: int = 0
) -> Array:
    """A column of scores for each pair, and a row for each state or for each of its rival graphs.

    A playing chain tests only the states and pairs that are new.
    """
    earlier, graphs = history.running.get(which, {}), history.running.get("graphs", {})
    model, observed = history.model, _observed_cells(history)

    def tested(moment: Moment) -> _Tested:
        state, own = history.chains[moment[0]].history[moment[1]], earlier.get(moment)
        found = graphs[moment] if moment in graphs else searched_graph(model, state)
        if own is None or len(own.rivals) < rivals:
            rng = stream(history.seed, f"rivals {moment}")
            drawn = rival_graphs(model, state, found, rivals, rng) if rivals else []
            own = _Tested(found, drawn, pairs[:0], np.empty((max(rivals, 1), 0)))
        if len(new := np.setdiff1d(pairs, own.pairs, assume_unique=True)):
            scores = np.hstack([own.scores, tested_scores(model, state, found, new, own.rivals, observed)])
            order = np.argsort(known := np.r_[own.pairs, new], kind="stable")
            own = own._replace(pairs=known[order], scores=scores[:, order])
        return own

    n, p = model.table.holes.values.shape
    results = dict(zip(moments, mapped(tested, moments, p >= _SIDE_BY_SIDE or n > EDGES.shuffled_rows)))
    history.running[which] = results
    history.running["graphs"] = graphs | {moment: own.found for moment, own in results.items()}
    return np.vstack([own.scores[: rivals or 1, np.searchsorted(own.pairs, pairs)] for own in results.values()])


def rival_p_values(history: History[GraphState], moments: Sequence[Moment], pairs: Array, signs: Array) -> Array:
    """Each pair's two-sided p-value, averaged over rival graphs and doubled, which makes it valid (Meng 1994).

    The search for a conditioning set may take a stand-in for a variable's true neighbour, and the pair then looks
    linked in every iteration. Some of the rivals have the true neighbour.
    """
    if not len(pairs):
        return np.empty(0)
    chains = 1 + moments[-1][0]
    step = 2 ** int(np.log2(max(len(moments) // EDGES.rival_states, 1)))  # so that a longer chain keeps its states
    chosen = [moment for moment in moments if moment[1] % max(step // chains, 1) == 0][:: min(step, chains)]
    # A chain that has only begun to average gives each state its usual share, so that a playing frame stays quick.
    is_growing = moments[-1][1] > 0 and history.model.moves(history.latest)
    states = max(len(chosen), EDGES.rival_states * is_growing)
    scores = _by_state(history, "rivals", chosen, pairs, -(-EDGES.rival_graphs // states))
    return (4 * special.ndtr(-signs * scores).mean(axis=0)).clip(max=1)


def _weighted_sizes(scores: Array, pairs: Array, p: int) -> Array:
    """The size of each score after its p-value is divided by its weight."""
    return score_of(p_value_of(scores) / edge_weights(scores, pairs, p))


def edge_weights(scores: Array, pairs: Array, p: int) -> Array:
    """Spend the error rate where the rest of the graph has its edges (Genovese, Roeder and Wasserman 2006).

    The weights average 1, and a pair's own result is left out of its weight. In noise they are all about 1.
    """
    everything = p * (p - 1) // 2
    linked = q_values(np.abs(scores), lambda sizes: everything * p_value_of(sizes)) <= EDGES.first_look
    if not linked.any():
        return np.ones(len(pairs))
    first, second = pair_ends(pairs, p)
    degrees = np.bincount(np.r_[first[linked], second[linked]], minlength=p)

    # Hubs: if degrees vary more than Poisson counts would, a variable with many other edges is likelier to have this.
    excess = degrees.var() - degrees.mean()
    prior = degrees.mean() ** 2 / max(excess, 1e-9)
    activity = (prior + degrees) / (prior + degrees.mean())
    own = linked / (prior + degrees.mean())
    weights = (activity[first] - own) * (activity[second] - own)

    # Triangles: pairs with a common neighbour are linked more often than the others in some graphs, and less in some.
    links = sparse.csr_array((np.ones(linked.sum()), (first[linked], second[linked])), (p, p))
    two_steps = sparse.triu((links + links.T) @ (links + links.T), 1).tocoo()
    near = np.isin(first * p + second, two_steps.row.astype(np.int64) * p + two_steps.col)
    share = min((activity[two_steps.row] * activity[two_steps.col]).sum() / everything, 1.0)
    found = np.where(near, linked[near].sum(), linked[~near].sum()) - linked
    expected = np.where(near, share, 1 - share) * (linked.sum() - linked)
    return weights * (found + EDGES.prior_edges) / (expected + EDGES.prior_edges)


def _bulk_spread(scores: Array) -> float:
    """How much wider than a standard normal the scores of unlinked pairs are, beyond the error of measuring that.

    Where a graph has edges too weak to find, the pairs around them are a little correlated too, and theory is too kind.
    """
    if len(scores) < max(EDGES.fewest_for_a_bulk, 2):
        return 1.0
    # Large scores may be findings, so they get little weight. For a normal, precisions then simply add.
    weights = np.exp(-(scores**2) / (2 * EDGES.bulk_variance)) + 1e-300
    variance = np.average(scores**2, weights=weights)
    variance -= np.linalg.norm(weights * (scores**2 - variance)) / weights.sum()
    return float(np.sqrt(1 / np.clip(1 / max(variance, 1e-9) - 1 / EDGES.bulk_variance, 1e-3, 1)))


def _shuffles(p: int) -> int:
    wanted = np.clip(EDGES.shuffled_columns // p, EDGES.shuffles, 5 * EDGES.shuffles)
    return int(np.clip(2 * EDGES.shuffled_pairs // p**2, EDGES.shuffles // 5, wanted))


@singledispatch
def shuffler(model: GraphModel) -> Callable[[Generator], GraphModel]:
    """What makes a plain model of the corrected table with each column shuffled by itself, so that no link is left."""
    table = corrector(model.table, model.table.first_corrections())(
        model.table.holes.known
    )  # scores, so that no latent value is drawn

    design, step = model.table.design, -(-len(table) // EDGES.shuffled_rows)
    in_time = design is not None and design.times is not None
    table = table[: EDGES.shuffled_rows] if in_time else table[::step]

    def shuffled(rng: Generator) -> GraphModel:
        values = (
            _in_stretches(table, design.gaps[: len(table)], rng) if design and in_time else rng.permuted(table, axis=0)
        )
        return model.with_table(model.table.of_independent(values))

    return shuffled


def _in_stretches(table: Array, gaps: Array, rng: Generator) -> Array:
    """A time course is shuffled in stretches, so that chance has whatever autocorrelation the correction has left in
    it."""
    (n, p), starts = table.shape, np.isinf(gaps)
    place = np.arange(n) - np.flatnonzero(starts)[np.cumsum(starts) - 1]  # within its series
    stretch = np.cumsum(place % round(np.sqrt(n) / 2) == 0) - 1
    order = np.argsort(rng.random((stretch[-1] + 1, p))[stretch], axis=0, kind="stable")
    order = np.take_along_axis(order, (np.arange(n)[:, None] + rng.integers(n, size=p)) % n, axis=0)
    return np.take_along_axis(table, order, axis=0)


def _shuffled_sizes(history: History[GraphState]) -> Array:
    try:
        sizes = _search_shuffled(history.model)
    except CStepError:  # a user's solver that suits the data may well fail on noise
        history.of_data[FELL_BACK] = np.array(True)
        default = copy.copy(history.model)
        default.options = GraphOptions()
        sizes = _search_shuffled(default)
    return np.sort(np.concatenate(sizes))


def _search_shuffled(model: GraphModel) -> list[Array]:
    """The same search and test, on copies of the table with each column shuffled on its own, missing values
    included."""
    p, shuffled = len(model.table.labels), shuffler(model)

    def one(number: int) -> Array:
        noise = shuffled(stream(number, "shuffle"))
        state: GraphState = Chain.begin(noise, "random", number).state
        pairs = _candidates(state.scores, p, len(state.edges))
        sizes = _weighted_sizes(tested_scores(noise, state, searched_graph(noise, state), pairs)[0], pairs, p)
        return sizes[sizes > 1]

    threads = p >= _SIDE_BY_SIDE and not isinstance(model.options.estimator, OwnStep) and p < WORTH_THREADS
    return mapped(one, range(_shuffles(p)), threads)
