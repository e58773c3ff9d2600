"""`read_table`: one reader for Python, the command line and the app."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import fields, replace
from typing import Any, cast

import numpy as np

from ic_explore._common.checks import InputError, check_cells, check_choice, check_flag
from ic_explore.data.by_schema import as_declared, matched, read_column
from ic_explore.data.guess.columns.sheet import check_columns
from ic_explore.data.kinds import COUNT
from ic_explore.data.origin import File, Origin
from ic_explore.data.reading_options import Reading, in_order_of_concern
from ic_explore.data.schema import Schema
from ic_explore.data.schema_file import SchemaSource, as_schema
from ic_explore.data.table import with_facts
from ic_explore.sources.dataset import Dataset, with_rows_of
from ic_explore.sources.reading.formats import read_by_guessing, read_by_its_schema
from ic_explore.sources.reading.source import Source, file_content, unpacked
from ic_explore.sources.stacking import as_one_table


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
    given: dict[str, Any] = {**schema.read, **reading.given}
    given.update({name: _words(given.get(name, ())) for name in ("missing", "text_columns")})
    return Reading(**given)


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
        read = read_by_guessing(unpacked(content), name, reading)
        data = Dataset(**{own.name: getattr(read, own.name) for own in fields(read)})
        data = replace(data, notes=in_order_of_concern(reading.notes))
    else:
        data = read_by_its_schema(unpacked(content), name, reading, schema)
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


def _spellings(missing: object) -> tuple[str, ...]:
    if isinstance(missing, Mapping):
        return tuple(f"{name}={word}" for name, words in missing.items() for word in _words(words))
    return _words(missing)


def _words(given: object) -> tuple[str, ...]:
    return tuple(map(str, given if isinstance(given, Iterable) and not isinstance(given, str) else [given]))
