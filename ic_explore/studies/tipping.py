"""How far from missing at random must the data be before a finding disappears?"""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ic_explore._common.checks import InputError
from ic_explore._common.display import card
from ic_explore.runs.table import TableRun
from ic_explore.studies.plots import TippingPlots
from ic_explore.studies.scoring import findings

SHIFTS = (-3.0, -2.0, -1.5, -1.0, -0.5, 0.0, 0.5, 1.0, 1.5, 2.0, 3.0)


@dataclass(frozen=True, repr=False)
class TippingPoints:
    """`present` says, for each finding of the unshifted run, at which shifts it is still found."""

    present: pd.DataFrame

    @property
    def plot(self) -> TippingPlots:
        return TippingPlots(self)

    @classmethod
    def of(cls, found: dict[float, list[str]]) -> "TippingPoints":
        names = pd.Index(found[0.0], name="finding", dtype=object)
        return cls(pd.DataFrame({shift: names.isin(found[shift]) for shift in sorted(found)}, index=names))

    @property
    def table(self) -> pd.DataFrame:
        """The smallest shift down and up at which each finding is lost; NaN where it survives all that were tried."""
        lost = pd.DataFrame(np.where(self.present, np.nan, self.present.columns), self.present.index, dtype=float)
        return pd.DataFrame({"lost_below": lost[lost < 0].max(axis=1), "lost_above": lost[lost > 0].min(axis=1)})

    @property
    def verdict(self) -> str:
        near = self.present.loc[:, np.abs(self.present.columns) <= 1].all(axis=1).sum()
        return (
            f"Of {len(self.present):,} findings, {near:,} survive every shift up to one standard deviation, and "
            f"{self.present.all(axis=1).sum():,} every shift tried."
        )

    def __repr__(self) -> str:
        return f"{self.verdict}\n{self.table}"

    def _repr_html_(self) -> str:
        return card("Tipping points", [self.verdict], self.table)


def tipping_points(run: TableRun, shifts: Iterable[float] = SHIFTS, *, q: float = 0.05) -> TippingPoints:
    """Move every imputed value by each of `shifts` standard deviations, refit, and see which findings remain.

    Args:
        shifts: In standard deviations.

    Returns:
        Its `table` has a row for each finding, and the smallest shifts that lose it: `lost_below` and `lost_above`.

    >>> run = ic.fit_regression(ic.delete_cells(ic.simulate_regression(p=8), 0.1), iterations=15)
    >>> len(ic.tipping_points(run, [-1, 1]).table)
    6
    """
    if not isinstance(run, TableRun) or not len(run.model.table.holes):
        raise InputError("A tipping point needs a graph or regression run with missing cells to shift.")
    return TippingPoints.of({float(shift): findings(run.shifted(shift), q) for shift in {0.0, *shifts}})
