"""`read_table`: one reader for Python, the command line and the app."""

import re
from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import TypeVar

from ic_explore._common.checks import InputError, check_cells
from ic_explore.sources.dataset import Dataset
from ic_explore.sources.reading.assembly import from_layout
from ic_explore.sources.reading.delimited import split_rows
from ic_explore.sources.reading.frames import from_frame, parquet_frame, r_frame
from ic_explore.sources.reading.large_text import large_layout
from ic_explore.sources.reading.layout import find_layout
from ic_explore.sources.reading.omics import read_omics
from ic_explore.sources.reading.options import Reading
from ic_explore.sources.reading.source import Source, decoded, file_content, unpacked
from ic_explore.sources.reading.statistical import read_statistical, statistical_format
from ic_explore.sources.reading.workbooks import sheet_rows

Result = TypeVar("Result")


def read_table(
    source: Source,
    *,
    encoding: str | None = None,
    separator: str | None = None,
    decimal: str | None = None,
    header: int | None = None,
    footer: int | None = None,
    row_names: bool | str | None = None,
    missing: Iterable[str | float] = (),
    text_columns: Iterable[str] = (),
    sheet: str | None = None,
    transpose: bool | None = None,
    zero_as_missing: bool | None = None,
    pivot: bool | None = None,
    sample_column: str | None = None,
    variable_column: str | None = None,
    value_column: str | None = None,
) -> Dataset:
    r"""Read text, Excel, Parquet, R, SPSS, Stata or SAS data, or the tables of omics programs.

    The format is told from the content. Whatever is left at None is guessed, and `.notes` lists the guesses.

    Args:
        source: A path, an open binary file, or a file's bytes.
        encoding: Such as "cp1252".
        separator: One character, or "tab", "comma", "semicolon", "bar", or "spaces" for any run of blanks.
        decimal: "." or ",".
        header: The line that holds the column names, counting from 1; 0 if there is none.
        footer: How many lines at the end are not data.
        row_names: Whether the first column holds them, or the name of the column that does.
        missing: Further spellings of missing, such as -999.
        text_columns: Columns to keep in `.extra`, whatever they hold.
        sheet: The sheet of a workbook, or the object in an R file.
        transpose: True if the file's rows are the variables, False if they are the samples.
        zero_as_missing: Whether 0 means not measured, as it does by default in the tables of proteomics programs.
        pivot: Whether the table is long, with a row for each sample and variable, and must be made wide.
        sample_column: Of a long table: the column that names the sample.
        variable_column: The one that names the variable.
        value_column: The one that holds the values. Or, where each run has several measures, the one to take.

    Returns:
        Samples by variables. Read its notes before you fit.

    >>> ic.read_table(b"height;weight\n1,72;NA\n1,80;77,5\n").table
       height  weight
    0    1.72     NaN
    1    1.80    77.5
    """
    reading = Reading(
        encoding=encoding,
        separator=separator,
        decimal=decimal,
        header=header,
        footer=footer,
        row_names=row_names,
        missing=_words(missing),
        text_columns=_words(text_columns),
        sheet=sheet,
        transpose=transpose,
        zero_as_missing=zero_as_missing,
        pivot=pivot,
        sample_column=sample_column,
        variable_column=variable_column,
        value_column=value_column,
    )
    content, name = file_content(source)
    data = replace(_read(unpacked(content), name, reading), name=name, notes=reading.notes)
    check_cells(*data.table.shape)
    return data.zero_as_missing() if zero_as_missing else data


def _words(given: object) -> tuple[str, ...]:
    return tuple(map(str, given if isinstance(given, Iterable) and not isinstance(given, str) else [given]))


def _read(content: bytes, name: str, reading: Reading) -> Dataset:
    if content.startswith(b"PAR1") and (content.endswith(b"PAR1") or b"\x00" in content):
        return _by_library("Parquet", lambda: from_frame(parquet_frame(content), reading))
    if re.match(rb"RD[XAB][23]\n|X\n\x00\x00\x00[\x02\x03]|A\n[23]\n\d{6}\n", content):
        return _by_library("R", lambda: from_frame(r_frame(content, reading), reading))
    if (found := statistical_format(content)) is not None:
        return _by_library(found[0], lambda: read_statistical(content, found[1], reading))
    exact = None
    if content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        rows, exact = _by_library("Excel", lambda: sheet_rows(content, reading))
    else:
        text = decoded(content, reading)
        if (large := large_layout(text, name, reading)) is not None:
            return from_layout(*large)
        rows, separator = split_rows(text, reading)
        reading = replace(reading, separator=separator)
    return read_omics(rows, name, reading) or from_layout(find_layout(rows, reading, exact), reading)


def _by_library(kind: str, read: Callable[[], Result]) -> Result:
    try:
        return read()
    except InputError:
        raise
    except Exception as error:  # a damaged file can make these libraries raise anything
        raise InputError(
            f"The {kind} file cannot be read: it is cut off, damaged or of an unusual kind ({type(error).__name__}). "
            "Save it again, or as CSV."
        ) from error
