"""What the commands of `ic-explore` do. cli.py lists them."""

import functools
import itertools
import signal
import threading
from collections.abc import Callable, Container
from inspect import Parameter, Signature, signature
from pathlib import Path
from typing import Annotated, Any

import typer
from tqdm import tqdm

import ic_explore as ic
from ic_explore._common.checks import InputError, check_choice, check_number, count, listing, nearest
from ic_explore._common.files import check_writable, write_file
from ic_explore._common.notes import with_severity
from ic_explore._common.spreadsheet import csv_bytes
from ic_explore.chain.history import planned
from ic_explore.charts.drawing import can_draw
from ic_explore.charts.graph import curves_figure
from ic_explore.data.kinds import COLUMN_KINDS
from ic_explore.data.missingness import CAVEAT, pattern_sentence
from ic_explore.data.rows import IN_ORDER
from ic_explore.data.rules import rule_notes
from ic_explore.data.table import rules_of, variables_of
from ic_explore.estimators.graphs import GRAPH_ESTIMATORS
from ic_explore.estimators.selectors import SELECTORS
from ic_explore.estimators.table_options import TABLE_OPTIONS, from_text
from ic_explore.models.regression.model import RegressionOptions
from ic_explore.runs.graph import GraphRun
from ic_explore.runs.integration import IntegrationRun
from ic_explore.runs.regression import RegressionRun
from ic_explore.runs.run import next_plan
from ic_explore.sources.advice import dropout_advice, suggestions
from ic_explore.sources.catalogue import LOADERS
from ic_explore.sources.stacking import stack_sources
from ic_explore.studies import exports, paper
from ic_explore.studies.running import tipping_of
from ic_explore.studies.sweep import CHART

_INTERRUPTED = 130


Out = Annotated[Path, typer.Option(help="The folder for the results.")]
Iterations = Annotated[int | None, typer.Option(help="How many times to draw and refit; by default, until settled.")]
BurnIn = Annotated[int | None, typer.Option(help="Iterations left out of the average; by default it follows them.")]
Chains = Annotated[int, typer.Option(help="Further chains start at random.")]
Seed = Annotated[int, typer.Option(help="Fixes the draws.")]
Start = Annotated[str, typer.Option(help="median, random or complete.")]
Weight = Annotated[float, typer.Option(help="Extended BIC's weight; higher is sparser.")]
_RESULTS = (
    "edges.csv",
    "nodes.csv",
    "module-scores.csv",
    "network.graphml",
    "differences.csv",
    "coefficients.csv",
    "inclusion.csv",
    exports.EXCEL,
)
Excel = Annotated[bool, typer.Option("--excel", help="Write the imputed table for Excel too.")]
Workers = Annotated[int | None, typer.Option(help="Local processes; by default one for each core.")]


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
    if batch or replicates or time or series or independent:
        data = data.with_rows(batch=batch, replicates=replicates, time=time, series=series)
    data = data.log2() if log2 else data
    data = data.rank_normal() if rank_normal else data
    if any("=" not in given for given in kind or ()):
        raise InputError("Give a kind as COLUMN=KIND, as in --kind stage=ordered.")
    data = data.with_kinds({given.rpartition("=")[0]: given.rpartition("=")[2] for given in kind or ()})
    for column, _, switch in (given.rpartition("=") for given in rule or ()):
        check_choice("What follows COLUMN= in --rule", switch, ("on", "off"))
        data = data.with_rules({column: switch == "on"})
    return data if most_variable is None else data.most_variable(most_variable)


def _takes_table_options(command: Callable[..., None]) -> Callable[..., None]:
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


def _reads_a_table(command: Callable[..., None]) -> Callable[..., None]:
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


@_reads_a_table
def inspect(
    data: ic.Dataset,
    save_schema: Annotated[
        Path | None, typer.Option(help="Write the schema here, to edit and give as --schema.")
    ] = None,
) -> None:
    advice = [f"Suggested: --{name.replace('_', '-')}. {reason}" for name, reason in suggestions(data).items()]
    advice += [f"Suggested: --dropout. {reason}" for reason in [dropout_advice(data)] if reason]
    kinds = [f"{kind}: {listing(names.index, 12)}" for kind, names in data.kinds.groupby(data.kinds.array, sort=False)]
    corner = variables_of(data).iloc[:5, :6].to_string(float_format="{:.4g}".format, max_colwidth=20)
    found = data.missingness()
    missing = [pattern_sentence(data), found.head(12).to_string(float_format="{:.2g}".format), CAVEAT]
    parts: list[list[str]] = [
        [f"{data.name}: {data.summary()}"],
        list(with_severity(data.notes, "warning")),
        [corner],
        ["Kinds (--kind changes one)", *(f"  {line}" for line in kinds)],
        ["Schema (--save-schema writes it)", repr(data.schema)],
        missing[: 3 if len(found) else 1],
        [f"- {line}" for line in [*with_severity(data.notes, "info"), *rule_notes(rules_of(data)), *advice]],
    ]
    typer.echo("\n\n".join("\n".join(lines) for lines in parts if lines))
    if save_schema is not None:
        data.schema.save(save_schema)
        typer.echo(f"\nWrote {save_schema}.")


