"""Making imputed values keep the sums, products and constant totals among a table's columns."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from ic_explore._common.compute import Array
from ic_explore.data.columns import numeric_values, unique_names
from ic_explore.data.rules import Arithmetic, Product, Rule, active

_MOST_ROUNDS = 20


def with_sums_kept(
    completed: pd.DataFrame, given: pd.DataFrame, rules: Sequence[Rule], like: pd.DataFrame | None
) -> pd.DataFrame:
    if not (sums := active(rules, Arithmetic)):
        return completed
    place = {name: j for j, name in enumerate(unique_names(given.columns))}
    columns = sorted({place[name] for rule in sums for name in rule.names})
    observed, values = (numeric_values(table.iloc[:, columns])[0] for table in (given, completed))
    known, holes = observed if like is None else numeric_values(like.iloc[:, columns])[0], ~np.isfinite(observed)
    at = {name: columns.index(j) for name, j in place.items() if j in columns}
    numbered = [(rule, at[rule.column], np.array([at[part] for part in rule.parts])) for rule in sums]
    _settle(values, holes.copy(), known, numbered, like is None)
    completed = completed.copy()
    for k in np.flatnonzero(holes.any(axis=0)).tolist():
        completed.isetitem(columns[k], np.where(holes[:, k], values[:, k], observed[:, k]))
    return completed


def _settle(
    values: Array, holes: Array, known: Array, rules: list[tuple[Arithmetic, int, Array]], own_rows: bool
) -> None:
    """Make the values obey the sums, in place.

    A known total moves its missing parts; a missing one follows them. Rules that share parts take turns.
    """
    computed = [(rule, j, parts) for rule, j, parts in reversed(rules) if rule.computes]
    targets, given = ~holes, np.where(holes, np.nan, values) if own_rows else known
    for rule, j, parts in computed:
        targets[:, j] &= not rule.ignores_missing_parts(given[:, j], given[:, parts])
    absent, whole = holes.copy(), ~(np.nan_to_num(known) % 1).any(axis=0)
    # Two products of the same parts must meet before those are rounded, or each would undo the other's small steps.
    products = [(rule, j, parts) for rule, j, parts in rules if isinstance(rule, Product)]
    products.sort(key=lambda own: -own[0].step / np.nanstd(known[:, own[1]]))  # the most exact has the last word
    depth = dict[int, int]()  # a column that another rule has moved passes that on to its own parts
    for _, j, parts in reversed(computed):
        depth |= {k: max(depth.get(k, 0), depth.get(j, 0) + 1) for k in parts.tolist()}
    rules = [*(own for own in rules if not isinstance(own[0], Product)), *products]
    rules.sort(key=lambda own: (not own[0].computes, depth.get(own[1], 0)))
    for product, j, parts in products * (5 * _MOST_ROUNDS if len(products) > 1 else 0):
        rows = np.flatnonzero(targets[:, j] & holes[:, parts].any(axis=1))
        cells = np.ix_(rows, parts)
        values[cells] = product.shared_out(values[rows, j], values[cells], holes[cells], known[:, parts], False)
    values[:] = np.where(holes & whole, values.round(), values) if len(products) > 1 else values
    for _ in range(_MOST_ROUNDS):
        for rule, j, parts in computed:
            own = rule.value(values[:, parts])
            own = np.where(np.isfinite(own), own, np.nanmedian(known[:, j]))  # as after a division by 0
            values[:, j] = np.where(absent[:, j], rule.rounded(own), values[:, j])
            holes[:, j] &= holes[:, parts].any(axis=1)
        before = values.copy()
        for rule, j, parts in rules:
            moved = values[:, j] != before[:, j]  # by a total that it is a part of
            rows = np.flatnonzero(holes[:, parts].any(axis=1) & (targets[:, j] | moved | (not rule.computes)))
            wanted, cells = values[rows, j] if rule.computes else np.full(len(rows), rule.constant), np.ix_(rows, parts)
            values[cells] = rule.reaching(wanted, values[cells], holes[cells], known[:, parts])
        if np.allclose(before, values, 1e-10, 0, equal_nan=True):
            return
