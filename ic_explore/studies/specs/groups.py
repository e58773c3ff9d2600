"""What the models whose missing data belong to groups of rows have in common."""

from typing import Any, TypeVar

import pandas as pd

from ic_explore._common.citations import Cited
from ic_explore.findings.accuracy import selection_metrics
from ic_explore.findings.ungrouped import selection_without_groups
from ic_explore.models.stand_in import lacks_own_step
from ic_explore.studies.specs.regression import selection_sentence
from ic_explore.studies.specs.spec import ModelSpec, Scores

Result = TypeVar("Result", bound=Any)


class GroupSpec(ModelSpec[Result]):
    def without_groups(self, run: Result) -> pd.Series:
        """The coefficients of a fit that ignores the groups."""
        return selection_without_groups(run.history)

    def with_true_groups(self, run: Result) -> pd.Series | pd.DataFrame | None:
        """Those of a fit that is told what the simulator drew, if that is known."""
        raise NotImplementedError

    def errors(self, found: Any, truth: Any) -> Scores:
        return selection_metrics(found, truth)

    def accuracy(self, run: Result, q: float, adjusted: bool) -> Scores:
        truth = run.data.truth.get("coefficients")
        return {
            "findings": len(self.findings(run, q, adjusted)),
            **({} if truth is None else self.errors(run.coefficients, truth)),
        }

    def references(self, run: Result, q: float, adjusted: bool, coverage: bool) -> dict[str, Scores]:
        if (truth := run.data.truth.get("coefficients")) is None or lacks_own_step(run.options):
            return {}
        fits = {"no-groups": self.without_groups(run), "complete": self.with_true_groups(run)}
        return {name: self.errors(fit, truth) for name, fit in fits.items() if fit is not None}

    def report_figures(self, run: Result, q: float, adjusted: bool) -> list[Any]:
        return [run.plot.forest()]

    def methods(self, run: Result, q: float, adjusted: bool) -> Cited:
        return selection_sentence(run.options)
