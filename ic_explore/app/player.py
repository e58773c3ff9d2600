"""A chain under the transport bar: where it is shown, how far it has been, and whether it is playing."""

import copy
import math
import threading
import time
import weakref
from collections.abc import Callable, Mapping
from contextlib import nullcontext
from typing import Any, Self

from ic_explore.app import turns
from ic_explore.app.session import held

_LOOK_AHEAD_SECONDS, _WHOLE_WAY_SECONDS = 0.3, 1.0  # a chain that is this quick is run to its end
_MOST_RESULTS, _MOST_SHARED, _MOST_PLANS = 4, 120, 2
SECONDS_A_STRETCH = 0.6
_FRAMES_TO_FINISH = 120


class SharedRunCache:
    """What all visitors with the same settings and seed share, so that a class works out each thing once."""

    def __init__(self) -> None:
        self.lock = threading.RLock()
        self.tracks: dict[str, Track] = {}  # as they stand at the start
        self.players: weakref.WeakSet[Player] = weakref.WeakSet()
        self._locks: dict[str, threading.RLock] = {}
        self._results: dict[str, dict[Any, Any]] = {}

    def once(self, kind: str, key: Any, compute: Callable[[], Any], moving: bool = False) -> Any:
        """The latest few of each kind are kept; more, where another visitor may come to the same half-step."""
        kind += " while playing" * moving
        if (found := self._results.get(kind, {}).get(key)) is not None:
            return found
        with turns.holding(self._locks.setdefault(kind, threading.RLock())):  # one slow result holds up no other kind
            if (found := self._results.get(kind, {}).get(key)) is None:
                found, most = compute(), _MOST_SHARED if moving and len(self.players) > 1 else _MOST_RESULTS
                self._results[kind] = dict(list(self._results.get(kind, {}).items())[-most:]) | {key: found}
            return found


_IN_USE: weakref.WeakValueDictionary[str, SharedRunCache] = (
    weakref.WeakValueDictionary()
)  # each goes with its last visitor
_joining = threading.Lock()


