"""What to set a chain beside: the same C-step after filling once, and on the complete data."""

from dataclasses import replace
from typing import Any

import numpy as np

from ic_explore._common.compute import Array
from ic_explore.chain.history import Schedule
from ic_explore.data.table import variables_of
from ic_explore.models.stand_in import lacks_own_step
from ic_explore.sources.dataset import Dataset

METHOD_LABELS = {
    "chain": "Averaged chain",
    "last": "Last iteration",
    "median": "Median filling",
    "no-groups": "Ignoring the groups",
    "complete": "Complete data",
}


def _fitted_once(run: Any, data: Dataset) -> Any:
    """None for a saved run that lacks its C-step."""
    if lacks_own_step(run.options):
        return None
    fit = type(run)(data, run.options, Schedule(1, 0, seed=run.schedule.seed))
    settles = not len(fit.model.table.holes) and fit.model.moves(
        fit.history.latest
    )  # as hidden causes do, without any missing value
    return fit.replanned(15, 5).advance(progress=False) if settles else fit


def fitted_to(run: Any, filled: Array) -> Any:
    """The run's C-step on a completed copy of its standardised table, taken as if nothing had been missing."""
    table = run.model.table.screened.restore(filled)
    if (response := getattr(run.model, "response", None)) is not None:  # nothing is predicted
        table = response.put_back(table, variables_of(run.data), np.full((~response.seen).sum(), np.nan))
    return _fitted_once(run, replace(run.data, table=table, complete=None))


def median_fit(run: Any) -> Any:
    """A run that stands at iteration 0, before any draw."""
    return run.at(0) if run.schedule.start == "median" and len(run.chains) == 1 else _fitted_once(run, run.data)


def complete_fit(run: Any) -> Any:
    """None unless every missing cell's true value is known."""
    if run.data.complete is None or np.isnan(run.true_values()).any():
        return None
    return _fitted_once(run, replace(run.data, table=run.data.complete, complete=None))


def last_fit(run: Any) -> Any:
    return run.at(run.iteration, burn_in=max(run.iteration - 1, 0))
