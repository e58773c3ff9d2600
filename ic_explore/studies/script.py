"""The Python, cell by cell, that gives what a model page shows."""

from collections.abc import Mapping
from typing import Any

from ic_explore.studies.kinds import kind_of
from ic_explore.studies.kinds.kind import Shown
from ic_explore.studies.recipe import Recipe


def script(
    recipe: Recipe | None, run: Any, q: float, adjusted: bool, own_code: str, chosen: Mapping[str, str]
) -> list[str]:
    """Without a recipe the run is a saved one. `chosen` holds what the page's display controls have picked."""
    if recipe is None:
        plan = f"{run.schedule.iterations}, {run.burn_in}"
        lines = ["import ic_explore as ic\n", f'run = ic.load_run("run.icx").replanned({plan}).advance()']
    else:
        lines = [recipe.code(own_code)]
    if run.iteration < run.schedule.iterations:
        lines.append(f"run = run.at({run.iteration}){'.step()' if run.halfway else ''}  # where the slider stands")
    if recipe is not None and recipe.values.get("shift"):
        lines.append(f"run = run.shifted({recipe.values['shift']!r})")
    kind = kind_of(run)
    beside = kind.beside(recipe.values) if recipe else None
    shown = Shown(q, adjusted, chosen, recipe.but(**beside).fit_code("beside") if recipe and beside else "")
    return ["\n".join([*lines, "run"]), *kind.script(run, shown), "run.diagnostics()"]