class Track:
    """`ahead` has run on for a moment, so that axes and node positions can be set before the chain gets there.

    A run that is shown is never stepped again, only copied. So copies of a track can share runs, and their results.
    """

    def __init__(self, run: Any) -> None:
        self.shown, self.ahead, self.seconds_each = run, run.at(), 0.0
        self._furthest: dict[tuple[int, int | None], Any] = {}  # by plan; the track's copies share it
        self._stepping = threading.Lock()
        self._look_ahead()
        self._furthest[_plan(run)] = self.ahead

    def _look_ahead(self) -> None:
        start, first = time.thread_time(), self.ahead.iteration
        for run in self.ahead.steps(max(self.ahead.schedule.iterations - first, 0)):
            if not run.halfway:
                turns.give_way()
                self.seconds_each = (taken := time.thread_time() - start) / (run.iteration - first)
                if (
                    taken > _LOOK_AHEAD_SECONDS
                    and self.seconds_each * (run.schedule.iterations - first) > _WHOLE_WAY_SECONDS
                ):
                    break

    @property
    def furthest(self) -> Any:
        return self._furthest.get(_plan(self.shown), self.shown)

    def replan(self, iterations: int, burn_in: int | None) -> None:
        if (plan := (iterations, burn_in)) != _plan(self.shown):
            furthest = self.furthest.replanned(*plan)
            self.shown, self.ahead = self.shown.replanned(*plan), self.ahead.replanned(*plan)
            self._look_ahead()
            self._furthest.setdefault(plan, max(furthest, self.ahead, key=position))
            for old in list(self._furthest)[1:-_MOST_PLANS]:
                self._furthest.pop(old, None)

    def seconds_to(self, iteration: int) -> float:
        return max(iteration - self.furthest.iteration, 0) * self.seconds_each

    def go(self, half_steps: int, deadline: float = math.inf) -> None:
        """To that many half-steps from the start, or as far as the deadline allows."""
        with turns.holding(self._stepping) if half_steps > position(self.furthest) + 2 else nullcontext():
            run, furthest = self.shown, self.furthest
            if half_steps in (position(furthest), position(run)):
                self.shown = furthest if half_steps == position(furthest) else run
                return
            known = min(half_steps // 2, furthest.iteration)
            run = furthest.at(known) if half_steps < position(run) or 2 * known > position(run) + 2 else run.at()
            while position(run) < half_steps:
                if not run.step().halfway and time.perf_counter() > deadline:
                    break
            self.shown = run
            if run.iteration > self.furthest.iteration:
                self._furthest[_plan(run)] = run


def _plan(run: Any) -> tuple[int, int | None]:
    return run.schedule.iterations, run.schedule.burn_in


def position(run: Any) -> int:
    return 2 * run.iteration + run.halfway


class Player:
    """One or more tracks that move together. The first leads."""

    def __init__(self, page: str, key: Any, begin: Callable[[], Mapping[str, Any]], name: str | None = None) -> None:
        """Players of one `name` have the same chains, whoever's they are. None is for a visitor's own data."""
        self.page, self.key, self._begin, self._name = page, key, begin, name
        self.mode = "paused"  # or "playing", or "seeking" towards `target`
        self.target = 0
        self.slow = False  # whether the way to the target takes long enough for a progress bar
        self.failure: Exception | None = None  # why it stopped, until a page has said so
        self._moving = threading.RLock()  # where a host sets fastReruns, a click does not wait for the last frame
        self._join()

    def _join(self) -> None:
        with _joining:
            self._common = SharedRunCache() if self._name is None else _IN_USE.setdefault(self._name, SharedRunCache())
            self._common.players.add(self)
        with turns.holding(self._common.lock):
            self._common.tracks = self._common.tracks or {name: Track(run) for name, run in self._begin().items()}
        self._tracks = {name: copy.copy(track) for name, track in self._common.tracks.items()}

    def hold(self) -> Self:
        """Make it the page's player."""
        held()[f"player/{self.page}"] = self
        return self

    def release(self) -> None:
        """Streamlit keeps a page's callbacks, and so this player, long after the visitor has gone."""
        if self._tracks:
            self._left_at = self.run.schedule, self.position
            with _joining:
                self._common.players.discard(self)
            self._tracks, self._common = {}, SharedRunCache()

    @property
    def tracks(self) -> dict[str, Track]:
        if not self._tracks:  # the visitor is back, after a break in the connection
            self._join()
            schedule, half_steps = self._left_at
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

    @property
    def shared(self) -> SharedRunCache:
        assert self.tracks  # which joins the others again, if the player was released
        return self._common

    def replan(self, iterations: int, burn_in: int | None) -> None:
        with self._moving:
            for track in self.tracks.values():
                track.replan(iterations, burn_in)

    def seek(self, half_steps: int) -> None:
        """A long way is gone in stretches, so that it shows progress and can be paused."""
        with self._moving:
            self.head_for(half_steps)
            if not self.slow:
                self.tick()

    def head_for(self, half_steps: int) -> None:
        self.mode, self.target = "seeking", min(half_steps, self.end)
        self.slow = self.seconds_left() > 3 * SECONDS_A_STRETCH

    def seconds_left(self) -> float:
        return sum(track.seconds_to(self.target // 2) for track in self.tracks.values())

    def play(self) -> None:
        with self._moving:
            if self.position >= self.end:
                self._go(0)
            self.mode = "playing"

    def pause(self) -> None:
        self.mode = "paused"

    def tick(self, frames: int = 1) -> None:
        with self._moving:
            self._tick(frames)

    def _tick(self, frames: int) -> None:
        if self.mode == "playing":  # a long chain shows its first half-steps one by one, and then strides
            stride = 2 * round(self.end / _FRAMES_TO_FINISH / 2) if self.position >= 10 and self.end > 200 else 1
            self.target = min(self.position + frames * stride, self.end)
        if self.mode != "paused":
            try:
                self._go(self.target, time.perf_counter() + SECONDS_A_STRETCH)
            except Exception as error:  # this may be a button's callback, which has no place to say so
                self.mode, self.failure = "paused", error
        if self.position == (self.end if self.mode == "playing" else self.target):
            self.pause()

    def _go(self, half_steps: int, deadline: float = math.inf) -> None:
        self.lead.go(half_steps, deadline)
        for track in list(self.tracks.values())[1:]:
            track.go(self.position)
