"""One network from several incomplete tables: a chain for each, and Stouffer's rule over their scores."""

import copy
from collections.abc import Sequence
from dataclasses import replace
from functools import reduce
from typing import Self

import numpy as np
import pandas as pd
from numpy.random import Generator
from scipy import special

from ic_explore._common.checks import InputError, check_choice, check_number, count, listing
from ic_explore._common.compute import Array
from ic_explore._common.notes import as_note, warning
from ic_explore._common.record import entry
from ic_explore.data.coding import Coding
from ic_explore.data.columns import numeric_values
from ic_explore.data.dataset import Data, Dataset, as_dataset
from ic_explore.data.kinds import CATEGORY, ORDERED, TEXT
from ic_explore.data.limits import FEWEST_SAMPLES
from ic_explore.data.screening import Screened, screen
from ic_explore.estimators import shuffled
from ic_explore.estimators.discovery import discoveries
from ic_explore.estimators.graphs import GRAPH_ESTIMATORS, Estimate, GraphOptions
from ic_explore.estimators.pairs import neighbour_lists, pair_ends, separator_cap
from ic_explore.models.cells.holes import Holes
from ic_explore.models.cells.state import Conditionals, DrawnCells
from ic_explore.models.graph.c_step import graph_step, unseen_pairs
from ic_explore.models.graph.model import GraphModel
from ic_explore.models.graph.result import GraphRun
from ic_explore.models.graph.shared_rows import shared_row_scores
from ic_explore.models.graph.state import GraphFit, GraphState

_TOO_FEW_SHARED = "The tables share fewer than two usable variables. Give the same variable the same name."
_SMALLEST_SPREAD = 1e-9  # of a table against the stack's; below it, rounding eats the digits


def _screened(table: pd.DataFrame, which: str) -> Screened:
    try:
        return screen(table)
    except InputError as error:
        raise InputError(f"{which}: {error}") from error


class IntegrationState(GraphState):
    """The drawn cells of all tables, and the combined scores and edges."""

    tables: tuple[GraphFit, ...] = entry(part=GraphFit)  # each table's own fit


def combinable() -> list[str]:
    """The estimators whose scores can be added up: those that are test statistics."""
    return [name for name, estimator in GRAPH_ESTIMATORS.items() if estimator.tests]


class _Source:
    """One table's rows of the stack, and which of the stack's holes are its own."""

    def __init__(self, holes: Holes, rows: Array) -> None:
        self.rows, self.weight = rows, np.sqrt(rows.sum())
        self.holes, self.cells = Holes(holes.values[rows]), rows[holes.rows]
        self.unseen = unseen_pairs(self.holes.values)


