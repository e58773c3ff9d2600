"""A run: several chains of one model in step, read after a burn-in that can be chosen at any time."""

import copy
import math
import os
import sys
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import IO, Any, ClassVar, Generic, NamedTuple, Self

import numpy as np
import pandas as pd
from numpy.random import Generator
from tqdm.auto import tqdm

from ic_explore._common.checks import InputError, check_integer, count
from ic_explore._common.compute import Array, stream
from ic_explore._common.display import card
from ic_explore._common.notes import Note, as_note, most_pressing
from ic_explore._common.record import Record, notes_in
from ic_explore.chain.diagnostics import Diagnostics, diagnose
from ic_explore.chain.history import History, Schedule
from ic_explore.chain.loop import Chain, Model, State
from ic_explore.imputation.fills import completed_table
from ic_explore.models.stand_in import lacks_own_step, own_steps, with_stand_ins
from ic_explore.models.table.model import TableModel
from ic_explore.runs.archive import write_archive
from ic_explore.runs.plots.chain import RunPlots
from ic_explore.sources.dataset import Dataset

_MOST_LINES = 10  # of a summary


class Overview(NamedTuple):
    sentences: list[str]
    table: pd.DataFrame


class Run(Generic[State]):
    """Results are averages over the iterations after burn-in; until there are any, they show the latest one."""

    title: ClassVar[str] = "Chain"
    burn_in_share: ClassVar[float] = 0.6
    lengths: ClassVar[tuple[int, int]] = 50, 400  # the fewest and the most iterations, where the user gives none

    def __init__(self, model: Model, schedule: Schedule, chains: tuple[Chain[State], ...] = ()) -> None:
        self.model, self.schedule = model, schedule
        starts = [schedule.start, *["random"] * (schedule.chains - 1)]
        self.chains: tuple[Chain[State], ...] = chains or tuple(
            Chain.begin(model, how, int(schedule.seed), k) for k, how in enumerate(starts)
        )
        self._history = History(model, self.chains, self.kept, schedule.seed, getattr(self, "data", None))

    @property
    def history(self) -> History[State]:
        """What the chains have recorded. The findings are functions of it."""
        old, kept = self._history, self.kept
        moved = len(old.chains) != len(self.chains) or any(
            a.latest is not b.latest for a, b in zip(old.chains, self.chains)
        )
        if moved or kept != old.kept or self.model is not old.model:
            self._history = replace(old, model=self.model, chains=self.chains, kept=kept, results={})
        return self._history

    @history.setter
    def history(self, history: History[State]) -> None:
        self.model, self.chains, self._history = history.model, history.chains, history

    @property
    def plot(self) -> RunPlots:
        return RunPlots(self)

    @property
    def iteration(self) -> int:
        """How many iterations are finished."""
        return self.chains[0].iteration

    @property
    def halfway(self) -> bool:
        """Whether the next half-step is a C-step."""
        return self.chains[0].halfway

    @property
    def burn_in(self) -> int:
        """The iterations that are left out of the average."""
        given = self.schedule.burn_in
        return int(self.burn_in_share * self.schedule.iterations + 1e-9) if given is None else given

    @property
    def kept(self) -> range:
        """The iterations that are averaged."""
        return range(min(self.burn_in + 1, self.iteration), self.iteration + 1)

    def step(self) -> Self:
        """Advance every chain by half an iteration: an I-step, or the C-step that follows it."""
        if self._history.shift is not None:
            raise InputError("A shifted run is for reading only. Go on with the run it came from, and shift again.")
        self.chains = tuple(chain.step() for chain in self.chains)
        if self.iteration > self.schedule.iterations:
            self.schedule = replace(self.schedule, iterations=self.iteration)
        return self

    def steps(self, iterations: int | None = None) -> Iterator[Self]:
        """Yield after each half-step of `iterations` more iterations; by default, of all that are planned.

        Args:
            iterations: How many more.
        """
        if iterations is not None:
            check_integer("iterations", iterations, 0)
        end = self.schedule.iterations if iterations is None else self.iteration + iterations
        self.schedule = replace(self.schedule, iterations=max(end, self.schedule.iterations))

        while self.iteration < end:
            yield self.step()
        while iterations is None and (plan := next_plan(self, self.schedule.most_iterations or 0)):
            burn_in = plan[1] if self.schedule.burn_in_moves else self.burn_in
            self.schedule = replace(self.schedule, iterations=plan[0], burn_in=burn_in)
            yield from self.steps(plan[0] - self.iteration)

    def advance(self, iterations: int | None = None, *, progress: bool | None = None) -> Self:
        """Go on for `iterations` more. A progress bar shows when asked for, and for long runs in a notebook.

        Args:
            iterations: How many more; by default all that are planned.
        """
        steps = self.steps(iterations)
        if wants_progress(progress):
            total: int | None = self.schedule.iterations - self.iteration if iterations is None else iterations
            total = None if iterations is None and self.schedule.most_iterations else total
            finished = (run for run in steps if not run.halfway)
            steps = iter(tqdm(finished, self.title, total, leave=False, delay=0 if progress else 1))
        for _ in steps:
            pass
        return self

    def at(self, iteration: int | None = None, *, burn_in: int | None = None) -> Self:
        """A copy as the run stood after `iteration`, or read with another burn-in. It can go on by itself.

        >>> run = ic.fit_graph(ic.delete_cells(ic.simulate_graph(p=12), 0.1), iterations=20)
        >>> run.at(10, burn_in=4).kept
        range(5, 11)
        """
        other = copy.copy(self)
        other._history = replace(self._history, running=dict(self._history.running))
        if iteration is not None:
            check_integer("iteration", iteration, 0, self.iteration)
            if iteration < self.iteration or self.halfway:
                other.chains = tuple(chain.rewound(iteration) for chain in self.chains)
        if burn_in is not None:
            other.schedule = replace(self.schedule, burn_in=burn_in, burn_in_moves=False)
        return other

    def replanned(self, iterations: int, burn_in: int | None) -> Self:
        """A copy of the same chain with another planned length and burn-in, wound back if it is past that length.

        Args:
            iterations: The new length.
        """
        other = self.at(iterations if self.iteration >= iterations else None)
        other.schedule = replace(self.schedule, iterations=iterations, burn_in=burn_in, most_iterations=None)
        return other

    def kept_states(self) -> list[State]:
        """The states that are averaged, by iteration and then by chain."""
        return list(self.history.states)

    def values(self, name: str) -> Array:
        """One entry of the state over the kept iterations of all chains, a row each.

        Args:
            name: Such as "cells".
        """
        return self.history.values(name)

    def traces(self) -> pd.DataFrame:
        """The monitored quantities, by chain and iteration, burn-in included.

        Returns:
            A row for each chain and iteration, and a column for each quantity.
        """
        return self.history.traces.copy()

    def kept_traces(self) -> dict[str, Array]:
        """For each monitored quantity, an array of chains by kept iterations."""
        return self.history.kept_traces()

    def diagnostics(self) -> Diagnostics:
        """Whether the chain has settled: its traces are level, and another seed would report the same.

        Returns:
            With `settled`, `too_short`, `agreement` and a `verdict` in words. Its `table` has a row for each traced
            quantity: its `mean`, `variance`, `gelman_rubin`, `effective_size`, `autocorrelation` at lag 1, and whether
            it has `settled`.
        """
        return diagnose(self.kept_traces())

    @property
    def notes(self) -> list[Note]:
        """What was done to the data, and whatever was repaired or did not converge. Each has a `severity`."""
        repairs = Counter(text for chain in self.chains for state in chain.history for text in notes_in(state))
        return [Note(f"{text} ({count(times, 'iteration')}).") for text, times in repairs.items()]

    def overview(self) -> Overview:
        """The findings in a few sentences, and their first rows."""
        return Overview([], self.diagnostics().table[["mean", "variance"]])

    def summary(self) -> str:
        """The findings, the state of the chain and what needs action, in at most ten lines. `notes` has the rest."""
        lines = [self.title, *self._lines()]
        return "\n".join([*lines, *(f"- {note}" for note in most_pressing(self.notes, _MOST_LINES - len(lines)))])

    def __repr__(self) -> str:
        return self.summary()

    def _repr_html_(self) -> str:
        lines = self._lines()
        return card(self.title, lines, self.overview().table, most_pressing(self.notes, _MOST_LINES - 1 - len(lines)))

    def _lines(self) -> list[str]:
        kept = self.kept
        span = f"iterations {kept.start} to {kept[-1]} averaged" if len(kept) > 1 else f"iteration {kept.start} alone"
        chain = f"{count(len(self.chains), 'chain')}, seed {self.schedule.seed}, {span}."
        verdict = self.diagnostics().verdict
        if self.iteration == self.schedule.most_iterations and not self.diagnostics().settled:
            verdict += f" It stopped at its cap of {self.iteration:,}; advance({self.iteration}) goes on."
        return [*self.overview().sentences, chain, verdict]


