"""Each column in turn is drawn from a Bayesian ridge regression on all the others.

predictors.py says which of those are not penalised. An analysis with products or curves joins as a block of its own.
"""

import itertools
from collections.abc import Hashable, Iterator, Mapping, Sequence
from functools import partial

import numpy as np
import pandas as pd
from numpy.random import Generator

from ic_explore._common.compute import Array, one_thread
from ic_explore.data.kinds import COLUMN_KINDS
from ic_explore.data.margin import Margin
from ic_explore.data.rows import group_sums, observed_means
from ic_explore.data.rules.constant import leaders
from ic_explore.data.screening import Screened
from ic_explore.estimators.bayesian_ridge import STRENGTHS, ridge_draw
from ic_explore.estimators.pairs import standardised
from ic_explore.imputation.analysis_block import AnalysisBlock
from ic_explore.imputation.predictors import Predictors
from ic_explore.imputation.random_intercepts import RandomIntercepts
from ic_explore.imputation.series import SeriesErrors
from ic_explore.imputation.tails import open_end
from ic_explore.models.table.dropout import fit_curve
from ic_explore.models.table.holes import TableState
from ic_explore.models.table.margins.holes import LatentHoles
from ic_explore.models.table.margins.intervals import Latent
from ic_explore.models.table.margins.layout import layout_of
from ic_explore.models.table.margins.sweep import Sweep

_SMALL = 60  # predictors; with more, sweeps are dear, so there are fewer and each column keeps its first penalty
_LONGEST_GAP = 5  # sweeps between two tables
_MOST_TURNS = 3  # in which the missing values of a time course are drawn
_MOST_HELPERS = {"linear": 100, "logistic": 25, "cox": 25}
_ROWS_TO_BEND = 5  # for each predictor; with fewer, the fit keeps to straight lines and normal noise
_DONORS, _FEWEST_VALUES_FOR_DONORS = 10, 13


