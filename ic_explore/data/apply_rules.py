"""Making the imputed values of a completed table keep the rules among its columns."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial

import numpy as np
import pandas as pd

from ic_explore._common.compute import Array
from ic_explore.data.apply_sums import with_sums_kept
from ic_explore.data.censoring import bounds_of
from ic_explore.data.coding import strictly_within
from ic_explore.data.columns import numeric_values, rescaled, rounding_step, unique_names, with_values_set
from ic_explore.data.implied import (
    bounded,
    with_dummies_as_numbers,
    with_functions_computed,
    within_bounds,
    worded_dummies,
)
from ic_explore.data.rules import Arithmetic, Gate, Rule, active
from ic_explore.data.rules.constant import leaders
from ic_explore.data.rules.rows import Bounds
from ic_explore.data.table import Table, as_measured, constant_groups, rules_of, variables_of


def apply_rules(completed: pd.DataFrame, data: Table) -> pd.DataFrame:
    """The rules hold in the units that the user measured in."""
    if not (rules := [rule for rule in rules_of(data) if rule.on]):
        return completed
    given, measured = variables_of(data), variables_of(data, as_measured(data))
    place = {name: j for j, name in enumerate(unique_names(given.columns))}
    constants = {place[name]: group for name, group in constant_groups(data).items()}
    completed = _with_constants_kept(completed, given, constants)
    settled = given.copy() if constants else given  # no sum may move one row's copy of a constant
    for j in constants:
        settled.isetitem(j, completed.iloc[:, j].array)
    limits = bounds_of(data.facts.limits, given)
    bound = sorted({place[name] for rule in rules if rule.binds_values for name in rule.names})
    changed = (
        [] if data.facts.measured is None else [j for j in bound if not given.iloc[:, j].equals(measured.iloc[:, j])]
    )
    keep = partial(with_values_bound, rules=rules, limits={j: own for j, own in limits.items() if j not in changed})
    completed = _in_measured_units(keep, completed, settled, measured, changed).copy()
    completed = _within_limits(completed, given, {j: own for j, own in limits.items() if j in changed})
    gates = [(rule, place[rule.column], place[rule.parts[0]]) for rule in active(rules, Gate)]
    answered = {j: rule.is_answered(measured.iloc[:, j]) for rule, j, _ in gates}

    def closed(rule: Gate, g: int) -> Array:
        return completed.iloc[:, g].isin(given.iloc[:, g][rule.shuts(measured.iloc[:, g])].dropna()).to_numpy()

    # An answer shows that the question applied, so a missing value in the gate beside it cannot be a no.
    for rule, j, g in gates:
        gate, shut = completed.iloc[:, g].copy(), closed(rule, g)
        if (wrong := shut & answered[j]).any() and len(usual := gate[answered[j] & ~shut].mode()):
            completed.isetitem(g, gate.mask(wrong & given.iloc[:, g].isna().to_numpy(), usual.iloc[0]).array)
    for rule, j, g in gates:
        void = (closed(rule, g) | rule.shuts(measured.iloc[:, g])) & given.iloc[:, j].isna().to_numpy()
        completed.isetitem(j, rule.with_closed(completed.iloc[:, j], void, given.iloc[:, j], measured.iloc[:, j]).array)
    return completed


def _with_constants_kept(completed: pd.DataFrame, given: pd.DataFrame, groups: Mapping[int, Array]) -> pd.DataFrame:
    completed = completed.copy() if groups else completed
    for j, group in groups.items():
        observed = given.iloc[:, j].notna().to_numpy()
        shared = np.where(observed, np.arange(len(group)), leaders(observed, group))
        completed.isetitem(j, completed.iloc[shared, j].array)
    return completed


def _in_measured_units(
    keep: Callable[[pd.DataFrame, pd.DataFrame], pd.DataFrame],
    completed: pd.DataFrame,
    given: pd.DataFrame,
    measured: pd.DataFrame,
    columns: list[int],
) -> pd.DataFrame:
    """Apply `keep` with those columns' transforms undone."""
    if not columns:
        return keep(completed, given)
    fitted, own, values = (numeric_values(table.iloc[:, columns])[0] for table in (given, measured, completed))
    completed, given, holes = completed.copy(), given.copy(), ~np.isfinite(fitted)
    for k, j in enumerate(columns):
        whole = np.where(holes[:, k] | np.isnan(own[:, k]), rescaled(values[:, k], fitted[:, k], own[:, k]), own[:, k])
        completed.isetitem(j, whole)
        given.isetitem(j, np.where(holes[:, k], np.nan, whole))
    completed = keep(completed, given)
    for k, j in enumerate(columns):
        back = rescaled(completed.iloc[:, j].to_numpy(float), fitted[:, k], own[:, k], forwards=True)
        completed.isetitem(j, np.where(holes[:, k], back, fitted[:, k]))
    return completed


def with_values_bound(
    completed: pd.DataFrame,
    given: pd.DataFrame,
    rules: Sequence[Rule],
    limits: Bounds,
    like: pd.DataFrame | None = None,
) -> pd.DataFrame:
    """The rules within a row. New rows name the table that they are `like`, so that no row sways another."""
    numbers, known = (with_dummies_as_numbers(table, rules) for table in (completed, given))
    numbers = _with_numbers_bound(
        numbers, known, rules, limits, like if like is None else with_dummies_as_numbers(like, rules)
    )
    for j, words in worded_dummies(given, rules).items():
        ones = numbers.iloc[:, j].to_numpy(float) == 1
        (numbers := numbers.copy(deep=False)).isetitem(j, completed.iloc[:, j].array)
        with_values_set(numbers, j, given.iloc[:, j].isna().to_numpy(), np.where(ones, words[1], words[0]))
    return _within_limits(numbers, given if like is None else like, limits) if rules else numbers


def _within_limits(completed: pd.DataFrame, like: pd.DataFrame, limits: Bounds) -> pd.DataFrame:
    """A detection limit was measured and a rule only inferred, so the limit has the last word."""
    completed = completed.copy() if limits else completed
    for j, (low, high) in limits.items():
        values, known = (numeric_values(table.iloc[:, [j]])[0][:, 0] for table in (completed, like))
        outside = ((values <= low) & (low != 0)) | (values < low) | (values >= high)
        whole = rounding_step(known) >= 1 and bool(np.isinf(high).all())
        with_values_set(completed, j, outside, strictly_within(values, low, high, whole))
    return completed


def _with_numbers_bound(
    completed: pd.DataFrame, given: pd.DataFrame, rules: Sequence[Rule], limits: Bounds, like: pd.DataFrame | None
) -> pd.DataFrame:
    completed = with_sums_kept(completed, given, rules, like)
    if all(rule.is_arithmetic or not rule.binds_values for rule in rules if rule.on):
        return completed
    rows, settled = bounded(given, rules, limits, like), given.copy()
    moved = within_bounds(completed, rows, rules)
    for j in {rows.place[name] for rule in active(rules, Arithmetic) for name in rule.names}:
        before, after = (numeric_values(table.iloc[:, [j]])[0][:, 0] for table in (completed, moved))
        with_values_set(settled, j, before != after, after)  # a BMI that was moved into its band moves the weight
    return with_functions_computed(with_sums_kept(moved, settled, rules, like), rows, rules)
