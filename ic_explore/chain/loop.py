"""The one loop: draw what is missing, fit each block of parameters, and go round again."""

import threading
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Generic, Protocol, Self, TypeAlias, TypeVar

import numpy as np
from numpy.random import Generator

from ic_explore._common.checks import CStepError
from ic_explore._common.record import Record

# A state holds what is imputed, and the parameters. A step reads it, and returns only the entries that it changes.
Changes: TypeAlias = Mapping[str, Any]
Step: TypeAlias = Callable[[Any, Generator], Changes]
State = TypeVar("State", bound=Record)
_appending = threading.Lock()  # two threads may step copies of one chain


class Model(Protocol):
    """What the loop needs from a model. Its steps may read the state as a dictionary, and return dictionaries.

    An entry whose name starts with "_" is left out of the history. One called "note" or "note_..." reaches `run.notes`.
    """

    def start(self, how: str, rng: Generator) -> Changes:
        """A first value for what is missing. The C-blocks run on it to give iteration 0."""

    def impute(self, state: Any, rng: Generator) -> Changes:
        """The I-step: draw what is missing, given the parameters."""

    @property
    def blocks(self) -> Mapping[str, Step]:
        """The C-step, as named blocks that run in order: one for IC, several for ICC."""

    def monitor(self, state: Any) -> Mapping[str, float]:
        """A few labelled numbers to trace and diagnose."""


@dataclass(frozen=True)
class Chain(Generic[State]):
    """A chain at one moment. Stepping gives a new chain and leaves this one as it was."""

    model: Model
    seed: int
    number: int
    state: State
    iteration: int  # how many are finished, not counting the start
    _log: list[State]  # only ever appended to, so that a chain can share it with its successors
    halfway: bool = False  # the I-step has run and the C-step has not
    _how: str = ""  # it began
    _scratch: frozenset[str] = frozenset()  # the "_" entries that the last C-step left

    @classmethod
    def begin(cls, model: Model, how: str, seed: int, number: int = 0) -> "Chain[Any]":
        chain = Chain(model, seed, number, Record(), -1, [], _how=how)
        first = model.start(how, chain._rng())
        return replace(chain, state=first if isinstance(first, Record) else Record.of(first), halfway=True).step()

    @classmethod
    def resume(cls, model: Model, seed: int, number: int, history: Sequence[State]) -> Self:
        return cls(model, seed, number, history[-1], len(history) - 1, list(history))

    @property
    def history(self) -> list[State]:
        """The state after each finished iteration, from 0."""
        return self._log[: self.iteration + 1]

    @property
    def latest(self) -> State:
        return self._log[self.iteration]

    def step(self) -> "Chain[State]":
        """Advance by half an iteration."""
        rng = self._rng()
        if not self.halfway:
            state = self.latest.updated(self.model.impute(self._with_scratch(), rng))
            return replace(self, state=state, halfway=True)
        state = self.state
        try:
            for block in self.model.blocks.values():
                state = state.updated(block(state, rng))
        except CStepError as error:
            raise CStepError(f"At iteration {self.iteration + 1}, {error}") from error.__cause__
        with _appending:
            log = self._log if len(self._log) == self.iteration + 1 else self.history
            log.append(state.for_history())
        scratch = frozenset(key for key in state if key.startswith("_"))
        return Chain(self.model, self.seed, self.number, state, self.iteration + 1, log, False, self._how, scratch)

    def rewound(self, iteration: int) -> Self:
        """The chain as it stood after an earlier iteration."""
        return replace(self, state=self.history[iteration], iteration=iteration, halfway=False)

    def _with_scratch(self) -> State:
        """A rewound chain lacks the "_" entries, which the I-step may read. They are worked out again."""
        if all(key in self.state for key in self._scratch):
            return self.state
        again = Chain.begin(self.model, self._how, self.seed, self.number)
        while again.iteration < self.iteration:
            again = again.step().step()
        return again.state.updated(self.state)

    def _rng(self) -> Generator:
        # Each half-step has a stream of its own, so pausing, rewinding and saving cannot change the numbers.
        key = (self.number, self.iteration + 1, int(self.halfway))
        return np.random.default_rng(np.random.SeedSequence(self.seed, spawn_key=key))
