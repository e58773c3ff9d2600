"""Where values vanish, in a table whose columns are one instrument's measurements on one scale.

A column with few values cannot tell how low its missing ones are. It borrows from all the columns: their levels,
their spread, and the curve of the chance that a value of a given size goes undetected.
"""

import numpy as np
import scipy

from ic_explore._common.compute import Array
from ic_explore.data.abundance import scarce_where_low

SHARES = (np.arange(40) + 0.5) / 40  # at which a missing value's quantiles are given
_MOST_FITTED, _GRID = 400, 241
_RAW_INTENSITIES = 1000  # the ratio of the largest value to the smallest, beyond which logarithms are taken
_SWITCHED_OFF = 0.05  # the prior chance that a column's missing values have a level of their own, as in one group
_PRIOR_ROWS = 4  # that the typical variance counts for, in a column's own


def vanished_quantiles(values: Array, wanted: Array) -> Array | None:
    """A row of quantiles for the missing values of each `wanted` column. None if low columns lack no more than high."""
    if not scarce_where_low(values):
        return None
    logged = np.nanmin(values) > 0 and np.nanmax(values) > _RAW_INTENSITIES * np.nanmin(values)
    x = np.log(values) if logged else values
    seen, means = np.isfinite(x).sum(axis=0), np.nanmean(x, axis=0)
    lost, squares = len(x) - seen, np.nansum((x - means) ** 2, axis=0)
    typical = max(np.median((squares / (seen - 1).clip(min=1))[seen >= np.median(seen)]), 1e-6 * means.var())
    variances = ((squares + _PRIOR_ROWS * typical) / (seen - 1 + _PRIOR_ROWS))[:, None]
    grid = np.linspace(np.nanmin(x) - 4 * means.std(), means.max() + means.std(), _GRID)
    blur = (grid[1] - grid[0]) ** 2 / 4  # so that no peak falls between the grid's points

    def bell(centre: Array | float, variance: Array | float) -> Array:
        return scipy.special.softmax(-((grid - centre) ** 2) / 2 / (variance + blur), axis=-1)

    by_own_values = bell(means[:, None], variances / seen[:, None]) * bell(means.mean(), means.var())
    other_level = bell(means.mean(), 4 * means.var())

    def missing(curve: Array, variance: Array | float) -> Array:
        """The chance at each level. A few values are lost whatever their size."""
        anyway = scipy.special.expit(curve[2])
        return anyway + (1 - anyway) * scipy.special.ndtr((curve[0] - grid) / np.sqrt(np.exp(2 * curve[1]) + variance))

    def weights(curve: Array, columns: Array) -> tuple[Array, Array]:
        """The probability of the missing values at each level, as the column's own level and as another."""
        all_lost = missing(curve, variances[columns]) ** lost[columns, None]
        own = by_own_values[columns] * (1 - _SWITCHED_OFF)
        return own * all_lost, own.sum(axis=1, keepdims=True) * _SWITCHED_OFF * other_level * all_lost

    some = np.arange(0, x.shape[1], -(-x.shape[1] // _MOST_FITTED))
    counts = np.histogram(x[:, some][np.isfinite(x[:, some])], np.r_[-np.inf, (grid[1:] + grid[:-1]) / 2, np.inf])[0]

    def misfit(curve: Array) -> float:
        of_lost = np.log(sum(weights(curve, some)).sum(axis=1) + 1e-300).sum()  # type: ignore[union-attr]
        return -of_lost - counts @ np.log(1 - missing(curve, 0.0) + 1e-300)

    start = np.array([np.nanquantile(x, 0.02), np.log(means.std() / 3), -4.0])
    simplex = start + np.vstack([np.zeros(3), np.diag([means.std() / 2, 0.7, 1.0])])
    options = {"initial_simplex": simplex, "xatol": 0.05, "fatol": 0.05, "maxfev": 150}
    curve, found = scipy.optimize.minimize(misfit, start, method="Nelder-Mead", options=options).x, []
    for j, levels in zip(wanted, np.add(*weights(curve, wanted))):
        levels = levels / missing(curve, variances[j]).clip(min=1e-300)
        density = levels @ bell(grid[:, None], variances[j]) * missing(curve, 0.0) + 1e-300
        found.append(np.interp(SHARES, (density.cumsum() - density / 2) / density.sum(), grid))
    return (np.exp if logged else np.asarray)(np.reshape(found, (len(wanted), len(SHARES))))
