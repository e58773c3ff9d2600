"""From a file's content to a table, by guessing or by a schema. The format is told from the content."""

import re
from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple, TypeVar

import numpy as np
import pandas as pd

from ic_explore._common.checks import InputError
from ic_explore._common.notes import as_note
from ic_explore.data.guess.frames import from_frame
from ic_explore.data.guess.guessed import GuessedTable
from ic_explore.data.guess.layout.extent import Layout, find_layout
from ic_explore.data.guess.shape.assembly import from_layout
from ic_explore.data.numerals import ALWAYS_MISSING
from ic_explore.data.origin import File
from ic_explore.data.reading_options import FLIPPED, Reading
from ic_explore.data.schema import ROW_NAMES, Schema
from ic_explore.data.schema_of import spellings_of
from ic_explore.data.table import with_facts
from ic_explore.sources.dataset import Dataset, by_schema
from ic_explore.sources.reading.delimited import split_rows
from ic_explore.sources.reading.frames import parquet_frame, r_frame
from ic_explore.sources.reading.h5ad import HDF5, read_h5ad
from ic_explore.sources.reading.large_text import check_size_of_text, large_layout
from ic_explore.sources.reading.omics import read_omics
from ic_explore.sources.reading.source import decoded, unpacked
from ic_explore.sources.reading.statistical import (
    from_statistical,
    statistical_format,
    statistical_frame,
    with_descriptions,
)
from ic_explore.sources.reading.workbooks import sheet_rows

Result = TypeVar("Result")
_WORKBOOKS = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"


def read_by_its_schema(content: bytes, name: str, reading: Reading, schema: Schema) -> Dataset:
    if (typed := _typed_frame(content, reading)) is not None:
        written = _by_library(typed.name, typed.frame).rename(columns=str)
    else:
        layout = _layout(content, name, reading)
        written = _cells_of(layout, any(own.held_in == ROW_NAMES for own in schema.columns))
    if reading.decimal:
        schema = replace(schema, columns=tuple(replace(own, decimal=reading.decimal) for own in schema.columns))
    if reading.missing:
        spelt = (replace(own, missing=(*own.missing, *reading.missing_in(own.name))) for own in schema.columns)
        schema = replace(
            schema, columns=tuple(replace(own, missing=tuple(dict.fromkeys(own.missing))) for own in spelt)
        )
    data = with_descriptions(by_schema(written, schema), written.attrs.get("descriptions", {}))
    return replace(data, notes=[*data.notes, "The columns are read by a schema, so nothing about them is guessed."])


def _layout(content: bytes, name: str, reading: Reading) -> Layout:
    if content.startswith(_WORKBOOKS):
        rows, exact = _by_library("Excel", lambda: sheet_rows(content, reading))
        return find_layout(rows, reading, exact)
    check_size_of_text(content)
    if (large := large_layout(text := decoded(content, reading), name, reading)) is not None:
        return large[0]
    rows, separator = split_rows(text, reading)
    return find_layout(rows, replace(reading, separator=separator))


def _cells_of(layout: Layout, has_row_names: bool) -> pd.DataFrame:
    """Under the names that the reader gives them."""
    names = [
        name or ("" if has_row_names and not j else f"V{j + 1 - has_row_names}") for j, name in enumerate(layout.names)
    ]
    frame = pd.DataFrame(layout.body.text, columns=np.flatnonzero(~layout.plain_columns), dtype=object)
    if layout.plain is not None:
        plain = pd.DataFrame(layout.plain, columns=np.flatnonzero(layout.plain_columns), copy=False)
        frame = pd.concat([plain, frame], axis=1).sort_index(axis=1)
    return frame.set_axis(names, axis=1)


def _with_spellings(
    data: GuessedTable, written: pd.DataFrame | Layout | None, read: dict[str, Any], reading: Reading
) -> GuessedTable:
    """The table remembers how it was written, for its schema."""
    if any(as_note(note).topic == FLIPPED for note in reading.notes):
        written, read = None, read | {"transpose": True}
    if not isinstance(written, Layout):
        return with_facts(data, written=spellings_of(pd.DataFrame() if written is None else written, data, read))
    cells = _cells_of(written, not isinstance(data.table.index, pd.RangeIndex))
    body, plain = written.body, written.plain_columns.copy()
    empty = body.missing.copy()
    empty[empty] = [text.lower() in ALWAYS_MISSING for text in body.text[empty]]
    unmistakable = ~np.isnan(body.point) & (
        np.isnan(body.comma) | (body.comma == body.point) | (reading.separator == ",")
    )
    plain[~written.plain_columns] = (empty | (unmistakable & (body.side == 0))).all(axis=0) & (reading.decimal != ",")
    plain &= cells.columns.isin(data.table.columns) & ~cells.columns.duplicated(keep=False) & (not reading.missing)
    schema = spellings_of(cells, data, read, set(cells.columns[plain]))
    if in_bulk := tuple(
        word for word in reading.spelled if word.lower() not in ALWAYS_MISSING and written.plain is not None
    ):
        names = set(cells.columns[written.plain_columns])
        schema = replace(
            schema, columns=tuple(replace(own, missing=in_bulk) if own.name in names else own for own in schema.columns)
        )
    return with_facts(data, written=schema)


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
    assembled: Callable[[pd.DataFrame, Reading], GuessedTable] = from_frame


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


def read_by_guessing(content: bytes, name: str, reading: Reading) -> GuessedTable:
    exact, given = None, reading.given
    if (typed := _typed_frame(content, reading)) is not None:
        frame = _by_library(typed.name, typed.frame)
        data = _by_library(typed.name, lambda: typed.assembled(frame, reading))
        return _with_spellings(data, frame.rename(columns=str), given, reading)
    if content.startswith(HDF5):
        return _with_spellings(_by_library("AnnData", lambda: read_h5ad(content, reading)), None, given, reading)
    if content.startswith(_WORKBOOKS):
        rows, exact = _by_library("Excel", lambda: sheet_rows(content, reading))
    else:
        check_size_of_text(content)
        text = decoded(content, reading)
        if (large := large_layout(text, name, reading)) is not None:
            return _with_spellings(from_layout(*large), large[0], given, reading)
        rows, separator = split_rows(text, reading)
        reading = replace(reading, separator=separator)
    if (of_a_program := read_omics(rows, name, reading)) is not None:
        return _with_spellings(of_a_program, None, given, replace(reading, notes=[]))
    layout = find_layout(rows, reading, exact)
    return _with_spellings(
        from_layout(layout, reading), layout, given | {"header": 0} if not any(layout.names) else given, reading
    )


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
