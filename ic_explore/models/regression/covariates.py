"""The complete covariates of the regressions whose missing data are something other than cells."""

import copy
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ic_explore._common.compute import Array
from ic_explore.data.long_table import usable_rows
from ic_explore.data.response import Response
from ic_explore.data.screening import Screened, screen
from ic_explore.estimators.own import OwnStep
from ic_explore.estimators.selectors import same_covariates


def complete_covariates(
    table: pd.DataFrame, response: Response, notes: list[str], *also_needed: pd.DataFrame
) -> tuple[Screened, Array]:
    """The screened covariates of the rows that have everything, and the standardised covariates of every row."""
    first = screen(table, rows=response.seen, fewest_columns=1, taken=["intercept"])
    gaps = pd.DataFrame(first.standardise(table), columns=pd.Index(first.names, tupleize_cols=False))
    rows = usable_rows(response.seen, [gaps, *also_needed], notes)
    screened = first.on_rows(rows)
    notes += screened.notes
    return screened, np.nan_to_num(gaps.to_numpy())


def with_same_covariates(model: Any, terms: Array) -> Any:
    """The model with a stand-in for a user's own selector; see `BuiltInModel._standing_in`."""
    other = copy.copy(model)
    if isinstance(own := model.options.estimator, OwnStep):
        other.options = replace(model.options, estimator=same_covariates(own, terms))
    return other
