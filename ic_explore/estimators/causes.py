"""How many hidden causes does a table have? As many as still help once each column may lean on a few others."""

import copy
from collections.abc import Iterator

import numpy as np

from ic_explore._common.compute import Array, one_thread
from ic_explore.estimators.pairs import standardised

_MOST_CAUSES, _MOST_STEPS = 20, 8
_AGAINST = -2.0  # of BIC: the usual line for positive evidence
_FAR_LARGER = 2.5  # times the largest component of noise. That of a hub or a clique is seldom over twice as large
_LARGER = 1.7  # the same, where the criterion cannot tell. That of a sparse graph without a hub seldom reaches this
_MOST_JUDGED, _MOST_CANDIDATES, _MOST_ROWS = 100, 2000, 2000  # a sample tells as much


def most_causes(n: int, p: int) -> int:
    return min(n // 3, (p - 1) // 2)


def leading_axes(table: Array, k: int) -> Array:
    """The first k principal axes, as columns."""
    if len(table) >= table.shape[1]:
        return np.linalg.eigh(table.T @ table)[1][:, ::-1][:, :k]
    axes = table.T @ np.linalg.eigh(table @ table.T)[1][:, ::-1][:, :k]
    return axes / np.linalg.norm(axes, axis=0).clip(min=1e-12)


@one_thread()
def count_causes(table: Array, most: int = _MOST_CAUSES, margin: float = 0, blurred: bool = False) -> tuple[int, Array]:
    """The number of hidden causes by extended BIC, and the residuals of a sample of columns on the others.

    Each column is regressed on k scores that were computed without it, and then on other columns by forward selection.
    A term costs log n, and log p more if it was searched for. So a hub, which is a column, does not pass for a cause.
    A typical column's criterion must gain more than `margin`.

    Where missing values have `blurred` the table, that gain is about 0 even for a strong cause. Overlooking one makes
    half of the edges false, so a component far above noise then counts unless the criterion plainly speaks against it.
    """
    x = standardised(table[:_MOST_ROWS, :: -(-table.shape[1] // _MOST_CANDIDATES)])[0]
    (n, p), judged = x.shape, np.unique(np.linspace(0, x.shape[1] - 1, _MOST_JUDGED).astype(int))
    fit = _Regressions(x, judged)
    (criteria, left), best = fit.selected(), 0
    most = min(most, most_causes(n, p))
    plain = _plain_causes(x, most, _FAR_LARGER if p >= n else _LARGER) if p >= n or blurred else 0
    for k, scores in enumerate(_scores_without(x, judged, most), 1):
        fit.add(scores)
        if best + 3 < k < best + 6:  # traits that each move a few columns help only once most of them are in
            continue
        gains = criteria - (now := fit.selected()[0])
        if _typical(gains) > (_AGAINST if k <= plain and p < n else margin):
            best, criteria = k, now
        if k >= best + 6:
            break
    return max(best, plain * (p >= n)), left


def evidence_of_causes(x: Array, most: int = 6) -> float:
    """How much better than chance some number of causes fit a typical column, beside its neighbours; in chi-squared."""
    (n, p), judged = x.shape, np.unique(np.linspace(0, x.shape[1] - 1, _MOST_JUDGED).astype(int))
    fit, best = _Regressions(x, judged), -np.inf
    alone = fit.selected()[0]
    for scores in _scores_without(x, judged, min(most, most_causes(n, p))):
        fit.add(scores)
        best = max(best, _typical(alone - fit.selected()[0]))
    return best + np.log(n) - 1  # a cause is charged log n, and chance gains 1


def _typical(gains: Array) -> float:
    """A score stands in for all of a hub's neighbours, so the few columns that gain most must not decide."""
    return float(gains.clip(max=np.quantile(gains, 0.85, method="lower")).mean())


def _plain_causes(x: Array, most: int, times: float) -> int:
    """The components that are far larger than noise makes any, which is the Marchenko-Pastur edge.

    Among more columns than rows, a search finds a stand-in for any cause, and the criterion misses even strong ones.
    """
    (n, p), k = x.shape, np.arange(1, most + 1)
    sizes = np.linalg.eigvalsh(x @ x.T if n <= p else x.T @ x)[::-1]
    noise = (sizes.sum() - sizes.cumsum()[:most]) / ((n - 1 - k) * (p - k))
    return int((k * (sizes[:most] > times * noise * (np.sqrt(n - k) + np.sqrt(p - k)) ** 2)).max(initial=0))


def _scores_without(x: Array, judged: Array, k: int) -> Iterator[Array]:
    """For each of k components, a row for each judged column: the scores that the other columns give."""
    components = x @ leading_axes(x, min(*x.shape, 2 * _MOST_CAUSES))
    sizes = (components**2).sum(axis=0).clip(min=1e-9)
    own = x[:, judged].T @ (components := components / np.sqrt(sizes))
    turned = np.linalg.eigh(np.diag(sizes) - own[:, :, None] * own[:, None, :])[1]
    for number in range(1, k + 1):
        axes = turned[:, :, -number] @ components.T @ x
        axes[np.arange(len(judged)), judged] = 0
        yield axes @ x.T


class _Regressions:
    """One for each judged column, all grown side by side. Row r of each array belongs to regression r."""

    def __init__(self, x: Array, judged: Array) -> None:
        self.x, self.residuals, self.basis = x, x[:, judged].T.copy(), list[Array]()
        self.unspent = np.full((len(judged), x.shape[1]), float(len(x)))  # what is left of each candidate
        self.unspent[np.arange(len(judged)), judged] = 0

    def add(self, terms: Array) -> None:
        for earlier in self.basis:
            terms = terms - np.einsum("ri,ri->r", earlier, terms)[:, None] * earlier
        terms = terms / np.linalg.norm(terms, axis=1, keepdims=True).clip(min=1e-6)
        self.residuals = self.residuals - np.einsum("ri,ri->r", terms, self.residuals)[:, None] * terms
        self.unspent, self.basis = self.unspent - (terms @ self.x) ** 2, [*self.basis, terms]

    def selected(self) -> tuple[Array, Array]:
        """Each criterion after forward selection from here, and the residuals."""
        fit, n, terms = copy.copy(self), len(self.x), np.zeros(len(self.residuals))
        cost, scores = np.log(n) + np.log(self.x.shape[1]), len(self.basis)
        for _ in range(min(_MOST_STEPS, n // 8)):
            gains = np.where(fit.unspent > 1e-3 * n, (fit.residuals @ self.x) ** 2 / fit.unspent.clip(min=1e-9), 0)
            worth = gains.max(axis=1) > -np.expm1(-cost / n) * (fit.residuals**2).sum(axis=1) + 1e-9
            if not worth.any():
                break
            fit.add(self.x.T[gains.argmax(axis=1)] * worth[:, None])
            terms += worth
        misfit = n * np.log((fit.residuals**2).sum(axis=1) + 1e-6 * n)
        crowding = n / (n - terms - scores - 3).clip(min=1)  # with few rows left, any term explains much by chance
        return misfit + (cost * terms + np.log(n) * scores) * crowding, fit.residuals.T
