"""Repeating a regression's whole fit in each fold."""

from typing import Any

import pandas as pd
from tqdm.auto import tqdm

from ic_explore._common.checks import CStepError, InputError, check_integer
from ic_explore.data.table import on_rows
from ic_explore.findings.stability import subset_plan
from ic_explore.findings.validation import folds_of, held_out, result_key
from ic_explore.models.stand_in import own_steps
from ic_explore.runs.resampling import Progress
from ic_explore.runs.run import ModelRun, wants_progress


def left_out_rows(run: ModelRun[Any], folds: int, progress: Progress) -> pd.DataFrame:
    """A row for each with a response: its `fold`, what was `observed`, and the columns of `held_out`."""
    check_integer("folds", folds, 2, 10_000)
    if run.history.shift is not None:
        raise InputError("A shifted run is for reading only. Cross-validate the run it came from.")
    for step in own_steps(run.options).values():
        step.require()
    if (key := result_key(folds)) not in run.history.results:
        (rows, fold, note), response, parts = folds_of(run.history, folds), run.model.response, []
        hidden = callable(progress) or not wants_progress(progress)
        for k in tqdm(range(folds), desc="Folds", leave=False, disable=hidden):
            schedule, test = subset_plan(run.history, run.burn_in, k)[1], rows[fold == k]
            try:
                fit = type(run)(on_rows(run.data, rows[fold != k]), run.options, schedule).advance(progress=False)
            except CStepError:
                raise
            except InputError as error:
                raise InputError(f"Without the rows of fold {k + 1}, the model cannot be fitted. {error}") from error
            observed = response.centre + response.scale * response.values[test]
            parts.append(
                held_out(fit.history, on_rows(run.data, test)).assign(fold=k, observed=observed).set_axis(test)
            )
            if callable(progress):
                progress((k + 1) / folds)
        held = run.history.results[key] = pd.concat(parts).sort_index()
        held.attrs["note"] = note
    return run.history.results[key]
