"""The one loop: draw what is missing, fit each block of parameters, and go round again."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from types import MappingProxyType
from typing import Any, Protocol, Self, TypeAlias

import numpy as np
from numpy.random import Generator

# Named numbers and arrays: what is imputed, and the parameters. A step returns only the entries it changes.
State: TypeAlias = Mapping[str, Any]
Step: TypeAlias = Callable[[State, Generator], State]


class Model(Protocol):
    """What the loop needs from a model.

    An entry whose name starts with an underscore is left out of the history, and rebuilt when it is asked for.
    """

    def start(self, how: str, rng: Generator) -> State:
        """A first value for what is missing. The C-blocks run on it to give iteration 0."""

    def impute(self, state: State, rng: Generator) -> State:
        """The I-step: draw what is missing, given the parameters."""

    @property
    def blocks(self) -> Mapping[str, Step]:
        """The C-step, as named blocks that run in order: one for IC, several for ICC."""

    def monitor(self, state: State) -> Mapping[str, float]:
        """A few labelled numbers to trace and diagnose."""


@dataclass(frozen=True)
class Chain:
    """A chain at one moment. Stepping gives a new chain and leaves this one as it was."""

    model: Model
    seed: int
    number: int
    state: State
    iteration: int  # how many are finished, not counting the start
    _log: list[State]  # only ever appended to, so that a chain can share it with its successors
    halfway: bool = False  # the I-step has run and the C-step has not

    @classmethod
    def begin(cls, model: Model, how: str, seed: int, number: int = 0) -> "Chain":
        chain = cls(model, seed, number, {}, -1, [])
        return replace(chain, state=_updated({}, model.start(how, chain._rng())), halfway=True).step()

    @classmethod
    def resume(cls, model: Model, seed: int, number: int, history: Sequence[State]) -> Self:
        return cls(model, seed, number, history[-1], len(history) - 1, list(history))

    @property
    def history(self) -> list[State]:
        """The state after each finished iteration, from 0."""
        return self._log[: self.iteration + 1]

    def step(self) -> "Chain":
        """Advance by half an iteration."""
        rng = self._rng()
        if not self.halfway:
            state = _updated(self._log[self.iteration], self.model.impute(self.state, rng))
            return Chain(self.model, self.seed, self.number, state, self.iteration, self._log, halfway=True)
        state = self.state
        for block in self.model.blocks.values():
            state = _updated(state, block(state, rng))
        log = self._log if len(self._log) == self.iteration + 1 else self.history
        log.append(_light(state))
        return Chain(self.model, self.seed, self.number, state, self.iteration + 1, log)

    def rewound(self, iteration: int) -> Self:
        """The chain as it stood after an earlier iteration."""
        return replace(self, state=self.history[iteration], iteration=iteration, halfway=False)

    def _rng(self) -> Generator:
        # Each half-step has a stream of its own, so pausing, rewinding and saving cannot change the numbers.
        key = (self.number, self.iteration + 1, int(self.halfway))
        return np.random.default_rng(np.random.SeedSequence(self.seed, spawn_key=key))


def _updated(state: State, changes: State) -> State:
    for value in changes.values():
        if isinstance(value, np.ndarray):
            value.setflags(write=False)
    return MappingProxyType({**state, **changes})


def _light(state: State) -> State:
    return MappingProxyType({name: value for name, value in state.items() if name[0] != "_"})
