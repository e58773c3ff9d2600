"""Charts of the graph model."""

from collections.abc import Hashable, Mapping
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse import csgraph

from ic_explore._common.checks import InputError, check_integer
from ic_explore._common.compute import Array
from ic_explore.charts.chain import iteration_axis
from ic_explore.charts.figure import (
    DOTTED,
    GREEN,
    GREY,
    LEGEND,
    ORANGE,
    SOLID,
    Figure,
    Panels,
    by,
    figure,
    mark,
    styles,
    thinned,
    tips,
    x,
    y,
)
from ic_explore.charts.imputation import TablePlots, cell_scatter
from ic_explore.charts.modules import degrees_figure, hubs_figure, profile_figure
from ic_explore.charts.network import NetworkPage, network_page
from ic_explore.charts.scenes import Scenes, node_table, places, places_of
from ic_explore.charts.stability import stability_figure
from ic_explore.data.gene_sets import Annotations
from ic_explore.estimators.pairs import pair_ends
from ic_explore.models.graph.model import EDGE_COUNT
from ic_explore.models.graph.result import GraphRun
from ic_explore.studies.metrics import precision_recall, true_pairs
from ic_explore.studies.references import METHOD_LABELS, complete_fit, last_fit, median_fit

_MOST_LIVE_EDGES, _MOST_LIVE_NODES, _AROUND_HUBS, _MOST_NAMED = 800, 200, 80, 30


def curves_figure(curves: Mapping[str, tuple[Array, Array]]) -> Figure:
    """Precision-recall curves by method, as in the paper's Figure 1."""
    lines = pd.concat(
        pd.DataFrame({"precision": precision, "recall": recall, "method": name}).iloc[thinned(len(recall), 200)]
        for name, (precision, recall) in curves.items()
    )
    areas = ", ".join(
        f"{name} {precision @ np.diff(recall, prepend=0):.3f}" for name, (precision, recall) in curves.items()
    )
    return figure(
        "Precision and recall",
        f"Each curve lowers the bar for an edge; nearer the top right corner is better. Areas: {areas}.",
        mark("line", lines).encode(
            x=x("recall", "Recall: share of true edges found", [0, 1]),
            y=y("precision", "Precision: share that are true", [0, 1.01]),
            **styles("method", curves, "strokeDash", columns=2 if len(curves) <= 4 else 3),
        ),
        height=330,
    )


