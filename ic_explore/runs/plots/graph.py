"""The charts of a graph."""

from collections.abc import Hashable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ic_explore._common.checks import InputError, check_integer
from ic_explore._common.compute import Array
from ic_explore.charts.figure import Figure, Panels
from ic_explore.charts.graph import curves_figure, turnover_figure, working_network
from ic_explore.charts.imputation import cell_scatter
from ic_explore.charts.modules import Samples, degrees_figure, hubs_figure, profile_figure
from ic_explore.charts.network import NetworkPage, network_page
from ic_explore.charts.scenes import MOST_IN_ONE_VIEW, Network, Scenes
from ic_explore.charts.stability import stability_figure
from ic_explore.charts.weights import centrality_figures, weights_figure
from ic_explore.data.aliases import all_names, variable_number
from ic_explore.data.table import conditions_of, row_labels
from ic_explore.estimators.pairs import pair_ends
from ic_explore.findings.accuracy import precision_recall, true_pairs
from ic_explore.findings.hubs import chance_degrees, hubs_in_words
from ic_explore.findings.modules import module_profiles
from ic_explore.models.graph.model import EDGE_COUNT
from ic_explore.runs.plots.chain import chosen_quantity, early_state, plan_of
from ic_explore.runs.plots.imputations import TablePlots, column_now, with_dropout
from ic_explore.runs.references import METHOD_LABELS, complete_fit, last_fit, median_fit
from ic_explore.sources.gene_sets import Annotations


class GraphPlots(TablePlots):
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

        Args:
            around: Open on this variable's card.
            against_truth: For simulated data: mark the edges that were found, are false, or were missed.
            module: Open on this module.
            annotations: A GMT file, a file or DataFrame of two columns (name and term), or a dictionary of each term's
                names. By default: processes for yeast genes, phases for the cell cycle, and traits for bfi.
            stability: Give each edge's stability on the cards, which takes a while.

        Returns:
            It displays in a notebook, and saves as a page or a picture.
        """
        run = self.run
        scenes = Scenes(_network(run, q, adjusted, annotations), against_truth)
        j = None if around is None else self._number(around)
        return network_page(scenes, j, module, run.stability(q, adjusted=adjusted) if stability else None)

    def weights(self, q: float = 0.05, *, adjusted: bool = True) -> Figure:
        """The edges' partial correlations in order, with their 95% intervals."""
        edges = self.run.edges(q, adjusted=adjusted)
        return weights_figure(edges.assign(name=pair_names(self.run, edges)))

    def centrality(self, q: float = 0.05, *, adjusted: bool = True) -> Panels:
        """The variables' strength and predictability, side by side."""
        return centrality_figures(self.run.nodes(q, adjusted=adjusted).assign(label=self.run.model.table.labels))

    def hubs(self, q: float = 0.05, *, adjusted: bool = True) -> Figure:
        """The variables with the most edges, against what chance would give."""
        nodes = _node_table(self.run, q, adjusted)
        degrees = nodes["edges"].to_numpy()
        return hubs_figure(nodes, chance_degrees(degrees).most, hubs_in_words(degrees, list(nodes["label"])))

    def degrees(self, q: float = 0.05, *, adjusted: bool = True) -> Figure:
        """How many variables have how many edges, against a random graph."""
        nodes = _node_table(self.run, q, adjusted)
        chance = chance_degrees(degrees := nodes["edges"].to_numpy())
        return degrees_figure(nodes, chance.low, chance.high, chance.most, hubs_in_words(degrees, list(nodes["label"])))

    def profile(self, module: int = 1, q: float = 0.05, *, adjusted: bool = True) -> Figure:
        """A module's mean level across the samples and their conditions.

        Args:
            module: Its number.
        """
        modules = self.run.modules(q, adjusted=adjusted).to_numpy()
        if not modules.any():
            raise InputError("The network has no edges, and so no modules.")
        check_integer("module", module, 1, int(modules.max()))
        return profile_figure(_samples(self.run, modules), module)

    def current_network(self) -> Figure:
        """The latest iteration's own graph, with what it gained and lost. Of a large one, the part around its hubs."""
        history, truth = self.run.chains[0].history, true_pairs(self.run.history)
        before = history[-2].edges if len(history) > 1 else None
        return working_network(self.run.model.table.labels, history[-1].edges, before, early_state(self).edges, truth)

    def current_cells(self) -> Figure:
        """Two linked variables, with the values that their missing values hold at this half-step."""
        holes, labels = self.run.model.table.holes, self.run.model.table.labels
        first, second = pair_ends(early_state(self).edges[:40], len(labels))
        counts = np.diff(holes.starts)
        if len(first):
            best = np.argmax(counts[first] + counts[second])
        pair = (first[best], second[best]) if len(first) else np.argsort(-counts, kind="stable")[:2]
        return self._pair(*pair)

    def pair(self, first: Hashable, second: Hashable) -> Figure:
        """Two variables against each other, with the imputed points marked.

        Args:
            first: Any of a variable's names.
            second: Another's.
        """
        return self._pair(self._number(first), self._number(second))

    def _pair(self, j: int, k: int) -> Figure:
        (across, hole_a, span_a), (up, hole_b, span_b), labels = (
            column_now(self.run, j),
            column_now(self.run, k),
            self.run.model.table.labels,
        )
        return cell_scatter(across, up, hole_a | hole_b, (labels[j], labels[k]), [span_a, span_b])

    def _number(self, variable: Hashable) -> int:
        return variable_number(self.run.data, self.run.model.table.screened.names, variable)

    def trace(self, quantity: str | None = None) -> Figure:
        """One monitored quantity by iteration."""
        drawn = super().trace(quantity)
        if chosen_quantity(self, quantity) != EDGE_COUNT:
            return drawn
        reading = (
            "These are the links that the I-step draws from. They are chosen generously, so the reported edges, which "
            "must pass a test, are usually fewer. The shaded burn-in is not averaged."
        )
        return replace(drawn, title="Working edges of each iteration", description=reading)

    def turnover(self) -> Figure:
        """Edges gained and lost by iteration."""
        now, ahead = ([state.edges for state in run.chains[0].history] for run in (self.run, self.ahead))
        return turnover_figure(now, ahead, plan_of(self.run))

    def precision_recall(self) -> Figure:
        """How well the scores rank the true edges, beside median filling and the complete data."""
        truth = true_pairs(self.run.history)
        if truth is None or not truth.any():
            raise InputError("Precision and recall need a true graph with edges. Use simulated data.")
        fits = {
            "chain": self.run,
            "last": last_fit(self.run),
            "median": median_fit(self.run),
            "complete": complete_fit(self.run),
        }
        # Each fit has its own pairs: the complete table keeps a column that is too empty for the others.
        truths = {name: own for name, fit in fits.items() if fit and (own := true_pairs(fit.history)) is not None}
        return curves_figure(
            {METHOD_LABELS[name]: precision_recall(fits[name].pair_scores(), truths[name]) for name in truths}
        )

    def stability(self, q: float = 0.05, *, adjusted: bool = True, resamples: int = 20) -> Figure:
        """How often each edge is found again in subsets of the rows."""
        table = self.run.stability(q, adjusted=adjusted, resamples=resamples)
        drawn = stability_figure(table, pair_names(self.run, table), "edge")
        if np.isnan(order := table.attrs["strength_correlation"]):
            return drawn
        lasts = f"The order of the variables' strengths correlates {order:.2f} with that in a typical subset."
        return replace(drawn, description=f"{drawn.description} {lasts}")

    def live(self) -> Panels:
        return with_dropout(self, [self.current_network(), self.current_cells(), self.trace(), self.turnover()])


