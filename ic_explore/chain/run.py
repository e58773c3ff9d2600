"""A run: several chains of one model in step, read after a burn-in that can be chosen at any time."""

import copy
import math
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, ClassVar, Generic, Self, TypeVar

import numpy as np
import pandas as pd
from tqdm.auto import tqdm

from ic_explore._common.checks import InputError, check_choice, check_integer, count
from ic_explore._common.compute import Array
from ic_explore._common.display import Charts, card, wants_progress
from ic_explore._common.notes import Note, as_note
from ic_explore._common.record import Record
from ic_explore.chain.diagnostics import FEWEST_TO_SETTLE, Diagnostics, Findings, diagnose
from ic_explore.chain.loop import Chain, Model, State

if TYPE_CHECKING:
    from ic_explore.charts.chain import RunPlots

STARTS = {"median": "Medians", "random": "Random observed values", "complete": "A fit to the complete rows"}
Result = TypeVar("Result")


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


class Run(Generic[State]):
    """Results are averages over the iterations after burn-in; until there are any, they show the latest one."""

    title: ClassVar[str] = "Chain"
    burn_in_share: ClassVar[float] = 0.6
    _lengths: ClassVar[tuple[int, int]] = 50, 400  # the fewest and the most iterations, where the user gives none
    _fewest_kept: ClassVar[int] = FEWEST_TO_SETTLE
    plot: ClassVar[Charts["RunPlots"]] = Charts("chain", "RunPlots")

    def __init__(self, model: Model, schedule: Schedule, chains: tuple[Chain[State], ...] = ()) -> None:
        self.model, self.schedule = model, schedule
        starts = [schedule.start, *["random"] * (schedule.chains - 1)]
        self.chains: tuple[Chain[State], ...] = chains or tuple(
            Chain.begin(model, how, int(schedule.seed), k) for k, how in enumerate(starts)
        )
        self._results: dict[Any, Any] = {}

    @classmethod
    def _schedule(cls, iterations: int | None, burn_in: int | None, chains: int, start: str, seed: int) -> Schedule:
        """A given number of iterations is obeyed. Without one, the run goes on until it has settled."""
        if iterations is not None:
            return Schedule(iterations, burn_in, chains, start, seed)
        return Schedule(cls._lengths[0], burn_in, chains, start, seed, cls._lengths[1], burn_in is None)

    @property
    def iteration(self) -> int:
        """How many iterations are finished.

        Returns
        -------
        int
            0 at the start.

        Examples
        --------
        >>> run = ic.fit_graph(ic.delete_cells(ic.simulate_graph(p=12), 0.1), iterations=20)
        >>> run.iteration
        20
        """
        return self.chains[0].iteration

    @property
    def halfway(self) -> bool:
        """Whether the next half-step is a C-step.

        Returns
        -------
        bool
            True after an I-step.

        Examples
        --------
        >>> run = ic.fit_graph(ic.delete_cells(ic.simulate_graph(p=12), 0.1), iterations=20)
        >>> run.step().halfway
        True
        """
        return self.chains[0].halfway

    @property
    def burn_in(self) -> int:
        """The iterations that are left out of the average.

        Returns
        -------
        int
            Their number.

        Examples
        --------
        >>> run = ic.fit_graph(ic.delete_cells(ic.simulate_graph(p=12), 0.1), iterations=20)
        >>> run.burn_in
        12
        """
        given = self.schedule.burn_in
        return int(self.burn_in_share * self.schedule.iterations + 1e-9) if given is None else given

    @property
    def kept(self) -> range:
        """The iterations that are averaged.

        Returns
        -------
        range
            Their numbers.

        Examples
        --------
        >>> run = ic.fit_graph(ic.delete_cells(ic.simulate_graph(p=12), 0.1), iterations=20)
        >>> run.kept
        range(13, 21)
        """
        return range(min(self.burn_in + 1, self.iteration), self.iteration + 1)

    def step(self) -> Self:
        """Advance every chain by half an iteration: an I-step, or the C-step that follows it.

        Returns
        -------
        Run
            This run, moved.

        Examples
        --------
        >>> run = ic.fit_graph(ic.delete_cells(ic.simulate_graph(p=12), 0.1), iterations=20)
        >>> run.step().step().iteration
        21
        """
        self.chains = tuple(chain.step() for chain in self.chains)
        if not self.halfway:
            self._results = {}
            if self.iteration > self.schedule.iterations:
                self.schedule = replace(self.schedule, iterations=self.iteration)
            self._after_iteration()
        return self

    def steps(self, iterations: int | None = None) -> Iterator[Self]:
        """Yield after each half-step of `iterations` more iterations; by default, of all that are planned.

        Parameters
        ----------
        iterations
            How many more.

        Returns
        -------
        iterator of Run
            This run, as it moves.

        Examples
        --------
        >>> run = ic.fit_graph(ic.delete_cells(ic.simulate_graph(p=12), 0.1), iterations=20)
        >>> [step.halfway for step in run.steps(1)]
        [True, False]
        """
        if iterations is not None:
            check_integer("iterations", iterations, 0)
        end = self.schedule.iterations if iterations is None else self.iteration + iterations
        self.schedule = replace(self.schedule, iterations=max(end, self.schedule.iterations))
        self._results = {}
        while self.iteration < end:
            yield self.step()
        while iterations is None and (plan := self._next_plan(self.schedule.most_iterations or 0)):
            burn_in = plan[1] if self.schedule.burn_in_moves else self.burn_in
            self.schedule = replace(self.schedule, iterations=plan[0], burn_in=burn_in)
            yield from self.steps(plan[0] - self.iteration)

    def _next_plan(self, most: int) -> tuple[int, int] | None:
        """Half as many iterations again, and their burn-in; or None if the run has settled or is at `most`."""
        if self.iteration >= most or (found := self.diagnostics()).settled:
            return None
        iterations = min(most, math.ceil(1.5 * self.iteration))
        return iterations, max(self.burn_in, iterations // 3 if found.drifting else 0)

    def advance(self, iterations: int | None = None, *, progress: bool | None = None) -> Self:
        """Go on for `iterations` more. A progress bar shows when asked for, and for long runs in a notebook.

        Parameters
        ----------
        iterations
            How many more; by default all that are planned.
        progress
            Whether to show a bar. By default long work in a notebook does.

        Returns
        -------
        Run
            This run, moved.

        Examples
        --------
        >>> run = ic.fit_graph(ic.delete_cells(ic.simulate_graph(p=12), 0.1), iterations=20)
        >>> run.advance(10).iteration
        30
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

        Parameters
        ----------
        iteration
            Which iteration; by default the latest.
        burn_in
            The first iterations, which are left out of the average.

        Returns
        -------
        Run
            A copy.

        Examples
        --------
        >>> run = ic.fit_graph(ic.delete_cells(ic.simulate_graph(p=12), 0.1), iterations=20)
        >>> run.at(10, burn_in=4).kept
        range(5, 11)
        """
        other = copy.copy(self)
        other._results = {}
        if iteration is not None:
            check_integer("iteration", iteration, 0, self.iteration)
            if iteration < self.iteration or self.halfway:
                other.chains = tuple(chain.rewound(iteration) for chain in self.chains)
        if burn_in is not None:
            other.schedule = replace(self.schedule, burn_in=burn_in, burn_in_moves=False)
        return other

    def replanned(self, iterations: int, burn_in: int | None) -> Self:
        """A copy of the same chain with another planned length and burn-in, wound back if it is past that length.

        Parameters
        ----------
        iterations
            The new length.
        burn_in
            The first iterations, which are left out of the average.

        Returns
        -------
        Run
            A copy.

        Examples
        --------
        >>> run = ic.fit_graph(ic.delete_cells(ic.simulate_graph(p=12), 0.1), iterations=20)
        >>> run.replanned(40, 10).advance().kept
        range(11, 41)
        """
        other = self.at(iterations if self.iteration >= iterations else None)
        other.schedule = replace(self.schedule, iterations=iterations, burn_in=burn_in, most_iterations=None)
        return other

    def kept_states(self) -> list[State]:
        """The states that are averaged, by iteration and then by chain."""
        return [
            state for moment in zip(*(chain.history[self.kept.start :] for chain in self.chains)) for state in moment
        ]

    def values(self, name: str) -> Array:
        """One entry of the state over the kept iterations of all chains, a row each.

        Parameters
        ----------
        name
            Such as "cells".

        Returns
        -------
        ndarray
            A row for each kept state.

        Examples
        --------
        >>> run = ic.fit_graph(ic.delete_cells(ic.simulate_graph(p=12), 0.1), iterations=20)
        >>> run.values("cells").shape
        (8, 240)
        """
        check_choice("The entry", name, self.chains[0].history[-1])
        return np.array([state[name] for state in self.kept_states()])

    def traces(self) -> pd.DataFrame:
        """The monitored quantities, by chain and iteration, burn-in included.

        Returns
        -------
        DataFrame
            A row for each chain and iteration, and a column for each quantity.

        Examples
        --------
        >>> run = ic.fit_graph(ic.delete_cells(ic.simulate_graph(p=12), 0.1), iterations=20)
        >>> run.traces().shape
        (21, 5)
        """
        index = pd.MultiIndex.from_product(
            [range(1, len(self.chains) + 1), range(self.iteration + 1)], names=["chain", "iteration"]
        )
        rows = (self.model.monitor(state) for chain in self.chains for state in chain.history)
        return self._once("traces", lambda: pd.DataFrame(list(rows), index=index, dtype=float)).copy()

    def kept_traces(self) -> dict[str, Array]:
        """For each monitored quantity, an array of chains by kept iterations."""
        shape = (len(self.chains), -1)
        return {name: trace.to_numpy().reshape(shape)[:, self.kept.start :] for name, trace in self.traces().items()}

    def diagnostics(self) -> Diagnostics:
        """Whether the chain has settled: its traces are level, and another seed would report the same.

        Returns
        -------
        Diagnostics
            With `settled`, `too_short`, `agreement` and a `verdict` in words. Its `table` has a row for each traced
            quantity: its `mean`, `variance`, `gelman_rubin`, `effective_size`, `autocorrelation` at lag 1, and whether
            it has `settled`.

        Examples
        --------
        >>> run = ic.fit_graph(ic.delete_cells(ic.simulate_graph(p=12), 0.1), iterations=20)
        >>> run.diagnostics().too_short
        True
        """
        return self._once("diagnostics", self._diagnose)

    @property
    def notes(self) -> list[Note]:
        """What was done to the data, and whatever was repaired or did not converge. Each has a `severity`.

        Returns
        -------
        list of str
            The severity of each is "info" or "warning".

        Examples
        --------
        >>> run = ic.fit_graph(ic.delete_cells(ic.simulate_graph(p=12), 0.1), iterations=20)
        >>> [note for note in run.notes if note.severity == "warning"]
        []
        """
        repairs = Counter(
            str(value)
            for chain in self.chains
            for state in chain.history
            for field, value in state.declared()
            if field.is_note and str(value)
        )
        counted = (f"{text} ({count(times, 'iteration')})." for text, times in repairs.items())
        return [as_note(text) for text in (*self._notes(), *counted)]

    def summary(self) -> str:
        """The findings, the state of the chain and the notes, as text.

        Returns
        -------
        str
            A few lines.

        Examples
        --------
        >>> run = ic.fit_graph(ic.delete_cells(ic.simulate_graph(p=12), 0.1), iterations=20)
        >>> run.summary().splitlines()[1]
        '200 samples by 12 variables, 10.0% missing. C-step: Stepwise psi.'
        """
        return "\n".join([self.title, *self._lines(), *(f"- {note}" for note in self.notes)])

    def __repr__(self) -> str:
        return self.summary()

    def _repr_html_(self) -> str:
        return card(self.title, self._lines(), self._preview(), self.notes)

    def _lines(self) -> list[str]:
        kept = self.kept
        span = f"iterations {kept.start} to {kept[-1]} averaged" if len(kept) > 1 else f"iteration {kept.start} alone"
        chain = f"{count(len(self.chains), 'chain')}, seed {self.schedule.seed}, {span}."
        verdict = self.diagnostics().verdict
        if self.iteration == self.schedule.most_iterations and not self.diagnostics().settled:
            verdict += f" It stopped at its cap of {self.iteration:,}; advance({self.iteration}) goes on."
        return [*self._findings(), chain, verdict]

    def _once(self, key: Any, compute: Callable[[], Result]) -> Result:
        """A result that holds until the run moves."""
        if key not in self._results:
            self._results[key] = compute()
        return self._results[key]

    def _diagnose(self) -> Diagnostics:
        return diagnose(self.kept_traces(), self._agreement, self._fewest_kept, self._negligible())

    def _negligible(self) -> dict[str, float]:
        return {}

    def _agreement(self) -> Findings | None:
        return None

    def _after_iteration(self) -> None:
        pass

    def _findings(self) -> list[str]:
        return []

    def _notes(self) -> list[str]:
        return []

    def _preview(self) -> pd.DataFrame:
        return self.diagnostics().table[["mean", "variance"]]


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

    Parameters
    ----------
    model
        See `Model`.
    iterations
        How many to run.
    burn_in
        The first iterations, which are left out of the average.
    chains
        Further chains start elsewhere, to check that all settle alike.
    start
        What fills the holes at first: "median", "random", or "complete" for a fit to the complete rows.
    seed
        The same seed gives the same numbers.
    progress
        Whether to show a bar. By default long work in a notebook does.

    Returns
    -------
    Run
        The chain, with its traces and diagnostics.

    Examples
    --------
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
