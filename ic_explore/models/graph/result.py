"""The averaged network."""

import math
import warnings
from collections.abc import Hashable
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple, Self

import numpy as np
import pandas as pd

from ic_explore._common.checks import InputError, check_number, count, nearest
from ic_explore._common.compute import Array
from ic_explore._common.display import Charts
from ic_explore._common.notes import warning
from ic_explore.chain.diagnostics import Findings
from ic_explore.chain.run import Schedule
from ic_explore.data.dataset import Dataset
from ic_explore.data.gene_sets import Annotations, memberships, numbers_by_name
from ic_explore.estimators import pairs
from ic_explore.estimators.discovery import discoveries
from ic_explore.estimators.gaussian import precision_given_graph
from ic_explore.estimators.graphs import GraphOptions
from ic_explore.estimators.modules import enrichment, find_modules
from ic_explore.models.cells.result import TableRun
from ic_explore.models.graph.edge_test import FELL_BACK, EdgeTest, PairMemory, judge_pairs, weakest_findable
from ic_explore.models.graph.model import EDGE_COUNT, GraphModel
from ic_explore.models.graph.state import GraphState
from ic_explore.models.stability import Progress

if TYPE_CHECKING:
    import networkx as nx

    from ic_explore.charts.graph import GraphPlots


_AGREEMENT = 0.82  # of the edges with another seed: four fifths, and a margin for estimating it from one chain
_STRONG = 0.7  # if an edge needs a partial correlation above this, the rows are too few


class _Tally(NamedTuple):
    """The sum of the scores over some iterations of every chain."""

    iterations: range
    total: Array


