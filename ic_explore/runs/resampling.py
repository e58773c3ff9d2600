"""Refitting a run on subsets of its rows."""

import itertools
from collections.abc import Callable, Hashable, Sequence
from typing import Any, TypeVar

import pandas as pd
from tqdm.auto import tqdm

from ic_explore._common.checks import CStepError, InputError, check_integer
from ic_explore._common.compute import mapped
from ic_explore.data.table import on_rows
from ic_explore.findings.stability import rank_correlation, stability_table, subset_plan
from ic_explore.models.stand_in import own_steps
from ic_explore.runs.run import ModelRun, wants_progress

Progress = bool | Callable[[float], None] | None  # a bar, or a function that is told the share that is done
Found = TypeVar("Found")
Finder = Callable[[Any], Sequence[Hashable]]


def refitted_findings(run: ModelRun[Any], find: Callable[[Any], Found], number: int) -> Found | None:
    """Those of a short chain on one subset of the rows, or None if that subset cannot be fitted."""
    rows, schedule = subset_plan(run.history, run.burn_in, number)
    try:
        return find(type(run)(on_rows(run.data, rows), run.options, schedule).advance(progress=False))
    except CStepError:
        raise
    except InputError:
        return None


def resampled(
    run: ModelRun[Any],
    find: Finder,
    key: Hashable,
    resamples: int,
    progress: Progress,
    ranking: Callable[[Any], pd.Series] | None = None,
) -> pd.DataFrame:
    """How often each finding is made again, and how well a `ranking` lasts. The answer is kept under `key`."""
    check_integer("resamples", resamples, 2, 10_000)
    if run.history.shift is not None:
        raise InputError("A shifted run is for reading only. Ask for the stability of the run it came from.")
    for step in own_steps(run.options).values():
        step.require()
    if (key := ("stability", key, resamples)) not in run.history.results:
        hidden, done = callable(progress) or not wants_progress(progress), itertools.count(1)
        with tqdm(desc="Resamples", total=resamples, leave=False, disable=hidden) as bar:

            def one(number: int) -> tuple[Sequence[Hashable], pd.Series | None] | None:
                found = refitted_findings(run, lambda fit: (find(fit), ranking(fit) if ranking else None), number)
                bar.update()
                if callable(progress):
                    progress(next(done) / resamples)
                return found

            threads = 50_000 < run.data.table.size < 500_000 and not own_steps(run.options)  # slow, yet small in memory
            refits = mapped(one, range(resamples), threads)
        table = run.history.results[key] = stability_table(find(run), [refit and refit[0] for refit in refits])
        if ranking:
            table.attrs["rank_correlation"] = rank_correlation(ranking(run), [refit[1] for refit in refits if refit])
    return run.history.results[key].copy()
