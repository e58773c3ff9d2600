"""What the observed cells of a row imply for its missing ones, by the rules about pairs and dummies."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from ic_explore._common.compute import Array
from ic_explore.data.columns import numeric_column, rounding_step, unique_names
from ic_explore.data.monotone import curve_rises, curve_source, curve_value
from ic_explore.data.rules import BANDS, CURVE, DUMMIES, ORDER, RECODING, SUM, Rule, as_zero_or_one

Bounds = dict[int, tuple[Array, Array]]  # by column number, each row's least and greatest possible value


def _numbers(table: pd.DataFrame, j: int) -> Array:
    values = numeric_column(table.iloc[:, j])[0][:, 0]
    return np.where(np.isfinite(values), values, np.nan)


def _numbered(table: pd.DataFrame, rules: Sequence[Rule], *forms: str) -> list[tuple[Rule, int, list[int]]]:
    wanted = [rule for rule in rules if rule.on and rule.form in forms]
    place = {name: j for j, name in enumerate(unique_names(table.columns))} if wanted else {}
    return [(rule, place[rule.column], [place[part] for part in rule.parts]) for rule in wanted]


def worded_dummies(table: pd.DataFrame, rules: Sequence[Rule]) -> dict[int, tuple[Any, ...]]:
    """By column number, the words that stand for 0 and 1."""
    worded = _numbered(table, [rule for rule in rules if rule.words], SUM, DUMMIES)
    return {k: rule.words for rule, j, parts in worded for k in (j, *parts)}


def with_dummies_as_numbers(table: pd.DataFrame, rules: Sequence[Rule]) -> pd.DataFrame:
    for j, words in worded_dummies(table, rules).items():
        (table := table.copy(deep=False)).isetitem(j, as_zero_or_one(table.iloc[:, j], words))
    return table


def _allowed_bands(
    given: pd.DataFrame, rules: Sequence[Rule], like: pd.DataFrame
) -> Iterator[tuple[int, Array, Array, Array]]:
    """For each column that was cut: the ends of the bands that all its cuts make, and which each row may be in."""
    numbered = _numbered(given, rules, BANDS)
    for k in dict.fromkeys(parts[0] for _, _, parts in numbered):
        own = [(rule, given.iloc[:, j]) for rule, j, parts in numbered if parts[0] == k]
        cuts, source = np.unique(np.concatenate([rule.weights[0] for rule, _ in own])), _numbers(like, k)
        step = rounding_step(source) or 1e-9 * np.nanmax(np.abs(source))
        first = (np.ceil(cuts / step - 1e-6) * step).round(12)
        first = np.where(first < cuts, first + step, first).round(12)
        low, high = np.r_[-np.inf, first], np.r_[first - step, np.inf].round(12)
        bands = (np.searchsorted(rule.weights[0], np.r_[-np.inf, cuts], "right") for rule, _ in own)
        agree = [_agrees(column, np.array(rule.weights[1], object)[band]) for (rule, column), band in zip(own, bands)]
        yield k, low, high, np.all(agree, axis=0) & (low <= high)


def _agrees(column: pd.Series, values: Array) -> Array:
    """Rows by values. A cell that is missing, or that holds none of them, rules out none."""
    codes, levels = pd.factorize(values)
    own = pd.Index(levels, dtype=object).get_indexer(column.astype(object))[:, None]
    return (own == codes) | (own < 0)


def implied_bounds(
    given: pd.DataFrame, rules: Sequence[Rule], like: pd.DataFrame | None = None, limits: Bounds | None = None
) -> Bounds:
    """Of the missing cells. New rows name the table that they are `like`, which says how a column is rounded."""
    bounds: Bounds = {j: limits[j] for _, j, _ in _numbered(given, rules, CURVE) if limits and j in limits}
    like, given = given if like is None else like, with_dummies_as_numbers(given, rules)

    def known(j: int) -> tuple[Array, Array]:
        values = _numbers(given, j)
        low, high = bounds.get(j, (np.full(len(values), -np.inf), np.full(len(values), np.inf)))
        return np.where(np.isnan(values), low, values), np.where(np.isnan(values), high, values)

    def narrow(j: int, low: Array | float, high: Array | float) -> None:
        before, lacking = known(j), np.isnan(_numbers(given, j))
        low, high = np.fmax(before[0], low), np.fmin(before[1], high)
        low, high = (np.where(low <= high, new, old) for new, old in zip((low, high), before))
        bounds[j] = np.where(lacking, low, -np.inf), np.where(lacking, high, np.inf)

    for k, low, high, allowed in _allowed_bands(given, rules, like):
        narrow(k, np.where(allowed, low, np.inf).min(axis=1), np.where(allowed, high, -np.inf).max(axis=1))
    for rule, j, parts in _numbered(given, rules, CURVE, DUMMIES, ORDER):
        if rule.form == CURVE:
            step = rounding_step(_numbers(like, parts[0]))
            ends = curve_source(rule.weights, rule.constant, np.where(np.isinf(known(j)), np.nan, known(j)))
            ends = np.where(np.isfinite(ends), ends, np.nan)[:: 1 if curve_rises(rule.weights) else -1]
            # The source's own rounding is taken only if it still gives the column's value.
            tidy = ((ends / step).round() * step).round(12) if step else ends
            fits = np.abs(rule.value(tidy[..., None]) - _numbers(given, j)) <= rule.step / 2 + 1e-9
            narrow(parts[0], *np.where(fits | (step == 1), tidy, ends))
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
    completed: pd.DataFrame, given: pd.DataFrame, rules: Sequence[Rule], like: pd.DataFrame | None, limits: Bounds
) -> pd.DataFrame:
    """With each imputed value moved as little as the rules about pairs and dummies demand."""
    completed, bounds = completed.copy(), implied_bounds(given, rules, like, limits)
    like = given if like is None else like

    def move(j: int, wanted: Array) -> None:
        wanted, now = wanted.clip(*bounds.get(j, (-np.inf, np.inf))), _numbers(completed, j)
        with_values_set(completed, j, np.isnan(_numbers(given, j)) & ~np.isnan(wanted) & (wanted != now), wanted)

    for j in bounds:
        move(j, _numbers(completed, j))
    for k, low, high, allowed in _allowed_bands(given, rules, like):  # a band in the middle may be ruled out
        x = _numbers(completed, k)[:, None]
        nearest = np.where(allowed, np.abs(x.clip(low, high) - x), np.inf).argmin(axis=1)
        move(
            k, np.where(allowed.any(axis=1) & ~allowed.all(axis=1), x[:, 0].clip(low[nearest], high[nearest]), x[:, 0])
        )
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
    for k, labels, allowed in allowed_labels(given, rules):
        fits = (allowed & _agrees(completed.iloc[:, k], labels)).any(axis=1) | ~allowed.any(axis=1)
        with_values_set(completed, k, ~fits & given.iloc[:, k].isna().to_numpy(), labels[allowed.argmax(axis=1)])
    return completed


def allowed_labels(given: pd.DataFrame, rules: Sequence[Rule]) -> Iterator[tuple[int, Array, Array]]:
    """For each column that was recoded: its labels, commonest first, and which of them each row may have."""
    numbered = _numbered(given, rules, RECODING)
    for k in dict.fromkeys(parts[0] for _, _, parts in numbered):
        own = [(dict(zip(*rule.weights)), given.iloc[:, j]) for rule, j, parts in numbered if parts[0] == k]
        labels = [label for label in own[0][0] if all(label in recoded for recoded, _ in own)]
        agree = [_agrees(column, np.array([recoded[label] for label in labels], object)) for recoded, column in own]
        for rule, j, _ in (own for own in _numbered(given, rules, BANDS) if own[2] == [k]):
            bands = np.searchsorted(rule.weights[0], np.array(labels, float), "right")
            agree.append(_agrees(given.iloc[:, j], np.array(rule.weights[1], object)[bands]))
        yield k, np.array(labels, object), np.all(agree, axis=0)


def with_functions_computed(
    completed: pd.DataFrame, given: pd.DataFrame, rules: Sequence[Rule], limits: Bounds
) -> pd.DataFrame:
    completed = completed.copy()
    for rule, j, (k,) in reversed(_numbered(given, rules, CURVE, BANDS, RECODING)):
        source = _numbers(completed, k)
        if rule.form == RECODING:
            values = completed.iloc[:, k].astype(object).map(dict(zip(*rule.weights))).to_numpy()
        elif rule.form == BANDS:
            values = np.array(rule.weights[1], object)[np.searchsorted(rule.weights[0], source, "right")]
            values[np.isnan(source)] = np.nan
        else:
            censored = np.isfinite(limits.get(j, [np.inf])).any(axis=0)
            values = curve_value(rule.weights, rule.constant, source, np.asarray(censored))
            values = ((values / rule.step).round() * rule.step).round(12) if rule.step else values
        with_values_set(completed, j, given.iloc[:, j].isna().to_numpy() & pd.notna(values), values)
    return completed
