"""The graph model as a scikit-learn transformer."""

from dataclasses import replace
from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator, OneToOneFeatureMixin, TransformerMixin
from sklearn.utils import check_random_state
from sklearn.utils.validation import check_is_fitted, validate_data

from ic_explore._common.checks import InputError
from ic_explore._common.compute import Array
from ic_explore.chain.run import Schedule
from ic_explore.data.dataset import Dataset
from ic_explore.data.limits import check_cells, check_graph_size
from ic_explore.estimators.graphs import GraphOptions
from ic_explore.models.graph.result import GraphRun


class ICImputer(OneToOneFeatureMixin, TransformerMixin, BaseEstimator):
    """Learn a graph by the IC algorithm, and fill each hole with its mean given the nearest observed variables.

    Rows seen in `fit` and new rows are filled alike, so cross-validation is fair. Columns that the graph cannot
    hold get their median, or 0 if they are empty; `notes_` names them.
    """

    def __init__(
        self, estimator: Any = "stepwise", *, iterations: int = 30, burn_in: int | None = None, random_state: Any = 0
    ) -> None:
        self.estimator = estimator
        self.iterations = iterations
        self.burn_in = burn_in
        self.random_state = random_state

    def fit(self, X: Any, y: Any = None) -> Self:
        values = validate_data(self, X, dtype=np.float64, ensure_all_finite="allow-nan")
        seed = self.random_state
        seed = int(seed if isinstance(seed, int | np.integer) else check_random_state(seed).randint(2**31 - 1))
        options, schedule = GraphOptions(self.estimator), Schedule(self.iterations, self.burn_in, seed=seed)
        check_cells(*values.shape)
        check_graph_size(values.shape[1])
        table = pd.DataFrame(values, columns=self.get_feature_names_out())
        self.medians_ = table.dropna(axis=1, how="all").median().reindex(table.columns, fill_value=0.0).to_numpy()
        try:
            run = GraphRun(Dataset(table), options, schedule).advance(progress=False)
        except InputError as error:  # a pipeline should survive a fold that is too small for a graph
            self.screened_, self.filler_, self.notes_ = None, None, [f"Every hole gets a median. {error}"]
        else:
            self.screened_, self.filler_, self.notes_ = run.model.screened, run.row_filler(), [*run.notes]
        return self

    def transform(self, X: Any) -> Array:
        check_is_fitted(self)
        values = validate_data(self, X, dtype=np.float64, ensure_all_finite="allow-nan", reset=False)
        medians, screened = np.where(np.isnan(values), self.medians_, values), self.screened_
        if screened is None or self.filler_ is None:
            return medians
        linked = [*screened.columns, *(copy.column for copy in screened.copies)]
        medians[:, linked] = values[:, linked]
        table = pd.DataFrame(medians)
        filled = self.filler_.fill(screened.standardise(table))
        return replace(screened, table=table, rows=np.arange(len(table))).restore(filled).to_numpy(copy=True)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        return tags
