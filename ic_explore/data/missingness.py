"""What is missing together, and what goes with being missing."""

import warnings
from collections.abc import Hashable, Iterable, Iterator
from typing import Any

import numpy as np
import pandas as pd
import scipy

from ic_explore._common.checks import count, listing
from ic_explore._common.compute import Array
from ic_explore.data.columns import numeric_column, numeric_values, unique_names
from ic_explore.data.kinds import CATEGORY
from ic_explore.data.rows import Design, group_sums, observed_means
from ic_explore.data.table import Table, declared_design, missing_cells, not_applicable, variables_of

CAVEAT = (
    'A small q-value refutes "missing completely at random". No test can prove "missing at random", since whether a '
    "value is missing may depend on the value itself."
)
Sides = tuple[str, str]  # a predictor's low and high values, in words
_OF_NUMBERS = "where it is lower", "where it is higher"
_DATE, _PERIODS = r"\d{1,4}[-/. ]\w{1,9}[-/. ]\d{1,4}([ T].*)?", 10
_EVIDENCE = 0.05  # the q-value at which a predictor is named
_MOST_LEVELS, _CLOSEST, _BLOCK = 30, 8, 250


def missing_patterns(data: Table) -> pd.DataFrame:
    missing, names = (
        missing_cells(data),
        pd.Index(unique_names(variables_of(data).columns, ["rows"]), tupleize_cols=False),
    )
    holed = missing.any(axis=0)
    pattern = pd.factorize(np.array([row.tobytes() for row in np.packbits(missing[:, holed], axis=1)], object))[0]
    _, first, rows = np.unique(pattern, return_index=True, return_counts=True)
    order = np.lexsort((missing[first].sum(axis=1), -rows))
    table = pd.DataFrame(missing[np.ix_(first[order], holed)], columns=names[holed])
    return table.assign(rows=rows[order]).rename_axis("pattern")


def pattern_sentence(data: Table) -> str:
    table = missing_patterns(data)
    lacks, rows = table.iloc[:, :-1].to_numpy(bool), table["rows"].to_numpy()
    if not lacks.any():
        return "No value is missing."
    text = f"{rows[~lacks.any(axis=1)].sum():,} of {count(rows.sum(), 'row')} are complete."
    # The block of cells that is missing together: some variables, and every row that lacks them all.
    common = np.flatnonzero(lacks.sum(axis=1) > 1)[:50]
    sharing = np.array([rows[lacks[:, lacks[k]].all(axis=1)].sum() for k in common])
    # Were the variables lost independently, a block's rows would be Poisson; and any block of its size could have led.
    shares, sizes, p = rows @ lacks / rows.sum(), lacks[common].sum(axis=1), lacks.shape[1]
    by_chance = scipy.special.gammainc(sharing, rows.sum() * np.exp(lacks[common] @ np.log(shares)))
    beyond = np.log(by_chance + 1e-300) - np.log(p + 1) - scipy.special.betaln(sizes + 1, p - sizes + 1) < np.log(
        _EVIDENCE
    )
    if (beyond := beyond & (sharing >= 5)).any():
        best = np.argmax(beyond * sharing * (lacks[common].sum(axis=1) - 1))
        names = data.labels(list(table.columns[:-1][lacks[common[best]]]))
        text += f" {sharing[best]:,} rows lack the same {len(names):,} variables: {listing(names, 9)}."
    return text + _whole_samples(data)


def _whole_samples(data: Table) -> str:
    design, missing = declared_design(data, np.arange(len(data.table))), missing_cells(data)
    if design is None or not design.has_replicates:
        return ""
    share = (observed_means(missing.astype(float), design.unit)[0][design.unit][missing] == 1).mean()
    return f" For {share:.0%} of the missing values, no replicate of the sample has the value either."


