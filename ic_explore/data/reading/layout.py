"""Finding the table in a grid: what is title, header, data and footer."""

import re
from collections import Counter
from itertools import takewhile
from typing import NamedTuple

import numpy as np

from ic_explore._common.checks import InputError, count, listing
from ic_explore._common.compute import Array
from ic_explore._common.notes import warning
from ic_explore.data.limits import check_cells
from ic_explore.data.reading.delimited import Row
from ic_explore.data.reading.numerals import Cells
from ic_explore.data.reading.options import Reading

GENE_COLUMN = re.compile(r"(gene|probe|probe.?set|protein|transcript)s?.?(id|name|symbol)?|y?orf|id_ref|symbol", re.I)
ID_COLUMN = re.compile(
    rf"(?i:(.*[ _.])?u?id|(sample|subject|patient|row|case)s?.?(id|names?)?|name|index|unnamed: 0"
    rf"|{GENE_COLUMN.pattern})"
    r"|.*[a-z]I[Dd]"
)
_SUMMARY = re.compile(r"(grand )?totals?:?|sum|mean|average", re.I)
_SEARCHED = 200  # rows in which to look for the header


class Layout(NamedTuple):
    names: list[str]  # "" where the header gives none
    body: Cells


def grid(rows: list[Row], width: int) -> Array:
    check_cells(len(rows), width)
    text = np.full((len(rows), width), "", object)
    for i, row in enumerate(rows):
        text[i, : min(width, len(row.fields))] = row.fields[:width]
    return text


def find_layout(rows: list[Row], reading: Reading, exact: Array | None = None) -> Layout:
    """`exact` has a workbook's numbers, by row and field."""
    filled_rows = [k for k, row in enumerate(rows) if any(row.fields)]
    kept = [rows[k] for k in filled_rows]
    if len(kept) < 2:
        raise InputError("The file holds no data rows. A table needs a header and at least one row under it.")
    lines, hashed = np.array([row.line for row in kept]), np.array([row.fields[0].startswith("#") for row in kept])
    width = _width(kept, reading)
    if reading.separator in ("spaces", " "):  # NumPy writes its header as a comment
        kept = [Row(row.line, row.fields[row.fields[0] == "#" and len(row.fields) == width + 1 :]) for row in kept]
    lengths = np.array([len(row.fields) for row in kept])
    cells = Cells.parse(grid(kept, width), reading, None if exact is None else exact[filled_rows, :width])
    filled = cells.text != ""
    remark = (
        hashed
        & ~cells.missing[:, 0]
        & ((lengths != width) | cells.word[:, 1:].any(axis=1) | ~filled[:, 1:].any(axis=1))
    )
    if reading.separator not in ("spaces", " "):  # a row may well be called #12
        remark &= (lengths != width) | ~cells.number[:, 1:].any(axis=1)
    header, first = _header(cells, lines, lengths, remark, reading)
    data = (np.arange(len(kept)) >= first) & ~remark
    if header is not None:
        again = (cells.text == cells.text[header]).all(axis=1)
        data &= ~(again & cells.word[header].any())
        if header + 2 < len(kept) and cells.missing[header + 1].all() and cells.word[header + 2 :, 0].all():
            data[header + 1] &= filled[header + 1, 0]  # nameless and valueless: a row of blank units
    data[_end(cells, lines, lengths, data, reading) :] = False
    if not data.any():
        raise InputError("The file holds no data rows under its header. If it has no header, say so (option: header).")
    skipped = [k for k in np.flatnonzero(~data) if k != header]
    if skipped:
        quoted = (f"line {lines[k]} ({' '.join(filter(None, kept[k].fields))[:40]!r})" for k in skipped)
        reading.guessed(f"Skipped as titles, comments, units or totals: {listing(quoted, 4)}", "header, footer")
    names = [""] * width if header is None else list(cells.text[header])
    names[0] = re.sub(r"^#\s+", "", names[0])
    check_lengths([kept[k] for k in np.flatnonzero(data)], width, reading)
    if header is not None and _is_one_short(names, lengths[header], cells[data], reading):
        reading.guessed("The header is one name short, so the first column holds the row names", "row_names")
        names = ["", *names[:-1]]
    used = np.flatnonzero(filled[data].any(axis=0) | np.array([bool(name) for name in names]))
    if len(used) < width:
        reading.notes.append(f"Dropped {count(width - len(used), 'empty column')} without a name.")
    if gaps := sum(not any(row.fields) and lines[data][0] < row.line < lines[data][-1] for row in rows):
        reading.notes.append(f"Dropped {count(gaps, 'empty row')}.")
    return Layout([names[j] for j in used], cells[np.ix_(data, used)])


