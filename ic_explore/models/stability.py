"""Which findings last when the rows are resampled?"""

import math
from collections import Counter
from collections.abc import Callable, Hashable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from ic_explore._common.checks import CStepError, InputError
from ic_explore._common.compute import stream
from ic_explore.chain.run import Schedule
from ic_explore.data.limits import FEWEST_SAMPLES

SHARE_OF_ROWS = 0.8
Progress = bool | Callable[[float], None] | None  # a bar, or a function that is told the share that is done
Finder = Callable[[Any], Sequence[Hashable]]


def refitted_findings(run: Any, find: Finder, number: int) -> Sequence[Hashable] | None:
    """Those of a short chain on one subset of the rows, or None if that subset cannot be fitted."""
    data, rng = run.data, stream(run.schedule.seed, f"resample {number}")
    n = len(data.table)
    rows = np.sort(rng.choice(n, max(math.ceil(SHARE_OF_ROWS * n), min(n - 1, FEWEST_SAMPLES)), replace=False))
    subset = data._rows(rows)
    burn_in = min(run.burn_in, run._resample_plan[1])
    iterations = min(max(run.iteration, burn_in + 1), run._resample_plan[0])
    schedule = Schedule(iterations, burn_in, seed=int(rng.integers(2**31)))
    try:
        return find(type(run)(subset, run.options, schedule).advance(progress=False))
    except CStepError:
        raise
    except InputError:
        return None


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
