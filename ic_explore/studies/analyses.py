"""What can be asked of a run, each declared once. The page, the link, the script and the report all read this."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import pandas as pd

from ic_explore.findings.validation import PREDICTORS
from ic_explore.models.stand_in import lacks_own_step
from ic_explore.runs.integration import IntegrationRun
from ic_explore.runs.regression import RegressionRun
from ic_explore.runs.table_run import TableRun
from ic_explore.studies.call import Call
from ic_explore.studies.comparison import compare
from ic_explore.studies.specs import spec_of
from ic_explore.studies.tipping import tipping_points

Arguments = Mapping[str, Any]


class RunAnalysis(NamedTuple):
    title: str
    applies: Callable[[Any], bool]  # to a run
    call: Callable[[Any, Arguments, Arguments], Call]  # from the run, what was chosen, and the arguments of its test
    table: Callable[[Any], pd.DataFrame] = lambda result: result  # from what the call returns
    always: bool = False  # it is shown without being asked for


def _can_refit(run: Any) -> bool:
    return bool(run.iteration) and run.history.shift is None and not lacks_own_step(run.options)


def _on_run(function: Callable[..., Any], *arguments: Any, **keywords: Any) -> Call:
    return Call(function, arguments, keywords, of="run", gives="")


def _pooling(run: Any, chosen: Arguments, test: Arguments) -> Call:
    return _on_run(TableRun.pool, chosen["formula"], **{k: value for k, value in chosen.items() if k != "formula"})


# By the name under which a link asks for each.
RUN_ANALYSES = {
    "inclusion": RunAnalysis(
        "Which covariates matter?",
        lambda run: isinstance(run, RegressionRun),
        lambda run, chosen, test: _on_run(RegressionRun.inclusion),
        always=True,
    ),
    "differences": RunAnalysis(
        "Where the groups differ",
        lambda run: isinstance(run, IntegrationRun),
        lambda run, chosen, test: _on_run(IntegrationRun.disagreements, test["q"]),
        always=True,
    ),
    "analysis": RunAnalysis("Pooled model", lambda run: "imputations" in spec_of(run).tabs, _pooling),
    "compared": RunAnalysis(
        "The chain and its rivals",
        lambda run: "compare" in spec_of(run).tabs,
        lambda run, chosen, test: _on_run(compare, list(chosen["rivals"]), **test),
        lambda result: result.table,
    ),
    "refit": RunAnalysis(
        "Stability in subsets of the rows",
        lambda run: bool(spec_of(run).finding) and _can_refit(run),
        lambda run, chosen, test: _on_run(type(run).stability, **test),
    ),
    "validated": RunAnalysis(
        "Prediction, by cross-validation",
        lambda run: isinstance(run, RegressionRun) and _can_refit(run),
        lambda run, chosen, test: _on_run(RegressionRun.cross_validate),
        lambda result: result.rename(PREDICTORS),
    ),
    "tipping": RunAnalysis(
        "Tipping points",
        lambda run: "shift" in spec_of(run).settings and len(run.model.table.holes) > 0,
        lambda run, chosen, test: _on_run(tipping_points, **chosen, **({} if "formula" in chosen else test)),
        lambda result: result.table,
    ),
}


def calls_for(run: Any, asked: Mapping[str, Arguments], q: float, adjusted: bool) -> dict[str, Call]:
    """The calls of the analyses that were asked for or are always shown, as far as they apply to this run."""
    test = spec_of(run).test_arguments(q, adjusted)
    return {
        name: own.call(run, asked.get(name, {}), test)
        for name, own in RUN_ANALYSES.items()
        if (own.always or name in asked) and own.applies(run)
    }
