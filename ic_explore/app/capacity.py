"""How much one visitor may ask of the server. Settings come from links, so they are checked here."""

import math
import threading
import time
from dataclasses import replace
from typing import Any

from ic_explore._common.checks import FEWEST_SAMPLES, InputError
from ic_explore.app.session import held
from ic_explore.app.sharing import SHARED_UPLOAD_MB, is_shared
from ic_explore.models.stand_in import lacks_own_step
from ic_explore.sources.limits import MOST_FILE_BYTES
from ic_explore.studies.recipe import Recipe
from ic_explore.studies.settings import Setting
from ic_explore.studies.specs import MODEL_SPECS, SETTINGS

_HIGHEST = {"n": 2000, "p": 2000, "chains": 4, "customers": 2000, "items": 200}
MOST_STUDY_CELLS = 600
_SECONDS_A_FRAME = 0.12  # about what one costs the server
_last_frames: dict[object, float] = {}
_counting = threading.Lock()


def most_bytes() -> int:
    """For one chain with its history."""
    return (60 if is_shared() else 2000) * 2**20


def most_upload_bytes() -> int:
    return SHARED_UPLOAD_MB * 2**20 if is_shared() else MOST_FILE_BYTES


class _Turn:
    """A visitor's share of the frames. They see one page at a time, so a chain left playing on another is no load."""

    def release(self) -> None:
        with _counting:
            _last_frames.pop(self, None)


def fair_interval(moving: bool) -> float:
    """Seconds between this visitor's frames that leave room for everyone else's, and for clicks."""
    now, turn = time.monotonic(), held().setdefault("turn", _Turn())
    with _counting:
        _last_frames[turn] = now if moving else -math.inf
        for key in [key for key, last in _last_frames.items() if now - last > 10]:
            del _last_frames[key]
        return _SECONDS_A_FRAME * len(_last_frames)


class FrameTimer:
    """How often a moving part of a page is redrawn: every `usual` seconds, or less often on a busy server."""

    def __init__(self, usual: float, moving: bool) -> None:
        self.usual, self.moving = usual, moving
        self.seconds = max(usual, fair_interval(moving))

    def is_out_of_date(self, moving: bool) -> bool:
        """Only a run of the whole page can start, stop or reset a timer."""
        wanted = max(self.usual, fair_interval(moving))
        crowd_left = wanted == self.usual < self.seconds
        load_changed = not 0.6 < wanted / self.seconds < 1.6  # smaller changes are not worth a run of the page
        return moving != self.moving or (moving and (crowd_left or load_changed))


def settings_of(model: str) -> dict[str, Setting]:
    """A page takes no C-step of a visitor's own: that would be code."""
    highest = _HIGHEST | {"iterations": MODEL_SPECS[model].most_iterations}
    return {name: replace(s, high=highest.get(name, s.high), takes_own=False) for name, s in SETTINGS[model].items()}


def check_recipe(recipe: Recipe) -> None:
    """Refuse before the memory is spent."""
    values, known = recipe.values, settings_of(recipe.model)
    for name, value in values.items():
        known[name].checked(name, value)
    if recipe.simulated:
        (n, p), holes = MODEL_SPECS[recipe.model].simulated_shape(values), values.get("rate", 0)
    else:
        table = recipe.dataset().table
        (n, p), holes = table.shape, float(table.isna().to_numpy().mean())
    if n < FEWEST_SAMPLES:
        return  # the fit says so, and fewer columns would not help
    throughout, each = MODEL_SPECS[recipe.model].memory(values, n, p, holes)
    check_bytes((throughout + each * values["iterations"] * values.get("chains", 1)) / _allowances(recipe))


def _allowances(recipe: Recipe) -> int:
    """A real network needs the length to settle, and many visitors share one copy of its chain."""
    return 2 if recipe.values["data"] in MODEL_SPECS[recipe.model].settling_data else 1


def most_iterations(run: Any, recipe: Recipe | None) -> int:
    """How far a chain may go on by itself, within the model's cap and the visitor's memory."""
    if lacks_own_step(run.options) or run.history.shift is not None:
        return 0
    spec, table = MODEL_SPECS[run.kind], run.data.table
    most = min(run.lengths[1], spec.most_iterations)
    if recipe is None:
        return most
    (n, p), holes = table.shape, float(table.isna().to_numpy().mean())
    if recipe.simulated:
        (n, p), holes = spec.simulated_shape(recipe.values), recipe.values.get("rate", 0)
    throughout, each = spec.memory(recipe.values, n, p, holes)
    return min(most, int((most_bytes() * _allowances(recipe) - throughout) / each / len(run.chains)))


def check_bytes(needed: float) -> None:
    if needed > most_bytes():
        where = "each visitor of a shared app" if is_shared() else "the app"
        raise InputError(
            f"These settings need about {needed / 2**20:,.0f} MB, and {where} is allowed "
            f"{most_bytes() / 2**20:,.0f} MB. Keep fewer of the most variable columns, run fewer iterations or chains, "
            "or use Python or the command line."
        )
