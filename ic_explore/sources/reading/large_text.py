"""A large, regular text file, without a Python object for each number.

The careful reader lays out the file's two ends. If every line between them is like those, the columns of plain numbers
are converted in bulk, and only the others are read cell by cell. For anything else, the careful reader takes it all.
"""

import csv
import re
from collections import Counter
from dataclasses import replace
from functools import reduce
from itertools import islice

import numpy as np

from ic_explore._common.checks import MOST_CELLS, InputError, check_cells, check_room
from ic_explore.data.guess.columns.cells import Cells, missing_codes, spellings_of_missing
from ic_explore.data.guess.columns.missing_words import PERHAPS_A_RESULT, say_missing
from ic_explore.data.guess.layout.extent import Layout, find_layout
from ic_explore.data.reading_options import Reading
from ic_explore.sources.reading.bulk import Format, IrregularError, Lines, converted
from ic_explore.sources.reading.delimited import split_rows
from ic_explore.sources.reading.omics import is_omics

LARGE = 2**20  # characters
_FEWEST_LINES, _MOST_AT_THE_TOP = 24, 400
_LINE_END = re.compile("\n")
_NUMBER = re.compile(rb'"?[-+]?[\d.,]+([eE][-+]?\d+)?"?')


def check_size_of_text(content: bytes) -> None:
    """Judge from a few lines how many numbers the file holds, before any of it is decoded."""
    half = len(content) // 2
    if len(content) < MOST_CELLS or len(some := content[half : half + 2**22].split(b"\n", 200)[1:-1]) < 2:
        return
    mark = max((b"\t", b";", b",", b"|", b" "), key=lambda mark: min(own.count(mark) for own in some) > 0)
    if 2 * len(content) * (1 + max(own.count(mark) for own in some)) <= MOST_CELLS * min(map(len, some)):
        return  # far below the limit, even if every field is a number
    rows = [line.rstrip(b"\r").split(mark) for line in some]
    numeric = [own for own in zip(*rows) if 2 * sum(bool(_NUMBER.fullmatch(cell)) for cell in own) > len(own)]
    has_ids = bool(numeric) and all(map(bytes.isdigit, numeric[0])) and len(set(numeric[0])) == len(rows)
    check_cells(content.count(b"\n") - 1, len(numeric) - has_ids)


def large_layout(text: str, file_name: str, reading: Reading) -> tuple[Layout, Reading] | None:
    if len(text) < LARGE or reading.footer is not None or reading.decimal == ",":
        return None
    end = next((k for k in range(len(text), 0, -1) if text[k - 1] != "\n"), 0)
    starts = [0, *(found.end() for found in islice(_LINE_END.finditer(text, 0, end), 2 * _MOST_AT_THE_TOP))]
    if len(starts) < 2 * _FEWEST_LINES:
        return None
    top = int(np.clip(np.searchsorted(starts, 2**17), _FEWEST_LINES // 3, min(_MOST_AT_THE_TOP, len(starts) - 4)))
    foot = reduce(lambda place, _: text.rfind("\n", 0, place), range(3), end)
    trial = Reading(**reading.options)
    try:
        rows, separator = split_rows(text[: starts[top]] + text[foot + 1 : end], trial)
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
        lines = Lines.of(text, first := starts[ends.lines[0] - 1], end)
        check_room(int(lines.rows[-1]), len(ends.names))
        layout = _in_bulk(lines, text[:first].split("\n")[:-1], ends, trial)
    except (IrregularError, InputError, csv.Error):  # the careful reader will say what is wrong
        return None
    reading.notes.extend(trial.notes)
    reading.spelled.update(trial.spelled)
    return layout, replace(reading, separator=separator)


def _in_bulk(lines: Lines, above: list[str], ends: Layout, reading: Reading) -> Layout:
    separator, body = str(reading.separator), ends.body
    coded = [word.rpartition("=")[0] for word in reading.missing if "=" in word]
    plain = ~body.word.any(axis=0) & ~np.isin(ends.names, [*reading.text_columns, str(reading.row_names), *coded])
    plain &= ~(np.isnan(body.point) & body.number).any(axis=0) & ~body.long_codes()
    if (np.isnan(body.point) & ~np.isnan(body.comma)).any() or (separator == ";" and (body.point != body.comma).any()):
        raise IrregularError  # decimal commas
    plain[0] &= bool(ends.names[0]) and not reading.row_names and not all(map(str.isdecimal, body.text[:, 0]))
    spellings, usual = spellings_of_missing(reading), Counter(body.text[body.missing & plain]).most_common(1)
    cases = [*(word for word, _ in usual), *spellings, *map(str.upper, spellings), *map(str.title, spellings), "NaN"]
    values, text, odd, spelled = converted(lines, Format(separator, plain, above, cases))
    if odd.any():
        if 4 * odd.sum() > len(odd) + 8:
            raise IrregularError
        values, text, _, spelled = converted(lines, Format(separator, plain := plain & ~odd, above, cases))
    values[np.isin(values, missing_codes(reading)) if reading.missing else np.zeros((), bool)] = np.nan
    cells = Cells.parse(text, reading)
    if (np.isnan(values[(text == "").all(axis=1)]).all(axis=1)).any() or (
        np.isnan(cells.point) > np.isnan(cells.comma)
    ).any():
        raise IrregularError
    if any(word.lower() in PERHAPS_A_RESULT for word in spelled.keys() - set(reading.missing)):
        raise IrregularError  # the warning must name their columns
    say_missing({"": spelled}, reading)
    return Layout(ends.names, cells, plain, values)
