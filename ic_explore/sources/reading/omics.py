"""The formats that have variables in rows: PCL and CDT, GCT, GEO series matrices, mwTab, and programs' tables."""

import re
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from itertools import takewhile
from typing import Any

import numpy as np
import pandas as pd

from ic_explore._common.checks import InputError, check_room, count, listing
from ic_explore.data.guess.columns.cells import Cells
from ic_explore.data.guess.columns.codes import without_zeros
from ic_explore.data.guess.columns.sheet import Sheet, text_frame, without_missing_words
from ic_explore.data.guess.guessed import GuessedTable
from ic_explore.data.guess.layout.grid import Row, check_lengths, grid
from ic_explore.data.guess.shape.assembly import assembled
from ic_explore.data.guess.shape.measures import measures_in, zero_is_missing
from ic_explore.data.reading_options import Reading
from ic_explore.sources.reading.programs import Columns, columns_of, program_of

_STANFORD_ROWS = ("AID", "EWEIGHT", "EORDER")
_WORKBENCH_DATA = re.compile(r"(MS|NMR)_(METABOLITE|BINNED)_DATA_START")
_ABOUT_SAMPLES = re.compile(
    r"(?i)(sample.?)?(label|class|group|condition|treatment|genotype|phenotype|batch|type|factor)s?"
)


def read_omics(rows: list[Row], file_name: str, reading: Reading) -> GuessedTable | None:
    """The table if the rows are in one of these formats. Naming a header line asks for a plain table."""
    read = _reader(rows, file_name, reading)
    return None if read is None else read()


def is_omics(rows: list[Row], file_name: str, reading: Reading) -> bool:
    return _reader(rows, file_name, reading) is not None


def _reader(rows: list[Row], file_name: str, reading: Reading) -> Callable[[], GuessedTable] | None:
    rows = [row for row in rows if any(row.fields)]
    if len(rows) < 2 or reading.header is not None or reading.pivot:
        return None
    if reading.value_column and not _measure_is_chosen(rows, reading):
        return None
    firsts = [row.fields[0].upper() for row in rows]
    if any(first.startswith(("!SERIES_", "!SAMPLE_")) for first in firsts[:200]):
        return partial(_series_matrix, rows, firsts, reading)
    if firsts[0] in ("#1.2", "#1.3"):
        return partial(_gct, rows, reading)
    if firsts[0].startswith("#METABOLOMICS WORKBENCH") or any(map(_WORKBENCH_DATA.fullmatch, firsts[:5000])):
        return partial(_workbench, rows, firsts, reading)
    if "ALIGNMENT ID" in firsts[1:12] and not firsts[0]:
        return partial(_alignment, rows[: (k := firsts.index("ALIGNMENT ID"))], rows[k:], reading)
    for k, row in enumerate(rows[:10]):
        header = [field.upper() for field in row.fields]
        words = [field for field in row.fields if field[:1].isalpha() or field[:1] == "["]
        if (program := program_of(words)) is not None:
            return partial(_program_table, rows[k:], columns_of(row.fields, program), reading)
        named = header[1:2] == ["NAME"] and re.search(r"\.(pcl|cdt)(\.gz)?$", file_name.lower())
        if len(header) > 2 and ("GWEIGHT" in header or named or set(firsts[k + 1 : k + 2]) & set(_STANFORD_ROWS)):
            return partial(_stanford, rows[k:], header, firsts[k:], reading)
    classes = list(takewhile(lambda row: _ABOUT_SAMPLES.fullmatch(row.fields[0]), rows[1:-1]))
    if classes and len(rows[0].fields) == len(rows[1].fields) > 3 and reading.transpose is not False:
        labels = rows[1].fields[1:]
        if len(set(labels)) <= len(labels) / 2 and len(classes) == len({row.fields[0] for row in classes}):
            return partial(_with_class_rows, rows, classes, reading)
    return None


def _measure_is_chosen(rows: list[Row], reading: Reading) -> bool:
    return any((found := measures_in(row.fields)) and reading.value_column in found.columns for row in rows[:10])


