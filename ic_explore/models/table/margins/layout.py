"""What each fitted column needs beyond a plain normal draw."""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from ic_explore._common.compute import Array
from ic_explore.data.kinds import CATEGORY, COLUMN_KINDS, NORMAL, have_levels
from ic_explore.data.margin import Margin
from ic_explore.data.screening import Screened
from ic_explore.models.table.margins.limits import with_room_for_limits

# Of a column that often vanishes, the quantiles that its draws keep within. Its observed values pull them upwards.
_VANISHED = (0.02, 0.75)


class Layout(NamedTuple):
    """Columns are numbered as in `Screened.values`, and values are standardised."""

    margins: dict[int, Margin]  # of the columns that have a latent one behind them
    categories: list[Array]  # the columns that code each
    bounds: dict[int, tuple[Array, Array]]  # every row's, in the columns with cells beyond a limit
    may_vanish: Array  # the columns that a dropout curve applies to
    implied: dict[int, tuple[Array, Array]]  # every row's bounds by a rule; unlike a limit, they are no measurement

    @property
    def is_plain(self) -> bool:
        return not (self.margins or self.categories or self.bounds or self.implied or len(self.may_vanish))


def layout_of(screened: Screened, rng: Generator | None = None) -> Layout:
    """The margin and the bounds of each column. With `rng`, the tails beyond a limit are drawn."""
    coding, kinds, owners = screened.coding, screened.kinds, screened.owners
    margins, bounds, holed = {}, {}, np.isnan(screened.values).any(axis=0)
    for j in np.flatnonzero((kinds != NORMAL) & (kinds != CATEGORY) | np.isin(owners, list(coding.bounds))).tolist():
        column, centre, scale = (
            screened.values[:, j],
            *(a[screened.columns[j]] for a in (screened.all_centres, screened.all_scales)),
        )
        sample = column[~np.isnan(column)]
        if owners[j] in coding.bounds and kinds[j] != CATEGORY:
            low, high = bounds[j] = tuple((side[screened.rows] - centre) / scale for side in coding.bounds[owners[j]])
            beyond = np.isnan(column) & (np.isfinite(low) | np.isfinite(high))
            if not COLUMN_KINDS[kinds[j]].has_levels and beyond.any():
                sample = with_room_for_limits(sample, low[beyond], high[beyond], -centre / scale, rng)
        if (margin := COLUMN_KINDS[kinds[j]].margin(sample, centre, scale, coding.dropout)) is not None:
            margins[j] = margin
    families, implied = screened.families, {}
    categories = [np.flatnonzero(families == family) for family in np.unique(families[kinds == CATEGORY])]
    for j in np.flatnonzero(np.isin(owners, list(coding.implied)) & (kinds != CATEGORY) & holed).tolist():
        low, high = ((end[screened.rows] - screened.centre[j]) / screened.scale[j] for end in coding.implied[owners[j]])
        implied[j] = low - 1e-9, high + 1e-9
    for j in np.flatnonzero(np.isin(screened.columns, list(screened.vanished))).tolist():
        ends = (np.quantile(screened.vanished[screened.columns[j]], _VANISHED) - screened.centre[j]) / screened.scale[j]
        implied.setdefault(j, (np.full(len(screened.rows), ends[0]), np.full(len(screened.rows), ends[1])))
    may_vanish = np.flatnonzero(coding.dropout & holed & ~have_levels(kinds))
    return Layout(margins, categories, bounds, may_vanish, implied)
