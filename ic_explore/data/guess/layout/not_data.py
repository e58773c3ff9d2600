"""The rows that are not data. Each rule marks rows of a grid."""

import re

import numpy as np

from ic_explore._common.compute import Array
from ic_explore.data.guess.layout.grid import Grid

_SUMMARY = re.compile(r"(grand )?totals?:?|sum|mean|average", re.I)


def comments(grid: Grid) -> Array:
    cells, ragged = grid.cells, grid.lengths != grid.width
    marked = grid.hashed & ~cells.missing[:, 0]
    found = marked & (ragged | cells.word[:, 1:].any(axis=1) | ~grid.filled[:, 1:].any(axis=1))
    return found if grid.spaced else found & (ragged | ~cells.number[:, 1:].any(axis=1))  # a row may be called #12


def repeated_headers(grid: Grid, header: int) -> Array:
    return (grid.cells.text == grid.cells.text[header]).all(axis=1) & grid.cells.word[header].any()


def blank_units(grid: Grid, header: int) -> Array:
    """Under the header, a row without a value: unnamed among named rows, or of dashes that no other row has."""
    cells, found = grid.cells, np.zeros(len(grid.rows), bool)
    if header + 2 < len(found) and cells.missing[header + 1].all():
        row, rest = cells.text[header + 1], cells[header + 2 :]
        dashes = set(row) - {""} == {"-"} and not (rest.text == "-").any()
        found[header + 1] = dashes or (row[0] == "" and rest.word[:, 0].all())
    return found


def further_headers(grid: Grid, data: Array) -> Array:
    """Rows that begin another table: different words, where the rows above and below have numbers."""
    cells, found = grid.cells, np.zeros(len(grid.rows), bool)
    number, word = cells.number, cells.word
    for k in np.flatnonzero(data & ~number.any(axis=1) & (word.sum(axis=1) > 1))[:20]:
        above, below = number[:k][data[:k]], number[k + 1 : k + 4]
        if len(above) >= 2 and len(below) >= 2:
            names = cells.text[k, word[k] & (above.mean(axis=0) > 0.5) & below.any(axis=0)]
            found[k] = len(set(names)) == len(names) >= 2
    return found


def closing_remarks(grid: Grid, data: Array) -> Array:
    """Mark the remarks under a table: from the first line of words that stands apart after the last number."""
    cells, (end, width), lead = grid.cells, grid.cells.text.shape, _first_used_column(grid)
    numbered, wordy, lines = data & cells.number.any(axis=1), cells.word[:, lead], grid.lines
    among_numbers = cells.number[data, lead].mean() > 0.5 if data.any() else False
    for k in range(np.flatnonzero(numbered)[-1] + 1 if numbered.any() else end, end):
        apart = (
            grid.lengths[k] != width or lines[k] > lines[k - 1] + 1 or among_numbers or len(cells.text[k, lead]) > 40
        )
        if width > 1 and wordy[k] and apart and not (cells.missing[k] & (cells.text[k] != "")).any():
            return np.arange(end) >= k
    return np.zeros(end, bool)


def closing_totals(grid: Grid, end: int) -> Array:
    """The rows called Total, Mean or the like that come last before row `end`."""
    lead = _first_used_column(grid)
    while end > 2 and _SUMMARY.fullmatch(grid.cells.text[end - 1, lead]):
        end -= 1
    return np.arange(len(grid.rows)) >= end


def _first_used_column(grid: Grid) -> int:
    return int(np.argmax(grid.filled.any(axis=0)))
