"""Variable selection with known groups."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, ClassVar

import pandas as pd

from ic_explore.findings import accuracy
from ic_explore.findings.mixed import mixed_terms
from ic_explore.findings.ungrouped import plain_selection
from ic_explore.runs.mixed import MixedRun
from ic_explore.sources.dataset import Dataset
from ic_explore.sources.simulate_groups import simulate_mixed_regression
from ic_explore.studies.call import Call
from ic_explore.studies.settings import (
    COVARIATES,
    RESPONSE,
    ROWS,
    SCHEDULE,
    SELECTION,
    SIGNAL,
    N,
    Setting,
    Values,
    data_setting,
    group_setting,
    on_real_data,
)
from ic_explore.studies.specs.groups import GroupSpec
from ic_explore.studies.specs.spec import Scores


class MixedSpec(GroupSpec[MixedRun]):
    run_type, label = MixedRun, "Known groups (mixed effects)"
    settings: ClassVar[Mapping[str, Setting]] = {
        "data": data_setting({"simulated": "samples in 25 groups"}),
        "response": RESPONSE,
        "group": group_setting("Group", "The column that says which rows belong together.", "group"),
        "n": replace(N, default=150),
        "p": replace(COVARIATES, default=200),
        "signal": replace(SIGNAL, default=0.5),
        "rows": replace(ROWS["rows"], matters=on_real_data),
        **SELECTION,
        **SCHEDULE,
    }
    page, tabs, finding = "Variable selection", ("selection",), "covariate"
    assumption = (
        "The groups' random intercepts and any missing covariates were drawn in the chain, assuming that values are "
        "missing at random."
    )

    def simulation(self, values: Values, sizes: dict[str, Any]) -> Call:
        return Call(simulate_mixed_regression, (), sizes)

    def sizes(self, run: MixedRun, q: float, adjusted: bool) -> list[tuple[str, float]]:
        return list(zip(run.data.labels(run.selected), mixed_terms(run.history).sizes))

    def with_true_groups(self, run: MixedRun) -> pd.Series:
        table, response = run.data.table.copy(), run.options.response
        table[response] -= run.data.truth["effects"].loc[run.data.extra["group"]].array
        return plain_selection(run.history, Dataset(table))

    def result_table(self, run: MixedRun, q: float, adjusted: bool) -> pd.DataFrame:
        intervals = [] if len(run.selected) >= len(run.model.y) - 1 else [run.inference()]
        return pd.concat([run.coefficients, *intervals], axis=1).rename_axis("term").reset_index()

    def coverage(self, run: MixedRun) -> Scores:
        truth = run.data.truth.get("coefficients")
        return (
            {}
            if truth is None or len(run.selected) >= len(run.model.y) - 1
            else {"coverage": accuracy.coverage(run.inference(), truth)}
        )
