"""What the observed cells of a row imply for its missing ones, by the rules about pairs and dummies."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from ic_explore._common.compute import Array
from ic_explore.data.columns import numeric_column, rounding_step, unique_names
from ic_explore.data.monotone import curve_source
from ic_explore.data.rules import BANDS, CURVE, DUMMIES, ORDER, RECODING, Rule

Bounds = dict[int, tuple[Array, Array]]  # by column number, each row's least and greatest possible value


def _numbers(table: pd.DataFrame, j: int) -> Array:
    values = numeric_column(table.iloc[:, j])[0][:, 0]
    return np.where(np.isfinite(values), values, np.nan)


def _numbered(table: pd.DataFrame, rules: Sequence[Rule], *forms: str) -> list[tuple[Rule, int, list[int]]]:
    wanted = [rule for rule in rules if rule.on and rule.form in forms]
    place = {name: j for j, name in enumerate(unique_names(table.columns))} if wanted else {}
    return [(rule, place[rule.column], [place[part] for part in rule.parts]) for rule in wanted]


def implied_bounds(given: pd.DataFrame, rules: Sequence[Rule], like: pd.DataFrame | None = None) -> Bounds:
    """Of the missing cells. New rows name the table that they are `like`, which says how a column is rounded."""
    bounds: Bounds = {}
    like = given if like is None else like

    def known(j: int) -> tuple[Array, Array]:
        values = _numbers(given, j)
        low, high = bounds.get(j, (np.full(len(values), -np.inf), np.full(len(values), np.inf)))
        return np.where(np.isnan(values), low, values), np.where(np.isnan(values), high, values)

    def narrow(j: int, low: Array | float, high: Array | float) -> None:
        before, lacking = known(j), np.isnan(_numbers(given, j))
        low, high = np.fmax(before[0], low), np.fmin(before[1], high)
        low, high = (np.where(low <= high, new, old) for new, old in zip((low, high), before))
        bounds[j] = np.where(lacking, low, -np.inf), np.where(lacking, high, np.inf)

    for rule, j, parts in _numbered(given, rules, CURVE, BANDS, DUMMIES, ORDER):
        step = rounding_step(source := _numbers(like, parts[0]))
        if rule.form == CURVE:
            ends = np.sort([curve_source(rule.weights, rule.constant, end) for end in known(j)], axis=0)
            ends = np.where(np.isfinite(known(j)).all(axis=0) & np.isfinite(ends), ends, np.nan)
            # The source's own rounding is taken only if it still gives the column's value.
            tidy = ((ends / step).round() * step).round(12) if step else ends
            fits = np.abs(rule.value(tidy[..., None]) - _numbers(given, j)) <= rule.step / 2 + 1e-9
            narrow(parts[0], *np.where(fits | (step == 1), tidy, ends))
        elif rule.form == BANDS:
            band = pd.Index(rule.weights[1], dtype=object).get_indexer(given.iloc[:, j].astype(object))
            cuts, step = np.array(rule.weights[0]), step or 1e-9 * np.nanmax(np.abs(source))
            first = (np.ceil(cuts / step - 1e-6) * step).round(12)
            first = np.where(first < cuts, first + step, first).round(12)
            narrow(parts[0], np.r_[np.nan, first, np.nan][band], np.r_[first - step, np.nan, np.nan].round(12)[band])
        elif rule.form == ORDER:
            narrow(j, np.nan, (known(parts[0])[1] - rule.constant).round(12))
            narrow(parts[0], (known(j)[0] + rule.constant).round(12), np.nan)
        else:
            zero = np.where(np.any([_numbers(given, k) == 1 for k in parts], axis=0), 0, np.nan)
            for k in parts:
                narrow(k, zero, zero)
    return {j: own for j, own in bounds.items() if np.isfinite(own).any()}


def with_values_set(table: pd.DataFrame, j: int, rows: Array, values: Array) -> None:
    """In place, and in the column's own type where that can hold them."""
    if not rows.any():
        return
    column = table.iloc[:, j]
    cells = pd.Series(np.where(rows, values.astype(object), column.to_numpy(object)))
    if isinstance(column.dtype, pd.CategoricalDtype):
        absent = [level for level in cells.dropna().unique() if level not in column.dtype.categories]
        cells = cells.astype(column.cat.add_categories(absent).dtype)
    elif pd.api.types.infer_dtype(column) == "boolean" and cells.notna().all():
        cells = cells.astype(bool)
    elif column.dtype.kind in "iu" and not (cells.astype(float) % 1).any():
        cells = cells.astype(column.dtype)
    table.isetitem(j, cells.infer_objects().array)


def within_bounds(
    completed: pd.DataFrame, given: pd.DataFrame, rules: Sequence[Rule], like: pd.DataFrame | None
) -> pd.DataFrame:
    """With each imputed value moved as little as the rules about pairs and dummies demand."""
    completed, bounds = completed.copy(), implied_bounds(given, rules, like)
    like = given if like is None else like

    def move(j: int, wanted: Array) -> None:
        wanted, now = wanted.clip(*bounds.get(j, (-np.inf, np.inf))), _numbers(completed, j)
        with_values_set(completed, j, np.isnan(_numbers(given, j)) & ~np.isnan(wanted) & (wanted != now), wanted)

    for j in bounds:
        move(j, _numbers(completed, j))
    for rule, _, (k,) in _numbered(given, rules, CURVE):  # a logarithm needs a positive number
        x, seen = _numbers(completed, k), _numbers(like, k)
        move(k, np.where(np.isfinite(rule.value(x[:, None])), x, x.clip(np.nanmin(seen), np.nanmax(seen))))
    for rule, j, (k,) in (orders := _numbered(given, rules, ORDER)) * min(len(orders), 4):
        move(j, np.minimum(_numbers(completed, j), (_numbers(completed, k) - rule.constant).round(12)))
        move(k, np.maximum(_numbers(completed, k), (_numbers(completed, j) + rule.constant).round(12)))
    for _, _, parts in _numbered(given, rules, DUMMIES):
        ones = np.column_stack([_numbers(completed, k) for k in parts])
        for k, own in zip(parts, np.where(np.nancumsum(ones, axis=1) > 1, 0, ones).T):
            move(k, own)
    for rule, j, (k,) in _numbered(given, rules, RECODING):
        labels, values = rule.weights
        observed = completed.iloc[:, j].astype(object).where(given.iloc[:, j].notna().to_numpy())
        usual = observed.map(dict(zip(values[::-1], labels[::-1])))
        wrong = completed.iloc[:, k].astype(object).map(dict(zip(labels, values))) != observed
        with_values_set(
            completed, k, (wrong & usual.notna()).to_numpy() & given.iloc[:, k].isna().to_numpy(), usual.to_numpy()
        )
    return completed


def with_functions_computed(completed: pd.DataFrame, given: pd.DataFrame, rules: Sequence[Rule]) -> pd.DataFrame:
    completed = completed.copy()
    for rule, j, (k,) in reversed(_numbered(given, rules, CURVE, BANDS, RECODING)):
        source = _numbers(completed, k)
        if rule.form == RECODING:
            values = completed.iloc[:, k].astype(object).map(dict(zip(*rule.weights))).to_numpy()
        elif rule.form == BANDS:
            values = np.array(rule.weights[1], object)[np.searchsorted(rule.weights[0], source, "right")]
            values[np.isnan(source)] = np.nan
        else:
            values = rule.value(source[:, None])
            values = ((values / rule.step).round() * rule.step).round(12) if rule.step else values
        with_values_set(completed, j, given.iloc[:, j].isna().to_numpy() & pd.notna(values), values)
    return completed
