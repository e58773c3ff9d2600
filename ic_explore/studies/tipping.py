"""How far from missing at random must the data be before a finding disappears?"""

import warnings
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ic_explore._common.checks import InputError, check_choice, check_integer, check_number, count, listing
from ic_explore._common.compute import Array
from ic_explore._common.display import card
from ic_explore._common.shift import UNITS, Shift, condition_in_words, of_columns
from ic_explore.data.columns import numeric_column
from ic_explore.data.kinds import TWO_VALUED
from ic_explore.data.table import rules_in_fitted_units
from ic_explore.imputation.analysis import Analysis
from ic_explore.imputation.formula import readable
from ic_explore.imputation.shifts import checked_shift, rows_where
from ic_explore.models.table.model import cell_shifts
from ic_explore.runs.analyses import pooled_at_shifts
from ic_explore.runs.resampling import Progress
from ic_explore.runs.table_run import TableRun
from ic_explore.studies.plots import TippingPlots
from ic_explore.studies.scoring import findings
from ic_explore.studies.tipping_groups import Group, groups_among_terms, terms_of, two_arm_map

SHIFTS = (-3.0, -2.0, -1.5, -1.0, -0.5, 0.0, 0.5, 1.0, 1.5, 2.0, 3.0)
_WIDEST_STEP = np.diff(SHIFTS).max()


class Scale(NamedTuple):
    """What the shifts are measured in."""

    units: str = "sd"
    column: Hashable = None  # the one whose own units a shift can be told in, if there is one
    other: Mapping[float, float] = {}  # by shift, the same move in the other units

    @property
    def name(self) -> str:
        return "standard deviations" if self.units == "sd" else f"units of {self.column or 'each column'}"

    def in_both_units(self, shift: float) -> str:
        if not self.other:
            return f"{shift:+.2f} {self.name}" if self.units == "sd" else f"{shift:+.3g} {self.name}"
        sizes = sorted(self.other)
        other = float(np.interp(shift, sizes, [self.other[size] for size in sizes]))
        deviations, own = (shift, other) if self.units == "sd" else (other, shift)
        return f"{deviations:+.2f} standard deviations ({own:+.3g} in {self.column})"


