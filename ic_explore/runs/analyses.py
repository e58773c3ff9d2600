"""A pooled analysis of a run."""

from collections.abc import Iterable
from typing import Any

import pandas as pd
from tqdm.auto import tqdm

from ic_explore.findings.pooling import Drawn, check_support, compatible_draws, first_table, pooled, unserved
from ic_explore.imputation.analysis import Analysis
from ic_explore.models.graph.integration import IntegrationModel
from ic_explore.runs.resampling import Progress
from ic_explore.runs.run import ModelRun, wants_progress

_DRAWS_FROM_A_CHAIN = 30


def draws_from_its_chain(run: ModelRun[Any]) -> bool:
    """Shifted values, and each of several tables, follow laws that one regression on the whole would lose."""
    return run.history.shift is not None or isinstance(run.model, IntegrationModel)


def pooled_analysis(
    run: ModelRun[Any], analysis: Analysis, count: int | None, level: float, progress: Progress
) -> pd.DataFrame:
    history, whole = run.history, analysis.whole
    if whole[analysis.columns][analysis.rows].notna().all(axis=None):
        return pooled(analysis, [(whole, None)], 1, level, lambda done, wanted: None)
    check_support(analysis, first := first_table(history))
    draws: Iterable[Drawn] = compatible_draws(history, analysis, first)
    if draws_from_its_chain(run):
        if not analysis.is_plain:
            unserved(analysis, "the run is shifted, or of several tables")
        count = count or _DRAWS_FROM_A_CHAIN
        draws = ((run.data.with_extra(table), None) for table in run.draws(count))
    hidden = callable(progress) or not wants_progress(progress)
    with tqdm(desc="Draws", leave=False, disable=hidden, delay=0 if progress else 1) as bar:

        def tell(done: int, wanted: int) -> None:
            bar.total = wanted
            bar.update()
            if callable(progress):
                progress(done / wanted)

        return pooled(analysis, draws, count, level, tell)
