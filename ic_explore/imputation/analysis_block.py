"""The analysis as one more block of the chain (Bartlett, Seaman, White and Carpenter 2015).

Values for a covariate's missing value are proposed from the other covariates, and the analysis's likelihood picks among
them. So the draws hold whatever products and curves the formula has. The table's other columns join the analysis as
penalised terms, so that they help as they do in plain draws.
"""

from collections.abc import Hashable
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.random import Generator
from scipy import special

from ic_explore._common.compute import Array
from ic_explore.data.columns import numeric_column, unique_names
from ic_explore.data.rules import Rule
from ic_explore.data.screening import Screened
from ic_explore.estimators.bayesian_ridge import STRENGTHS, ridge_draw
from ic_explore.estimators.laplace import Survival, laplace_draw, logistic_slopes
from ic_explore.estimators.pairs import standardised
from ic_explore.imputation.analysis import Analysis
from ic_explore.imputation.formula import columns_in

_MOST_FOLLOWERS = 5
STRONG_EVIDENCE = 10.0  # of BIC: the usual line
_FREE_VARIANCE = 25.0  # of a term's log odds or log hazard, for a standard deviation


class DrawnResponse(NamedTuple):
    analysis: Analysis
    latent: Array  # on the formula's scale, or for a yes or no the normal score behind it; NaN where it is not missing

    @property
    def columns(self) -> list[Hashable]:
        return self.analysis.response.columns

    @property
    def values(self) -> Array:
        return np.heaviside(self.latent, 0) if self.analysis.family == "logistic" else self.latent

    def shifted(self, before: pd.DataFrame, after: pd.DataFrame, shift: Array | float) -> Array:
        """The latent response, moved as its columns were between two tables: by `shift` standard deviations."""
        if self.analysis.family == "logistic":
            return np.heaviside(self.latent + shift, 0)
        return self.latent + np.nan_to_num(self.analysis.y(after) - self.analysis.y(before))


