"""How far from missing at random must the data be before a finding disappears?"""

import warnings
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ic_explore._common.checks import InputError, check_integer, check_number, count, listing
from ic_explore._common.compute import Array
from ic_explore._common.display import card
from ic_explore._common.shift import of_columns
from ic_explore.imputation.analysis import Analysis
from ic_explore.imputation.draws import derived_columns
from ic_explore.imputation.fills import checked_shift
from ic_explore.imputation.formula import readable
from ic_explore.runs.analyses import pooled_at_shifts
from ic_explore.runs.resampling import Progress
from ic_explore.runs.table import TableRun
from ic_explore.studies.plots import TippingPlots
from ic_explore.studies.scoring import findings

SHIFTS = (-3.0, -2.0, -1.5, -1.0, -0.5, 0.0, 0.5, 1.0, 1.5, 2.0, 3.0)
_WIDEST_STEP = np.diff(SHIFTS).max()


@dataclass(frozen=True, repr=False)
class TippingPoints:
    """`present` says, for each finding of the unshifted run, at which shifts it is still found.

    Of a pooled analysis, a finding is a term's conclusion: that its interval lies above 0, below 0, or around it.
    """

    present: pd.DataFrame
    estimates: pd.DataFrame | None = None  # of a pooled analysis: a row for each `shift` and `term`

    @property
    def plot(self) -> TippingPlots:
        return TippingPlots(self)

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
    def verdict(self) -> str:
        if self.estimates is not None:
            terms = self.table.drop("Intercept", errors="ignore") if len(self.present) > 1 else self.table
            return _verdict_on_terms(terms, self.present.columns.to_numpy(float))
        near = self.present.loc[:, np.abs(self.present.columns) <= 1].all(axis=1).sum()
        return (
            f"Of {len(self.present):,} findings, {near:,} survive every shift up to one standard deviation, and "
            f"{self.present.all(axis=1).sum():,} every shift tried."
        )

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


def _verdict_on_terms(table: pd.DataFrame, shifts: Array) -> str:
    ends = table[["lost_below", "lost_above"]].dropna(how="all")
    said = ["No term's conclusion changes at any shift that was tried."]
    if not ends.empty:
        order = ends.abs().min(axis=1).sort_values(kind="stable").index
        places = (
            f"{readable(term)} at {' or '.join(map('{:+.2f}'.format, ends.loc[term].dropna()))}" for term in order
        )
        changed = f"{len(ends)} of {count(len(table), 'term')}"
        said = [f"A conclusion changes for {changed}: {listing(places)} standard deviations."]
        steps = np.diff(shifts)[(np.searchsorted(shifts, ends.stack().dropna()) - 1).clip(min=0)]
        if steps.max() > _WIDEST_STEP:
            said.append(f"That is interpolated between shifts {steps.max():g} apart, so try some in between.")
    if len(unclear := table.index[_side(table) == 0]):
        said.append(f"Without any shift, the interval already includes 0 for {listing(map(readable, unclear))}.")
    return " ".join(said)


def estimates_at(
    run: TableRun, analysis: Analysis, sizes: Sequence[float], columns: Sequence[Hashable], draws: int | None,
    level: float, progress: Progress,
) -> TippingPoints:  # fmt: skip
    shifts = [checked_shift(run.history, of_columns(size, columns)) for size in sizes]
    holed = {name for name in analysis.columns if analysis.whole[name][analysis.rows].isna().any()}
    holed |= {part for rule in derived_columns(analysis).values() for part in rule.parts}
    named = checked_shift(run.history, dict.fromkeys(columns, 1.0))
    assert isinstance(named, dict)
    if not holed or set(named) - holed:
        idle = listing(set(named) - holed) or "any column"
        raise InputError(f"The formula has no missing value of {idle}, so that shift cannot change it.")
    return TippingPoints.of_estimates(dict(zip(sizes, pooled_at_shifts(run, analysis, shifts, draws, level, progress))))


def tipping_points(
    run: TableRun,
    shifts: Iterable[float] = SHIFTS,
    *,
    q: float = 0.05,
    columns: Sequence[Hashable] = (),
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

    >>> run = ic.fit_regression(ic.delete_cells(ic.simulate_regression(p=8), 0.1), iterations=15)
    >>> len(ic.tipping_points(run, [-1, 1]).table)
    6
    """
    if not isinstance(run, TableRun) or not len(run.model.table.holes):
        raise InputError(
            "A tipping point needs a graph or regression run with missing cells to shift. "
            "A regression's response can be shifted in a run of fit_graph."
        )
    for shift in (shifts := list(shifts)):
        check_number("shift", shift, -10, 10)
    sizes, columns = (
        sorted({0.0, *map(float, shifts)}, key=abs),
        [columns] if isinstance(columns, str) else list(columns),
    )
    if formula is None:
        if any(option is not None for option in (family, event, groups, weights, draws)):
            raise InputError("family, event, groups, weights and draws describe an analysis, so give its formula too.")
        return TippingPoints.of({size: findings(run.shifted(of_columns(size, columns)), q) for size in sizes})
    if draws is not None:
        check_integer("draws", draws, 2)
    check_number("level", level, 0, 1 - 1e-9, above=True)
    analysis = Analysis(run.data, formula, family, event, groups, weights)
    found = estimates_at(run, analysis, sizes, columns, draws, level, progress)
    for caution in dict.fromkeys(analysis.cautions):
        warnings.warn(caution, stacklevel=2)
    return found
