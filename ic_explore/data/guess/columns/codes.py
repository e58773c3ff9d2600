"""Numbers such as 99 that may stand for missing. Only the user can know, so they are pointed out and kept."""

import numpy as np
import pandas as pd

from ic_explore._common.checks import count, listing
from ic_explore._common.compute import Array
from ic_explore.data.columns import rounding_step
from ic_explore.data.reading_options import THEY_ARE_MISSING, Reading

_CODES = np.array(
    [7, 8, 9, 66, 77, 88, 97, 98, 99, 99.9, 777, 888, 997, 998, 999, 999.9, 7777, 8888, 9997, 9998, 9999, 99999, 999999]
)
_NEGATIVE_CODES = np.append(_CODES, [1, 2, 3])
_PLAIN_GAP = 0.45  # from 0 to the lowest values, over the way from there to the median


def warn_of_codes(numbers: pd.DataFrame, reading: Reading) -> None:
    values, where = numbers.to_numpy(), dict[float, list[int]]()
    lowest, highest = _by_column(np.fmin, values), _by_column(np.fmax, values)
    suspects = np.isin(highest, _CODES) | np.isin(-lowest, _NEGATIVE_CODES)
    for j in np.flatnonzero(suspects).tolist():
        for code in codes_in(values[:, j]):
            where.setdefault(code, []).append(j)
    for j in np.flatnonzero((lowest < 0) & (highest > 0) & ~np.isin(-lowest, _NEGATIVE_CODES)).tolist():
        if _is_the_only_negative(values[:, j], lowest[j]):
            where.setdefault(float(lowest[j]), []).append(j)
    gaps = {j: _gap_above_zero(values[:, j]) for j in np.flatnonzero(lowest == 0).tolist()}
    gaps = {j: gap for j, gap in gaps.items() if gap <= _PLAIN_GAP / 3 or not _follow_a_no(values[:, j] == 0, values)}
    if reading.zero_as_missing is None and max(gaps.values(), default=0) > _PLAIN_GAP:
        where[0.0] = [j for j, gap in gaps.items() if gap > _PLAIN_GAP / 3]  # the file is known to use that code
    for code, columns in ((code, columns) for code, columns in where.items() if columns):
        cells = count(int((values[:, columns] == code).sum()), "cell")
        names = numbers.columns[columns]
        answers: dict[str, dict[str, object]] = {
            f"{code:g} is missing there": {"missing": [f"{name}={code:g}" for name in names]}
        }
        answers |= {} if code else {"The zeros are values": {"zero_as_missing": False}}
        reading.doubted(
            f"{code:g} stands apart from the other values in {listing(names, 12)} ({cells}), and "
            f"looks like a code for missing. It is kept as a number until you say so, as with '{names[0]}={code:g}'",
            "missing",
            answers,
        )


def _by_column(extreme: np.ufunc, values: Array) -> Array:
    """NumPy reduces a narrow table row by row, so many rows are first laid side by side."""
    (n, p), side_by_side = values.shape, 256
    if values.flags.c_contiguous and p and (whole := n - n % side_by_side):
        values = np.r_[extreme.reduce(values[:whole].reshape(-1, side_by_side * p)).reshape(-1, p), values[whole:]]
    return extreme.reduce(values)


def _is_the_only_negative(column: Array, lowest: float) -> bool:
    """One negative value, repeated, far below readings that are otherwise never negative."""
    if (column[:200][column[:200] < 0] != lowest).any():  # which settles most columns at once
        return False
    rest = column[column > lowest]
    return bool(
        (column == lowest).sum() >= 2
        and len(rest) >= 10
        and rest.min() >= 0
        and rest.min() - lowest > 3 * rest.std()
        and len(np.unique(rest)) > 2
    )


def _follow_a_no(zeros: Array, values: Array) -> bool:
    """Whether a column of two values says which rows those are, as "smokes" does for the years smoked."""
    for other in values[:, :200].T:
        here, there = (np.unique(own[~np.isnan(own)]) for own in (other[zeros], other))
        if len(here) == 1 and len(there) == 2 and zeros[other == here[0]].mean() > 0.75:
            return True
    return False


def _gap_above_zero(column: Array) -> float:
    """No blood pressure is 0. A count, or an amount that is often nothing, has small values beside its zeros."""
    rest = column[column > 0]
    if (column == 0).sum() < 2 or len(rest) < 15 or len(np.unique(rest[:2000])) < 10:
        return 0.0
    low, middle = np.quantile(rest, [0.02, 0.5])
    return float(low / max(middle - low, 1e-300)) * (low > 2 * max(rounding_step(rest), np.diff(np.unique(rest)).min()))


def without_zeros(intensities: pd.DataFrame, reading: Reading) -> pd.DataFrame:
    """Unless the user has said what a 0 means."""
    if reading.zero_as_missing is not None or not (zeros := int((intensities == 0).to_numpy().sum())):
        return intensities
    reading.doubted(
        f"an intensity of 0 is taken to mean not measured, and is read as missing ({count(zeros, 'cell')})",
        "zero_as_missing",
        {THEY_ARE_MISSING: {"zero_as_missing": True}, "Keep the zeros": {"zero_as_missing": False}},
    )
    return intensities.mask(intensities == 0)


def codes_in(column: Array) -> list[float]:
    values, times = np.unique(column[np.isfinite(column)], return_counts=True)
    high, low = _top_codes(values, times, _CODES), _top_codes(-values[::-1], times[::-1], _NEGATIVE_CODES)
    if high:
        low = _top_codes(-values[: -len(high)][::-1], times[: -len(high)][::-1], _NEGATIVE_CODES)
    elif low:
        high = _top_codes(values[len(low) :], times[len(low) :], _CODES)
    return [*high, *(-code for code in low)]


def _top_codes(values: Array, times: Array, codes: Array) -> list[float]:
    """The longest run of codes at the top of these rising values that stands apart from the rest."""
    first = len(values)
    while first > 2 and values[first - 1] in codes:
        first -= 1
    cuts = (k for k in range(first, len(values)) if _stands_apart(values[k], times[k:].sum(), values[:k], times[:k]))
    return values[next(cuts, len(values)) :].tolist()


def _stands_apart(code: float, repeats: int, rest: Array, times: Array) -> bool:
    gap, width = code - rest[-1], rest[-1] - rest[0]
    if times.sum() < 10:
        return bool(code >= 99 and gap > 3 * width)
    of_other_sign = rest[-1] <= 0 and code >= 7 and gap >= 2
    past_a_scale = len(rest) <= 11 and (np.diff(rest) == 1).all() and gap >= 2 and times[-1] >= 3
    piled_up = repeats >= 3 and gap >= max(0.2 * width, 2) and gap > 2 * np.diff(rest[-4:]).max()
    return bool(gap >= max(width, 2) or of_other_sign or past_a_scale or piled_up)