class IntegrationModel(GraphModel):
    def __init__(self, data: Dataset, options: GraphOptions) -> None:
        check_choice("estimator", options.estimator, combinable())
        super().__init__(data, options)
        self.holes = Holes(self.screened.values)  # the tables have margins of their own, so each is taken as normal
        self.numbers = data.extra["source"].to_numpy()[self.screened.rows]
        self.sources = self._split()

    def _screen(self, data: Dataset) -> Screened:
        """The stack, on the variables that every table can fit. The tables' own notes are with the data."""
        numbers = data.extra["source"].to_numpy()
        parts = {k: _screened(data.table[numbers == k], f"Table {k}, on the shared variables") for k in set(numbers)}
        labelled = numeric_values(data.table)[1]
        kinds = [TEXT if words else ORDERED if kind == CATEGORY else kind for words, kind in zip(labelled, data.kinds)]
        whole = screen(Coding(data.table, kinds))  # which still keeps the fills to possible values
        columns = reduce(np.intersect1d, (own.columns for own in parts.values()), whole.columns)
        if len(columns) < 2:
            raise InputError(_TOO_FEW_SHARED)
        values = whole.values[:, np.isin(whole.columns, columns)]
        informative, notes = np.isfinite(values).any(axis=1), []
        if len(unfit := np.setdiff1d(whole.columns, columns)):
            names = listing(whole.all_names[j] for j in unfit)
            notes.append(f"Left out of the model and filled with medians, because not every table can fit it: {names}.")
        for k, own in parts.items():
            rows = int((numbers[whole.rows[informative]] == k).sum())
            if rows < FEWEST_SAMPLES:
                raise InputError(
                    f"Too few samples: table {k} has {count(rows, 'row')} with a value in the shared variables, and "
                    f"a fit needs {FEWEST_SAMPLES}. Leave that table out."
                )
            if (own.all_scales[columns] < _SMALLEST_SPREAD * whole.all_scales[columns]).any():
                raise InputError(f"The units of table {k} are a billion times smaller than another's. Rescale it.")
            if lost := int((numbers == k).sum()) - rows:
                notes.append(f"Table {k}: left out for having no value in the shared variables: {count(lost, 'row')}.")
        values = np.ascontiguousarray(values[informative])
        return replace(whole, rows=whole.rows[informative], columns=columns, values=values, notes=notes)

    def _split(self) -> list[_Source]:
        return [_Source(self.holes, self.numbers == number) for number in np.unique(self.numbers)]

    def _joined(self, draws: list[DrawnCells]) -> DrawnCells:
        cells, means, spreads = np.empty((3, len(self.holes)))
        for source, drawn in zip(self.sources, draws):
            own = source.cells
            cells[own], means[own], spreads[own] = drawn.cells, drawn.cell_means, drawn.cell_spreads
        return DrawnCells(cells=cells, cell_means=means, cell_spreads=spreads)

    def start(self, how: str, rng: Generator) -> IntegrationState:
        return IntegrationState.of(self._joined([source.holes.first_fill(how, rng) for source in self.sources]))

    def impute(self, state: GraphState, rng: Generator) -> DrawnCells:
        own = zip(self.sources, IntegrationState.of(state).tables)
        return self._joined([s.holes.draw(GraphState(cells=state.cells[s.cells]).updated(fit), rng) for s, fit in own])

    def fit_graph(self, state: GraphState, rng: Generator | None = None) -> IntegrationState:
        fits = tuple(
            graph_step(s.holes.filled(state.cells[s.cells]), self.options, Estimate(), s.unseen) for s in self.sources
        )
        weights = np.array([source.weight for source in self.sources])
        scores = sum(weight * fit.scores for weight, fit in zip(weights, fits)) / np.linalg.norm(weights)
        edges = discoveries(scores, self.options.level, self.options.chosen_null)[0]
        spent = np.sum([fit.separator_sizes + 3 for fit in fits], axis=0) - 3  # the degrees of freedom, in all tables
        return IntegrationState(
            scores=scores, edges=edges, edge_scores=scores[edges], separator_sizes=spent, tables=fits
        )

    def scores(self, state: GraphState) -> Array:
        return (self.fit_graph(state) if state.scores is None else state).scores

    def _scores_by_table(self, state: GraphState, pairs: Array) -> Array:
        """The combined graph's neighbours are held fixed: one table alone misses too many."""
        starts, partners = neighbour_lists(state.edges, len(self.labels), separator_cap(len(self.numbers)))
        graph = Conditionals(starts=starts, partners=partners)
        drawn = (DrawnCells(cells=state.cells[source.cells]) for source in self.sources)
        return np.array([shared_row_scores(s.holes, own, graph, pairs) for s, own in zip(self.sources, drawn)])

    def _shared_row_scores(self, state: GraphState, pairs: Array) -> Array:
        weights = np.array([source.weight for source in self.sources])
        return weights @ self._scores_by_table(state, pairs) / np.linalg.norm(weights)

    def _with_columns_shuffled(self, rng: Generator) -> Self:
        values = self.holes.values.copy()
        for source in self.sources:  # within each table, whose means and units are its own
            values[source.rows] = rng.permuted(values[source.rows], axis=0)
        return self.on(values)

    def on(self, values: Array) -> Self:
        other = copy.copy(self)
        other.holes = Holes(values)
        other.sources = other._split()
        return other


class IntegrationRun(GraphRun):
    """The result of `fit_integrated_graph`. Its table is the sources' shared variables, one source under another."""

    title, kind, function = "Integrated network", "integration", "fit_integrated_graph"
    model_type, state_type = IntegrationModel, IntegrationState
    model: IntegrationModel
    _draws_afresh = False  # each table has a distribution of its own

    def disagreements(self, q: float = 0.05) -> pd.DataFrame:
        """The pairs whose link differs between the tables. Combining can cancel those.

        Parameters
        ----------
        q
            The false discovery rate of the differences.

        Returns
        -------
        DataFrame
            A row for each: `source`, `target`, each table's own score (`score_1`, `score_2` and so on), the `q_value`
            of the difference, whether the tables give `opposite_signs`, and whether it is `reported` among the edges.

        Examples
        --------
        >>> len(ic.fit_integrated_graph(ic.simulate_sources(p=10), iterations=10).disagreements())
        0
        """
        check_number("q", q, 0, 1, above=True)
        pairs, scores = self._once("scores by table", self._scores_by_table)
        weights, p = np.array([source.weight for source in self.model.sources]), len(self.model.labels)
        # Cochran's Q: what is left of the scores when one common correlation is fitted to them.
        left = (scores**2).sum(axis=0) - (weights @ scores) ** 2 / (weights @ weights)
        q_values = shuffled.q_values(
            left.clip(min=0), lambda size: p * (p - 1) / 2 * special.chdtrc(len(weights) - 1, size)
        )
        linked = np.abs(scores).max(axis=0) >= self._test().null.bar(q, len(self.edge_positions(q)[0]))
        found = np.flatnonzero((q_values <= q) & linked)
        found = found[np.argsort(-left[found], kind="stable")]
        first, second = pair_ends(pairs[found], p)
        return pd.DataFrame(
            {
                "source": self.names()[first],
                "target": self.names()[second],
                **{f"score_{k}": own[found] for k, own in enumerate(scores, 1)},
                "q_value": q_values[found],
                "opposite_signs": (scores.max(axis=0)[found] > 2) & (scores.min(axis=0)[found] < -2),
                "reported": np.isin(pairs[found], self.edge_positions(q)[0]),
            }
        )

    def _scores_by_table(self) -> tuple[Array, Array]:
        """The pairs that some table linked in some kept iteration, and each table's mean score for them."""
        states = self.kept_states() if self.model.holes.draws_anything else self.chains[0].history[:1]
        own = [fit.edges for state in states for fit in IntegrationState.of(state).tables]
        pairs = np.unique(np.concatenate([self.edge_positions()[0], *own]))
        return pairs, np.mean([self.model._scores_by_table(state, pairs) for state in states], axis=0)

    def _notes(self) -> list[str]:
        if (differing := self.disagreements()).empty:
            return super()._notes()
        ends = (self.data.labels(list(differing[end])) for end in ("source", "target"))
        text = (
            f"the tables disagree about {count(len(differing), 'pair')}, {differing['opposite_signs'].sum()} of them "
            f"with opposite signs, which cancel when combined: {listing(f'{a} with {b}' for a, b in zip(*ends))}. "
            "disagreements() has each table's score."
        )
        return [*super()._notes(), warning(text)]

    def _covariance(self, state: GraphState) -> Array:
        """Pooled within the sources, whose means differ."""
        table = self.model.holes.filled(state.cells)
        centred = np.concatenate([table[s.rows] - table[s.rows].mean(axis=0) for s in self.model.sources])
        return centred.T @ centred / len(centred)


