"""Whether a suspected sum, constant total or product holds among the columns, to within rounding."""

from dataclasses import replace

import numpy as np

from ic_explore._common.compute import Array
from ic_explore.data.columns import rounding_step, standardise_observed
from ic_explore.data.copies import find_copies
from ic_explore.data.rules import Product, Rule, Sum, Whole

FEWEST_ROWS, FEWEST_FOR_A_WHOLE = 12, 5
_SLIPS = 0.02  # the share of rows in which a typing error may break a product or a constant sum


def checked_sum(values: Array, j: int, parts: Array, signs: Array) -> Rule | None:
    """The rule that column j is the signed sum of the parts, if that holds in every row that has them all."""
    if len(parts) < 2:
        return None
    both = np.column_stack([values[:, j], values[:, parts] @ signs])
    total, summed = both[~np.isnan(both).any(axis=1)].T
    if len(total) < FEWEST_ROWS or not np.ptp(total) or not np.ptp(summed):
        return None
    if len(parts) == 2 and find_copies(standardise_observed(values[:, parts])[0]):  # as an age and a year of birth
        return None
    for weight in (1, 1 / len(parts)):
        if (off := total - weight * summed).std() > 0.7 * total.std():
            continue
        step, constant = (
            rounding_step(total),
            float(np.median(off)) if (signs < 0).any() else 0.0,
        )  # reversed items add one
        # The total may have been rounded, and so may the parts after it was computed.
        rounded_parts = weight * np.sqrt(len(parts)) * (part_step := rounding_step(values[:, parts])) * (part_step < 1)
        slack = step / 2 * (weight < 1 or part_step < step) + rounded_parts + 1e-7 * np.abs(total).max()
        telling = off.std() <= 0.1 * total.std() or (len(total) >= 30 and rounded_parts < step and not constant)
        if np.abs(off - constant).max() <= slack and telling:
            rounded = np.ptp(off) > 1e-6 * np.abs(total).max()
            return Sum(j, tuple(parts.tolist()), tuple((weight * signs).tolist()), constant, step * rounded)
    return None


def checked_whole(values: Array, parts: Array) -> tuple[Whole, float] | None:
    """The rule, and how far the sums stray from it."""
    shares = values[:, parts][~np.isnan(values[:, parts]).any(axis=1)]
    if len(parts) < 3 or len(shares) < FEWEST_FOR_A_WHOLE:
        return None
    sums, spread = shares.sum(axis=1), np.sqrt(shares.var(axis=0).sum())
    slack = rounding_step(shares) * np.sqrt(len(parts)) + 2e-4 * np.abs(shares).sum(axis=1).mean()
    kept = sums[np.abs(sums - np.median(sums)) <= slack]
    if len(kept) < (1 - _SLIPS) * len(sums) or kept.std() >= (0.1 if len(kept) >= FEWEST_ROWS else 0.02) * spread:
        return None
    near = 4 * kept.std() / np.sqrt(len(kept)) + 1e-9 * spread
    constant = next(
        (c for digits in range(-9, 12) if abs((c := round(kept.mean(), digits)) - kept.mean()) <= near), kept.mean()
    )
    strays = float(kept.std()) * (kept.std() > 1e-9 * spread)
    return Whole(int(parts[0]), tuple(parts.tolist()), float(constant) + 0.0), strays


def checked_product(values: Array, logs: Array, j: int, chosen: Array) -> Rule | None:
    rows = ~np.isnan(logs[:, [j, *chosen]]).any(axis=1)
    if not len(chosen) or rows.sum() < FEWEST_ROWS + 2 * len(chosen):
        return None
    x, y = logs[rows][:, chosen], logs[rows, j]
    x, y, trusted = x - x.mean(axis=0), y - y.mean(), np.ones(len(y), bool)
    for _ in range(3):  # rounding blurs the logarithms of values near 0, and so does a slip
        powers = np.linalg.lstsq(np.c_[x, np.ones(len(x))][trusted], y[trusted])[0]
        off = np.abs(y - x @ powers[:-1] - powers[-1])
        if np.median(off) > 0.1 * y.std() or not y.std():
            return None
        trusted = off <= np.quantile(off, 0.8)
    parts, powers = chosen[used := np.abs(powers[:-1]) > 0.15], powers[:-1][used]
    both = values[:, [j, *parts]][~np.isnan(values[:, [j, *parts]]).any(axis=1)]
    if not len(parts) or min(len(np.unique(column)) for column in both.T) <= 2 or len(np.unique(both[:, 0])) < 8:
        return None
    steps = np.array([rounding_step(column) for column in both.T])
    for weights in ((2 * powers).round() / 2, (3 * powers).round() / 3, *[powers.round(3)] * (len(parts) > 1)):
        if not weights.all() or weights.tolist() == [1]:  # that is a copy
            continue
        rule = Product(j, tuple(parts.tolist()), tuple(weights.tolist()), 1.0, steps[0])
        with np.errstate(all="ignore"):
            bare = rule.value(both[:, 1:])
            fitted = np.nanmedian(np.where(np.isfinite(bare) & (bare != 0), both[:, 0] / bare, np.nan))
            blur = np.nan_to_num(np.abs(weights) * steps[1:] / 2 / np.abs(both[:, 1:])).sum(axis=1) + 1e-4
            for constant in (float(f"{fitted:.{digits}g}") for digits in (1, 2, 3, 4, 8)):
                off, size = np.abs(both[:, 0] - constant * bare), np.abs(constant * bare)
                holds = np.mean(off <= steps[0] / 2 + 1.1 * size * blur) >= 1 - _SLIPS
                best = np.nanmedian(np.abs(both[:, 0] - fitted * bare)) + 1e-9 * np.nanmedian(size)
                if holds and np.nanmedian(off) <= min(max(1.2 * best, steps[0] / 2), 0.08 * both[:, 0].std()):
                    return replace(rule, constant=constant)
    return None