class GraphRun(TableRun[GraphState]):
    """The result of `fit_graph`."""

    title, kind, function = "Gene network", "graph", "fit_graph"
    model_type, options_type, state_type = GraphModel, GraphOptions, GraphState
    plot: ClassVar[Charts["GraphPlots"]] = Charts("graph", "GraphPlots")
    model: GraphModel
    options: GraphOptions
    _tally: _Tally | None = None

    def __init__(
        self, data: Dataset, options: GraphOptions, schedule: Schedule, histories: tuple[Any, ...] = ()
    ) -> None:
        self._tested = PairMemory(), PairMemory()  # of the candidates, and of a sample of all pairs
        super().__init__(data, options, schedule, histories)

    @property
    def scores(self) -> pd.DataFrame:
        """The averaged scores, variable by variable. Positive means a positive partial correlation.

        Returns
        -------
        DataFrame
            Square and symmetric.

        Examples
        --------
        >>> run = ic.fit_graph(ic.delete_cells(ic.simulate_graph(p=12), 0.1), iterations=20)
        >>> run.scores.iloc[:3, :3].round()
             v1   v2   v3
        v1  0.0 -8.0 -5.0
        v2 -8.0  0.0 -9.0
        v3 -5.0 -9.0  0.0
        """
        return self._labelled(pairs.to_matrix(self.pair_scores()))

    def pair_scores(self, adjusted: bool = False) -> Array:
        """The averaged scores as an upper triangle.

        Adjusted ones are those of the test on shared rows, and 0 for the pairs that rank too low to be tested.
        """
        tally = self._updated_tally()
        if not adjusted:
            return tally.total / (len(tally.iterations) * len(self.chains))
        scores, test = np.zeros(len(tally.total)), self._test()
        scores[test.pairs] = test.scores
        return scores

    def edge_positions(self, q: float = 0.05, adjusted: bool = True) -> tuple[Array, Array]:
        """The edges as positions in the upper triangle, strongest first, and their q-values."""
        check_number("q", q, 0, 1, above=True)

        def select() -> tuple[Array, Array]:
            if adjusted:
                test = self._test()
                passed = test.q_values <= q
                if self._shift:  # the shared rows hold no shifted value, so the completed tables must agree too
                    passed &= np.isin(test.pairs, self.edge_positions(q, False)[0])
                found, q_values = test.pairs[passed], test.q_values[passed]
            elif self.options.tests_edges:
                found, q_values = discoveries(self.pair_scores(), q, self.options.chosen_null)
            else:
                found = self._frequencies().loc[lambda share: share >= 0.5].index.to_numpy()
                q_values = np.full(len(found), np.nan)
            order = np.argsort(-np.abs(self._updated_tally().total[found]), kind="stable")
            return found[order], q_values[order]

        return self._once(("edges", q, adjusted), select)

    def edges(self, q: float = 0.05, *, adjusted: bool = True) -> pd.DataFrame:
        """The edges, strongest first.

        Each pair is tested on the rows that observed it, against what the same search finds in shuffled tables.

        Parameters
        ----------
        q
            The false discovery rate: the share of the edges that you accept to be false.
        adjusted
            False gives the paper's plain test, which takes the drawn cells for data. The lassos and your own C-step
            have no such test: their plain edges are those of half the kept iterations.

        Returns
        -------
        DataFrame
            A row for each: `source` and `target`, the averaged `score`, the `partial_correlation`, the `q_value`, and
            the `frequency` with which the kept iterations had it.

        Examples
        --------
        >>> run = ic.fit_graph(ic.delete_cells(ic.simulate_graph(p=12), 0.1), iterations=20)
        >>> run.edges().head(2)[["source", "target"]]
          source target
        0     v9    v10
        1     v8     v9
        """
        found, q_values = self.edge_positions(q, adjusted)
        first, second = pairs.pair_ends(found, len(self.model.labels))
        score = partial = self.pair_scores()[found]
        if self.options.tests_edges:
            n, sizes = len(self.model.holes.values), self.values("separator_sizes")
            roots = sum(np.sqrt(n - 3 - (np.minimum(size[first], size[second]) - 1).clip(min=0)) for size in sizes)
            partial = np.tanh(score * len(sizes) / roots)
        return pd.DataFrame(
            {
                "source": self.names()[first],
                "target": self.names()[second],
                "score": score,
                "partial_correlation": partial,
                "q_value": q_values,
                "frequency": self._frequencies().reindex(found, fill_value=0.0).to_numpy(),
            }
        )

    def graph(self, q: float = 0.05, *, adjusted: bool = True) -> "nx.Graph":
        """The same edges as a networkx graph, with a node for every modelled variable.

        Parameters
        ----------
        q
            The false discovery rate: the share of the edges that you accept to be false.
        adjusted
            False gives the paper's plain test, which takes the drawn cells for data.

        Returns
        -------
        networkx.Graph
            Its edges carry the columns of `edges`.

        Examples
        --------
        >>> run = ic.fit_graph(ic.delete_cells(ic.simulate_graph(p=12), 0.1), iterations=20)
        >>> run.graph().number_of_nodes()
        12
        """
        import networkx as nx  # slow to import

        graph, names = nx.Graph(), self.model.screened.names
        for name, label, description in zip(names, self.model.labels, self.data.labels(names, "description")):
            graph.add_node(name, label=label, description=description)
        for edge in self.edges(q, adjusted=adjusted).to_dict("records"):
            if np.isnan(edge["q_value"]):
                del edge["q_value"]
            graph.add_edge(edge.pop("source"), edge.pop("target"), **edge)
        return graph

    def precision(self, q: float = 0.05, *, adjusted: bool = True) -> pd.DataFrame:
        """The maximum likelihood precision matrix with zeros off the graph, in the data's units.

        For a column that is not normal, it is of the latent one, scaled to the column's standard deviation.
        If it had to be repaired, Python warns, and the table's `attrs["note"]` says the same.

        Parameters
        ----------
        q
            The false discovery rate: the share of the edges that you accept to be false.
        adjusted
            False gives the paper's plain test, which takes the drawn cells for data.

        Returns
        -------
        DataFrame
            Square and symmetric.

        Examples
        --------
        >>> run = ic.fit_graph(ic.delete_cells(ic.simulate_graph(p=12), 0.1), iterations=20)
        >>> run.precision().iloc[0, :4].round(1).tolist()
        [1.0, 0.5, 0.3, 0.0]
        """
        p, states = len(self.model.labels), self.kept_states()
        covariance = sum((self._covariance(state) for state in states), np.zeros((p, p))) / len(states)
        neighbours = pairs.neighbour_lists(self.edge_positions(q, adjusted)[0], p, p)
        precision, converged = precision_given_graph(covariance, *neighbours)
        note = ""
        if not converged or not np.isfinite(precision).all() or np.linalg.eigvalsh(precision)[0] <= 0:
            precision, converged = precision_given_graph(covariance + 0.01 * np.eye(p), *neighbours)
            note = (
                "The graph is too dense for a maximum likelihood precision matrix, so the variances were raised by 1%"
                + ("." if converged else ", and the search still stopped short of convergence.")
            )
            warnings.warn(note, stacklevel=2)
        scale = self.model.screened.scale
        table = self._labelled(precision / scale / scale[:, None])
        table.attrs |= {"note": note} if note else {}
        return table

    def stability(self, q: float = 0.05, *, resamples: int = 20, progress: Progress = None) -> pd.DataFrame:
        """Which edges last? Refit on random 80% subsets of the rows, and count. Fewer rows find less, so shares run
        low.

        Parameters
        ----------
        q
            The false discovery rate: the share of the edges that you accept to be false.
        resamples
            How many subsets of the rows to refit.
        progress
            Whether to show a bar. By default long work in a notebook does.

        Returns
        -------
        DataFrame
            A row for each edge that this run or any subset has, most stable first: `source`, `target`, the `share` of
            subsets that find it, and whether it is `reported` here.

        Examples
        --------
        >>> run = ic.fit_graph(ic.delete_cells(ic.simulate_graph(p=12), 0.1), iterations=20)
        >>> run.stability(resamples=4)["share"].max().item()
        1.0
        """
        table = self._stability(lambda run: run._named_edges(q), ("edges", q), resamples, progress)
        ends = {end: [pair[k] for pair in table.index] for k, end in enumerate(("source", "target"))}
        return pd.concat([pd.DataFrame(ends, dtype=object), table.reset_index(drop=True)], axis=1)

    def modules(self, q: float = 0.05, *, adjusted: bool = True) -> pd.Series:
        """Each variable's module: a group that strong edges hold together. 1 is the largest, and 0 means no edge.

        An edge counts by its partial correlation times its plain one: a module is linked, and also moves together.

        Parameters
        ----------
        q
            The false discovery rate: the share of the edges that you accept to be false.
        adjusted
            False gives the paper's plain test, which takes the drawn cells for data.

        Returns
        -------
        Series
            By variable.

        Examples
        --------
        >>> run = ic.fit_graph(ic.delete_cells(ic.simulate_graph(p=12), 0.1), iterations=20)
        >>> run.modules().tolist()
        [2, 2, 2, 3, 3, 3, 1, 1, 1, 1, 1, 1]
        """

        def find() -> Array:
            ends = pairs.pair_ends(self.edge_positions(q, adjusted)[0], p := len(self.model.labels))
            columns = pairs.standardised(self.model.holes.filled(self.fill_values()))[0].T
            together = np.array([columns[j] @ columns[k] for j, k in zip(*ends)]) / columns.shape[1]
            direct = self.edges(q, adjusted=adjusted)["partial_correlation"].to_numpy()
            return find_modules(p, *ends, np.abs(direct * together))

        return pd.Series(self._once(("modules", q, adjusted), find), self.names(), name="module", copy=True)

    def neighbours(
        self, variable: Hashable, q: float = 0.05, *, adjusted: bool = True, stability: bool = False
    ) -> pd.DataFrame:
        """The variables that are directly linked to one, strongest first.

        Parameters
        ----------
        variable
            Any of its names.
        q
            The false discovery rate: the share of the edges that you accept to be false.
        adjusted
            False gives the paper's plain test, which takes the drawn cells for data.
        stability
            Add the column `stability`, which takes a while.

        Returns
        -------
        DataFrame
            A row for each: its `label`, the edge's `partial_correlation`, `q_value` and `frequency`, its `module` and
            its `description`.

        Examples
        --------
        >>> run = ic.fit_graph(ic.delete_cells(ic.simulate_graph(p=12), 0.1), iterations=20)
        >>> sorted(run.neighbours("v5").index)
        ['v3', 'v4', 'v6', 'v7']
        """
        name, edges = self.names()[self._number_of(variable)], self.edges(q, adjusted=adjusted)
        if stability:
            shares = self.stability(q).set_index(["source", "target"])["share"].to_dict()
            edges["stability"] = [shares.get(ends, 0.0) for ends in zip(edges["source"], edges["target"])]
        edges = edges[np.array([name in ends for ends in zip(edges["source"], edges["target"])], bool)]
        others = [target if source == name else source for source, target in zip(edges["source"], edges["target"])]
        table = edges.drop(columns=["source", "target", "score"]).set_axis(
            pd.Index(others, dtype=object, tupleize_cols=False, name="variable")
        )
        table.insert(0, "label", self.data.labels(others))
        modules = self.modules(q, adjusted=adjusted).to_dict()
        table = table.assign(
            module=[modules[other] for other in others], description=self.data.labels(others, "description")
        )
        return table.sort_values("partial_correlation", key=np.abs, ascending=False, kind="stable")

    def enrichment(
        self, annotations: Annotations | None = None, q: float = 0.05, *, adjusted: bool = True, level: float = 0.05
    ) -> pd.DataFrame:
        """The terms that a module holds more of than chance would give it.

        Parameters
        ----------
        annotations
            A GMT file, a file or DataFrame of two columns (name and term), or a dictionary of each term's names. By
            default: processes for yeast genes, phases for the cell cycle, and traits for bfi.
        q
            The false discovery rate: the share of the edges that you accept to be false.
        adjusted
            False gives the paper's plain test, which takes the drawn cells for data.
        level
            The false discovery rate of the terms.

        Returns
        -------
        DataFrame
            A row for each `module` and `term`: how many variables are `shared`, the `module_size` and `term_size`, the
            `fold` over chance, the hypergeometric `p_value` and its `q_value`, and the shared `members`.

        Examples
        --------
        >>> run = ic.fit_graph(ic.delete_cells(ic.simulate_graph(p=12), 0.1), iterations=20)
        >>> run.enrichment({"first": ["v1", "v2", "v3", "v4"]}, level=0.5)["term"].tolist()
        ['first']
        """
        check_number("level", level, 0, 1, above=True)
        members = memberships(self.data, self.model.screened.names, annotations)
        table = enrichment(self.modules(q, adjusted=adjusted).to_numpy(), members)
        table = table[table["q_value"] <= level].reset_index(drop=True)
        shared = [", ".join(self.model.labels[j] for j in sorted(numbers)) for numbers in table.pop("numbers")]
        return table.assign(members=pd.Series(shared, dtype=object))

    def _number_of(self, variable: Hashable) -> int:
        names = self.model.screened.names
        if variable in names:
            return names.index(variable)
        if (text := str(variable).strip().casefold()) not in (known := numbers_by_name(self.data, names)):
            raise InputError(
                f"The network has no variable {variable!r}.{nearest(variable, [*names, *self.model.labels])}"
            )
        return known[text]

    def threshold(self, q: float = 0.05, adjusted: bool = True) -> str:
        """What makes a pair an edge, in words."""
        if adjusted or self.options.tests_edges:
            return f"at a false discovery rate of {q:g}"
        rule, penalty = "selected in at least half of the kept iterations", self.options.penalty
        if "penalty" not in self.options.c_step.settings:
            return rule
        chosen = "penalty and cut-off" if self.options.cuts_edges else "penalty"
        tuning = f"{chosen} chosen by extended BIC" if penalty is None else f"penalty {penalty:g}"
        return f"{rule} ({tuning})"

    def shifted(self, shift: float) -> Self:
        other = super().shifted(shift)
        other._tally, other._tested = None, (PairMemory(), PairMemory())
        return other

    def _covariance(self, state: GraphState) -> Array:
        return np.cov(self.model.holes.normal_table(state), rowvar=False, ddof=0)

    def _frequencies(self) -> pd.Series:
        states = self.kept_states()
        found, times = np.unique(np.concatenate([state.edges for state in states]), return_counts=True)
        return pd.Series(times / len(states), index=found)

    def _after_iteration(self) -> None:
        if self.iteration > self.burn_in and self.model.holes.draws_anything:
            self._updated_tally()  # now, while the scores are at hand

    def _updated_tally(self) -> _Tally:
        """Always summed in the same order, so that the result does not depend on how the run was driven."""
        kept = self.kept if self.model.holes.draws_anything else range(0, 1)
        tally = self._tally
        if tally is None or tally.iterations.start != kept.start or tally.iterations.stop > kept.stop:
            p = len(self.model.labels)
            tally = _Tally(range(kept.start, kept.start), np.zeros(p * (p - 1) // 2))
        total = tally.total
        for t in range(tally.iterations.stop, kept.stop):
            for chain in self.chains:
                latest = t == chain.iteration and not chain.halfway
                total = total + self.model.scores(chain.state if latest else chain.history[t])  # copies share a tally
        self._tally = _Tally(kept, total)
        return self._tally

    def _test(self) -> EdgeTest:
        states = self.kept_states() if self.model.holes.draws_anything else self.chains[0].history[:1]
        return self._once("test", lambda: judge_pairs(self.model, states, self.pair_scores(), self._tested))

    def _negligible(self) -> dict[str, float]:
        return super()._negligible() | {EDGE_COUNT: 0.02 * len(self.chains[0].state.edges)}

    def _agreement(self) -> Findings:
        share = self._test().agreement(0.05)
        return Findings(share, share >= _AGREEMENT, f"another seed would share about {share:.0%} of the edges")

    def _named_edges(self, q: float) -> list[tuple[Hashable, Hashable]]:
        first, second = pairs.pair_ends(self.edge_positions(q)[0], len(self.model.labels))
        return list(zip(self.names()[first], self.names()[second]))

    def _labelled(self, matrix: Array) -> pd.DataFrame:
        return pd.DataFrame(matrix, index=self.names(), columns=self.names(), copy=False)

    def _findings(self) -> list[str]:
        found = count(len(self.edge_positions()[0]), "edge")
        return [f"{self._size()}. C-step: {self.options.c_step.label}.", f"{found} {self.threshold()}."]

    def _notes(self) -> list[str]:
        notes = super()._notes()
        notes += self.options.c_step.remark(self.pair_scores(), self.options)
        if (spread := self._test().null.spread) > 1.3:
            text = (
                f"unlinked pairs score {spread:.1f} times wider than chance alone would, as when broad factors or a "
                "few extreme samples move all variables together. The q-values allow for that, but an edge may still "
                "reflect a shared cause that the table lacks."
            )
            notes.append(warning(text))
        if FELL_BACK in self.model._known:
            text = "your own C-step failed on shuffled tables, so the default one measured what chance would find."
            notes.append(warning(text))
        return [*notes, *self._on_too_few_rows()]

    def _on_too_few_rows(self) -> list[str]:
        (n, p), found = self.model.holes.values.shape, len(self.edge_positions()[0])
        rows = n * (1 - len(self.model.holes) / (n * p)) ** 2
        weakest, bar = weakest_findable(self._test(), 0.05, rows), self._test().null.bar(0.05)
        notes = (
            []
            if found
            else [f"The network is empty: no edges {self.threshold()}. No direct link stands out from chance."]
        )
        if weakest > _STRONG:
            wanted = math.ceil(((bar / np.arctanh(0.5)) ** 2 + 3) * n / rows)
            text = (
                f"the rows are too few to find any but the strongest links. A pair shares about {rows:.0f} rows, and "
                f"among {p:,} variables a lone edge then needs a partial correlation of {min(weakest, 0.99):.2f}. "
                f"About {wanted} rows would show one of 0.5; fewer variables, chosen beforehand, would help too."
            )
            notes.append(warning(text))
        elif not found:
            notes.append(f"With these rows, an edge with a partial correlation under {weakest:.2f} would go unseen.")
        return notes

    def _preview(self) -> pd.DataFrame:
        edges = self.edges().head(5)
        return edges.assign(**{end: self.data.labels(list(edges[end])) for end in ("source", "target")})
