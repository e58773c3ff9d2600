"""The complete covariates of the regressions whose missing data are something other than cells."""

from collections.abc import Hashable, Sequence

import numpy as np
import pandas as pd

from ic_explore._common.checks import InputError, nearest
from ic_explore._common.compute import Array
from ic_explore.data.coding import Coding
from ic_explore.data.long_table import usable_rows
from ic_explore.data.response import Response
from ic_explore.data.screening import Screened, screen
from ic_explore.estimators.structured import Structure


def complete_covariates(
    coding: Coding, response: Response, notes: list[str], *also_needed: pd.DataFrame
) -> tuple[Screened, Array]:
    """The screened covariates of the rows that have everything, and the standardised covariates of every row."""
    first = screen(coding, rows=response.seen, fewest_columns=1, taken=["intercept"])
    gaps = pd.DataFrame(first.standardise(first.table), columns=pd.Index(first.names, tupleize_cols=False))
    rows = usable_rows(response.seen, [gaps, *also_needed], notes)
    screened = first.on_rows(rows)
    notes += screened.notes
    return screened, np.nan_to_num(gaps.to_numpy())


def structure_of(screened: Screened, response: Response, always: Sequence[Hashable] = ()) -> Structure:
    names = screened.coding.table.columns
    fitted = list(names[screened.owners])
    for name in always:
        if name == response.name:
            raise InputError(f"always names the response, {name!r}. List only covariates.")
        if name not in list(names):
            raise InputError(f"always names {name!r}, which is not a column of the table.{nearest(name, names)}")
        if name not in fitted:
            raise InputError(
                f"always names {name!r}, which cannot be fitted: it is constant, nearly empty, or follows from other "
                "columns. Leave it out."
            )
    return Structure(screened.owners, np.array([name in always for name in fitted]), response.logistic)
