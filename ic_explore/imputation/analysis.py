"""What `pool` is asked to fit, checked against the table; and that fit to one completed table, by statsmodels."""

import re
import warnings
from collections.abc import Hashable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ic_explore._common.checks import InputError, check_choice, count, listing, nearest
from ic_explore._common.compute import Array
from ic_explore.data.aliases import variable_number
from ic_explore.data.columns import numeric_column
from ic_explore.data.kinds import CATEGORY, TEXT, levels_of
from ic_explore.data.names import called
from ic_explore.data.response import find_column
from ic_explore.data.rows import numbered
from ic_explore.data.table import Table, as_measured, declared_design, not_applicable, variables_of
from ic_explore.estimators.laplace import Survival, posterior_mode
from ic_explore.imputation.formula import columns_in, idle_powers, parsed, quoted, readable
from ic_explore.imputation.time_course import TimeCourse, efron_scores

ANALYSES = {"linear": "Linear", "logistic": "Logistic", "cox": "Survival (Cox)"}
ANALYSIS_OPTIONS = ("family", "event", "groups", "weights")
_NO_VALUE = "The formula gives infinite values or none, as the log of 0 or of a negative number does. Change that term."
_HAPPENED = re.compile(r"(?i)dead|died|death|deceased|event|fail(ed|ure)?|relapsed?|yes|y|true")
_CENSORED = re.compile(r"(?i)alive|living|censored|no([ _-]event)?|n|false")
_called_censored = called("[a-z]*censor(ed|ing)?|cens|cnsr|alive|surviv(ed|or)")
_NOT_CONVERGED = "The random intercept model did not converge, so its results may be wrong. Try fewer terms."


class Fit(NamedTuple):
    estimates: Array
    variances: Array
    freedom: Array


