"""A saved run lacks the user's own C-step, and side work such as choosing the imputation must not need it."""

import copy
from dataclasses import replace
from typing import Any

from ic_explore._common.record import Record
from ic_explore.estimators.graphs import GraphOptions, same_graph
from ic_explore.estimators.own import OwnStep
from ic_explore.estimators.selectors import same_covariates


def own_steps(options: Any) -> dict[str, OwnStep]:
    return {name: step for name, step in vars(options).items() if isinstance(step, OwnStep)}


def lacks_own_step(options: Any) -> bool:
    return any(step.given is None for step in own_steps(options).values())


def with_stand_ins(model: Any, state: Record) -> Any:
    """The model with C-steps that keep the edges or the covariates of `state`, in place of the user's own."""
    other = copy.copy(model)
    for name, step in own_steps(model.options).items():
        if name == "graph_estimator" or isinstance(model.options, GraphOptions):
            stand_in = same_graph(step, state, len(model.table.labels))
        else:
            stand_in = same_covariates(step, state["terms" if "terms" in state else "terms/0"])
        other.options = replace(other.options, **{name: stand_in})
    return other