class AnalysisBlock:
    """The analysis, as a block of the imputation.

    Its rows are those of `screened`. `derived` holds the rules for the formula's computed columns.
    """

    def __init__(
        self, analysis: Analysis, screened: Screened, first: pd.DataFrame, derived: dict[Hashable, Rule]
    ) -> None:
        self.analysis, self.screened, self.derived, terms = analysis, screened, derived, analysis.terms
        given, first = analysis.whole.iloc[screened.rows], first.iloc[screened.rows]
        self.names, self.given = unique_names(screened.coding.table.columns), terms.read(given)
        self.values = terms.read(first.ffill().bfill())  # what does not apply is never used
        parts = [part for rule in derived.values() for part in rule.parts]
        self.values |= {part: numeric_column(first[part])[0][:, 0] for part in parts if part not in self.values}
        self.x = terms.matrix({name: self.values[name] for name in terms.columns}, len(first))
        self.y = analysis.y(first).copy()
        beyond = [
            np.isfinite(np.array(screened.coding.bounds[j])[:, screened.rows]).any(axis=0)
            for j in screened.coding.bounds
            if self.names[j] in analysis.outcomes
        ]
        self.limited = np.any(
            [np.zeros(len(first), bool), *beyond], axis=0
        )  # such a response is drawn as a plain column
        self.used = analysis.rows[screened.rows] & (analysis.answered[screened.rows] | self.limited)
        self.events = np.zeros(len(first))
        if analysis.event:
            self.events[self.used] = analysis.events(first[self.used])
        self.groups = (
            None if analysis.groups is None else np.unique(analysis.groups[screened.rows], return_inverse=True)[1]
        )
        self.intercepts, self.between, self.noise = np.zeros(len(first)), np.array(0.5), 1.0
        weights = np.ones(len(first)) if analysis.weights is None else analysis.weights[screened.rows]
        self.weights = (weights - weights.mean()) / (weights.std() or 1)
        self.centre, self.scale = 0.0, 1.0
        if analysis.family == "linear":
            self.centre, self.scale = float(self.y[self.used].mean()), float(self.y[self.used].std()) or 1.0
        self.y = (self.y - self.centre) / self.scale

    def coded_columns(self, names: list[Hashable]) -> Array:
        families = self.screened.families
        return np.flatnonzero(
            np.isin(families, families[[self.names[owner] in names for owner in self.screened.owners]])
        )

    def choose_followers(self, helpers: Array, covariates: Array) -> Array:
        """The helpers that follow the formula's products and curves, as a second outcome does.

        A linear regression of a covariate on those would be wrong. So each is one more response, with a likelihood.
        """
        given = self.analysis.whole[self.analysis.terms.columns].iloc[self.screened.rows]
        rows = np.isfinite(self.x).all(axis=1) & given.notna().to_numpy().all(axis=1)

        def criterion(x: Array) -> Array:
            design = np.column_stack([np.ones(rows.sum()), standardised(x[rows])[0]])
            left = helpers[rows] - design @ np.linalg.lstsq(design, helpers[rows])[0]
            return len(left) * np.log((left**2).sum(axis=0) + 1e-9) + x.shape[1] * np.log(len(left))

        gains = np.empty(0)
        if helpers.shape[1] and rows.sum() > 5 * self.x.shape[1]:
            gains = criterion(covariates) - criterion(self.x[:, np.ptp(self.x[rows], axis=0) > 0])
        self.followers = np.argsort(-gains)[: min(_MOST_FOLLOWERS, (gains > STRONG_EVIDENCE).sum())]
        return self.followers

    def update(self, helpers: Array, rng: Generator) -> None:
        """Draw the parameters. `helpers` are the other columns, standardised."""
        rows, family = self.used & np.isfinite(self.x).all(axis=1), self.analysis.family
        # On orthogonal axes the terms' units do not matter, and a direction that no row supports gets no effect.
        centre, spread = self.x[rows].mean(axis=0), self.x[rows].std(axis=0).clip(min=1e-300)
        spread = np.where(spread > 1e-9 * np.abs(centre), spread, np.inf)
        standard = np.nan_to_num((self.x - centre) / spread, posinf=0, neginf=0)
        sizes, axes = np.linalg.eigh(standard[rows].T @ standard[rows] / rows.sum())
        axes = axes[:, sizes > 1e-9] / np.sqrt(sizes[sizes > 1e-9])
        terms = np.column_stack([np.ones(len(rows)), standard @ axes])
        free = np.hstack([terms, terms * self.weights[:, None]]) if self.weights.any() else terms
        design = np.hstack([free, helpers])
        if family == "linear":
            y = (self.y - self.intercepts)[rows]
            drawn, self.noise, _ = ridge_draw(design[rows], y, free.shape[1], helpers.shape[1], STRENGTHS, rng)
        else:
            survival = Survival(self.y[rows], self.events[rows])
            slopes = survival.slopes(design[rows]) if family == "cox" else logistic_slopes(design[rows], self.y[rows])
            variances = np.where(
                np.arange(design.shape[1]) < free.shape[1], _FREE_VARIANCE, 1 / max(helpers.shape[1], 2)
            )
            drawn = laplace_draw(slopes, variances, rng)
        self.predicted, k = design @ drawn, terms.shape[1]
        by_weight = drawn[k + 1 : 2 * k] if self.weights.any() else np.zeros(k - 1)
        self.slopes = (drawn[1:k] + np.outer(self.weights, by_weight)) @ axes.T / spread  # of each row, on each term
        self._draw_followers(terms, helpers, axes / spread[:, None], rng)
        self.x = np.where(np.isfinite(self.x), self.x, centre)
        if family == "cox":
            self.hazard = np.zeros(len(rows))
            self.hazard[rows] = survival.hazard(np.exp(self.predicted[rows].clip(-15, 15)))
        if self.groups is not None:
            self._draw_intercepts(self.groups, rows, rng)

    def _draw_followers(self, terms: Array, helpers: Array, to_terms: Array, rng: Generator) -> None:
        """Each given the terms, the other helpers and the followers before it. All is in units of its noise."""
        rows = self.analysis.rows[self.screened.rows] & np.isfinite(self.x).all(axis=1)
        self.left, self.pulls = (np.zeros((size, len(self.followers))) for size in self.x.shape)
        for k, j in enumerate(self.followers.tolist()):
            design, free = np.hstack([terms, np.delete(helpers, self.followers[k:], axis=1)]), terms.shape[1]
            drawn, noise, _ = ridge_draw(design[rows], helpers[rows, j], free, helpers.shape[1], STRENGTHS, rng)
            self.left[:, k] = (helpers[:, j] - design @ drawn) / noise
            self.pulls[:, k] = to_terms @ drawn[1:free] / noise

    def _draw_intercepts(self, groups: Array, rows: Array, rng: Generator) -> None:
        sizes, sums = (np.bincount(groups, part) for part in (rows, np.where(rows, self.y - self.predicted, 0)))
        precision = sizes / self.noise**2 + 1 / self.between
        drawn = sums / self.noise**2 / precision + rng.standard_normal(len(sizes)) / np.sqrt(precision)
        self.intercepts, self.between = drawn[groups], (drawn @ drawn + 0.01) / rng.chisquare(len(sizes))
        self.predicted = self.predicted + self.intercepts

    def log_likelihood(self, j: int, rows: Array, proposals: Array) -> Array:
        """`proposals` has rows by proposals by the coded columns of the variable that j is one of."""
        each, (n, k) = np.repeat(rows, proposals.shape[1]), proposals.shape[:2]
        places, x = self._terms_with(j, each, proposals.reshape(n * k, -1))[1:]
        at = np.ix_(each, places)
        with np.errstate(all="ignore"):
            steps = x - self.x[at]
            predicted = (self.predicted[each] + (steps * self.slopes[at]).sum(axis=1)).reshape(n, k)
            misfit = ((self.left[each] - steps @ self.pulls[places]) ** 2).sum(axis=1).reshape(n, k) / 2
            y, family = self.y[rows, None], self.analysis.family
            if family == "cox":
                logs = self.events[rows, None] * predicted - self.hazard[rows, None] * np.exp(predicted)
            else:
                logs = (
                    y * predicted - np.logaddexp(0, predicted)
                    if family == "logistic"
                    else -(((y - predicted) / self.noise) ** 2) / 2
                )
            logs = np.where(self.used[rows, None], logs, 0) - misfit
        return np.where(np.isfinite(predicted), logs.clip(min=-1e200), -1e250)

    def moved(self, j: int, rows: Array, cells: Array) -> None:
        """Update the analysis's terms after these rows of variable j were drawn anew."""
        changed, places, x = self._terms_with(j, rows, cells)
        for name in changed.keys() & self.values.keys():  # a set of dummies may be only partly in the formula
            self.values[name][rows] = changed[name]
        at = np.ix_(rows, places)
        self.predicted[rows] += np.nan_to_num(((x - self.x[at]) * self.slopes[at]).sum(axis=1), posinf=0, neginf=0)
        self.left[rows] -= np.nan_to_num(x - self.x[at], posinf=0, neginf=0) @ self.pulls[places]
        self.x[at] = np.where(np.isfinite(x), x, self.x[at])

    def response_moved(self, table: pd.DataFrame) -> None:
        self.y = (self.analysis.y(table.iloc[self.screened.rows]) - self.centre) / self.scale

    def _terms_with(self, j: int, rows: Array, cells: Array) -> tuple[dict[Hashable, Array], Array, Array]:
        """The columns that change with these standardised cells; and the places and values of the terms that do."""
        screened, terms, changed = self.screened, self.analysis.terms, {}
        family = screened.families == screened.families[j]
        for owner in np.unique(screened.owners[family]):
            own, column = screened.columns[screened.owners == owner], screened.coding.columns.get(owner)
            numbers, standard = (
                np.zeros((len(rows), column.width if column else 1)),
                cells[:, screened.owners[family] == owner],
            )
            numbers[:, own - screened.coding.starts[owner]] = (
                standard * screened.all_scales[own] + screened.all_centres[own]
            )
            changed[self.names[owner]] = terms.coded(
                self.names[owner], column.nearest(numbers) if column else numbers[:, 0]
            )
        for computed, rule in self.derived.items():
            if changed.keys() & set(rule.parts):
                parts = np.column_stack(
                    [changed[part] if part in changed else self.values[part][rows] for part in rule.parts]
                )
                changed[computed] = np.where(
                    np.isnan(self.given[computed][rows]), rule.value(parts), self.given[computed][rows]
                )
        design, places = terms.part_with(frozenset(changed))
        needed = {other for term in design.terms for other in columns_in(term)}
        return (
            changed,
            places,
            terms.matrix({k: changed[k] if k in changed else self.values[k][rows] for k in needed}, len(rows), design),
        )

    def drawn_response(self, rng: Generator) -> DrawnResponse:
        if self.analysis.family == "logistic":
            y = special.ndtri(special.expit(self.predicted.clip(-30, 30))) - special.ndtri(rng.random(len(self.y)))
        else:
            y = self.centre + self.scale * (self.predicted + self.noise * rng.standard_normal(len(self.y)))
        whole = np.full(len(self.analysis.rows), np.nan)
        whole[self.screened.rows] = np.where(self.used, np.nan, y)
        return DrawnResponse(self.analysis, whole)
