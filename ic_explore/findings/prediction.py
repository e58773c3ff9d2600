"""What a regression predicts for rows without a response: its covariates' part, and what the rows' design adds."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.random import Generator
from scipy import special

from ic_explore._common.checks import InputError, listing
from ic_explore._common.compute import Array, stream
from ic_explore.chain.history import History, remembered
from ic_explore.data.columns import unique_names
from ic_explore.data.rules import moved_by
from ic_explore.data.table import Table, declared_design, variables_of
from ic_explore.estimators.logistic import logistic_fit
from ic_explore.findings.posterior import posterior
from ic_explore.findings.selection import sparse_terms
from ic_explore.imputation.fills import chain_fill, restored, row_imputer
from ic_explore.imputation.new_rows import completed_rows
from ic_explore.imputation.responses import with_response_predicted
from ic_explore.models.regression.model import RegressionModel
from ic_explore.models.regression.state import RegressionState
from ic_explore.models.table.corrections.hidden import hidden_count
from ic_explore.models.table.new_rows import NewRows

_MOST_MODELS = 500


class Offsets(NamedTuple):
    """The slopes are fitted free of batches and hidden causes, so a prediction must add those back."""

    by_batch: Array  # the last is for a batch that the fit never saw
    of_causes: Array  # the slope on each hidden cause
    fitted: Array  # the linear predictor of the fitted rows, with both


@remembered
def offsets(history: History[RegressionState]) -> Offsets:
    model, terms, design = history.model, sparse_terms(history), history.model.table.design
    x = model.table.holes.filled(chain_fill(history))
    linear, batch = terms.intercept + x @ terms.slopes, None if design is None else design.batch
    if batch is None and not hidden_count(history.latest):
        return Offsets(np.zeros(1), np.empty(0), linear)
    batch = np.zeros(len(x), int) if batch is None else batch
    scores = row_imputer(history).scores(x, batch)
    effects, slopes = np.zeros(batch.max() + 1), np.zeros(scores.shape[1])
    for _ in range(20):  # weighted least squares on each part in turn; for log odds, these are Newton's steps
        residual, weights = _working(model, linear + effects[batch] + scores @ slopes)
        slopes = slopes + np.linalg.solve(
            scores.T * weights @ scores + np.eye(len(slopes)), scores.T @ (weights * residual) - slopes
        )
        residual, weights = _working(model, linear + effects[batch] + scores @ slopes)
        effects = _group_effects(residual + effects[batch], weights, batch, model.response.logistic)
    return Offsets(np.append(effects, effects.mean()), slopes, linear + effects[batch] + scores @ slopes)


def _working(model: RegressionModel, linear: Array) -> tuple[Array, Array]:
    """The residuals on the scale of the linear predictor, and their weights."""
    if not model.response.logistic:
        return model.y - linear, np.ones(len(linear))
    chances = special.expit(linear)
    weights = (chances * (1 - chances)).clip(min=0.02)
    return (model.y - chances) / weights, weights


def _group_effects(residual: Array, weights: Array, group: Array, logistic: bool) -> Array:
    """Each group's mean, shrunk towards the mean of all as far as it is noise: the best linear unbiased predictor."""
    totals = np.bincount(group, weights)
    means, present = np.bincount(group, weights * residual) / totals.clip(min=1e-12), totals > 0
    noise = 1.0 if logistic else np.sum((residual - means[group]) ** 2) / max(len(group) - present.sum(), 1)
    centre, errors = means[present].mean(), noise / totals.clip(min=1e-12)
    between = max(((means[present] - centre) ** 2).sum() / max(present.sum() - 1, 1) - errors[present].mean(), 0)
    return centre + present * (means - centre) * between / (between + errors + 1e-12)


def linear_predictor(history: History[RegressionState], new: NewRows, x: Array) -> Array:
    """`x` completes the new rows' standardised covariates."""
    found = offsets(history)
    linear = _of_covariates(history, x) + found.by_batch[new.batch.clip(max=len(found.by_batch) - 1)]
    return linear + row_imputer(history).scores(new.values, new.batch) @ found.of_causes


def _of_covariates(history: History[RegressionState], x: Array) -> Array:
    """Over drawn logistic models it is the probabilities that are averaged, and not the log odds."""
    if history.model.response.logistic and history.model.options.c_step.averages:
        return special.logit(special.expit(_over_models(history, x)).mean(axis=0).clip(1e-9, 1 - 1e-9))
    return sparse_terms(history).intercept + x @ sparse_terms(history).slopes


class Forecast(NamedTuple):
    """The predictions for some new rows, on the scale of the standardised linear predictor."""

    linear: Array
    of_imputing: Array  # the variance that comes from the row's own missing covariates,
    of_fitting: Array  # and that from the coefficients, and from a batch that the fit never saw


def forecast(history: History[RegressionState], new: NewRows) -> Forecast:
    terms, x = sparse_terms(history), expected_covariates(history, new)
    if history.model.options.c_step.averages:
        of_fitting = _over_models(history, x).var(axis=0)
    else:
        design = np.column_stack([np.ones(len(x)), x[:, terms.chosen]])
        of_fitting = ((design @ _covariance(history)) * design).sum(axis=1)
    of_imputing = row_imputer(history).filler.error_variances(new.values, terms.slopes)
    return Forecast(linear_predictor(history, new, x), of_imputing, of_fitting + _of_new_batches(history, new))


def _of_new_batches(history: History[RegressionState], new: NewRows) -> Array:
    known = offsets(history).by_batch[:-1]
    return (new.batch < 0) * (known.var(ddof=1) * (1 + 1 / len(known)) if len(known) > 1 else 0.0)


