"""The C-step that learns a graph from a filled table, and the distributions that the I-step draws from."""

import numpy as np

from ic_explore._common.compute import WORTH_THREADS, Array, one_thread
from ic_explore.estimators import pairs
from ic_explore.estimators.discovery import discoveries
from ic_explore.estimators.gaussian import neighbour_regressions
from ic_explore.estimators.glasso_tuning import best_cut, strongest_first
from ic_explore.estimators.graphs import Estimate, GraphOptions, Table
from ic_explore.models.graph.state import GraphFit


def graph_step(filled: Array, options: GraphOptions, previous: Estimate, unseen: Array) -> GraphFit:
    """Scores, edges, and each variable's distribution given its neighbours.

    `unseen` lists the pairs on which the data are silent; they get no edge.
    """
    n, p = filled.shape
    standard, means, spreads = pairs.standardised(filled)
    with one_thread(p < WORTH_THREADS):
        table = Table(standard, pairs.correlations(standard))
        estimate = options.c_step.fit(table, options, previous)
    scores = estimate.scores
    if len(unseen):
        scores = scores.copy()
        scores[unseen] = 0
    found, neighbours = _tested(scores, options) if options.tests_edges else _not_zero(scores, table, options)
    starts, partners = pairs.neighbour_lists(neighbours, p, pairs.separator_cap(n))
    slopes, variances = neighbour_regressions(table.correlation, n, starts, partners)
    return GraphFit.of(estimate).updated(
        found,
        GraphFit(
            scores=scores,
            edge_scores=scores[found.edges],
            means=means,
            variances=variances * spreads**2,
            starts=starts,
            partners=partners,
            weights=slopes * np.repeat(spreads, np.diff(starts)) / spreads[partners],
        ),
    )


def _tested(scores: Array, options: GraphOptions) -> tuple[GraphFit, Array]:
    """The edges, and the pairs to impute from.

    A missed neighbour spoils the draws and a spare one hardly matters, so the I-step takes the laxer test.
    """
    neighbours = discoveries(scores, options.level, "theoretical")[0]
    if options.chosen_null == "theoretical":
        return GraphFit(edges=neighbours), neighbours
    return GraphFit(edges=discoveries(scores, options.level, options.chosen_null)[0]), neighbours


def _not_zero(scores: Array, table: Table, options: GraphOptions) -> tuple[GraphFit, Array]:
    """The same, for scores that are partial correlations."""
    edges = neighbours = scored = strongest_first(scores)
    if options.cuts_edges:
        edges = best_cut(table.correlation, table.n, scored, options.bic_weight)[0]
        neighbours = best_cut(table.correlation, table.n, scored, 0.0)[0]
    return GraphFit(edges=edges, scored_pairs=scored, pair_scores=scores[scored]), neighbours


def independent_step(filled: Array) -> GraphFit:
    """A graph without edges, at no cost in pairs."""
    nothing = np.empty(0, np.int64)
    return GraphFit(
        means=filled.mean(axis=0),
        variances=filled.var(axis=0, ddof=1).clip(min=1e-12),
        edges=nothing,
        starts=np.zeros(filled.shape[1] + 1, np.int64),
        partners=nothing,
        weights=np.empty(0),
    )


def unseen_pairs(values: Array) -> Array:
    """The pairs observed together in fewer than three rows, which say nothing about their correlation."""
    seen = ~np.isnan(values)
    (n, p), counts = seen.shape, seen.sum(axis=0)
    thin = np.flatnonzero(2 * counts < n + 3)  # of two such variables, one at least is this thin
    which, other = np.nonzero(seen[:, thin].T.astype(np.float32) @ seen.astype(np.float32) < 3)
    return np.unique(pairs.pair_positions(thin[which], other, p)[thin[which] != other])


def without_pairs(fit: GraphFit, hidden: Array) -> GraphFit:
    """The I-step and the tests still lean on these pairs, but they are not reported."""
    if not len(hidden):
        return fit
    scores, shown = fit.scores.copy(), ~np.isin(fit.edges, hidden)
    scores[hidden] = 0
    return fit.updated(GraphFit(scores=scores, edges=fit.edges[shown], edge_scores=fit.edge_scores[shown]))
