"""Splitting text into rows of fields."""

import csv
import io
import re
from bisect import bisect
from collections import Counter
from collections.abc import Iterator
from itertools import accumulate, islice

import clevercsv

from ic_explore._common.checks import InputError, check_room
from ic_explore._common.notes import warning
from ic_explore._common.spreadsheet import without_guard
from ic_explore.data.guess.layout.grid import Row
from ic_explore.data.reading_options import SEPARATORS, Reading

_SPACED = re.compile(r'"((?:[^"\\]|\\.|"")*)"(?=\s|$)|([^ \t]+)')
_NAMES = {mark: name for name, mark in SEPARATORS.items() if len(mark) == 1}
_SAMPLED, _FEWEST_SAMPLED = 2**13, 8  # characters and lines; the time grows with the cells that are judged
_DECLARED = re.compile(r'"?sep=(.)"?[,;\t]*\n', re.IGNORECASE)
_LONGEST_FIELD = 2**24  # MaxQuant lists every spectrum of a protein in one field


def split_rows(text: str, reading: Reading) -> tuple[list[Row], str]:
    """Every line's trimmed fields, and the separator."""
    csv.field_size_limit(max(csv.field_size_limit(), _LONGEST_FIELD))
    separator = SEPARATORS.get(reading.separator or "", reading.separator)
    if declared := _DECLARED.match(text):  # Excel's own hint
        text, separator = text[declared.end() - 1 :], separator or declared[1]
    if separator is None:
        name = _separator_name(text)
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


def _separator_name(text: str) -> str:
    lines = [line for line in islice(io.StringIO(text[: 2**21]), 300) if line.strip() and line[0] not in "#!"]
    enough = max(bisect(list(accumulate(map(len, lines))), _SAMPLED), _FEWEST_SAMPLED)
    sample = "".join(line[: _SAMPLED // 4].rstrip("\n") + "\n" for line in lines[:enough])
    dialect = clevercsv.Detector().detect(sample, delimiters=list(_NAMES))
    name = _NAMES.get(str(dialect.delimiter) if dialect else ",", "comma")
    # CleverCSV knows no run of blanks. Single blanks separate only where their empty fields make the lines more even.
    rows = list(csv.reader(sample.splitlines(), delimiter=" ")) if name == "space" else []
    single, runs = (Counter(len(row) - merged * row.count("") for row in rows).values() for merged in (0, 1))
    return "spaces" if rows and max(runs) >= max(single) else name
