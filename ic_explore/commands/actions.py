"""What the commands of `ic-explore` do. cli.py lists them."""

from pathlib import Path
from typing import Annotated, Any

import typer

import ic_explore as ic
from ic_explore._common.checks import InputError, check_choice, check_number, count, listing
from ic_explore._common.files import check_writable, write_file
from ic_explore._common.notes import with_severity
from ic_explore._common.spreadsheet import csv_bytes
from ic_explore.chain.history import planned
from ic_explore.charts.drawing import can_draw
from ic_explore.charts.graph import curves_figure
from ic_explore.commands.table_flags import reads_a_table, takes_table_options
from ic_explore.commands.writing import fit_and_write
from ic_explore.data.missingness import CAVEAT, pattern_sentence
from ic_explore.data.rules import rule_notes
from ic_explore.data.table import rules_of, variables_of
from ic_explore.estimators.graphs import GRAPH_ESTIMATORS
from ic_explore.estimators.selectors import SELECTORS
from ic_explore.models.regression.model import RegressionOptions
from ic_explore.runs.graph import GraphRun
from ic_explore.runs.integration import IntegrationRun
from ic_explore.runs.regression import RegressionRun
from ic_explore.sources.advice import dropout_advice, suggestions
from ic_explore.sources.stacking import stack_sources
from ic_explore.studies import paper
from ic_explore.studies.running import tipping_of
from ic_explore.studies.sweep import CHART

Out = Annotated[Path, typer.Option(help="The folder for the results.")]
Iterations = Annotated[int | None, typer.Option(help="How many times to draw and refit; by default, until settled.")]
BurnIn = Annotated[int | None, typer.Option(help="Iterations left out of the average; by default it follows them.")]
Chains = Annotated[int, typer.Option(help="Further chains start at random.")]
Seed = Annotated[int, typer.Option(help="Fixes the draws.")]
Start = Annotated[str, typer.Option(help="median, random or complete.")]
Weight = Annotated[float, typer.Option(help="Extended BIC's weight; higher is sparser.")]
Excel = Annotated[bool, typer.Option("--excel", help="Write the imputed table for Excel too.")]
Workers = Annotated[int | None, typer.Option(help="Local processes; by default one for each core.")]


@reads_a_table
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


@reads_a_table
@takes_table_options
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
    fit_and_write(run_type(data if by is None else stack_sources(data, by), options, schedule), out, q, adjusted, excel)


@reads_a_table
@takes_table_options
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
    fit_and_write(RegressionRun(data, options, schedule), out, 0.05, True, excel)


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
