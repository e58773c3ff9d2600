"""The averaged network, and `fit_graph`."""

import warnings
from typing import TYPE_CHECKING, ClassVar, NamedTuple, Self

import numpy as np
import pandas as pd

from ic_explore._common.checks import check_number, count
from ic_explore._common.compute import Array, kernel
from ic_explore._common.display import Charts
from ic_explore._common.notes import warning
from ic_explore.chain.run import Schedule
from ic_explore.data.dataset import Data, as_dataset
from ic_explore.estimators import pairs
from ic_explore.estimators.discovery import FEWEST_FOR_EMPIRICAL, central_spread, discoveries
from ic_explore.estimators.gaussian import precision_given_graph
from ic_explore.estimators.graphs import GRAPH_ESTIMATORS, GraphOptions
from ic_explore.estimators.own import Estimator, named_or_own
from ic_explore.models.cells.result import TableRun
from ic_explore.models.graph.c_step import expected_noise
from ic_explore.models.graph.model import GraphModel
from ic_explore.models.graph.state import GraphState

if TYPE_CHECKING:
    import networkx as nx

    from ic_explore.charts.graph import GraphPlots


class _Tally(NamedTuple):
    """Sums of the scores and of their squares over some iterations of every chain."""

    iterations: range
    total: Array
    squares: Array


def _added(total: Array, squares: Array, scores: Array) -> tuple[Array, Array]:
    # New arrays, because copies of a run share a tally.
    sums = np.empty_like(total), np.empty_like(total)
    _add(total, squares, scores, *sums)
    return sums


@kernel
def _add(total: Array, squares: Array, scores: Array, new_total: Array, new_squares: Array) -> None:
    for k in range(len(total)):
        new_total[k], new_squares[k] = total[k] + scores[k], squares[k] + scores[k] * scores[k]


