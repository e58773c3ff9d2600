"""The C-step that learns a graph from a filled table, and the law that the I-step draws from."""

from dataclasses import dataclass

import numpy as np
from scipy import linalg

from ic_explore._common.checks import InputError, check_choice, check_number
from ic_explore._common.compute import WORTH_THREADS, Array, one_thread
from ic_explore.chain.loop import State
from ic_explore.estimators import pairs
from ic_explore.estimators.discovery import NULLS, discoveries
from ic_explore.estimators.gaussian import neighbour_regressions
from ic_explore.estimators.glasso import Glasso, graphical_lasso, nodewise_lasso, tuned_graphical_lasso
from ic_explore.estimators.glasso_tuning import best_cut, partial_correlations, strongest_first
from ic_explore.estimators.psi import screened_scores, stepwise_scores

GRAPH_ESTIMATORS = {
    "stepwise": "Stepwise psi",
    "psi": "Psi-learning (the paper's)",
    "glasso": "Graphical lasso",
    "nodewise": "Nodewise lasso",
}
NOISE_MARGIN = 1.7
_STEADY = 3  # iterations that a tuned penalty must stand before it is kept for good


@dataclass(frozen=True)
class GraphOptions:
    estimator: str = "stepwise"
    null: str | None = None
    level: float = 0.05
    screening_level: float = 0.05
    penalty: float | None = None
    bic_weight: float = 0.5

    def __post_init__(self) -> None:
        check_choice("estimator", self.estimator, GRAPH_ESTIMATORS)
        if self.null is not None:
            check_choice("null", self.null, NULLS)
        check_number("level", self.level, 0, 1, above=True)
        check_number("screening_level", self.screening_level, 0, 1, above=True)
        check_number("bic_weight", self.bic_weight, 0, 10)
        if self.penalty is not None:
            check_number("penalty", self.penalty, 0, 1, above=True)
            if self.tests_edges:
                raise InputError(f'"{self.estimator}" has no penalty. Leave it out, or use "glasso" or "nodewise".')

    @property
    def tests_edges(self) -> bool:
        """Whether the scores are test statistics. Those of the penalised estimators are partial correlations."""
        return self.estimator in ("stepwise", "psi")

    @property
    def cuts_edges(self) -> bool:
        """Whether extended BIC drops the weakest of the pairs that the penalty leaves."""
        return self.estimator == "glasso" and self.penalty is None

    @property
    def chosen_null(self) -> str:
        return self.null or ("empirical" if self.estimator == "psi" else "theoretical")


def graph_step(table: Array, options: GraphOptions, previous: State, unseen: Array) -> State:
    """Scores, edges (strongest first) and each variable's law given its neighbours.

    `unseen` lists the pairs on which the data are silent; they get no edge.
    """
    n, p = table.shape
    standard, means, spreads = pairs.standardised(table)
    with one_thread(p < WORTH_THREADS):
        correlation = pairs.correlations(standard)
        tests = options.tests_edges
        fit = _tested(correlation, n, options) if tests else _penalised(correlation, n, options, previous)
    scores = fit["_scores"]
    scores[unseen] = 0
    # A missed neighbour spoils the draws and a spare one hardly matters, so the I-step takes the laxer test.
    if tests:
        edges = neighbours = discoveries(scores, options.level, "theoretical")[0]
        if options.chosen_null == "empirical":
            edges = discoveries(scores, options.level, "empirical")[0]
    else:
        edges = neighbours = uncut = strongest_first(scores)
        fit = {**fit, "edges/uncut": uncut, "edge_scores/uncut": scores[uncut]}
        if options.cuts_edges:
            edges = best_cut(correlation, n, uncut, options.bic_weight)[0]
            neighbours = best_cut(correlation, n, uncut, 0.0)[0]
    starts, partners = pairs.neighbour_lists(neighbours, p, pairs.separator_cap(n))
    slopes, variances = neighbour_regressions(correlation, n, starts, partners)
    return {
        **fit,
        "edges": edges,
        "edge_scores": scores[edges],
        "means": means,
        "variances": variances * spreads**2,
        "starts": starts,
        "partners": partners,
        "weights": slopes * np.repeat(spreads, np.diff(starts)) / spreads[partners],
    }


