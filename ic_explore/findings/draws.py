"""Completed tables that can be pooled. A sparse graph drops weak links and has no doubt about itself; these keep both.

Each column in turn is drawn from a Bayesian ridge regression on all the others. Its neighbours in the graph, the
columns that predict its holes and those that it will be analysed with are not penalised.
"""

from collections.abc import Hashable, Mapping, Sequence
from functools import singledispatch
from typing import Any

import numpy as np
import pandas as pd
from numpy.random import Generator

from ic_explore._common.compute import Array, one_thread, stream
from ic_explore.chain.history import History
from ic_explore.data.coding import Coding
from ic_explore.data.screening import screen
from ic_explore.data.table import coding_of
from ic_explore.estimators.bayesian_ridge import STRENGTHS, ridge_draw
from ic_explore.estimators.pairs import standardised
from ic_explore.findings.fills import completed_table, dropout_slope, row_filler, with_totals
from ic_explore.models.blocks.dropout import DropoutCurve, fit_curve
from ic_explore.models.blocks.latent.holes import LatentHoles
from ic_explore.models.blocks.latent.intervals import Latent
from ic_explore.models.blocks.latent.layout import layout_of
from ic_explore.models.blocks.latent.sweep import Sweep
from ic_explore.models.cells.holes import TableState
from ic_explore.models.graph.model import GraphModel

_SMALL = 60  # predictors; with more, sweeps are dear, so there are fewer and each column keeps its first penalty
_MOST_PREDICTORS = 250
_ROWS_TO_BEND = 5  # for each predictor; with fewer, the fit keeps to straight lines and normal noise
_DONORS, _FEWEST_VALUES_FOR_DONORS = 10, 13


@singledispatch
def kept_together(model: GraphModel, history: History[Any]) -> list[Sequence[Hashable]]:
    """Sets of variables whose links to each other the draws must not shrink."""
    return []


def proper_draws(history: History[Any], count: int, analysed: Sequence[Hashable]) -> list[pd.DataFrame]:
    model, rng, names = history.model, stream(history.seed, "draws"), history.model.screened.names
    neighbours = {names[j]: [names[k] for k in near] for j, near in enumerate(row_filler(history).neighbours)}
    groups = [analysed, *kept_together(model, history)]
    imputation = MultipleImputation(coding_of(history.data, model.options.dropout), neighbours, groups)
    tables = imputation.tables(completed_table(history, history.latest.cells, rng), count, dropout_slope(history), rng)
    return [with_totals(history, table) for table in tables]


