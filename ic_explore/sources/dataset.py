"""The table as users hold it: with its transforms and its charts."""

from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self, TypeAlias

import numpy as np
import pandas as pd
import scipy

from ic_explore._common.checks import InputError, check_flag, check_integer, count, listing, nearest
from ic_explore._common.compute import Array
from ic_explore._common.display import card
from ic_explore._common.notes import UNORDERED, as_note
from ic_explore.data.by_schema import read_by_schema
from ic_explore.data.censoring import moved_limits
from ic_explore.data.columns import interpolated, numeric_values, unique_names, with_labels
from ic_explore.data.declared_rows import with_rows_declared
from ic_explore.data.foreign import annotated_matrix_parts, as_pandas, is_annotated_matrix
from ic_explore.data.guess.frames import read_in_place
from ic_explore.data.guess.guessed import GuessedTable, with_constants_found, with_switches
from ic_explore.data.guess.kinds import guess_kinds, order_notes
from ic_explore.data.guess.shape.orientation import doubts_about_a_frame
from ic_explore.data.kinds import CATEGORY, COLUMN_KINDS, ORDERED, TEXT, TOTAL, checked_kind
from ic_explore.data.missingness import missing_patterns, missingness
from ic_explore.data.rules import rule_notes
from ic_explore.data.schema import Schema
from ic_explore.data.schema_file import SchemaSource, as_schema
from ic_explore.data.schema_of import schema_of, spellings_of
from ic_explore.data.subsets import random_rows, row_numbers
from ic_explore.data.table import (
    Facts,
    Table,
    as_measured,
    missing_cells,
    on_rows,
    rules_of,
    with_facts,
    with_kinds_fixed,
)
from ic_explore.data.widening import widened
from ic_explore.sources.plots import DataPlots