def pair_names(run: Any, pairs: pd.DataFrame) -> list[str]:
    ends = (run.data.labels(list(pairs[end])) for end in ("source", "target"))
    return [f"{source} \u2013 {target}" for source, target in zip(*ends)]


def _node_table(run: Any, q: float, adjusted: bool) -> pd.DataFrame:
    """Each variable's label, number of edges, module and description."""
    ends = pair_ends(run.edge_positions(q, adjusted)[0], p := len(run.model.table.labels))
    columns = {
        "label": run.model.table.labels,
        "edges": np.bincount(np.concatenate(ends), minlength=p),
        "module": run.modules(q, adjusted=adjusted).to_numpy(),
        "description": run.data.labels(list(run.names()), "description"),
    }
    return pd.DataFrame(columns, index=run.names())


def _samples(run: Any, modules: Array) -> Samples:
    holes, screened, conditions = run.model.table.holes, run.model.table.screened, conditions_of(run.data)
    return Samples(
        holes.filled(run.history.latest.cells) * screened.scale + screened.centre,
        np.isnan(holes.values),
        row_labels(run.data, screened.rows),
        None if conditions is None else conditions.iloc[screened.rows].astype(str).to_numpy(),
        module_profiles(run.history, modules),
    )


def _network(run: Any, q: float, adjusted: bool, annotations: Annotations | None) -> Network:
    def edges(q: float) -> pd.DataFrame:
        return run.edges(q, adjusted=adjusted).assign(pair=run.edge_positions(q, adjusted)[0])

    nodes, truth = _node_table(run, q, adjusted), true_pairs(run.history)
    # A small network is placed by a more generous graph than is drawn, so that moving q does not move its nodes.
    generous = q if len(nodes) > MOST_IN_ONE_VIEW or truth is not None else max(q, 0.2)
    return Network(
        nodes.assign(name=list(map(str, nodes.index))).reset_index(drop=True),
        all_names(run.data, run.model.table.screened.names),
        edges(q),
        (edges(generous), run.modules(generous, adjusted=adjusted).to_numpy()),
        truth,
        run.enrichment(annotations, q, adjusted=adjusted),
        run.threshold(q, adjusted),
        _samples(run, nodes["module"].to_numpy()),
    )