class ModelRun(Run[State]):
    """A run that can be rebuilt from its data, its options and its history."""

    kind: ClassVar[str]  # its name in saved runs and study files
    function: ClassVar[str]  # the public function that makes it
    model_type: ClassVar[Any]
    options_type: ClassVar[Any]
    state_type: ClassVar[Any]
    model: Any

    def __init__(self, data: Dataset, options: Any, schedule: Schedule, histories: tuple[Any, ...] = ()) -> None:
        self.data, self.options = data, options
        model = self.model_type(self.data, options)

        upgraded: Any = model.upgraded if isinstance(model, TableModel) else self.state_type.of
        states = ([upgraded(self.state_type.of(state)) for state in history] for history in histories)
        chains = tuple(Chain.resume(model, schedule.seed, k, history) for k, history in enumerate(states))
        super().__init__(model, schedule, chains)

    def save(self, path: str | os.PathLike[str] | IO[bytes]) -> None:
        """Write the data, the settings and the whole history to one file that `load_run` opens."""
        save_with_view(self, path, {})

    def draws(self, count: int = 5) -> list[pd.DataFrame]:
        """Completed tables for multiple imputation, spread evenly over the kept iterations.

        If more are asked for than were kept, a copy of the chain runs on to supply them.

        Args:
            count: How many.
        """
        check_integer("count", count, 1)
        states, rng = self.longer(count).kept_states(), stream(self.schedule.seed, "draws")
        chosen = [states[k] for k in np.linspace(len(states) - 1, 0, count).round().astype(int)[::-1]]
        return [self._drawn_table(state, rng) for state in chosen]

    def _drawn_table(self, state: State, rng: Generator) -> pd.DataFrame:
        return completed_table(self.history, state["cells"], rng)

    def longer(self, states: int) -> Self:
        """A copy with the same burn-in, run on until its chains have kept that many `states` between them."""
        run = self.at(self.iteration, burn_in=self.burn_in)
        short = self.burn_in + math.ceil(states / len(self.chains)) - self.iteration
        if run.history.shift is not None or short <= 0:
            return run
        if lacks_own_step(self.options):
            run.model = with_stand_ins(self.model, run.history.latest)
            run.chains = tuple(replace(chain, model=run.model) for chain in run.chains)
        return run.advance(short, progress=False)

    def check_history(self) -> None:
        """Refuse a history that does not belong to these data. The compiled kernels trust their indices."""
        if len({chain.iteration for chain in self.chains}) > 1 or len(self.chains) != self.schedule.chains:
            raise ValueError("The chains differ in length or number.")
        states = [state for chain in self.chains for state in chain.history]
        for state in states if isinstance(self.model, TableModel) else ():
            self.model.check(state)
        fresh = Chain.begin(with_stand_ins(self.model, states[0]), "median", 0).history[0]
        for state in states:
            for name, (field, value) in zip(fresh, fresh.declared()):
                stored = np.asarray(state[name])
                if not field.varies and stored.shape != np.shape(value):
                    raise ValueError(f"{name} has the wrong shape.")
                if np.asarray(value).dtype.kind == "i" and stored.dtype.kind != "i":
                    raise ValueError(f"{name} is not whole.")

    @property
    def notes(self) -> list[Note]:
        return [*map(as_note, (*self.data.notes, *self.model.notes)), *super().notes]