class GraphPlots(TablePlots):
    run: GraphRun

    def network(
        self,
        q: float = 0.05,
        *,
        adjusted: bool = True,
        around: Hashable | None = None,
        against_truth: bool = False,
        module: int | None = None,
        annotations: Annotations | None = None,
        stability: bool = False,
    ) -> NetworkPage:
        """The averaged graph, to explore. A large one opens as a map of its modules.

        Parameters
        ----------
        q
            The false discovery rate: the share of the edges that you accept to be false.
        adjusted
            False gives the paper's plain test, which takes the drawn cells for data.
        around
            Open on this variable's card.
        against_truth
            For simulated data: mark the edges that were found, are false, or were missed.
        module
            Open on this module.
        annotations
            A GMT file, a file or DataFrame of two columns (name and term), or a dictionary of each term's names. By
            default: processes for yeast genes, phases for the cell cycle, and traits for bfi.
        stability
            Give each edge's stability on the cards, which takes a while.

        Returns
        -------
        NetworkPage
            It displays in a notebook, and saves as a page or a picture.

        Examples
        --------
        >>> run = ic.fit_graph(ic.delete_cells(ic.simulate_graph(p=12), 0.1), iterations=20)
        >>> run.plot.network()
        <The network>
        """
        scenes = Scenes(self.run, q, adjusted, against_truth, annotations)
        return network_page(scenes, around, module, self.run.stability(q) if stability else None)

    def hubs(self, q: float = 0.05, *, adjusted: bool = True) -> Figure:
        """The variables with the most edges.

        Parameters
        ----------
        q
            The false discovery rate: the share of the edges that you accept to be false.
        adjusted
            False gives the paper's plain test, which takes the drawn cells for data.

        Returns
        -------
        Figure
            The chart.

        Examples
        --------
        >>> run = ic.fit_graph(ic.simulate_graph("scale-free", n=600, p=40), iterations=1)
        >>> run.plot.hubs()
        <Figure: Hubs>
        """
        return hubs_figure(node_table(self.run, q, adjusted))

    def degrees(self, q: float = 0.05, *, adjusted: bool = True) -> Figure:
        """How many variables have how many edges, on log scales.

        Parameters
        ----------
        q
            The false discovery rate: the share of the edges that you accept to be false.
        adjusted
            False gives the paper's plain test, which takes the drawn cells for data.

        Returns
        -------
        Figure
            The chart.

        Examples
        --------
        >>> run = ic.fit_graph(ic.simulate_graph("scale-free", n=600, p=40), iterations=1)
        >>> run.plot.degrees()
        <Figure: The degree distribution>
        """
        return degrees_figure(node_table(self.run, q, adjusted))

    def profile(self, module: int = 1, q: float = 0.05, *, adjusted: bool = True) -> Figure:
        """A module's mean level across the samples and their conditions.

        Parameters
        ----------
        module
            Its number.
        q
            The false discovery rate: the share of the edges that you accept to be false.
        adjusted
            False gives the paper's plain test, which takes the drawn cells for data.

        Returns
        -------
        Figure
            The chart.

        Examples
        --------
        >>> run = ic.fit_graph(ic.delete_cells(ic.simulate_graph(p=12), 0.1), iterations=20)
        >>> run.plot.profile()
        <Figure: Module 1 across the samples>
        """
        modules = self.run.modules(q, adjusted=adjusted).to_numpy()
        if not modules.any():
            raise InputError("The network has no edges, and so no modules.")
        check_integer("module", module, 1, int(modules.max()))
        return profile_figure(self.run, modules, module)

    def current_network(self) -> Figure:
        """The latest iteration's own graph, with what it gained and lost. Of a large one, the part around its hubs.

        Returns
        -------
        Figure
            The chart.

        Examples
        --------
        >>> run = ic.fit_graph(ic.delete_cells(ic.simulate_graph(p=12), 0.1), iterations=20)
        >>> run.plot.current_network()
        <Figure: This iteration's network>
        """
        history, p = self.run.chains[0].history, len(self.run.model.labels)
        ahead = self._early().edges
        shown = np.arange(p) if p <= _MOST_LIVE_NODES else _around_hubs(ahead, p)

        def among(edges: Array) -> Array:
            return edges[np.isin(pair_ends(edges, p), shown).all(axis=0)]

        now, before = (among(history[t].edges) for t in (-1, max(len(history) - 2, 0)))
        lost = np.setdiff1d(before[:_MOST_LIVE_EDGES], now)
        kinds = np.r_[np.where(np.isin(now[:_MOST_LIVE_EDGES], before), "Kept", "Gained"), ["Lost"] * len(lost)]
        first, second = pair_ends(np.r_[now[:_MOST_LIVE_EDGES], lost], p)
        points = places(self.run, ahead) if len(shown) == p else places_of(shown, among(ahead), p)
        lines = pd.DataFrame(np.c_[points[first], points[second]], columns=["x", "y", "x2", "y2"]).assign(kind=kinds)
        nodes = pd.DataFrame(points, columns=["x", "y"]).assign(label=self.run.model.labels).iloc[shown]
        reach = 1.2 if p <= _MOST_NAMED else 1.04
        place = {"x": x("x", None, [-reach, reach]), "y": y("y", None, [-reach, reach])}
        legend = {**LEGEND, "symbolType": "stroke", "symbolSize": 300}
        strongest = f" The {_MOST_LIVE_EDGES} strongest are drawn." if len(now) > _MOST_LIVE_EDGES else ""
        strongest += f" This is a part: {len(shown)} of the {p:,} variables." if len(shown) < p else ""
        changed = f" This C-step gained {len(np.setdiff1d(now, before))} and lost {len(np.setdiff1d(before, now))}."
        changed *= len(history) > 1
        few = len(shown) <= 15
        names = mark("text", nodes, color=GREY, dy=-16 if few else -9, fontSize=13 if few else 11, limit=70, aria=False)
        return figure(
            "This iteration's network",
            f"A line, or edge, joins two variables that are directly linked.{changed}{strongest}",
            mark("rule", lines, aria=False).encode(
                **place,
                x2="x2",
                y2="y2",
                color=by("kind", {"Kept": GREY, "Gained": GREEN, "Lost": ORANGE}, legend),
                strokeDash=by("kind", {"Kept": SOLID, "Gained": SOLID, "Lost": DOTTED}, legend),
                strokeWidth={
                    "condition": {"test": "datum.kind == 'Kept'", "value": 1 + few},
                    "value": 2.5 + 2 * few,
                },
            ),
            mark(
                "circle", nodes, size=160 if few else min(50, 2500 / len(shown)), color=GREY, opacity=1, aria=False
            ).encode(**place, tooltip=tips(label="Variable")),
            names.encode(**place, text="label:N") if p <= _MOST_NAMED else None,
        )

    def current_cells(self) -> Figure:
        """Two linked variables, with the values that their holes hold at this half-step.

        Returns
        -------
        Figure
            The chart.

        Examples
        --------
        >>> run = ic.fit_graph(ic.delete_cells(ic.simulate_graph(p=12), 0.1), iterations=20)
        >>> run.plot.current_cells()
        <Figure: The imputed cells>
        """
        holes, labels = self.run.model.holes, self.run.model.labels
        first, second = pair_ends(self._early().edges[:40], len(labels))
        counts = np.diff(holes.starts)
        if len(first):
            best = np.argmax(counts[first] + counts[second])
        pair = (first[best], second[best]) if len(first) else np.argsort(-counts, kind="stable")[:2]
        return self._pair(*pair)

    def pair(self, first: Hashable, second: Hashable) -> Figure:
        """Two variables against each other, with the imputed points marked.

        Parameters
        ----------
        first
            Any of a variable's names.
        second
            Another's.

        Returns
        -------
        Figure
            The chart.

        Examples
        --------
        >>> run = ic.fit_graph(ic.delete_cells(ic.simulate_graph(p=12), 0.1), iterations=20)
        >>> run.plot.pair("v1", "v2")
        <Figure: The imputed cells>
        """
        return self._pair(self.run._number_of(first), self.run._number_of(second))

    def _pair(self, j: int, k: int) -> Figure:
        (across, hole_a, span_a), (up, hole_b, span_b), labels = self._now(j), self._now(k), self.run.model.labels
        return cell_scatter(across, up, hole_a | hole_b, (labels[j], labels[k]), [span_a, span_b])

    def trace(self, quantity: str | None = None) -> Figure:
        """One monitored quantity by iteration."""
        drawn = super().trace(quantity)
        if self._quantity(quantity) != EDGE_COUNT:
            return drawn
        reading = (
            "These are the links that the I-step draws from. They are chosen generously, so the reported edges, which "
            "must pass a test, are usually fewer. The shaded burn-in is not averaged."
        )
        return replace(drawn, title="Working edges of each iteration", description=reading)

    def turnover(self) -> Figure:
        """Edges gained and lost by iteration.

        Returns
        -------
        Figure
            The chart.

        Examples
        --------
        >>> run = ic.fit_graph(ic.delete_cells(ic.simulate_graph(p=12), 0.1), iterations=20)
        >>> run.plot.turnover()
        <Figure: Edges gained and lost>
        """
        now, ahead = _turnover(self.run), _turnover(self.ahead)
        most = max(np.abs(np.r_[now["edges"], 1.3 * ahead["edges"]]).max(initial=0), 3)
        return figure(
            "Edges gained and lost",
            "Gains point up and losses down. After the first iterations they balance, but never stop.",
            mark("rule", now, strokeWidth=max(1, min(6, 220 / self.run.schedule.iterations)), aria=False).encode(
                x=iteration_axis(self.run),
                y=y("edges", "Edges", [-most, most]),
                y2={"datum": 0},
                color=by("kind", {"Gained": GREEN, "Lost": ORANGE}),
            ),
            height=190,
        )

    def precision_recall(self) -> Figure:
        """How well the scores rank the true edges, beside median filling and the complete data.

        Returns
        -------
        Figure
            The chart.

        Examples
        --------
        >>> run = ic.fit_graph(ic.delete_cells(ic.simulate_graph(p=12), 0.1), iterations=20)
        >>> run.plot.precision_recall()
        <Figure: Precision and recall>
        """
        truth = true_pairs(self.run)
        if truth is None or not truth.any():
            raise InputError("Precision and recall need a true graph with edges. Use simulated data.")
        fits = {
            "chain": self.run,
            "last": last_fit(self.run),
            "median": median_fit(self.run),
            "complete": complete_fit(self.run),
        }
        return curves_figure(
            {METHOD_LABELS[name]: precision_recall(fit.pair_scores(), truth) for name, fit in fits.items() if fit}
        )

    def stability(self, q: float = 0.05, *, resamples: int = 20) -> Figure:
        """How often each edge is found again in subsets of the rows.

        Parameters
        ----------
        q
            The false discovery rate: the share of the edges that you accept to be false.
        resamples
            How many subsets of the rows to refit.

        Returns
        -------
        Figure
            The chart.

        Examples
        --------
        >>> run = ic.fit_graph(ic.delete_cells(ic.simulate_graph(p=12), 0.1), iterations=20)
        >>> run.plot.stability(resamples=4)
        <Figure: 21 of 22 reported edges last in half of the subsets>
        """
        table = self.run.stability(q, resamples=resamples)
        ends = (self.run.data.labels(list(table[end])) for end in ("source", "target"))
        return stability_figure(table, [f"{source} \u2013 {target}" for source, target in zip(*ends)], "edge")

    def live(self) -> Panels:
        return self._with_dropout([self.current_network(), self.current_cells(), self.trace(), self.turnover()])


def _turnover(run: GraphRun) -> pd.DataFrame:
    edges = [state.edges for state in run.chains[0].history]
    steps = thinned(len(edges) - 1, 300) + 1
    shared = np.array([len(np.intersect1d(edges[t], edges[t - 1], assume_unique=True)) for t in steps], int)
    sizes = np.array([len(found) for found in edges])
    changes = np.r_[sizes[steps] - shared, shared - sizes[steps - 1]]
    return pd.DataFrame(
        {"iteration": np.tile(steps, 2), "edges": changes, "kind": np.repeat(["Gained", "Lost"], len(steps))}
    )


def _around_hubs(edges: Array, p: int) -> Array:
    """The variable with the most edges, and those that are fewest steps from it, or from the next hub."""
    first, second = pair_ends(edges, p)
    links = sparse.csr_matrix((np.ones(len(edges)), (first, second)), (p, p))
    found: dict[int, None] = {}
    for hub in np.argsort(-np.bincount(np.r_[first, second], minlength=p), kind="stable"):
        if len(found) < _AROUND_HUBS and hub not in found:
            found |= dict.fromkeys(csgraph.breadth_first_order(links, hub, False, False))
    return np.sort(list(found)[:_AROUND_HUBS])
