"""A table together with what is known about it."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, ClassVar, Self, TypeAlias

import numpy as np
import pandas as pd
from scipy import special

from ic_explore._common.checks import InputError, check_integer, count, listing
from ic_explore._common.compute import Array
from ic_explore._common.display import Charts, card

if TYPE_CHECKING:
    from ic_explore.charts.data import DataPlots


@dataclass(frozen=True, eq=False, repr=False)
class Dataset:
    """Samples by variables, with NaN for missing. Every method returns a new Dataset.

    `extra` holds the columns that are not numeric variables, and `notes` says what was done to the data.
    `complete` is the table before cells were deleted on purpose, and `truth` what a simulator drew it from.
    `annotations` has a "label" and a "description" for each variable, where those are known.
    """

    table: pd.DataFrame
    extra: pd.DataFrame = field(default_factory=pd.DataFrame)
    notes: list[str] = field(default_factory=list)
    name: str = "table"
    response: str | None = None
    complete: pd.DataFrame | None = None
    truth: Mapping[str, pd.DataFrame | pd.Series] = field(default_factory=dict)
    annotations: pd.DataFrame | None = None
    plot: ClassVar[Charts["DataPlots"]] = Charts("data", "DataPlots")

    def with_extra(self, table: pd.DataFrame | None = None) -> pd.DataFrame:
        """The extra columns, followed by this table or by another with the same rows."""
        table = self.table if table is None else table
        if self.extra.shape[1] == 0:
            return table
        sides = [side.reset_index(drop=True) for side in (self.extra, table)]
        return pd.concat(sides, axis=1).set_axis(table.index)

    def with_response(self, name: str) -> Self:
        """Name the response, so that filtering keeps it and deleting cells spares it."""
        return replace(self, response=name)

    def most_variable(self, count: int) -> Self:
        """Keep the columns with the largest variance, in their present order. A response is always kept."""
        check_integer("The number of variables to keep", count, 1)
        if count >= self.table.shape[1]:
            return self
        variance = self.table.replace([np.inf, -np.inf], np.nan).var().fillna(-1).to_numpy(copy=True)
        variance[self.table.columns == self.response] = np.inf
        kept = np.sort(np.argsort(-variance, kind="stable")[:count])
        return replace(
            self,
            table=self.table.iloc[:, kept],
            complete=None if self.complete is None else self.complete.iloc[:, kept],
            truth={},  # the truth about all the variables is not the truth about some
            notes=[*self.notes, f"Kept the {count:,} most variable of {self.table.shape[1]:,} columns."],
        )

    def standardised(self) -> Self:
        """Centre each column and scale it to standard deviation 1."""
        mean, spread = self.table.mean().to_numpy(), self.table.std().replace(0, 1).to_numpy()
        complete = None if self.complete is None else (self.complete - mean) / spread
        notes = [*self.notes, "Standardised every column."]
        return replace(self, table=(self.table - mean) / spread, complete=complete, truth={}, notes=notes)

    def zero_as_missing(self) -> Self:
        zeros = int((self.table == 0).to_numpy().sum())
        return self._transformed(self.table.mask(self.table == 0), f"Took {count(zeros, 'zero')} as missing.")

    def log2(self) -> Self:
        """The logarithm to base 2. Where there are zeros, of 1 plus the value."""
        if (negative := (self.table < 0).any()).any():
            raise InputError(
                f"A logarithm needs values that are not negative, unlike {listing(self.table.columns[negative])}. "
                "The data may be on a log scale already; otherwise use the rank-normal transform."
            )
        if (self.table == 0).to_numpy().any():
            return self._transformed(np.log2(1 + self.table), "Took log2 of 1 plus each value, as there are zeros.")
        return self._transformed(np.log2(self.table), "Took log2 of each value.")

    def rank_normal(self) -> Self:
        """Replace each column's values by the normal scores of their ranks. Holes stay holes."""
        shares = (self.table.rank() - 0.5) / self.table.count().to_numpy()
        return self._transformed(special.ndtri(shares), "Replaced each column by the normal scores of its ranks.")

    def _transformed(self, table: pd.DataFrame, note: str) -> Self:
        return replace(self, table=table, complete=None, truth={}, notes=[*self.notes, note])

    def labels(self, names: list[Hashable], kind: str = "label") -> list[str]:
        """What to show for these variables: their labels, or with kind "description" their descriptions."""
        known = {} if self.annotations is None else self.annotations[kind].dropna().to_dict()
        return [str(known.get(name, name if kind == "label" else "")) for name in names]

    def summary(self) -> str:
        n, p = self.table.shape
        missing = int(self.table.isna().to_numpy().sum())
        share = "under 0.1%" if 0 < 1000 * missing < n * p else f"{missing / max(n * p, 1):.1%}"
        return f"{count(n, 'sample')} by {count(p, 'variable')}, {count(missing, 'missing cell')} ({share})"

    def __repr__(self) -> str:
        return f"<Dataset {self.name}: {self.summary()}>"

    def _repr_html_(self) -> str:
        return card(self.name, [self.summary()], self.table.head(5), self.notes)


Data: TypeAlias = Dataset | pd.DataFrame | Array


def as_dataset(data: Data) -> Dataset:
    """A private copy of a Dataset, a DataFrame or an array, so that later edits on either side stay apart."""
    if isinstance(data, Dataset):
        return replace(data, table=data.table.copy(), extra=data.extra.copy(), notes=list(data.notes))
    if isinstance(data, pd.DataFrame):
        return Dataset(data.copy())
    if isinstance(data, np.ndarray | list | tuple):
        try:
            if np.ndim(data) == 2:
                return Dataset(pd.DataFrame(data).infer_objects().copy())
        except ValueError as error:
            raise InputError("The rows have different lengths. Give a table, with NaN for missing.") from error
        raise InputError(f"The data must have two dimensions, samples by variables, not {np.ndim(data)}.")
    raise InputError(
        f"The data must be a Dataset, a DataFrame or an array, not {type(data).__name__}. "
        "For a file use read_table, and for a catalogue name load_dataset."
    )
