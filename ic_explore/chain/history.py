"""How long a chain is to run, and what it has recorded so far. Every finding is a function of a `History`."""

import functools
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, Concatenate, Generic, ParamSpec, TypeVar

import numpy as np
import pandas as pd

from ic_explore._common.cached import cached_property
from ic_explore._common.checks import InputError, check_choice, check_integer
from ic_explore._common.compute import Array
from ic_explore._common.shift import Shift
from ic_explore.chain.loop import Chain, State

STARTS = {"median": "Medians", "random": "Random observed values", "complete": "A fit to the complete rows"}

Result = TypeVar("Result")
Given = ParamSpec("Given")


@dataclass(frozen=True)
class Schedule:
    iterations: int = 50
    burn_in: int | None = None  # None follows the number of iterations
    chains: int = 1
    start: str = "median"  # of the first chain; the others start at random
    seed: int = 0
    most_iterations: int | None = None  # if given, the run goes on past `iterations` until it has settled
    burn_in_moves: bool = False  # as it goes on, if the chain was still drifting

    def __post_init__(self) -> None:
        check_integer("iterations", self.iterations, 1)
        if self.burn_in is not None:
            check_integer("burn_in", self.burn_in, 0)
            if self.burn_in >= self.iterations:
                raise InputError(
                    f"burn_in ({self.burn_in}) must be less than iterations ({self.iterations}), or nothing is left "
                    "to average. Run longer, or leave burn_in out."
                )
        check_integer("chains", self.chains, 1, 64)
        check_choice("start", self.start, STARTS)
        check_integer("seed", self.seed, 0)
        if self.most_iterations is not None:
            check_integer("most_iterations", self.most_iterations, 1)


def planned(
    lengths: tuple[int, int], iterations: int | None, burn_in: int | None, chains: int, start: str, seed: int
) -> Schedule:
    """A given number of iterations is obeyed. Without one, the run goes on until it has settled, within `lengths`."""
    if iterations is not None:
        return Schedule(iterations, burn_in, chains, start, seed)
    return Schedule(lengths[0], burn_in, chains, start, seed, lengths[1], burn_in is None)


def remembered(finding: Callable[Concatenate[Any, Given], Result]) -> Callable[Concatenate[Any, Given], Result]:
    """A function of a history is worked out once for each set of arguments, and forgotten when the chain moves."""

    @functools.wraps(finding)
    def recall(history: Any, /, *given: Given.args, **named: Given.kwargs) -> Result:
        key = finding.__module__, finding.__qualname__, given, tuple(named.items())
        if key not in history.results:
            history.results[key] = finding(history, *given, **named)
        return history.results[key]

    return recall


@dataclass(frozen=True, eq=False)
class History(Generic[State]):
    """Some chains of one model, and which of their iterations are averaged."""

    model: Any
    chains: tuple[Chain[State], ...]
    kept: range
    seed: int
    data: Any = None  # the table, for a built-in model
    shift: Shift | None = None  # of the imputed values, in a copy that is for reading only
    results: dict[Any, Any] = field(default_factory=dict)  # see `remembered`
    running: dict[str, Any] = field(default_factory=dict)  # sums that a finding carries on as the chain moves
    of_data: dict[str, Array] = field(default_factory=dict)  # see `fact`
    before_shift: "History[State] | None" = None

    @property
    def unshifted(self) -> "History[State]":
        """Draws start from it, so that every shift uses the same random numbers. A saved copy has only itself."""
        return self.before_shift or self

    @classmethod
    def of_new_chain(cls, model: Any, iterations: int, burn_in: int, seed: int = 0) -> "History[Any]":
        """For side work, such as choosing the imputation."""
        chain = Chain.begin(model, "median", seed)
        while chain.iteration < iterations:
            chain = chain.step().step()
        return History(model, (chain,), range(burn_in + 1, iterations + 1), seed)

    @cached_property
    def states(self) -> list[State]:
        """Those that are averaged, by iteration and then by chain."""
        return [
            state for moment in zip(*(chain.history[self.kept.start :] for chain in self.chains)) for state in moment
        ]

    def some_states(self, about: int) -> list[State]:
        return self.states[:: max(1, len(self.states) // about)]

    @property
    def latest(self) -> State:
        """The first chain's state after its last finished iteration."""
        return self.chains[0].latest

    def values(self, name: str) -> Array:
        check_choice("The entry", name, self.latest)
        return np.array([state[name] for state in self.states])

    def fact(self, name: str, compute: Callable[[], Array]) -> Array:
        """A result of the data and the options alone, which all copies of a run share."""
        if name not in self.of_data:
            self.of_data[name] = compute()
        return self.of_data[name]

    @cached_property
    def traces(self) -> pd.DataFrame:
        moments = range(1, len(self.chains) + 1), range(self.chains[0].iteration + 1)
        rows = [self.model.monitor(state) for chain in self.chains for state in chain.history]
        return pd.DataFrame(rows, pd.MultiIndex.from_product(moments, names=["chain", "iteration"]), dtype=float)

    def kept_traces(self) -> dict[str, Array]:
        shape = (len(self.chains), -1)
        return {
            name: trace.to_numpy(copy=True).reshape(shape)[:, self.kept.start :] for name, trace in self.traces.items()
        }
