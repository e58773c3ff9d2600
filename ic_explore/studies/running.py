"""Running a study's cells, and keeping each as it finishes so that an interrupted study can go on."""

import functools
import hashlib
import itertools
import json
import os
import time
from collections.abc import Callable, Iterator
from contextlib import closing
from pathlib import Path
from typing import Any

from tqdm.auto import tqdm

from ic_explore._common.checks import InputError
from ic_explore._common.files import code_fingerprint, write_file
from ic_explore.data.table import fingerprint
from ic_explore.estimators.own import OwnStep
from ic_explore.runs.run import wants_progress
from ic_explore.sources.catalogue import LOADERS, load_dataset
from ic_explore.sources.dataset import Data, Dataset, as_dataset
from ic_explore.studies.analyses import calls_for
from ic_explore.studies.recipe import Recipe
from ic_explore.studies.scoring import all_scores
from ic_explore.studies.settings import OWN
from ic_explore.studies.specs import spec_of
from ic_explore.studies.study import Cell, Study, files_of
from ic_explore.studies.sweep import CELLS, Outcome, Pending, Sweep, save_sweep
from ic_explore.studies.tipping import TippingPoints
from ic_explore.studies.tipping_plan import arguments_of_plan
from ic_explore.studies.workers import Pool, as_finished, open_pool


def run_cell(recipe: Recipe) -> tuple[dict[str, dict[str, float]], list[str], list[float]]:
    start = time.perf_counter()
    run = recipe.begin().advance(progress=False)
    seconds = time.perf_counter() - start
    run = recipe.read(run)
    scores = all_scores(run, recipe.q, recipe.adjusted)
    scores["chain"]["seconds"] = seconds
    found = spec_of(run).lasting(run, recipe.q, recipe.adjusted)
    return scores, [name for name, _ in found], [size for _, size in found]


def outcomes(cells: dict[int, Cell], pool: Pool) -> Iterator[tuple[int, Outcome]]:
    for k, future in as_finished(pool, run_cell, {k: (cell.recipe,) for k, cell in cells.items()}):
        yield k, _attempt(cells[k], future.result)


@functools.lru_cache(maxsize=256)
def _remembered(model: str, values: tuple[tuple[str, Any], ...]) -> list[Any]:
    """A place for one cell's result, so that a class asking the same question computes it once."""
    return []


def _load() -> None:
    """A worker imports the package to run this. loky takes what is imported after a first call for a leak."""


def quick_outcomes(cells: dict[int, Cell], pool: Pool) -> Iterator[tuple[int, Outcome]]:
    """For a page: known cells at once, then one run here while the workers start, then the rest."""
    places = {
        k: [] if c.recipe.own else _remembered(c.recipe.model, tuple(c.recipe.values.items())) for k, c in cells.items()
    }
    known = [k for k in cells if places[k]]
    yield from ((k, _outcome(cells[k], *places[k][0])) for k in known)
    first, *rest = [k for k in cells if k not in known] or [-1]
    if rest:
        pool.executor.submit(_load)
    here = [(first, _attempt(cells[first], lambda: run_cell(cells[first].recipe)))] if first >= 0 else []
    for k, outcome in itertools.chain(here, outcomes({k: cells[k] for k in rest}, pool)):
        places[k][:] = [] if outcome.failure else [(outcome.scores, outcome.findings, outcome.sizes)]
        yield k, outcome


def _attempt(cell: Cell, result: Callable[[], Any]) -> Outcome:
    try:
        return _outcome(cell, *result())
    except Exception as error:  # one cell's trouble must not stop the rest
        reason = str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
        return _outcome(cell, {}, [], [], " ".join(reason.split()))


def _outcome(cell: Cell, scores: Any, findings: list[str], sizes: list[float], failure: str = "") -> Outcome:
    return Outcome(cell.point, cell.replicate, cell.recipe.values["seed"], scores, findings, failure, sizes)


def _has_own_step(cell: Cell) -> bool:
    return any(isinstance(value, OwnStep) for value in cell.recipe.values.values())


