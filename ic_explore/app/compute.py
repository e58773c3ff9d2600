"""The one way to slow results. A function is given a recipe's run and nothing else, so no key can omit an input."""

import hashlib
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, TypeVar

from ic_explore._common.cached import cached_property
from ic_explore.app.player import Player
from ic_explore.app.session import Job, job_for, start_job
from ic_explore.studies.recipe import Recipe

Result = TypeVar("Result")
Tick = Callable[..., None]


class Moment:
    """A player's chains as they stand, read as a recipe says. It stays so when the player moves on."""

    def __init__(self, player: Player, recipe: Recipe) -> None:
        self.recipe, self.q, self.adjusted = recipe, recipe.q, recipe.adjusted
        self.shown = {name: track.shown for name, track in player.tracks.items()}
        self.ahead = {name: track.ahead for name, track in player.tracks.items()}
        self.unshifted = player.run
        if recipe.position == 0 < player.position:
            self.unshifted = self.unshifted.at(0)

    @cached_property
    def run(self) -> Any:
        return self.recipe.read(self.unshifted)

    @cached_property
    def plots(self) -> Any:
        return type(self.run.plot)(self.run, next(iter(self.ahead.values())))

    @property
    def beside(self) -> Any:
        return self.shown.get("beside")


def _key(function: Callable[..., Any], recipe: Recipe, arguments: dict[str, Any]) -> tuple[Any, ...]:
    assert "<" not in function.__qualname__, "A closure sees more than its key holds."
    return function.__module__, function.__qualname__, recipe.key(), hashlib.sha256(repr(arguments).encode()).digest()


def compute(function: Callable[..., Result], player: Player, moment: Moment, **arguments: Any) -> Result:
    """Worked out once: for everyone with these settings, or for this visitor if the data are their own."""
    key = _key(function, moment.recipe, arguments), player.lead.ahead.iteration * (moment.recipe.position != 0)
    playing = player.mode != "paused"
    return player.shared.once(function.__qualname__, key, lambda: [function(moment, **arguments)], playing)[0]


class Task:
    """The same in the background, for a generator. It is also given `tick`, to report progress and be cancelled."""

    def __init__(self, name: str, function: Callable[..., Iterator[Any]], moment: Moment, **arguments: Any) -> None:
        recipe, self.name = moment.recipe, name
        self._key = _key(function, recipe, arguments), recipe.own, recipe.saved
        self._work, self._job_at_first = partial(function, moment, **arguments), self.job

    @property
    def job(self) -> Job | None:
        return job_for(self.name, self._key)

    @property
    def stamp(self) -> str:
        """In a link it says that this very task was asked for, and it lapses when a setting changes."""
        return hashlib.sha256(repr(self._key[0][2:]).encode()).hexdigest()[:6]

    def start(self) -> Job:
        return start_job(self.name, self._key, self._work)

    def results(self) -> list[Any]:
        """For a download, which runs outside the session: those of its finished job, or else worked out now."""
        if (job := self._job_at_first) is not None and not job.cancelled:
            job.wait(None)
            if not job.failure and not job.cancelled:
                return job.results
        return list(self._work(lambda *unused: None))
