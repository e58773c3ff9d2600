"""What to set a chain beside: the same C-step after filling once, and on the complete data."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ic_explore._common.compute import Array
from ic_explore.chain.run import Schedule
from ic_explore.data.dataset import Dataset
from ic_explore.models.graph_run import GraphRun
from ic_explore.models.regression_run import RegressionRun, fit_regression
from ic_explore.models.table_run import TableRun

METHOD_LABELS = {
    "chain": "Averaged chain",
    "last": "Last iteration",
    "median": "Median filling",
    "no-groups": "Ignoring the groups",
    "complete": "Complete data",
}


def _fitted_once(run: TableRun, data: Dataset) -> Any:
    return type(run)(data, run.options, Schedule(1, 0, seed=run.schedule.seed))


def fitted_to(run: TableRun, filled: Array) -> Any:
    """The run's C-step on a completed copy of its standardised table, taken as if nothing had been missing."""
    table = run.model.screened.restore(filled)
    if isinstance(run, RegressionRun):
        response = run.model.response
        table = response.put_back(table, run.data.table, np.full((~response.seen).sum(), np.nan))
    return _fitted_once(run, replace(run.data, table=table, complete=None))


def median_fit(run: TableRun) -> Any:
    """A run that stands at iteration 0, before any draw."""
    return run.at(0) if run.schedule.start == "median" and len(run.chains) == 1 else _fitted_once(run, run.data)


def complete_fit(run: TableRun) -> Any:
    """None unless every hole's true value is known."""
    if run.data.complete is None or np.isnan(run.true_values()).any():
        return None
    return _fitted_once(run, replace(run.data, table=run.data.complete, complete=None))


def last_fit(run: TableRun) -> Any:
    return run.at(run.iteration, burn_in=max(run.iteration - 1, 0))


def ungrouped_coefficients(run: Any, known_groups: bool = False) -> pd.Series | pd.DataFrame:
    """For the models with groups: a fit that ignores them, or one that is told what the simulator drew."""
    data, response = run.data, run.options.response
    table = data.table
    if run.kind == "random-coefficients":
        target = table[response].to_numpy()
        for side in ("customer", "item") if known_groups else ():
            effects = data.truth[side].loc[data.extra[side]]
            target = target - (table.assign(intercept=1.0)[effects.columns].to_numpy() * effects.to_numpy()).sum(axis=1)
        fixed, rows = run.model.fixed, run.model.rows
        return pd.Series(fixed.back @ np.linalg.lstsq(fixed.values[rows], target[rows])[0], index=fixed.terms)

    def selection(rows: pd.DataFrame) -> pd.Series:
        options = {
            "covariates": "independent",
            "iterations": 1,
            "bic_weight": run.options.bic_weight,
            "progress": False,
        }
        return fit_regression(rows, response, run.options.estimator, **options).coefficients

    if not known_groups:
        return selection(
            table.iloc[run.model.screened.rows].drop(columns=[getattr(run.options, "group", None)], errors="ignore")
        )
    if run.kind == "mixture":
        return pd.DataFrame({group: selection(rows) for group, rows in table.groupby(data.truth["group"])})
    return selection(table.assign(**{response: table[response] - data.truth["effects"].loc[data.extra["group"]].array}))


def source_fits(run: Any) -> dict[str, Any]:
    """For an integrated network, the whole chain on each of its tables alone."""
    return {
        f"Table {number} alone": GraphRun(Dataset(table, truth=run.data.truth), run.options, run.schedule).advance(
            progress=False
        )
        for number, table in run.data.table.groupby(level="source")
    }