def save_with_view(run: ModelRun[Any], path: str | os.PathLike[str] | IO[bytes], view: Mapping[str, str]) -> None:
    if own_steps(run.options):
        run.summary()  # it asks for all that takes the user's own C-step to work out, which the file then holds
    write_archive(path, run.kind, run.options, run.schedule, run.history, view)


def next_plan(run: Run[Any], most: int) -> tuple[int, int] | None:
    """Half as many iterations again, and their burn-in; or None if the run has settled or is at `most`."""
    if run.iteration >= most or (found := run.diagnostics()).settled:
        return None
    iterations = min(most, math.ceil(1.5 * run.iteration))
    return iterations, max(run.burn_in, iterations // 3 if found.drifting else 0)


def wants_progress(progress: bool | None) -> bool:
    """Left to itself, a progress bar shows only in a notebook."""
    return "ipykernel" in sys.modules if progress is None else progress


def run_chain(
    model: Model,
    *,
    iterations: int = 50,
    burn_in: int | None = None,
    chains: int = 1,
    start: str = "median",
    seed: int = 0,
    progress: bool | None = None,
) -> Run[Record]:
    """Run a model of your own. It needs `start`, `impute`, `blocks` and `monitor`: see `Model`.

    Args:
        model: See `Model`.

    >>> class Walk:
    ...     blocks = {"mean": lambda state, rng: {"mean": (9 + state["hole"]) / 4}}
    ...     start = lambda self, how, rng: {"hole": 0.0}
    ...     impute = lambda self, state, rng: {"hole": rng.normal(state["mean"])}
    ...     monitor = lambda self, state: {"Mean": state["mean"]}
    >>> round(ic.run_chain(Walk(), iterations=200).values("mean").mean())
    3
    """
    if lacking := [name for name in ("start", "impute", "blocks", "monitor") if not hasattr(model, name)]:
        raise InputError(f"The model lacks {', '.join(lacking)}. See help(ic_explore.Model).")
    return Run(model, Schedule(iterations, burn_in, chains, start, seed)).advance(progress=progress)
