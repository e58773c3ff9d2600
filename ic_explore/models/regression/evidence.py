"""What the observed cells say about a covariate.

A missing value is drawn from the response, so the completed table flatters the selected covariates and hides the
others. Here each missing value holds what the graph alone expects, and a row counts for less the more of its prediction
rests on missing values.
"""

from collections.abc import Iterable

import numpy as np
from scipy import special

from ic_explore._common.compute import Array, kernel
from ic_explore.data.rows import group_sums
from ic_explore.estimators.discovery import normal_scores
from ic_explore.models.regression.response_rows import Independent, ResponseRows
from ic_explore.models.regression.state import RegressionState, SparseFit
from ic_explore.models.table.holes import Holes


class Evidence:
    def __init__(self, holes: Holes, rows: ResponseRows, state: RegressionState, among: Array | None = None) -> None:
        """`among` marks the rows that the regression holds in, if those are not all."""
        self.state, self.seen = state, ~np.isnan(holes.known)
        x, y, adjusters = units = Independent(holes.filled(state.graph_means), rows.y, np.empty((len(rows.y), 0)))
        lacking, self.kept, noise = ~self.seen[:, state.terms] * 1.0, 1.0, state.noise_variance
        if rows.acts(state):
            x, y, adjusters = units = rows.by_unit(x, state)
            design, self.kept = rows.design, 1 - rows.design.spent * (not rows.logistic) / len(y)
            self.seen, lacking = (
                group_sums(self.seen * 1.0, design.unit) > 0,
                group_sums(lacking, design.unit) / design.sizes[:, None],
            )
        if noise is None:  # logistic: near its fit, it is a weighted linear regression of a working response
            chances = special.expit((state.predicted(x) + rows.offsets(units, state)).clip(-8, 8))
            noise = 1 / (chances * (1 - chances))
            y = state.predicted(x) + (y - chances) * noise
        self.root = 1 / np.sqrt(noise + lacking @ (state.slopes**2 * state.variances[state.terms]))  # of a row's weight
        x *= self.root[:, None]
        self.x, self.y, self.adjusters = x, y * self.root, adjusters * self.root[:, None]
        for name in () if among is None else ("x", "y", "adjusters", "root", "seen"):
            setattr(self, name, getattr(self, name)[among])

    def scores(self, terms: Array) -> Array:
        """Each of these covariates given the others, on the rows that observed it, as a standard normal score."""
        scores = np.zeros(len(terms))
        for k, term in enumerate(terms):
            rows = self.seen[:, term]
            if (freedom := self.kept * rows.sum() - len(terms) - 1) > 0:
                others, pair = self._design(np.delete(terms, k))[rows], np.c_[self.x[rows, term], self.y[rows]]
                x, y = (pair - others @ np.linalg.lstsq(others, pair)[0]).T
                scores[k] = normal_scores(x @ y / max(np.linalg.norm(x) * np.linalg.norm(y), 1e-300), freedom)
        return scores

    def with_overlooked(self) -> SparseFit:
        """The state's fit; or, if the observed cells plainly call for one more covariate, a fit that has it.

        Without that, the other covariates' draws would soak up its effect, and no C-step could see it again.
        """
        state, (n, p) = self.state, self.x.shape
        if not 0 < len(state.terms) < min(p, n // 5):
            return state
        basis = np.linalg.qr(self._design(state.terms))[0]
        y = self.y - basis @ (basis.T @ self.y)
        pulls, sizes = _left_of(
            np.ascontiguousarray(self.x), self.seen, np.ascontiguousarray(basis), basis.T @ self.x, y
        )
        gains = pulls**2 / (sizes + 1e-8 * (self.root @ self.root))
        gains[state.terms] = 0
        terms = np.append(state.terms, gains.argmax())
        bar = np.log(n) + 2 * np.log(p)  # what extended BIC asks of a squared score
        if gains.max() < bar * (y @ y) / n / 2 or self.scores(terms)[-1] ** 2 < bar:
            return state
        design = self._design(terms)
        whole = np.linalg.lstsq(design, self.y)[0]
        fitted = whole[: len(terms) + 1]
        if state.noise_variance is None:
            return SparseFit(intercept=fitted[0], terms=terms, slopes=fitted[1:])
        noise = state.noise_variance * np.sum((self.y - design @ whole) ** 2) / (y @ y)
        return SparseFit(intercept=fitted[0], terms=terms, slopes=fitted[1:], noise_variance=max(noise, 1e-12))

    def _design(self, terms: Array) -> Array:
        return np.c_[self.root, self.x[:, terms], self.adjusters]


@kernel
def _left_of(x: Array, seen: Array, basis: Array, loadings: Array, y: Array) -> tuple[Array, Array]:
    """For left = (x - basis @ loadings) * seen: y @ left, and each column's sum of squares. No such table is made."""
    pulls, sizes = np.zeros(x.shape[1]), np.zeros(x.shape[1])
    for i in range(len(x)):
        left = x[i].copy()
        for m in range(len(loadings)):
            for k in range(len(left)):
                left[k] -= basis[i, m] * loadings[m, k]
        for k in range(len(left)):
            pulls[k] += y[i] * left[k] * seen[i, k]
            sizes[k] += left[k] * left[k] * seen[i, k]
    return pulls, sizes


def borne_out(evidence: Iterable[Evidence], terms: Array, owners: Array, bar: float) -> Array:
    """Whether each term's mean score reaches the bar. A category's levels are judged together."""
    scores = np.mean([own.scores(terms) for own in evidence], axis=0)
    return np.bincount(owners[terms], scores**2 - 1)[owners[terms]] + 1 >= bar**2