class MultipleImputation:
    def __init__(
        self, coding: Coding, neighbours: Mapping[Hashable, Sequence[Hashable]], groups: Sequence[Sequence[Hashable]]
    ) -> None:
        self.screened = screened = screen(coding, fewest_columns=1)
        self.holes = LatentHoles(screened.values, layout_of(screened))
        self.n, self.p = screened.values.shape
        number = {name: j for j, name in enumerate(screened.names)}
        self.linked = [[number[k] for k in neighbours.get(name, ()) if k in number] for name in screened.names]
        owners = coding.table.columns[screened.owners]
        self.groups = [np.flatnonzero(owners.isin(list(group))) for group in groups]
        self._free: dict[int, Array] = {}
        self._strengths: dict[int, Array] = {}

    @one_thread()
    def tables(self, first: pd.DataFrame, count: int, dropout: float | None, rng: Generator) -> list[pd.DataFrame]:
        """Going on from the completed table `first`. `dropout` is the slope to start that curve from."""
        holes, screened = self.holes, self.screened
        start = screened.standardise(screened.coding.numbers(first))
        cells = np.nan_to_num(start[holes.rows, holes.columns])
        state = TableState(cells=cells).updated(Latent(latent_cells=holes.scores_of(cells)))
        sweep = Sweep(holes, state, None, rng)
        self.x = holes.test_tables(state)[0]  # the predictors
        small, vanishing = min(self.n, self.p) <= _SMALL and self.p < 5 * _SMALL, holes.layout.may_vanish
        burn_in, gap = (10, 2 + 3 * (dropout is not None)) if small else (3, 1)
        tables = []
        for number in range(1, burn_in + gap * count + 1 if len(holes) else 0):
            if dropout is not None and len(vanishing):
                curve = (
                    sweep.curve
                    if number > 1
                    else fit_curve(sweep.latent, np.isnan(holes.known), vanishing, DropoutCurve())
                )
                for _ in range(3 if number == 1 else 1):
                    curve = fit_curve(sweep.latent, np.isnan(holes.known), vanishing, curve)
                sweep.curve = curve
            self._sweep(sweep, small, rng)
            if number > burn_in and (number - burn_in) % gap == 0:
                tables.append(screened.restore(sweep.table, rng))
        return tables or [screened.restore(sweep.table, rng) for _ in range(count)]

    def _sweep(self, sweep: Sweep, small: bool, rng: Generator) -> None:
        holes, x = self.holes, self.x
        # Where the columns outnumber the rows, a square root of their cross-products stands for them all.
        products = x @ x.T if self.n < self.p and self.n <= _MOST_PREDICTORS else None
        for j in np.unique(holes.columns[~holes.in_category]).tolist():
            free, before = self._free_columns(j), x[:, j].copy()
            others, worth = self._others(j, free, products)
            design = np.column_stack([np.ones(self.n), x[:, free], others])
            # The observed rows alone show the relation, unless being observed depends on the value.
            rows = slice(None) if j in holes.layout.may_vanish else ~np.isnan(holes.known[:, j])
            strengths = STRENGTHS if small else self._strengths.get(j, STRENGTHS)
            slopes, spread, strength = ridge_draw(
                design[rows], sweep.latent[rows, j], len(free) + 1, worth, strengths, rng
            )
            self._strengths[j] = np.array([strength])
            drawn, margin = holes.of_column(j)[1], holes.layout.margins.get(j)
            self._draw(sweep, j, design @ slopes, spread, design.shape[1], rng)
            x[drawn, j] = sweep.table[drawn, j] if margin is None else margin.score_of(sweep.table[drawn, j])
            if products is not None:
                products += np.outer(x[:, j], x[:, j]) - np.outer(before, before)
        for k, columns in enumerate(holes.layout.categories):
            free = (
                np.arange(self.p) if 20 * self.p < self.n else np.concatenate([self._free_columns(j) for j in columns])
            )
            sweep.draw_category(
                k, x[:, np.setdiff1d(free, columns)], rng.exponential(1.0, (self.n,))
            )  # a Bayesian bootstrap
            x[:, columns] = sweep.table[:, columns]

    def _draw(self, sweep: Sweep, j: int, mean: Array, spread: float, predictors: int, rng: Generator) -> None:
        holes, margin = self.holes, self.holes.layout.margins.get(j)
        own, rows = holes.of_column(j)
        if holes.limited[own].any() or j in holes.layout.may_vanish:
            sweep.draw_column(j, mean, spread)
            return
        sweep.draw_ties(j, mean, spread)
        donors = np.flatnonzero(~np.isnan(holes.values[:, j]))
        enough = len(donors) >= max(100, _ROWS_TO_BEND * predictors)
        if margin is not None and len(margin.values) >= _FEWEST_VALUES_FOR_DONORS and enough:
            latent = _matched(mean[donors], sweep.latent[donors, j], mean[rows], rng)
        else:
            latent = mean[rows] + spread * rng.standard_normal(len(rows))
        sweep.latent[rows, j] = latent
        sweep.table[rows, j] = latent if margin is None else margin.value_of(latent)

    def _free_columns(self, j: int) -> Array:
        if j not in self._free:
            missing = np.isnan(self.holes.known[:, j])
            links = np.abs(standardised(missing[:, None] * 1.0)[0][:, 0] @ self.x) / np.sqrt(self.n)
            telling = np.flatnonzero(links > np.sqrt(2 * np.log(self.p)) + 0.5)
            together = [k for group in self.groups if j in group for k in group.tolist()]
            wanted = dict.fromkeys([*together, *telling[np.argsort(-links[telling])][:5].tolist(), *self.linked[j]])
            self._free[j] = np.array([k for k in wanted if k != j][: (~missing).sum() // 3], int)
        return self._free[j]

    def _others(self, j: int, free: Array, products: Array | None) -> tuple[Array, int]:
        """The penalised predictors of column j, and how many columns they stand for."""
        x = self.x
        if products is not None:
            return np.linalg.cholesky(
                products - np.outer(x[:, j], x[:, j]) + 1e-7 * self.p * np.eye(self.n)
            ), self.p - 1
        columns = np.arange(self.p)
        if self.p > _MOST_PREDICTORS:
            columns = np.argpartition(-np.abs(x[:, j] @ x), _MOST_PREDICTORS)[:_MOST_PREDICTORS]
        wanted = np.ones(self.p, bool)
        wanted[free] = wanted[j] = False
        return x[:, columns[wanted[columns]]], int(wanted[columns].sum())


def _matched(fitted: Array, actual: Array, wanted: Array, rng: Generator) -> Array:
    """For each wanted prediction, the value of a row with a like one: predictive mean matching (Little 1988).

    That follows a bend or a spread that changes. The rows are resampled first, for the doubt about both.
    """
    resampled = rng.integers(len(fitted), size=len(fitted))
    donors = resampled[np.argsort(fitted[resampled])]
    first = (np.searchsorted(fitted[donors], wanted) - _DONORS // 2).clip(0, len(donors) - _DONORS)
    return actual[donors[first + rng.integers(_DONORS, size=len(wanted))]]
