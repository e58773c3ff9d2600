"""The graph estimators. Each is one function and one entry of `GRAPH_ESTIMATORS`, and all else reads the entry."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import linalg

from ic_explore._common import citations
from ic_explore._common.checks import InputError, check_choice, check_number
from ic_explore._common.citations import Cited, cite
from ic_explore._common.compute import Array
from ic_explore._common.notes import warning
from ic_explore._common.record import Record, entry
from ic_explore.estimators import pairs
from ic_explore.estimators.discovery import NULLS, has_no_null
from ic_explore.estimators.glasso import Glasso, graphical_lasso, nodewise_lasso, rough_tolerance, tuned_graphical_lasso
from ic_explore.estimators.glasso_tuning import partial_correlations
from ic_explore.estimators.own import OwnStep, named_or_own
from ic_explore.estimators.psi import screened_scores, stepwise_scores
from ic_explore.estimators.table_options import TableOptions

_STEADY = 3  # iterations that a tuned penalty must stand before it is kept for good
_ROUNDING = 1e-10  # a smaller partial correlation is a zero that passed through an inverse


class CompleteTable(NamedTuple):
    """A complete table, as an estimator gets it."""

    standard: Array  # n by p; each column has mean 0 and mean square 1
    correlation: Array
    spent: int = 0  # degrees of freedom, on batches and hidden causes

    @property
    def n(self) -> int:
        return len(self.standard) - self.spent


class Estimate(Record):
    """What an estimator gives. Only `scores` is required."""

    scores: Array = entry(kept=False)  # one for each pair, in the order of `pairs.to_pairs`
    separator_sizes: Array = entry()  # for each variable, how many others its tests held fixed


class GlassoStart(Record):
    """The graphical lasso starts from its last fit."""

    diagonal: Array = entry()  # of the precision matrix
    graph_penalty: float = entry()
    penalty_stood: int = entry()  # for how many iterations
    note_graph: str = entry()


class SparseScores(Record):
    """Scores that are mostly zero are small enough for the history."""

    scored_pairs: Array = entry(key="edges/uncut", varies=True, points_to="pairs")
    pair_scores: Array = entry(key="edge_scores/uncut", varies=True)


def sparse_scores(state: Record, p: int) -> Array:
    scores, kept = np.zeros(p * (p - 1) // 2), SparseScores.of(state)
    scores[kept.scored_pairs] = kept.pair_scores
    return scores


@dataclass(frozen=True)
class GraphOptions(TableOptions):
    estimator: str = "stepwise"
    null: str | None = None
    level: float = 0.05
    screening_level: float = 0.05
    penalty: float | None = None
    bic_weight: float = 0.5
    screening_null: str = "empirical"  # as in the paper; runs saved in format 1 screened under the theoretical one

    def __post_init__(self) -> None:
        super().__post_init__()
        if not isinstance(self.estimator, str) or self.estimator not in GRAPH_ESTIMATORS:
            object.__setattr__(self, "estimator", named_or_own("estimator", self.estimator, GRAPH_ESTIMATORS))
        if self.null is not None:
            check_choice("null", self.null, NULLS)
        check_choice("screening_null", self.screening_null, NULLS)
        check_number("level", self.level, 0, 1, above=True)
        check_number("screening_level", self.screening_level, 0, 1, above=True)
        check_number("bic_weight", self.bic_weight, 0, 10)
        if self.penalty is not None:
            check_number("penalty", self.penalty, 0, 1, above=True)
            if "penalty" not in self.c_step.settings:
                others = " or ".join(f'"{name}"' for name, e in GRAPH_ESTIMATORS.items() if "penalty" in e.settings)
                raise InputError(f'"{self.estimator}" has no penalty. Leave it out, or use {others}.')

    @property
    def c_step(self) -> "GraphEstimator":
        return graph_estimator(self.estimator)

    @property
    def tests_edges(self) -> bool:
        """Whether the scores are test statistics. Otherwise they are partial correlations, and zero means no edge."""
        return self.c_step.tests

    @property
    def cuts_edges(self) -> bool:
        """Whether extended BIC drops the weakest of the pairs that the penalty leaves."""
        return self.c_step.cuts and self.penalty is None

    @property
    def chosen_null(self) -> str:
        return self.null or self.c_step.null


@dataclass(frozen=True)
class GraphEstimator:
    label: str
    method: Cited  # completes "The network was learned by"
    fit: Callable[[CompleteTable, GraphOptions, Estimate], Estimate]  # the last argument is the iteration before
    settings: tuple[str, ...] = ()  # the options that have an effect on it
    tests: bool = False  # its scores are standard normal where there is no edge; it must give `separator_sizes`
    separates: bool = False  # its neighbours block indirect links, so the test of the edges can hold them fixed
    null: str = "theoretical"  # the usual one for those scores
    cuts: bool = False  # without a given penalty, extended BIC also cuts off its weakest pairs
    remark: Callable[[Array, GraphOptions], list[str]] = lambda scores, options: []  # notes, given the mean scores


def _stepwise(table: CompleteTable, options: GraphOptions, previous: Estimate) -> Estimate:
    scores, sizes = stepwise_scores(table.correlation, table.n)
    return Estimate(scores=scores, separator_sizes=sizes)


def _psi(table: CompleteTable, options: GraphOptions, previous: Estimate) -> Estimate:
    scores, sizes = screened_scores(table.correlation, table.n, options.screening_level, options.screening_null)
    return Estimate(scores=scores, separator_sizes=sizes)


def _psi_remark(scores: Array, options: GraphOptions) -> list[str]:
    notes = [
        "The paper's estimator holds fixed only the correlations that stand out from all the others. The default, "
        "stepwise psi, holds fixed whatever predicts a variable best, and so removes more indirect links."
    ]
    if has_no_null(scores):
        text = (
            "most pairs here are correlated, so the paper's estimator holds almost nothing fixed, and its scores are "
            "mostly plain correlations. Its plain test keeps the strongest 1% of the pairs and promises no error rate. "
            "For direct links, use stepwise psi."
        )
        notes.append(warning(text))
    return notes


def _nodewise(table: CompleteTable, options: GraphOptions, previous: Estimate) -> Estimate:
    slopes = nodewise_lasso(table.correlation, table.n, options.penalty, options.bic_weight)
    both_ways = np.sign(slopes) * np.sqrt((slopes * slopes.T).clip(0, 1))  # an edge needs both regressions
    return Estimate(scores=pairs.to_pairs(both_ways))


def _glasso(table: CompleteTable, options: GraphOptions, previous: Estimate) -> Estimate:
    earlier = GlassoStart.of(previous)
    warm, stood = None if earlier.diagonal is None else _earlier_glasso(earlier), earlier.penalty_stood or 0
    if options.penalty is None and stood < _STEADY:
        fit = tuned_graphical_lasso(table.correlation, table.n, options.bic_weight, warm)
    elif options.penalty is None:  # the search costs three fits or more, and has stopped finding anything
        fit = graphical_lasso(
            table.correlation, float(earlier.graph_penalty), warm, rough_tolerance(len(table.correlation))
        )
    else:
        fit = graphical_lasso(table.correlation, options.penalty, warm, 1e-5)
    start = GlassoStart(
        diagonal=np.diag(fit.precision).copy(),
        graph_penalty=fit.penalty,
        penalty_stood=stood + 1 if warm and fit.penalty == warm.penalty else 0,
        note_graph="" if fit.converged else "The graphical lasso stopped short of convergence",
    )
    return Estimate(scores=partial_correlations(fit.precision)).updated(start)


def _earlier_glasso(earlier: GlassoStart) -> Glasso:
    root = np.sqrt(earlier.diagonal)
    precision = (np.eye(len(root)) - pairs.to_matrix(sparse_scores(earlier, len(root)))) * np.outer(root, root)
    covariance = linalg.inv(precision)
    return Glasso(precision, (covariance + covariance.T) / 2, float(earlier.graph_penalty), True)


def _own(step: OwnStep, table: CompleteTable, options: GraphOptions, previous: Estimate) -> Estimate:
    precision = step.call((table.standard,), "precision_", table.correlation.shape, "the precision matrix")
    if (np.diag(precision) <= 0).any():
        raise step.failure("gave a precision matrix whose diagonal is not all positive.")
    scores = partial_correlations((precision + precision.T) / 2)
    return Estimate(scores=np.where(np.abs(scores) < _ROUNDING, 0.0, scores))


GRAPH_ESTIMATORS = {
    "stepwise": GraphEstimator(
        "Stepwise psi",
        cite("psi-learning {} with separators grown by forward selection", citations.PSI),
        _stepwise,
        ("null", "level"),
        tests=True,
        separates=True,
    ),
    "psi": GraphEstimator(
        "Psi-learning (the paper's)",
        cite("psi-learning {}", citations.PSI),
        _psi,
        ("null", "level", "screening_level"),
        tests=True,
        null="empirical",
        remark=_psi_remark,
    ),
    "glasso": GraphEstimator(
        "Graphical lasso",
        cite("the graphical lasso {}", citations.GLASSO),
        _glasso,
        ("penalty", "bic_weight"),
        cuts=True,
    ),
    "nodewise": GraphEstimator(
        "Nodewise lasso",
        cite("nodewise lasso regressions {}", citations.NODEWISE),
        _nodewise,
        ("penalty", "bic_weight"),
    ),
}


def graph_estimator(name: str) -> GraphEstimator:
    if isinstance(name, OwnStep):
        method = Cited(f"an estimator of the analyst's own ({name.name})")
        return GraphEstimator(f"Your own ({name.name})", method, partial(_own, name))
    check_choice("estimator", name, GRAPH_ESTIMATORS)
    return GRAPH_ESTIMATORS[name]


def same_graph(step: OwnStep, earlier: Record, p: int) -> OwnStep:
    """A stand-in that finds the graph of one iteration whatever the table."""
    return OwnStep(step, lambda table: np.eye(p) - pairs.to_matrix(sparse_scores(earlier, p)))