@dataclass(frozen=True, eq=False, repr=False, init=False)
class Dataset(GuessedTable):
    """Samples by variables, with NaN for missing. Every method returns a new Dataset.

    Args:
        table: The variables.
        extra: The other columns, such as text. `kinds` says which of them take part in a fit.
        notes: What was done to the data.
        name: For titles.
        response: The column that a regression explains.
        complete: The table before cells were deleted on purpose.
        truth: What a simulator drew it from.
        annotations: A "label" and a "description" for each variable, where those are known.
        facts: What was declared of the table. Its methods set these.
        schema: A `data.schema`, or the path of a saved one. The cells are then read as it says, and nothing is guessed.
        guess: False takes numbers as normal and words as text, and looks for no rule.

    >>> ic.Dataset(ic.simulate_pair().table, name="mine")
    <Dataset mine: 60 samples by 2 variables, 21 missing cells (17.5%)>
    """

    def __init__(
        self,
        table: Any,
        extra: Any = None,
        notes: list[str] | None = None,
        name: str = "table",
        response: str | None = None,
        complete: pd.DataFrame | None = None,
        truth: Mapping[str, pd.DataFrame | pd.Series] | None = None,
        annotations: pd.DataFrame | None = None,
        facts: Facts | None = None,
        *,
        schema: SchemaSource | None = None,
        guess: bool = True,
    ) -> None:
        check_flag("guess", guess)
        is_new, said = facts is None, [] if notes is None else notes  # with facts, it comes from another Dataset
        if is_annotated_matrix(table):
            table, extra, annotations, remarks = annotated_matrix_parts(table).values()
            is_new, said = False, [*said, *remarks]
        table, extra, complete = (
            as_pandas(table),
            pd.DataFrame() if extra is None else as_pandas(extra),
            as_pandas(complete),
        )
        Table.__init__(self, table, extra, said, name, response, complete, truth or {}, annotations, facts or Facts())
        if schema is not None:
            read = by_schema(self.with_extra(), as_schema(schema))
            vars(self).update(table=read.table, extra=read.extra, facts=read.facts, notes=[*said, *read.notes])
        elif not guess:
            vars(self).update(facts=replace(self.facts, guessing=False, rules=()))
        elif is_new and not truth and isinstance(table, pd.DataFrame) and table.size:
            cells = read_in_place(table)
            written = None if cells.table is table else spellings_of(table, cells, {})
            vars(self).update(
                table=cells.table, notes=[*said, *cells.notes], facts=replace(cells.facts, written=written)
            )

    @property
    def schema(self) -> Schema:
        """All that was guessed or declared: each column's kind, levels and spellings of missing, the rules among the
        columns, and how the rows are related. Its `save` writes a file that reads the next table in the same way."""
        return schema_of(self)

    @property
    def plot(self) -> DataPlots:
        return DataPlots(self)

    def with_kinds(self, kinds: Mapping[Hashable, str | Sequence[Hashable]]) -> Self:
        """Override some guesses, as in {"stage": "ordered"}. In place of "ordered", a list gives the labels' order.

        An extra column joins the fits when it is given a kind, and any column leaves them as "text".

        Args:
            kinds: By column: "normal", "skewed", "count", "two-valued", "ordered", "category" or "text".

        >>> data = ic.load_dataset("pbc")
        >>> data.with_kinds({"stage": "category"}).kinds["stage"]
        'category'
        """
        if not isinstance(kinds, Mapping | pd.Series):
            raise InputError('Give the kinds by column, as in with_kinds({"stage": "ordered"}).')
        frames, declared = {"table": self.table, "extra": self.extra}, dict(self.facts.kinds)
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
        facts = replace(self.facts, kinds=declared, guessed=tuple(n for n in self.facts.guessed if n not in kinds))
        data = replace(self, table=frames["table"], extra=frames["extra"], facts=facts)
        notes = (order_notes(data) if as_note(note).topic == UNORDERED else [note] for note in self.notes)
        return replace(data, notes=[note for own in notes for note in own])

    def with_rows(self, *, batch: Any = None, replicates: Any = None, time: Any = None, series: Any = None) -> Self:
        """Say how the rows are related, so that a graph or a regression allows for it. It replaces what was said.

        Each argument is a column's name, or a label for each row. A column that is named stops being a variable.
        "(sample names)" stands for the rows' names without their last number, as in wt_1 and wt_2.

        Args:
            batch: Rows with one label share an offset in each column, as on one plate or one day.
            replicates: Rows with one label measure the same sample. The findings are about the samples.
            time: Numbers or dates, in any order and with any gaps. True means the order of the rows.
            series: Which time course each row belongs to, if there are several.

        >>> ic.load_dataset("sleepstudy").with_rows(time="Days", series="Subject").notes[-1]
        'The rows are a time course by Days, in series by Subject.'
        """
        return with_constants_found(
            with_rows_declared(self, batch=batch, replicates=replicates, time=time, series=series)
        )

    def with_rules(self, switches: Mapping[Hashable, bool] | bool) -> Self:
        """Switch the rules that were found among the columns on or off. A run's notes state each.

        A rule is a constant sum, a column that is computed from others, a set of dummies, an order between two
        columns, or a column that applies only in some rows.

        Args:
            switches: By the column that the rule is about, or any part of a constant sum. False switches all off.

        >>> boys = ic.load_dataset("boys")
        >>> boys.kinds["bmi"], boys.with_rules({"bmi": False}).kinds["bmi"]
        ('total', 'skewed')
        """
        rules = rules_of(self)
        about = {name: [k] for k, rule in enumerate(rules) if rule.is_a_set for name in rule.parts}
        about |= {own.column: [k for k, rule in enumerate(rules) if rule.column == own.column] for own in rules}
        if not isinstance(switches, Mapping | bool):
            raise InputError('Give the switches by column, as in with_rules({"bmi": False}), or False for all.')
        if isinstance(switches, bool):
            rules = [replace(rule, on=switches) for rule in rules]
        for name, on in {} if isinstance(switches, bool) else switches.items():
            check_flag(f"The switch of {name}", on)
            if name not in about:
                known = f"There are rules for {listing(about)}." if about else "The table has none."
                raise InputError(f"No rule was found for {name!r}. {known}")
            for k in about[name]:
                rules[k] = replace(rules[k], on=bool(on))
        return with_switches(self, rules)

    def with_response(self, name: str) -> Self:
        """Name the response, so that filtering keeps it and deleting cells spares it.

        Args:
            name: The column's name.
        """
        return replace(self, response=name)

    def subset(self, rows: Any = None, *, n: int | None = None, seed: int = 0) -> Self:
        """Some of the rows, in the table's order. Kinds, limits, rules and the design of the rows stay as they are.

        Args:
            rows: True or False for each row, or the labels of those to keep.
            n: In place of `rows`: about this many, at random. Declared replicates and series are taken whole. With
                one `seed`, a smaller subset lies within a larger one.

        >>> data = ic.load_dataset("pbc")
        >>> data.subset(data.table["trt"].notna()).table.shape[0]
        312
        """
        if rows is not None and n is not None:
            raise InputError("Give either the rows to keep or their number n, not both.")
        kept = row_numbers(self.table.index, rows) if n is None else random_rows(self, n, seed)
        fixed = with_kinds_fixed(self)
        note = f"Kept {len(kept):,} of {count(len(self.table), 'row')}."
        complete = None if self.complete is None else self.complete.iloc[kept]
        return replace(on_rows(fixed, kept), complete=complete, notes=[*self.notes, note])

    def wide(self, *, series: Hashable, time: Hashable) -> Self:
        """A row for each series, in which a visit that has no row in this table is missing, and so can be imputed.

        What varies within a series gets a column for each time, such as score_3. What does not keeps its name.

        Args:
            series: The column that says whose visit a row is.
            time: The column of the planned visits.

        >>> ic.load_dataset("sleepstudy").wide(series="Subject", time="Days").table.columns[:2].tolist()
        ['Reaction_0', 'Reaction_1']
        """
        return widened(self, series, time)

    def missing_patterns(self) -> pd.DataFrame:
        """Which variables are missing together.

        Returns:
            A row for each pattern, commonest first. Each variable with missing values has a column, which is True where
            the pattern lacks it, and `rows` counts the rows with that pattern.
        """
        return missing_patterns(self)

    def missingness(self) -> pd.DataFrame:
        """What goes with a value being missing.

        A small q-value refutes "missing completely at random". No test can prove "missing at random".

        Returns:
            A row for each variable with missing values: how many are `missing`, and their `share`. `depends_on` is the
            observed column that best predicts where, if its `q_value` is at most 0.05, and `direction` says how. The
            q-value allows for that search, for testing many variables, and for the declared rows.
        """
        return missingness(self)

    def most_variable(self, count: int) -> Self:
        """Keep the columns with the largest variance, in their present order. A response is always kept.

        Args:
            count: How many to keep.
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
            facts=replace(self.facts, measured=None if (own := self.facts.measured) is None else own.iloc[:, kept]),
            truth={},  # the truth about all the variables is not the truth about some
            notes=[*self.notes, f"Kept the {count:,} most variable of {self.table.shape[1]:,} columns."],
        )

    def standardised(self) -> Self:
        """Centre each column and scale it to standard deviation 1."""
        numbers = self._numbers()
        mean, spread = numbers.mean().to_numpy(), numbers.std().replace(0, 1).to_numpy()
        changed = self._transformed(lambda table: (table - mean) / spread, "Standardised every column.")
        if self.complete is None:
            return changed
        whole = with_labels((replace(self, table=self.complete)._numbers() - mean) / spread, self.complete)
        return replace(changed, complete=whole)

    def zero_as_missing(self) -> Self:
        """Take every 0 for a value that was not measured."""
        zeros = int((self._numbers() == 0).to_numpy().sum())
        changed = self._transformed(lambda table: table.mask(table == 0), f"Took {count(zeros, 'zero')} as missing.")
        changed = replace(changed, notes=[note for note in changed.notes if not _is_about_zeros(note)])
        return with_facts(changed, measured=as_measured(self).mask((self._numbers() == 0).to_numpy()))

    def log2(self) -> Self:
        """The logarithm to base 2. Where there are zeros, of 1 plus the value."""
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
        """Replace each column's values by the normal scores of their ranks. Missing values stay missing."""
        numbers = self._numbers()
        scores = scipy.special.ndtri((numbers.rank() - 0.5) / numbers.count().to_numpy())

        def transform(table: pd.DataFrame) -> pd.DataFrame:
            return scores if table.equals(numbers) else interpolated(table, numbers, scores)

        return self._transformed(transform, "Replaced each column by the normal scores of its ranks.")

    def _numbers(self) -> pd.DataFrame:
        """The table as floats; a column of labels is empty."""
        return pd.DataFrame(numeric_values(self.table)[0], self.table.index, self.table.columns, copy=False)

    def _transformed(self, transform: Callable[[pd.DataFrame], pd.DataFrame], note: str) -> Self:
        """Labels stay as they are, and limits move with the values."""
        return replace(
            self,
            table=with_labels(transform(self._numbers()), self.table),
            complete=None,
            truth={},
            notes=[*self.notes, note],
            facts=replace(
                self.facts,
                kinds={name: kind for name, kind in self.facts.kinds.items() if not COLUMN_KINDS[kind].describes_shape},
                measured=as_measured(self),
                limits=moved_limits(self.facts.limits, self.table.columns, transform),
            ),
        )

    def summary(self) -> str:
        """The table's size, and how much of it is missing."""
        holes = missing_cells(self)
        (n, p), missing = holes.shape, int(holes.sum())
        share = "under 0.1%" if 0 < 1000 * missing < n * p else f"{missing / max(n * p, 1):.1%}"
        return f"{count(n, 'sample')} by {count(p, 'variable')}, {count(missing, 'missing cell')} ({share})"

    def __repr__(self) -> str:
        return f"<Dataset {self.name}: {self.summary()}>"

    def _repr_html_(self) -> str:
        return card(self.name, [self.summary()], self.table.head(5), [*self.notes, *rule_notes(rules_of(self))])


