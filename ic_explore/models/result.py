"""What the built-in models' runs have in common: data, options, and saving."""

import itertools
import math
import os
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace
from typing import IO, Any, ClassVar, Self

import numpy as np
import pandas as pd
from tqdm.auto import tqdm

from ic_explore._common.checks import InputError, check_integer
from ic_explore._common.compute import Array, mapped, stream
from ic_explore._common.display import wants_progress
from ic_explore.chain.loop import Chain, State
from ic_explore.chain.run import Run, Schedule
from ic_explore.data.dataset import Dataset
from ic_explore.estimators.own import OwnStep
from ic_explore.models.archive import write_archive
from ic_explore.models.stability import Finder, Progress, refitted_findings, stability_table


class ModelRun(Run[State]):
    """A run that can be rebuilt from its data, its options and its history."""

    kind: ClassVar[str]  # its name in saved runs and study files
    function: ClassVar[str]  # the public function that makes it
    model_type: ClassVar[Any]
    options_type: ClassVar[Any]
    state_type: ClassVar[Any]
    model: Any
    _shift = 0.0  # of the imputed values, in a copy that is for reading only
    _frozen = False
    _resample_plan: ClassVar[tuple[int, int]] = 25, 10  # the iterations and the burn-in of a refit, at most

    def __init__(self, data: Dataset, options: Any, schedule: Schedule, histories: tuple[Any, ...] = ()) -> None:
        self.data, self.options = self._prepared(data, options), options
        model = self.model_type(self.data, options)
        model._known = {}
        states = ([self.state_type.of(state) for state in history] for history in histories)
        chains = tuple(Chain.resume(model, schedule.seed, k, history) for k, history in enumerate(states))
        super().__init__(model, schedule, chains)

    def _prepared(self, data: Dataset, options: Any) -> Dataset:
        return data._with_kinds_fixed()

    def save(self, path: str | os.PathLike[str] | IO[bytes]) -> None:
        """Write the data, the settings and the whole history to one file that `load_run` opens.

        Parameters
        ----------
        path
            The file.

        Examples
        --------
        >>> run = ic.fit_graph(ic.delete_cells(ic.simulate_graph(p=12), 0.1), iterations=20)
        >>> run.save("run.icx")
        """
        histories = [chain.history for chain in self.chains]
        write_archive(path, self.kind, self.data, self.options, self.schedule, histories, self._to_store())

    def draws(self, count: int = 5) -> list[pd.DataFrame]:
        """Completed tables for multiple imputation, spread evenly over the kept iterations.

        If more are asked for than were kept, a copy of the chain runs on to supply them.

        Parameters
        ----------
        count
            How many.

        Returns
        -------
        list of DataFrame
            Each like the table.

        Examples
        --------
        >>> run = ic.fit_mixed_regression(ic.simulate_mixed_regression(p=8), iterations=10)
        >>> len(run.draws(3))
        3
        """
        check_integer("count", count, 1)
        states, rng = self.longer(count).kept_states(), stream(self.schedule.seed, "draws")
        return [self._drawn(states[k], rng) for k in np.linspace(len(states) - 1, 0, count).round().astype(int)[::-1]]

    def longer(self, states: int) -> Self:
        """A copy with the same burn-in, run on until its chains have kept that many states between them."""
        run = self.at(self.iteration, burn_in=self.burn_in)
        short = self.burn_in + math.ceil(states / len(self.chains)) - self.iteration
        if self._frozen or short <= 0:
            return run
        # A stand-in goes on where a saved run lacks the user's own C-step.
        model = self.model._standing_in(run.chains[0].history[-1]) if self._lacks_own_step() else self.model
        run.model, run.chains = model, tuple(replace(chain, model=model) for chain in run.chains)
        return run.advance(short, progress=False)

    def step(self) -> Self:
        if self._frozen:
            raise InputError("A shifted run is for reading only. Go on with the run it came from, and shift again.")
        return super().step()

    def _stability(self, find: Finder, key: Hashable, resamples: int, progress: Progress) -> pd.DataFrame:
        check_integer("resamples", resamples, 2, 10_000)
        if self._frozen:
            raise InputError("A shifted run is for reading only. Ask for the stability of the run it came from.")
        for step in self._own_steps():
            step.require()

        def resample() -> pd.DataFrame:
            hidden, done = callable(progress) or not wants_progress(progress), itertools.count(1)
            with tqdm(desc="Resamples", total=resamples, leave=False, disable=hidden) as bar:

                def one(number: int) -> Sequence[Hashable] | None:
                    found = refitted_findings(self, find, number)
                    bar.update()
                    if callable(progress):
                        progress(next(done) / resamples)
                    return found

                threads = 50_000 < self.data.table.size < 500_000 and not self._own_steps()  # slow, yet small in memory
                return stability_table(find(self), mapped(one, range(resamples), threads))

        return self._once(("stability", key, resamples), resample).copy()

    def _own_steps(self) -> list[OwnStep]:
        return [step for step in vars(self.options).values() if isinstance(step, OwnStep)]

    def _lacks_own_step(self) -> bool:
        return any(step.given is None for step in self._own_steps())

    def _to_store(self) -> dict[str, Array]:
        """What a saved run must hold besides its history."""
        if not self._own_steps():
            return {}
        self.summary()  # it asks for all that takes the user's own C-step to work out
        return dict(self.model._known)

    def _restore(self, stored: Mapping[str, Array]) -> None:
        self.model._known.update(stored)

    def check_history(self) -> None:
        """Refuse a history that does not belong to these data. The compiled kernels trust their indices."""
        if len({chain.iteration for chain in self.chains}) > 1 or len(self.chains) != self.schedule.chains:
            raise ValueError("The chains differ in length or number.")
        states = [state for chain in self.chains for state in chain.history]
        for state in states if hasattr(self.model, "screened") else ():
            state.check(len(self.model.screened.columns))
        fresh = Chain.begin(self.model._standing_in(states[0]), "median", 0).history[0]
        for state in states:
            for name, (field, value) in zip(fresh, fresh.declared()):
                stored = np.asarray(state[name])
                if not field.varies and stored.shape != np.shape(value):
                    raise ValueError(f"{name} has the wrong shape.")
                if np.asarray(value).dtype.kind == "i" and stored.dtype.kind != "i":
                    raise ValueError(f"{name} is not whole.")

    def _drawn(self, state: State, rng: np.random.Generator) -> pd.DataFrame:
        raise NotImplementedError

    def _notes(self) -> list[str]:
        return [*self.data.notes, *self.model.notes]
