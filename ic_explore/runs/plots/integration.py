"""The charts of an integrated network. Those of a correction show the first table that has it."""

import copy
from collections.abc import Hashable

import numpy as np
import pandas as pd

from ic_explore._common.checks import count
from ic_explore.charts.figure import Figure, Panels
from ic_explore.charts.weights import differences_figure, group_networks
from ic_explore.data.parts import group_titles
from ic_explore.estimators.pairs import pair_ends
from ic_explore.estimators.partial_correlation import Weights
from ic_explore.findings.differences import differences
from ic_explore.findings.weights import weights_by_group, with_interval
from ic_explore.imputation.several_tables import table_histories
from ic_explore.runs.plots.graph import GraphPlots, pair_names
from ic_explore.runs.plots.imputations import TablePlots

_MOST_DRAWN = 1000


class IntegrationPlots(GraphPlots):
    def groups(self, q: float = 0.05, *, adjusted: bool = True) -> Panels:
        """Each group's network on one layout, with the pairs that differ marked."""
        history, tested = self.run.history, differences(self.run.history)
        differing = tested.pairs[np.argsort(-tested.sizes, kind="stable")[: (tested.q_values <= q).sum()]]
        pairs = pd.unique(np.r_[differing, self.run.edge_positions(q, adjusted)[0][:_MOST_DRAWN]])
        labels, modules = self.run.model.table.labels, self.run.modules(q, adjusted=adjusted)
        nodes = pd.DataFrame({"label": labels, "name": list(map(str, modules.index)), "module": modules.to_numpy()})
        first, second = pair_ends(pairs, len(labels))
        table = pd.DataFrame({"first": first, "second": second, "differs": np.isin(pairs, differing)})
        weights, lower, upper = np.stack([with_interval(own) for own, _ in weights_by_group(history, pairs)], axis=1)
        sizes = (count(len(own.holes.values), "row") for own, _ in self.run.model.tables)
        titles = [f"{title}: {size}" for title, size in zip(group_titles(self.run.data.facts.sources), sizes)]
        return group_networks(nodes, table, weights, lower * upper > 0, titles)

    def differences(self, q: float = 0.05) -> Figure:
        """Each group's weight, with its interval, for the pairs that differ."""
        table, tested = self.run.disagreements(q), differences(self.run.history)
        found = np.argsort(-tested.sizes, kind="stable")[: len(table)]
        parts = []
        for group, z, variance in zip(group_titles(self.run.data.facts.sources), tested.z, tested.variance):
            ends = dict(zip(("weight", "lower", "upper"), with_interval(Weights(z[found], variance[found]))))
            parts.append(pd.DataFrame({"name": pair_names(self.run, table), "group": group, **ends}))
        return differences_figure(pd.concat(parts, ignore_index=True), "The pairs that differ")

    def dropout(self) -> Figure:
        """The first table's fitted chance that a cell is missing, by its value. It needs dropout=True."""
        return self._of_a_table("dropout_slope").dropout()

    def hidden(self, cause: int = 1, by: Hashable | None = None) -> Panels:
        """What a hidden cause of the first table is. It needs hidden=.

        Args:
            cause: Which one, from 1.
            by: The column that colours the rows; by default the label that explains the scores best.
        """
        return self._of_a_table("hidden_loadings").hidden(cause, by)

    def _of_a_table(self, entry_name: str) -> TablePlots:
        histories = table_histories(self.run.history)
        history = next((own for own in histories if np.size(own.latest.get(entry_name, ()))), histories[0])
        run = copy.copy(self.run)
        run.history, run.data = history, history.data
        return TablePlots(run)