@_reads_a_table
@_takes_table_options
def graph(
    data: ic.Dataset,
    table_options: dict[str, Any],
    out: Out = Path("ic-explore-results"),
    by: Annotated[str | None, typer.Option(help="The column of groups, whose networks are compared.")] = None,
    estimator: Annotated[str, typer.Option(help=f"One of {listing(GRAPH_ESTIMATORS, 99)}.")] = "stepwise",
    q: Annotated[float, typer.Option(help="The false discovery rate of the edges.")] = 0.05,
    adjusted: Annotated[bool, typer.Option(help="Allow for imputation in the q-values.")] = True,
    null: Annotated[str | None, typer.Option(help="theoretical or empirical.")] = None,
    penalty: Annotated[
        float | None, typer.Option(help="For glasso and nodewise; by default extended BIC chooses.")
    ] = None,
    bic_weight: Weight = 0.5,
    iterations: Iterations = None,
    burn_in: BurnIn = None,
    chains: Chains = 1,
    start: Start = "median",
    seed: Seed = 0,
    excel: Excel = False,
) -> None:
    check_number("q", q, 0, 1, above=True)
    run_type = GraphRun if by is None else IntegrationRun
    options = run_type.options_type(estimator, null, penalty=penalty, bic_weight=bic_weight, **table_options)
    schedule = planned(GraphRun.lengths, iterations, burn_in, chains, start, seed)
    _fit_and_write(
        run_type(data if by is None else stack_sources(data, by), options, schedule), out, q, adjusted, excel
    )


@_reads_a_table
@_takes_table_options
def regress(
    data: ic.Dataset,
    table_options: dict[str, Any],
    response: Annotated[str | None, typer.Option(help="The column to explain.")] = None,
    out: Out = Path("ic-explore-results"),
    estimator: Annotated[str, typer.Option(help=f"One of {listing(SELECTORS, 99)}.")] = "mcp",
    covariates: Annotated[str, typer.Option(help="graph or independent.")] = "graph",
    tuning: Annotated[str, typer.Option(help="ebic or cv.")] = "ebic",
    bic_weight: Weight = 1.0,
    family: Annotated[str | None, typer.Option(help="linear or logistic; two words are logistic by default.")] = None,
    always: Annotated[list[str] | None, typer.Option(help="A covariate that stays in; may be repeated.")] = None,
    iterations: Iterations = None,
    burn_in: BurnIn = None,
    chains: Chains = 1,
    start: Start = "median",
    seed: Seed = 0,
    excel: Excel = False,
) -> None:
    options = RegressionOptions(
        response=data.response,
        estimator=estimator,
        covariates=covariates,
        tuning=tuning,
        bic_weight=bic_weight,
        family=family,
        always=tuple(always or ()),
        **table_options,
    )
    schedule = planned(RegressionRun.lengths, iterations, burn_in, chains, start, seed)
    _fit_and_write(RegressionRun(data, options, schedule), out, 0.05, True, excel)


