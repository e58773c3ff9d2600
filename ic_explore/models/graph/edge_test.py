"""Which pairs are edges? Each is tested on the rows that observed it, and against what shuffled tables give."""

import copy
import hashlib
import threading
from collections.abc import Hashable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from ic_explore._common.checks import CStepError
from ic_explore._common.compute import WORTH_THREADS, Array, mapped, stream
from ic_explore.chain.diagnostics import chance_above, error_of_mean
from ic_explore.chain.loop import Chain
from ic_explore.estimators.edge_weights import weighted_sizes
from ic_explore.estimators.graphs import GraphOptions
from ic_explore.estimators.own import OwnStep
from ic_explore.estimators.pairs import pair_ends
from ic_explore.estimators.shuffled import ShuffledNull, bulk_spread
from ic_explore.models.graph.model import GraphModel
from ic_explore.models.graph.state import GraphState

FELL_BACK = "own C-step failed on shuffled tables"
_CANDIDATES = 6  # for each variable; a pair that the chain ranks lower has no chance
_BULK_PAIRS, _BULK_STATES = 3000, 8
_FEEDBACK_ITERATIONS = 10
_MOST_REMEMBERED = 8
_remembered: dict[Hashable, tuple[threading.Lock, list[Array]]] = {}
_remembering = threading.Lock()
_SIDE_BY_SIDE = 300  # from this many variables, states and shuffles are worked on in threads


def candidates(scores: Array, p: int, edges: int) -> Array:
    """The pairs worth testing, in the order of their positions: the best by the chain's score, and none that is 0."""
    sizes, wanted = np.abs(scores), max(_CANDIDATES * p, min(2 * edges, 4 * _CANDIDATES * p))
    best = np.argpartition(-sizes, wanted)[:wanted] if wanted < len(sizes) else np.arange(len(sizes))
    return np.sort(best[sizes[best] > 0])


class PairMemory:
    """The scores of the pairs tested so far in each state, so that a playing chain tests only what is new."""

    def __init__(self) -> None:
        self._known: dict[int, tuple[GraphState, Array, Array]] = {}  # holding the state keeps its id its own

    def scores(self, model: GraphModel, states: Sequence[GraphState], pairs: Array) -> Array:
        """A row for each state and a column for each pair."""

        def row(state: GraphState) -> Array:
            _, known, scores = self._known.get(id(state), (state, pairs[:0], np.empty(0)))
            if len(new := np.setdiff1d(pairs, known, assume_unique=True)):
                known, scores = np.r_[known, new], np.r_[scores, model._shared_row_scores(state, new)]
                order = np.argsort(known, kind="stable")
                known, scores = known[order], scores[order]
                self._known[id(state)] = state, known, scores
            return scores[np.searchsorted(known, pairs)]

        rows = mapped(row, states, len(model.labels) >= _SIDE_BY_SIDE)
        self._known = {id(state): entry for state in states if (entry := self._known.get(id(state)))}
        return np.array(rows)

    def __reduce__(self) -> tuple[type, tuple[()]]:
        return PairMemory, ()  # ids mean nothing in a copy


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


def judge_pairs(
    model: GraphModel, states: Sequence[GraphState], mean_scores: Array, memory: Sequence[PairMemory]
) -> EdgeTest:
    p, latest = len(model.labels), states[-1]
    pairs = candidates(mean_scores, p, len(latest.edges))
    by_state = memory[0].scores(model, states, pairs)
    scores = by_state.mean(axis=0)
    everything = len(mean_scores)
    sample = np.sort(stream(0, "bulk").choice(everything, min(everything, _BULK_PAIRS), replace=False))
    bulk = memory[1].scores(model, states[:: max(1, len(states) // _BULK_STATES)], sample).mean(axis=0)
    spread = bulk_spread(bulk[(bulk != 0) & ~np.isin(sample, latest.edges)])
    shuffled = model._once("shuffled sizes", lambda: _shuffled_sizes(model))
    null = ShuffledNull(shuffled, _shuffles(p), everything - len(model.unseen), spread)
    sizes = weighted_sizes(scores, pairs, p)
    return EdgeTest(pairs, scores, error_of_mean(by_state), sizes, null.q_values(sizes), null)


def _shuffles(p: int) -> int:
    """Twenty can show a rate of 0.05. More are steadier, and small tables can afford them."""
    return int(np.clip(1000 // p, 20, 100))


def _shuffled_sizes(model: GraphModel) -> Array:
    """They depend on neither seed nor iteration, so the latest few are kept for a class that shares one table."""
    if isinstance(model.options.estimator, OwnStep) or type(model) is not GraphModel:
        return _searched(model)
    values = model.holes.known
    key = (
        values.shape,
        model.siblings.tobytes(),
        hashlib.sha256(values.tobytes()).digest(),
        model.options,
        model.options.c_step,
    )
    with _remembering:
        lock, known = _remembered[key] = _remembered.pop(key, (threading.Lock(), []))
        while len(_remembered) > _MOST_REMEMBERED:
            del _remembered[next(iter(_remembered))]
    with lock:
        if not known:
            known.append(_searched(model))
    return known[0]


def _searched(model: GraphModel) -> Array:
    try:
        sizes = _search_shuffled(model)
    except CStepError:  # a user's solver that suits the data may well fail on noise
        model._once(FELL_BACK, lambda: np.array(True))
        default = copy.copy(model)
        default.options = GraphOptions()
        sizes = _search_shuffled(default)
    return np.sort(np.concatenate(sizes))


def _search_shuffled(model: GraphModel) -> list[Array]:
    """The same search and test, on copies of the table with each column shuffled on its own, holes included."""
    p = len(model.labels)

    def one(number: int) -> Array:
        noise = model._with_columns_shuffled(stream(number, "shuffle"))
        chain: Chain[GraphState] = Chain.begin(noise, "random", number)
        # With few rows a false edge feeds on the cells that are drawn from it, and the null must too.
        while chain.iteration < _FEEDBACK_ITERATIONS and _share_drawn_from_edges(noise, chain.state) > 0.01:
            chain = chain.step().step()
        pairs = candidates(chain.state.scores, p, len(chain.state.edges))
        sizes = weighted_sizes(noise._shared_row_scores(chain.state, pairs), pairs, p)
        return sizes[sizes > 1]

    threads = p >= _SIDE_BY_SIDE and not isinstance(model.options.estimator, OwnStep) and p < WORTH_THREADS
    return mapped(one, range(_shuffles(p)), threads)


def _share_drawn_from_edges(model: GraphModel, state: GraphState) -> float:
    linked = np.unique(pair_ends(state.edges, len(model.labels)))
    return np.diff(model.holes.starts)[linked].sum() / model.holes.values.size


def weakest_findable(test: EdgeTest, q: float, rows: float) -> float:
    """The partial correlation that a lone edge needs, where a pair shares that many rows."""
    tail = max(special.ndtr(-test.null.bar(q)), 1e-300)
    freedom = max(rows - 2, 1)
    t = -special.stdtrit(freedom, tail)
    return float(t / np.hypot(t, np.sqrt(freedom))) if np.isfinite(t) else 1.0
