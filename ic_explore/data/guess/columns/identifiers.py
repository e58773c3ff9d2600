"""Columns of numbers that measure nothing: ids, telephone numbers, dates and survey weights."""

import re

import numpy as np
import pandas as pd
import scipy

from ic_explore._common.checks import FEWEST_SAMPLES
from ic_explore._common.compute import Array
from ic_explore.data.guess.names import SAMPLE_COLUMN
from ic_explore.data.names import called

CALLED_AN_ID = re.compile(rf"(?i:(.*[ _.])?u?id|id[ _.].*|{SAMPLE_COLUMN.pattern})|.*[a-z]I[Dd]")
CALLED_A_CODE = re.compile(
    r"(?i)(.*[ _.])?(bar.?code|zip(.?code)?|post(al)?.?code|(tele)?phone|accession"
    r"|[a-z]*fips?|geoid|(state|county|country|region|district|municipality|tract|area|site).?code)"
)
_counts_up_by_nature = called(r"[a-z]*(year|month|week|day|hour)|time(point)?|age|dose|rank|^[txy]( \d)?$")
_measures = called(
    "minute|second|visit|wave|[a-z]*score|level|grade|decile|rating|scale|size|count|dur(ation)?|temp(erature)?|total"
    "|position|base|read|copie|byte|length|volume|amount|revenue|price|cost|income|budget|population|intensit(y|ie)"
    "|abundance|bp|usd|eur|gbp|gdp|area"
)
_called_a_date = called(
    r"(?!(up|candi|vali|consoli|man|se|exu)date)[a-z]*(date|datum)|date(time|of[a-z]+)|fecha|time ?stamp|birthday"
    r"|[a-z]+ed (on|at)$|do[abdsv]|dt|born|died|admitted|discharged|enrolled|diagnosed|randomi[sz]ed"
)
_CDISC_DATE = re.compile(r"[A-Z]{2}(DT[CM]?|DAT)$")
_called_a_span = called("days|since|until|elapsed|to date")
_NO_DATE = (0, 99999999, 88888888, -99, -9, -1)
_CALLED_A_WEIGHT = re.compile(
    r"(?i)((survey|svy|sampling|design|final|person|household|hh|raking|raked|calibrated|post.?strat\w*|probability"
    r"|inverse.?prob\w*|ip[tc]?|p|analysis|respondent|interview)[ _.]?(weights?|wgt|wt)"
    r"|(weight|wgt|wt)[ _.]?(survey|final)"
    r"|ip[tc]?w|wt(mec|int)\w*|pspwght|dweight|anweight|perwt|hhwt|_?llcpwt|wtss\w*)([ _.]?\d+)?"
)
_PERHAPS_A_WEIGHT = re.compile(r"(?i)((sample|case)[ _.]?)?(weights?|wgt|wt)")
_MOST_COMPARED = 60


def identifier_columns(numbers: pd.DataFrame, first_is_data: bool) -> Array:
    """Whole numbers under a name such as patient_id; and under any name running, nested and telephone numbers."""
    values, names = numbers.to_numpy(), [str(name) for name in numbers.columns]
    head, found = values[:200], np.zeros(len(names), bool)
    whole = np.flatnonzero((np.isnan(head) | (head == head.round())).all(axis=0) & ~np.isinf(head).any(axis=0)).tolist()
    running = (np.diff(values[:20], axis=0) == 1).all(axis=0) & (len(values) >= FEWEST_SAMPLES)
    for j in whole:
        if CALLED_AN_ID.fullmatch(names[j]) or CALLED_A_CODE.fullmatch(names[j]):
            known = values[~np.isnan(values[:, j]), j]
            found[j] = np.isfinite(known).all() and not (known % 1).any() and len(np.unique(known)) > 2
        elif running[j] and not _counts_up_by_nature(names[j]):
            found[j] = (np.diff(values[:, j]) == 1).all()
    if len(whole) <= _MOST_COMPARED and len(values) >= 2 * FEWEST_SAMPLES:
        unnamed = [j for j in whole if not (_counts_up_by_nature(names[j]) or _measures(names[j]))]
        columns = {j: values[:, j] for j in unnamed if np.isfinite(values[:, j]).mean() > 0.5}
        dialled = [j for j, column in columns.items() if _like_a_telephone(column[np.isfinite(column)])]
        found[dialled] |= len(dialled) <= 3
        if numbers.index.dtype.kind in "iu" and not isinstance(numbers.index, pd.RangeIndex):
            columns[-1] = numbers.index.to_numpy(float)
        found[[j for j in _nested(columns) if j >= 0]] = True
    found[:1] &= not first_is_data
    return found & (not found.all())


