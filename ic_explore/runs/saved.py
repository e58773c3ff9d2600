"""Opening a saved run of any model."""

import math
import os
from collections.abc import Mapping
from dataclasses import replace
from typing import IO, Any

from ic_explore._common.checks import InputError
from ic_explore._common.shift import added
from ic_explore.estimators.own import Estimator, OwnStep
from ic_explore.imputation.shifts import checked_shift
from ic_explore.runs.archive import DAMAGE, damaged, read_archive
from ic_explore.runs.graph import GraphRun
from ic_explore.runs.integration import IntegrationRun
from ic_explore.runs.mixed import MixedRun
from ic_explore.runs.mixture import MixtureRun
from ic_explore.runs.ratings import RatingRun
from ic_explore.runs.regression import RegressionRun
from ic_explore.runs.run import ModelRun

RUN_TYPES: dict[str, type[ModelRun]] = {
    run_type.kind: run_type for run_type in (GraphRun, RegressionRun, RatingRun, MixtureRun, MixedRun, IntegrationRun)
}


def load_run(
    path: str | os.PathLike[str] | IO[bytes],
    *,
    estimator: Estimator | None = None,
    graph_estimator: Estimator | None = None,
) -> Any:
    """Open what `run.save` wrote. The run can be read, and can go on, as if it had never stopped.

    Args:
        estimator: Your own C-step, if the run had one and is to go on. A file never holds code.
        graph_estimator: Likewise, for a regression's covariates.

    >>> run = ic.fit_graph(ic.delete_cells(ic.simulate_graph(p=12), 0.1), iterations=20)
    >>> run.save("run.icx")
    >>> ic.load_run("run.icx").advance(5).iteration
    25
    """
    given = {"estimator": estimator, "graph_estimator": graph_estimator}
    return open_run(path, math.inf, {name: step for name, step in given.items() if step is not None})


def open_run(
    source: str | os.PathLike[str] | IO[bytes], most_bytes: float, own_steps: Mapping[str, Estimator] | None = None
) -> ModelRun[Any]:
    archive = read_archive(source, most_bytes)
    if archive.kind not in RUN_TYPES:
        raise InputError(f"The run is of a model that this IC Explore lacks ({archive.kind}). Upgrade to open it.")
    run_type = RUN_TYPES[archive.kind]
    try:
        options = run_type.options_type(**archive.options)
    except InputError as error:
        raise InputError(f"The run has a setting that this IC Explore lacks, or is damaged: {error}") from error
    except DAMAGE as error:
        raise damaged() from error
    for name, step in (own_steps or {}).items():
        if not isinstance(getattr(options, name, None), OwnStep):
            raise InputError(f"The run was not fitted with your own {name}, and must go on as it began. Leave it out.")
        if isinstance(step, str):
            raise InputError(f"The run was fitted with your own {name}, so give that function or object, not a name.")
        options = replace(options, **{name: step})
    try:
        run: Any = run_type(archive.data, options, archive.schedule, archive.histories)
        run.check_history()
        shift = archive.results["shift"].tolist() if "shift" in archive.results else None
        if isinstance(shift, list):
            shift = {name: size for name, size in zip(run.model.table.screened.names, shift, strict=True) if size}
        run.history = replace(run.history, shift=shift, of_data=archive.results)
        for move in archive.moves:
            if archive.is_shifted:
                further = checked_shift(run.history, move["shift"], move["where"], move["units"])
                total = added(run.history.shift, further, run.model.table.screened.names, len(run.data.table))
                run.history = replace(run.history, shift=total)
            else:
                run = run.shifted(**move)
    except DAMAGE as error:
        raise damaged() from error
    return run
