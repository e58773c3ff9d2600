"""The averaged scores of a chain of graphs, the edges that they make, and whether another seed would agree."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from ic_explore._common.checks import check_edge_count
from ic_explore._common.compute import Array, kernel
from ic_explore.chain.diagnostics import Diagnostics, Findings, diagnose, diagnose_without_draws
from ic_explore.chain.history import History, remembered
from ic_explore.data.rules import Whole, active
from ic_explore.estimators.discovery import discoveries
from ic_explore.estimators.pairs import pair_ends
from ic_explore.findings.closure import beyond_closure
from ic_explore.findings.edge_test import EdgeTest, Moment, edge_test, rival_p_values
from ic_explore.findings.settings import EDGES
from ic_explore.models.graph.model import EDGE_COUNT
from ic_explore.models.table.prepared import GraphState


class _Tally(NamedTuple):
    """The sum of the scores over some iterations of every chain."""

    iterations: range
    total: Array


def averaged(history: History[GraphState]) -> range:
    """The kept iterations; or the first alone, if nothing is drawn and so all are alike."""
    return history.kept if history.model.moves(history.latest) else range(1)


def summed_scores(history: History[GraphState]) -> Array:
    """The sum is exact, so it does not depend on how the run was driven, and a longer burn-in can be taken off it."""
    kept, tally, p = averaged(history), history.running.get("tally"), len(history.model.table.labels)
    known = range(0) if tally is None else tally.iterations
    changes = sorted(set(known) ^ set(kept))
    if tally is None or known.stop > kept.stop or len(changes) > len(kept):
        known, changes, total = range(0), list(kept), np.zeros(p * (p - 1) // 2)
    else:
        total = tally.total
    for t in changes:
        for chain in history.chains:
            state = chain.state if t == chain.iteration and not chain.halfway else chain.history[t]
            # Into a new array, as copies of a run share a tally.
            total = _added(total, history.model.scores(state), -1.0 if t in known else 1.0, np.empty(len(total)))
    history.running["tally"] = _Tally(kept, total)
    return total


@kernel
def _added(total: Array, scores: Array, sign: float, out: Array) -> Array:
    """Multiples of 2^-32 add up without rounding."""
    for k in range(len(total)):
        out[k] = total[k] + sign * np.floor(scores[k] * 2.0**32 + 0.5) * 2.0**-32
    return out


def mean_scores(history: History[GraphState]) -> Array:
    return summed_scores(history) / (len(averaged(history)) * len(history.chains))


def _moments(history: History[GraphState]) -> list[Moment]:
    chains = range(len(history.chains) if history.model.moves(history.latest) else 1)
    return [(k, t) for t in averaged(history) for k in chains]


@remembered
def tested_pairs(history: History[GraphState]) -> EdgeTest:
    return edge_test(history, _moments(history), mean_scores(history))


@remembered
def edge_positions(history: History[GraphState], q: float, adjusted: bool) -> tuple[Array, Array]:
    """The edges as positions in the upper triangle, strongest first, and their q-values."""
    options = history.model.options
    if adjusted:
        test = tested_pairs(history)
        passed = test.q_values <= q
        if history.shift:  # the shared rows hold no shifted value, so the completed tables must agree too
            passed &= np.isin(test.pairs, edge_positions(history, q, False)[0])
        doubts = rival_p_values(history, _moments(history), test.pairs[passed], np.sign(test.scores[passed]))
        found, rates = test.pairs[passed][doubts <= q], np.maximum(test.q_values[passed], doubts)[doubts <= q]
    elif options.tests_edges:
        found, rates = discoveries(mean_scores(history), q, options.chosen_null)
    else:
        found = edge_frequencies(history).loc[lambda share: share >= 0.5].index.to_numpy()
        rates = np.full(len(found), np.nan)
    check_edge_count(len(found), adjusted)
    ends = pair_ends(found, len(history.model.table.labels))
    tests = [
        beyond_closure(table.data, table.screened.owners[columns[ends[0]]], table.screened.owners[columns[ends[1]]], q)
        for table, columns in history.model.tables
        if active(table.screened.coding.rules, Whole)
    ]
    if tests:
        found, rates = found[np.any(tests, axis=0)], rates[np.any(tests, axis=0)]
    order = np.argsort(-np.abs(summed_scores(history)[found]), kind="stable")
    return found[order], rates[order]


@remembered
def edge_frequencies(history: History[GraphState]) -> pd.Series:
    found, times = np.unique(np.concatenate([state.edges for state in history.states]), return_counts=True)
    return pd.Series(times / len(history.states), index=found)


@remembered
def graph_diagnostics(history: History[GraphState]) -> Diagnostics:
    def agreement() -> Findings:
        share = tested_pairs(history).agreement(0.05)
        return Findings(share, share >= EDGES.agreement, f"another seed would share about {share:.0%} of the edges")

    if not history.model.moves(history.latest):
        return diagnose_without_draws(history.kept_traces())
    gaps = history.model.table.negligible_drifts(history.latest) | {EDGE_COUNT: 0.02 * len(history.latest.edges)}
    return diagnose(history.kept_traces(), agreement, negligible=gaps)