def _fit_and_write(run: Any, out: Path, q: float, adjusted: bool, excel: bool) -> None:
    """A first interrupt ends the chain after its iteration and writes what there is; a second stops at once."""
    stop, usual = threading.Event(), signal.getsignal(signal.SIGINT)

    def interrupt(*unused: object) -> None:
        stop.set()
        signal.signal(signal.SIGINT, usual)

    signal.signal(signal.SIGINT, interrupt)
    total = None if run.schedule.most_iterations else run.schedule.iterations
    for _ in tqdm((step for step in run.steps() if not step.halfway), run.title, total, leave=False):
        if stop.is_set():
            break
    whole = run  # saved with its own burn-in, so that going on gives what an unbroken run would
    unfinished = run.iteration < run.schedule.iterations or next_plan(run, run.schedule.most_iterations or 0)
    if run.iteration <= run.burn_in:  # interrupted early: read the little there is
        run = run.at(burn_in=int(run.burn_in_share * run.iteration))
    view = {} if (q, adjusted) == (0.05, True) else {"q": str(q), "adjusted": str(int(adjusted))}
    files: dict[str, Callable[[], bytes | str]] = {"run.icx": lambda: exports.run_bytes(whole, view)}
    files |= {file.file: file.make for file in exports.result_files(run, q, adjusted) if file.on_command_line}
    files |= {exports.EXCEL: lambda: exports.imputed_excel(run)} if excel else {}
    _move_earlier_results(out, files)
    for name, make in files.items():
        write_file(out / name, make())
    ic.write_report(run, out / "report.html", q=q, adjusted=adjusted)
    signal.signal(signal.SIGINT, usual)
    typer.echo(run.summary())
    if len(run.model.table.holes):
        typer.echo(f"- {run.blend().note}")
    for remark in exports.imputed_remarks(run):
        typer.echo(f"- imputed.csv: {remark}")
    if (q, adjusted) != (0.05, True):
        typer.echo(f"edges.csv holds {len(run.edges(q, adjusted=adjusted)):,} edges {run.threshold(q, adjusted)}.")
    typer.echo(f"Wrote {listing([*files, 'report.html'], 99)} in {out}.")
    if unfinished:
        typer.echo(f"Interrupted after {run.iteration} iterations. To go on: load_run(...).advance()", err=True)
        raise typer.Exit(_INTERRUPTED)


def _move_earlier_results(out: Path, written: Container[str]) -> None:
    """Another command's files would pass for part of this one's results."""
    stale = [out / name for name in _RESULTS if name not in written and (out / name).is_file()]
    if stale and (out / "run.icx").exists():
        folder = next(own for k in itertools.count(1) if not (own := out / f"earlier-{k}").exists())
        folder.mkdir()
        for name in (*_RESULTS, "imputed.csv", "run.icx", "report.html"):
            if (out / name).is_file():
                (out / name).rename(folder / name)
        typer.echo(f"The results that were in {out} are now in {folder}.")


def reproduce(
    tables: Annotated[
        list[str] | None, typer.Argument(help="table1, table2, table3 or table4; by default all.")
    ] = None,
    quick: Annotated[bool, typer.Option("--quick", help="Two data sets a cell, at the smallest size.")] = False,
    out: Annotated[
        Path | None, typer.Option(help="A folder for the tables as CSV. Figure 1 goes there, or here.")
    ] = None,
    workers: Workers = None,
) -> None:
    for table in tables or ():
        check_choice("The table", table, paper.TITLES)
    check_writable(out or Path())
    for table in tables or paper.TITLES:
        result = paper.reproduce(table, quick=quick, workers=workers, progress=True)
        typer.echo(paper.as_text(table, result) + "\n")
        if out is not None:
            write_file(out / f"{table}.csv", csv_bytes(result.table))
        if result.curves and can_draw():
            shown = ("chain", "last", "median", "complete", "bpca", "trees", "misglasso")
            curves_figure({paper.LABELS[name]: result.curves[name] for name in shown}).save(
                path := (out or Path()) / "figure1.svg"
            )
            typer.echo(f"Figure 1 is in {path}.\n")


def sweep(
    study: Annotated[Path, typer.Argument(help="A study file; see docs/example-study.toml.")],
    out: Out = Path("ic-explore-results"),
    scheduler: Annotated[str | None, typer.Option(help="The address of a Dask scheduler to run on.")] = None,
    workers: Workers = None,
) -> None:
    result = ic.run_study(ic.load_study(study), out=out, workers=workers, scheduler=scheduler, progress=True)
    if not result.metrics:
        raise InputError(f"Every cell failed. The first reason: {result.outcomes[0].failure}")
    if can_draw():
        result.plot.main().save(out / CHART)
    written = listing(["results.csv", "times.csv", "stability.csv", "sweep.json", *[CHART] * can_draw()], 99)
    typer.echo(f"{result.summary()}\nWrote {written} in {out}.")
    if result.study.tipping:
        points = tipping_of(result.study)
        write_file(out / "tipping-points.csv", csv_bytes(points.table, index=True))
        typer.echo(f"{points.verdict}\nWrote tipping-points.csv in {out}.")
    if failed := sum(bool(cell.failure) for cell in result.outcomes):
        raise InputError(f"{count(failed, 'cell')} failed. The same command tries them again.")
