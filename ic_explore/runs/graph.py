"""`fit_graph`, and the averaged network that it gives."""

import warnings
from collections.abc import Hashable
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np
import pandas as pd

from ic_explore._common.checks import check_number, count
from ic_explore._common.compute import Array
from ic_explore._common.notes import Note, as_note
from ic_explore.chain.diagnostics import Diagnostics
from ic_explore.chain.history import Schedule, planned
from ic_explore.data.aliases import variable_number
from ic_explore.data.table import with_kinds_fixed
from ic_explore.estimators.graphs import GraphOptions
from ic_explore.estimators.own import Estimator
from ic_explore.estimators.pairs import pair_ends, to_matrix
from ic_explore.findings.edges import (
    edge_positions,
    graph_diagnostics,
    mean_scores,
    summed_scores,
    tested_pairs,
)
from ic_explore.findings.enrichment import enrichment
from ic_explore.findings.hubs import hubs_in_words
from ic_explore.findings.modules import module_profiles, modules_of
from ic_explore.findings.network import neighbour_table, network_notes, precision_matrix, threshold
from ic_explore.findings.nodes import node_table, strengths
from ic_explore.imputation.fills import size_in_words
from ic_explore.models.graph.model import GraphModel
from ic_explore.models.table.prepared import GraphState
from ic_explore.runs.edge_labels import annotated_edges, has_labels, labelled_ends, sequence_notes
from ic_explore.runs.plots.graph import GraphPlots
from ic_explore.runs.resampling import Progress, resampled
from ic_explore.runs.run import Overview
from ic_explore.runs.simulation import from_network
from ic_explore.runs.table_run import TableRun
from ic_explore.sources.dataset import Data, Dataset, as_dataset
from ic_explore.sources.gene_sets import Annotations, memberships

if TYPE_CHECKING:
    import networkx as nx


