"""Finding and checking the columns that a model is told to use."""

from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ic_explore._common.checks import FEWEST_SAMPLES, InputError, count, listing, nearest
from ic_explore._common.compute import Array
from ic_explore._common.notes import Note, warning
from ic_explore.data.cautions import STRONG_SKEW
from ic_explore.data.censoring import bounds_of
from ic_explore.data.coding import Column
from ic_explore.data.columns import numeric_values, skewness, standardise_observed
from ic_explore.data.kinds import CATEGORY, NORMAL, TEXT, TOTAL, TWO_VALUED, label_kind, levels_of
from ic_explore.data.screening import refuse_a_matrix
from ic_explore.data.table import Table, joining, row_labels

_FAR_OUT = 5  # standard deviations


def _named(frame: pd.DataFrame, name: Hashable) -> Array:
    return np.array([label == name for label in frame.columns], dtype=bool)


def find_column(data: Table, name: Hashable, role: str) -> pd.Series:
    """The one column of that name, in the table, among the extra columns, or as the row names."""
    if not isinstance(name, Hashable):
        raise InputError(f"The {role} must be the name of a column, not a {type(name).__name__}.")
    extra = data.extra.iloc[:, ~(joining(data) & data.extra.columns.isin(data.table.columns))]
    found = [frame.iloc[:, j] for frame in (data.table, extra) for j in np.flatnonzero(_named(frame, name))]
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
    column: Column | None = None  # if it is not plainly normal
    logistic: bool = False  # then `values` are 0 and 1, as they are
    bounds: tuple[Array, Array] | None = None

    @property
    def seen(self) -> Array:
        return ~np.isnan(self.values)

    def without(self, table: pd.DataFrame) -> pd.DataFrame:
        return table.iloc[:, ~_named(table, self.name)]

    def put_back(self, covariates: pd.DataFrame, table: pd.DataFrame, predicted: Array) -> pd.DataFrame:
        """Completed covariates, joined by the response where `table` has it. `predicted` fills its missing values."""
        for j in np.flatnonzero(_named(table, self.name)):
            column, numbers = table.iloc[:, j].array, np.full(len(table), np.nan)
            numbers[~self.seen] = self.centre + self.scale * predicted
            if self.column is not None:
                numbers = np.interp(numbers, [0, 1], self.column.codes) if self.logistic else numbers
                column = self.column.filled(table.iloc[:, j], numbers[:, None], self.bounds).array
            elif not self.seen.all():
                column = np.where(self.seen, numeric_values(table.iloc[:, [j]])[0][:, 0], numbers)
            covariates = covariates.copy()
            covariates.insert(j, self.name, column, allow_duplicates=True)
        return covariates.set_axis(table.columns, axis=1)


def read_response(data: Table, name: Hashable, family: str | None = "linear") -> Response:
    """A family of None is logistic for two words, and "auto" for any two values."""
    if name is None:
        raise InputError(f"Name the response, as response=...; the columns are {listing(data.table.columns)}.")
    found = find_column(data, name, "response")
    given, text = numeric_values(found.to_frame())
    two_valued = len(levels_of(found)) == 2
    logistic = family == "logistic" or (two_valued and (family == "auto" or (family is None and text[0])))
    if logistic and not two_valued:
        raise InputError(
            f"A logistic model needs a response with two values, and {name!r} has {len(levels_of(found)):,}. "
            "Make a column that says yes or no."
        )
    kind = TWO_VALUED if two_valued else data.facts.kinds.get(name, label_kind(found) if text[0] else NORMAL)
    if kind == CATEGORY or (text[0] and kind == TEXT):
        raise InputError(
            f"The response {name!r} is text, or a category in no order. Choose a column of numbers, of ordered "
            "labels or of two values."
        )
    bounds = bounds_of(data.facts.limits, found.to_frame()).get(0)
    kind = NORMAL if kind in (TEXT, TOTAL) else kind
    plain = kind == NORMAL and bounds is None
    column = None if plain else Column(found, kind, bounds is not None)
    given = given if column is None or not text[0] else column.numbers(found)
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
    notes: list[str] = []
    if not seen.all():
        infinite = " (infinite values count as missing)" if np.isinf(given).any() else ""
        left_out = (
            f"Left out of the fit for lack of a response{infinite}: {count(int((~seen).sum()), 'row')}. "
            "The imputed table holds the model's prediction there."
        )
        notes.append(Note(left_out, "warning" if seen.mean() < 0.9 else "info"))
    if bounds is not None:
        text_of_note = (
            f"the rows where {name} lies beyond a limit are left out, which pulls the slopes toward 0. "
            "pool() on the selected covariates draws those values, and allows for it."
        )
        notes.append(warning(text_of_note))
    if logistic and column is not None:
        outcomes = np.where(seen, values[:, 0] > 0, np.nan)
        return Response(name, outcomes, 0.0, 1.0, notes + _logistic_notes(column, outcomes[seen]), column, True)
    if two_valued:
        notes.append(
            warning(
                f"the response {name} takes only two values, like a 0/1 outcome, but the model is linear, not "
                'logistic. Predictions can fall outside the two. fit_regression takes family="logistic".'
            )
        )
    elif text[0] and column is not None:
        notes.append(f"The response is numbered from 1, in the order {listing(column.levels, 12)}.")
    else:
        notes += _notes_on_shape(data, name, values, bool(np.nanmin(given) > 0))
    return Response(name, values[:, 0], float(centre[0]), float(scale[0]), notes, column, False, bounds)


def extreme_row(standard: Array) -> int | None:
    """The row that lies far out by itself, if one does."""
    second, first = np.argsort(sizes := np.nan_to_num(np.abs(standard)))[-2:]
    return int(first) if sizes[first] > max(_FAR_OUT, 1.3 * sizes[second]) else None


def _notes_on_shape(data: Table, name: Hashable, standard: Array, positive: bool) -> list[str]:
    notes: list[str] = []
    if (row := extreme_row(standard[:, 0])) is not None:
        where = f"{abs(standard[row, 0]):.0f} standard deviations {'above' if standard[row, 0] > 0 else 'below'}"
        sample = row_labels(data, np.array([row]))[0]
        notes.append(warning(f"{sample} lies {where} the mean of {name}, and may carry part of the result alone."))
        standard = standardise_observed(np.delete(standard, row, axis=0))[0]
    if abs(skew := skewness(standard)[0]) > STRONG_SKEW:
        remedy = "its log" if positive and skew > 0 else "the rank-normal transform"
        notes.append(warning(f"strong skew in the response {name}. A few samples can drive the fit; try {remedy}."))
    return notes


def _logistic_notes(column: Column, outcomes: Array) -> list[str]:
    no, yes = (level if column.worded else f"{level:g}" for level in column.levels)
    notes: list[str] = [f"The model is logistic: coefficients are log odds of {column.name} being {yes}, against {no}."]
    if (rarer := int(min(outcomes.sum(), (1 - outcomes).sum()))) < FEWEST_SAMPLES:
        notes.append(warning(f"the rarer outcome has only {count(rarer, 'row')}, so little can be learned about it."))
    return notes
