"""The search for a column that one other determines: a logarithm, a cut-off, a band, or a coarser set of labels."""

import bisect
import re
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd
import scipy

from ic_explore._common.compute import Array
from ic_explore.data.columns import numeric_column, rounding_step
from ic_explore.data.rules import Bands, Curve, Recoding, Rule
from ic_explore.data.rules.curve import TABULATED, TRANSFORMS

_CALLED_TRANSFORMED = re.compile(r"(?i)(^|[^a-z])(ln|log\d*|sqrt|logit|z|std|rank|pct|percentile)([^a-z]|$)|^log")
_CALLED_AN_ID = re.compile(r"(?i)(.*[ _.])?(id|subject|patient|participant|row|index|no|nr)")
_MOST_BANDS, _MOST_RECODED, _MOST_CANDIDATES, _MOST_ROWS, _MOST_KNOTS = 20, 12, 300, 20_000, 500
_FIRST_LOOK = 200  # rows
_EXACT = 1e-11
_BESIDE_A_CUT, _SPARSER = 8, 2.5  # by chance, 15 spacings are 2.5 times their mean in about one case in 100,000
_SLIPS = 0.01  # the share of rows that a typing error, or rounding after the cut, may put out of order
_EVIDENCE = 20  # the logarithm of the odds against a chance ordering; correlated columns come closer than chance


