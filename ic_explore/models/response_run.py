"""Results for the models whose missing data are not cells, but which can still predict a missing response."""

import numpy as np
import pandas as pd
from numpy.random import Generator

from ic_explore._common.compute import Array
from ic_explore.chain.loop import State
from ic_explore.data.columns import numeric_values
from ic_explore.models.result import ModelRun


class ResponseRun(ModelRun[State]):
    def imputed(self) -> pd.DataFrame:
        """The table with each missing response at the model's prediction, and other missing numbers at their median.

        Returns
        -------
        DataFrame
            Like the table.

        Examples
        --------
        >>> run = ic.fit_mixed_regression(ic.simulate_mixed_regression(p=8), iterations=10)
        >>> run.imputed().shape
        (150, 9)
        """
        return self._completed(self._predicted(None, None), None)

    def _drawn(self, state: State, rng: Generator) -> pd.DataFrame:
        return self._completed(self._predicted(state, rng), rng)

    def _predicted(self, state: State | None, rng: Generator | None) -> Array:
        """The standardised response of the rows that lack one: its mean, or a draw under `state`."""
        raise NotImplementedError

    def _completed(self, predicted: Array, rng: Generator | None) -> pd.DataFrame:
        response = self.model.response
        table = response.without(self.data.table).copy()
        values, _ = numeric_values(table)
        seen = np.isfinite(values)
        ids = [getattr(self.options, role, None) for role in ("customer", "item", "group")]
        for j in np.flatnonzero(seen.any(axis=0) & ~seen.all(axis=0) & ~table.columns.isin(ids)):
            known, holes = values[seen[:, j], j], ~seen[:, j]
            values[holes, j] = np.median(known) if rng is None else rng.choice(known, holes.sum())
            table.isetitem(j, values[:, j])
        return response.put_back(table, self.data.table, predicted)

    def _notes(self) -> list[str]:
        notes = super()._notes()
        if self.model.response.without(self.data.table).isna().to_numpy().any():
            notes.append("The model predicts only the response. In the imputed table other holes get medians.")
        return notes