def _matrix(
    header: list[str],
    rows: list[Row],
    ids: int,
    about: list[int],
    columns: list[int],
    samples: list[Row],
    reading: Reading,
) -> GuessedTable:
    """The values in `columns`, named by column `ids` and described by `about`. `samples` describes each column."""
    if not rows or not columns:
        raise InputError("The file is valid, but holds no data rows: it only describes the samples.")
    check_lengths(rows, len(header), reading)
    check_room(len(rows), len(columns))
    about = about + [j for j in columns if header[j] in reading.text_columns]
    columns = [j for j in columns if j not in about]
    wanted = [ids, *about, *columns]
    text = grid(
        [Row(row.line, [row.fields[j] if j < len(row.fields) else "" for j in wanted]) for row in rows], len(wanted)
    )
    index, names = pd.Index(list(text[:, 0]), name=header[ids] or None), [header[j] for j in columns]
    cells, words = (
        Cells.parse(text[:, 1 + len(about) :], reading).with_own_missing(names, reading),
        text[:, 1 : 1 + len(about)],
    )
    numbers = pd.DataFrame(cells.values(names, reading), index, names)
    sheet = Sheet(numbers, text_frame(words, index, [header[j] for j in about]), cells.side)
    data = assembled(sheet, reading, known_format=True)
    if reading.transpose is False or not samples:
        return data
    described = grid(samples, len(header))
    extra = without_missing_words(text_frame(described[:, columns].T, data.table.index, list(described[:, 0])))
    for j in [j for j, name in enumerate(extra.columns) if name.lower().endswith(" order")]:
        extra.isetitem(j, pd.to_numeric(extra.iloc[:, j], errors="coerce"))
    return replace(data, extra=extra)


def _stanford(rows: list[Row], header: list[str], firsts: list[str], reading: Reading) -> GuessedTable:
    reading.guessed("Read as a Stanford PCL or CDT file, without its weights", "header")
    ids = int(header[0] == "GID")
    start = 1 + max([ids, *(j for j, name in enumerate(header) if name in ("NAME", "GWEIGHT", "GORDER"))])
    # Whatever lies above the weights describes the samples.
    first = 1 + max([0, *(k for k, name in enumerate(firsts[:50]) if name in _STANFORD_ROWS)])
    samples = [row for row, name in zip(rows[1:first], firsts[1:]) if name not in _STANFORD_ROWS]
    about = [j for j in range(ids + 1, start) if header[j] not in ("GWEIGHT", "GORDER")]
    columns = [j for j in range(start, len(header)) if header[j]]
    return _matrix(rows[0].fields, rows[first:], ids, about, columns, samples, reading)


def _gct(rows: list[Row], reading: Reading) -> GuessedTable:
    version, sizes = rows[0].fields[0][1:], " ".join(rows[1].fields).split()
    if len(rows) < 3 or len(sizes) not in (2, 4) or not all(re.fullmatch("[0-9]{1,9}", size) for size in sizes):
        raise InputError(f"Line {rows[1].line} of a GCT file must give its sizes, and a header must follow. Mend it.")
    variables, samples, described_by, sample_rows = map(int, [*sizes, "1", "0"][:4])
    header, body = rows[2].fields, rows[3 + sample_rows :]
    columns = [j for j in range(1 + described_by, len(header)) if header[j]]
    if (len(body), len(columns)) != (variables, samples):
        raise InputError(
            f"The GCT file promises {variables:,} rows by {samples:,} samples and holds {len(body):,} by "
            f"{len(columns):,}. It may be cut off: download it again, or mend line {rows[1].line}."
        )
    reading.guessed(f"Read as a GCT {version} file", "header")
    return _matrix(header, body, 0, list(range(1, 1 + described_by)), columns, rows[3 : 3 + sample_rows], reading)


def _series_matrix(rows: list[Row], firsts: list[str], reading: Reading) -> GuessedTable:
    begin, end = (f"!SERIES_MATRIX_TABLE_{mark}" for mark in ("BEGIN", "END"))
    if begin not in firsts or end not in firsts[firsts.index(begin) :]:
        raise InputError("The GEO series matrix is cut off: its table lacks a begin or end marker. Download it again.")
    table = rows[firsts.index(begin) + 1 : firsts.index(end, firsts.index(begin))]
    if len(table) < 2:
        raise InputError(
            "The GEO series matrix is valid, but holds no data rows. Sequencing studies keep their counts in the "
            "series' supplementary files: download one of those."
        )
    reading.guessed("Read as a GEO series matrix", "header")
    wanted = ("!SAMPLE_TITLE", "!SAMPLE_SOURCE_NAME", "!SAMPLE_CHARACTERISTICS")
    samples = [Row(r.line, [r.fields[0][8:], *r.fields[1:]]) for r, f in zip(rows, firsts) if f.startswith(wanted)]
    header = table[0].fields
    return _matrix(header, table[1:], 0, [], [j for j in range(1, len(header)) if header[j]], samples, reading)


def _with_class_rows(rows: list[Row], classes: list[Row], reading: Reading) -> GuessedTable:
    """Read MetaboAnalyst's layout, in which the lines under the header give each sample's class."""
    reading.guessed(
        f"Kept as annotations of the samples: the line {listing(row.fields[0] for row in classes)}", "header"
    )
    header = rows[0].fields
    about = [j for j, name in enumerate(header) if j and re.fullmatch(r"(?i)refmet.?name", name)]
    columns = [j for j in range(1, len(header)) if header[j] and j not in about]
    return _matrix(header, rows[1 + len(classes) :], 0, about, columns, classes, reading)


