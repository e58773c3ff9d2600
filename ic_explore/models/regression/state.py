"""What the chains of the regressions record. All of it is on the standardised scale."""

import numpy as np

from ic_explore._common.compute import Array
from ic_explore._common.record import Record, entry
from ic_explore.estimators.selectors import SelectorOptions
from ic_explore.estimators.structured import Structure, select_within
from ic_explore.models.table.holes import WithoutResponse
from ic_explore.models.table.prepared import GraphState


class SparseFit(Record):
    """A regression. Only the slopes that are not zero are kept, so the history stays small at any p."""

    intercept: float = entry()
    terms: Array = entry(varies=True, points_to="variables")  # the selected covariates
    slopes: Array = entry(varies=True)  # theirs
    noise_variance: float = entry()  # a logistic regression has none
    note_path: str = entry()

    def all_slopes(self, p: int) -> Array:
        slopes = np.zeros(p)
        slopes[self.terms] = self.slopes
        return slopes

    def predicted(self, x: Array) -> Array:
        return self.intercept + x[:, self.terms] @ self.slopes


class RegressionState(GraphState, WithoutResponse, SparseFit):
    """The drawn cells of the covariates, the graph among those, and the regression on them."""


def sparse_fit(x: Array, y: Array, options: SelectorOptions, structure: Structure) -> SparseFit:
    fit, found = select_within(x, y, options, structure)
    terms = np.flatnonzero(fit.slopes)
    note = "" if found.path is None or found.path.converged else "The penalised path stopped short of convergence"
    if fit.separated:
        note = "The covariates tell the two outcomes apart perfectly, so Firth's penalty keeps the estimates finite"
    return SparseFit(intercept=fit.intercept, terms=terms, slopes=fit.slopes[terms], note_path=note)
