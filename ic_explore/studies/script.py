"""The Python, cell by cell, that gives what a model page shows."""

from typing import Any

from ic_explore.studies.analyses import calls_for
from ic_explore.studies.recipe import Recipe
from ic_explore.studies.specs import spec_of
from ic_explore.studies.specs.spec import Shown


def script(recipe: Recipe, run: Any) -> list[str]:
    """`run` is the one that the recipe gives."""
    lines, spec = [recipe.code()], spec_of(run)
    if recipe.position is not None:
        iteration, halfway = divmod(recipe.position, 2)
        lines.append(f"run = run.at({iteration}){'.step()' * halfway}  # where the slider stands")
    if recipe.shift:
        lines.append(f"run = run.shifted({recipe.shift!r})")
    beside = spec.beside(recipe.values) if recipe.saved is None else None
    shown = Shown(recipe.q, recipe.adjusted, recipe.selected, recipe.but(**beside).fit_code("beside") if beside else "")
    further = [call.code() for call in calls_for(run, recipe.analyses, recipe.q, recipe.adjusted).values()]
    return ["\n".join([*lines, "run"]), *spec.script(run, shown), *further, "run.diagnostics()"]
