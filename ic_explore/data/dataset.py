"""A table together with what is known about it."""

from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, ClassVar, Self, TypeAlias

import numpy as np
import pandas as pd
from scipy import special

from ic_explore._common.checks import InputError, check_integer, count, listing, nearest
from ic_explore._common.compute import Array
from ic_explore._common.display import Charts, card
from ic_explore.data.censoring import limits_note, moved_limits, with_limits_read
from ic_explore.data.coding import Coding
from ic_explore.data.columns import interpolated, numeric_values, unique_names, with_labels
from ic_explore.data.kinds import CATEGORY, COUNT, NORMAL, ORDERED, SKEWED, TEXT, TOTAL, checked_kind, guess_kinds
from ic_explore.data.totals import Total, find_totals

if TYPE_CHECKING:
    from ic_explore.charts.data import DataPlots


@dataclass(frozen=True, eq=False, repr=False)
class Dataset:
    """Samples by variables, with NaN for missing. Every method returns a new Dataset.

    Parameters
    ----------
    table
        The variables.
    extra
        The other columns, such as text. `kinds` says which of them take part in a fit.
    notes
        What was done to the data.
    name
        For titles.
    response
        The column that a regression explains.
    complete
        The table before cells were deleted on purpose.
    truth
        What a simulator drew it from.
    annotations
        A "label" and a "description" for each variable, where those are known.

    Examples
    --------
    >>> ic.Dataset(ic.simulate_pair().table, name="mine")
    <Dataset mine: 60 samples by 2 variables, 21 missing cells (17.5%)>
    """

    table: pd.DataFrame
    extra: pd.DataFrame = field(default_factory=pd.DataFrame)
    notes: list[str] = field(default_factory=list)
    name: str = "table"
    response: str | None = None
    complete: pd.DataFrame | None = None
    truth: Mapping[str, pd.DataFrame | pd.Series] = field(default_factory=dict)
    annotations: pd.DataFrame | None = None
    _declared: Mapping[Hashable, str] = field(default_factory=dict)  # kinds; an extra column takes part if it has one
    _guessing: bool = True  # the other kinds; if not, numbers are normal
    _limits: pd.DataFrame | None = None  # see censoring.py
    _measured: pd.DataFrame | None = None  # the table in the user's own units, once it has been transformed
    plot: ClassVar[Charts["DataPlots"]] = Charts("data", "DataPlots")

    def with_extra(self, table: pd.DataFrame | None = None) -> pd.DataFrame:
        """The extra columns, followed by this table or by another with the same rows.

        Parameters
        ----------
        table
            Another table with the same rows, such as an imputed one.

        Returns
        -------
        DataFrame
            All the columns.

        Examples
        --------
        >>> data = ic.load_dataset("pbc")
        >>> data.with_extra().shape
        (418, 19)
        """
        table = self.table if table is None else table
        if self.extra.shape[1] == 0:
            return table
        others = self.extra.iloc[:, ~(self._joining() & self.extra.columns.isin(table.columns))]
        return pd.concat([side.reset_index(drop=True) for side in (others, table)], axis=1).set_axis(table.index)

    @property
    def kinds(self) -> pd.Series:
        """By variable: "normal", "skewed", "count", "two-valued", "ordered" or "category"; or "total" or "text".

        Returns
        -------
        Series
            By variable.

        Examples
        --------
        >>> data = ic.load_dataset("pbc")
        >>> data.kinds[["age", "sex", "stage", "bili"]]
        age          normal
        sex      two-valued
        stage       ordered
        bili         skewed
        Name: kind, dtype: object
        """
        variables = self._variables()
        simulated = "precision" in self.truth or "coefficients" in self.truth
        if self._guessing:  # the holes that were made on purpose should not sway the guess
            whole = self._variables(self.complete)
            kinds = guess_kinds(whole, simulated)
            for total in () if simulated else find_totals(whole):
                kinds[total.column] = TOTAL
        else:
            kinds = [TEXT if text else NORMAL for text in numeric_values(variables)[1]]
        limited = () if self._limits is None else set(self._limits["variable"])
        for j, name in enumerate(unique_names(variables.columns)):
            if name in limited and kinds[j] != NORMAL:  # a limit hides values that the rest need not show
                kinds[j] = SKEWED
            kinds[j] = self._declared.get(name, kinds[j])
        return pd.Series(kinds, variables.columns, name="kind", dtype=object)

    def with_kinds(self, kinds: Mapping[Hashable, str | Sequence[Hashable]]) -> Self:
        """Override some guesses, as in {"stage": "ordered"}. In place of "ordered", a list gives the labels' order.

        An extra column joins the fits when it is given a kind, and any column leaves them as "text".

        Parameters
        ----------
        kinds
            By column: "normal", "skewed", "count", "two-valued", "ordered", "category" or "text".

        Returns
        -------
        Dataset
            With those kinds.

        Examples
        --------
        >>> data = ic.load_dataset("pbc")
        >>> data.with_kinds({"stage": "category"}).kinds["stage"]
        'category'
        """
        if not isinstance(kinds, Mapping | pd.Series):
            raise InputError('Give the kinds by column, as in with_kinds({"stage": "ordered"}).')
        frames, declared = {"table": self.table, "extra": self.extra}, dict(self._declared)
        places = {n: (side, j) for side in ("extra", "table") for j, n in enumerate(unique_names(frames[side].columns))}
        for name, kind in kinds.items():
            if name not in places:
                raise InputError(f"There is no column {name!r} to give a kind.{nearest(name, places)}")
            side, j = places[name]
            column = frames[side].iloc[:, j]
            if isinstance(kind, list | tuple):
                if len(unlisted := column[column.notna() & ~column.isin(kind)].unique()) or len(set(kind)) < len(kind):
                    raise InputError(f"The order of {name} must list each label once, {listing(unlisted)} too.")
                frames[side], kind = frames[side].copy(), ORDERED
                frames[side].isetitem(j, pd.Categorical(column, kinds[name], ordered=True))
            declared[name] = checked_kind(name, kind, column)
        return replace(self, table=frames["table"], extra=frames["extra"], _declared=declared)

    def _joining(self) -> Array:
        return np.array([self._declared.get(name, TEXT) != TEXT for name in self.extra.columns], bool)

    def _variables(self, table: pd.DataFrame | None = None) -> pd.DataFrame:
        """The table, followed by the extra columns that take part."""
        table = self.table if table is None else table
        joining = self._joining() & ~self.extra.columns.isin(table.columns) & ~self.extra.columns.duplicated()
        if not joining.any():
            return table
        sides = (side.reset_index(drop=True) for side in (table, self.extra.iloc[:, joining]))
        return pd.concat(sides, axis=1).set_axis(table.index)

    def _totals(self) -> list[Total]:
        suspects = np.flatnonzero(self.kinds == TOTAL).tolist()
        return find_totals(self._variables(self.complete), suspects) if suspects else []

    def _joined_by(self, names: Iterable[Hashable]) -> Self:
        """A column that a model is told to use takes part, even if it would not by itself."""
        kinds, whole = self.kinds, self.with_extra()
        idle = [
            name for name in names if list(whole.columns).count(name) == 1 and kinds.get(name, TEXT) in (TEXT, TOTAL)
        ]
        guesses = guess_kinds(whole[idle]) if idle else []
        return self.with_kinds({name: CATEGORY if kind == TEXT else kind for name, kind in zip(idle, guesses)})

    def _with_kinds_fixed(self) -> Self:
        """A run keeps the kinds that it began with, in its resamples and in later releases too."""
        if not self._guessing:
            return self
        kinds = self.kinds
        declared = {name: kind for name, kind in zip(unique_names(kinds.index), kinds) if kind != NORMAL}
        return replace(self, _declared=declared, _guessing=False)

    def _coding(self, dropout: bool = False, without: Sequence[Hashable] = ()) -> Coding:
        variables = self._variables()
        kept = np.array([name not in without for name in variables.columns], bool)
        table = variables if kept.all() else variables.iloc[:, kept]
        return Coding(table, list(self.kinds[kept]), self._limits, dropout)

    def _rows(self, rows: Array) -> "Dataset":
        """Those rows alone, in rising order, with the same kinds."""
        limits = self._limits
        if limits is not None:
            limits = limits[limits["row"].isin(rows)].assign(row=lambda cells: np.searchsorted(rows, cells["row"]))
        extra = self.extra.iloc[rows] if self.extra.shape[1] else self.extra
        return replace(
            self, table=self.table.iloc[rows], extra=extra, complete=None, truth={}, _limits=limits, _measured=None
        )

    def with_response(self, name: str) -> Self:
        """Name the response, so that filtering keeps it and deleting cells spares it.

        Parameters
        ----------
        name
            The column's name.

        Returns
        -------
        Dataset
            With that response.

        Examples
        --------
        >>> data = ic.load_dataset("pbc")
        >>> data.with_response("bili").response
        'bili'
        """
        return replace(self, response=name)

    def most_variable(self, count: int) -> Self:
        """Keep the columns with the largest variance, in their present order. A response is always kept.

        Parameters
        ----------
        count
            How many to keep.

        Returns
        -------
        Dataset
            With those columns.

        Examples
        --------
        >>> data = ic.load_dataset("pbc")
        >>> list(data.most_variable(3).table)
        ['time', 'chol', 'alk.phos']
        """
        check_integer("The number of variables to keep", count, 1)
        if count >= self.table.shape[1]:
            return self
        variance = self._numbers().replace([np.inf, -np.inf], np.nan).var().fillna(-1).to_numpy(copy=True)
        variance[self.table.columns == self.response] = np.inf
        kept = np.sort(np.argsort(-variance, kind="stable")[:count])
        return replace(
            self,
            table=self.table.iloc[:, kept],
            complete=None if self.complete is None else self.complete.iloc[:, kept],
            _measured=None if self._measured is None else self._measured.iloc[:, kept],
            truth={},  # the truth about all the variables is not the truth about some
            notes=[*self.notes, f"Kept the {count:,} most variable of {self.table.shape[1]:,} columns."],
        )

    def standardised(self) -> Self:
        """Centre each column and scale it to standard deviation 1.

        Returns
        -------
        Dataset
            Transformed.

        Examples
        --------
        >>> data = ic.load_dataset("pbc")
        >>> round(data.standardised().table["age"].std().item(), 2)
        1.0
        """
        numbers = self._numbers()
        mean, spread = numbers.mean().to_numpy(), numbers.std().replace(0, 1).to_numpy()
        changed = self._transformed(lambda table: (table - mean) / spread, "Standardised every column.")
        if self.complete is None:
            return changed
        whole = with_labels((replace(self, table=self.complete)._numbers() - mean) / spread, self.complete)
        return replace(changed, complete=whole)

    def zero_as_missing(self) -> Self:
        """Take every 0 for a value that was not measured.

        Returns
        -------
        Dataset
            With a hole for each zero.

        Examples
        --------
        >>> data = ic.load_dataset("pbc")
        >>> data.zero_as_missing().notes[-1]
        'Took 1,248 zeros as missing.'
        """
        zeros = int((self._numbers() == 0).to_numpy().sum())
        changed = self._transformed(lambda table: table.mask(table == 0), f"Took {count(zeros, 'zero')} as missing.")
        return replace(changed, _measured=self._as_measured().mask((self._numbers() == 0).to_numpy()))

    def log2(self) -> Self:
        """The logarithm to base 2. Where there are zeros, of 1 plus the value.

        Returns
        -------
        Dataset
            Transformed.

        Examples
        --------
        >>> data = ic.load_dataset("pbc")
        >>> round(data.log2().table["age"].max().item(), 1)
        6.3
        """
        if (negative := (self._numbers() < 0).any()).any():
            raise InputError(
                f"A logarithm needs values that are not negative, unlike {listing(self.table.columns[negative])}. "
                "The data may be on a log scale already; otherwise use the rank-normal transform."
            )
        if (self._numbers() == 0).to_numpy().any():
            note = "Took log2 of 1 plus each value, as there are zeros."
            return self._transformed(lambda table: np.log2(1 + table), note)
        return self._transformed(np.log2, "Took log2 of each value.")

    def rank_normal(self) -> Self:
        """Replace each column's values by the normal scores of their ranks. Holes stay holes.

        Returns
        -------
        Dataset
            Transformed.

        Examples
        --------
        >>> data = ic.load_dataset("pbc")
        >>> round(data.rank_normal().table["bili"].max().item(), 1)
        3.0
        """
        numbers = self._numbers()
        scores = special.ndtri((numbers.rank() - 0.5) / numbers.count().to_numpy())

        def transform(table: pd.DataFrame) -> pd.DataFrame:
            return scores if table.equals(numbers) else interpolated(table, numbers, scores)

        return self._transformed(transform, "Replaced each column by the normal scores of its ranks.")

    def _as_measured(self) -> pd.DataFrame:
        """Before any transform, and before any cell was hidden."""
        return next(table for table in (self._measured, self.complete, self.table) if table is not None)

    def _numbers(self) -> pd.DataFrame:
        """The table as floats; a column of labels is empty."""
        return pd.DataFrame(numeric_values(self.table)[0], self.table.index, self.table.columns, copy=False)

    def _transformed(self, transform: Callable[[pd.DataFrame], pd.DataFrame], note: str) -> Self:
        """Labels stay as they are, and limits move with the values."""
        totals = dict.fromkeys(self.kinds.loc[lambda kinds: kinds == TOTAL].index, TOTAL)  # no longer to be seen
        return replace(
            self,
            table=with_labels(transform(self._numbers()), self.table),
            complete=None,
            truth={},
            notes=[*self.notes, note],
            _declared=totals | {name: kind for name, kind in self._declared.items() if kind not in (SKEWED, COUNT)},
            _measured=self._as_measured(),
            _limits=moved_limits(self._limits, self.table.columns, transform),
        )

    def labels(self, names: list[Hashable], kind: str = "label") -> list[str]:
        """What to show for these variables: their labels, or with kind "description" their descriptions.

        Parameters
        ----------
        names
            Of variables.
        kind
            "label" or "description".

        Returns
        -------
        list of str
            One for each name.

        Examples
        --------
        >>> ic.load_dataset("bfi").labels(["A1", "N2"])
        ['Agreeableness 1', 'Neuroticism 2']
        """
        known = {} if self.annotations is None else self.annotations[kind].dropna().to_dict()
        return [str(known.get(name, name if kind == "label" else "")) for name in names]

    def _conditions(self) -> pd.Series | None:
        """What kind of sample each row is, where some extra column says."""
        for j in range(min(self.extra.shape[1], 20)):
            column = self.extra.iloc[:, j]
            if (
                column.dtype.kind not in "fiu"
                and 1 < column.nunique() <= min(20, len(column) / 3)
                and not self._joining()[j]
            ):
                return column
        return None

    def _row_labels(self, rows: Array) -> list[str]:
        names, conditions = self.table.index.to_flat_index()[rows], self._conditions()
        plain = [name if isinstance(name, str) else f"row {name}" for name in names]
        return plain if conditions is None else [f"{name} ({kind})" for name, kind in zip(plain, conditions.iloc[rows])]

    def summary(self) -> str:
        """The table's size, and how much of it is missing.

        Returns
        -------
        str
            One line.

        Examples
        --------
        >>> data = ic.load_dataset("pbc")
        >>> data.summary()
        '418 samples by 19 variables, 1,033 missing cells (13.0%)'
        """
        variables = self._variables()
        (n, p), missing = variables.shape, int(variables.isna().to_numpy().sum())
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
        table, limits = with_limits_read(data.copy())
        return Dataset(table, notes=[] if limits is None else [limits_note(limits)], _limits=limits)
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
