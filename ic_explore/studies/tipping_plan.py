"""The tipping point that a link or a study file asks for. Its formula is always built from picks, never read."""

from collections.abc import Mapping, Sequence
from typing import Any

from ic_explore._common.checks import InputError, check_choice
from ic_explore.imputation.analysis import ANALYSIS_OPTIONS
from ic_explore.studies.pooled_model import PICKERS, pooled_model

_KEYS = ("formula", *ANALYSIS_OPTIONS, "columns", "picks")


def tipping_arguments(link: Mapping[str, str], columns: Sequence[str], data: Any) -> dict[str, Any]:
    """The arguments of `tipping_points`."""
    return pooled_model(link, data).arguments | ({"columns": list(columns)} if columns else {})


def as_plan(link: Mapping[str, str], arguments: Mapping[str, Any]) -> dict[str, Any]:
    """What a study file holds under [tipping]."""
    return {**arguments, "picks": {name: link[name] for name in PICKERS if name in link}}


def check_tipping(plan: Mapping[str, Any]) -> None:
    for key in plan:
        check_choice("A key under tipping", key, _KEYS)
    picks, columns = plan.get("picks", {}), plan.get("columns", [])
    if not isinstance(picks, Mapping) or not all(key in PICKERS and isinstance(v, str) for key, v in picks.items()):
        raise InputError("picks under tipping must be as the app saved them.")
    if not isinstance(columns, list | tuple) or not all(isinstance(name, str) for name in columns):
        raise InputError("columns under tipping must be a list of column names.")


def arguments_of_plan(plan: Mapping[str, Any], data: Any) -> dict[str, Any]:
    arguments = tipping_arguments(plan.get("picks", {}), plan.get("columns", ()), data)
    if differing := [key for key in ("formula", *ANALYSIS_OPTIONS) if key in plan and plan[key] != arguments.get(key)]:
        raise InputError(
            f"The study's {differing[0]} under tipping is not the one that its picks give on this table. A formula in "
            "a file is never run: pick the model in the app and save the study again, or use tipping_points in Python."
        )
    return arguments