def _like_a_telephone(values: Array) -> bool:
    """Long, of one length and all different, but without the bell that a measurement has on its own or a log scale."""
    if values.min() < 1e6 or len(np.unique(values)) < 0.9 * len(values) or np.mean(values % 10 == 0) > 0.5:
        return False
    digits, ordered = np.floor(np.log10(values)) + 1, np.sort(values)
    length, scores = np.median(digits), scipy.special.ndtri((np.arange(len(values)) + 0.5) / len(values))
    spread_out = np.subtract(*np.quantile(values, [0.75, 0.25])) > 0.3 * 10**length
    bell = max(np.corrcoef(scale, scores)[0, 1] for scale in (ordered, np.log(ordered)))
    return bool(
        np.mean(digits == length) >= 0.8
        and (length >= 9 or spread_out)
        and bell < min(0.986, 1 - 0.7 / len(values) + 0.01 * (length >= 10))
    )


def _nested(columns: dict[int, Array]) -> set[int]:
    """Groups and their members: each group holds a stretch of the members' numbers, or these start again in each."""
    found = set[int]()
    groups = [j for j, column in columns.items() if _numbers_groups(column)]
    members = [j for j, column in columns.items() if j in groups or _avoids_ties(column)]
    for outer, inner in ((a, b) for a in columns for b in columns if a != b and (a in groups or b in members)):
        group, member = (
            side[np.isfinite(columns[outer] + columns[inner])] for side in (columns[outer], columns[inner])
        )
        if not 3 <= len(np.unique(group)) <= len(group) / 2:
            continue
        coded = inner in members and any((member // 10**digits == group).all() for digits in range(1, 7))
        ordered = inner in members and (np.diff(group[np.lexsort((group, member))]) >= 0).all()
        ordered = ordered and len(np.unique(member)) >= 2 * len(np.unique(group))
        ordered = ordered and pd.Series(group).groupby(member).nunique().max() == 1
        restarts = (member == pd.Series(group).groupby(group).cumcount().to_numpy() + 1).all()
        found |= {outer, inner} if coded or (outer in groups and (ordered or restarts)) else set()
    return found


def _numbers_groups(column: Array) -> bool:
    """1, 2, 3 or 101, 102, 103 and so on, each about as common. A measurement's extremes are rare."""
    labels, sizes = np.unique(column[np.isfinite(column)], return_counts=True)
    counted = len(labels) >= 6 and (labels[0] == 0 or labels[0] % 100 == 1) and np.median(np.diff(labels)) == 1
    return bool(counted and sizes.mean() >= 2 and sizes.std() < 0.6 * sizes.mean())


def _avoids_ties(column: Array) -> bool:
    """All different, though so close together that measurements would often be equal."""
    gaps = np.diff(np.sort(column[np.isfinite(column)]))
    return bool(gaps.min() > 0 and len(gaps) / (3 * np.median(gaps)) > 7)


def survey_weights(numbers: pd.DataFrame) -> Array:
    """Positive numbers under a name that can mean nothing else, or called a weight and averaging 1."""
    found = np.zeros(numbers.shape[1], bool)
    for j, name in enumerate(map(str, numbers.columns)):
        if (plainly := _CALLED_A_WEIGHT.fullmatch(name)) or _PERHAPS_A_WEIGHT.fullmatch(name):
            column = numbers.iloc[:, j]
            found[j] = column.min() >= 0 and (
                bool(plainly) or (column.notna().all() and abs(column.mean() - 1) < 0.003)
            )
    return found & (not found.all())


def compact_dates(numbers: pd.DataFrame) -> dict[int, pd.Series]:
    """The columns written as YYYYMMDD, as ISO text. A code such as 99999999 among them is missing."""
    values, found = numbers.to_numpy(), {}
    head = values[:200]
    dated = ((head >= 18000101) & (head <= 21001231)).sum(axis=0)
    likely = (dated >= 3) & (dated > 0.5 * (np.isfinite(head) & ~np.isin(head, _NO_DATE)).sum(axis=0))
    for j in np.flatnonzero(likely & (np.isfinite(values).sum(axis=0) >= 5 if likely.any() else False)).tolist():
        column = numbers.iloc[:, j].mask(numbers.iloc[:, j].isin(_NO_DATE))
        dates = pd.to_datetime(column.map("{:.10g}".format), format="%Y%m%d", errors="coerce")
        if dates.count() >= 0.97 * column.count():
            found[j] = dates.dt.strftime("%Y-%m-%d").fillna(
                column.dropna().map("{:.10g}".format) if column.index.is_unique else np.nan
            )
    return found if len(found) < numbers.shape[1] else {}


def serial_dates(numbers: pd.DataFrame) -> dict[int, pd.Series]:
    """Under a date's name, Excel's day numbers and Unix's seconds, as ISO text."""
    found = {}
    for j, name in enumerate(map(str, numbers.columns)):
        if (_called_a_date(name) or _CDISC_DATE.search(name)) and not _called_a_span(name):
            column = numbers.iloc[:, j].mask(numbers.iloc[:, j].isin(_NO_DATE))
            for unit, origin, least, most in (("D", "1899-12-30", 3000, 80_000), ("s", "1970-01-01", 3e8, 5e9)):
                if column.quantile(0.1) >= least and column.abs().max() <= most:
                    found[j] = (
                        pd.to_datetime(column, unit=unit, origin=origin).dt.round("s").astype(str).where(column.notna())
                    )
    return found
