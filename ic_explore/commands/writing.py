"""Running a chain on the command line, and writing its results."""

import itertools
import signal
import threading
from collections.abc import Callable, Container
from pathlib import Path
from typing import Any

import typer
from tqdm import tqdm

import ic_explore as ic
from ic_explore._common.checks import listing
from ic_explore._common.files import write_file
from ic_explore.runs.run import next_plan
from ic_explore.studies import exports

_INTERRUPTED = 130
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


def fit_and_write(run: Any, out: Path, q: float, adjusted: bool, excel: bool) -> None:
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
