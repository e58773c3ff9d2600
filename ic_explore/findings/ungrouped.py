"""What to set a regression with groups beside: the same selector, told nothing of them."""

from typing import Any

import pandas as pd

from ic_explore.chain.history import History
from ic_explore.data.kinds import TEXT
from ic_explore.data.rules import Constant
from ic_explore.data.table import Table, on_rows, rules_of, with_facts, with_kinds_fixed
from ic_explore.findings.selection import sparse_terms
from ic_explore.models.regression.mixed_model import MixedOptions
from ic_explore.models.regression.model import RegressionModel, RegressionOptions


def plain_selection(history: History[Any], rows: Table) -> pd.Series:
    """The run's selector on these rows, as if they had no groups."""
    own, data = history.model.options, with_kinds_fixed(rows)
    options = RegressionOptions(
        response=own.response, estimator=own.estimator, bic_weight=own.bic_weight, covariates="independent"
    )
    model = RegressionModel(data, options)
    return sparse_terms(History.of_new_chain(model, *((20, 10) if len(model.table.holes) else (1, 0)))).coefficients


def selection_without_groups(history: History[Any]) -> pd.Series:
    rows = on_rows(history.data, history.model.table.screened.rows)
    known = {history.model.options.group: TEXT} if isinstance(history.model.options, MixedOptions) else {}
    unconstrained = tuple(rule for rule in rules_of(rows) if not isinstance(rule, Constant))
    return plain_selection(
        history, with_facts(rows, rows=None, rows_from={}, rules=unconstrained, kinds={**rows.facts.kinds, **known})
    )
