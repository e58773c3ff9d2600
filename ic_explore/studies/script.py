"""The Python, cell by cell, that gives what a model page shows."""

from collections.abc import Mapping
from typing import Any

from ic_explore.studies.recipe import Recipe


def script(
    recipe: Recipe | None, run: Any, q: float, adjusted: bool, own_code: str, chosen: Mapping[str, str]
) -> list[str]:
    """Without a recipe the run is a saved one. `chosen` holds what the page's display controls have picked."""
    if recipe is None:
        plan = f"{run.schedule.iterations}, {run.schedule.burn_in}"
        lines = ["import ic_explore as ic\n", f'run = ic.load_run("run.icx").replanned({plan}).advance()']
    else:
        lines = [recipe.code(own_code)]
    if run.iteration < run.schedule.iterations:
        lines.append(f"run = run.at({run.iteration}){'.step()' if run.halfway else ''}  # where the slider stands")
    if recipe is not None and recipe.values.get("shift"):
        lines.append(f"run = run.shifted({recipe.values['shift']!r})")
    return [
        "\n".join([*lines, "run"]),
        *_results(recipe, run, f"{q!r}, adjusted={adjusted!r}", chosen),
        "run.diagnostics()",
    ]


def _results(recipe: Recipe | None, run: Any, test: str, chosen: Mapping[str, str]) -> list[str]:
    if run.kind == "random-coefficients":
        if recipe is None:
            return ["run.inference()", "run.plot.live()", "run.plot.spread()"]
        other = recipe.but(method="icc" if run.options.method == "gibbs" else "gibbs").fit_code("beside")
        return [
            "run.inference()",
            f"{other}.at({run.iteration})\nrun.plot.live(beside)",
            "run.plot.spread(beside=beside)",
        ]
    if run.kind in ("mixture", "mixed"):
        return ["run.coefficients", "run.plot.live()", "run.plot.forest()"]
    names = {str(name): name for name in run.names()}
    if run.kind == "regression":
        method = repr(chosen.get("intervals") if chosen.get("intervals") == "desparsified" else "refit")
        cells = [f"run.inference({method})", "run.plot.live()", f"run.plot.forest({method})", "run.plot.penalty_path()"]
    else:
        around = f", around={names[chosen['around']]!r}" if chosen.get("around") in names else ""
        known = "precision" in run.data.truth
        truth = ", against_truth=True" if known and chosen.get("truth") == "1" else ""
        cells = [f"run.edges({test})", "run.plot.live()", f"run.plot.network({test}{around}{truth})"]
        cells += ["run.plot.precision_recall()"] if known else []
    variable = repr(names[chosen["variable"]]) if chosen.get("variable") in names else ""
    return cells + ([f"run.plot.variable({variable})"] if len(run.model.holes) else [])