class _Store:
    """A file for each finished cell, named by all that its result depends on: settings, data and code."""

    def __init__(self, folder: Path, own: Dataset | None) -> None:
        self.folder, self.context = folder / CELLS, hashlib.sha256(code_fingerprint().encode())
        self.context.update(b"" if own is None else fingerprint(own).encode())

    def path(self, cell: Cell) -> Path:
        key = self.context.copy()
        key.update(repr((cell.recipe.model, sorted(cell.recipe.values.items()))).encode())
        return self.folder / f"{key.hexdigest()[:32]}.json"

    def read(self, cell: Cell) -> Outcome | None:
        if _has_own_step(cell):
            return None  # the name says nothing of whether the user's code has changed
        try:
            stored = json.loads(self.path(cell).read_bytes())
            return _outcome(cell, stored["scores"], stored["findings"], stored["sizes"])
        except (OSError, ValueError, LookupError, TypeError):  # not there, or spoilt: it is run again
            return None

    def write(self, cell: Cell, outcome: Outcome) -> None:
        if not outcome.failure:
            write_file(
                self.path(cell),
                json.dumps({"scores": outcome.scores, "findings": outcome.findings, "sizes": outcome.sizes}),
            )


def _own_table(study: Study, data: Data | None) -> Dataset | None:
    if data is not None:
        return as_dataset(data)
    return None if (files := files_of(study)) is None else files.dataset()


def tipping_of(study: Study) -> TippingPoints:
    """What the study asks for under [tipping], of the run at its fixed settings."""
    fixed = {"data": OWN} if study.file else {}
    recipe = Recipe.of(study.model, fixed | dict(study.settings), _own_table(study, None))
    run = recipe.begin().advance(progress=False)
    calls = calls_for(run, {"tipping": arguments_of_plan(study.tipping, run.data)}, recipe.q, recipe.adjusted)
    if "tipping" not in calls:
        raise InputError("A tipping point needs a network or a regression with missing cells. Leave [tipping] out.")
    return calls["tipping"].made(run)


def run_study(
    study: Study,
    data: Data | None = None,
    *,
    out: str | os.PathLike[str] | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: bool | None = None,
) -> Sweep:
    """Run every cell of a study.

    Args:
        study: What to vary.
        data: A table of your own.
        out: A folder for the results. Cells are kept there as they finish, and the same call later goes on from them.
        workers: How many local processes; by default one for each core.
        scheduler: The address of a Dask scheduler to use instead.

    Returns:
        Its `table` has a row for each point, `replicate` and `method`, with the varied settings, the `seed`, the
        measures and any `failure`.

    >>> study = ic.Study(settings={"p": 10, "iterations": 5}, vary={"rate": [0.1, 0.3]}, replicates=2)
    >>> sweep = ic.run_study(study, workers=1)
    >>> sweep.means("area").round(1)
       rate    method  mean  std_error
    0   0.1     chain   1.0        0.0
    1   0.1    median   1.0        0.0
    2   0.1  complete   1.0        0.0
    3   0.3     chain   1.0        0.0
    4   0.3    median   0.9        0.0
    5   0.3  complete   1.0        0.0
    """
    own = _own_table(study, data)
    cells = dict(enumerate(study.cells(own)))
    for source in {cell.recipe.values["data"] for cell in cells.values()}:  # fetch once, and fail early
        if source in LOADERS:
            load_dataset(source)
        elif source == "own" and own is None:
            raise InputError('The study is of your own data. Name the table in it, as file = "table.csv".')
    store = None if out is None else _Store(Path(out).expanduser(), own)
    done = {k: outcome for k, cell in cells.items() if store and (outcome := store.read(cell))}

    def so_far(running: bool = False) -> Sweep:
        sweep = Sweep(study, tuple(done[k] for k in sorted(done)))
        if out is not None and store is not None:
            pending = [
                Pending(cell.point, cell.replicate, cell.recipe.values["seed"], store.path(cell).name)
                for k, cell in cells.items()
                if running and k not in done and not _has_own_step(cell)
            ]
            save_sweep(sweep, out, pending)
        return sweep

    with open_pool(workers, scheduler) as pool:
        so_far(running=True)  # at once, so that the folder never shows an earlier study's results
        bar = tqdm(desc="Cells", total=len(cells), initial=len(done), leave=False, disable=not wants_progress(progress))
        try:
            with closing(bar):
                for k, outcome in outcomes({k: cell for k, cell in cells.items() if k not in done}, pool):
                    done[k] = outcome
                    if store:
                        store.write(cells[k], outcome)
                    bar.update()
        finally:
            sweep = so_far()
    return sweep
