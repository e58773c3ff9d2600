"""Completed tables from the models that have a response, which they predict where it is missing."""

from collections.abc import Callable
from functools import singledispatch
from typing import Any

import numpy as np
import pandas as pd
from numpy.random import Generator

from ic_explore._common.compute import Array
from ic_explore.chain.history import History
from ic_explore.data.apply_rules import apply_rules
from ic_explore.data.table import on_rows, variables_of
from ic_explore.imputation.fills import chain_fill, row_imputer
from ic_explore.models.table.new_rows import NewRows

Predictor = Callable[[NewRows, Array], Array]  # the standardised response of some rows, given their covariates


def with_response_predicted(
    history: History[Any], cells: Array, predict: Predictor, rng: Generator | None
) -> pd.DataFrame:
    """The rows that were not fitted are imputed as new ones."""
    model, variables = history.model, variables_of(history.data)
    table, response = model.table, model.response
    spare, others, y = np.setdiff1d(np.arange(len(variables)), table.screened.rows), None, np.empty(0)
    if len(spare):
        new = table.for_new(on_rows(table.data, spare))
        others = row_imputer(history).expected(new, rng) if np.isnan(new.values).any() else new.values
        y = predict(new, others)[~response.seen[spare]]
    covariates = table.screened.restore(table.holes.filled(cells), rng, others)
    return response.put_back(with_columns_back(covariates, response.without(variables)), variables, y)


def with_columns_back(some: pd.DataFrame, whole: pd.DataFrame) -> pd.DataFrame:
    """`some` of the columns, joined in their places by the others, such as the groups' labels."""
    for j in np.flatnonzero(~whole.columns.isin(some.columns)).tolist():
        some = some.copy()
        some.insert(j, whole.columns[j], whole.iloc[:, j].array, allow_duplicates=True)
    return some


@singledispatch
def table_with_groups(model: Any, history: History[Any], state: Any, rng: Generator | None) -> pd.DataFrame:
    """For a model whose rows come in groups: with each missing value at its mean, or drawn under `state`."""
    raise NotImplementedError


def with_response_filled(history: History[Any], state: Any = None, rng: Generator | None = None) -> pd.DataFrame:
    return apply_rules(table_with_groups(history.model, history, state, rng), history.data)


def covariate_cells(history: History[Any], state: Any) -> Array:
    if not len(history.model.table.holes):
        return np.empty(0)
    return chain_fill(history) if state is None else state["cells"]
