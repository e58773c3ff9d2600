"""Reading a chain of sparse regressions: what was selected how often, and the averaged coefficients."""

from collections.abc import Hashable, Sequence

import numpy as np
import pandas as pd

from ic_explore._common.compute import Array
from ic_explore.data.response import Response
from ic_explore.data.screening import Screened
from ic_explore.models.regression.state import SparseFit


class SparseTerms:
    """A covariate is selected when at least half of the states have it; its estimate is the mean over all of them."""

    def __init__(self, states: Sequence[SparseFit], screened: Screened, response: Response) -> None:
        self.screened, self.response = screened, response
        slopes = np.array([state.all_slopes(len(screened.columns)) for state in states])
        self.shares = (slopes != 0).mean(axis=0)
        self.chosen = np.flatnonzero(self.shares >= 0.5)
        self.slopes = np.where(self.shares >= 0.5, slopes.mean(axis=0), 0.0)
        self.intercept = float(np.mean([state.intercept for state in states]))

    @property
    def selected(self) -> list[Hashable]:
        return [self.screened.all_names[j] for j in self.screened.columns[self.chosen]]

    @property
    def frequencies(self) -> pd.Series:
        return self._by_covariate(self.shares).rename("frequency")

    @property
    def coefficients(self) -> pd.Series:
        """In the data's units: the intercept, then every covariate."""
        standard = self.response.scale * self.slopes
        shift = standard @ (self.screened.centre / self.screened.scale)
        intercept = pd.Series({"intercept": self.response.centre + self.response.scale * self.intercept - shift})
        slopes = self._by_covariate(standard / self.screened.scale)
        return pd.concat([intercept, slopes]).rename("coefficient").rename_axis("term")

    def _by_covariate(self, modelled: Array) -> pd.Series:
        values = np.zeros(len(self.screened.all_names))
        values[self.screened.columns] = modelled
        return pd.Series(values, index=pd.Index(self.screened.all_names, tupleize_cols=False, name="term"))
