"""Finding the table in a file. The rules are in header.py and not_data.py; this only applies them in order."""

import re
from typing import NamedTuple

import numpy as np

from ic_explore._common.checks import InputError, count, listing
from ic_explore._common.compute import Array
from ic_explore.data.guess.columns.cells import Cells
from ic_explore.data.guess.layout import not_data
from ic_explore.data.guess.layout.grid import Grid, Row, check_lengths
from ic_explore.data.guess.layout.header import find_header, is_one_short
from ic_explore.data.reading_options import Reading


class Layout(NamedTuple):
    names: list[str]  # "" where the header gives none
    body: Cells
    plain_columns: Array  # those of a large file that hold nothing but plain numbers; `body` has the others
    plain: Array | None = None  # their values
    lines: Array | None = None  # of the rows of data


def find_layout(rows: list[Row], reading: Reading, exact: Array | None = None) -> Layout:
    grid = Grid.of(rows, reading, exact)
    header, data = _header_and_data(grid, reading)
    if skipped := [grid.rows[k] for k in np.flatnonzero(~data) if k != header]:
        quoted = (f"line {row.line} ({' '.join(filter(None, row.fields))[:40]!r})" for row in skipped)
        text = f"kipped as titles, comments, units or totals: {listing(quoted, 4)}"
        below = np.arange(len(data)) > np.flatnonzero(data)[-1]
        if reading.footer is None and (lost := int(grid.cells[below].number.sum())) > 1:
            answers = {"They are not data": {"footer": int(below.sum())}, "Read them too": {"footer": 0}}
            reading.doubted(f"s{text} ({count(lost, 'number')})", "header, footer", answers)
        else:
            reading.guessed(f"S{text}", "header, footer")
    check_lengths([grid.rows[k] for k in np.flatnonzero(data)], grid.width, reading)
    names = [""] * grid.width if header is None else list(grid.cells.text[header])
    if header and not grid.spaced and not grid.hashed[header - 1] and grid.lengths[header - 1] == grid.width:
        names = _told_apart(names, list(grid.cells.text[header - 1]))
    names[0] = re.sub(r"^#\s+", "", names[0])
    if header is not None and is_one_short(names, grid.lengths[header], grid.cells[data], reading):
        reading.guessed("The header is one name short, so the first column holds the row names", "row_names")
        names = ["", *names[:-1]]
    used = np.flatnonzero(grid.filled[data].any(axis=0) | np.array([bool(name) for name in names]))
    if len(used) < grid.width:
        reading.notes.append(f"Dropped {count(grid.width - len(used), 'empty column')} without a name.")
    lines = grid.lines[data]
    if gaps := sum(not any(row.fields) and lines[0] < row.line < lines[-1] for row in rows):
        reading.notes.append(f"Dropped {count(gaps, 'empty row')}.")
    return Layout([names[j] for j in used], grid.cells[np.ix_(data, used)], np.zeros(len(used), bool), None, lines)


def _told_apart(names: list[str], above: list[str]) -> list[str]:
    """Under a first line of questions, a name that is empty or repeated gives way to its question."""
    if sum(map(bool, above)) < 2 or (all(above) and len(set(names)) == len(names)):
        return names
    return [upper if upper and (not name or names.count(name) > 1) else name for name, upper in zip(names, above)]


def _header_and_data(grid: Grid, reading: Reading) -> tuple[int | None, Array]:
    comments, number = not_data.comments(grid), np.arange(len(grid.rows))
    header, first = find_header(grid, comments, reading)
    data = (number >= first) & ~comments
    if header is not None:
        data &= ~not_data.repeated_headers(grid, header) & ~not_data.blank_units(grid, header)
    if reading.footer is not None:
        data &= number < len(number) - reading.footer
    else:
        data &= number < _end_of_block(grid, data, reading)
        data &= ~not_data.closing_totals(grid, int((~not_data.closing_remarks(grid, data)).sum()))
    if not data.any():
        raise InputError("The file holds no data rows under its header. If it has no header, say so (option: header).")
    return header, data


def _end_of_block(grid: Grid, data: Array, reading: Reading) -> int:
    """Where one table stands under another, the first is read."""
    starts = np.flatnonzero(not_data.further_headers(grid, data))
    if not len(starts):
        return len(data)
    start, end = int(starts[0]), int([*starts, len(data)][1])
    line, shape = int(grid.lines[start]), f"{end - start - 1:,} by {grid.filled[start].sum():,}"
    text = f"line {line} seems to begin another table ({shape}), which is left out"
    reading.doubted(text, "header, footer", {f"Read the table at line {line}": {"header": line}})
    while start > 1 and not grid.cells[start - 1].number.any():  # its title
        start -= 1
    return start
