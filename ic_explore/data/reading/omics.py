"""The formats that have variables in rows: Stanford PCL and CDT, GCT, GEO series matrices and MaxQuant."""

import re
from dataclasses import replace

import pandas as pd

from ic_explore._common.checks import InputError, count, listing
from ic_explore.data.dataset import Dataset
from ic_explore.data.reading.assembly import oriented, text_frame
from ic_explore.data.reading.delimited import Row
from ic_explore.data.reading.layout import check_lengths, grid
from ic_explore.data.reading.numerals import Cells
from ic_explore.data.reading.options import Reading

_STANFORD_ROWS = ("AID", "EWEIGHT", "EORDER")
_MAXQUANT_FLAGS = ("reverse", "contaminant", "potential contaminant", "only identified by site")


def read_omics(rows: list[Row], file_name: str, reading: Reading) -> Dataset | None:
    """The table if the rows are in one of these formats. Naming a header line asks for a plain table."""
    rows = [row for row in rows if any(row.fields)]
    if len(rows) < 2 or reading.header is not None:
        return None
    firsts = [row.fields[0].upper() for row in rows]
    if any(first.startswith(("!SERIES_", "!SAMPLE_")) for first in firsts[:200]):
        return _series_matrix(rows, firsts, reading)
    if firsts[0] in ("#1.2", "#1.3"):
        return _gct(rows, reading)
    for k, row in enumerate(rows[:10]):
        header = [field.upper() for field in row.fields]
        if {"PROTEIN IDS", "MAJORITY PROTEIN IDS"} & set(header) and any("INTENSITY" in name for name in header):
            return _maxquant(rows[k:], reading)
        named = header[1:2] == ["NAME"] and re.search(r"\.(pcl|cdt)(\.gz)?$", file_name.lower())
        if len(header) > 2 and ("GWEIGHT" in header or named or set(firsts[k + 1 : k + 2]) & set(_STANFORD_ROWS)):
            return _stanford(rows[k:], header, firsts[k:], reading)
    return None


def _matrix(
    header: list[str],
    rows: list[Row],
    ids: int,
    about: list[int],
    columns: list[int],
    samples: list[Row],
    reading: Reading,
) -> Dataset:
    """The values in `columns`, named by column `ids` and described by `about`. `samples` describes each column."""
    if not rows or not columns:
        raise InputError("The file is valid, but holds no data rows: it only describes the samples.")
    check_lengths(rows, len(header), reading)
    text, names = grid(rows, len(header)), [header[j] for j in columns]
    index = pd.Index(list(text[:, ids]), name=header[ids] or None)
    if index.has_duplicates:
        reading.notes.append(f"Some ids are repeated: {listing(index[index.duplicated()].unique())}.")
    table = pd.DataFrame(Cells.parse(text[:, columns], reading).values(names, reading), index, names)
    data = oriented(table, text_frame(text[:, about], index, [header[j] for j in about]), reading, True)
    if reading.transpose is False or not samples:
        return data
    described = grid(samples, len(header))
    return replace(data, extra=text_frame(described[:, columns].T, data.table.index, list(described[:, 0])))


def _stanford(rows: list[Row], header: list[str], firsts: list[str], reading: Reading) -> Dataset:
    reading.guessed("Read as a Stanford PCL or CDT file, without its weights", "header")
    ids = int(header[0] == "GID")
    start = 1 + max([ids, *(j for j, name in enumerate(header) if name in ("NAME", "GWEIGHT", "GORDER"))])
    # Whatever lies above the weights describes the samples.
    first = 1 + max([0, *(k for k, name in enumerate(firsts[:50]) if name in _STANFORD_ROWS)])
    samples = [row for row, name in zip(rows[1:first], firsts[1:]) if name not in _STANFORD_ROWS]
    about = [j for j in range(ids + 1, start) if header[j] not in ("GWEIGHT", "GORDER")]
    columns = [j for j in range(start, len(header)) if header[j]]
    return _matrix(rows[0].fields, rows[first:], ids, about, columns, samples, reading)


def _gct(rows: list[Row], reading: Reading) -> Dataset:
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


def _series_matrix(rows: list[Row], firsts: list[str], reading: Reading) -> Dataset:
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


def _maxquant(rows: list[Row], reading: Reading) -> Dataset:
    header, lower = list(rows[0].fields), [name.lower() for name in rows[0].fields]
    for kind in ("LFQ intensity ", "Reporter intensity corrected ", "Intensity "):
        if columns := [j for j, name in enumerate(lower) if name.startswith(kind.lower())]:
            break
    else:
        raise InputError("The MaxQuant file has no intensity column for each sample. Export it with them.")
    for j in columns:
        header[j] = header[j][len(kind) :]
    flags = [j for j, name in enumerate(lower) if name in _MAXQUANT_FLAGS]
    kept = [row for row in rows[1:] if not any(row.fields[j : j + 1] == ["+"] for j in flags)]
    reading.guessed(
        f"Read as MaxQuant's proteinGroups: the {kind}columns, without the {count(len(rows) - 1 - len(kept), 'row')} "
        "flagged as reverse, contaminant or identified only by site",
        "header",
    )
    ids = lower.index("protein ids" if "protein ids" in lower else "majority protein ids")
    about = [lower.index(name) for name in ("gene names", "protein names") if name in lower]
    data = _matrix(header, kept, ids, about, columns, [], reading)
    if reading.zero_as_missing is not None:
        return data
    reading.guessed("An intensity of 0 means not measured, and is read as missing", "zero_as_missing")
    return replace(data, table=data.table.mask(data.table == 0))