class Analysis:
    def __init__(
        self, data: Table, formula: str, family: str | None, event: Hashable, groups: Hashable, weights: Hashable
    ) -> None:
        if family is not None:
            check_choice("family", family, ANALYSES)
        self.data, self.whole, self.cautions = data, data.with_extra(), list[str]()
        self.response, self.terms = parsed(formula, self.whole, self._column_called)
        for power in idle_powers(formula, self.terms):
            self.cautions.append(f"In a formula, {power} is the column itself. Write I({power}) for its power.")
        if (family == "cox") != (event is not None):
            raise InputError(
                'A Cox model needs both family="cox" and event=, the column that says if the time ended in the event.'
            )
        self.event = None if event is None else parsed(f"{_as_event(event, self.whole)} ~ 1", self.whole)[0]
        self.outcomes = self.response.columns + (self.event.columns if self.event else [])
        self.columns = list(dict.fromkeys(self.outcomes + self.terms.columns))
        self.course = _time_course(data) if groups is None else None
        self.groups, self.weights = None if self.course else _groups(data, groups), _weights(data, weights)
        self.rows = self._rows()
        self.answered = self.whole[self.outcomes].notna().to_numpy().all(axis=1)  # the rows that have the response
        if (self.rows & self.answered).sum() < 3:
            raise InputError(f"Too few rows have a value of {listing(self.outcomes)} to fit anything.")
        y = self.response.matrix(self.response.read(self.whole[self.answered]), self.answered.sum())
        if y.shape[1] > 2:
            raise InputError(f"The response has {y.shape[1]} labels. Name the one to explain, as in I(y == 'a') ~ x.")
        self.family = family or ("logistic" if y.shape[1] == 2 else "linear")
        self._check(y[:, -1], groups is None)
        self._top, self._last, self._fitted = y[:, -1].max(), None, False

    def _column_called(self, name: Hashable) -> Hashable:
        """A gene goes by any of its names."""
        try:
            return self.data.table.columns[variable_number(self.data, list(self.data.table.columns), name)]
        except InputError:
            return name

    def _rows(self) -> Array:
        """Mark the rows that are analysed."""
        kinds, void = self.data.kinds, pd.DataFrame(not_applicable(self.data), columns=variables_of(self.data).columns)
        self.unmodelled = [name for name in self.columns if name not in kinds.index[kinds != TEXT]]
        if holed := [name for name in self.unmodelled if self.whole[name].isna().any()]:
            raise InputError(
                f"The run does not impute {listing(holed)}. Give it a kind with with_kinds, and fit again."
            )
        void = void.loc[:, void.columns.isin(self.columns) & void.any()]
        rows = ~void.to_numpy().any(axis=1)
        if not rows.all():
            self.cautions.append(
                f"{listing(void.columns)} does not apply in {count((~rows).sum(), 'row')}, which the analysis "
                f"leaves out."
            )
        if self.event and (lacking := rows & self.whole[self.outcomes].isna().to_numpy().any(axis=1)).any():
            self.cautions.append(f"Left out for lack of a time or an event: {count(lacking.sum(), 'row')}.")
            rows &= ~lacking
        return rows if self.weights is None else rows & (self.weights > 0)

    def _check(self, y: Array, groups_declared: bool) -> None:
        if not np.isfinite(y).all():
            raise InputError(_NO_VALUE)
        if self.family == "logistic" and len(np.unique(y)) != 2:
            raise InputError(f"A logistic model needs a response with two values, and it has {len(np.unique(y))}.")
        if self.family == "cox" and (y.min() < 0 or not self.events(self.whole[self.answered]).any()):
            raise InputError("A Cox model needs times that are not negative, and at least one event.")
        if self.family == "cox" and len(np.unique(y)) <= 2:
            raise InputError(
                f"A Cox model's response is a time, and {listing(self.response.columns)} takes two values at most. Put "
                "the time before the ~, and give the yes or no as event=."
            )
        if self.family == "cox" and (named := [n for n in self.outcomes[1:] if _called_censored(n)]):
            share = self.events(self.whole[self.answered]).mean()
            self.cautions.append(
                f"{listing(named)} sounds as if it marked the censored rows. {share:.0%} of the rows are taken to "
                f'have had the event. If those are the censored ones, reverse it, as in event="{named[0]} == 0".'
            )
        if self.family == "cox" and not self.terms.columns:
            raise InputError("A Cox model needs a covariate.")
        if self.family == "cox" and self.weights is not None:
            raise InputError('weights= cannot be combined with family="cox".')
        if self.groups is None:
            declared = set(self.data.facts.rows_from.values()) - set(map(str, self.terms.columns))
            if groups_declared and self.data.facts.rows_from.get("batch") in declared:
                text = "The draws follow the declared batches, but the analysis takes their rows as independent."
                self.cautions.append(f"{text} Put the batch in the formula, or name it as groups=.")
            return
        way_out = "Leave one out" + "; groups=False ignores the replicates that the rows declare" * groups_declared
        if self.family != "linear" or self.weights is not None:
            other = "weights=" if self.family == "linear" else f"a {self.family} model"
            raise InputError(f"A random intercept (groups=) cannot be combined with {other}. {way_out}.")
        if pd.Series(y).groupby(self.groups[self.answered]).nunique().max() < 2:
            raise InputError(
                "The response is constant within groups, so a random intercept explains it all. Analyse one row for "
                "each group."
            )

    @property
    def modelled(self) -> str:
        """What the estimates are of, such as "log odds of status = remission"."""
        response = readable(self.response.terms[0].name())
        if self.event is not None:
            return f"log hazard of {_condition(self.event.terms[0].name())}"
        if len(levels := self.response.categories) == 1 and len(own := next(iter(levels.values()))) == 2:
            event = _condition(response) if own[1] is True or own[1] is np.True_ else f"{response} = {_level(own[1])}"
            return f"{'log odds' if self.family == 'logistic' else 'probability'} of {event}"
        return f"log odds of {response} = {self._top:g}" if self.family == "logistic" else response

    @property
    def description(self) -> str:
        """A sentence that says what is modelled, and another that names each reference level."""
        names, references = self.terms.names, []
        for factor, levels in self.terms.categories.items():
            named = [level for level in levels if any(f"{factor}[T.{_level(level)}]" in name for name in names)]
            references += [f"{readable(factor)} = {_level(level)}" for level in levels if named and level not in named]
        compared = f" Reference levels: {listing(references, 20)}." * bool(references)
        return f"The estimates are effects on {'the ' * self.is_of_an_event}{self.modelled}.{compared}"

    @property
    def is_of_an_event(self) -> bool:
        return self.family != "linear" or bool(self.response.categories)

    @property
    def is_plain(self) -> bool:
        """Main effects alone, for which drawing each column from a linear model is compatible."""
        kinds, factors = (
            self.data.kinds,
            [factor for term in self.response.terms + self.terms.terms for factor in term.factors],
        )
        ranked = [
            name
            for name, levels in self.terms.levels.items()
            if len(levels) > 2 and kinds.get(name, CATEGORY) != CATEGORY
        ]
        simple = all(len(term.factors) <= 1 for term in self.terms.terms) and all(factor.is_bare for factor in factors)
        return simple and self.family != "cox" and not ranked

    def events(self, table: pd.DataFrame) -> Array:
        assert self.event is not None
        found = self.event.matrix(self.event.read(table), len(table))[:, -1]
        if not np.isin(found, (0, 1)).all():
            raise InputError('event must be a column of two values, or a condition such as "status == 2".')
        return found

    def y(self, table: pd.DataFrame) -> Array:
        """NaN where the table lacks it."""
        has, y = table[self.response.columns].notna().to_numpy().all(axis=1), np.full(len(table), np.nan)
        y[has] = self.response.matrix(self.response.read(table if has.all() else table[has]), has.sum())[:, -1]
        return np.where(has, y == self._top, np.nan) if self.family == "logistic" else y

    def x(self, table: pd.DataFrame) -> Array:
        return self.terms.matrix(self.terms.read(table), len(table))

    @property
    def names(self) -> pd.Index:
        """The names of the reported terms. A Cox model's baseline takes the place of the intercept."""
        names = self.terms.names
        return pd.Index([name for name in names if name != "Intercept" or self.family != "cox"], name="term")

    def fitted(self, table: pd.DataFrame, drawn: Array | None = None) -> Fit:
        """Fit the analysis to the rows that have everything.

        `drawn` is the response, where the draws gave it on the formula's scale.
        """
        table = table.loc[:, table.columns.isin(self.columns)]
        rows = self.rows & table.notna().to_numpy().all(axis=1)
        table = table if rows.all() else table[rows]
        x, y = self.x(table), self.y(table)
        x, y = (
            x[:, x.shape[1] - len(self.names) :],
            y if drawn is None else np.where(np.isnan(drawn[rows]), y, drawn[rows]),
        )
        if not np.isfinite(x).all() or not np.isfinite(y).all():
            raise InputError(_NO_VALUE)
        scale, checked = np.sqrt((x**2).mean(axis=0)).clip(min=1e-300), x - x.mean(axis=0) * (self.family == "cox")
        if len(x) <= x.shape[1] or np.linalg.matrix_rank(checked / scale) < x.shape[1]:
            natural = any(re.match(r"(cr|cc|te)\(", name) for name in self.names)
            remedy = 'Give the spline constraints="center"' if natural else "Leave some out"
            raise InputError(f"Some terms of the formula determine others, or there are too many. {remedy}.")
        with warnings.catch_warnings(), np.errstate(all="ignore"):  # separation is found once, after pooling
            try:
                estimates, errors, freedom = self._by_statsmodels(x / scale, y, table, rows)
            except np.linalg.LinAlgError as error:
                raise InputError(
                    "The model cannot be fitted: some term has too few rows or events. Leave it out."
                ) from error
        if not np.isfinite(estimates).all():
            raise InputError("The model does not converge: some term has too few rows or events. Leave it out.")
        self.spreads = x.std(axis=0)
        return Fit(estimates / scale, (errors / scale) ** 2, np.broadcast_to(freedom, len(scale)))

    def _by_statsmodels(self, x: Array, y: Array, table: pd.DataFrame, rows: Array) -> tuple[Array, Array, Any]:
        from statsmodels import api as sm  # slow to import

        warnings.simplefilter("ignore")  # after the import, which asks for its own
        (n, p), weights = x.shape, None if self.weights is None else self.weights[rows] / self.weights[rows].mean()
        first, self._fitted = not self._fitted, True  # among many draws, a fit need not be exact to the last digit
        if self.family == "cox":
            x, events = (x - x.mean(axis=0)) / (spread := x.std(axis=0)), self.events(table)
            start = posterior_mode(Survival(y, events).slopes(x), np.full(p, 1e4))[0]  # its own steps are slow
            fit = sm.PHReg(y, x, events, ties="efron").fit(start_params=start, tol=1e-8 if first else 1e-2)
            errors, freedom = fit.bse, max(events.sum() - p, 1)
            if self.course:  # statsmodels' own score residuals are wrong where times are tied
                scores = efron_scores(x, y, events, fit.params)
                errors, freedom = self.course.cox_errors(scores, np.asarray(fit.cov_params()), rows)
            return fit.params / spread, errors / spread, freedom
        if self.groups is not None:
            groups = self.groups[rows]
            model = sm.MixedLM(y / (spread := y.std()), x, groups)
            if not (fit := model.fit(self._last, method="bfgs", gtol=1e-6 if first else 1e-3)).converged:
                fit = model.fit(method="powell")
            if not fit.converged and _NOT_CONVERGED not in self.cautions:
                self.cautions.append(_NOT_CONVERGED)
            self._last = fit.params_object if fit.cov_re[0, 0] > 0.01 * fit.scale else None
            between = (pd.DataFrame(x).groupby(groups).nunique().max() == 1).to_numpy()  # such a term has a row a group
            freedom = np.where(between, len(np.unique(groups)) - between.sum(), n - p).clip(min=1)
            return fit.fe_params * spread, _errors_given_variances(fit, x, groups) * spread, freedom
        if self.family == "logistic":
            fit = sm.GLM(y, x, sm.families.Binomial(), var_weights=weights).fit(
                cov_type="nonrobust" if weights is None else "HC0"
            )
        else:
            fit = sm.OLS(y, x).fit() if weights is None else sm.WLS(y, x, weights).fit(cov_type="HC1")
        if self.course is None:
            return fit.params, fit.bse, n - p
        weights, fitted = np.ones(n) if weights is None else weights, fit.fittedvalues
        information = weights * (fitted * (1 - fitted) if self.family == "logistic" else 1)
        return fit.params, *self.course.errors(x, weights * (y - fitted), information, rows)

    def unsupported(self, first: pd.DataFrame) -> list[str]:
        """The levels and terms about which the observed cells say nothing."""
        seen, x, names = self.whole[self.columns].notna(), self.x(first.dropna(subset=self.columns)), list[str]()
        for name, levels in self.terms.levels.items():
            names += [f"{name} = {level}" for level in levels if not (self.whole[name][self.answered] == level).any()]
        whole_rows = first[self.columns].notna().to_numpy().all(axis=1)
        for term in self.terms.terms if not names else ():
            rows = (self.answered & seen[list(dict.fromkeys(columns_in(term)))].to_numpy().all(axis=1))[whole_rows]
            own = self.terms.design.slice(term)
            flat = np.ptp(x[rows, own], axis=0) == 0 if rows.any() else np.ones(own.stop - own.start, bool)
            names += list(np.array(self.terms.names)[own][flat]) if term.factors else []
        return names


