"""Splitting text into rows of fields."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from itertools import islice

from ic_explore._common.checks import InputError, check_room
from ic_explore._common.notes import warning
from ic_explore._common.spreadsheet import without_guard
from ic_explore.data.guess.layout.grid import Row
from ic_explore.data.reading_options import SEPARATORS, Reading

_SPACED = re.compile(r'"((?:[^"\\]|\\.|"")*)"(?=\s|$)|([^ \t]+)')
_VALUE = re.compile(r"[+\-\u2212]?[\d.,]*\d\.?(e[+-]?\d+)?%?|na|nan", re.IGNORECASE)
_DECLARED = re.compile(r'"?sep=(.)"?[,;\t]*\n', re.IGNORECASE)
_LONGEST_FIELD = 2**24  # MaxQuant lists every spectrum of a protein in one field


def split_rows(text: str, reading: Reading) -> tuple[list[Row], str]:
    """Every line's trimmed fields, and the separator."""
    csv.field_size_limit(max(csv.field_size_limit(), _LONGEST_FIELD))
    separator = SEPARATORS.get(reading.separator or "", reading.separator)
    if declared := _DECLARED.match(text):  # Excel's own hint
        text, separator = text[declared.end() - 1 :], separator or declared[1]
    if separator is None:
        name = _likeliest_separator(text)
        separator = SEPARATORS[name]
        reading.guessed(f"The separator is {name if name == 'spaces' else 'the ' + name}", "separator")
    lines = text.count("\n") + 1
    if separator == "spaces":
        sample = [len(line.split()) for line in islice(io.StringIO(text[: 2**22]), 200)]
        check_room(lines, sorted(sample)[len(sample) // 2] or 1)
    else:
        check_room(lines, text.count(separator) // lines + 1)
    try:
        rows = list(_rows(text, separator))
        if _swallows_lines(rows, separator):
            raise csv.Error
        if re.search("'[=+@-]", text):
            rows = [Row(row.line, list(map(without_guard, row.fields))) for row in rows]
        return rows, separator
    except csv.Error:
        reading.notes.append(warning("a quotation mark is unpaired, so each line is split by itself. Check the names."))
        return list(_rows_line_by_line(text, separator)), separator


def _swallows_lines(rows: list[Row], separator: str) -> bool:
    """Two stray quotation marks, as in 5'-3", make one field of all the rows between them."""
    spanning = (row for row, after in zip(rows, [*rows[1:], None]) if after is None or after.line > row.line + 1)
    width = Counter(len(row.fields) for row in rows[:200]).most_common(1)[0][0] if rows else 0
    return width > 2 and any(
        "\n" in field and field.count(separator) >= (width - 1) * field.count("\n") and re.search(r"\d\n|\t\n", field)
        for row in spanning
        for field in row.fields
    )


def _rows(text: str, separator: str) -> Iterator[Row]:
    if separator == "spaces":
        for number, line in enumerate(io.StringIO(text), 1):
            found = _SPACED.findall(line.rstrip()) if '"' in line else [("", field) for field in line.split()]
            yield Row(number, [(bare or re.sub(r'\\"|""', '"', quoted)).strip() for quoted, bare in found])
        return
    if separator != " ":
        text = re.sub(rf'(?m)(?<=[^"{re.escape(separator)}\n]") +(?={re.escape(separator)}|$)', "", text)
    reader, line_number = csv.reader(io.StringIO(text), **_dialect(separator), strict=True), 1
    for fields in reader:
        yield Row(line_number, [field.strip() for field in fields])
        line_number = reader.line_num + 1


def _dialect(separator: str) -> dict:
    return {"delimiter": separator, "skipinitialspace": separator != " "}


def _rows_line_by_line(text: str, separator: str) -> Iterator[Row]:
    for number, line in enumerate(text.split("\n"), 1):
        if len(line) > _LONGEST_FIELD:
            raise InputError(f"Line {number} has an unpaired quotation mark or an overlong field. Mend it.")
        try:
            fields = next(csv.reader([line], **_dialect(separator), strict=True), [])
        except csv.Error:
            fields = line.split(separator)
        yield Row(number, [field.strip() for field in fields])


def _divides_evenly(lines: list[str], separator: str) -> bool:
    marks = [line.count(separator) for line in lines]
    return marks[0] > 0 and marks.count(marks[0]) >= 0.9 * len(marks)


def _likeliest_separator(text: str) -> str:
    """The one that gives rows of one length and fields that are numbers. Ties go to the earlier of SEPARATORS."""
    lines = [line for line in islice(io.StringIO(text[: 2**21]), 300) if line.strip()]
    lines = [line.rstrip("\n") for line in lines if not line.startswith(("#", "!"))] or lines
    scores = {}
    for name, separator in SEPARATORS.items():
        split = _rows if separator == "spaces" else _rows_line_by_line
        rows = [row.fields for row in split("\n".join(lines), separator) if len(row.fields) > 1]
        if 2 * len(rows) < min(len(lines), 4):
            continue
        width = Counter(map(len, reversed(rows))).most_common(1)[0][0] if rows else 0
        regular = [fields for fields in rows if len(fields) == width]
        fields = [field for row in regular[-30:] for field in row[:200] if field]
        values = sum(bool(_VALUE.fullmatch(field)) for field in fields) / max(len(fields), 1)
        # Lines that lost their empty last fields still count for something, except where spaces separate.
        evenness = (len(regular) + 0.7 * (len(rows) - len(regular)) * (name[:5] != "space")) / max(len(lines), 1)
        # Decimal commas can split the numbers evenly too, but they leave the header whole.
        # So can the blanks between thousands.
        uncut = lines and (" " if name == "spaces" else separator) not in lines[0]
        is_cut_wrongly = uncut and any(_divides_evenly(lines, mark) for mark in ";\t|" if mark != separator)
        scores[name] = evenness * (values + 0.05) * (not is_cut_wrongly)
        if name == "tab" and evenness > 0.6 and values > 0 and not any(re.search(r"\d\.\d+ +-?\d", f) for f in fields):
            return name  # spaces would split at tabs too, and inside names besides
    return max(scores, key=lambda name: scores[name], default="comma")
