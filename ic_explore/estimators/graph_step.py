"""The C-step that learns a graph from a filled table, and the distributions that the I-step draws from."""

import numpy as np

from ic_explore._common.checks import MOST_EDGES, InputError
from ic_explore._common.compute import WORTH_SHARING, Array, kernel, one_thread
from ic_explore._common.record import Record, entry
from ic_explore.estimators import pairs
from ic_explore.estimators.discovery import discoveries
from ic_explore.estimators.glasso_tuning import best_cut, strongest_first
from ic_explore.estimators.graphs import CompleteTable, Estimate, GraphOptions, SparseScores, sparse_scores


class Conditionals(Record):
    """What an I-step needs: each variable's normal distribution, given its neighbours in the graph."""

    means: Array = entry()  # of each variable
    variances: Array = entry()  # that its neighbours leave unexplained
    starts: Array = entry()  # variable j's neighbours are partners[starts[j] : starts[j + 1]]
    partners: Array = entry(varies=True, points_to="variables")
    weights: Array = entry(varies=True)  # its slope on each of them

    def neighbours_of(self, j: int) -> tuple[Array, Array]:
        """Variable j's neighbours, and its slopes on them."""
        own = slice(self.starts[j], self.starts[j + 1])
        return self.partners[own], self.weights[own]

    def check(self, variables: int) -> None:
        super().check(variables)
        starts = self.starts
        if starts is not None and (
            starts[0] or (np.diff(starts) < 0).any() or not starts[-1] == len(self.partners) == len(self.weights)
        ):
            raise ValueError("The neighbour lists do not fit together.")


class GraphFit(Estimate, Conditionals):
    """What a C-step gives: the estimator's scores, the edges that they make, and what the next I-step needs."""

    edges: Array = entry(varies=True, points_to="pairs")  # strongest first
    edge_scores: Array = entry(varies=True)

    def sparse_scores(self, p: int) -> Array:
        """The score of every pair, from the few that a lasso's history keeps."""
        return sparse_scores(self, p)


def graph_step(filled: Array, options: GraphOptions, previous: Estimate, unseen: Array, spent: int = 0) -> GraphFit:
    """Scores, edges, and each variable's distribution given its neighbours.

    `unseen` lists the pairs on which the data are silent; they get no edge. `spent` degrees of freedom are gone.
    """
    n, p = len(filled) - spent, filled.shape[1]
    standard, means, spreads = pairs.standardised(filled, pairs.ROUNDING)
    if not np.isfinite(spreads).all():  # the kernels choose their indices by these values
        raise InputError(
            "The imputed values have grown without bound, so the chain cannot go on. Leave out columns that are "
            "nearly constant within the declared rows, or declare less."
        )
    with one_thread(p < WORTH_SHARING):
        table = CompleteTable(standard, pairs.correlations(standard), spent)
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
        return GraphFit(edges=kept_edges(neighbours)), neighbours
    return GraphFit(edges=kept_edges(discoveries(scores, options.level, options.chosen_null)[0])), neighbours


def kept_edges(edges: Array) -> Array:
    """The strongest, so that the history of a chain of dense graphs stays small."""
    return edges[:MOST_EDGES].copy()


def _not_zero(scores: Array, table: CompleteTable, options: GraphOptions) -> tuple[GraphFit, Array]:
    """The same, for scores that are partial correlations."""
    edges = neighbours = scored = strongest_first(scores)
    if options.cuts_edges:
        edges = best_cut(table.correlation, table.n, scored, options.bic_weight)[0]
        neighbours = best_cut(table.correlation, table.n, scored, 0.0)[0]
    return GraphFit(edges=edges).updated(SparseScores(scored_pairs=scored, pair_scores=scores[scored])), neighbours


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


@kernel
def neighbour_regressions(correlation: Array, n: int, starts: Array, partners: Array) -> tuple[Array, Array]:
    """Each standardised variable's slopes on its neighbours, and its residual variance with degrees of freedom."""
    p = len(correlation)
    slopes, variances = np.empty(len(partners)), np.empty(p)
    for j in range(p):
        near = partners[starts[j] : starts[j + 1]]
        own, left = slopes[starts[j] : starts[j + 1]], correlation[j, j]
        _regress(correlation, near, correlation[j], own)
        for m in range(len(near)):
            left -= own[m] * correlation[j, near[m]]
        variances[j] = left * n / (n - len(near) - 1)
    return slopes, variances


@kernel
def _regress(matrix: Array, near: Array, target: Array, out: Array) -> None:
    """Solve matrix[near, near] out = target[near], by Cholesky."""
    size = len(near)
    lower = np.empty((size, size))
    for i in range(size):
        for k in range(i + 1):
            value = matrix[near[i], near[k]]
            for m in range(k):
                value -= lower[i, m] * lower[k, m]
            lower[i, k] = np.sqrt(max(value, 1e-12)) if i == k else value / lower[k, k]
        value = target[near[i]]
        for m in range(i):
            value -= lower[i, m] * out[m]
        out[i] = value / lower[i, i]
    for i in range(size - 1, -1, -1):
        for m in range(i + 1, size):
            out[i] -= lower[m, i] * out[m]
        out[i] /= lower[i, i]
