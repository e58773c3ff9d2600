"""How far the imputed values are moved: all alike, by column, or only in some rows and in the columns' own units."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

import numpy as np

from ic_explore._common.checks import listing
from ic_explore._common.compute import Array

Sizes: TypeAlias = float | Mapping[Hashable, float]  # one number for all columns, or one for each of some
UNITS = {"sd": "standard deviations", "own": "the columns' own units"}


@dataclass(frozen=True, eq=False)
class Move:
    sizes: Sizes
    units: str
    where: Mapping[Hashable, list[Any]]  # by column, the values that a row must have
    rows: Array  # whether each row of the table has them


Shift: TypeAlias = Sizes | tuple[Move, ...]  # bare sizes are in standard deviations, and for every row


def by_column(sizes: Sizes | None, names: Sequence[Hashable]) -> Array:
    if isinstance(sizes, Mapping):
        return np.array([sizes.get(name, 0.0) for name in names], float)
    return np.full(len(names), sizes or 0.0, float)


def as_moves(shift: Shift | None, rows: int) -> tuple[Move, ...]:
    if isinstance(shift, tuple):
        return shift
    return (Move(shift, "sd", {}, np.ones(rows, bool)),) if shift else ()


def by_cell(shift: Shift | None, units: str, names: Sequence[Hashable], rows: Array, columns: Array) -> Array:
    """The part of a shift that is in those units, for cells given by their row in the table and their name's number."""
    if not isinstance(shift, tuple):
        return by_column(shift if units == "sd" else None, names)[columns]
    sizes = [by_column(move.sizes, names)[columns] * move.rows[rows] for move in shift if move.units == units]
    return sum(sizes, np.zeros(len(rows)))


def shift_on_rows(shift: Any, rows: Array) -> Any:
    """The shift of a part of the table."""
    return tuple(replace(move, rows=move.rows[rows]) for move in shift) if isinstance(shift, tuple) else shift


def of_columns(size: float, columns: Sequence[Hashable]) -> Sizes:
    """The same size of shift for each named column, or for all if none is named."""
    return dict.fromkeys(columns, size) if len(columns) else size


def added(first: Shift | None, second: Shift, names: Sequence[Hashable], rows: int) -> Shift:
    if isinstance(first, tuple) or isinstance(second, tuple):
        return as_moves(first, rows) + as_moves(second, rows)
    if not isinstance(first, Mapping) and not isinstance(second, Mapping):
        return (first or 0) + second
    total = by_column(first, names) + by_column(second, names)
    return {name: size for name, size in zip(names, total.tolist()) if size}


def condition_in_words(where: Mapping[Hashable, list[Any]]) -> str:
    def written(value: Any) -> str:
        return f"{value:g}" if isinstance(value, float) else str(value)

    return " and ".join(f"{name} is {' or '.join(map(written, values))}" for name, values in where.items())


def shift_in_words(shift: Shift, units: str = "sd") -> str:
    if isinstance(shift, tuple):
        return "; ".join(
            shift_in_words(move.sizes, move.units) + f", where {condition_in_words(move.where)}" * bool(move.where)
            for move in shift
        )
    if not isinstance(shift, Mapping):
        return f"every imputed value was shifted by {shift:+g} {UNITS[units]}"
    each = listing((f"{size:+g} in {name}" for name, size in shift.items()), 8) or "0"
    return f"imputed values were shifted, in {UNITS[units]}, by {each}"
