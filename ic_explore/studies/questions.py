"""Ready-made studies, and how long a study will take."""

import time

from ic_explore.studies.study import Cell, Study

QUESTIONS = {
    "missing": Study(title="How much can be missing?", vary={"rate": [0.05, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7]}),
    "iterations": Study(
        title="How many iterations are enough?", settings={"rate": 0.2}, vary={"iterations": [2, 5, 10, 20, 50, 100]}
    ),
    "estimator": Study(
        title="Does the estimator matter?",
        settings={"p": 60, "iterations": 30},
        vary={"estimator": ["stepwise", "psi", "glasso", "nodewise"]},
    ),
    "low-values": Study(
        title="What if low values vanish?", vary={"rate": [0.05, 0.1, 0.2, 0.3], "mechanism": ["mcar", "mar", "mnar"]}
    ),
}


def study_seconds(cells: list[Cell], workers: int) -> float:
    """From one timed iteration at the first point and one at the last."""
    costs = []
    for recipe in (cells[0].recipe, cells[-1].recipe):
        start = time.perf_counter()
        run = recipe.begin()
        begun = time.perf_counter()
        run.step().step()
        costs.append((begun - start, time.perf_counter() - begun))
    fixed, each = (sum(pair) / 2 for pair in zip(*costs))
    further = 70 if cells[0].recipe.model == "regression" else 5  # for the intervals and the references
    return 2 + sum(3 * fixed + each * (cell.recipe.values["iterations"] + further) for cell in cells) / workers
