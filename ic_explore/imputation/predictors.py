"""What each column is drawn from, in multiple imputation. The free predictors are not penalised."""

from collections.abc import Hashable, Mapping, Sequence

import numpy as np

from ic_explore._common.compute import Array
from ic_explore.data.columns import unique_names
from ic_explore.data.kinds import TWO_VALUED
from ic_explore.data.rows import Design, observed_means
from ic_explore.data.rules import Whole, active
from ic_explore.data.screening import Screened
from ic_explore.estimators.pairs import standardised
from ic_explore.imputation.series import time_terms
from ic_explore.models.table.margins.holes import LatentHoles

_MOST_PREDICTORS, _MOST_WITH_CONTEXT = 250, 6


class Predictors:
    """`x` holds every column's present scores."""

    def __init__(
        self,
        screened: Screened,
        holes: LatentHoles,
        x: Array,
        neighbours: Mapping[Hashable, Sequence[Hashable]],
        together: Sequence[Sequence[Hashable]],
        designs: Sequence[Design],
        weights: Array | None,
    ) -> None:
        self.x, self.missing, self.designs, (self.n, self.p) = x, np.isnan(holes.known), designs, x.shape
        self.groupings = sorted((group for design in designs for group in design.groupings), key=np.max)
        self.weights = None if weights is None or not np.ptp(weights) else standardised(weights[:, None])[0]
        number, names = {name: j for j, name in enumerate(screened.names)}, unique_names(screened.coding.table.columns)
        self.linked = [[number[k] for k in neighbours.get(name, ()) if k in number] for name in screened.names]

        def columns_of(wanted: Sequence[Hashable]) -> Array:
            return np.flatnonzero([names[owner] in wanted for owner in screened.owners])

        self.together = [columns_of(group) for group in together]
        # A share would stay where the others pin it. It is drawn without them, and the sum is restored afterwards.
        wholes = [columns_of(rule.parts) for rule in active(screened.coding.rules, Whole)]
        self.barred = {j: parts for parts in wholes for j in parts.tolist()}
        levelled = [*holes.layout.categories, *np.flatnonzero(screened.kinds == TWO_VALUED)[:, None]]
        self.levelled = [(columns, ~self.missing[:, columns].any(axis=1)) for columns in levelled]
        self.course = next((design for design in designs if design.times is not None), None)
        self.trend = x[:, :0] if self.course is None else time_terms(self.course)
        self._free: dict[int, Array] = {}
        self._unsupported: dict[int, list[tuple[Array, Array]]] = {}
        self.products: Array | None = None

    def begin_sweep(self) -> None:
        """Where the columns outnumber the rows, a square root of their cross-products stands for them all."""
        self.products = self.x @ self.x.T if self.n < self.p and self.n <= _MOST_PREDICTORS else None

    def set(self, j: int, rows: Array, scores: Array) -> None:
        before, self.x[rows, j] = self.x[:, j].copy(), scores
        if self.products is not None:
            self.products += np.outer(self.x[:, j], self.x[:, j]) - np.outer(before, before)

    def free(self, j: int) -> Array:
        """The unpenalised predictors of j: its neighbours, its analysis's columns, and those of its missingness."""
        if j not in self._free:
            missing = self.missing[:, j]
            links = np.abs(standardised(missing[:, None] * 1.0)[0][:, 0] @ self.x) / np.sqrt(self.n)
            telling = np.flatnonzero(links > np.sqrt(2 * np.log(self.p)) + 0.5)
            together = [k for group in self.together if j in group for k in group.tolist()]
            # An earlier visit is drawn with the treatment too, or it would pass on too little of its effect.
            analysed = self.together[0][~self.missing[:, self.together[0]].any(axis=0)].tolist()
            wanted = dict.fromkeys(
                [*together, *analysed, *telling[np.argsort(-links[telling])][:5].tolist(), *self.linked[j]]
            )
            self._free[j] = np.array(
                [k for k in wanted if k != j and k not in self.barred.get(j, ())][: (~missing).sum() // 3], int
            )
        return self._free[j]

    def context(self, columns: Array) -> Array:
        """What these columns hold in related rows."""
        return np.hstack(
            [np.empty((self.n, 0)), *(part for design in self.designs for part in design.context(self.x[:, columns]))]
        )

    def of(self, j: int) -> tuple[Array, Array, int]:
        """The free predictors, the penalised ones, and how many columns those stand for."""
        x, free, out = self._supported(j), self.free(j), np.union1d(j, self.barred.get(j, j))
        some = free[: min(_MOST_WITH_CONTEXT, (~self.missing[:, j]).sum() // 20)]
        more = [self.context(some)] if self.designs and len(some) else []
        more += [self.trend]
        more += [] if self.weights is None else [self.weights, self.weights * x[:, some]]
        own = np.column_stack([np.ones(self.n), x[:, free], *more])
        if self.products is not None:
            left = self.products - self.x[:, out] @ self.x[:, out].T
            return own, np.linalg.cholesky(left + 1e-7 * self.p * np.eye(self.n)), self.p - len(out)
        others = self.nearest(j, np.r_[free, out], _MOST_PREDICTORS)
        return own, x[:, others], len(others)

    def of_series(self, j: int) -> Array:
        """More free predictors: a trend of their own for what each series has one value of, as its arm; and batches."""
        assert self.course is not None and self.course.series is not None
        series = np.unique(self.course.series, return_inverse=True)[1][self.course.unit]
        wanted = np.array(list(dict.fromkeys([*self.free(j).tolist(), *range(min(self.p, _MOST_PREDICTORS))])))
        wanted = wanted[~np.isin(wanted, np.r_[j, self.barred.get(j, j)])]
        seen = np.where(self.missing[:, wanted], np.nan, self.x[:, wanted])
        constant = wanted[~(np.abs(seen - observed_means(seen, series)[0][series]) > 1e-9).any(axis=0)]
        room = min(_MOST_WITH_CONTEXT, (~self.missing[:, j]).sum() // (10 * max(self.trend.shape[1], 1)))
        terms = [self.x[:, [k]] * np.c_[np.ones(self.n), self.trend] for k in constant[:room]]
        batches = [
            1.0 * (own.batch[:, None] == np.arange(1, own.batch.max() + 1))
            for own in self.designs
            if own.batch is not None
        ]
        return np.hstack([self.x[:, :0], *terms, *(own for own in batches if 10 * own.shape[1] < self.n)])

    def nearest(self, j: int, without: Array, most: int) -> Array:
        """The columns that are most correlated with j, if there are too many."""
        columns = np.arange(self.p) if self.p <= most else np.argpartition(-np.abs(self.x[:, j] @ self.x), most)[:most]
        wanted = np.ones(self.p, bool)
        wanted[without] = False
        return columns[wanted[columns]]

    def _supported(self, j: int) -> Array:
        """`x`, with a level at which column j was never observed taken as an average one. Its effect could be
        anything."""
        if j not in self._unsupported:
            self._unsupported[j] = []
            for columns, known in self.levelled:
                key = _keys(self.x[:, columns])
                if j not in columns and len(lacking := np.setdiff1d(key[known], key[known & ~self.missing[:, j]])):
                    self._unsupported[j].append((columns, lacking))
        x = self.x.copy() if self._unsupported[j] else self.x
        for columns, lacking in self._unsupported[j]:
            if not (rows := np.isin(_keys(x[:, columns]), lacking)).all():
                x[np.ix_(rows, columns)] = x[~rows][:, columns].mean(axis=0)
        return x


def _keys(coded: Array) -> Array:
    """One number for each level."""
    return (coded @ np.sqrt(np.arange(2, coded.shape[1] + 2))).round(6)