Data: TypeAlias = Dataset | pd.DataFrame | Array


def as_dataset(data: Data, facts: Facts | None = None) -> Dataset:
    """A private copy, so that later edits on either side stay apart. With `facts`, a DataFrame's cells are not read."""
    if isinstance(data, Dataset):
        return replace(data, table=data.table.copy(), extra=data.extra.copy(), notes=list(data.notes))
    if is_annotated_matrix(data):
        return Dataset(data)
    if isinstance(frame := as_pandas(data), pd.DataFrame):
        own = Dataset(frame.copy(), facts=facts)
        return replace(own, notes=[*doubts_about_a_frame(own.table), *own.notes]) if frame is data else own
    if not isinstance(data, np.ndarray | list | tuple):
        raise InputError(
            f"The data must be a Dataset, a DataFrame, an Arrow table, an AnnData or an array, not "
            f"{type(data).__name__}. For a file use read_table, and for a catalogue name load_dataset."
        )
    try:
        dimensions = np.ndim(data)
    except ValueError as error:
        raise InputError("The rows have different lengths. Give a table, with NaN for missing.") from error
    if dimensions != 2:
        raise InputError(f"The data must have two dimensions, samples by variables, not {dimensions}.")
    frame = pd.DataFrame(data).infer_objects().copy()
    return Dataset(frame, facts=Facts() if all(kind.kind in "fiub" for kind in frame.dtypes) else facts)


