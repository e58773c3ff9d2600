"""How well a regression predicts rows that it never saw, and the prediction intervals that those errors justify."""

import math
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from ic_explore._common.checks import InputError, count
from ic_explore._common.compute import Array, stream
from ic_explore.chain.history import History
from ic_explore.data.rows import group_sums, numbered
from ic_explore.data.table import Table, declared_design
from ic_explore.estimators.ridge import ridge
from ic_explore.findings.prediction import Forecast, as_response, expected_covariates, forecast
from ic_explore.findings.selection import sparse_terms
from ic_explore.models.regression.state import RegressionState
from ic_explore.models.table.new_rows import NewRows

PREDICTORS = {"chain": "The chain's model", "ridge": "Ridge regression", "mean": "The mean"}
FOLDS = 10
_FEWEST_TO_CALIBRATE = 20


def result_key(folds: int) -> tuple[str, int]:
    """Under which a history keeps what the folds said of the rows they lacked."""
    return "cross-validation", folds


class Folds(NamedTuple):
    rows: Array  # those with a response
    fold: Array
    note: str


def folds_of(history: History[RegressionState], folds: int) -> Folds:
    """Related rows stay together, or a row's twin would give its answer away."""
    model, rows = history.model, np.flatnonzero(history.model.response.seen)
    design, note = declared_design(history.data, rows), ""
    group = np.arange(len(rows)) if design is None else design.unit
    if design is not None and design.batch is not None and design.spent + 1 >= folds:
        group, note = (
            design.unit_batch[design.unit],
            " Each batch is left out whole, so these are errors in new batches.",
        )
    elif design is not None and design.times is not None:
        series = np.cumsum(np.isinf(design.gaps)) - 1
        if series.max() + 1 >= folds:
            group, note = series[design.unit], " Each series is left out whole."
        else:
            group, note = design.unit * folds // len(design.sizes), " Each fold is one stretch of time."
    elif design is not None:
        note = " Replicates are left out together." * design.has_replicates
        note += " The batches are fewer than the folds, so these are errors in known batches." * (design.spent > 0)
    if (groups := len(np.unique(group := numbered(pd.Series(group))))) < folds:
        raise InputError(f"There are {count(groups, 'independent row')} with a response, too few for {folds} folds.")
    order = stream(history.seed, "folds").permutation(groups)
    if model.response.logistic:  # each fold gets its share of each answer
        order = order[np.argsort((np.bincount(group, model.y) / np.bincount(group))[order], kind="stable")]
    return Folds(rows, np.argsort(order)[group] % folds, f"The whole fit was repeated in {folds} folds.{note}")


def held_out(fit: History[RegressionState], rows: Table) -> pd.DataFrame:
    """What a fold's fit says of the rows that it lacked, in the response's units.

    Each row is predicted once more without one of the selected covariates, to see what such a loss costs.
    """
    model, chosen = fit.model, sparse_terms(fit).chosen
    new = model.table.for_new(rows, unseen_as_missing=True)
    found, owners, values = forecast(fit, new), model.table.screened.owners, new.values.copy()
    if len(chosen):
        lost = stream(fit.seed, "lost covariate").choice(owners[chosen], len(values))
        values[owners == lost[:, None]] = np.nan
    lacking, squared = forecast(fit, new._replace(values=values)), model.response.scale**2
    columns = {"chain": found.linear, "ridge": _by_ridge(fit, new), "lacking": lacking.linear}
    columns["mean"] = np.full(len(values), special.logit(model.y.mean()) if model.response.logistic else model.y.mean())
    return pd.DataFrame({name: as_response(fit, linear) for name, linear in columns.items()}).assign(
        of_imputing=squared * found.of_imputing,
        of_fitting=squared * found.of_fitting,
        of_lacking=squared * lacking.of_imputing,
    )


def _by_ridge(fit: History[RegressionState], new: NewRows) -> Array:
    """Predict by ridge regression on all covariates and the batches.

    Its missing values are imputed from the other covariates alone.
    """
    table, design = fit.model.table, fit.model.rows.design
    imputed = [state.get("graph_means", state.cells) for state in fit.states]
    x, asked = table.holes.filled(np.mean(imputed, axis=0)), expected_covariates(fit, new)
    if design.batch is not None:
        batches = np.arange(design.batch.max() + 1)
        x, asked = (
            np.c_[x, 3.0 * (design.batch[:, None] == batches)],
            np.c_[asked, 3.0 * (new.batch[:, None] == batches)],
        )
    units = group_sums(np.c_[fit.model.y, x], design.unit) / design.sizes[:, None]
    intercept, slopes = ridge(units[:, 1:], units[:, 0], fit.model.response.logistic)
    return intercept + asked @ slopes