def _level(level: Hashable) -> str:
    return f"{level:g}" if isinstance(level, float) else str(level)


def _condition(term: str) -> str:
    """The condition in a term, such as status = 2 for I((status == 2.0) * 1)."""
    inner = re.sub(r"^I\(\(?(.*?)(\) \* 1)?\)$", r"\1", readable(term))
    return re.sub(r"\.0$|'", "", inner.replace("==", "="))


def _errors_given_variances(fit: Any, x: Array, groups: Array) -> Array:
    """The standard errors of statsmodels, unless the groups' variance is so near 0 that its Hessian gives none."""
    return fit.bse_fe if np.isfinite(fit.bse_fe).all() else np.sqrt(fit.scale * np.diag(np.linalg.inv(x.T @ x)))


def _as_event(event: Hashable, whole: pd.DataFrame) -> str:
    """A formula for it."""
    if event not in list(whole.columns):
        if not isinstance(event, str) or not re.search(r"[=<>(]", event):
            raise InputError(f"The event {event!r} is not a column of the table.{nearest(event, whole.columns)}")
        return f"I(({event}) * 1)"
    levels = levels_of(whole[event])
    worded = [level for level in levels if _HAPPENED.fullmatch(str(level))] or [
        level for level in levels if not _CENSORED.fullmatch(str(level))
    ]
    numbers = all(isinstance(level, float) for level in levels)
    if len(levels) > 2 or not levels or (not numbers and len(worded) != 1):
        example = (
            f"{quoted(event)} == {format(levels[-1], 'g') if numbers else repr(levels[-1])}"
            if levels
            else "status == 2"
        )
        raise InputError(
            f"{event} takes the values {listing(levels)}. Say which is the event, as in event={example!r}."
        )
    happened = worded[0] if not numbers else levels[-1] if len(levels) == 2 else 1
    return f"I(({quoted(event)} == {happened!r}) * 1)"


def _time_course(data: Table) -> TimeCourse | None:
    design = declared_design(data, np.arange(len(data.table)))
    return None if design is None or design.times is None else TimeCourse.of(design)


def _groups(data: Table, name: Hashable) -> Array | None:
    """A number for each row."""
    declared = None if data.facts.rows is None else data.facts.rows.get("replicates")
    if name is False or (labels := declared if name is None else find_column(data, name, "group column")) is None:
        return None
    groups = numbered(labels)
    if not 2 < groups.max() + 1 < len(groups):
        if name is None:
            return None
        raise InputError(
            f"A random intercept needs at least three groups, and rows that share one; {name!r} has "
            f"{groups.max() + 1:,} in {len(groups):,} rows."
        )
    return groups


def _weights(data: Table, name: Hashable) -> Array | None:
    if name is None:
        return None
    weights = numeric_column(find_column(replace(data, table=as_measured(data)), name, "weight column"))[0][:, 0]
    if not (np.isfinite(weights) & (weights >= 0)).all() or not weights.any():
        raise InputError(f"The weights in {name!r} must be numbers that are not negative, with none missing.")
    return weights
