"""Variable selection within hidden groups."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, ClassVar

import pandas as pd
import scipy

from ic_explore.findings.accuracy import selection_metrics
from ic_explore.findings.mixture import terms_by_group
from ic_explore.findings.ungrouped import plain_selection
from ic_explore.runs.mixture import MixtureRun
from ic_explore.sources.dataset import Dataset
from ic_explore.sources.simulate_groups import simulate_mixture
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
    on_real_data,
)
from ic_explore.studies.specs.groups import GroupSpec
from ic_explore.studies.specs.spec import Scores


class MixtureSpec(GroupSpec[MixtureRun]):
    run_type, label = MixtureRun, "Hidden groups (mixture)"
    settings: ClassVar[Mapping[str, Setting]] = {
        "data": data_setting({"simulated": "two hidden groups"}),
        "response": RESPONSE,
        "n": N,
        "p": COVARIATES,
        "signal": SIGNAL,
        "groups": Setting("Groups", "How many hidden groups to look for.", 2, low=2, high=10),
        "rows": replace(ROWS["rows"], matters=on_real_data),
        **SELECTION,
        **SCHEDULE,
    }
    page, tabs = "Variable selection", ("selection",)
    assumption = (
        "The labels of a mixture of linear regressions and any missing covariates were drawn in the chain, assuming "
        "that values are missing at random."
    )

    def simulation(self, values: Values, sizes: dict[str, Any]) -> Call:
        return Call(simulate_mixture, (), sizes)

    def sizes(self, run: MixtureRun, q: float, adjusted: bool) -> list[tuple[str, float]]:
        groups = enumerate(terms_by_group(run.history), 1)
        return [
            (f"{name} in group {k}", size) for k, terms in groups for name, size in zip(terms.selected, terms.sizes)
        ]

    def with_true_groups(self, run: MixtureRun) -> pd.DataFrame:
        groups = run.data.table.groupby(run.data.truth["group"])
        return pd.DataFrame({group: plain_selection(run.history, Dataset(rows)) for group, rows in groups})

    def errors(self, found: pd.Series | pd.DataFrame, truth: pd.DataFrame) -> Scores:
        """Match the groups as well as they can be, and average. One fit for all serves each group."""
        fits = [found] * truth.shape[1] if isinstance(found, pd.Series) else [found[group] for group in found]
        scores = [[selection_metrics(fit, truth[group]) for fit in fits] for group in truth]
        pairs = zip(*scipy.optimize.linear_sum_assignment([[score["error"] for score in row] for row in scores]))
        return pd.DataFrame([scores[i][j] for i, j in pairs]).mean().to_dict()

    def result_table(self, run: MixtureRun, q: float, adjusted: bool) -> pd.DataFrame:
        return run.coefficients.add_prefix("group_").reset_index()