def missingness(data: Table) -> pd.DataFrame:
    """A score test of each column's missingness against each other column's ranks, or against each of its levels."""
    missing, applies = missing_cells(data), ~not_applicable(data)
    holed, design = np.flatnonzero(missing.any(axis=0)), declared_design(data, np.arange(len(missing)))
    names, owners, x, is_label, sides = _predictors(data, design)
    search, found = _Search(x, is_label, design), [np.empty((2, 0))]
    for first in range(0, len(holed), _BLOCK):
        own = holed[first : first + _BLOCK]
        found.append(search.best(missing[:, own], applies[:, own], owners == own[:, None]))
    best, p_values = np.hstack(found)
    named = [names[owners[int(k)]] if k >= 0 else None for k in best]
    ways = [_direction(missing[:, j], x[:, int(k)], *sides[int(k)]) if k >= 0 else None for j, k in zip(holed, best)]
    if labels := _many_labels(data, design):  # each family of tests gets half of the error rate
        p_values = 2 * p_values
    for name, (codes, levels) in labels.items():
        own = 2 * len(labels) * _among_levels(missing[:, holed], applies[:, holed], codes, design)
        for k in np.flatnonzero((own < p_values) & np.array([names[j] != name for j in holed], bool)):
            shares = pd.Series(missing[:, holed[k]]).groupby(codes).agg(lambda lost: lost.sum() / (len(lost) + 5))
            named[k], p_values[k], best[k] = name, own[k], 0
            highest = shares.drop(-1, errors="ignore").nlargest(3).index
            ways[k] = f"more often in {listing(levels[code] for code in highest)}"
    tested, q_values = best >= 0, np.full(len(holed), np.nan)
    q_values[tested] = scipy.stats.false_discovery_control(p_values[tested].clip(1e-300, 1))
    index = pd.Index([names[j] for j in holed], tupleize_cols=False, name="variable")

    def where_evident(said: Iterable[Any]) -> pd.Series:
        return pd.Series([own if q <= _EVIDENCE else None for own, q in zip(said, q_values)], index, dtype=object)

    table = pd.DataFrame(
        {
            "missing": missing.sum(axis=0)[holed],
            "share": missing.sum(axis=0)[holed] / applies.sum(axis=0)[holed],
            "depends_on": where_evident(named),
            "q_value": q_values,
            "direction": where_evident(ways),
        },
        index,
    ).sort_values("missing", ascending=False, kind="stable")
    table.attrs["note"] = CAVEAT
    return table


def _predictors(data: Table, design: Design | None) -> tuple[list[Hashable], Array, Array, Array, list[Sides]]:
    """The columns' names; and each predictor's column, values, whether those are 0 or 1, and sides."""
    variables = variables_of(data)
    others = {name: own for name, own in data.extra.items() if name not in variables}
    for role, own in ({} if data.facts.rows is None else data.facts.rows).items():
        others |= (
            {}
            if role not in ("batch", "time")
            else {data.facts.rows_from[role]: own.astype(object if role == "batch" else float)}
        )
    values, words = numeric_values(variables)
    words = words | (data.kinds == CATEGORY).to_numpy()
    owners, columns, names = [np.flatnonzero(~words)], [values[:, ~words]], [*variables.columns, *others]
    sides = [_OF_NUMBERS] * len(owners[0])
    labelled = [(j, variables.iloc[:, j]) for j in np.flatnonzero(words)] + list(enumerate(others.values(), len(words)))
    for j, column in labelled:
        for coded, own_sides in _coded(column, bool(j < len(words) or column.dtype == object)):
            owners, columns = [*owners, np.array([j])], [*columns, coded[:, None]]
            sides.append(own_sides)
    x, owner = np.hstack(columns), np.concatenate(owners)
    low, high = np.fmin.reduce(x, axis=0, initial=np.nan), np.fmax.reduce(x, axis=0, initial=np.nan)
    is_label = ((x == low) | (x == high) | np.isnan(x)).all(axis=0)
    x = np.where(is_label, np.where(np.isnan(x), np.nan, x == high), pd.DataFrame(x).rank(pct=True))
    if design is not None and design.batch is not None:  # a batch may move both the values and what is missing
        within = owner != names.index(data.facts.rows_from["batch"])
        x[:, within] -= observed_means(x[:, within], design.batch)[0][design.batch]
        is_label &= ~within
    return names, owner, x, is_label, sides


