"""A file's columns, read but not yet understood: which way up is the table, and which columns are measurements?"""

from collections.abc import Hashable, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from ic_explore._common.checks import InputError, listing, nearest
from ic_explore._common.compute import Array
from ic_explore.data.censoring import limits_note
from ic_explore.data.guess.guessed import GuessedTable
from ic_explore.data.numerals import ALWAYS_MISSING
from ic_explore.data.reading_options import Reading
from ic_explore.data.table import Facts


def are_distinct(names: pd.Index) -> bool:
    """Whether the names are distinct. `is_unique` is slower, as it makes a Python object of every text."""
    return names.is_unique if names.dtype.kind in "iu" or names.nlevels > 1 else len(names.array.unique()) == len(names)


class Sheet(NamedTuple):
    numbers: pd.DataFrame
    text: pd.DataFrame  # the same rows
    sides: Array  # for each number: -1 if the true value is below it, 1 if above, and otherwise 0

    def rows(self, kept: Array) -> "Sheet":
        return Sheet(self.numbers[kept], self.text[kept], self.sides[kept])

    def without(self, numeric: Array) -> "Sheet":
        if not numeric.any():
            return self
        return Sheet(self.numbers.iloc[:, ~numeric], self.text, self.sides[:, ~numeric])

    def named_by(self, index: pd.Index) -> "Sheet":
        return Sheet(self.numbers.set_axis(index), self.text.set_axis(index), self.sides)

    def dataset(self, reading: Reading) -> GuessedTable:
        """The sheet as a table with a sample in each row. A cell beyond a limit becomes a missing value with bounds."""
        if not self.sides.any():
            return GuessedTable(self.numbers, self.text, facts=Facts())
        rows, columns = np.nonzero(self.sides)
        table, below = self.numbers.mask(self.sides != 0), self.sides[rows, columns] < 0
        limit = self.numbers.to_numpy()[rows, columns]
        extreme = np.where(below, table.min().to_numpy()[columns], table.max().to_numpy()[columns])
        limit = np.where(np.isnan(limit), extreme, limit)  # as for "<LOD" and "Undetermined"
        bounds = {"low": np.where(below, -np.inf, limit), "high": np.where(below, limit, np.inf)}
        limits = pd.DataFrame({"row": rows, "variable": table.columns[columns].astype(object), **bounds}).dropna()
        reading.notes.append(limits_note(limits))
        return GuessedTable(table, self.text, facts=Facts(limits=limits))


def text_frame(text: Array, index: pd.Index, names: Sequence[str]) -> pd.DataFrame:
    """Empty cells are missing. What other words mean is left to `labels.py`, or to `without_missing_words`."""
    frame = pd.DataFrame(np.where(text == "", np.nan, text), index, list(names), dtype=object)
    for j in range(frame.shape[1]):
        frame.isetitem(j, frame.iloc[:, j].infer_objects().array)
    return frame


def without_missing_words(text: pd.DataFrame) -> pd.DataFrame:
    """For descriptions and the keys of a long table."""
    text = text.copy()
    for j in range(text.shape[1]):
        column = text.iloc[:, j]
        short = (
            (cell for cell in column.dropna().unique() if isinstance(cell, str) and len(cell) < 5)
            if column.dtype != object or pd.api.types.is_string_dtype(column.dropna())
            else ()
        )
        if spellings := [cell for cell in short if cell.lower() in ALWAYS_MISSING]:
            text.isetitem(j, column.mask(column.isin(spellings)))
    return text


def check_columns(wanted: Sequence[str], names: Sequence[Hashable], option: str) -> None:
    for name in wanted:
        if name not in names:
            hint = nearest(name, names) or f" The columns are {listing(names)}."
            raise InputError(f"{option} names {name!r}, which is not a column of the file.{hint}")


def say_which_table(sizes: dict[str, int], shapes: dict[str, tuple[int, ...]], reading: Reading) -> None:
    """Say which of a file's tables is read, which is the largest, and warn if another could be meant."""
    best, second, *_ = names = sorted(sizes, key=lambda name: -sizes[name])
    if 2 * sizes[second] < sizes[best] or not sizes[second]:
        others = listing(map(repr, names[1:]), 12)
        return reading.guessed(f"Read {best!r}, which has the most numbers; the others are {others}", "sheet")
    own, other = ("{:,} by {:,}".format(*shapes[name]) for name in (best, second))
    answers = {f"Read {second}": {"sheet": second}, f"Keep {best}": {"sheet": best}}
    reading.doubted(f"{best!r} is read ({own}), but {second!r} ({other}) could be the table too", "sheet", answers)
