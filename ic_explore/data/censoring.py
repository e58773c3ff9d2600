"""Cells known only to lie beyond a limit, such as "<0.5". In a table they are missing, listed with their bounds."""

import re
from collections.abc import Callable, Hashable

import numpy as np
import pandas as pd

from ic_explore._common.checks import count, listing
from ic_explore._common.compute import Array

BEYOND = re.compile(r"\s*([<>\u2264\u2265])=?\s*([+-]?(?:\d+[.,]?\d*|[.,]\d+)(?:[eE][+-]?\d+)?)\s*")


NO_SIGNAL = re.compile(r"(?i)undet(ermined|ected|\.)?|no[ _-]?(c[tqp]|amp(lification)?|signal)")
_NOT_FOUND = re.compile(r"(?i)n[./]?d\.?|neg(ative)?|not[ _]detected")
_CALLED_A_CYCLE = re.compile(r"(?i:(.*[^a-z])?c(r?[t\u0442]|q|p)(s|value|mean)?([^a-z].*)?)|.*[A-Za-z]C[tq]")


def without_signal(name: Hashable, text: Array, numbers: Array) -> Array:
    """The wells of a qPCR column that never crossed the threshold. Their cycle is above the largest one."""
    called, known = bool(_CALLED_A_CYCLE.fullmatch(str(name))), numbers[np.isfinite(numbers)]
    words = [cell for cell in set(text[np.isnan(numbers)]) if isinstance(cell, str)] if len(known) else []
    cycles = len(known) > 0 and np.median(known) >= 10 and known.max() <= 60 and bool((known % 1).any())
    found = [
        word for word in words if NO_SIGNAL.fullmatch(word.strip()) or (called and _NOT_FOUND.fullmatch(word.strip()))
    ]
    return pd.Series(text).isin(found).to_numpy() & (cycles or (called and len(known) > 0 and known.min() > 0))


def only_open_above(cells: pd.DataFrame) -> dict[Hashable, bool]:
    """Whether each column with a limit is censored only from above.

    Below "<1" lie fractions, but above a count's top code lie whole numbers.
    """
    return {name: bool(np.isinf(own).all()) for name, own in cells.groupby("variable", sort=False)["high"]}


def limits_note(cells: pd.DataFrame) -> str:
    where = listing(dict.fromkeys(cells["variable"]))
    tail = " How far they go is an assumption: that the column's distribution goes on past the limit as it began."
    open_ended = bool(np.isinf(cells["high"]).any())
    cells_and_columns = f"{count(len(cells), 'cell')} in {where}.{tail * open_ended}"
    return f"Known only to be below or above a limit, and imputed within it: {cells_and_columns}"


def bounds_of(
    cells: pd.DataFrame | None, table: pd.DataFrame, like: pd.DataFrame | None = None
) -> dict[int, tuple[Array, Array]]:
    """Every row's lowest and highest possible value, by column number.

    Where no value is negative, none can be. For new rows, that is judged from the table that they are `like`.
    """
    bounds = {}
    for name, own in () if cells is None else cells.groupby("variable", sort=False):
        for j in [j for j, column in enumerate(table.columns) if column == name][:1]:
            values, (low, high) = table.iloc[:, j].to_numpy(float), np.full((2, len(table)), [[-np.inf], [np.inf]])
            own = own[np.isnan(values[own["row"]])]
            signed = ((values if like is None else like.iloc[:, j].to_numpy(float)) < 0).any()
            positive = (own["high"] > 0).all() if like is None else own["high"] > 0
            floor = np.where(positive & ~signed, 0, -np.inf)
            low[own["row"]], high[own["row"]] = np.maximum(own["low"], floor), own["high"]
            bounds[j] = low, high
    return bounds


def moved_limits(
    cells: pd.DataFrame | None, columns: pd.Index, transform: Callable[[pd.DataFrame], pd.DataFrame]
) -> pd.DataFrame | None:
    """The same cells after a rising transform of the table."""
    if cells is None:
        return None
    first = {name: j for j, name in reversed(list(enumerate(columns)))}
    cells = cells[[name in first for name in cells["variable"]]].copy()
    places = [first[name] for name in cells["variable"]]
    for side in ("low", "high"):
        limits, rows = np.unique(cells[side], return_inverse=True)
        table = np.tile(np.where(np.isfinite(limits), limits, np.nan)[:, None], len(columns))
        with np.errstate(divide="ignore", invalid="ignore"):
            moved = transform(pd.DataFrame(table, columns=columns)).to_numpy(float)[rows, places]
        cells[side] = np.where(np.isfinite(moved), moved, -np.inf if side == "low" else np.inf)
    return cells
