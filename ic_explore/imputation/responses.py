"""Completed tables from the models whose missing data are not cells, but which can predict a missing response."""

from functools import singledispatch
from typing import Any

import numpy as np
import pandas as pd
from numpy.random import Generator

from ic_explore._common.compute import Array
from ic_explore.chain.history import History
from ic_explore.data.columns import numeric_values


@singledispatch
def predicted_response(model: Any, history: History[Any], state: Any, rng: Generator | None) -> Array:
    """The standardised response of the rows that lack one: its mean, or a draw under `state`."""
    raise NotImplementedError


def with_response_filled(history: History[Any], state: Any = None, rng: Generator | None = None) -> pd.DataFrame:
    predicted = predicted_response(history.model, history, state, rng)
    response = history.model.response
    table = response.without(history.data.table).copy()
    values, _ = numeric_values(table)
    seen = np.isfinite(values)
    ids = [getattr(history.model.options, role, None) for role in ("customer", "item", "group")]
    for j in np.flatnonzero(seen.any(axis=0) & ~seen.all(axis=0) & ~table.columns.isin(ids)):
        known, holes = values[seen[:, j], j], ~seen[:, j]
        values[holes, j] = np.median(known) if rng is None else rng.choice(known, holes.sum())
        table.isetitem(j, values[:, j])
    return response.put_back(table, history.data.table, predicted)
