"""The rows of a file side by side, before it is known which of them are data."""

import re
from collections import Counter
from itertools import takewhile
from typing import NamedTuple

import numpy as np

from ic_explore._common.checks import InputError, check_room, count, listing
from ic_explore._common.compute import Array
from ic_explore._common.notes import warning
from ic_explore.data.guess.columns.cells import Cells
from ic_explore.data.reading_options import Reading


class Row(NamedTuple):
    line: int
    fields: list[str]


class Grid(NamedTuple):
    """A file's cells, without its empty rows."""

    rows: list[Row]
    cells: Cells
    lines: Array  # each row's number in the file
    lengths: Array  # and how many fields it has
    hashed: Array  # it begins with #
    spaced: bool  # blanks separate the fields

    @classmethod
    def of(cls, rows: list[Row], reading: Reading, exact: Array | None = None) -> "Grid":
        """`exact` has a workbook's numbers, by row and field."""
        filled = [k for k, row in enumerate(rows) if any(row.fields)]
        kept, spaced = [rows[k] for k in filled], reading.separator in ("spaces", " ")
        if len(kept) < 2:
            raise InputError("The file holds no data rows. A table needs a header and at least one row under it.")
        hashed, width = np.array([row.fields[0].startswith("#") for row in kept]), usual_width(kept, reading)
        if spaced:  # NumPy writes its header as a comment
            kept = [Row(row.line, row.fields[row.fields[0] == "#" and len(row.fields) == width + 1 :]) for row in kept]
        cells = Cells.parse(grid(kept, width), reading, None if exact is None else exact[filled, :width])
        return cls(
            kept, cells, np.array([r.line for r in kept]), np.array([len(r.fields) for r in kept]), hashed, spaced
        )

    @property
    def width(self) -> int:
        return self.cells.text.shape[1]

    @property
    def filled(self) -> Array:
        return self.cells.text != ""


def grid(rows: list[Row], width: int) -> Array:
    check_room(len(rows), width)
    text = np.full((len(rows), width), "", object)
    for i, row in enumerate(rows):
        text[i, : min(width, len(row.fields))] = row.fields[:width]
    return text


def usual_width(rows: list[Row], reading: Reading) -> int:
    """The usual number of fields, or the header's if the rows lost their empty last fields."""
    rows = [row for row in rows if not row.fields[0].startswith("#")] or rows
    weights = Counter(len(row.fields) for row in rows)
    usual = max(weights, key=lambda length: (weights[length] * (1 if length > 1 else 0.01), length))
    if reading.separator == "spaces":
        return usual
    wordy = takewhile(lambda row: not any(re.fullmatch(r"[-+\d.,eE]*\d", field) for field in row.fields[1:]), rows)
    named = [len(row.fields) for row in wordy if 2 * sum(map(bool, row.fields)) > len(row.fields) >= usual - 1]
    return max([usual, *named[-1:], *(length for length in named if weights[length] > 1)])


def check_lengths(rows: list[Row], width: int, reading: Reading) -> None:
    short = [row for row in rows if len(row.fields) < width]
    for row in [*(row for row in rows if any(row.fields[width:])), *(short if reading.separator == "spaces" else [])]:
        raise InputError(
            f"Line {row.line} has {count(len(row.fields), 'field')} where the table has {width}, so its values cannot "
            "be matched to columns. Put quotes around text that holds the separator, write NA for a missing value, "
            "or name the separator (option: separator)."
        )
    if short:
        reading.notes.append(
            warning(
                f"too few fields on line {listing(row.line for row in short)}. The last columns are taken as "
                "missing there; check that the file is not cut off."
            )
        )
