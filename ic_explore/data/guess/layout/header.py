"""Which row of a grid holds the names of the columns?"""

import numpy as np

from ic_explore._common.checks import InputError
from ic_explore._common.compute import Array
from ic_explore.data.guess.columns.cells import Cells
from ic_explore.data.guess.layout.grid import Grid
from ic_explore.data.guess.names import ID_COLUMN
from ic_explore.data.reading_options import Reading

_SEARCHED = 200  # rows in which to look


def find_header(grid: Grid, comments: Array, reading: Reading) -> tuple[int | None, int]:
    """The header's row, if there is one, and the first row of data."""
    if reading.header == 0:
        return None, 0
    if reading.header is not None:
        if reading.header not in grid.lines:
            raise InputError(f"Line {reading.header} is empty or past the end, so it cannot be the header.")
        given = int(np.searchsorted(grid.lines, reading.header))
        return given, given + 1
    top = Top(grid, reading)
    rows = top.heading_rows(comments)
    best = max(rows, key=top.likeness)
    if top.has_names(best) or numbers_are_names(grid.cells[best:], grid.lengths[best]):
        if top.number[best].all():
            answers = {"It is data": {"header": 0}, "It is the header": {"header": int(grid.lines[best])}}
            text = f"line {grid.lines[best]} holds only numbers, but is taken as the header. As data, it would make"
            reading.doubted(f"{text} {len(grid.rows) - best:,} rows of {grid.width:,} columns", "header", answers)
        elif top.number[best].any():
            reading.guessed(f"Line {grid.lines[best]} is the header, although it holds numbers", "header")
        return best, rows[-1] + 1
    if top.has_only_words(best):
        return best, best + 1
    line, size = int(grid.lines[best]), f"{len(grid.rows) - best - 1:,} rows of {grid.width:,} columns"
    reading.doubted(
        f"no line looks like a header, so the columns are numbered. With line {line} as the header there are {size}",
        "header",
        {f"Line {line} is the header": {"header": line}, "There is no header": {"header": 0}},
    )
    return None, top.first_row_of_numbers(best)


class Top:
    """The first rows of a grid, seen against the data below them."""

    def __init__(self, grid: Grid, reading: Reading) -> None:
        cells, filled = grid.cells, grid.filled
        self.grid, self.filled, self.named = grid, filled, filled.sum(axis=1)
        self.number, self.word = cells[:_SEARCHED].number, cells[:_SEARCHED].word
        self.spans = filled[len(filled) // 2 :].any(axis=0).sum()  # how many columns the data use
        self.wide = self.wide_rows(reading.separator == "spaces")
        lower = cells[max(self.wide[0] + 1, min(len(filled) // 3, _SEARCHED)) :][:2000]
        self.numeric = lower.numeric_columns() & lower.number.any(axis=0)
        among_numbers = lower.word[:, self.numeric] & lower.number[:, self.numeric].any(axis=1, keepdims=True)
        self.stand_ins = set(lower.text[:, self.numeric][among_numbers])  # words for missing

    def wide_rows(self, split_at_blanks: bool) -> Array:
        """The rows that are about as wide as the table, unlike a title."""
        named, spans, lengths = self.named, self.spans, self.grid.lengths
        wide = (2 * named >= spans) & (lengths >= spans - 1) & ((named > 1) | (spans <= 2))
        if split_at_blanks:  # a title has as many fields as it has words
            wide &= lengths <= self.grid.width
        return np.flatnonzero(wide[:_SEARCHED]) if wide[:_SEARCHED].any() else np.zeros(1, int)

    def has_names(self, k: int) -> bool:
        """Words above columns of numbers."""
        return (
            bool(set(self.grid.cells.text[k, self.numeric & self.word[k]]) - self.stand_ins) or not self.numeric.any()
        )

    def has_only_words(self, k: int) -> bool:
        return not self.number[k].any() and self.word[k].sum() > 1

    def heading_rows(self, comments: Array) -> list[int]:
        """A title, names and units can all be as wide as the table."""
        plain = self.wide[~comments[self.wide]]
        wide = plain if plain.size and self.has_names(plain[0]) else self.wide
        rows = [int(wide[0])]
        for k in wide[1:]:
            if not (self.word[rows[-1]].any() and self.has_names(k) and self.numeric.any()) or self.number[k].any():
                break
            rows.append(int(k))
        return [int(wide[1])] if len(rows) == 1 and len(wide) > 1 and self.is_title(rows[0], wide[1]) else rows

    def is_title(self, k: int, below: int) -> bool:
        """A row with gaps, above a full one."""
        gappy = self.named[k] < self.spans - 1 <= self.named[below]
        return bool(gappy and (self.has_names(below) or (self.word[k].any() and not self.number[k].any())))

    def likeness(self, k: int) -> float:
        """How much row k looks like a row of names. Of equals the first wins, as names come before units."""
        text = self.grid.cells.text[k]
        corner = 1 if not text[0] else 0.5 * bool(ID_COLUMN.fullmatch(text[0]))
        return len(set(text) - {""}) + corner - 0.5 * self.number[k].any()

    def first_row_of_numbers(self, before: int) -> int:
        """The first row of data in a file without a header, even if many of its values are missing."""
        whole = self.grid.lengths[:before] == self.grid.width
        rows = np.flatnonzero(whole & ~self.word[:before, self.numeric].any(axis=1) & self.number[:before].any(axis=1))
        return int(rows[0]) if len(rows) else before


def numbers_are_names(cells: Cells, length: int) -> bool:
    """Whether a first row of numbers is a header of years, times or ids."""
    first, rest = cells[0], cells[1:2000]
    values = np.fmin(first.point, first.comma)[first.number]
    if len(set(values)) < len(values) or not len(rest.text) or first.missing[1:length].any():
        return False
    short = length < len(first.text) and (rest.text[:, -1] != "").any()
    if short or (first.text[0] == "" and (rest.text[:, 0] != "").all()):
        return True
    if first.word[0] and ID_COLUMN.fullmatch(first.text[0]):
        return True
    below = np.fmin(rest.point, rest.comma)[:, first.number]
    with np.errstate(invalid="ignore"):
        fractions = (below % 1 > 0).any(axis=1).mean() > 0.9 and (values % 1 == 0).all()
        rising = (np.diff(values) > 0).all() and (np.diff(below, axis=1) > 0).all(axis=1).mean() < 0.1
        even = len(values) > 2 and np.ptp(np.diff(values)) == 0
    return bool(
        len(values) > 1
        and (fractions or (rising and (len(values) > 5 or (even and values[0] in (0, 1, *range(1800, 2100))))))
    )


def is_one_short(names: list[str], length: int, body: Cells, reading: Reading) -> bool:
    """R's write.table gives the column of row names no name, nor even an empty one."""
    last = np.flatnonzero((body.text != "").any(axis=0))[-1]
    if reading.row_names is False or names[-1] or not names[0] or last == 0:
        return False
    labels = body[:, 0]
    distinct = len(set(labels.text)) == len(labels.text)
    if names[last]:  # a separator at the end of each row, or an empty last column
        return bool(reading.row_names) and length == len(names) - 1 and not ID_COLUMN.fullmatch(names[0])
    if not names[last - 1]:
        return False
    unnamed_labels = distinct and labels.word.all() and body.number[:, last].any() and not ID_COLUMN.fullmatch(names[0])
    return bool(length in (last, len(names) - 1) or unnamed_labels)