@dataclass(frozen=True, repr=False)
class TippingPoints:
    """`present` says, for each finding of the unshifted run, at which shifts it is still found.

    Of a pooled analysis, a finding is a term's conclusion: that its interval lies above 0, below 0, or around it.
    """

    present: pd.DataFrame
    estimates: pd.DataFrame | None = None  # of a pooled analysis: a row for each `shift` and `term`
    by_group: Mapping[str, "TippingPoints"] = field(default_factory=dict)  # with each group shifted alone
    _scale: Scale = field(default_factory=Scale)
    _rows: str = ""  # the condition on the rows that were shifted
    _groups: Mapping[Group, list[str]] = field(default_factory=dict)  # each with the terms that compare it

    @property
    def plot(self) -> TippingPlots:
        return TippingPlots(self, self._scale.name, self._map)

    @classmethod
    def of(cls, found: dict[float, list[str]]) -> "TippingPoints":
        names = pd.Index(found[0.0], name="finding", dtype=object)
        return cls(pd.DataFrame({shift: names.isin(found[shift]) for shift in sorted(found)}, index=names))

    @classmethod
    def of_estimates(cls, tables: dict[float, pd.DataFrame]) -> "TippingPoints":
        sides = pd.DataFrame({shift: _side(tables[shift]) for shift in sorted(tables)})
        estimates = pd.concat({shift: tables[shift] for shift in sides}, names=["shift"]).reset_index()
        return cls(sides.eq(sides[0.0], axis=0), estimates)

    @property
    def table(self) -> pd.DataFrame:
        """The smallest shift down and up at which each finding is lost; NaN where it survives all that were tried."""
        if self.estimates is not None:
            curves = {term: own.set_index("shift") for term, own in self.estimates.groupby("term", sort=False)}
            return pd.DataFrame([_crossings(curve) for curve in curves.values()], self.present.index)
        lost = pd.DataFrame(np.where(self.present, np.nan, self.present.columns), self.present.index, dtype=float)
        return pd.DataFrame({"lost_below": lost[lost < 0].max(axis=1), "lost_above": lost[lost > 0].min(axis=1)})

    @property
    def weakest(self) -> pd.DataFrame:
        """For each `group` shifted alone and each `term` that compares it, the smallest `shift` that changes the
        conclusion, or NaN. Terms with an effect come first, and among those the smallest shifts."""
        found = []
        for group, terms in self._groups.items():
            table = self.by_group[str(group)].table.loc[terms]
            for term, ends in table[["lost_below", "lost_above"]].iterrows():
                found.append((str(group), term, min(ends.dropna(), key=abs, default=np.nan), _side(table)[term] == 0))
        found.sort(key=lambda own: (own[3], np.nan_to_num(abs(own[2]), nan=np.inf)))
        return pd.DataFrame([own[:3] for own in found], columns=["group", "term", "shift"])

    @property
    def verdict(self) -> str:
        if self.estimates is not None:
            terms = self.table.drop("Intercept", errors="ignore") if len(self.present) > 1 else self.table
            said = _verdict_on_terms(terms, self.present.columns.to_numpy(float), self._scale)
            if self._rows:
                return f"Shifting only the rows where {self._rows}: {said[0].lower()}{said[1:]}"
            return (
                f"{self._verdict_on_groups()} With all rows shifted alike: {said[0].lower()}{said[1:]}"
                if self.by_group
                else said
            )
        if self._scale.units == "own":
            return f"Of {len(self.present):,} findings, {self.present.all(axis=1).sum():,} survive every shift tried."
        near = self.present.loc[:, np.abs(self.present.columns) <= 1].all(axis=1).sum()
        return (
            f"Of {len(self.present):,} findings, {near:,} survive every shift up to one standard deviation, and "
            f"{self.present.all(axis=1).sum():,} every shift tried."
        )

    def _verdict_on_groups(self) -> str:
        group, term, shift = self.weakest.iloc[0]
        if np.isnan(shift):
            return f"No shift of one group alone that was tried changes the conclusion on {readable(term)}."
        return (
            f"The weakest point: the conclusion on {readable(term)} changes if the missing values where {group} are "
            f"shifted by {self.by_group[group]._scale.in_both_units(shift)}."
        )

    def _map(self) -> tuple[str, tuple[str, str], pd.DataFrame] | None:
        """The weakest term of a column with two groups, those groups, and its interval at every pair of shifts."""
        for name, term, _ in self.weakest.itertuples(index=False):
            column = next(group.column for group in self._groups if str(group) == name)
            arms = [str(group) for group in self._groups if group.column == column]
            if len(arms) == 2 and len(self.present.columns) > 1:
                tables: list[Any] = [self.by_group[arms[0]].estimates, self.by_group[arms[1]].estimates, self.estimates]
                return term, (arms[0], arms[1]), two_arm_map(*(t[t["term"] == term].set_index("shift") for t in tables))
        return None

    def __repr__(self) -> str:
        return f"{self.verdict}\n{self.table}"

    def _repr_html_(self) -> str:
        return card("Tipping points", [self.verdict], self.table)


def _side(table: pd.DataFrame) -> pd.Series:
    return (table["lower"] > 0).astype(int) - (table["upper"] < 0)


def _crossings(curve: pd.DataFrame) -> dict[str, float]:
    """Where an end of the interval first crosses 0, between two of the shifts that were tried."""
    found = curve.loc[0.0, ["estimate", "lower", "upper"]].to_dict()
    for name, outward in (("lost_below", curve.loc[:0.0].iloc[::-1]), ("lost_above", curve.loc[0.0:])):
        shifts, ends = outward.index.to_numpy(), outward[["lower", "upper"]].to_numpy()
        steps, end = np.nonzero((ends[:-1] > 0) != (ends[1:] > 0))
        at = shifts[steps] + np.diff(shifts)[steps] * ends[steps, end] / (ends[steps, end] - ends[steps + 1, end])
        found[name] = min(at, key=abs, default=np.nan)
    return found


