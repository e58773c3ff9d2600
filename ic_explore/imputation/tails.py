"""When draws may go beyond the observed values of a column that is not normal."""

from collections.abc import Hashable
from typing import Any

import numpy as np

from ic_explore._common.compute import Array
from ic_explore.chain.history import History
from ic_explore.data.columns import numeric_column
from ic_explore.data.kinds import COUNT, ORDERED, SKEWED
from ic_explore.imputation.analysis import Analysis
from ic_explore.imputation.fills import chain_fill

_FEWEST_FOR_A_TAIL = 7  # different values


def sides_of_missing(history: History[Any]) -> dict[Hashable, int]:
    """1 for the variables whose imputed values lie above the observed ones beyond chance, and -1 for those below."""
    table, means = history.model.table, chain_fill(history)
    own = np.split(means, table.holes.starts[1:-1])
    seen = len(table.holes.values) - np.diff(table.holes.starts)
    return {
        name: int(np.sign(cells.mean()))
        for name, cells, size in zip(table.screened.names, own, seen)
        if len(cells) > 2 and abs(cells.mean()) > 2 * cells.std() * np.sqrt(1 / len(cells) + 1 / size)
    }


def open_end(seen: Array, side: int) -> float | None:
    """The farthest that a value could be on that side; None if the observed ones pile up there, as at a scale's end."""
    values, times = np.unique(seen, return_counts=True)
    if len(values) < _FEWEST_FOR_A_TAIL or times[-1 if side > 0 else 0] > max(2, 0.01 * times.sum()):
        return None
    if side < 0:
        return 0.0 if values[0] > 0 else -np.inf if values[0] < 0 else None
    return next((top for top in (1, 100) if top / 2 < values[-1] <= top), np.inf)  # shares, percents


def open_tails(analysis: Analysis, suspects: set[Hashable]) -> dict[Hashable, float]:
    """The largest possible value of each of the `suspects` that is a covariate and thins out towards its top.

    Where the high values are the ones that go missing, the response may call for more than any that was seen.
    Elsewhere a tail beyond the data would only add far points, each of which can overturn a fit.
    """
    terms, kinds, ceilings = analysis.terms, analysis.data.kinds, {}
    factors = terms.design.factor_infos.values()
    levelled = {name for factor in factors if factor.type == "categorical" for name in factor.factor.columns}
    for name in (name for name in terms.columns if name not in (*terms.levels, *levelled)):
        if name not in suspects or kinds.get(name) not in (SKEWED, COUNT, ORDERED):
            continue
        seen = numeric_column(analysis.whole[name].dropna())[0]
        counts_up = seen.min() == 0 and not (seen % 1).any()
        if (kinds[name] != ORDERED or counts_up) and (end := open_end(seen, 1)) is not None:
            ceilings[name] = end
    return ceilings
