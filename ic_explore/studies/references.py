"""What to set a chain beside: the same C-step after filling once, and on the complete data."""

from dataclasses import replace
from typing import Any

import numpy as np

from ic_explore._common.compute import Array
from ic_explore.chain.run import Schedule
from ic_explore.data.dataset import Dataset
from ic_explore.models.cells.result import TableRun
from ic_explore.models.graph.result import GraphRun

METHOD_LABELS = {
    "chain": "Averaged chain",
    "last": "Last iteration",
    "median": "Median filling",
    "no-groups": "Ignoring the groups",
    "complete": "Complete data",
}


def _fitted_once(run: TableRun, data: Dataset) -> Any:
    """None for a saved run that lacks its C-step."""
    return None if run._lacks_own_step() else type(run)(data, run.options, Schedule(1, 0, seed=run.schedule.seed))


def fitted_to(run: TableRun, filled: Array) -> Any:
    """The run's C-step on a completed copy of its standardised table, taken as if nothing had been missing."""
    return _fitted_once(run, replace(run.data, table=run._as_given(filled), complete=None))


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


def source_fits(run: Any) -> dict[str, Any]:
    """For an integrated network, the whole chain on each of its tables alone."""
    return {
        f"Table {number} alone": GraphRun(Dataset(table, truth=run.data.truth), run.options, run.schedule).advance(
            progress=False
        )
        for number, table in run.data.table.groupby(level="source")
    }
