"""`read_table`: one reader for Python, the command line and the app."""

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple, TypeVar, cast

import numpy as np
import pandas as pd

from ic_explore._common.checks import InputError, check_cells
from ic_explore.data.origin import File, Origin
from ic_explore.data.table import with_facts
from ic_explore.sources.dataset import Dataset
from ic_explore.sources.reading.assembly import from_layout
from ic_explore.sources.reading.delimited import split_rows
from ic_explore.sources.reading.frames import from_frame, parquet_frame, r_frame
from ic_explore.sources.reading.h5ad import HDF5, read_h5ad
from ic_explore.sources.reading.large_text import check_size_of_text, large_layout
from ic_explore.sources.reading.layout import find_layout
from ic_explore.sources.reading.omics import read_omics
from ic_explore.sources.reading.options import Reading, in_order_of_concern
from ic_explore.sources.reading.sheet import check_columns
from ic_explore.sources.reading.source import Source, decoded, file_content, unpacked
from ic_explore.sources.reading.statistical import from_statistical, statistical_format, statistical_frame
from ic_explore.sources.reading.workbooks import sheet_rows
from ic_explore.sources.stacking import as_one_table

Result = TypeVar("Result")
_WORKBOOKS = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"


def read_table(
    source: Source | Sequence[Source],
    *,
    encoding: str | None = None,
    separator: str | None = None,
    decimal: str | None = None,
    header: int | None = None,
    footer: int | None = None,
    row_names: bool | str | None = None,
    missing: Iterable[str | float] | Mapping[str, Any] = (),
    text_columns: Iterable[str] = (),
    sheet: str | None = None,
    transpose: bool | None = None,
    zero_as_missing: bool | None = None,
    pivot: bool | None = None,
    sample_column: str | None = None,
    variable_column: str | None = None,
    value_column: str | None = None,
) -> Dataset:
    r"""Read text, Excel, Parquet, R, SPSS, Stata, SAS or AnnData files, or the tables of omics programs.

    The format is told from the content. Whatever is left at None is guessed, and `.notes` lists the guesses.

    Args:
        source: A path, an open binary file, or a file's bytes. A list of those is read as several studies of the same
            variables, one under another, with a column "study" that is declared as their batch.
        encoding: Such as "cp1252".
        separator: One character, or "tab", "comma", "semicolon", "bar", or "spaces" for any run of blanks.
        decimal: "." or ",".
        header: The line that holds the column names, counting from 1; 0 if there is none.
        footer: How many lines at the end are not data.
        row_names: Whether the first column holds them, or the name of the column that does.
        missing: Further spellings of missing, such as -999. For one column alone, {"bmi": 0} or "bmi=0".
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
        missing=_spellings(missing),
        text_columns=_words(text_columns),
        sheet=sheet,
        transpose=transpose,
        zero_as_missing=zero_as_missing,
        pivot=pivot,
        sample_column=sample_column,
        variable_column=variable_column,
        value_column=value_column,
    )
    if not isinstance(source, list | tuple):
        return _read_file(cast(Source, source), reading)
    if not source:
        raise InputError("The list of files is empty. Give at least one.")
    tables = [_read_file(own, Reading(**reading.options)) for own in source]
    return as_one_table(tables) if len(tables) > 1 else tables[0]


def _read_file(source: Source, reading: Reading) -> Dataset:
    content, name = file_content(source)
    data = replace(_read(unpacked(content), name, reading), name=name, notes=in_order_of_concern(reading.notes))
    check_cells(*data.table.shape)
    named = [word.partition("=")[0] for word in reading.missing if "=" in word]
    known = [*map(str, data.with_extra().columns), *map(str, data.table.index)] if named else []
    check_columns([name for name in named if not any(own.startswith(f"{name}=") for own in known)], known, "missing")
    file = File(name, content, reading.options, len(data.table))
    data = with_facts(data, origin=Origin((file,), np.arange(len(data.table))))
    return data.zero_as_missing() if reading.zero_as_missing else data


def written_cells(file: File) -> pd.DataFrame:
    """The table in a file before any cell is understood."""
    content, reading = unpacked(file.content), Reading(**file.options)
    if (typed := _typed_frame(content, reading)) is not None:
        frame = typed.frame()
        counted = isinstance(frame.index, pd.RangeIndex)
        names = [] if counted else [pd.Series(frame.index.to_flat_index(), name=frame.index.name or "")]
        return pd.concat([*names, frame.reset_index(drop=True)], axis=1).rename(columns=str).astype(object)
    exact, separator = None, None
    if content.startswith(_WORKBOOKS):
        rows, exact = sheet_rows(content, reading)
    else:
        rows, separator = split_rows(decoded(content, reading), reading)
    layout = find_layout(rows, replace(reading, separator=separator), exact)
    return pd.DataFrame(layout.body.text, columns=layout.names, dtype=object)


class _TypedFormat(NamedTuple):
    """One whose columns have types."""

    name: str
    frame: Callable[[], pd.DataFrame]
    assembled: Callable[[pd.DataFrame, Reading], Dataset] = from_frame


def _typed_frame(content: bytes, reading: Reading) -> _TypedFormat | None:
    if content.startswith(b"PAR1") and (content.endswith(b"PAR1") or b"\x00" in content):
        return _TypedFormat("Parquet", lambda: parquet_frame(content))
    if content.startswith(b"ARROW1\x00"):
        raise InputError("This is a Feather file. Save the table as Parquet or CSV, or pass it in as a DataFrame.")
    if re.match(rb"RD[XAB][23]\n|X\n\x00\x00\x00[\x02\x03]|A\n[23]\n\d{6}\n", content):
        return _TypedFormat("R", lambda: r_frame(content, reading))
    if (found := statistical_format(content)) is not None:
        return _TypedFormat(found[0], lambda: statistical_frame(content, found[1], reading), from_statistical)
    return None


def _spellings(missing: object) -> tuple[str, ...]:
    if isinstance(missing, Mapping):
        return tuple(f"{name}={word}" for name, words in missing.items() for word in _words(words))
    return _words(missing)


def _words(given: object) -> tuple[str, ...]:
    return tuple(map(str, given if isinstance(given, Iterable) and not isinstance(given, str) else [given]))


def _read(content: bytes, name: str, reading: Reading) -> Dataset:
    if (typed := _typed_frame(content, reading)) is not None:
        return _by_library(typed.name, lambda: typed.assembled(typed.frame(), reading))
    if content.startswith(HDF5):
        return _by_library("AnnData", lambda: read_h5ad(content, reading))
    exact = None
    if content.startswith(_WORKBOOKS):
        rows, exact = _by_library("Excel", lambda: sheet_rows(content, reading))
    else:
        check_size_of_text(content)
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