class MultipleImputation:
    """Multiple imputation by chained equations, starting from the completed table `first`."""

    predictors: Predictors

    def __init__(self, screened: Screened, first: pd.DataFrame, rng: Generator) -> None:
        self.screened, self.rng, self.holes = screened, rng, LatentHoles(screened.values, layout_of(screened))
        holes, start = self.holes, screened.standardise(screened.coding.numbers(first))
        cells = np.nan_to_num(start[holes.rows, holes.columns])
        state = TableState(cells=cells).updated(Latent(latent_cells=holes.scores_of(cells)))
        self.sweep, self.scores, self.applies = (
            Sweep(holes, state, None, rng),
            holes.test_tables(state)[0],
            ~screened.void,
        )
        self.small = min(start.shape) <= _SMALL and start.shape[1] < 5 * _SMALL
        self.block: AnalysisBlock | None = None
        self.intercepts, self.means = dict[int, RandomIntercepts](), dict[int, Array]()
        self.in_series, self.analysed, self.beyond = dict[int, SeriesErrors | None](), np.empty(0, int), set[int]()
        self.open_ends = dict[int, tuple[int, float]]()  # by column, the side and the farthest possible value
        self._further_sweeps = 0  # of the analysis's covariates alone, which move more slowly
        self.judged, self.strengths, self.shared = np.empty(0, int), dict[int, Array](), dict[int, Array | None]()

    def join(self, block: AnalysisBlock, ceilings: dict[Hashable, float]) -> None:
        """The analysis's covariates are then drawn without the response, which the block listens to."""
        predictors, outcomes = self.predictors, block.coded_columns(block.analysis.outcomes)
        self.block, self.judged = block, np.setdiff1d(block.coded_columns(list(block.values)), outcomes)
        self.outcomes = outcomes
        self._further_sweeps = 4 if not self.small else 2 if block.analysis.family == "linear" else 1
        most = min(_MOST_HELPERS[block.analysis.family], len(self.scores) // 4) + len(self.judged) + len(outcomes)
        self.helpers = (
            predictors.nearest(outcomes[0], np.r_[self.judged, outcomes], most) if len(outcomes) else outcomes
        )

        following = self.helpers[block.choose_followers(self.sweep.table[:, self.helpers], self.scores[:, self.judged])]
        for j in self.judged.tolist():
            predictors.barred[j] = np.union1d(predictors.barred.get(j, outcomes), np.r_[outcomes, following])
        for j in np.setdiff1d(self.judged, [*self.holes.layout.bounds, *self.holes.layout.may_vanish]).tolist():
            self._lengthen_tail(j, ceilings.get(block.names[self.screened.owners[j]], -np.inf))

    def extrapolate(self, sides: Mapping[Hashable, int], without: Sequence[Hashable]) -> None:
        """Where the missing values lie to one side, the observed ones are no fair sample of a column's margin."""
        screened, layout = self.screened, self.holes.layout
        for j, name in enumerate(screened.names):
            if name not in sides or j not in layout.margins or j in layout.bounds or j in layout.may_vanish:
                continue
            column, kind = screened.coding.columns[screened.owners[j]], COLUMN_KINDS[screened.kinds[j]]
            seen = screened.centre[j] + screened.scale[j] * self.holes.values[~np.isnan(self.holes.values[:, j]), j]
            self.beyond.add(j)
            if (
                not kind.has_levels
                and name not in without
                and (end := open_end(seen.round(9), sides[name])) is not None
            ):
                self.open_ends[j] = sides[name], (end - screened.centre[j]) / screened.scale[j]
                column.range, column.occurring = (min(column.range[0], end), max(column.range[1], end)), None

    def _draw_margins(self) -> None:
        """Nobody knows how far a tail goes, so each table has its own."""
        margins, values = self.holes.layout.margins, self.holes.values
        if self.screened.coding.bounds:
            drawn = layout_of(self.screened, self.rng)
            margins.update({j: drawn.margins[j] for j in drawn.bounds if j in drawn.margins})
        for j, (side, end) in self.open_ends.items():
            margin = Margin.of(values[~np.isnan(values[:, j]), j], self.rng)
            margins[j] = margin.with_upper_tail(end) if side > 0 else margin.with_lower_tail(end)

    @property
    def draws_response_in_series(self) -> bool:
        """Whether the response is drawn like any column of a series, with the analysis's terms.

        The block knows no series.
        """
        return self.block is not None and any(self.in_series.get(j) for j in self.outcomes.tolist())

    def _lengthen_tail(self, j: int, ceiling: float) -> None:
        screened, margins = self.screened, self.holes.layout.margins
        if ceiling > -np.inf and j in margins:
            centre, scale = (own[screened.columns[j]] for own in (screened.all_centres, screened.all_scales))
            margins[j] = margins[j].with_upper_tail((ceiling - centre) / scale)
            column = screened.coding.columns[screened.owners[j]]
            column.range, column.occurring = (column.range[0], ceiling), None

    def _update(self, block: AnalysisBlock) -> None:
        helpers = self.scores[:, self.helpers]
        helpers[:, block.followers] = self.sweep.table[:, self.helpers[block.followers]]  # on the response's scale
        block.update(helpers, self.rng)

    def tables(self, dropout: bool) -> Iterator[tuple[Array, Array]]:
        """Each completed table, standardised, and the normal scores of its missing cells."""
        holes, sweep, vanishing = self.holes, self.sweep, self.holes.layout.may_vanish
        burn_in, gap = (10, 2 + 3 * dropout) if self.small else (3, 1)
        if self.small and len(holes):  # cells that are missing together hold each other in place, as after dropout
            gap = max(gap, min(int(np.median(np.bincount(holes.rows)[holes.rows])) // 2, _LONGEST_GAP))
        for sweeps in itertools.chain([burn_in + gap], itertools.repeat(gap)):
            with one_thread():
                self._draw_margins()
                for _ in range(sweeps if len(holes) else 0):
                    for _ in range(
                        (4 if sweep.curve.dropout_gains is None else 1) if dropout and len(vanishing) else 0
                    ):
                        sweep.curve = fit_curve(sweep.latent, np.isnan(holes.known), vanishing, sweep.curve)
                    self._sweep(holes.columns)
                    for _ in range(self._further_sweeps):
                        self._sweep(holes.columns[np.isin(holes.columns, self.judged)])
                if self.block:
                    self._update(self.block)
            yield sweep.table.copy(), sweep.latent[holes.rows, holes.columns]

    def _sweep(self, wanted: Array) -> None:
        holes, sweep, block, predictors = self.holes, self.sweep, self.block, self.predictors
        wanted, judged = np.unique(wanted), set(self.judged.tolist())
        predictors.begin_sweep()
        for listens in (False, True):
            if listens and block:
                self._update(block)
            for j in np.intersect1d(wanted, holes.columns[~holes.in_category]).tolist():
                if (j in judged) == listens:
                    sweep.analysis_term = partial(block.log_likelihood, j) if block and listens else None
                    self._draw_column(j)
                    self._tell(np.array([j]))
            for k, columns in enumerate(holes.layout.categories):
                if (columns[0] in judged) == listens and columns[0] in wanted:
                    sweep.analysis_term = partial(block.log_likelihood, columns[0]) if block and listens else None
                    self._draw_category(k, columns)
                    self._tell(columns)

    def _tell(self, columns: Array) -> None:
        if self.block and self.sweep.analysis_term:
            rows = self.holes.of_column(columns[0])[1]
            self.block.moved(columns[0], rows, self.sweep.table[np.ix_(rows, columns)])

    def _draw_category(self, k: int, columns: Array) -> None:
        (n, p), predictors = self.scores.shape, self.predictors
        free = np.arange(p) if 20 * p < n else np.concatenate([predictors.free(j) for j in columns])
        x = self.scores[:, np.setdiff1d(free, np.r_[columns, predictors.barred.get(columns[0], columns)])]
        self.sweep.draw_category(
            k, np.hstack([x, predictors.context(columns)]), self.rng.exponential(1.0, (n,))
        )  # a Bayesian bootstrap
        for j in columns:
            predictors.set(j, np.arange(n), self.sweep.table[:, j])

    def _draw_column(self, j: int) -> None:
        holes, sweep, predictors = self.holes, self.sweep, self.predictors
        (free, others, worth), drawn, unit = predictors.of(j), holes.of_column(j)[1], self._shared_by(j)
        course = next((design for design in predictors.designs if design.times is not None and unit is None), None)
        # The observed rows alone show the relation, unless being observed depends on the value or on the response.
        rows = self.applies[:, j] & (
            bool(sweep.analysis_term) or j in holes.layout.may_vanish or ~predictors.missing[:, j]
        )
        if course and j not in self.in_series:
            self.in_series[j] = SeriesErrors.of(course, rows) if self.small or j in self.analysed else None
        if course and (errors := self.in_series[j]):
            self._draw_in_series(j, errors, free, others, worth)
            return
        context = course.around_in_time(self.scores[:, [j]])[0] if course else free[:, :0]
        if j not in self.intercepts:
            self.intercepts[j] = RandomIntercepts(predictors.groupings if unit is None else [])
        design = np.hstack([context, free, others])
        if unit is not None:
            design, rows = observed_means(design, unit)[0][unit], rows & _first_of(unit, rows)
        strengths = STRENGTHS if self.small else self.strengths.get(j, STRENGTHS)
        x, y = self.intercepts[j].taken_out(design, sweep.latent[:, j], rows)
        slopes, spread, strength = ridge_draw(x, y, design.shape[1] - others.shape[1], worth, strengths, self.rng)
        self.strengths[j], mean = np.array([strength]), design @ slopes
        mean += self.intercepts[j].drawn(sweep.latent[:, j] - mean, rows, spread, self.rng)
        if unit is not None:
            self._draw_shared(j, unit, mean, spread)
        turns = _merged(course.turns(drawn)) if course else [drawn]
        for turn in turns:
            if course and turn is not turns[0]:
                moved = course.around_in_time(self.scores[:, [j]])[0]
                mean, context = mean + (moved - context) @ slopes[: context.shape[1]], moved
            if unit is None:
                self._draw(j, turn, mean, spread, design.shape[1])
            margin = holes.layout.margins.get(j)
            predictors.set(j, turn, sweep.table[turn, j] if margin is None else margin.score_of(sweep.table[turn, j]))

    def _draw_in_series(self, j: int, errors: SeriesErrors, free: Array, others: Array, worth: int) -> None:
        sweep, terms = self.sweep, [self.predictors.of_series(j)]
        if self.block and j in self.outcomes:
            terms.append(standardised(np.nan_to_num(self.block.x, posinf=0, neginf=0))[0])
        free = np.hstack([free, *terms])
        design, fitted = np.hstack([free, others]), errors.rows[errors.fitted]
        if j not in self.means:
            self.means[j] = free @ np.linalg.lstsq(free[fitted], sweep.latent[fitted, j], 1e-6)[0]
        errors.update(sweep.latent[:, j] - self.means[j], self.rng)
        both = errors.independent(np.column_stack([design, sweep.latent[:, j]]))
        slopes, spread, _ = ridge_draw(both[:, :-1], both[:, -1], free.shape[1], worth, STRENGTHS, self.rng)
        self.means[j] = design @ slopes
        for rows, means, spreads in errors.turns(sweep.latent[:, j], self.means[j], spread):
            sweep.draw_column(j, means, spreads, np.bincount(rows, minlength=len(means)) > 0)
        drawn, margin = self.holes.of_column(j)[1], self.holes.layout.margins.get(j)
        self.predictors.set(
            j, drawn, sweep.table[drawn, j] if margin is None else margin.score_of(sweep.table[drawn, j])
        )

    def _draw(self, j: int, rows: Array, mean: Array, spread: float, predictors: int) -> None:
        holes, sweep, margin = self.holes, self.sweep, self.holes.layout.margins.get(j)
        own, every = holes.of_column(j)
        if sweep.analysis_term or holes.confined[own].any() or j in holes.layout.may_vanish:
            sweep.draw_column(
                j,
                mean,
                spread,
                ~np.isin(np.arange(len(mean)), np.setdiff1d(every, rows)) if len(rows) < len(every) else None,
            )
            return
        sweep.draw_ties(j, mean, spread)
        donors = np.flatnonzero(~np.isnan(holes.values[:, j]))
        enough = len(donors) >= max(100, _ROWS_TO_BEND * predictors)
        if margin is not None and len(margin.values) >= _FEWEST_VALUES_FOR_DONORS and enough:
            like = donors[_matched(mean[donors], mean[rows], self.rng)]
            latent = sweep.latent[like, j]
            if j in self.beyond:
                # No donor may be like a missing row, so its score moves as far as the prediction does. A prediction
                # from values that were drawn themselves is not followed so far, as such steps would feed each other.
                near = self.predictors.linked[j]
                trust = 1 - self.predictors.missing[rows][:, near].sum(axis=1) / max(len(near), 1)
                latent = latent + trust * (mean[rows] - mean[like])
        else:
            latent = mean[rows] + spread * self.rng.standard_normal(len(rows))
        sweep.latent[rows, j] = latent
        sweep.table[rows, j] = latent if margin is None else margin.value_of(latent)

    def _shared_by(self, j: int) -> Array | None:
        """The groups, if column j has one value in each, as a ward's size does."""
        if j not in self.shared:
            self.shared[j] = self.screened.constants.get(self.screened.owners[j])
            for design in (d for d in self.predictors.designs if d.has_replicates and self.shared[j] is None):
                means, counts = observed_means(values := self.holes.values[:, [j]], design.unit)
                if (counts > 1).sum() >= 5 and np.nanmax(np.abs(values - means[design.unit])) < 1e-9:
                    self.shared[j] = design.unit
        return self.shared[j]

    def _draw_shared(self, j: int, unit: Array, mean: Array, spread: float) -> None:
        """One draw for each group that has no value, judged by all of its rows."""
        sweep, analysis_term, missing = self.sweep, self.sweep.analysis_term, np.isnan(self.holes.values[:, j])
        leader = leaders(~missing, unit)
        members = np.flatnonzero(missing[leader])

        def by_group(firsts: Array, proposals: Array) -> Array:
            assert analysis_term is not None
            return group_sums(analysis_term(members, proposals[at := np.searchsorted(firsts, leader[members])]), at)

        if len(members):
            sweep.analysis_term = by_group if analysis_term else None
            self._draw(j, np.unique(leader[members]), mean, spread, len(unit))
            sweep.analysis_term = analysis_term
        sweep.latent[:, j], sweep.table[:, j] = sweep.latent[leader, j], sweep.table[leader, j]


def _first_of(unit: Array, rows: Array) -> Array:
    """Marks one of those rows in each unit."""
    numbers = np.flatnonzero(rows)
    return np.isin(np.arange(len(unit)), numbers[np.unique(unit[numbers], return_index=True)[1]])


def _merged(turns: list[Array]) -> list[Array]:
    return [np.concatenate(turns[k::_MOST_TURNS]) for k in range(min(len(turns), _MOST_TURNS))]


def _matched(fitted: Array, wanted: Array, rng: Generator) -> Array:
    """For each wanted prediction, a row with a like one: predictive mean matching (Little 1988).

    That follows a bend or a spread that changes. The rows are resampled first, for the doubt about both.
    """
    resampled = rng.integers(len(fitted), size=len(fitted))
    donors = resampled[np.argsort(fitted[resampled])]
    first = (np.searchsorted(fitted[donors], wanted) - _DONORS // 2).clip(0, len(donors) - _DONORS)
    return donors[first + rng.integers(_DONORS, size=len(wanted))]