def _program_table(rows: list[Row], columns: Columns, reading: Reading) -> GuessedTable:
    if (measures := measures_in(rows[0].fields)) is not None:
        if (measure := reading.value_column) in measures.columns:
            columns = columns._replace(samples=measures.columns[measure], zero_is_missing=zero_is_missing(measure))
        measures.name_the_others(list(columns.samples), reading)
    header = [columns.samples.get(j, name) for j, name in enumerate(rows[0].fields)]
    marks = (["+"], ["True"], ["TRUE"])
    kept = [row for row in rows[1:] if not any(row.fields[j : j + 1] in marks for j in columns.flags)]
    samples = listing((rows[0].fields[j] for j in columns.samples), 2)
    flagged = (
        f", and {count(len(rows) - 1 - len(kept), 'row')} flagged as decoy, contaminant or identified only by site"
    )
    reading.guessed(
        f"Read as {columns.program}. The samples are the columns {samples}; "
        f"the other columns{flagged * bool(columns.flags)} are set aside",
        "header",
    )
    data = _matrix(header, kept, columns.ids, columns.about, list(columns.samples), [], reading)
    return replace(data, table=without_zeros(data.table, reading)) if columns.zero_is_missing else data


def _workbench(rows: list[Row], firsts: list[str], reading: Reading) -> GuessedTable:
    """Metabolomics Workbench's mwTab."""
    starts = [k for k, first in enumerate(firsts) if _WORKBENCH_DATA.fullmatch(first)]
    if not starts:
        raise InputError("The mwTab file holds no measurements. Download the study's results file.")
    if (end := firsts[starts[0]].replace("_START", "_END")) not in firsts[starts[0] :]:
        raise InputError(f"The mwTab file is cut off: it lacks the line {end}. Download it again.")
    header, *body = rows[starts[0] + 1 : firsts.index(end, starts[0])] or [Row(0, [])]
    factors = {
        row.fields[2]: row.fields[3]
        for row in rows
        if row.fields[0] == "SUBJECT_SAMPLE_FACTORS" and len(row.fields) > 3
    }
    if body and body[0].fields[0].lower() == "factors":
        factors |= dict(zip(header.fields[1:], body.pop(0).fields[1:]))
    pairs = [[part.partition(":") for part in factors.get(name, "").split("|")] for name in header.fields]
    by_sample = [{key.strip(): value.strip() for key, _, value in own if value} for own in pairs]
    keys = dict.fromkeys(key for own in by_sample for key in own)
    samples = [Row(0, [key, *(own.get(key, "") for own in by_sample[1:])]) for key in keys]
    reading.guessed("Read as Metabolomics Workbench's mwTab", "header")
    columns = [j for j in range(1, len(header.fields)) if header.fields[j]]
    return _matrix(["", *header.fields[1:]], body, 0, [], columns, samples, reading)


def _alignment(above: list[Row], rows: list[Row], reading: Reading) -> GuessedTable:
    """MS-DIAL's export. The lines above the header describe the samples, and are named in the column before those."""
    header, label = rows[0].fields, next(j for j, field in enumerate(above[0].fields) if field)
    lines = [Row(row.line, [row.fields[label], *row.fields[1:]]) for row in above if any(row.fields[label : label + 1])]
    described = grid(lines, len(header))
    is_a_summary: Any = np.isin(described, ("Average", "Stdev")).any(axis=0) | np.isin(described[1:], ("NA", "")).all(
        axis=0
    ) & (len(lines) > 1)
    columns = [j for j in range(label + 1, len(header)) if header[j] and not is_a_summary[j]]
    about = [j for j in range(label) if re.fullmatch(r"(?i)average (rt|mz|ri).*|adduct.*|formula|ontology", header[j])]
    ids = header.index("Metabolite name") if "Metabolite name" in header else 0
    text = grid(rows[1:], len(header))
    repeated = pd.Series(text[:, ids]).duplicated(keep=False).to_numpy() | np.isin(text[:, ids], ("", "Unknown"))
    text[:, ids] = np.where(repeated, text[:, ids] + " (" + text[:, 0] + ")", text[:, ids])
    reading.guessed(
        "Read as MS-DIAL's alignment export; its columns of annotations and summaries are set aside", "header"
    )
    body = [Row(row.line, list(fields)) for row, fields in zip(rows[1:], text)]
    data = _matrix(header, body, ids, about, columns, lines, reading)
    return replace(data, table=without_zeros(data.table, reading))