class Calibration(NamedTuple):
    """A row's error has the variance `noise + inflation * of_imputing + of_fitting`, and the shape of `errors`."""

    noise: float
    inflation: float
    errors: Array  # of the rows that were left out, each over its own standard deviation; sorted sizes

    @classmethod
    def of(cls, held: pd.DataFrame) -> "Calibration":
        squares, added = (held["observed"] - held["chain"]) ** 2, (held["of_lacking"] - held["of_imputing"]).sum()
        gained = ((held["observed"] - held["lacking"]) ** 2 - squares).sum()
        inflation = float(np.clip(gained / added, 0, 4)) if added > 0 and len(held) >= _FEWEST_TO_CALIBRATE else 1.0
        explained = inflation * held["of_imputing"] + held["of_fitting"]
        noise = max(squares.mean(), 1e-300)
        for _ in range(20):  # maximum likelihood, in which the rows with least other variance count most
            weights = (noise / (noise + explained)) ** 2
            noise = max(np.average(squares - explained, weights=weights + 1e-300), noise / 2)
        return cls(noise, inflation, np.sort(np.sqrt(squares / (noise + explained))))

    def reach(self, of_imputing: Array, of_fitting: Array, level: float) -> Array:
        """The distance from a prediction to either end of its interval."""
        n, normal = len(self.errors), special.stdtrit(len(self.errors) - 1, (1 + level) / 2)
        rank = level * (n + 1)  # conformal prediction; beyond the errors that were seen, a normal tail must serve
        seen = np.interp(rank, np.arange(1, n + 1), self.errors)
        quantile = seen if rank <= n - 1 else max(normal, seen)
        return quantile * np.sqrt(self.noise + self.inflation * of_imputing + of_fitting)


def interval_table(
    history: History[RegressionState], found: Forecast, held: pd.DataFrame, level: float
) -> pd.DataFrame:
    """Prediction intervals for a new numeric response, calibrated on the `held` out rows."""
    scale = history.model.response.scale
    reach = Calibration.of(held).reach(scale**2 * found.of_imputing, scale**2 * found.of_fitting, level) / scale
    ends = {"prediction": found.linear, "lower": found.linear - reach, "upper": found.linear + reach}
    return pd.DataFrame({name: as_response(history, linear) for name, linear in ends.items()})


def validation_table(held: pd.DataFrame, logistic: bool) -> pd.DataFrame:
    scores = _of_a_yes_or_no if logistic else _of_a_number
    table = pd.DataFrame({name: scores(held, name) for name in PREDICTORS}).T.rename_axis("predictor")
    best = table.iloc[:, 0].idxmin()
    table.attrs["note"] = f"{held.attrs['note']} {PREDICTORS[best]} predicts best."
    return table


def _of_a_number(held: pd.DataFrame, name: str) -> dict[str, float]:
    errors, covered = held["observed"] - held[name], []
    own = held if name == "chain" else held.assign(chain=held[name], of_imputing=0.0, of_fitting=0.0, of_lacking=0.0)
    for fold, rows in own.groupby("fold"):  # a fold's own errors take no part in its intervals
        reach = Calibration.of(own[own["fold"] != fold]).reach(rows["of_imputing"], rows["of_fitting"], 0.95)
        covered += list(errors[rows.index].abs() <= reach)
    r2 = 1 - (errors**2).sum() / ((held["observed"] - held["mean"]) ** 2).sum()
    return {"rmse": math.sqrt((errors**2).mean()), "r2": r2, "coverage": float(np.mean(covered))}


def _of_a_yes_or_no(held: pd.DataFrame, name: str) -> dict[str, float]:
    """The AUC counts pairs within folds, as each fold has an intercept of its own; failing those, all pairs."""
    yes, chances = held["observed"] == 1, held[name].clip(1e-12, 1 - 1e-12)
    fold = held["fold"] * bool((yes.groupby(held["fold"]).nunique() == 2).any())
    ones, zeros = yes.groupby(fold).sum(), (~yes).groupby(fold).sum()
    right = chances.groupby(fold).rank()[yes].sum() - (ones * (ones + 1) / 2).sum()
    return {"log_loss": -np.log(chances.where(yes, 1 - chances)).mean(), "auc": right / (ones * zeros).sum()}
