"""A shift as the user asks for it, checked against the table, and the chain refitted after it."""

from collections.abc import Hashable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ic_explore._common.checks import InputError, check_choice, check_number, listing, nearest
from ic_explore._common.compute import Array
from ic_explore._common.notes import ASSUMPTION, Note, warning
from ic_explore._common.shift import UNITS, Move, Shift, Sizes, condition_in_words, shift_in_words
from ic_explore.chain.history import History
from ic_explore.chain.loop import Chain
from ic_explore.data.aliases import variable_number
from ic_explore.data.columns import numeric_column
from ic_explore.data.kinds import CATEGORY, TWO_VALUED
from ic_explore.data.response import find_column
from ic_explore.data.rules import Sum
from ic_explore.data.table import Table, as_measured, rules_in_fitted_units

_MOST = 10  # standard deviations


def checked_shift(history: History[Any], sizes: Any, where: Any = None, units: str = "sd") -> Shift:
    """The shift with each column under the model's own name for it. It is empty or 0 if it moves nothing."""
    check_choice("units", units, UNITS)
    if isinstance(sizes, tuple) and sizes and all(isinstance(move, Move) for move in sizes):
        return sizes
    where, rows = rows_where(history.data, where)
    screened = history.model.table.screened
    holed = np.isnan(screened.values[rows[screened.rows]]).any(axis=0)
    among = f" where {condition_in_words(where)}" * bool(where)
    if isinstance(sizes, Mapping | pd.Series):
        sizes = _by_fitted_name(history, dict(sizes.items()), units, holed, among)
    elif units == "own":
        raise InputError('A shift in a column\'s own units must name the column, as in {"score": 2}.')
    else:
        check_number("shift", sizes, -_MOST, _MOST)
        if where and not holed.any():
            raise InputError(f"No value is missing{among}, so there is nothing to shift.")
    return (Move(sizes, units, where, rows),) if sizes and (where or units == "own") else sizes


def rows_where(data: Table, where: Any) -> tuple[dict[Hashable, list[Any]], Array]:
    """The condition with a list of values for each column, and whether each row meets it."""
    if not isinstance(where, Mapping | None):
        raise InputError('Give where by column, as in where={"arm": "drug"}.')
    listed, rows = {}, np.ones(len(data.table), bool)
    for name, wanted in (where or {}).items():
        column = find_column(replace(data, table=as_measured(data)), name, "column in where").astype(object)
        values = list(wanted) if pd.api.types.is_list_like(wanted) else [wanted]
        listed[name] = [value.item() if isinstance(value, np.generic) else value for value in values]
        for value in listed[name]:
            if not column.isin([value]).any():
                known = list(column.dropna().unique())
                hint = nearest(value, known) or f" Its values are {listing(map(repr, known))}."
                raise InputError(f"No row has {value!r} in {name}.{hint}")
        rows &= column.isin(listed[name]).to_numpy()
    if not rows.any():
        raise InputError(f"There is no row where {condition_in_words(listed)}.")
    return listed, rows


def _by_fitted_name(history: History[Any], sizes: dict[Any, Any], units: str, holed: Array, among: str) -> Sizes:
    data, screened, found = history.data, history.model.table.screened, dict[Hashable, float]()
    for name, size in sizes.items():
        check_number(f"The shift of {name}", size, -1e300, 1e300)
        name, weight = _imputed_part(data, name)
        size = size / (weight if units == "own" else np.sign(weight))
        if name in screened.variables(np.flatnonzero(screened.kinds == CATEGORY)):
            raise InputError(f"{name} is a category, whose levels have no higher and lower, so it cannot be shifted.")
        if name not in screened.names and name in list(data.with_extra().columns):
            raise InputError(
                f"{name} cannot be shifted, because the chain does not impute it: it is the response, or is computed "
                "from other columns, or takes no part. A response can be shifted in a run of fit_graph."
            )
        j = variable_number(data, screened.names, name)
        worded = numeric_column(screened.coding.table.iloc[:, screened.owners[j]])[1]
        if units == "own" and (worded or screened.kinds[j] == TWO_VALUED):
            raise InputError(f'{name} holds labels or a yes or no, which have no units. Shift it with units="sd".')
        most = _MOST * (float(f"{screened.scale[j]:.3g}") if units == "own" else 1)
        check_number(f"The shift of {name}", float(size), -most, most)
        if size and not holed[j]:
            raise InputError(f"No value of {name} is missing{among}, so there is nothing to shift.")
        found[screened.names[j]] = found.get(screened.names[j], 0.0) + float(size)
    return {name: size for name, size in found.items() if size}


def _imputed_part(data: Table, name: Hashable) -> tuple[Hashable, float]:
    """A sum with one incomplete part, such as a change from baseline, moves with that part. Also gives its weight."""
    for rule in rules_in_fitted_units(data):
        if isinstance(rule, Sum) and rule.column == name:
            whole = data.with_extra()
            holed = [(part, weight) for part, weight in zip(rule.parts, rule.weights) if whole[part].isna().any()]
            if len(holed) == 1:
                return holed[0]
    return name, 1.0


def refitted_after_shift(chain: Chain[Any], kept: range, shift: Shift) -> Chain[Any]:
    model: Any = chain.model
    history = chain.history
    for t in kept:
        moved = history[t].updated(model.shifted(history[t], shift))
        history[t] = replace(chain, state=moved, halfway=True).step().history[-1]
    return Chain.resume(chain.model, chain.seed, chain.number, history)


def shift_warning(shift: Shift) -> Note:
    text = (
        f"{shift_in_words(shift)}, and the model refitted. "
        "These results say what would follow if the lost values were that far from what the model expects."
    )
    return Note(warning(text), "warning", ASSUMPTION)