class GraphRun(TableRun[GraphState]):
    """The result of `fit_graph`."""

    title, kind, function = "Network", "graph", "fit_graph"
    model_type: ClassVar[Any] = GraphModel
    options_type: ClassVar[Any] = GraphOptions
    state_type = GraphState
    model: GraphModel
    options: GraphOptions

    def __init__(
        self, data: Dataset, options: GraphOptions, schedule: Schedule, histories: tuple[Any, ...] = ()
    ) -> None:
        super().__init__(with_kinds_fixed(data), options, schedule, histories)

    @property
    def plot(self) -> GraphPlots:
        return GraphPlots(self)

    def step(self) -> Self:
        if not super().step().halfway and self.iteration > self.burn_in:
            summed_scores(self.history)  # now, while this iteration's scores are at hand
        return self

    @property
    def scores(self) -> pd.DataFrame:
        """The averaged scores, variable by variable. Positive means a positive partial correlation."""
        return self._labelled(to_matrix(self.pair_scores()))

    def pair_scores(self, adjusted: bool = False) -> Array:
        """The averaged scores as an upper triangle.

        Adjusted ones are those of the test on shared rows, and 0 for the pairs that rank too low to be tested.
        """
        if not adjusted:
            return mean_scores(self.history)
        scores, test = np.zeros_like(summed_scores(self.history)), tested_pairs(self.history)
        scores[test.pairs] = test.scores
        return scores

    def edge_positions(self, q: float = 0.05, adjusted: bool = True) -> tuple[Array, Array]:
        """The edges as positions in the upper triangle, strongest first, and their q-values."""
        positions, rates = edge_positions(self.history, _rate(q), adjusted)
        return positions.copy(), rates.copy()

    def edges(self, q: float = 0.05, *, adjusted: bool = True) -> pd.DataFrame:
        """The edges, strongest first.

        Each pair is tested on the rows that observed it, against what the same search finds in shuffled tables. It
        must also hold in other graphs that fit the data as well.

        Args:
            adjusted: False gives the paper's plain test, which takes the drawn cells for data. The lassos and your own
                C-step have no such test: their plain edges are those of half the kept iterations.

        Returns:
            A row for each: `source` and `target`, the averaged `score`, the `partial_correlation` given the other
            variables, the `q_value`, the `frequency` with which the kept iterations had it, and the `lower` and `upper`
            ends of the partial correlation's 95% interval. Variables that have labels, as genes have names, add
            `source_label` and `target_label`. Where some edge needs one, `caveat` says "may be indirect", or for yeast
            "duplicated genes" or "overlapping reading frames".

        >>> run = ic.fit_graph(ic.delete_cells(ic.simulate_graph(p=12), 0.1), iterations=20)
        >>> run.edges().head(2)[["source", "target"]]
          source target
        0     v9    v10
        1     v8     v9
        """
        return annotated_edges(self.history, _rate(q), adjusted).copy()

    def graph(self, q: float = 0.05, *, adjusted: bool = True) -> "nx.Graph":
        """The same edges as a networkx graph, with a node for every modelled variable.

        An edge's `weight` is its partial correlation, which may be negative.
        """
        import networkx as nx  # slow to import

        graph, names = nx.Graph(), self.model.table.screened.names
        for name, label, description in zip(names, self.model.table.labels, self.data.labels(names, "description")):
            graph.add_node(name, label=label, description=description)
        for edge in self.edges(q, adjusted=adjusted).to_dict("records"):
            if np.isnan(edge["q_value"]):
                del edge["q_value"]
            graph.add_edge(edge.pop("source"), edge.pop("target"), weight=edge["partial_correlation"], **edge)
        return graph

    def precision(self, q: float = 0.05, *, adjusted: bool = True) -> pd.DataFrame:
        """The maximum likelihood precision matrix with zeros off the graph, in the data's units.

        For a column that is not normal, it is of the latent one, scaled to the column's standard deviation.
        If it had to be repaired, Python warns, and the table's `attrs["note"]` says the same.
        """
        matrix, note = precision_matrix(self.history, self.edge_positions(q, adjusted)[0])
        table = self._labelled(matrix)
        if note:
            table.attrs["note"] = note
            warnings.warn(note, stacklevel=2)
        return table

    def stability(
        self, q: float = 0.05, *, adjusted: bool = True, resamples: int = 20, progress: Progress = None
    ) -> pd.DataFrame:
        """Which edges last? Refit on random 80% subsets of the rows, and count. Fewer rows find less, so shares run
        low.

        Returns:
            A row for each edge that this run or any subset has, most stable first: `source`, `target`, the `share` of
            subsets that find it, and whether it is `reported` here. `attrs["strength_correlation"]` says how well the
            order of the variables' strengths lasts: its median rank correlation with the subsets'.
        """

        def named_edges(run: GraphRun) -> list[Hashable]:
            return list(
                zip(*(run.names()[end] for end in pair_ends(run.edge_positions(q, adjusted)[0], len(run.names()))))
            )

        def by_strength(run: GraphRun) -> pd.Series:
            return pd.Series(strengths(run.history, q, adjusted), run.names())

        table = resampled(self, named_edges, ("edges", _rate(q), adjusted), resamples, progress, by_strength)
        ends = {end: [pair[k] for pair in table.index] for k, end in enumerate(("source", "target"))}
        listed = pd.concat([pd.DataFrame(ends, dtype=object), table.reset_index(drop=True)], axis=1)
        listed.attrs["strength_correlation"] = table.attrs["rank_correlation"]
        return listed

    def modules(self, q: float = 0.05, *, adjusted: bool = True) -> pd.Series:
        """Each variable's module: a group that moves together. 1 is the largest, and 0 means none.

        Its members correlate, with either sign, and stay together when the rows are resampled.
        """
        return pd.Series(modules_of(self.history, _rate(q), adjusted).numbers, self.names(), name="module", copy=True)

    def nodes(self, q: float = 0.05, *, adjusted: bool = True) -> pd.DataFrame:
        """How central each variable is.

        Returns:
            A row for each: its `degree`, the number of its edges; its `strength`, the sum of their absolute partial
            correlations; its `predictability`, the share of its variance that its neighbours explain; its `module`;
            and its `membership`, the share of the module's other members that stay with it when the rows are resampled.
            It is a `hub` if it has more edges than chance would give any variable. A `label` is added if there are any.

        >>> run = ic.fit_graph(ic.delete_cells(ic.simulate_graph(p=12), 0.1), iterations=20)
        >>> int(run.nodes().loc["v5", "degree"])
        4
        """
        nodes = node_table(self.history, _rate(q), adjusted)
        return nodes.assign(label=self.model.table.labels) if has_labels(self.history) else nodes.copy()

    def module_scores(self, q: float = 0.05, *, adjusted: bool = True) -> pd.DataFrame:
        """Each module's level in each row: the mean of its standardised members, with their signs aligned.

        Returns:
            A row for each of the table's, and a column for each module. A row that was not fitted is empty.
        """
        profiles = module_profiles(self.history, self.modules(q, adjusted=adjusted).to_numpy())
        scores = pd.DataFrame(profiles, self.model.table.screened.rows).reindex(range(len(self.data.table)))
        return scores.set_axis(self.data.table.index).rename_axis(columns="module")

    def neighbours(
        self, variable: Hashable, q: float = 0.05, *, adjusted: bool = True, stability: bool = False
    ) -> pd.DataFrame:
        """The variables that are directly linked to one, strongest first.

        Args:
            variable: Any of its names.
            stability: Add the column `stability`, which takes a while.

        Returns:
            A row for each: its `label`, the edge's `partial_correlation` with its `lower` and `upper` ends, `q_value`
            and `frequency`, its `module` and its `description`.

        >>> run = ic.fit_graph(ic.delete_cells(ic.simulate_graph(p=12), 0.1), iterations=20)
        >>> sorted(run.neighbours("v5").index)
        ['v3', 'v4', 'v6', 'v7']
        """
        name = self.names()[variable_number(self.data, self.model.table.screened.names, variable)]
        edges = self.edges(q, adjusted=adjusted)
        if stability:
            shares = self.stability(q, adjusted=adjusted).set_index(["source", "target"])["share"].to_dict()
            edges["stability"] = [shares.get(ends, 0.0) for ends in zip(edges["source"], edges["target"])]
        return neighbour_table(self.data, name, edges, self.modules(q, adjusted=adjusted))

    def enrichment(
        self, annotations: Annotations | None = None, q: float = 0.05, *, adjusted: bool = True, level: float = 0.05
    ) -> pd.DataFrame:
        """The terms that a module holds more of than chance would give it.

        Args:
            annotations: A GMT file, a file or DataFrame of two columns (name and term), or a dictionary of each term's
                names. By default: processes for yeast genes, phases for the cell cycle, and traits for bfi.
            level: The false discovery rate of the terms.

        Returns:
            A row for each `module` and `term`: how many variables are `shared`, the `module_size` and `term_size`, the
            `fold` over chance, the hypergeometric `p_value` and its `q_value`, and the shared `members`.

        >>> run = ic.fit_graph(ic.delete_cells(ic.simulate_graph(p=12), 0.1), iterations=20)
        >>> run.enrichment({"first": ["v1", "v2", "v3", "v4"]}, level=0.5)["term"].iloc[0]
        'first'
        """
        check_number("level", level, 0, 1, above=True)
        members = memberships(self.data, self.model.table.screened.names, annotations)
        table = enrichment(self.modules(q, adjusted=adjusted).to_numpy(), members)
        table = table[table["q_value"] <= level].reset_index(drop=True)
        shared = [", ".join(self.model.table.labels[j] for j in sorted(numbers)) for numbers in table.pop("numbers")]
        return table.assign(members=pd.Series(shared, dtype=object))

    def threshold(self, q: float = 0.05, adjusted: bool = True) -> str:
        """What makes a pair an edge, in words."""
        return threshold(self.options, q, adjusted)

    def diagnostics(self) -> Diagnostics:
        return graph_diagnostics(self.history.unshifted)  # a shift rereads the chain, and does not unsettle it

    def simulate(self, n: int | None = None, *, seed: int = 0, missing: float = 1.0) -> Dataset:
        """Draw a new table from the reported network, to ask what more rows or fewer missing values would give.

        It has this table's kinds, limits, rules and patterns of missing values, and the network as its `truth`. Its
        rows are independent. It is optimistic, since its truth holds only the edges that were strong enough to find.

        Args:
            n: How many rows; by default as many as the table has.
            missing: The share of the incomplete rows that stay so. 0 gives a complete table.
        """
        return from_network(self.history, self.edge_positions()[0], n, seed, missing)

    @property
    def notes(self) -> list[Note]:
        return [*super().notes, *map(as_note, [*network_notes(self.history), *sequence_notes(self.edges())])]

    def overview(self) -> Overview:
        edges, size = self.edges(), f"{size_in_words(self.history)}. C-step: {self.options.c_step.label}."
        found = [f"{count(len(edges), 'edge')} {self.threshold()}."]
        degrees = np.bincount(np.concatenate(pair_ends(self.edge_positions()[0], p := len(self.names()))), minlength=p)
        found += [hubs_in_words(degrees, self.model.table.labels)] * bool(len(edges))
        return Overview([size, " ".join(found)], labelled_ends(self.data, edges.head(5)))

    def _labelled(self, matrix: Array) -> pd.DataFrame:
        return pd.DataFrame(matrix, index=self.names(), columns=self.names(), copy=False)


