"""Making imputed values keep the sums, products and constant totals among a table's columns."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from ic_explore._common.compute import Array
from ic_explore.data.columns import numeric_values, unique_names
from ic_explore.data.rules import PRODUCT, SUM, WHOLE, Rule

_MOST_ROUNDS, _FEW_LEVELS = 20, 12


def with_sums_kept(
    completed: pd.DataFrame, given: pd.DataFrame, rules: Sequence[Rule], like: pd.DataFrame | None
) -> pd.DataFrame:
    if not (rules := [rule for rule in rules if rule.on and rule.is_arithmetic]):
        return completed
    place = {name: j for j, name in enumerate(unique_names(given.columns))}
    columns = sorted({place[name] for rule in rules for name in (rule.column, *rule.parts)})
    observed, values = (numeric_values(table.iloc[:, columns])[0] for table in (given, completed))
    known, holes = observed if like is None else numeric_values(like.iloc[:, columns])[0], ~np.isfinite(observed)
    at = {name: columns.index(j) for name, j in place.items() if j in columns}
    numbered = [(rule, at[rule.column], np.array([at[part] for part in rule.parts])) for rule in rules]
    _settle(values, holes.copy(), known, numbered, like is None)
    completed = completed.copy()
    for k in np.flatnonzero(holes.any(axis=0)).tolist():
        completed.isetitem(columns[k], np.where(holes[:, k], values[:, k], observed[:, k]))
    return completed


def _settle(values: Array, holes: Array, known: Array, rules: list[tuple[Rule, int, Array]], own_rows: bool) -> None:
    """In place. A known total moves its missing parts; a missing one follows them. Rules that share parts take
    turns."""
    computed = [(rule, j, parts) for rule, j, parts in reversed(rules) if rule.computes]
    targets = ~holes
    for rule, j, parts in computed:
        targets[:, j] &= not _adds_what_is_there(rule, np.where(holes, np.nan, values) if own_rows else known, j, parts)
    absent, whole = holes.copy(), ~(np.nan_to_num(known) % 1).any(axis=0)
    # Two products of the same parts must meet before those are rounded, or each would undo the other's small steps.
    products = [(rule, j, parts) for rule, j, parts in rules if rule.form == PRODUCT]
    products.sort(key=lambda own: -own[0].step / np.nanstd(known[:, own[1]]))  # the most exact has the last word
    depth = dict[int, int]()  # a column that another rule has moved passes that on to its own parts
    for _, j, parts in reversed(computed):
        depth |= {k: max(depth.get(k, 0), depth.get(j, 0) + 1) for k in parts.tolist()}
    rules = [own for own in rules if own[0].form != PRODUCT] + products
    rules.sort(key=lambda own: (own[0].form == WHOLE, depth.get(own[1], 0)))
    for rule, j, parts in products * (5 * _MOST_ROUNDS if len(products) > 1 else 0):
        rows = np.flatnonzero(targets[:, j] & holes[:, parts].any(axis=1))
        cells = np.ix_(rows, parts)
        values[cells] = _reaching_a_product(rule, values[rows, j], values[cells], holes[cells], known[:, parts], False)
    values[:] = np.where(holes & whole, values.round(), values) if len(products) > 1 else values
    for _ in range(_MOST_ROUNDS):
        for rule, j, parts in computed:
            own = rule.value(values[:, parts])
            own = np.where(np.isfinite(own), own, np.nanmedian(known[:, j]))  # as after a division by 0
            own = ((own / rule.step).round() * rule.step).round(12) if rule.step else own
            values[:, j], holes[:, j] = (
                np.where(absent[:, j], own, values[:, j]),
                holes[:, j] & holes[:, parts].any(axis=1),
            )
        before = values.copy()
        for rule, j, parts in rules:
            moved = values[:, j] != before[:, j]  # by a total that it is a part of
            rows = np.flatnonzero(holes[:, parts].any(axis=1) & (targets[:, j] | moved | (rule.form == WHOLE)))
            wanted, cells = (
                np.full(len(rows), rule.constant) if rule.form == WHOLE else values[rows, j],
                np.ix_(rows, parts),
            )
            values[cells] = _reaching(rule, wanted, values[cells], holes[cells], known[:, parts])
        if np.allclose(before, values, 1e-10, 0, equal_nan=True):
            return


def _adds_what_is_there(rule: Rule, given: Array, j: int, parts: Array) -> bool:
    """Many programs add up or average the parts that a row has, and then the total says nothing about its missing
    values."""
    lacking = np.isnan(given[:, parts])
    rows = lacking.any(axis=1) & ~lacking.all(axis=1) & ~np.isnan(given[:, j])
    if rule.form != SUM or rows.sum() < 3:
        return False
    there = given[rows][:, parts]
    guesses = (np.where(np.isnan(there), fill, there) for fill in (0, np.nanmean(there, axis=1, keepdims=True)))
    return any(np.allclose(rule.value(guess), given[rows, j], 1e-3, rule.step / 2 + 0.01) for guess in guesses)


def _reaching(rule: Rule, wanted: Array, parts: Array, holes: Array, known: Array) -> Array:
    """The rows of `parts`, with their missing values moved until the rule gives what is wanted."""
    weights, whole = np.array(rule.weights), ~(np.nan_to_num(known) % 1).any(axis=0)
    now = parts @ weights + (0 if rule.form == WHOLE else rule.constant) if rule.form != PRODUCT else rule.value(parts)
    holes = holes & (np.abs(wanted - now) > rule.step / 2 + 1e-10 * np.abs(wanted))[:, None]
    if rule.form == PRODUCT:
        return _reaching_a_product(rule, wanted, parts, holes, known, True)
    with np.errstate(all="ignore"):
        few = np.array([len(np.unique(column[~np.isnan(column)])) <= _FEW_LEVELS for column in known.T]) & whole
        least, moved, gap = np.nanmin(known, axis=0), parts.copy(), wanted - now
        low, high = (
            np.where(few, least, np.where(least >= 0, 0, -np.inf)),
            np.where(few, np.nanmax(known, axis=0), np.inf),
        )
        rounds = min(len(weights), _MOST_ROUNDS) + 1
        for done in range(2 * rounds):  # what a part cannot take goes to the others
            if done == rounds:  # the total is known, and the largest value so far was only a guess at the scale's end
                low, high = np.where(least >= 0, 0, -np.inf), np.full(len(least), np.inf)
            free = holes & np.where(gap[:, None] * weights > 0, moved < high, moved > low)
            # Amounts share a gap in proportion to their size, and other numbers to their variance.
            shares = (
                free
                * weights
                * (moved + 1e-3 * np.nanmean(known, axis=0) if (least >= 0).all() else np.nanvar(known, axis=0))
            )
            step = np.nan_to_num(gap[:, None] * shares / (shares @ weights)[:, None], posinf=0, neginf=0)
            step = np.where(free, (moved + step).clip(low, high) - moved, 0)
            moved, gap = moved + step, gap - step @ weights
    counted = (moved * np.sign(weights) * (holes & whole)).cumsum(axis=1)  # rounded together, so that the sum stays
    rounded = np.diff(np.floor(counted + 0.5), axis=1, prepend=0) * np.sign(weights)
    return np.where(holes, np.where(whole, rounded, moved.round(12)) + 0.0, parts)


@np.errstate(all="ignore")
def _reaching_a_product(rule: Rule, wanted: Array, parts: Array, holes: Array, known: Array, rounding: bool) -> Array:
    """The missing values share the gap on the log scale. Whole numbers are rounded in turn, and the others make up for
    it."""
    weights, sizes = np.array(rule.weights), np.abs(np.where(known == 0, np.nan, known))
    parts = np.where(holes & (parts == 0) & (wanted != 0)[:, None], np.nanmin(sizes, axis=0), parts)  # 0 cannot grow
    odd = holes & (weights % 2 == 1) & (np.nanmin(known, axis=0) < 0)
    parts = np.where(odd & (odd.cumsum(axis=1) == 1) & (wanted * rule.value(parts) < 0)[:, None], -parts, parts)
    # A product of 0 needs a factor that can be 0, and says nothing of the others.
    vanishing = (weights > 0) & (np.nanmin(known, axis=0) <= 0)
    free, variances = holes & (vanishing | (wanted != 0)[:, None]), np.nanvar(np.log(sizes), axis=0)
    for k in [*np.flatnonzero(rounding & ~(np.nan_to_num(known) % 1).any(axis=0)), None]:
        shares = free * weights * variances
        moved = parts * np.abs(wanted / rule.value(parts))[:, None] ** (shares / (shares @ weights)[:, None])
        parts = np.where(free & np.isfinite(moved), moved, parts)
        if k is not None:
            least = np.where(wanted != 0, np.sign(parts[:, k]), 0)
            parts[:, k], free[:, k] = np.where(parts[:, k].round() == 0, least, parts[:, k].round()), False
    return parts
