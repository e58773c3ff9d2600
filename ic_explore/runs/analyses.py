"""A pooled analysis of a run."""

import itertools
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any

import pandas as pd
from tqdm.auto import tqdm

from ic_explore._common.shift import Shift, added
from ic_explore.findings.pooling import (
    as_far_moved,
    check_close_calls,
    check_support,
    compatible_draws,
    first_table,
    fits_to_draws,
    pooled,
    unserved,
)
from ic_explore.imputation.analysis import Analysis, Fit
from ic_explore.imputation.draws import proper_draws
from ic_explore.imputation.several_tables import table_histories
from ic_explore.imputation.shifted_draw import Draw, Drawn
from ic_explore.models.graph.integration import IntegrationModel
from ic_explore.runs.resampling import Progress
from ic_explore.runs.run import ModelRun, wants_progress

_DRAWS_TO_SHIFT = 12  # unless the user says how many


def _draws(run: ModelRun[Any], analysis: Analysis) -> Iterator[Callable[[Shift | None], Drawn]]:
    check_support(analysis, first := first_table(run.history))
    if not isinstance(run.model, IntegrationModel):
        return (draw.__call__ for draw in compatible_draws(run.history, analysis, first))
    if not analysis.is_plain:  # each table follows a law of its own, which one regression on the whole would lose
        unserved(analysis, "the run is of several tables")
    return (
        partial(_of_all_tables, run.model, draws) for draws in zip(*map(proper_draws, table_histories(run.history)))
    )


def _of_all_tables(model: IntegrationModel, draws: Sequence[Draw], shift: Shift | None) -> Drawn:
    return pd.concat([draw(own)[0] for draw, own in zip(draws, model.shift_of_each(shift))]), None


def pooled_at_shifts(
    run: ModelRun[Any], analysis: Analysis, shifts: Sequence[Shift], count: int | None, level: float, progress: Progress
) -> Iterator[pd.DataFrame]:
    """Every shift moves the same draws, and adds to the run's own. The first decides how many draws there are."""
    whole, names = analysis.whole, run.model.table.screened.names
    if whole[analysis.columns][analysis.rows].notna().all(axis=None):
        yield from [pooled(analysis, [analysis.fitted(whole)], level)] * len(shifts)
        return
    hidden = callable(progress) or not wants_progress(progress)
    with tqdm(desc="Draws", total=1000, leave=False, disable=hidden, delay=0 if progress else 1) as bar:

        def tell(finished: int, done: int, wanted: int) -> None:
            share = (finished + done / wanted) / len(shifts)
            bar.update(int(1000 * share) - bar.n)
            if callable(progress):
                progress(share)

        first = list[Fit]()
        for k, (shift, draws) in enumerate(zip(shifts, itertools.tee(_draws(run, analysis), len(shifts)))):
            drawn = (draw(added(run.history.shift, shift, names, len(whole))) for draw in draws)
            tables = ((run.data.with_extra(table), y) for table, y in drawn)
            fits = fits_to_draws(analysis, tables, count or (_DRAWS_TO_SHIFT if k else None), level, partial(tell, k))
            found = pooled(analysis, as_far_moved(first := first or fits, fits), level)
            if k == 0:
                check_close_calls(analysis, found)
            yield found


def pooled_analysis(
    run: ModelRun[Any], analysis: Analysis, count: int | None, level: float, progress: Progress
) -> pd.DataFrame:
    (found,) = pooled_at_shifts(run, analysis, [0.0], count, level, progress)
    return found
