"""Finding and checking the columns that a model is told to use."""

from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ic_explore._common.checks import InputError, count, listing, nearest
from ic_explore._common.compute import Array
from ic_explore._common.notes import warning
from ic_explore.data.dataset import Dataset
from ic_explore.data.limits import FEWEST_SAMPLES
from ic_explore.data.screening import STRONG_SKEW, numeric_values, refuse_a_matrix, skewness, standardise_observed


def _named(frame: pd.DataFrame, name: Hashable) -> Array:
    return np.array([label == name for label in frame.columns], dtype=bool)


def find_column(data: Dataset, name: Hashable, role: str) -> pd.Series:
    """The one column of that name, in the table, among the extra columns, or as the row names."""
    if not isinstance(name, Hashable):
        raise InputError(f"The {role} must be the name of a column, not a {type(name).__name__}.")
    found = [frame.iloc[:, j] for frame in (data.table, data.extra) for j in np.flatnonzero(_named(frame, name))]
    if not found and name is not None and name in data.table.index.names:
        return data.table.index.get_level_values(name).to_series()
    if len(found) > 1:
        raise InputError(f"{len(found)} columns are called {name!r}, so the {role} is ambiguous. Rename all but one.")
    if not found:
        known = [*data.table.columns, *data.extra.columns]
        hint = nearest(name, known) or f" The columns are {listing(known)}."
        raise InputError(f"The {role} {name!r} is not a column of the table.{hint}")
    return found[0]


@dataclass(frozen=True, eq=False)
class Response:
    name: Hashable
    values: Array  # standardised, for every row, NaN where missing
    centre: float
    scale: float
    notes: list[str]

    @property
    def seen(self) -> Array:
        return ~np.isnan(self.values)

    def without(self, table: pd.DataFrame) -> pd.DataFrame:
        return table.iloc[:, ~_named(table, self.name)]

    def put_back(self, covariates: pd.DataFrame, table: pd.DataFrame, predicted: Array) -> pd.DataFrame:
        """Completed covariates, joined by the response where `table` has it. `predicted` fills its holes."""
        for j in np.flatnonzero(_named(table, self.name)):
            column = table.iloc[:, j].array
            if not self.seen.all():
                column = numeric_values(table.iloc[:, [j]])[0][:, 0]
                column[~self.seen] = self.centre + self.scale * predicted
            covariates = covariates.copy()
            covariates.insert(j, self.name, column, allow_duplicates=True)
        return covariates.set_axis(table.columns, axis=1)


def read_response(data: Dataset, name: Hashable) -> Response:
    if name is None:
        raise InputError(f"Name the response, as response=...; the columns are {listing(data.table.columns)}.")
    given, text = numeric_values(find_column(data, name, "response").to_frame())
    if text[0]:
        raise InputError(f"The response {name!r} is text. The model is linear: choose a numeric column.")
    if abs(data.table.shape[0] - data.table.shape[1]) <= 1:
        whole, words = numeric_values(data.table)
        refuse_a_matrix(whole[:, ~words])
    values, centre, scale = standardise_observed(given)
    seen = np.isfinite(values[:, 0])
    if seen.sum() < FEWEST_SAMPLES:
        raise InputError(
            f"Too few samples: the response {name!r} has {count(int(seen.sum()), 'value')}, and a fit needs "
            f"{FEWEST_SAMPLES}. Add samples, or choose another response."
        )
    if scale[0] == 0:
        raise InputError(f"The response {name!r} is constant, so there is nothing to explain. Choose another column.")
    notes = []
    if not seen.all():
        infinite = " (infinite values count as missing)" if np.isinf(given).any() else ""
        notes.append(
            f"Left out of the fit for lack of a response{infinite}: {count(int((~seen).sum()), 'row')}. "
            "The imputed table holds the model's prediction there."
        )
    if len(np.unique(values[seen])) == 2:
        notes.append(
            warning(
                f"the response {name} takes only two values, like a 0/1 outcome, but the model is linear, not "
                "logistic. Predictions can fall outside the two, and intervals are approximate."
            )
        )
    elif abs(skewness(values)[0]) > STRONG_SKEW:
        notes.append(warning(f"strong skew in the response {name}. A few samples can drive the fit; try its log."))
    return Response(name, values[:, 0], float(centre[0]), float(scale[0]), notes)