def _over_models(history: History[RegressionState], x: Array) -> Array:
    """A row for each of some drawn models: the covariates' part of the linear predictor."""
    drawn = posterior(history)
    some = np.arange(0, len(drawn.intercepts), -(-len(drawn.intercepts) // _MOST_MODELS))
    return drawn.intercepts[some, None] + drawn.slopes.tocsr()[some] @ x.T


def probability_intervals(history: History[RegressionState], new: NewRows, level: float) -> pd.DataFrame:
    """Intervals for the probability of a yes.

    They are quantiles over drawn models, whatever the C-step, and always hold its own prediction.
    """
    x, slopes = expected_covariates(history, new), posterior(history).slopes.mean(axis=0)
    linear, models = linear_predictor(history, new, x), _over_models(history, x)
    spread = np.sqrt(row_imputer(history).filler.error_variances(new.values, slopes) + _of_new_batches(history, new))
    models += linear - _of_covariates(history, x)
    models += spread * stream(history.seed, "prediction").standard_normal((len(models), 1))
    lower, upper = np.quantile(models, [(1 - level) / 2, (1 + level) / 2], axis=0)
    ends = {"prediction": linear, "lower": np.minimum(lower, linear), "upper": np.maximum(upper, linear)}
    return pd.DataFrame(ends).apply(special.expit)


@remembered
def _covariance(history: History[RegressionState]) -> Array:
    """The covariance of the intercept and the selected slopes. Rows count as far as they observed those covariates."""
    model, state, chosen = history.model, history.latest, sparse_terms(history).chosen
    x, y, adjusters = model.rows.independent(model.table.holes.filled(state.cells)[:, chosen], state)
    design, own = np.column_stack([np.ones(len(x)), x, adjusters]), slice(len(chosen) + 1)
    seen = 1 - np.isnan(model.table.holes.values[:, chosen]).sum() / max(len(model.y) * len(chosen), 1)
    if model.response.logistic:
        return logistic_fit(design, y).covariance[own, own] / seen
    return noise_of(history) * np.linalg.pinv(design.T @ design)[own, own] / seen


def noise_of(history: History[RegressionState]) -> float:
    return float(history.values("noise_variance").mean())


def as_response(history: History[RegressionState], linear: Array) -> Array:
    response = history.model.response
    return special.expit(linear) if response.logistic else response.centre + response.scale * linear


def rows_to_predict(history: History[RegressionState], data: Table, by_position: bool) -> NewRows:
    table = history.model.table
    if by_position:
        widths = {len(own): own for own in (variables_of(history.data).columns, table.screened.coding.table.columns)}
        if (width := data.table.shape[1]) not in widths:
            raise InputError(f"The new rows have {width} columns; the fit has {min(widths)} covariates.")
        data = replace(data, table=data.table.set_axis(widths[width], axis=1))
    present = unique_names(history.model.covariates(data.with_extra()).columns, ["intercept"])
    if absent := [name for name in sparse_terms(history).selected if name not in present]:
        raise InputError(f"The new rows lack {listing(absent)}. Add those columns, with NaN where unknown.")
    return table.for_new(data)


def expected_covariates(history: History[RegressionState], new: NewRows) -> Array:
    """The new rows with missing covariates at their conditional means, or at the value that a total implies."""
    x, screened = row_imputer(history).expected(new), history.model.table.screened
    ruled = moved_by([rule for rule in screened.coding.rules if rule.binds_values])
    if (parts := screened.index.isin(ruled)).any() and np.isnan(new.values[:, parts]).any():
        completed = completed_rows(history.data, screened, new, x)
        x[:, parts] = screened.standardise(screened.coding.numbers(completed))[:, parts]
    if history.model.response.logistic:  # one far value would otherwise give a certainty that no fitted row supports
        return x.clip(*_fitted_range(history))
    return x


@remembered
def _fitted_range(history: History[RegressionState]) -> tuple[Array, Array]:
    x = history.model.table.holes.filled(chain_fill(history))
    return x.min(axis=0), x.max(axis=0)


@restored.register
def _with_response(model: RegressionModel, history: History[Any], cells: Array, rng: Generator | None) -> pd.DataFrame:
    def predict(new: NewRows, x: Array) -> Array:
        y = linear_predictor(history, new, x) + _from_related_rows(history)
        if model.response.logistic:
            return special.expit(y) if rng is None else 1.0 * (rng.random(len(y)) < special.expit(y))
        return y if rng is None else rng.normal(y, np.sqrt(noise_of(history)))

    return with_response_predicted(history, cells, predict, rng)


def _from_related_rows(history: History[RegressionState]) -> Array:
    """The noise that the table's rows without a response share with their replicates and their neighbours in time."""
    model, seen = history.model, history.model.response.seen
    design = None if model.response.logistic else declared_design(history.data, np.arange(len(seen)))
    if design is None or not (design.has_replicates or design.times is not None):
        return np.zeros((~seen).sum())
    residual = np.zeros(len(seen))
    residual[seen] = model.y - offsets(history).fitted
    known = np.bincount(design.unit, seen) > 0
    units = np.pad(_group_effects(residual[seen], np.ones(seen.sum()), design.unit[seen], False), (0, len(known)))
    units = np.where(known, units[: len(known)], np.nan)
    if design.times is not None and (kept := history.latest.get("response_memory")):
        by_series = pd.DataFrame({"noise": units, "time": np.where(known, design.times, np.nan)}).groupby(design.series)
        before, after = by_series.ffill(), by_series.bfill()
        a, b = (np.nan_to_num(kept ** np.abs(side["time"] - design.times)).clip(max=0.995) for side in (before, after))
        between = a * (1 - b**2) * before["noise"].fillna(0) + b * (1 - a**2) * after["noise"].fillna(0)
        units = np.where(known, units, between / (1 - (a * b) ** 2))
    return np.nan_to_num(units)[design.unit[~seen]]
