"""Opening a saved run of any model."""

import math
import os
from typing import IO

from ic_explore._common.checks import InputError
from ic_explore.models.archive import DAMAGE, damaged, read_archive
from ic_explore.models.graph_run import GraphRun
from ic_explore.models.integration import IntegrationRun
from ic_explore.models.mixed import MixedRun
from ic_explore.models.mixture import MixtureRun
from ic_explore.models.ratings_run import RatingRun
from ic_explore.models.regression_run import RegressionRun
from ic_explore.models.result import ModelRun

RUN_TYPES: dict[str, type[ModelRun]] = {
    run_type.kind: run_type for run_type in (GraphRun, RegressionRun, RatingRun, MixtureRun, MixedRun, IntegrationRun)
}


def load_run(path: str | os.PathLike[str] | IO[bytes]) -> ModelRun:
    """Open what `run.save` wrote. The run can be read, and can go on, as if it had never stopped."""
    return open_run(path, math.inf)


def open_run(source: str | os.PathLike[str] | IO[bytes], most_bytes: float) -> ModelRun:
    archive = read_archive(source, most_bytes)
    if archive.kind not in RUN_TYPES:
        raise InputError(f"The run is of a model that this IC Explore lacks ({archive.kind}). Upgrade to open it.")
    run_type = RUN_TYPES[archive.kind]
    try:
        run = run_type(archive.data, run_type.options_type(**archive.options), archive.schedule, archive.histories)
        run.check_history()
    except DAMAGE as error:
        raise damaged() from error
    return run
