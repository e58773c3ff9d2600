"""Hidden causes: a row is its scores times the loadings, plus a residual that follows the graph.

The scores are more missing data (Chandrasekaran, Parrilo and Willsky 2012).
"""

from typing import Any, Self

import numpy as np
from numpy.random import Generator
from scipy import sparse

from ic_explore._common.checks import InputError
from ic_explore._common.compute import Array, one_thread
from ic_explore._common.record import Record, entry
from ic_explore.data.columns import standardise_observed
from ic_explore.estimators.causes import count_causes, leading_axes, most_causes
from ic_explore.estimators.graph_step import Conditionals, independent_step
from ic_explore.models.table.block import Corrected, Correction, TableSetup
from ic_explore.models.table.corrections.row_scales import fit_weights
from ic_explore.models.table.holes import Holes
from ic_explore.models.table.rows import Rows

_STEPS_WITHOUT_A_GRAPH = 15
_BLURRING_SHARE = 0.05  # of the cells missing


class Causes(Record):
    hidden_scores: Array = entry(varies=True)  # rows by causes
    hidden_loadings: Array = entry(varies=True)  # causes by columns


class ExpectedCauses(Record):
    hidden_means: Array = entry(varies=True)  # that the scores were drawn around; a regression holds these fixed


def hidden_count(state: Record) -> int:
    return len(state.get("hidden_loadings", ()))


class HiddenCauses(Correction):
    name, keeps_state = "hidden causes", True

    def __init__(self, wanted: int | str, holes: Holes, with_means: bool) -> None:
        self.wanted, self.holes, self.with_means = wanted, holes, with_means

    @classmethod
    def for_table(cls, setup: TableSetup, so_far: Corrected) -> Self | None:
        return cls(setup.options.hidden, setup.holes, setup.has_response) if setup.options.hidden else None

    def update(self, state: Any, so_far: Corrected, rng: Generator) -> Record:
        """Draw the scores given the graph, and fit the loadings to them."""
        earlier = Causes.of(state).hidden_loadings
        if earlier is not None and not len(earlier):
            return Record()
        table = so_far(self.holes.normal_table(state))
        table, weights = table - table.mean(axis=0), state.get("row_weights", np.ones(len(table)))
        graph = Conditionals.of(state)
        # A lone false edge would bend the scores its way, and so confirm itself. A handful of edges is left out.
        if earlier is not None and len(graph.partners) < table.shape[1] / 2:
            graph = independent_step(table - state["hidden_scores"] @ earlier)
        with one_thread():
            if earlier is None:
                scores, means = self._begun(table, so_far, weights, rng)
            else:
                scores, means = _drawn(table, earlier, graph, weights, rng)
            causes = _fitted(table, scores, weights)
        return causes.updated(ExpectedCauses(hidden_means=means)) if self.with_means else causes

    def _begun(self, table: Array, so_far: Corrected, weights: Array, rng: Generator) -> tuple[Array, Array]:
        """As a plain factor model, fitted by the same two steps.

        Principal components would leave no noise in their own direction. A graph takes that lack for edges, which then
        confirm the scores.
        """
        scores = means = self._first(so_far, rng)
        for _ in range(_STEPS_WITHOUT_A_GRAPH if scores.shape[1] else 0):
            causes = _fitted(table, scores, weights)
            graph = independent_step(table - causes.hidden_scores @ causes.hidden_loadings)
            scores, means = _drawn(table, causes.hidden_loadings, graph, weights, rng)
        return scores, means

    def _first(self, so_far: Corrected, rng: Generator) -> Array:
        """Principal components, each with as much doubt as the noise leaves: probabilistic PCA."""
        observed = so_far(self.holes.known)
        table, root = standardised_with_zeros(observed), np.sqrt(fit_weights(observed))[:, None]
        if self.wanted != "auto" and int(self.wanted) > (most := most_causes(*table.shape)):
            n, p = table.shape
            raise InputError(f"hidden={self.wanted} is too many: {n:,} samples by {p:,} variables can show {most}.")
        if self.wanted == "auto":
            self.wanted = count_causes(table * root, blurred=np.isnan(observed).mean() >= _BLURRING_SHARE)[0]
        components = table @ leading_axes(table * root, k := int(self.wanted))
        variances = components.var(axis=0).clip(min=1e-12)
        noise = (table.var(axis=0).sum() - variances.sum()) / (table.shape[1] - k)
        doubt = (noise / variances).clip(1e-9, 0.99)
        return components * np.sqrt((1 - doubt) / variances) + np.sqrt(doubt) * rng.standard_normal(components.shape)

    def acts(self, state: Record) -> bool:
        return hidden_count(state) > 0

    def spent(self, state: Record) -> int:
        return hidden_count(state)

    def draws(self, state: Record) -> bool:
        return self.acts(state)

    def apply(self, rows: Rows, state: Record) -> Rows:
        causes = Causes.of(state)
        return rows._replace(table=rows.table - causes.hidden_scores @ causes.hidden_loadings)


def _fitted(table: Array, scores: Array, weights: Array) -> Causes:
    scores = scores - scores.mean(axis=0)
    sizes, axes = np.linalg.eigh(scores.T @ scores / len(scores))
    scores = scores @ (axes / np.sqrt(sizes.clip(min=1e-12))) @ axes.T  # their scale would otherwise wander
    weighted = scores * weights[:, None]
    loadings = np.linalg.solve(weighted.T @ scores + 1e-9 * np.eye(len(sizes)), weighted.T @ table)
    return Causes(hidden_scores=scores, hidden_loadings=loadings)


def _drawn(table: Array, loadings: Array, graph: Conditionals, weights: Array, rng: Generator) -> tuple[Array, Array]:
    """Each row's scores, which are standard normal until the row is seen; and the means of those draws."""
    p = table.shape[1]
    slopes = sparse.csr_array((graph.weights, graph.partners, graph.starts), (p, p))
    scaled = loadings.T / graph.variances[:, None]
    telling = (scaled - slopes.T @ scaled + (loadings.T - slopes @ loadings.T) / graph.variances[:, None]) / 2
    sizes, axes = np.linalg.eigh(loadings @ telling)  # `telling` is the graph's precision matrix times the loadings
    precision = 1 + weights[:, None] * sizes.clip(min=0)
    means = weights[:, None] * (table @ telling @ axes) * (sizes > 0) / precision
    return (means + rng.standard_normal(means.shape) / np.sqrt(precision)) @ axes.T, means @ axes.T


def standardised_with_zeros(observed: Array) -> Array:
    return np.nan_to_num(standardise_observed(observed)[0])