def by_schema(written: pd.DataFrame, schema: Schema) -> Dataset:
    return with_rows_of(read_by_schema(Dataset, written, schema), schema)


def with_rows_of(data: Dataset, schema: Schema) -> Dataset:
    """The data with the row design that the schema declares, and with no further rule found by that."""
    return with_facts(data.with_rows(**schema.rows), rules=schema.rules) if schema.rows else data


def joined_by(data: Dataset, names: Iterable[Hashable]) -> Dataset:
    """A column that a model is told to use takes part, even if it would not by itself."""
    kinds, whole = data.kinds, data.with_extra()
    idle = [name for name in names if list(whole.columns).count(name) == 1 and kinds.get(name, TEXT) in (TEXT, TOTAL)]
    return data.with_kinds({name: kind_if_used(whole[name]) for name in idle})


def kind_if_used(column: pd.Series) -> str:
    return CATEGORY if (kind := guess_kinds(column.to_frame())[0]) == TEXT else kind


def with_groups_examined(data: Dataset, group_columns: Sequence[Hashable] = ()) -> Dataset:
    """The table with a rule for each column that is constant within its declared groups, or those of a model."""
    return with_constants_found(data, group_columns)


def _is_about_zeros(note: str) -> bool:
    return any("zero_as_missing" in remedy.read for remedy in as_note(note).remedies)