def stack_sources(tables: Sequence[Data]) -> Dataset:
    """The tables one under another, on the variables that they all have, with an extra column "source"."""
    if not isinstance(tables, list | tuple) or len(tables) < 2:
        raise InputError("Give a list of at least two tables. For one table, use fit_graph.")
    sources, usable = [as_dataset(table) for table in tables], []
    notes: list[str] = []
    for number, source in enumerate(sources, 1):
        usable.append(_screened(source.table, f"Table {number}"))
        notes += [as_note(note).reworded(f"Table {number}: {note}") for note in (*source.notes, *usable[-1].notes)]
    common = set.intersection(*(set(screened.all_names) for screened in usable))
    shared = [name for name in usable[0].all_names if name in common]
    if len(shared) < 2:
        raise InputError(_TOO_FEW_SHARED)
    if others := [name for name in dict.fromkeys(n for s in usable for n in s.all_names) if name not in common]:
        notes.append(f"Left out, because not every table has them: {listing(others)}.")

    def stacked(frames: list[pd.DataFrame]) -> pd.DataFrame:
        parts = [frame.set_axis(s.all_names, axis=1)[shared] for frame, s in zip(frames, usable)]
        return pd.concat(parts, keys=range(1, len(parts) + 1), names=["source", None])

    table = stacked([source.table for source in sources])
    hidden = any(source.complete is not None for source in sources)
    complete = stacked([s.table if s.complete is None else s.complete for s in sources]) if hidden else None
    extra = pd.DataFrame({"source": table.index.get_level_values(0)}, index=table.index)
    first = sources[0]
    return Dataset(table, extra, notes, f"{len(sources)} tables", None, complete, first.truth, first.annotations)


def fit_integrated_graph(
    tables: Sequence[Data],
    estimator: str = "stepwise",
    *,
    iterations: int | None = None,
    burn_in: int | None = None,
    chains: int = 1,
    seed: int = 0,
    null: str | None = None,
    level: float = 0.05,
    progress: bool | None = None,
) -> IntegrationRun:
    """Learn one network from several tables of the same variables, each weighted by the root of its sample size.

    Parameters
    ----------
    tables
        Two or more, in which the same variable has the same name.
    estimator
        "stepwise" or "psi".
    iterations
        How many to run. By default the chain goes on until it has settled, up to a cap.
    burn_in
        The first iterations, which are left out of the average.
    chains
        Further chains start elsewhere, to check that all settle alike.
    seed
        The same seed gives the same numbers.
    null
        For the plain test: "theoretical" or "empirical". The second is usual for "psi".
    level
        The false discovery rate of each iteration's working graph.
    progress
        Whether to show a bar. By default long work in a notebook does.

    Returns
    -------
    IntegrationRun
        One network for all the tables.

    Examples
    --------
    >>> len(ic.fit_integrated_graph(ic.simulate_sources(p=10), iterations=10).edges())
    18
    """
    options = GraphOptions(estimator, null, level)
    schedule = IntegrationRun._schedule(iterations, burn_in, chains, "median", seed)
    return IntegrationRun(stack_sources(tables), options, schedule).advance(progress=progress)
