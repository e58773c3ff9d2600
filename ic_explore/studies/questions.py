"""Ready-made studies, and how long a study will take."""

import time

from ic_explore.chain.run import Run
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
    """From an iteration timed at the first point and at the last."""
    each = sum(_iteration_seconds(cell.recipe.begin()) for cell in (cells[0], cells[-1])) / 2
    further = 100 if cells[0].recipe.model == "regression" else 40  # for the data, the intervals and the references
    return 3 + each * sum(cell.recipe.values["iterations"] + further for cell in cells) / workers


def _iteration_seconds(run: Run) -> float:
    times: list[float] = []
    while len(times) < 5 and sum(times) < 0.2:
        start = time.perf_counter()
        run.step().step()
        times.append(time.perf_counter() - start)
    return min(times)