def find_functions(
    table: pd.DataFrame, sample: Array, columns: Array, barred: set[tuple[int, ...]], taken: set[int]
) -> list[Rule]:
    """Among `columns`, by number. `sample` holds some rows as numbers; `taken` columns have a rule of their own."""
    step, found = -(-len(table) // len(sample)), dict[int, Rule]()
    numeric = columns[~np.isnan(sample[:, columns]).all(axis=0)]
    labelled = {
        j: codes
        for j in np.setdiff1d(columns, numeric).tolist()
        if (codes := _codes(table.iloc[::step, j])) is not None
    }
    ranks = pd.DataFrame(sample[:, numeric]).rank(pct=True).to_numpy()
    pairs = [(int(numeric[a]), int(numeric[b])) for a, b in _alike_in_rank(ranks)]
    pairs = [pair for pair in sorted(pairs) if _nearly_sorted(*sample[:, pair].T)]
    pairs += [(int(numeric[a]), b) for b, codes in labelled.items() for a in _split_by(ranks, codes)]
    levelled = labelled | _few_valued(sample, numeric)
    tries = [(a, b, _function, b not in labelled) for a, b in pairs]
    tries += [(a, b, _recoding, False) for a, b in _determined(levelled, labelled)]
    tries += [
        (a, b, _middle_band, False) for a, b in _in_the_middle(sample, np.setdiff1d(numeric, list(levelled)), levelled)
    ]
    for a, b, checked, may_turn in tries:
        if (a, b) in barred or (b, a) in barred:
            continue
        x, y = (table.iloc[:: -(-len(table) // _MOST_ROWS), j] for j in (a, b))
        if may_turn and (_is_derived(x, y) or b in taken):
            a, b, x, y = b, a, y, x
        if b in taken or b in found or _leads_to(a, b, found) or _CALLED_AN_ID.fullmatch(str(x.name)):
            continue
        # The screening sets a copy aside. But where another rule moves its original, it must follow.
        if (rule := checked(x, y)) and (a in taken or not _is_a_copy(x, y)):
            found[b] = replace(rule, column=b, parts=(a,))
    return list(found.values())


def _is_a_copy(source: pd.Series, column: pd.Series) -> bool:
    both = np.column_stack([numeric_column(own)[0] for own in (source, column)])
    both = both[np.isfinite(both).all(axis=1)]
    return len(both) > 2 and abs(np.corrcoef((both / np.abs(both).max(axis=0)).T)[0, 1]) > 1 - _EXACT


def _leads_to(source: int, column: int, found: dict[int, Rule]) -> bool:
    return source == column or (source in found and _leads_to(found[source].parts[0], column, found))


def _codes(column: pd.Series) -> Array | None:
    if column.dtype.kind in "mMc" or pd.api.types.infer_dtype(column) in ("mixed", "unknown-array"):
        return None
    codes = pd.factorize(column)[0]
    return codes if 1 <= codes.max() < _MOST_BANDS else None


def _alike_in_rank(ranks: Array) -> Iterator[tuple[int, int]]:
    """Pairs whose rank correlation is near the most that their ties allow, the nearest first."""
    seen, x = (~np.isnan(ranks)).astype(np.float32), np.nan_to_num(ranks - 0.5).astype(np.float32)
    shared, sums = (seen.T @ seen).clip(min=1), x.T @ seen
    squares = ((x * x).T @ seen - sums * sums / shared).clip(min=1e-6)
    nearness = np.triu(np.abs(x.T @ x - sums * sums.T / shared) / np.minimum(squares, squares.T), 1)
    first, second = np.nonzero((nearness > 0.93) & (np.minimum(squares, squares.T) > 0.1))
    for k in np.argsort(np.abs(nearness[first, second] - 1), kind="stable")[:_MOST_CANDIDATES]:
        yield first[k], second[k]


def _nearly_sorted(x: Array, y: Array) -> bool:
    x, y = (own[~np.isnan(x + y)] for own in (x, y))
    return any((np.diff(own[np.lexsort((own, x))]) < 0).sum() <= 2 * _SLIPS * len(x) for own in (y, -y))


def _split_by(ranks: Array, codes: Array) -> Array:
    """The columns whose ranks these levels explain about as well as bands would."""
    marks, seen = (codes[:, None] == np.arange(codes.max() + 1)).T.astype(float), ~np.isnan(ranks)
    sizes, sums, squares = (marks @ own for own in (seen, np.nan_to_num(ranks), np.nan_to_num(ranks) ** 2))
    n = sizes.sum(axis=0).clip(min=1)
    level = sums.sum(axis=0) ** 2 / n
    explained = ((sums**2 / sizes.clip(min=1)).sum(axis=0) - level) / (squares.sum(axis=0) - level).clip(min=1e-9)
    return np.flatnonzero(explained > 0.9 * (1 - ((sizes / n) ** 3).sum(axis=0)))


def _few_valued(sample: Array, columns: Array) -> dict[int, Array]:
    """The columns of a few numbers, as codes."""
    ordered = np.sort(sample[:, columns], axis=0)
    steps = (ordered[1:] > ordered[:-1]).sum(axis=0)
    return {j: pd.factorize(sample[:, j])[0] for j in columns[(steps > 0) & (steps < _MOST_RECODED)].tolist()}


def _determined(levelled: dict[int, Array], labelled: dict[int, Array]) -> Iterator[tuple[int, int]]:
    """The pairs in which each level of the first goes with one level of the second. Equal numbers are copies."""
    columns = list(levelled)
    codes = np.array(list(levelled.values()), np.float32).reshape(len(columns), -1 if columns else 0).T
    seen, sizes = (codes >= 0).astype(np.float32), codes.max(axis=0, initial=0)
    parts = np.array([seen, codes * seen, codes**2 * seen])
    # Only a row that repeats a level is evidence. In a dozen rows, every column would determine every other.
    most_evidence = (seen.sum(axis=0) - sizes - 1) * np.log(sizes + 1)
    for a, source in enumerate(columns):
        if most_evidence[a] >= _EVIDENCE and sizes[a] < _MOST_RECODED and (sizes[a] > 1 or source in labelled):
            counts, sums, squares = (codes[:, a] == np.arange(sizes[a] + 1)[:, None]).astype(np.float32) @ parts
            constant = (counts * squares.astype(float) == sums.astype(float) ** 2).all(axis=0) & counts.all(axis=0)
            is_coarser = (sizes < sizes[a]) | (source in labelled)
            yield from ((source, columns[b]) for b in np.flatnonzero(constant & is_coarser) if b != a)


def _in_the_middle(sample: Array, measured: Array, levelled: dict[int, Array]) -> Iterator[tuple[int, int]]:
    """A measurement and a yes or no, where one of the two answers has a stretch of the measurement to itself."""
    x = sample[:_FIRST_LOOK, measured]
    for b, codes in ((b, codes[:_FIRST_LOOK]) for b, codes in levelled.items() if codes.max() == 1):
        for inside, outside in ((x[codes == code], x[codes == 1 - code]) for code in (0, 1)):
            low, high = np.fmin.reduce(inside, initial=np.inf), np.fmax.reduce(inside, initial=-np.inf)
            alone = ~((outside > low) & (outside < high)).any(axis=0) & (low < high)
            between = (outside < low).any(axis=0) & (outside > high).any(axis=0)
            yield from ((a, b) for a in measured[alone & between].tolist() if len(inside) >= 4)


def _middle_band(source: pd.Series, column: pd.Series) -> Rule | None:
    """The rule that the column marks a middle range of the source, as a normal weight or an age group does."""
    x = numeric_column(source)[0][:, 0]
    both = np.flatnonzero(np.isfinite(x) & column.notna().to_numpy())
    order = both[np.argsort(x[both], kind="stable")]
    x, cells = x[order], column.to_numpy(object)[order]
    band = np.r_[0, np.cumsum(cells[1:] != cells[:-1])]
    if band[-1] != 2 or _evidence(band == 1, slips=1) < _EVIDENCE or (np.diff(order) > 0).all():
        return None
    return _bands(x, band, cells)


def _is_derived(x: pd.Series, y: pd.Series) -> bool:
    """Whether x comes from y, though it stands first: it is much coarser, or its name says so."""
    both = (x.notna() & y.notna()).to_numpy()
    own, other = x[both].nunique(), y[both].nunique()
    if min(own, other) < max(own, other) * (1 if min(own, other) <= _MOST_BANDS else 0.6):
        return own < other
    named = [bool(_CALLED_TRANSFORMED.search(str(column.name))) for column in (x, y)]
    return named[0] > named[1] or (named[0] == named[1] and str(y.name) in str(x.name))


def _evidence(codes: Array, slips: int = 0) -> float:
    """The logarithm of the number of ways to deal out these levels."""
    counts = np.unique(codes, return_counts=True)[1]
    return (
        scipy.special.gammaln(len(codes) + 1) - scipy.special.gammaln(counts + 1).sum() - 2 * slips * np.log(len(codes))
    )


def _recoding(source: pd.Series, column: pd.Series) -> Rule | None:
    pairs = pd.DataFrame({"x": source.to_numpy(object), "y": column.to_numpy(object)}).dropna()
    labels, values = zip(*pairs.value_counts().index)
    freedom = len(labels) * np.log(len(set(values)))
    if len(labels) != source.nunique() or _evidence(pd.factorize(pairs["y"])[0]) - freedom < _EVIDENCE:
        return None
    return Recoding(None, (), labels, values) if len(set(labels)) == len(labels) else None


def _function(source: pd.Series, column: pd.Series) -> Rule | None:
    x, (y, worded) = numeric_column(source)[0][:, 0], numeric_column(column)
    both = np.isfinite(x) & (column.notna().to_numpy() if worded else np.isfinite(y[:, 0]))
    if both.sum() < max(12, column.count() / 2):
        return None
    x, cells = x[both], column[both].to_numpy(object)
    y = pd.Series(x).groupby(cells).transform("median").to_numpy() if worded else y[both, 0]
    if not np.ptp(x) or not np.ptp(y) or (worded and len(set(y)) < len(set(cells))):
        return None
    correlation = np.corrcoef(x / np.abs(x).max(), y / np.abs(y).max())[0, 1]
    if not worded and abs(correlation) > 1 - _EXACT:
        return _closed_form(x, y)
    # Rows in the order of a running number or of time line up with anything that grows or changes once.
    named = str(source.name).lower() in str(column.name).lower() and len(str(source.name)) > 2
    is_running = not named and ((np.diff(x) >= 0).all() or (np.diff(x) <= 0).all())
    order = np.lexsort((np.sign(correlation) * y, x))
    kept = order[_longest_rise(np.sign(correlation) * y[order])]
    if (slips := len(x) - len(kept)) > _SLIPS * len(x):
        return None
    is_near_copy = not worded and abs(correlation) > 0.9999  # two good measurements of one thing also rise together
    convincing = not (is_running or is_near_copy) and _evidence(y, slips) >= _EVIDENCE
    if len(set(y)) > _MOST_BANDS:
        return _closed_form(x[kept], y[kept]) or (_tabulated(x[kept], y[kept]) if convincing and len(x) >= 30 else None)
    smooth = None if worded or len(set(y)) < 8 else _closed_form(x[kept], y[kept], exact=True)
    return smooth or (_bands(x[kept], y[kept], cells[kept]) if convincing else None)


def _longest_rise(y: Array) -> Array:
    """The places of a longest subsequence that never falls."""
    if (np.diff(y) >= 0).all():
        return np.arange(len(y))
    ends, length = list[float](), np.empty(len(y), int)
    for i, value in enumerate(y.tolist()):
        length[i] = k = bisect.bisect_right(ends, value)
        ends[k : k + 1] = [value]
    kept, wanted = [], len(ends) - 1
    for i in reversed(range(len(y))):
        if length[i] == wanted:
            kept.append(i)
            wanted -= 1
    return np.array(kept[::-1])


@np.errstate(all="ignore")
def _closed_form(x: Array, y: Array, exact: bool = False) -> Rule | None:
    """Either column may have been rounded after the other was computed. If `exact`, that must be slight."""
    step, blur = rounding_step(y), rounding_step(x) / 2
    for name, transform in TRANSFORMS.items():
        if not np.isfinite((there := transform.there(x)) ** 2).all() or not np.ptp(there):
            continue
        moved = np.nan_to_num(np.abs(transform.there(x + blur) - there), nan=np.inf)
        trust = 1 / (np.abs(np.ptp(y) / np.ptp(there)) * moved + step + 1e-9 * np.ptp(y))
        line = np.linalg.lstsq(np.c_[there, np.ones(len(x))] * trust[:, None], y * trust)[0]
        fitted = np.abs(y - line[0] * there - line[1]).mean()
        usual = (1, 1 / np.log(2), 1 / np.log(10), -1, -1 / np.log(2), -1 / np.log(10))
        for slope, constant in (*((slope, 0.0) for slope in usual), (line[0], 0.0), line):
            off = np.abs(y - slope * there - constant)
            within = off <= 0.55 * step + 1.5 * abs(slope) * moved * (blur < 0.5 or name == "line") + 1e-6 * np.ptp(y)
            if within.all() and off.mean() <= min(
                1.2 * fitted + 0.3 * step + 1e-7 * np.ptp(y), (0.002 if exact else 0.05) * y.std()
            ):
                return Curve(None, (), (name, float(slope)), float(constant), step)
    return None


def _tabulated(x: Array, y: Array) -> Rule:
    knots = pd.Series(x).groupby(y).mean()
    knots = pd.Series(knots.index).groupby(knots.to_numpy()).mean()
    knots = knots.iloc[np.unique(np.linspace(0, len(knots) - 1, _MOST_KNOTS).round().astype(int))]
    return Curve(None, (), (TABULATED, tuple(knots.index.tolist()), tuple(knots.tolist())), 0.0, rounding_step(y))


def _in_a_valley(x: Array, starts: Array) -> Array:
    """For each cut of the rising x: whether values are much sparser around it than within the bands on both sides."""
    bands, step = np.split(x, starts), np.diff(np.unique(x)).min()
    within = np.array([np.ptp(np.quantile(band, [0.25, 0.75])) / (len(band) / 2) for band in bands])
    first, last = (starts - _BESIDE_A_CUT).clip(min=0), (starts + _BESIDE_A_CUT - 1).clip(max=len(x) - 1)
    sizes = np.array([len(band) for band in bands])
    around = (x[last] - x[first] - step) / (last - first)
    return (around > _SPARSER * np.maximum(within[:-1], within[1:])) & (np.minimum(sizes[:-1], sizes[1:]) >= 4)


def _bands(x: Array, y: Array, cells: Array) -> Rule | None:
    """x rises. Groups that lie apart, like two species or two plates, were not made by a cut-off."""
    starts, values = np.flatnonzero(np.diff(y)) + 1, np.unique(x)
    shared = x[starts][x[starts] == x[starts - 1]]  # rounded after it was cut
    if not len(starts) or len(set(y)) < len(set(cells)) or len(set(x[starts])) < len(starts):
        return None
    if len(shared) and (len(values) < 10 * len(starts) or np.isin(x, shared).mean() > 0.1):
        return None
    if len(values) > _MOST_RECODED and _in_a_valley(x, starts).mean() > 0.5:
        return None
    cuts = tuple(_roundest_cut(x[k - 1], x[k]) for k in starts)
    return Bands(None, (), cuts, tuple(cells[np.append(0, starts)].tolist()))


def _roundest_cut(below: float, above: float) -> float:
    """Between the last value of one band and the first of the next. A value at the cut is in the upper band."""
    for step in (size * 10.0**power for power in range(15, -13, -1) for size in (1, 0.5)):
        cut = float(f"{np.floor(above / step + 1e-9) * step:.14g}")
        if below <= cut <= above:
            return float(np.nextafter(cut, np.inf)) if cut == below < above else cut
    return above