def _coded(column: pd.Series, as_labels: bool) -> Iterator[tuple[Array, Sides]]:
    numbers, words = numeric_column(column)
    if not (as_labels or words):
        yield numbers[:, 0], _OF_NUMBERS
    elif (dates := _as_dates(column)) is not None:
        yield dates.rank().to_numpy(float), ("where it is earlier", "where it is later")
    elif column.nunique() <= _MOST_LEVELS:
        levels = column.dropna().unique()
        for level in levels[:1] if len(levels) == 2 else levels:
            other = f"in {levels[1]}" if len(levels) == 2 else f"outside {level}"
            yield np.where(column.isna(), np.nan, column.isin([level])), (other, f"in {level}")


def _as_dates(column: pd.Series) -> pd.Series | None:
    if column.dtype.kind in "mM":
        return column
    text = column.astype("string")
    if not text.dropna().head(50).str.fullmatch(_DATE).all():
        return None
    # Whether the day or the month comes first, the reading that fits more cells is taken.
    with warnings.catch_warnings(action="ignore"):
        readings = [pd.to_datetime(text, dayfirst=first, errors="coerce", utc=True) for first in (False, True)]
    return dates if (dates := max(readings, key=pd.Series.count)).count() >= 0.9 * text.count() > 0 else None


def _direction(missing: Array, x: Array, low: str, high: str) -> str:
    seen = ~np.isnan(x)
    return f"more often {high if (missing[seen] - missing[seen].mean()) @ x[seen] > 0 else low}"


def _many_labels(data: Table, design: Design | None) -> dict[Hashable, tuple[Array, list[str]]]:
    """The labels with too many levels to try one by one, and dates cut into periods: their codes and names."""
    found, whole = {}, data.with_extra()
    for name, column in whole.loc[
        :, numeric_values(whole)[1] | whole.columns.isin(data.kinds.index[data.kinds == CATEGORY])
    ].items():
        if (dates := _as_dates(column)) is not None and dates.nunique() > _PERIODS:
            codes = (
                pd.qcut(dates.rank(method="min"), _PERIODS, labels=False, duplicates="drop").fillna(-1).to_numpy(int)
            )
            found[name] = (
                codes,
                [
                    f"{dates[codes == k].min()} to {dates[codes == k].max()}".replace(" 00:00:00", "")
                    for k in range(codes.max() + 1)
                ],
            )
        elif _PERIODS < column.nunique() <= column.count() / 2:
            codes, levels = pd.factorize(column)
            found[name] = codes, list(map(str, levels))
    return found


def _among_levels(missing: Array, applies: Array, codes: Array, design: Design | None) -> Array:
    """Pearson's chi-squared, against a gamma with its mean and variance under shuffling, as the levels may be small."""
    used = applies & (codes >= 0)[:, None]
    sizes, lost = (group_sums(1.0 * own, codes.clip(min=0)) for own in (used, missing & used))
    n, levels = sizes.sum(axis=0).clip(min=2), (sizes > 0).sum(axis=0)
    share = (lost.sum(axis=0) / n).clip(1e-9, 1 - 1e-9)
    spread, inverses = share * (1 - share), ((sizes > 0) / sizes.clip(min=1))
    statistic = ((lost - sizes * share) ** 2 * inverses).sum(axis=0) / spread
    mean = (levels - 1).clip(min=1) * n / (n - 1)
    variance = np.maximum(2 * mean + (1 / spread - 6) * (inverses.sum(axis=0) - levels**2 / n), 2 * mean)
    if design is not None and (design.times is not None or design.has_replicates):
        of_level = np.random.default_rng(0).standard_normal(codes.max() + 2)[codes, None] * used
        statistic /= _design_effects(used * (missing - share), of_level, design)
    return scipy.special.gammaincc(mean**2 / variance, statistic * mean / variance)


