"""The graph model as a scikit-learn transformer."""

from dataclasses import replace
from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator, OneToOneFeatureMixin, TransformerMixin
from sklearn.utils import check_random_state
from sklearn.utils.validation import check_is_fitted, validate_data

from ic_explore._common.checks import InputError, check_cells, check_graph_size
from ic_explore.chain.history import Schedule
from ic_explore.data.apply_rules import with_sums_kept
from ic_explore.data.censoring import bounds_of
from ic_explore.data.coding import strictly_within
from ic_explore.data.columns import numeric_values
from ic_explore.data.kinds import NORMAL
from ic_explore.data.table import rules_of
from ic_explore.estimators.graphs import GraphOptions
from ic_explore.runs.graph import GraphRun
from ic_explore.sources.dataset import as_dataset


class ICImputer(OneToOneFeatureMixin, TransformerMixin, BaseEstimator):
    """Learn a graph by the IC algorithm, and fill each hole with its mean given the nearest observed variables.

    Every fill is a possible value of its column. A DataFrame with labels comes back as a DataFrame with them.
    Rows seen in `fit` and new rows are filled alike, so cross-validation is fair. Columns that the graph cannot
    hold get their median, or 0 if they are empty; `notes_` names them.

    Args:
        estimator: As in `fit_graph`.
        random_state: The seed.

    >>> table = ic.delete_cells(ic.simulate_graph(p=8), 0.1).table
    >>> ic.ICImputer().fit_transform(table).shape
    (200, 8)
    """

    def __init__(
        self, estimator: Any = "stepwise", *, iterations: int = 30, burn_in: int | None = None, random_state: Any = 0
    ) -> None:
        self.estimator = estimator
        self.iterations = iterations
        self.burn_in = burn_in
        self.random_state = random_state

    def fit(self, X: Any, y: Any = None) -> Self:
        """Learn the graph.

        Args:
            X: The table, with NaN for missing.
            y: Not used.
        """
        self.labelled_ = isinstance(X, pd.DataFrame) and bool(numeric_values(X)[1].any())
        data = as_dataset(self._table(X, reset=True))
        # A pipeline needs every cell.
        data = data.with_rules({rule.column: False for rule in rules_of(data) if not rule.is_arithmetic})
        seed = self.random_state
        seed = int(seed if isinstance(seed, int | np.integer) else check_random_state(seed).randint(2**31 - 1))
        options, schedule = GraphOptions(self.estimator), Schedule(self.iterations, self.burn_in, seed=seed)
        check_cells(*data.table.shape)
        check_graph_size(data.table.shape[1])
        numbers = pd.DataFrame(numeric_values(data.table)[0]).dropna(axis=1, how="all")
        medians = numbers.quantile(0.5, interpolation="midpoint").where(
            (data.kinds == NORMAL).to_numpy()[numbers.columns], numbers.quantile(0.5, interpolation="lower")
        )
        self.medians_ = medians.reindex(range(data.table.shape[1]), fill_value=0.0).to_numpy()
        try:
            run = GraphRun(data, options, schedule).advance(progress=False)
        except InputError as error:  # a pipeline should survive a fold that is too small for a graph
            self.screened_, self.filler_, self.notes_ = None, None, [f"Every hole gets a median. {error}"]
        else:
            self.screened_, self.filler_, self.notes_ = run.model.table.screened, run.row_filler(), [*run.notes]
            self.totals_ = [rule for rule in rules_of(run.data) if rule.is_arithmetic]
        return self

    def transform(self, X: Any) -> Any:
        """Fill the holes of any rows.

        Args:
            X: Rows with the same columns.
        """
        check_is_fitted(self)
        given, screened = as_dataset(self._table(X, reset=False)), self.screened_
        table, (values, text) = given.table, numeric_values(given.table)
        raw = table.copy()
        linked = [] if screened is None else [*screened.columns, *screened.derived_columns]
        owners = np.empty(0, int) if screened is None else screened.coding.owners[linked]
        for j in np.setdiff1d(np.flatnonzero(~text & np.isnan(values).any(axis=0)), owners):
            table.isetitem(j, np.where(np.isnan(values[:, j]), self.medians_[j], values[:, j]))
        if screened is not None and self.filler_ is not None:
            coded = screened.coding.numbers(table)
            filled = self.filler_.fill(screened.standardise(coded))
            table = replace(screened, table=coded, rows=np.arange(len(table))).restore(filled, rows=table)
            table = with_sums_kept(table, raw, self.totals_)
        for j, (low, high) in bounds_of(given.facts.limits, raw).items():
            table.isetitem(j, strictly_within(table.iloc[:, j].to_numpy(float), low, high, False))
        return table if self.labelled_ else table.to_numpy(float, copy=True)

    def _table(self, X: Any, reset: bool) -> pd.DataFrame:
        if self.labelled_ and isinstance(X, pd.DataFrame):
            return validate_data(self, X, skip_check_array=True, reset=reset)
        values = validate_data(self, X, dtype=np.float64, ensure_all_finite="allow-nan", reset=reset)
        return pd.DataFrame(
            values, columns=getattr(self, "feature_names_in_", [f"x{j}" for j in range(values.shape[1])])
        )

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        return tags
