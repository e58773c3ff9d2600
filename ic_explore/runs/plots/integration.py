"""The charts of an integrated network. Those of a correction show the first table that has it."""

import copy
from collections.abc import Hashable

import numpy as np

from ic_explore.charts.figure import Figure, Panels
from ic_explore.imputation.several_tables import table_histories
from ic_explore.runs.plots.graph import GraphPlots
from ic_explore.runs.plots.table import TablePlots


class IntegrationPlots(GraphPlots):
    def dropout(self) -> Figure:
        """With dropout=True: the first table's fitted chance that a cell is missing, by its value."""
        return self._of_a_table("dropout_slope").dropout()

    def hidden(self, cause: int = 1, by: Hashable | None = None) -> Panels:
        """With hidden=: what a cause of the first table is.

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