def _verdict_on_terms(table: pd.DataFrame, shifts: Array, scale: Scale) -> str:
    ends = table[["lost_below", "lost_above"]].dropna(how="all")
    said = ["No term's conclusion changes at any shift that was tried."]
    if not ends.empty:
        order = ends.abs().min(axis=1).sort_values(kind="stable").index
        form = "{:+.2f}" if scale.units == "sd" else "{:+.3g}"
        places = (f"{readable(term)} at {' or '.join(map(form.format, ends.loc[term].dropna()))}" for term in order)
        changed = f"{len(ends)} of {count(len(table), 'term')}"
        said = [f"A conclusion changes for {changed}: {listing(places)} {scale.name}."]
        steps = np.diff(shifts)[(np.searchsorted(shifts, ends.stack().dropna()) - 1).clip(min=0)]
        if scale.units == "sd" and steps.max() > _WIDEST_STEP:
            said.append(f"That is interpolated between shifts {steps.max():g} apart, so try some in between.")
    if len(unclear := table.index[_side(table) == 0]):
        said.append(f"Without any shift, the interval already includes 0 for {listing(map(readable, unclear))}.")
    return " ".join(said)


def _scale_of(run: TableRun, shifts: Mapping[float, Shift], units: str, names: Sequence[Hashable]) -> Scale:
    """`names` are the columns whose shift matters. With one, its mean move over the shifted cells joins the units."""
    screened, holes = run.model.table.screened, run.model.table.holes
    if len(names) != 1 or names[0] not in screened.names:
        return Scale(units)
    j, state, other = screened.names.index(names[0]), run.history.latest, {0.0: 0.0}
    if screened.kinds[j] == TWO_VALUED or numeric_column(screened.coding.table.iloc[:, screened.owners[j]])[1]:
        return Scale(units)
    for size, shift in shifts.items():
        if (moved := (sum(cell_shifts(shift, screened, holes)) != 0) & (holes.columns == j)).any():
            step = (run.model.shifted(state, shift)["cells"] - state["cells"])[moved].mean()
            other[size] = step * screened.scale[j] if units == "sd" else size / screened.scale[j]
    return Scale(units, names[0], other)


def _incomplete(analysis: Analysis, columns: Iterable[Hashable], rows: Array) -> list[Hashable]:
    """The columns among these that lack a value in these rows. A computed column stands for its parts."""
    derived = {rule.column: rule for rule in rules_in_fitted_units(analysis.data) if rule.computes}
    parts = (part for name in columns for part in (derived[name].parts if name in derived else [name]))
    return [name for name in dict.fromkeys(parts) if analysis.whole[name][analysis.rows & rows].isna().any()]


def estimates_at(
    run: TableRun, analysis: Analysis, sizes: Sequence[float], columns: Sequence[Hashable], where: Any, units: str,
    draws: int | None, level: float, progress: Progress,
) -> TippingPoints:  # fmt: skip
    """The estimates with all the rows of `where` shifted alike.

    Without it, also with each group among the terms shifted alone.
    """
    where, rows = rows_where(run.data, where)
    holed = _incomplete(analysis, analysis.columns, rows)
    named = checked_shift(run.history, dict.fromkeys(columns, 1.0))
    assert isinstance(named, dict)
    if not holed or set(named) - set(holed):
        idle = listing(set(named) - set(holed)) or "any column"
        among = f" where {condition_in_words(where)}" * bool(where)
        raise InputError(f"The formula has no missing value of {idle}{among}, so that shift cannot change it.")
    told = list(named) or _incomplete(analysis, analysis.response.columns, rows) or holed
    groups = [] if where else groups_among_terms(analysis)
    plans: list[dict[float, Shift]] = []
    for own in [where, *(group.where for group in groups)]:
        lacking = _incomplete(analysis, columns or analysis.columns, rows_where(run.data, own)[1])
        some = [name for name in columns if _incomplete(analysis, [name], rows_where(run.data, own)[1])]
        plans.append(
            {size: checked_shift(run.history, of_columns(size, some), own, units) for size in sizes if size and lacking}
        )
    shifts = [0.0, *(shift for plan in plans for shift in plan.values())]
    start, *tables = pooled_at_shifts(run, analysis, shifts, draws, level, progress)
    found = []
    for own, plan in zip([where, *(group.where for group in groups)], plans):
        points = TippingPoints.of_estimates({size: tables.pop(0) if size in plan else start for size in sizes})
        found.append(replace(points, _scale=_scale_of(run, plan, units, told), _rows=condition_in_words(own)))
    compared = {group: terms_of(analysis, group.column) for group in groups}
    return replace(found[0], by_group=dict(zip(map(str, groups), found[1:])), _groups=compared)


