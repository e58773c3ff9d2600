"""Ready-made studies, and how long a study will take."""

import time
from dataclasses import replace

from ic_explore.runs.run import Run
from ic_explore.studies.recipe import Recipe
from ic_explore.studies.settings import CORRECTIONS
from ic_explore.studies.specs import MODEL_SPECS, SETTINGS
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


def asked_of(question: Study, recipe: Recipe) -> Study:
    """The question for the data and the model at hand. A model without missing cells gives way to the graph."""
    model = recipe.model if "mechanism" in recipe.values else question.model
    known, vary = SETTINGS[model], dict(question.vary)
    if recipe.values["data"] not in (known["data"].choices or {}):
        return question
    kept = ("data", "response", "variables", "family", "always", "q", "adjusted", *CORRECTIONS)
    settings = {name: value for name, value in recipe.changed().items() if name in kept and name in known}
    if not recipe.simulated:  # hidden cells are all that can be scored
        settings |= {} if "rate" in vary else {"rate": 0.05}
    if "estimator" in vary:
        vary["estimator"] = list(known["estimator"].choices or {})
    return replace(question, model=model, vary=vary, settings={**question.settings, **settings})


def study_seconds(cells: list[Cell]) -> float:
    """On one core, from an iteration timed at the first point and at the last."""
    each = sum(_iteration_seconds(cell.recipe.begin()) for cell in (cells[0], cells[-1])) / 2
    further = MODEL_SPECS[cells[0].recipe.model].scoring_iterations
    return each * sum(cell.recipe.values["iterations"] + further for cell in cells)


def _iteration_seconds(run: Run) -> float:
    """Of computing, so that waiting on a busy server does not count."""
    times: list[float] = []
    while len(times) < 5 and sum(times) < 0.2:
        start = time.thread_time()
        run.step().step()
        times.append(time.thread_time() - start)
    return min(times)
