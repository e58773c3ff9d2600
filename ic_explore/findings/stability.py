"""Which findings last when the rows are resampled?"""

import math
from collections import Counter
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from ic_explore._common.checks import FEWEST_SAMPLES, InputError
from ic_explore._common.compute import Array, stream
from ic_explore.chain.history import History, Schedule

SHARE_OF_ROWS = 0.8
_MOST_ITERATIONS, _MOST_BURN_IN = 25, 10


def units_of(history: History[Any]) -> Array:
    """A number for each row of the data, which replicates share."""
    unit = np.arange(len(history.data.table))
    if (design := history.model.table.design) is not None and design.has_replicates:
        unit[history.model.table.screened.rows] = len(unit) + design.unit
    return np.unique(unit, return_inverse=True)[1]


def subset_plan(history: History[Any], burn_in: int, number: int) -> tuple[Array, Schedule]:
    """The rows of one subset, and a short chain to run on them."""
    unit, rng = units_of(history), stream(history.seed, f"resample {number}")
    n = unit.max() + 1
    chosen = rng.choice(n, max(math.ceil(SHARE_OF_ROWS * n), min(n - 1, FEWEST_SAMPLES)), replace=False)
    rows = np.flatnonzero(np.isin(unit, chosen))
    burn_in = min(burn_in, _MOST_BURN_IN)
    iterations = min(max(history.chains[0].iteration, burn_in + 1), _MOST_ITERATIONS)
    return rows, Schedule(iterations, burn_in, seed=int(rng.integers(2**31)))


def stability_table(reported: Sequence[Hashable], resampled: Sequence[Sequence[Hashable] | None]) -> pd.DataFrame:
    fitted = [found for found in resampled if found is not None]
    if 2 * len(fitted) < len(resampled):
        raise InputError("Most subsets of the rows are too small or too empty to fit, so stability cannot be judged.")
    times = Counter(dict.fromkeys(reported, 0))
    times.update(finding for found in fitted for finding in found)
    names = pd.Index(list(times), dtype=object, tupleize_cols=False)
    table = pd.DataFrame({"share": np.array(list(times.values()), float) / len(fitted)}, index=names)
    return table.assign(reported=np.arange(len(table)) < len(reported)).sort_values(
        "share", ascending=False, kind="stable"
    )


def rank_correlation(reported: pd.Series, resampled: Sequence[pd.Series]) -> float:
    """The median of Spearman's. A subset that ranks nothing counts as 0, and NaN means that nothing was ranked."""
    if reported.nunique() < 2:
        return math.nan
    aligned = (own.reindex(reported.index, fill_value=0.0) for own in resampled)
    return float(np.median([reported.rank().corr(own.rank()) if own.nunique() > 1 else 0.0 for own in aligned]))
