"""The flags that say how a table is read and prepared, which several commands share."""

import functools
from collections.abc import Callable
from inspect import Parameter, Signature, signature
from pathlib import Path
from typing import Annotated, Any

import typer

import ic_explore as ic
from ic_explore._common.checks import InputError, check_choice, listing, nearest
from ic_explore._common.files import check_writable
from ic_explore.data.kinds import COLUMN_KINDS
from ic_explore.data.rows import IN_ORDER, ROLES
from ic_explore.estimators.table_options import TABLE_OPTIONS, from_text
from ic_explore.sources.catalogue import LOADERS
from ic_explore.studies.own_files import prepared


def _table(
    file: Annotated[str, typer.Argument(help=f"A file, or one of {listing(LOADERS, 99)}.")],
    encoding: Annotated[str | None, typer.Option(help="Such as cp1252.")] = None,
    separator: Annotated[str | None, typer.Option(help="A character, or tab, comma, semicolon, bar or spaces.")] = None,
    decimal: Annotated[str | None, typer.Option(help='"." or ",".')] = None,
    header: Annotated[int | None, typer.Option(help="The line with the names, from 1; 0 for none.")] = None,
    footer: Annotated[int | None, typer.Option(help="Lines at the end that are not data.")] = None,
    row_names: Annotated[bool | None, typer.Option(help="Whether the first column holds row names.")] = None,
    missing: Annotated[
        list[str] | None, typer.Option(help="A spelling of missing, or COLUMN=SPELLING; may be repeated.")
    ] = None,
    text_columns: Annotated[list[str] | None, typer.Option(help="A column to keep as text; may be repeated.")] = None,
    sheet: Annotated[str | None, typer.Option(help="A workbook's sheet, or an R file's object.")] = None,
    transpose: Annotated[bool | None, typer.Option(help="Whether the file's rows are the variables.")] = None,
    zero_as_missing: Annotated[bool | None, typer.Option(help="Whether 0 means not measured.")] = None,
    pivot: Annotated[bool | None, typer.Option(help="Whether the table is long, and must be made wide.")] = None,
    sample_column: Annotated[str | None, typer.Option(help="Of a long table: the column of samples.")] = None,
    variable_column: Annotated[str | None, typer.Option(help="Of a long table: the column of variables.")] = None,
    value_column: Annotated[str | None, typer.Option(help="Of a long table: the column of values.")] = None,
    schema: Annotated[Path | None, typer.Option(help="A saved schema, by which nothing is guessed.")] = None,
    kind: Annotated[
        list[str] | None, typer.Option(help=f"COLUMN=KIND, one of {listing(COLUMN_KINDS, 99)}; may be repeated.")
    ] = None,
    rule: Annotated[
        list[str] | None, typer.Option(help="COLUMN=on or COLUMN=off, for a rule among columns; may be repeated.")
    ] = None,
    batch: Annotated[str | None, typer.Option(help="The column that names each row's batch.")] = None,
    replicates: Annotated[str | None, typer.Option(help="The column that names each row's sample.")] = None,
    time: Annotated[str | None, typer.Option(help=f"The column of times, or '{IN_ORDER}'.")] = None,
    series: Annotated[str | None, typer.Option(help="The column that names each row's time course.")] = None,
    independent: Annotated[bool, typer.Option("--independent", help="Clear what is declared of the rows.")] = False,
    log2: Annotated[bool, typer.Option("--log2", help="Take logarithms.")] = False,
    rank_normal: Annotated[bool, typer.Option("--rank-normal", help="Replace values by normal scores.")] = False,
    most_variable: Annotated[int | None, typer.Option(help="Keep only this many columns, by variance.")] = None,
    *,
    response: str | None = None,
) -> ic.Dataset:
    reading: dict[str, Any] = {
        "encoding": encoding, "separator": separator, "decimal": decimal, "header": header, "footer": footer,
        "row_names": row_names, "missing": missing or (), "text_columns": text_columns or (), "sheet": sheet,
        "transpose": transpose, "pivot": pivot, "sample_column": sample_column, "variable_column": variable_column,
        "value_column": value_column, "schema": schema,
    }  # fmt: skip
    if file in LOADERS and not Path(file).is_file():
        if given := [name for name, value in reading.items() if value not in (None, ())]:
            raise InputError(
                f"{file} is a catalogue table, so options for reading a file do not apply: {listing(given)}."
            )
        data = ic.load_dataset(file).zero_as_missing() if zero_as_missing else ic.load_dataset(file)
    elif not Path(file).expanduser().exists() and (hint := nearest(file, LOADERS)):
        raise InputError(f"Cannot open {file}: there is no such file.{hint}")
    else:
        data = ic.read_table(file, zero_as_missing=zero_as_missing, **reading)
    data = data.with_response(response) if response else data
    if any("=" not in given for given in kind or ()):
        raise InputError("Give a kind as COLUMN=KIND, as in --kind stage=ordered.")
    kinds, switches = (dict(given.rpartition("=")[::2] for given in own or ()) for own in (kind, rule))
    for switch in switches.values():
        check_choice("What follows COLUMN= in --rule", switch, ("on", "off"))
    rows = {role: name for role, name in zip(ROLES, (batch, replicates, time, series)) if name}
    steps = {  # in the order in which they are taken
        "rows": rows if rows or independent else None,
        "transforms": ["log2"] * log2 + ["rank_normal"] * rank_normal,
        "kinds": kinds,
        "rules": {column: switch == "on" for column, switch in switches.items()} or None,
        "most_variable": most_variable,
    }
    return prepared(data, {name: step for name, step in steps.items() if step is not None} | {"order": list(steps)})


def takes_table_options(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command a flag for each option of the prepared table. It gets them together, as `table_options`."""
    flags = []
    for name, option in TABLE_OPTIONS.items():
        default = option.default if isinstance(option.default, bool) else str(option.default)
        about = typer.Option(help=option.metadata["help"])
        flags.append(
            Parameter(name, Parameter.KEYWORD_ONLY, default=default, annotation=Annotated[type(default), about])
        )

    @functools.wraps(command)
    def run(data: ic.Dataset, **given: Any) -> None:
        command(data, from_text({name: given.pop(name) for name in TABLE_OPTIONS}), **given)

    data, _, *own = signature(command).parameters.values()
    run.__signature__ = Signature([data, *own, *flags])  # type: ignore[attr-defined]
    return run


def reads_a_table(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command the file argument and the reading options in place of its first parameter."""
    reading = list(signature(_table).parameters.values())[:-1]
    own = list(signature(command).parameters.values())[1:]

    @functools.wraps(command)
    def run(**given: Any) -> None:
        if "out" in given:
            check_writable(given["out"])
        command(_table(**{p.name: given.pop(p.name) for p in reading}, response=given.get("response")), **given)

    joined = [p.replace(kind=p.KEYWORD_ONLY) for p in (reading[0], *own, *reading[1:])]
    run.__signature__ = Signature(joined)  # type: ignore[attr-defined]
    run.__annotations__ = {p.name: p.annotation for p in joined}
    return run
