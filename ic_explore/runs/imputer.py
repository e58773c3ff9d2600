"""The graph model as a scikit-learn transformer."""

import warnings
from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator, OneToOneFeatureMixin, TransformerMixin
from sklearn.utils import check_random_state
from sklearn.utils.validation import check_is_fitted, validate_data

from ic_explore._common.checks import InputError, TooLittleData, listing
from ic_explore.chain.history import Schedule
from ic_explore.data.columns import numeric_values
from ic_explore.data.foreign import as_pandas, is_annotated_matrix
from ic_explore.data.screening import Screened, screen, unfitted
from ic_explore.data.table import Facts, coding_of, rules_of, variables_of, with_facts, with_kinds_fixed
from ic_explore.estimators.graphs import GraphOptions
from ic_explore.imputation.fills import row_imputer
from ic_explore.imputation.new_rows import RowFiller, RowImputer, completed_rows, typical_value
from ic_explore.models.table.new_rows import new_rows
from ic_explore.runs.graph import GraphRun
from ic_explore.runs.stored_imputer import from_format_3, imputer_bytes, read_imputer
from ic_explore.sources.dataset import Dataset, as_dataset

_PICKLE_FORMAT = 4
_DERIVED = ("screened_", "filler_", "totals_", "_fitted", "_rows")  # a pickle holds plain data in their place
_REFIT = "This ICImputer was pickled by a release before 0.3, and needs refitting: call fit again."


class ICImputer(OneToOneFeatureMixin, TransformerMixin, BaseEstimator):
    """Learn a graph by the IC algorithm, and impute each missing value by its mean given the nearest observed ones.

    Every imputed value is a possible one: within its limit, and true to any total. A Dataset, or a DataFrame with
    labels, comes back as a DataFrame. Each row is imputed by itself, from its own cells and from what `fit` saw, so
    cross-validation is fair. A label that `fit` never saw stays as it is, and says nothing about the other cells.
    Columns that the graph cannot hold get their median or their commonest label, or 0 if they are empty; `notes_`
    names them.

    Args:
        estimator: As in `fit_graph`.
        random_state: The seed.

    >>> table = ic.delete_cells(ic.simulate_graph(p=8), 0.1).table
    >>> ic.ICImputer().fit_transform(table).shape
    (200, 8)
    """

    screened_: Screened | None
    filler_: RowFiller | None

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
            X: The table, with NaN for missing. A Dataset brings its kinds, limits, rules and row design.
            y: Not used.
        """
        X = _native(X)
        self.labelled_ = isinstance(X, Dataset) or (isinstance(X, pd.DataFrame) and bool(numeric_values(X)[1].any()))
        data = self._dataset(X, reset=True)
        data = data.with_rules(
            {rule.column: False for rule in rules_of(data) if rule.is_a_gate}
        )  # all cells are needed
        data, seed = with_kinds_fixed(data), self.random_state
        seed = int(seed if isinstance(seed, int | np.integer) else check_random_state(seed).randint(2**31 - 1))
        options, schedule = GraphOptions(self.estimator), Schedule(self.iterations, self.burn_in, seed=seed)
        try:
            run = GraphRun(data, options, schedule).advance(progress=False)
        except TooLittleData as error:  # a pipeline should survive a fold that is too small for a graph
            self.notes_ = [f"No graph can be fitted, so every missing value gets its column's median. {error}"]
            warnings.warn(self.notes_[0], stacklevel=2)
            return self._hold(data, None)
        self.notes_ = [*run.notes]
        return self._hold(data, row_imputer(run.history))

    def _hold(self, data: Dataset, rows: RowImputer | None) -> Self:
        self._fitted, self._rows, variables = data, rows, variables_of(data)
        self.screened_, self.filler_ = (None, None) if rows is None else (screen(coding_of(data)), rows.filler)
        self.totals_ = [rule for rule in rules_of(data) if rule.is_arithmetic]
        numbers = pd.DataFrame(numeric_values(variables)[0])
        self.medians_ = np.array([typical_value(numbers[j], kind) for j, kind in enumerate(data.kinds)], float)
        return self

    def transform(self, X: Any) -> Any:
        """Impute the missing values of any rows.

        Args:
            X: Rows with the same columns.
        """
        check_is_fitted(self, msg=_REFIT if "_outdated" in vars(self) else None)
        given, fitted = self._dataset(_native(X), reset=False), self._fitted
        screened = self.screened_ or unfitted(coding_of(fitted))
        new = new_rows(fitted, screened, given, unseen_as_missing=True)
        for caution in new.cautions:
            warnings.warn(caution, stacklevel=2)
        table = completed_rows(fitted, screened, new, new.values if self._rows is None else self._rows.expected(new))
        table = table.set_axis(screened.coding.table.columns, axis=1)
        return table if self.labelled_ else table.to_numpy(float, copy=True)

    def _dataset(self, X: Any, reset: bool) -> Dataset:
        if isinstance(X, Dataset):
            data = as_dataset(X)
            known = (
                variables_of(data) if reset else data.with_extra().reindex(columns=variables_of(self._fitted).columns)
            )
            if not reset and (absent := [name for name in known if name not in data.with_extra()]):
                raise InputError(f"The new rows lack {listing(absent)}. Add those columns, with NaN where unknown.")
            validate_data(self, known, skip_check_array=True, reset=reset)
            return data
        if isinstance(X, pd.DataFrame) and (self.labelled_ or numeric_values(X)[1].any()):
            table = validate_data(self, X, skip_check_array=True, reset=reset)
        else:
            values = validate_data(self, X, dtype=np.float64, ensure_all_finite="allow-nan", reset=reset)
            names = getattr(self, "feature_names_in_", [f"x{j}" for j in range(values.shape[1])])
            table = pd.DataFrame(values, columns=names)
        if not reset:
            return Dataset(table.set_axis(variables_of(self._fitted).columns, axis=1), facts=Facts())
        return with_facts(as_dataset(table), kinds={}, guessed=())  # a pipeline needs every column imputed

    def __sklearn_is_fitted__(self) -> bool:
        return "_fitted" in vars(self)

    def __getstate__(self) -> dict[str, Any]:
        """Numbers, text and bytes, so that no later change of the inner classes can break a stored imputer."""
        state = {name: value for name, value in super().__getstate__().items() if name not in _DERIVED}
        if self.__sklearn_is_fitted__():
            state["notes_"] = [str(note) for note in self.notes_]
            state["_stored"] = {"format": _PICKLE_FORMAT, "content": imputer_bytes(self._fitted, self._rows)}
        return state

    def __setstate__(self, state: dict[str, Any]) -> None:
        state = dict(state)
        if (stored := state.pop("_stored", None)) and stored["format"] > _PICKLE_FORMAT:
            raise InputError(f"A newer IC Explore pickled this ICImputer, in format {stored['format']}. Upgrade.")
        fit = read_imputer(stored["content"]) if stored else from_format_3(state) if "medians_" in state else None
        outdated = fit is None and "medians_" in state
        super().__setstate__({name: value for name, value in state.items() if not (outdated and name.endswith("_"))})
        if fit is not None:
            self._hold(*fit)
        elif outdated:
            self._outdated = True
            warnings.warn(_REFIT, stacklevel=2)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        return tags


def _native(table: Any) -> Any:
    return as_dataset(table) if is_annotated_matrix(table) else as_pandas(table)