class GraphRun(TableRun[GraphState]):
    """The result of `fit_graph`."""

    title, kind, function = "Gene network", "graph", "fit_graph"
    model_type, options_type, state_type = GraphModel, GraphOptions, GraphState
    plot: ClassVar[Charts["GraphPlots"]] = Charts("graph", "GraphPlots")
    model: GraphModel
    options: GraphOptions
    _tally: _Tally | None = None

    @property
    def scores(self) -> pd.DataFrame:
        """The averaged scores, variable by variable. Positive means a positive partial correlation."""
        return self._labelled(pairs.to_matrix(self.pair_scores()))

    def pair_scores(self, adjusted: bool = False) -> Array:
        """The averaged scores as an upper triangle. Adjusted ones are shrunk by their variance along the chain."""
        tally = self._updated_tally()
        m = len(tally.iterations) * len(self.chains)
        mean = tally.total / m
        if adjusted and self.iteration > 0 and len(self.model.holes):
            between = (tally.squares - tally.total * mean) / max(m - 1, 1)
            # A variance from a few iterations is noisy, and the false edges that pass are those where it came out low.
            np.maximum(between, expected_noise(self.model.holes.values), out=between)
            mean /= np.sqrt(1 + (1 + 1 / m) * between)
        return mean

    def edge_positions(self, q: float = 0.05, adjusted: bool = True) -> tuple[Array, Array]:
        """The edges as positions in the upper triangle, strongest first, and their q-values."""
        check_number("q", q, 0, 1, above=True)

        def select() -> tuple[Array, Array]:
            if self.options.tests_edges:
                found, q_values = discoveries(self.pair_scores(adjusted), q, self.options.chosen_null)
            else:
                found = self._frequencies().loc[lambda share: share >= 0.5].index.to_numpy()
                q_values = np.full(len(found), np.nan)
            order = np.argsort(-np.abs(self._updated_tally().total[found]), kind="stable")
            return found[order], q_values[order]

        return self._once(("edges", q, adjusted), select)

    def edges(self, q: float = 0.05, *, adjusted: bool = True) -> pd.DataFrame:
        """The edges at false discovery rate `q`, strongest first. `adjusted=False` is the paper's plain test.

        "glasso" and "nodewise" have no q-values: their edges are those of at least half the kept iterations.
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
        """The same edges as a networkx graph, with a node for every modelled variable."""
        import networkx as nx  # slow to import

        graph, names = nx.Graph(), self.model.screened.names
        for name, label, description in zip(names, self.model.labels, self.data.labels(names, "description")):
            graph.add_node(name, label=label, description=description)
        for edge in self.edges(q, adjusted=adjusted).to_dict("records"):
            if not self.options.tests_edges:
                del edge["q_value"]
            graph.add_edge(edge.pop("source"), edge.pop("target"), **edge)
        return graph

    def precision(self, q: float = 0.05, *, adjusted: bool = True) -> pd.DataFrame:
        """The maximum likelihood precision matrix with zeros off the graph, in the data's units.

        If it had to be repaired, Python warns, and the table's `attrs["note"]` says the same.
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

    def threshold(self, q: float = 0.05) -> str:
        """What makes a pair an edge, in words."""
        if self.options.tests_edges:
            return f"at a false discovery rate of {q:g}"
        rule, penalty = "selected in at least half of the kept iterations", self.options.penalty
        if "penalty" not in self.options.c_step.settings:
            return rule
        chosen = "penalty and cut-off" if self.options.cuts_edges else "penalty"
        tuning = f"{chosen} chosen by extended BIC" if penalty is None else f"penalty {penalty:g}"
        return f"{rule} ({tuning})"

    def shifted(self, shift: float) -> Self:
        other = super().shifted(shift)
        other._tally = None
        return other

    def _covariance(self, state: GraphState) -> Array:
        return np.cov(self.model.holes.filled(state.cells), rowvar=False, ddof=0)

    def _frequencies(self) -> pd.Series:
        states = self.kept_states()
        found, times = np.unique(np.concatenate([state.edges for state in states]), return_counts=True)
        return pd.Series(times / len(states), index=found)

    def _after_iteration(self) -> None:
        if self.iteration > self.burn_in and len(self.model.holes):
            self._updated_tally()  # now, while the scores are at hand

    def _updated_tally(self) -> _Tally:
        """Always summed in the same order, so that the result does not depend on how the run was driven."""
        kept = self.kept if len(self.model.holes) else range(0, 1)
        tally = self._tally
        if tally is None or tally.iterations.start != kept.start or tally.iterations.stop > kept.stop:
            zeros = np.zeros(len(self.model.labels) * (len(self.model.labels) - 1) // 2)
            tally = _Tally(range(kept.start, kept.start), zeros, zeros)
        for t in range(tally.iterations.stop, kept.stop):
            sums = tally.total, tally.squares
            for chain in self.chains:
                latest = t == chain.iteration and not chain.halfway
                sums = _added(*sums, self.model.scores(chain.state if latest else chain.history[t]))
            tally = _Tally(range(kept.start, t + 1), *sums)
        self._tally = tally
        return tally

    def _labelled(self, matrix: Array) -> pd.DataFrame:
        return pd.DataFrame(matrix, index=self.names(), columns=self.names(), copy=False)

    def _findings(self) -> list[str]:
        found = count(len(self.edge_positions()[0]), "edge")
        return [f"{self._size()}. C-step: {self.options.c_step.label}.", f"{found} {self.threshold()}."]

    def _notes(self) -> list[str]:
        notes = super()._notes()
        if not self.options.tests_edges:
            notes.append(f"This estimator gives no q-values. An edge is a pair {self.threshold()}.")
        elif len(scores := self.pair_scores()) >= FEWEST_FOR_EMPIRICAL and (spread := central_spread(scores)) > 1.3:
            effect = {
                "empirical": "The empirical null allows for that and keeps few edges; stepwise psi may find more.",
                "theoretical": "The theoretical null takes no account of that: try the empirical one.",
            }[self.options.chosen_null]
            notes.append(warning(f"the scores spread {spread:.1f} times wider than chance alone would give. {effect}"))
        if not len(self.edge_positions()[0]):
            notes.append(f"The network is empty: no edges {self.threshold()}. No direct link stands out from chance.")
        return notes

    def _preview(self) -> pd.DataFrame:
        edges = self.edges().head(5)
        return edges.assign(**{end: self.data.labels(list(edges[end])) for end in ("source", "target")})


def fit_graph(
    data: Data,
    estimator: Estimator = "stepwise",
    *,
    iterations: int = 50,
    burn_in: int | None = None,
    chains: int = 1,
    seed: int = 0,
    start: str = "median",
    null: str | None = None,
    level: float = 0.05,
    screening_level: float = 0.05,
    penalty: float | None = None,
    bic_weight: float = 0.5,
    progress: bool | None = None,
) -> GraphRun:
    """Learn which variables are directly linked, from a table with missing cells.

    estimator: "stepwise", "psi" (the paper's), "glasso" or "nodewise"; or your own: a function from the filled,
        standardised table to a precision matrix, in which zero means no edge, or an object with fit(X) and precision_.
    burn_in: iterations left out of the average; by default the first 60%.
    start: "median", "random" or "complete" (a fit to the complete rows). Further chains start at random.
    null: "theoretical" or "empirical"; by default the first for "stepwise" and the second for "psi".
    level, screening_level: false discovery rates for each iteration's edges, and for the screening of "psi".
    penalty, bic_weight: for "glasso" and "nodewise", a penalty on the correlation scale, or extended BIC's weight.
    """
    options = GraphOptions(
        named_or_own("estimator", estimator, GRAPH_ESTIMATORS), null, level, screening_level, penalty, bic_weight
    )
    schedule = Schedule(iterations, burn_in, chains, start, seed)
    return GraphRun(as_dataset(data), options, schedule).advance(progress=progress)
