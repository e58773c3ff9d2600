"""A large, regular text file, without a Python object for each number.

The careful reader lays out the file's two ends. If every line between them is like those, the columns of plain numbers
are converted in bulk, and only the others are read cell by cell. For anything else, the careful reader takes it all.
"""

import csv
import re
from collections import Counter
from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ic_explore._common.checks import MOST_CELLS, InputError, check_cells
from ic_explore._common.compute import Array, mapped
from ic_explore.sources.limits import check_room
from ic_explore.sources.reading.delimited import split_rows
from ic_explore.sources.reading.layout import Layout, find_layout
from ic_explore.sources.reading.missing_words import PERHAPS_A_RESULT, say_missing
from ic_explore.sources.reading.numerals import PLAIN_NUMBER, Cells, missing_codes, spellings_of_missing
from ic_explore.sources.reading.omics import is_omics
from ic_explore.sources.reading.options import Reading

LARGE = 2**20  # characters
_FEWEST_LINES, _CELLS_AT_ONCE = 24, 2**17
_NUMBER = re.compile(rb'"?[-+]?[\d.,]+([eE][-+]?\d+)?"?')


class _IrregularError(Exception):
    pass


def check_size_of_text(content: bytes) -> None:
    """Judge from a few lines how many numbers the file holds, before any of it is decoded."""
    if (
        len(content) < MOST_CELLS
        or len(some := content[(half := len(content) // 2) : half + 2**22].split(b"\n")[1:-1][:200]) < 2
    ):
        return
    mark = max((b"\t", b";", b",", b"|", b" "), key=lambda mark: min(own.count(mark) for own in some) > 0)
    rows = [line.rstrip(b"\r").split(mark) for line in some]
    numeric = [own for own in zip(*rows) if 2 * sum(bool(_NUMBER.fullmatch(cell)) for cell in own) > len(own)]
    has_ids = bool(numeric) and all(map(bytes.isdigit, numeric[0])) and len(set(numeric[0])) == len(rows)
    if 2 * len(content) * len(numeric) > MOST_CELLS * min(map(len, some)):  # far below it, no line need be counted
        check_cells(content.count(b"\n") - 1, len(numeric) - has_ids)


def large_layout(text: str, file_name: str, reading: Reading) -> tuple[Layout, Reading] | None:
    if len(text) < LARGE or reading.footer is not None or reading.decimal == ",":
        return None
    lines = pc.split_pattern(pa.array([text], pa.large_string()), "\n").flatten()
    lines = lines[: len(np.trim_zeros(pc.binary_length(lines).to_numpy(), "b"))]
    if len(lines) < 2 * _FEWEST_LINES:
        return None
    top = int(np.clip(len(lines) * 2**17 // len(text), _FEWEST_LINES // 3, 400))
    trial = Reading(**reading.options)
    try:
        rows, separator = split_rows("\n".join(lines[:top].to_pylist() + lines[-3:].to_pylist()), trial)
        if separator in ("spaces", " ") or is_omics(rows, file_name, trial):
            return None
        trial = replace(trial, separator=separator)
        ends = find_layout(rows, trial)
        assert ends.lines is not None
        if (
            list(ends.lines) != list(range(ends.lines[0], top + 4))
            or not any(ends.names)
            or any(getattr(note, "severity", "") == "warning" for note in trial.notes)
        ):
            return None
        check_room(len(lines), len(ends.names))
        layout = _in_bulk(lines[ends.lines[0] - 1 :], lines[: ends.lines[0] - 1], ends, trial)
    except (_IrregularError, InputError, csv.Error):  # the careful reader will say what is wrong
        return None
    reading.notes.extend(trial.notes)
    reading.spelled.update(trial.spelled)
    return layout, replace(reading, separator=separator)


def _in_bulk(lines: Any, above: Any, ends: Layout, reading: Reading) -> Layout:
    separator, body = str(reading.separator), ends.body
    if pc.any(pc.or_(pc.is_in(lines, above), pc.starts_with(lines, "#"))).as_py():
        raise _IrregularError
    coded = [word.rpartition("=")[0] for word in reading.missing if "=" in word]
    plain = ~body.word.any(axis=0) & ~np.isin(ends.names, [*reading.text_columns, str(reading.row_names), *coded])
    plain &= ~(np.isnan(body.point) & body.number).any(axis=0)
    if (np.isnan(body.point) & ~np.isnan(body.comma)).any() or (separator == ";" and (body.point != body.comma).any()):
        raise _IrregularError  # decimal commas
    plain[0] &= bool(ends.names[0]) and not reading.row_names and not all(map(str.isdecimal, body.text[:, 0]))
    converted = _converted(lines, separator, plain, reading)
    if (odd := converted[2]).any():
        if 4 * odd.sum() > len(odd) + 8:
            raise _IrregularError
        plain &= ~odd
        converted = _converted(lines, separator, plain, reading)
    values, text, _, spelled = converted
    values[np.isin(values, missing_codes(reading)) if reading.missing else np.zeros((), bool)] = np.nan
    cells = Cells.parse(text, reading)
    if (np.isnan(values[(text == "").all(axis=1)]).all(axis=1)).any() or (
        np.isnan(cells.point) > np.isnan(cells.comma)
    ).any():
        raise _IrregularError
    if any(word.lower() in PERHAPS_A_RESULT for word in spelled.keys() - set(reading.missing)):
        raise _IrregularError  # the warning must name their columns
    say_missing({"": spelled}, reading)
    return Layout(ends.names, cells, plain, values)


def _converted(lines: Any, separator: str, plain: Array, reading: Reading) -> tuple[Array, Array, Array, Counter[str]]:
    """The plain columns' values, the others' text, the columns that proved not plain, and how missing was spelled."""
    n, width = len(lines), len(plain)
    values, text = np.empty((n, plain.sum())), np.empty((n, width - plain.sum()), object)
    odd, step = np.zeros(width, bool), max(1, _CELLS_AT_ONCE // width)
    spellings = spellings_of_missing(reading)
    cases = pa.array({*spellings, *map(str.upper, spellings), *map(str.title, spellings), "NaN"}, pa.large_string())

    def convert(start: int) -> Counter[str]:
        fields = _fields(lines[start : start + step], separator, width)
        rows = len(fields) // width
        wanted = np.tile(plain, rows)
        cells = fields if plain.all() else fields.filter(wanted)
        cells, absent = _with_nulls(cells, cases, bool(reading.missing))
        counts = pc.value_counts(absent).to_pylist()
        try:
            values[start : start + rows] = pc.cast(cells, pa.float64()).to_numpy(False).reshape(rows, -1)
        except pa.ArrowInvalid:
            fits = pc.fill_null(pc.match_substring_regex(cells, PLAIN_NUMBER), True).to_numpy(False)
            odd[np.flatnonzero(plain)[~fits.reshape(rows, -1).all(axis=0)]] = True
        others = pc.utf8_trim_whitespace(fields.take(np.flatnonzero(~wanted)))
        text[start : start + rows] = others.to_numpy(False).reshape(rows, -1)
        return Counter({found["values"]: found["counts"] for found in counts if found["values"]})

    return values, text, odd, sum(mapped(convert, range(0, n, step), worth_threads=True), Counter[str]())


def _with_nulls(cells: Any, spellings: Any, may_be_numbers: bool) -> tuple[Any, Any]:
    """The cells, null where they spell missing; and those spellings. No text is copied, and no number looked up."""
    _, offsets, content = cells.buffers()
    ends, text = np.frombuffer(offsets, np.int64)[: len(cells) + 1], np.frombuffer(content, np.uint8)
    last = text[ends[1:] - 1] if len(text) else np.zeros(len(cells), np.uint8)
    suspects = np.flatnonzero((last - ord("0") > 9) | (ends[1:] == ends[:-1]) | may_be_numbers)
    absent, present = suspects[pc.is_in(cells.take(suspects), spellings).to_numpy(False)], np.ones(len(cells), bool)
    present[absent] = False
    validity = pa.py_buffer(np.packbits(present, bitorder="little"))
    return pa.Array.from_buffers(cells.type, len(cells), [validity, offsets, content]), cells.take(absent)


def _bytes_of(lines: Any) -> Array:
    """Without a copy. Arrow's own search for a character takes as long as converting the numbers."""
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
                raise _IrregularError
            return pa.array(rows, pa.list_(pa.large_string())).flatten()
        lines = pc.replace_substring(lines, '"', "")
    split = pc.split_pattern(lines, separator)
    if not pc.all(pc.equal(pc.list_value_length(split), width)).as_py():
        raise _IrregularError
    return split.flatten()