def _rate(q: float) -> float:
    check_number("q", q, 0, 1, above=True)
    return q


def fit_graph(
    data: Data,
    estimator: Estimator = "stepwise",
    *,
    iterations: int | None = None,
    burn_in: int | None = None,
    chains: int = 1,
    seed: int = 0,
    start: str = "median",
    null: str | None = None,
    level: float = 0.05,
    screening_level: float = 0.05,
    penalty: float | None = None,
    bic_weight: float = 0.5,
    dropout: bool = False,
    hidden: int | str = 0,
    row_scales: bool = True,
    progress: bool | None = None,
) -> GraphRun:
    """Learn which variables are directly linked, from a table with missing cells.

    Args:
        data: A Dataset, a DataFrame or an array, with samples in rows and NaN for missing.
        estimator: "stepwise", "psi" (the paper's), "glasso" or "nodewise". Or your own: a function from the filled,
            standardised table to a precision matrix, in which zero means no edge, or an object with ``fit(X)`` and
            ``precision_``.
        iterations: By default 50, and then more until the chain has settled, up to 400.
        burn_in: Iterations left out of the average; by default 60% of those first planned.
        chains: Further chains start elsewhere, to check that all settle alike.
        seed: The same seed gives the same numbers.
        start: What fills the missing values at first: "median", "random", or "complete" for a fit to the complete rows.
        null: For the plain test: "theoretical" or "empirical". The second is usual for "psi".
        level: The false discovery rate of each iteration's working graph.
        screening_level: That of the screening of "psi".
        penalty: For "glasso" and "nodewise", on the scale of correlations. By default extended BIC chooses.
        bic_weight: The weight of extended BIC. Higher gives a sparser fit.
        dropout: Assume that low values are likelier to be missing, and fit that curve too.
        hidden: How many causes that the table lacks move many columns at once, or "auto" to count them. They are taken
            out before the graph is fitted, so leave this off where they are what you study.
        row_scales: Give less weight to rows that are outlying in every column. Where none is, it changes nothing.
        progress: Whether to show a bar. By default long work in a notebook does.

    >>> run = ic.fit_graph(ic.delete_cells(ic.simulate_graph(p=12), 0.1))
    >>> len(run.edges())
    21
    """
    options = GraphOptions(
        estimator,  # type: ignore[arg-type]
        null,
        level,
        screening_level,
        penalty,
        bic_weight,
        dropout=dropout,
        hidden=hidden,
        row_scales=row_scales,
    )
    schedule = planned(GraphRun.lengths, iterations, burn_in, chains, start, seed)
    return GraphRun(as_dataset(data), options, schedule).advance(progress=progress)