def _in_own_units(run: TableRun, columns: Sequence[Hashable]) -> list[float]:
    """The usual shifts, as round numbers in the units of the least variable of those columns."""
    named: Any = checked_shift(run.history, dict.fromkeys(columns, 1.0))
    screened = run.model.table.screened
    step = float(f"{min(screened.scale[screened.names.index(name)] for name in named) / 2:.1g}")
    return [float(f"{2 * step * size:.6g}") for size in SHIFTS]


def tipping_points(
    run: TableRun,
    shifts: Iterable[float] = SHIFTS,
    *,
    q: float = 0.05,
    adjusted: bool = True,
    columns: Sequence[Hashable] = (),
    where: Mapping[Hashable, Any] | None = None,
    units: str = "sd",
    formula: str | None = None,
    family: str | None = None,
    event: Hashable = None,
    groups: Hashable = None,
    weights: Hashable = None,
    draws: int | None = None,
    level: float = 0.95,
    progress: Progress = None,
) -> TippingPoints:
    """Move the imputed values by each of `shifts` standard deviations, refit, and see which conclusions remain.

    Args:
        shifts: In standard deviations; for a column that is not normal, in those of its normal scores.
        columns: Those whose imputed values move; by default all.
        where: As in `shifted`. Without it, each group among a formula's terms is also shifted alone, and the verdict
            gives the smallest shift that changes the conclusion.
        units: As in `shifted`. "own" needs `columns`.
        formula: Follow this analysis, as `pool` would fit it, in place of the run's own findings.
        family: As in `pool`.
        event: As in `pool`.
        groups: As in `pool`.
        weights: As in `pool`.
        draws: As in `pool`. Every shift moves the same draws.

    Returns:
        Its `table` has a row for each finding, and the smallest shifts that lose it: `lost_below` and `lost_above`.
        With a formula the rows are its terms, and those are the shifts at which an end of the interval crosses 0.
        Its `estimates` then has the pooled result at each `shift`, and `plot.estimates()` draws them.
        `by_group` holds the same for each group alone, and `weakest` lists their tipping points. For two arms,
        `plot.map()` draws one arm's shift against the other's.

    >>> run = ic.fit_regression(ic.delete_cells(ic.simulate_regression(p=8), 0.1), iterations=15)
    >>> len(ic.tipping_points(run, [-1, 1]).table)
    6
    """
    if not isinstance(run, TableRun) or not len(run.model.table.holes):
        raise InputError(
            "A tipping point needs a graph or regression run with missing cells to shift. "
            "A regression's response can be shifted in a run of fit_graph."
        )
    check_choice("units", units, UNITS)
    columns = [columns] if isinstance(columns, str) else list(columns)
    if units == "own" and not columns:
        raise InputError('Shifts in a column\'s own units must name the column, as in columns=["score"].')
    shifts = _in_own_units(run, columns) if units == "own" and shifts is SHIFTS else list(shifts)
    for shift in shifts:
        check_number("shift", shift, *((-10, 10) if units == "sd" else (-1e300, 1e300)))
    sizes = sorted({0.0, *map(float, shifts)}, key=abs)
    if formula is None:
        if any(option is not None for option in (family, event, groups, weights, draws)):
            raise InputError("family, event, groups, weights and draws describe an analysis, so give its formula too.")
        runs = ((size, run.shifted(of_columns(size, columns), where=where, units=units)) for size in sizes)
        result = TippingPoints.of({size: findings(own, q, adjusted) for size, own in runs})
        return replace(result, _scale=Scale(units, columns[0] if len(columns) == 1 else None))
    if draws is not None:
        check_integer("draws", draws, 2)
    check_number("level", level, 0, 1 - 1e-9, above=True)
    analysis = Analysis(run.data, formula, family, event, groups, weights)
    found = estimates_at(run, analysis, sizes, columns, where, units, draws, level, progress)
    for caution in dict.fromkeys(analysis.cautions):
        warnings.warn(caution, stacklevel=2)
    return found
