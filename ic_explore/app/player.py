"""A chain under the transport bar: where it is shown, how far it has been, and whether it is playing."""

import math
import time
from collections.abc import Callable, Mapping
from typing import Any, Self

from ic_explore.app.session import held

_LOOK_AHEAD_SECONDS = 0.3
SECONDS_A_STRETCH = 0.6
_FRAMES_TO_FINISH = 120


class Track:
    """`ahead` has run on for a moment, so that axes and node positions can be set before the chain gets there."""

    def __init__(self, run: Any) -> None:
        self.shown, self.ahead, self.seconds_each = run, run.at(), 0.0
        self._look_ahead()
        self._furthest = self.ahead

    def _look_ahead(self) -> None:
        start, first = time.perf_counter(), self.ahead.iteration
        for run in self.ahead.steps():
            if not run.halfway:
                self.seconds_each = (time.perf_counter() - start) / (run.iteration - first)
                if time.perf_counter() - start > _LOOK_AHEAD_SECONDS:
                    break

    def replan(self, iterations: int, burn_in: int | None) -> None:
        if (iterations, burn_in) != (self.shown.schedule.iterations, self.shown.schedule.burn_in):
            runs = (self.shown, self.ahead, self._furthest)
            self.shown, self.ahead, self._furthest = (run.replanned(iterations, burn_in) for run in runs)
            self._look_ahead()

    def seconds_to(self, iteration: int) -> float:
        return max(iteration - self._furthest.iteration, 0) * self.seconds_each

    def go(self, half_steps: int, deadline: float = math.inf) -> None:
        """To that many half-steps from the start, or as far as the deadline allows."""
        run, known = self.shown, min(half_steps // 2, self._furthest.iteration)
        jump = half_steps < position(run) or 2 * known > position(run) + 2
        # Always a copy: a download in another thread may still be reading the run on screen.
        run = self._furthest.at(known) if jump else run.at()
        while position(run) < half_steps:
            if not run.step().halfway and time.perf_counter() > deadline:
                break
        self.shown = run
        if run.iteration > self._furthest.iteration:
            self._furthest = run


def position(run: Any) -> int:
    return 2 * run.iteration + run.halfway


class Player:
    """One or more tracks that move together. The first leads."""

    def __init__(self, page: str, key: Any, begin: Callable[[], Mapping[str, Any]]) -> None:
        self.page, self.key, self._begin = page, key, begin
        self.mode = "paused"  # or "playing", or "seeking" towards `target`
        self.target = 0
        self.slow = False  # whether the way to the target takes long enough for a progress bar
        self._results: dict[Any, Any] = {}
        self._tracks = {name: Track(run) for name, run in begin().items()}

    def hold(self) -> Self:
        """Make it the page's player."""
        held()[f"player/{self.page}"] = self
        return self

    def release(self) -> None:
        """Streamlit keeps a page's callbacks, and so this player, long after the visitor has gone."""
        if self._tracks:
            self._left_at = self.run.schedule, self.position
            self._tracks, self._results = {}, {}

    @property
    def tracks(self) -> dict[str, Track]:
        if not self._tracks:  # the visitor is back, after a break in the connection
            self._tracks, (schedule, half_steps) = {k: Track(run) for k, run in self._begin().items()}, self._left_at
            self.replan(schedule.iterations, schedule.burn_in)
            self._go(half_steps)
            self.hold()
        return self._tracks

    @property
    def lead(self) -> Track:
        return next(iter(self.tracks.values()))

    @property
    def run(self) -> Any:
        return self.lead.shown

    @property
    def position(self) -> int:
        return position(self.run)

    @property
    def end(self) -> int:
        return 2 * self.run.schedule.iterations

    def plots(self) -> Any:
        return type(self.run.plot)(self.run, self.lead.ahead)

    def once(self, key: Any, compute: Callable[[], Any]) -> Any:
        """What does not change as the chain moves, such as the references. Only the latest few are kept."""
        if key not in self._results:
            self._results = dict(list(self._results.items())[-15:]) | {key: compute()}
        return self._results[key]

    def replan(self, iterations: int, burn_in: int | None) -> None:
        for track in self.tracks.values():
            track.replan(iterations, burn_in)

    def seek(self, half_steps: int) -> None:
        """A long way is gone in stretches, so that it shows progress and can be paused."""
        self.head_for(half_steps)
        if not self.slow:
            self.tick()

    def head_for(self, half_steps: int) -> None:
        self.mode, self.target = "seeking", min(half_steps, self.end)
        self.slow = self.seconds_left() > 3 * SECONDS_A_STRETCH

    def seconds_left(self) -> float:
        return sum(track.seconds_to(self.target // 2) for track in self.tracks.values())

    def play(self) -> None:
        if self.position >= self.end:
            self._go(0)
        self.mode = "playing"

    def pause(self) -> None:
        self.mode = "paused"

    def tick(self, frames: int = 1) -> None:
        if self.mode == "playing":  # a long chain shows its first half-steps one by one, and then strides
            stride = 2 * round(self.end / _FRAMES_TO_FINISH / 2) if self.position >= 10 and self.end > 200 else 1
            self.target = min(self.position + frames * stride, self.end)
        if self.mode != "paused":
            self._go(self.target, time.perf_counter() + SECONDS_A_STRETCH)
        if self.position == (self.end if self.mode == "playing" else self.target):
            self.pause()

    def _go(self, half_steps: int, deadline: float = math.inf) -> None:
        self.lead.go(half_steps, deadline)
        for track in list(self.tracks.values())[1:]:
            track.go(self.position)