def independent_step(table: Array) -> State:
    """The same law for a graph without edges, at no cost in pairs."""
    starts, nothing = np.zeros(table.shape[1] + 1, np.int64), np.empty(0, np.int64)
    law = {"means": table.mean(axis=0), "variances": table.var(axis=0, ddof=1).clip(min=1e-12)}
    return {**law, "edges": nothing, "starts": starts, "partners": nothing, "weights": np.empty(0)}


def _tested(correlation: Array, n: int, options: GraphOptions) -> State:
    if options.estimator == "psi":
        scores, sizes = screened_scores(correlation, n, options.screening_level)
    else:
        scores, sizes = stepwise_scores(correlation, n)
    return {"_scores": scores, "separator_sizes": sizes}


def _penalised(correlation: Array, n: int, options: GraphOptions, previous: State) -> State:
    if options.estimator == "nodewise":
        slopes = nodewise_lasso(correlation, n, options.penalty, options.bic_weight)
        partial = np.sign(slopes) * np.sqrt((slopes * slopes.T).clip(0, 1))  # an edge needs both regressions
        return {"_scores": pairs.to_pairs(partial)}
    warm = _earlier_glasso(previous) if "diagonal" in previous else None
    stood = previous.get("penalty_stood", 0)
    if options.penalty is None and stood < _STEADY:
        fit = tuned_graphical_lasso(correlation, n, options.bic_weight, warm)
    elif options.penalty is None:  # the search costs three fits or more, and has stopped finding anything
        fit = graphical_lasso(correlation, float(previous["graph_penalty"]), warm, 1e-4)
    else:
        fit = graphical_lasso(correlation, options.penalty, warm, 1e-5)
    return {
        "_scores": partial_correlations(fit.precision),
        "diagonal": np.diag(fit.precision).copy(),
        "graph_penalty": fit.penalty,
        "penalty_stood": stood + 1 if warm and fit.penalty == warm.penalty else 0,
        "note_graph": "" if fit.converged else "The graphical lasso stopped short of convergence",
    }


def sparse_scores(state: State) -> Array:
    """The scores of a penalised estimator, most of which are zero."""
    p = len(state["means"])
    scores = np.zeros(p * (p - 1) // 2)
    scores[state["edges/uncut"]] = state["edge_scores/uncut"]
    return scores


def _earlier_glasso(state: State) -> Glasso:
    root = np.sqrt(state["diagonal"])
    precision = (np.eye(len(root)) - pairs.to_matrix(sparse_scores(state))) * np.outer(root, root)
    covariance = linalg.inv(precision)
    return Glasso(precision, (covariance + covariance.T) / 2, float(state["graph_penalty"]), True)


def unseen_pairs(values: Array) -> Array:
    """The pairs observed together in fewer than three rows, which say nothing about their correlation."""
    seen = ~np.isnan(values)
    (n, p), counts = seen.shape, seen.sum(axis=0)
    thin = np.flatnonzero(2 * counts < n + 3)  # of two such variables, one at least is this thin
    which, other = np.nonzero(seen[:, thin].T.astype(np.float32) @ seen.astype(np.float32) < 3)
    return np.unique(pairs.pair_positions(thin[which], other, p)[thin[which] != other])


def expected_noise(values: Array) -> Array:
    """For each pair, the least variance to allow for imputation in its score.

    Rows lost over rows shared is what a false edge gains once it is imputed from. The margin covers the noise
    of a short average and the neighbours that weaker data fail to find; docs/methods.md has its calibration.
    """
    seen = (~np.isnan(values)).astype(np.float32)
    return NOISE_MARGIN * (len(seen) / np.maximum(pairs.to_pairs(seen.T @ seen), 1) - 1)