def _design_effects(a: Array, b: Array, design: Design) -> Array:
    """How many times related rows raise the variance of each column's sum of a * b, if a and b are independent.

    That is 1 plus, over the pairs of related rows, the product of the two columns' correlations (Bartlett 1935).
    """
    series = np.cumsum(np.isinf(design.gaps)) - 1
    lags = min(np.bincount(series).max() - 1, len(series) // 4)
    places = np.arange(len(series)) + lags * series  # with room between series, so that no lag reaches across

    def products_by_lag(rows: Array) -> Array:
        """Over the pairs of different rows. At lag 0 those are replicates."""
        spaced = np.zeros((scipy.fft.next_fast_len(places[-1] + lags + 1, True), rows.shape[1]))
        spaced[places] = group_sums(rows, design.unit)
        found = scipy.fft.irfft(np.abs(scipy.fft.rfft(spaced, axis=0)) ** 2, len(spaced), axis=0)[: lags + 1]
        return np.r_[found[:1] - (rows**2).sum(axis=0), 2 * found[1:]]

    pairs = products_by_lag(np.ones((len(a), 1))).round().clip(min=1)
    first, second = (products_by_lag(own) / (own**2).mean(axis=0).clip(min=1e-12) for own in (a, b))
    return (1 + (first * second / pairs).sum(axis=0) / len(a)).clip(min=1)


class _Search:
    def __init__(self, x: Array, is_label: Array, design: Design | None) -> None:
        self.x, self.is_label = x, is_label
        self.related = design if design is not None and (design.times is not None or design.has_replicates) else None
        seen = ~np.isnan(x)
        centred = np.where(seen, x - np.nansum(x, axis=0) / seen.sum(axis=0).clip(min=1), 0)
        self.seen, self.centred = seen.astype(np.float32), centred.astype(np.float32)

    def best(self, missing: Array, applies: Array, is_own: Array) -> Array:
        """For each column: its best predictor's number, and a p-value that allows for the search, by Bonferroni."""
        lost, x = missing.T.astype(np.float32), self.centred
        rows = np.ones((1, len(x)), np.float32) if applies.all() else applies.T.astype(np.float32)
        n, sums = (rows @ self.seen).clip(min=1), rows @ x
        share = lost @ self.seen / n
        variance = share * (1 - share) * (rows @ x**2 - sums**2 / n)
        tried = (variance > 1e-6) & ~is_own
        sizes = np.where(tried, (lost @ x - share * sums) ** 2 / variance.clip(min=1e-6), -1)
        if not sizes.shape[1]:
            return np.array([[-1.0], [1.0]]).repeat(len(lost), axis=1)
        closest = np.argpartition(-sizes, min(_CLOSEST, sizes.shape[1]) - 1, axis=1)[:, :_CLOSEST]
        p_values = np.column_stack([self._p_values(missing, applies, k) for k in closest.T])
        p_values[~np.take_along_axis(tried, closest, axis=1)] = np.inf
        best = np.where(tried.any(axis=1), closest[np.arange(len(lost)), p_values.argmin(axis=1)], -1)
        return np.array([best, p_values.min(axis=1).clip(max=1) * tried.sum(axis=1)])

    def _p_values(self, missing: Array, applies: Array, chosen: Array) -> Array:
        """The p-value of each column's missingness against its chosen predictor.

        Few missing values make a skewed null, which is allowed for.
        """
        x = self.x[:, chosen]
        used = applies & ~np.isnan(x)
        n, x, lost = used.sum(axis=0).clip(min=2), np.where(used, x, 0), missing & used
        a, b = (used * (own - own.sum(axis=0) / n) for own in (lost, x))
        products, squares = a * b, ((a**2).sum(axis=0) * (b**2).sum(axis=0)).clip(min=1e-12)
        z = products.sum(axis=0) / np.sqrt(squares / (n - 1))
        skew = np.sign(z) * (a**3).sum(axis=0) * (b**3).sum(axis=0) / squares**1.5 * np.sqrt(n)
        p_values = 2 * scipy.stats.pearson3.sf(np.abs(z), skew.clip(min=0))
        if (exact := self.is_label[chosen]).any():
            law = scipy.stats.hypergeom(n[exact], x.sum(axis=0)[exact].round(), lost.sum(axis=0)[exact])
            both = (x * lost).sum(axis=0)[exact].round()
            p_values[exact] = 2 * np.minimum(law.sf(both - 1), law.cdf(both))
        if self.related is not None:  # the same test, on as many rows as these are worth
            root = np.sqrt(_design_effects(a, b, self.related))
            p_values = np.maximum(p_values, 2 * scipy.stats.pearson3.sf(np.abs(z) / root, skew.clip(min=0) * root))
        return p_values
