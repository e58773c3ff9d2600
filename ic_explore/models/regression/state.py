"""What the chains of the regressions record. All of it is on the standardised scale."""

import numpy as np

from ic_explore._common.compute import Array
from ic_explore._common.record import Record, entry
from ic_explore.estimators.selectors import SelectorOptions, select
from ic_explore.models.graph.state import GraphState


class SparseFit(Record):
    """A regression. Only the slopes that are not zero are kept, so the history stays small at any p."""

    intercept: float = entry()
    terms: Array = entry(varies=True, points_to="variables")  # the selected covariates
    slopes: Array = entry(varies=True)  # theirs
    noise_variance: float = entry()
    note_path: str = entry(is_note=True)

    def all_slopes(self, p: int) -> Array:
        slopes = np.zeros(p)
        slopes[self.terms] = self.slopes
        return slopes

    def predicted(self, x: Array) -> Array:
        return self.intercept + x[:, self.terms] @ self.slopes


class RegressionState(GraphState, SparseFit):
    """The drawn cells of the covariates, the graph among those, and the regression on them."""


def sparse_fit(x: Array, y: Array, options: SelectorOptions) -> SparseFit:
    intercept, found = select(x, y, options)
    terms = np.flatnonzero(found.slopes)
    note = "" if found.path is None or found.path.converged else "The penalised path stopped short of convergence"
    return SparseFit(intercept=intercept, terms=terms, slopes=found.slopes[terms], note_path=note)
