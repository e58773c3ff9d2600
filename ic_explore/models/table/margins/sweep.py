"""One pass of the I-step over columns of any kind."""

from collections.abc import Callable

import numpy as np
from numpy.random import Generator
from scipy import special

from ic_explore._common.compute import Array
from ic_explore.estimators.truncated import truncated_quantile
from ic_explore.models.table.dropout import DropoutCurve, given_that_it_vanished
from ic_explore.models.table.holes import DrawnCells, TableState, WithoutResponse
from ic_explore.models.table.margins.intervals import BoundedHoles, Latent
from ic_explore.models.table.margins.levels import level_log_chances, pick
from ic_explore.models.table.outcome import Outcome

# Several values are proposed for each missing value. Their mean is its imputation, and more are needed where a response
# picks one.
_PROPOSALS, _TO_PICK_FROM = 8, 32
_STRATA, _WIDER = 80, 1.8  # for an analysis, whose curves can want a value that is far out, and want it exactly
_FARTHEST = 60  # of the normal scores in any margin
_NODES = special.ndtri((np.arange(32) + 0.5) / 32)  # equally likely values of a standard normal

# Of some rows' proposals, which are rows by proposals by columns.
LogLikelihood = Callable[[Array, Array], Array]


class Sweep:
    """One pass over the columns. It holds the table twice: as possible values, and as latent ones."""

    def __init__(self, holes: BoundedHoles, state: TableState, outcome: Outcome | None, rng: Generator) -> None:
        self.holes, self.curve, self.outcome, self.rng = holes, DropoutCurve.of(state), outcome, rng
        self.table, self.latent = holes.filled(state.cells), holes.normal_table(state)
        self.predicted = outcome.intercept + self.table @ outcome.slopes if outcome else np.empty(0)
        self.means, self.spreads, self.latent_means, self.latent_spreads, self.graph_means = np.zeros((5, len(holes)))
        self.analysis_term: LogLikelihood | None = None  # in place of an outcome

    def draw_column(self, j: int, mean: Array, spread: Array | float, among: Array | None = None) -> None:
        """`mean` and `spread` are of every row's latent value, given the other cells. `among` marks those to draw."""
        own, rows = self.holes.of_column(j)
        places = np.arange(own.start, own.stop)[slice(None) if among is None else among[rows]]
        rows, plain = self.holes.rows[places], self.curve.dropout_gains is None and not self.holes.confined[own].any()
        if len(rows) and self.analysis_term and plain:
            self._pick_from_strata(j, rows, mean[rows, None], _of_rows(spread, rows[:, None]), self.analysis_term)
        elif len(rows):
            self._draw_holes(j, places, rows, mean[rows, None], _of_rows(spread, rows[:, None]))
        self.draw_ties(j, mean, spread, among)

    def draw_ties(self, j: int, mean: Array, spread: Array | float, among: Array | None = None) -> None:
        """The latent values behind the observed cells, each within its value's interval."""
        holes, margin = self.holes, self.holes.layout.margins.get(j)
        if (ties := holes.ties.get(j)) is not None:
            rows, low, high = ties if among is None else (part[among[ties.rows]] for part in ties)
            self.latent[rows, j] = truncated_quantile(
                self.rng.random(len(rows)), mean[rows], _of_rows(spread, rows), low, high
            )
        if margin is not None and len(margin.values) == 2:  # one cut fixes no scale, so it would drift
            cut = margin.cuts[1]
            self.latent[:, j] = cut + (self.latent[:, j] - cut) / max(self.latent[:, j].std(), 1e-6)
        if ties is not None:  # a value that nothing opposes, such as a no without any yes, would drift away
            self.latent[:, j] = self.latent[:, j].clip(-_FARTHEST, _FARTHEST)

    def _pick_from_strata(
        self, j: int, rows: Array, mean: Array, spread: Array | float, analysis_term: LogLikelihood
    ) -> None:
        """One proposal from each slice of a wider bell. The present value stands for its slice, so the step is
        valid."""
        margin, each = self.holes.layout.margins.get(j), np.arange(len(rows))
        normals = special.ndtri((np.arange(_STRATA) + self.rng.random((len(rows), _STRATA))) / _STRATA).clip(-8, 8)
        present = ((self.latent[rows, j, None] - mean) / (_WIDER * spread))[:, 0]
        normals[each, (special.ndtr(present) * _STRATA).astype(int).clip(max=_STRATA - 1)] = present
        latent = mean + _WIDER * spread * normals
        values = latent if margin is None else margin.value_of(latent)
        picked = pick(analysis_term(rows, values[:, :, None]) - (_WIDER**2 - 1) * normals**2 / 2, self.rng)[0]
        self.latent[rows, j], self.table[rows, j] = latent[each, picked], values[each, picked]

    def _draw_holes(self, j: int, own: Array, rows: Array, mean: Array, spread: Array | float) -> None:
        holes, outcome = self.holes, self.outcome
        margin, slope, given_graph = holes.layout.margins.get(j), outcome.slopes[j] if outcome else 0.0, mean[:, 0]
        without = self.predicted[rows] - slope * self.table[rows, j] if slope else np.empty(0)
        exact = bool(slope) and margin is None and outcome is not None and outcome.noise is not None
        if exact and outcome and outcome.noise:  # the response adds its own precision, as in plain.py
            reach = 1.0 if outcome.reach is None else outcome.reach[rows, None]
            precision = 1 / spread**2 + (slope * reach) ** 2 / outcome.noise
            told = slope * reach * (outcome.y[rows, None] - reach * without[:, None]) / outcome.noise
            mean = (mean / spread**2 + told) / precision
            spread = 1 / np.sqrt(precision)
        limited, weighed = holes.limited[own, None], bool(self.analysis_term) or (bool(slope) and not exact)
        size = len(rows), _TO_PICK_FROM if weighed else _PROPOSALS
        if self.curve.dropout_gains is not None and self.curve.dropout_gains[j]:
            curve = self.curve.dropout_offsets[j], self.curve.dropout_gains[j]
            tilted = given_that_it_vanished(mean, spread, *curve, size, self.rng)
            mean, spread = np.where(limited, mean, tilted[0]), np.where(limited, spread, tilted[1])
        if holes.confined[own].any():
            latent = truncated_quantile(
                self.rng.random(size), mean, spread, holes.low[own, None], holes.high[own, None]
            )
        else:  # in mirrored pairs, so that their mean is exact
            normals = self.rng.standard_normal((len(rows), size[1] // 2))
            latent = mean + spread * np.hstack(
                [normals, self.rng.standard_normal(normals.shape) if weighed else -normals]
            )
        values = latent if margin is None else margin.value_of(latent)
        self.graph_means[own] = given_graph if exact else values.mean(axis=1)
        picked, chances = np.zeros(len(rows), int), np.full(size, 1 / size[1])
        if weighed:
            # The response chooses. With the present value among the proposals, that is a valid step of a Markov chain.
            latent[:, 0], values[:, 0] = self.latent[rows, j], self.table[rows, j]
            if self.analysis_term:
                picked, chances = pick(self.analysis_term(rows, values[:, :, None]), self.rng)
            elif outcome:
                picked, chances = pick(outcome.log_likelihood(rows, without[:, None] + slope * values), self.rng)
        self.means[own], self.spreads[own] = _moments(values, chances)
        self.latent_means[own], self.latent_spreads[own] = _moments(latent, chances)
        self.latent[rows, j], self.table[rows, j] = (both[np.arange(len(rows)), picked] for both in (latent, values))
        if slope:
            self.predicted[rows] = without + slope * self.table[rows, j]

    def draw_samples(self, j: int, places: Array, unit: Array, slope: Array, curvature: Array) -> tuple[Array, Array]:
        """Move all replicates of a sample by one step. `places` numbers their missing cells in column j.

        The step is proposed from the graph, whose pull on each cell is given. The response, the dropout curve and any
        limits then accept or refuse it (Metropolis and Hastings). Where none of those has a say, this returns each
        step's departure from its mean, and its spread; and otherwise zeros.
        """
        holes, rows, margin = self.holes, self.holes.rows[places], self.holes.layout.margins.get(j)
        _, first, sample, sizes = np.unique(unit[rows], True, True, True)
        spread = 1 / np.sqrt(curvature[rows[first]]) / sizes
        noise = spread * self.rng.standard_normal(len(sizes))
        latent = self.latent[rows, j] + (noise - (slope / curvature)[rows[first]] / sizes)[sample]
        values = latent if margin is None else margin.value_of(latent)
        gains = np.where((latent < holes.low[places]) | (latent > holes.high[places]), -np.inf, 0.0)
        vanishes = self.curve.dropout_gains is not None and self.curve.dropout_gains[j]
        for sign, own in ((1, latent), (-1, self.latent[rows, j])) if vanishes else ():
            chance = special.log_ndtr(self.curve.dropout_offsets[j] + self.curve.dropout_gains[j] * own)
            gains += sign * chance * ~holes.limited[places]
        gains, effect = np.bincount(sample, gains), self.outcome.slopes[j] if self.outcome else 0.0
        changes = effect * (values - self.table[rows, j])
        if self.outcome and effect:  # it sees only a sample's mean, so one row can stand for all
            both = self.predicted[rows[first], None] + np.bincount(sample, changes)[:, None] * [1, 0]
            gains += self.outcome.log_likelihood(rows[first], both) @ [1, -1]
        taken = (gains > -self.rng.exponential(1.0, len(sizes)))[sample]
        self.latent[rows[taken], j], self.table[rows[taken], j] = latent[taken], values[taken]
        if effect:
            self.predicted[rows] += changes * taken
        free = not (vanishes or effect or holes.confined[places].any())
        return noise[sample] * free, spread[sample] * free

    def widen(self, noise: Array, spreads: Array) -> None:
        """Report the distribution of a whole sample's step, and not only that given the other replicates."""
        for j in np.unique(self.holes.columns[spreads > 0]).tolist():
            own, margin = (self.holes.columns == j) & (spreads > 0), self.holes.layout.margins.get(j)
            self.latent_means[own] -= noise[own]
            self.latent_spreads[own] = np.hypot(self.latent_spreads[own], spreads[own])
            latent = self.latent_means[own, None] + self.latent_spreads[own, None] * _NODES
            self.means[own], self.spreads[own] = _moments(
                latent if margin is None else margin.value_of(latent), np.array(1 / len(_NODES))
            )
            self.graph_means[own] = self.means[own]

    def draw_category(self, k: int, x: Array, weights: Array) -> None:
        """Draw the missing levels of category k from the predictors `x`.

        `weights` says how much each row counts in fitting the levels' chances.
        """
        holes, outcome, columns = self.holes, self.outcome, self.holes.layout.categories[k]
        patterns, level = holes.levels[k]
        seen, rows = level >= 0, np.flatnonzero(level < 0)
        if not len(rows):
            return
        if self.analysis_term:  # the response may decide where the missing values are, so the drawn levels count too
            seen, level = (
                np.ones(len(level), bool),
                np.abs(self.table[:, None, columns] - patterns).sum(axis=2).argmin(axis=1),
            )
        log_chances = level_log_chances(x[seen], level[seen], weights[seen], x[rows], len(patterns))
        log_chances -= 1e3 * (np.abs(holes.values[rows][:, None, columns] - patterns) > 1e-6).sum(axis=2)  # dummies
        if self.analysis_term:
            log_chances += self.analysis_term(rows, np.broadcast_to(patterns, (len(rows), *patterns.shape)))
        picked, given_graph = pick(log_chances, self.rng)
        chances = given_graph
        if outcome and (slopes := outcome.slopes[columns]).any():
            without = self.predicted[rows] - self.table[np.ix_(rows, columns)] @ slopes
            log_chances += outcome.log_likelihood(rows, without[:, None] + patterns @ slopes)
            picked, chances = pick(log_chances, self.rng)
            self.predicted[rows] = without + patterns[picked] @ slopes
        for j, codes in zip(columns, patterns.T):
            own, own_rows = holes.of_column(j)
            at = np.searchsorted(rows, own_rows)
            self.latent[own_rows, j] = self.table[own_rows, j] = codes[picked[at]]
            self.means[own], self.spreads[own] = self.latent_means[own], self.latent_spreads[own] = _moments(
                codes, chances[at]
            )
            self.graph_means[own] = given_graph[at] @ codes

    def drawn(self) -> DrawnCells:
        at = self.holes.rows, self.holes.columns
        behind = Latent(
            latent_cells=self.latent[at], latent_means=self.latent_means, latent_spreads=self.latent_spreads,
            latent_ties=self.latent.flat[self.holes.tied].astype(np.float16),
        )  # fmt: skip
        drawn = DrawnCells(cells=self.table[at], cell_means=self.means, cell_spreads=self.spreads).updated(behind)
        return drawn if self.outcome is None else drawn.updated(WithoutResponse(graph_means=self.graph_means))


def _moments(values: Array, chances: Array) -> tuple[Array, Array]:
    mean = (chances * values).sum(axis=1)
    return mean, np.sqrt((chances * (values - mean[:, None]) ** 2).sum(axis=1) + 1e-12)


def _of_rows(spread: Array | float, rows: Array) -> Array | float:
    return spread[rows] if isinstance(spread, np.ndarray) else spread