def _width(rows: list[Row], reading: Reading) -> int:
    """The usual number of fields, or the header's if the rows lost their empty last fields."""
    rows = [row for row in rows if not row.fields[0].startswith("#")] or rows
    weights = Counter(len(row.fields) for row in rows)
    usual = max(weights, key=lambda length: (weights[length] * (1 if length > 1 else 0.01), length))
    if reading.separator == "spaces":
        return usual
    wordy = takewhile(lambda row: not any(re.fullmatch(r"[-+\d.,eE]*\d", field) for field in row.fields[1:]), rows)
    named = [len(row.fields) for row in wordy if 2 * sum(map(bool, row.fields)) > len(row.fields) >= usual - 1]
    return max([usual, *named[-1:], *(length for length in named if weights[length] > 1)])


def _header(cells: Cells, lines: Array, lengths: Array, remark: Array, reading: Reading) -> tuple[int | None, int]:
    """The header's row, if there is one, and the first row of data."""
    if reading.header == 0:
        return None, 0
    if reading.header is not None:
        if reading.header not in lines:
            raise InputError(f"Line {reading.header} is empty or past the end, so it cannot be the header.")
        given = int(np.searchsorted(lines, reading.header))
        return given, given + 1
    filled, width = cells.text != "", cells.text.shape[1]
    spans = filled[len(filled) // 2 :].any(axis=0).sum()
    named = filled.sum(axis=1)
    wide = (2 * named >= spans) & (lengths >= width - 1 - (width - spans)) & ((named > 1) | (spans <= 2))
    if reading.separator == "spaces":  # a title has as many fields as it has words
        wide &= lengths <= width
    top = np.flatnonzero(wide[:_SEARCHED])
    if not len(top):
        top = np.zeros(1, int)
    lower = cells[max(top[0] + 1, min(len(filled) // 3, _SEARCHED)) :][:2000]
    numeric = lower.numeric_columns() & lower.number.any(axis=0)
    stand_ins = set(
        lower.text[:, numeric][lower.word[:, numeric] & lower.number[:, numeric].any(axis=1, keepdims=True)]
    )
    number, word = cells.number[:_SEARCHED], cells.word[:_SEARCHED]

    def has_names(k: int) -> bool:
        return bool(set(cells.text[k, numeric & word[k]]) - stand_ins) or not numeric.any()

    if (plain := top[~remark[top]]).size and has_names(plain[0]):
        top = plain
    run = [int(top[0])]
    for k in top[1:]:  # a title, names and units can all be as wide as the table
        if not (word[run[-1]].any() and has_names(k) and numeric.any()) or number[k].any():
            break
        run.append(int(k))
    if len(run) == 1 and len(top) > 1 and named[run[0]] < spans - 1 and named[top[1]] >= spans - 1:
        run = [int(top[1])] if has_names(top[1]) or (word[run[0]].any() and not number[run[0]].any()) else run

    def likeness(k: int) -> float:  # of equals the first wins, as names come before units
        corner = 1 if not filled[k, 0] else 0.5 * bool(ID_COLUMN.fullmatch(cells.text[k, 0]))
        return len(set(cells.text[k]) - {""}) + corner - 0.5 * number[k].any()

    best = max(run, key=likeness)
    if has_names(best) or _numbers_are_names(cells[best:], lengths[best]):
        if number[best].any():
            reading.guessed(f"Line {lines[best]} is the header, although it holds numbers", "header")
        return best, run[-1] + 1
    if not number[best].any() and filled[best].sum() > cells.missing[best][filled[best]].sum() + 1:
        return best, best + 1
    reading.doubted("no line looks like a header, so the columns are numbered", "header")
    sparse_rows = np.flatnonzero(
        (lengths[:best] == width) & ~word[:best, numeric].any(axis=1) & number[:best].any(axis=1)
    )
    return None, int(sparse_rows[0]) if len(sparse_rows) else best


def _numbers_are_names(cells: Cells, length: int) -> bool:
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


def _end(cells: Cells, lines: Array, lengths: Array, data: Array, reading: Reading) -> int:
    """The row at which the footer begins."""
    end, width = cells.text.shape
    if reading.footer is not None:
        return max(end - reading.footer, 0)
    numbered, wordy = cells.number.any(axis=1), cells.word
    start = np.flatnonzero(data & numbered)[-1] + 1 if (data & numbered).any() else end
    lead = int(np.argmax((cells.text != "").any(axis=0)))
    among_numbers = cells.number[data, lead].mean() > 0.5 if data.any() else False
    for k in range(start, end):
        apart = lengths[k] != width or lines[k] > lines[k - 1] + 1 or among_numbers or len(cells.text[k, lead]) > 40
        if width > 1 and wordy[k, lead] and apart and not (cells.missing[k] & (cells.text[k] != "")).any():
            end = k
            break
    while end > 2 and _SUMMARY.fullmatch(cells.text[end - 1, lead]):
        end -= 1
    return end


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


def _is_one_short(names: list[str], length: int, body: Cells, reading: Reading) -> bool:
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
