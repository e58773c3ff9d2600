"""Lines of delimited text to an array of numbers, a piece at a time, so that no copy of the whole text is made."""

import csv
from collections import Counter
from collections.abc import Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from ic_explore._common.compute import Array, mapped
from ic_explore.data.guess.columns.cells import PLAIN_NUMBER

_PIECE, _NARROW = 2**20, 200  # characters; and columns, beyond which Arrow's own parser is the slower


class IrregularError(Exception):
    """The careful reader must take the file."""


class Lines(NamedTuple):
    text: str
    cuts: list[int]  # piece k runs from cuts[k] to the line end before cuts[k + 1]
    rows: Array  # the number of its first line

    @classmethod
    def of(cls, text: str, start: int, end: int) -> "Lines":
        cuts = [start]
        while cuts[-1] <= end:
            cuts.append(text.find("\n", cuts[-1] + _PIECE, end) + 1 or end + 1)
        return cls(text, cuts, np.cumsum([0, *(text.count("\n", a, b - 1) + 1 for a, b in pairwise(cuts))]))


class Format(NamedTuple):
    separator: str
    plain: Array  # which columns hold nothing but numbers
    above: Sequence[str]  # the lines before the data, which must not come again
    missing: Sequence[str]  # every spelling, the usual one first


class Converted(NamedTuple):
    values: Array  # of the plain columns
    text: Array  # of the others
    odd: Array  # the columns that proved not to be plain
    spelled: Counter[str]  # how missing was spelled


def converted(lines: Lines, form: Format) -> Converted:
    n, plain = lines.rows[-1], form.plain
    whole = Converted(np.empty((n, plain.sum())), np.empty((n, (~plain).sum()), object), plain & False, Counter())

    def convert(k: int) -> Counter[str]:
        rows, piece = slice(*lines.rows[k : k + 2]), lines.text[lines.cuts[k] : lines.cuts[k + 1] - 1]
        own = Converted(whole.values[rows], whole.text[rows], whole.odd, Counter())
        if len(plain) > _NARROW or not _by_columns(piece, form, own):
            _by_cells(piece, form, own)
        return own.spelled

    spelled = sum(mapped(convert, range(len(lines.cuts) - 1), worth_threads=True), Counter[str]())
    return whole._replace(spelled=Counter({word: size for word, size in spelled.items() if word}))


def _by_columns(piece: str, form: Format, out: Converted) -> bool:
    """Whether the piece was so plain that Arrow's parser could take it."""
    if "#" in piece or not form.separator.isascii() or any(line in piece for line in form.above if line):
        return False
    kinds = {str(j): pa.float64() if is_plain else pa.string() for j, is_plain in enumerate(form.plain)}
    try:
        table = pyarrow.csv.read_csv(
            pa.py_buffer(piece.encode(errors="replace")),
            pyarrow.csv.ReadOptions(use_threads=False, block_size=8 * len(piece) + 8, column_names=list(kinds)),
            pyarrow.csv.ParseOptions(delimiter=form.separator, ignore_empty_lines=False),
            pyarrow.csv.ConvertOptions(column_types=kinds, null_values=form.missing[:1]),
        )
    except pa.ArrowInvalid:
        return False
    numbers, words = (table.select(np.flatnonzero(own).tolist()).columns for own in (form.plain, ~form.plain))
    if len(table) != len(out.values) or any(pc.any(pc.match_substring(own, '"')).as_py() for own in words):
        return False
    for k, column in enumerate(numbers):
        out.values[:, k] = column.to_numpy()
    for k, column in enumerate(words):
        out.text[:, k] = pc.utf8_trim_whitespace(column).to_numpy()
    if np.isnan(out.values).sum() != (absent := sum(column.null_count for column in numbers)):
        return False
    out.spelled[form.missing[0]] = absent
    return True


def _by_cells(piece: str, form: Format, out: Converted) -> None:
    lines, plain = pc.split_pattern(pa.array([piece], pa.large_string()), "\n").flatten(), form.plain
    if pc.any(pc.or_(pc.is_in(lines, pa.array(form.above, pa.large_string())), pc.starts_with(lines, "#"))).as_py():
        raise IrregularError
    fields, wanted = _fields(lines, form.separator, len(plain)), np.tile(plain, len(lines))
    cells = fields if plain.all() else fields.filter(wanted)
    absent = pc.is_in(cells, pa.array(form.missing, pa.large_string()))
    out.spelled.update({own["values"]: own["counts"] for own in pc.value_counts(cells.filter(absent)).to_pylist()})
    cells = pc.if_else(absent, pa.scalar(None, pa.large_string()), cells)
    try:
        out.values[:] = pc.cast(cells, pa.float64()).to_numpy(False).reshape(out.values.shape)
    except pa.ArrowInvalid:
        fits = pc.fill_null(pc.match_substring_regex(cells, PLAIN_NUMBER), True).to_numpy(False)
        out.odd[np.flatnonzero(plain)[~fits.reshape(out.values.shape).all(axis=0)]] = True
    out.text[:] = pc.utf8_trim_whitespace(fields.filter(~wanted)).to_numpy(False).reshape(out.text.shape)


def _bytes_of(lines: Any) -> Array:
    """The bytes of the lines, without a copy.

    Arrow's own search for a character takes as long as converting the numbers.
    """
    _, offsets, content = lines.buffers()
    start, end = np.frombuffer(offsets, np.int64)[[lines.offset, lines.offset + len(lines)]]
    return np.frombuffer(content, np.uint8)[start:end]


def _fields(lines: Any, separator: str, width: int) -> Any:
    """All the fields of these lines, end to end."""
    if (_bytes_of(lines) == ord('"')).any():
        mark = f"\\x{{{ord(separator):x}}}"
        field = f'("[^"{mark}]*"|[^"{mark}]*)'
        if not pc.all(pc.match_substring_regex(lines, f"^{field}({mark}{field})*$")).as_py():
            rows = list(csv.reader(lines.to_pylist(), delimiter=separator, strict=True, skipinitialspace=True))
            if len(rows) != len(lines) or any(len(row) != width for row in rows):
                raise IrregularError
            return pa.array(rows, pa.list_(pa.large_string())).flatten()
        lines = pc.replace_substring(lines, '"', "")
    split = pc.split_pattern(lines, separator)
    if not pc.all(pc.equal(pc.list_value_length(split), width)).as_py():
        raise IrregularError
    return split.flatten()
