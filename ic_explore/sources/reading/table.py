"""`read_table`: one reader for Python, the command line and the app."""

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import fields, replace
from typing import Any, NamedTuple, TypeVar, cast

import numpy as np
import pandas as pd

from ic_explore._common.checks import InputError, check_cells, check_choice, check_flag
from ic_explore._common.notes import as_note
from ic_explore.data.by_schema import as_declared, matched, read_column
from ic_explore.data.guess.columns.sheet import check_columns
from ic_explore.data.guess.frames import from_frame
from ic_explore.data.guess.guessed import GuessedTable
from ic_explore.data.guess.layout.extent import Layout, find_layout
from ic_explore.data.guess.shape.assembly import from_layout
from ic_explore.data.kinds import COUNT
from ic_explore.data.numerals import ALWAYS_MISSING
from ic_explore.data.origin import File, Origin
from ic_explore.data.reading_options import FLIPPED, Reading, in_order_of_concern
from ic_explore.data.schema import ROW_NAMES, Schema
from ic_explore.data.schema_file import SchemaSource, as_schema
from ic_explore.data.schema_of import spellings_of
from ic_explore.data.table import with_facts
from ic_explore.sources.dataset import Dataset, by_schema, with_rows_of
from ic_explore.sources.reading.delimited import split_rows
from ic_explore.sources.reading.frames import parquet_frame, r_frame
from ic_explore.sources.reading.h5ad import HDF5, read_h5ad
from ic_explore.sources.reading.large_text import check_size_of_text, large_layout
from ic_explore.sources.reading.omics import read_omics
from ic_explore.sources.reading.source import Source, decoded, file_content, unpacked
from ic_explore.sources.reading.statistical import (
    from_statistical,
    statistical_format,
    statistical_frame,
    with_descriptions,
)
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
    schema: SchemaSource | None = None,
    guess: bool = True,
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
        schema: A `data.schema`, or the path of a saved one. Every column is then read as it says, and a column, level
            or cell that does not fit it is refused by name. Other options given here outrank those that it holds.
        guess: False takes the rows as samples, numbers as normal and words as text, and looks for no rule.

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
    check_flag("guess", guess)
    told = None if schema is None else as_schema(schema)
    reading = _with_options_of(told, reading) if told else reading
    if told is None and not guess:
        reading = replace(reading, transpose=bool(transpose), pivot=bool(pivot or sample_column))
    sources = source if isinstance(source, list | tuple) else [cast(Source, source)]
    if not sources:
        raise InputError("The list of files is empty. Give at least one.")
    of_each = told if told and len(sources) == 1 else None
    tables = [_read_file(own, Reading(**reading.options), of_each) for own in sources]
    if told is None and not guess:
        tables = [with_facts(data, kinds={}, guessed=(), guessing=False, rules=()) for data in tables]
    data = as_one_table(tables) if len(tables) > 1 else tables[0]
    return _held_to(data, told) if told and not of_each else data


def _with_options_of(schema: Schema, reading: Reading) -> Reading:
    for option in schema.read:
        check_choice("An option under the schema's [read]", option, list(reading.options))
    given: dict[str, Any] = {**schema.read, **_given(reading)}
    given.update({name: _words(given.get(name, ())) for name in ("missing", "text_columns")})
    return Reading(**given)


def _given(reading: Reading) -> dict[str, Any]:
    return {name: value for name, value in reading.options.items() if value not in (None, ())}


def _held_to(data: Dataset, schema: Schema) -> Dataset:
    """A table that the reader has reshaped, with the schema's columns, kinds and rules."""
    whole = data.with_extra()
    for column, j in zip(schema.columns, matched(list(whole.columns), schema)):
        if column.levels or column.kind == COUNT:
            read_column(whole.iloc[:, j], column)  # it refuses a cell that breaks the schema
    return with_rows_of(as_declared(data, schema), schema)


def _read_file(source: Source, reading: Reading, schema: Schema | None) -> Dataset:
    content, name = file_content(source)
    if schema is None or schema.reshaped:
        read = _read(unpacked(content), name, reading)
        data = Dataset(**{own.name: getattr(read, own.name) for own in fields(read)})
        data = replace(data, notes=in_order_of_concern(reading.notes))
    else:
        data = _read_by_schema(unpacked(content), name, reading, schema)
    data = replace(data, name=name)
    check_cells(*data.table.shape)
    named = [word.partition("=")[0] for word in reading.missing if "=" in word]
    known = [*map(str, data.with_extra().columns), *map(str, data.table.index)] if named else []
    check_columns([name for name in named if not any(own.startswith(f"{name}=") for own in known)], known, "missing")
    file = File(name, content, reading.options, len(data.table))
    data = with_facts(data, origin=Origin((file,), np.arange(len(data.table))))
    data = data.zero_as_missing() if reading.zero_as_missing else data
    if schema is None:
        return data
    return _held_to(data, schema) if schema.reshaped else with_facts(data, kinds=as_declared(data, schema).facts.kinds)


def _read_by_schema(content: bytes, name: str, reading: Reading, schema: Schema) -> Dataset:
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


def _spellings(missing: object) -> tuple[str, ...]:
    if isinstance(missing, Mapping):
        return tuple(f"{name}={word}" for name, words in missing.items() for word in _words(words))
    return _words(missing)


def _words(given: object) -> tuple[str, ...]:
    return tuple(map(str, given if isinstance(given, Iterable) and not isinstance(given, str) else [given]))


def _read(content: bytes, name: str, reading: Reading) -> GuessedTable:
    exact, given = None, _given(reading)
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
