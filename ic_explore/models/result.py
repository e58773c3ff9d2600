"""What the built-in models' runs have in common: data, options, and saving."""

import math
import os
from typing import IO, Any, ClassVar, Self

import numpy as np
import pandas as pd

from ic_explore._common.checks import InputError, check_integer
from ic_explore._common.compute import stream
from ic_explore.chain.loop import Chain, State
from ic_explore.chain.run import Run, Schedule
from ic_explore.data.dataset import Dataset
from ic_explore.models.archive import write_archive

_RAGGED = ("partners", "weights", "edges", "edge_scores", "terms", "slopes")  # entries whose length varies


def _check_indices(state: State, p: int) -> None:
    for name, value in state.items():
        kind = name.partition("/")[0]
        limit = {"partners": p, "terms": p, "edges": p * (p - 1) // 2}.get(kind)
        if limit is not None and ((value < 0) | (value >= limit)).any():
            raise ValueError(f"{name} points outside the table.")
        if kind == "starts":
            partners, weights = (state[name.replace("starts", other)] for other in ("partners", "weights"))
            if value[0] or (np.diff(value) < 0).any() or not value[-1] == len(partners) == len(weights):
                raise ValueError("The neighbour lists do not fit together.")


class ModelRun(Run):
    """A run that can be rebuilt from its data, its options and its history."""

    kind: ClassVar[str]  # its name in saved runs and study files
    function: ClassVar[str]  # the public function that makes it
    model_type: ClassVar[Any]
    options_type: ClassVar[Any]
    model: Any
    _frozen = False

    def __init__(self, data: Dataset, options: Any, schedule: Schedule, histories: tuple[Any, ...] = ()) -> None:
        self.data, self.options = data, options
        model = self.model_type(data, options)
        chains = tuple(Chain.resume(model, schedule.seed, k, history) for k, history in enumerate(histories))
        super().__init__(model, schedule, chains)

    def save(self, path: str | os.PathLike[str] | IO[bytes]) -> None:
        """Write the data, the settings and the whole history to one file that `load_run` opens."""
        histories = [chain.history for chain in self.chains]
        write_archive(path, self.kind, self.data, self.options, self.schedule, histories)

    def draws(self, count: int = 5) -> list[pd.DataFrame]:
        """Completed tables for multiple imputation, spread evenly over the kept iterations.

        If more are asked for than were kept, a copy of the chain runs on to supply them.
        """
        check_integer("count", count, 1)
        states, rng = self.longer(count).kept_states(), stream(self.schedule.seed, "draws")
        return [self._drawn(states[k], rng) for k in np.linspace(len(states) - 1, 0, count).round().astype(int)[::-1]]

    def longer(self, states: int) -> Self:
        """A copy with the same burn-in, run on until its chains have kept that many states between them."""
        run = self.at(self.iteration, burn_in=self.burn_in)
        short = self.burn_in + math.ceil(states / len(self.chains)) - self.iteration
        return run if self._frozen else run.advance(max(0, short), progress=False)

    def step(self) -> Self:
        if self._frozen:
            raise InputError("A shifted run is for reading only. Go on with the run it came from, and shift again.")
        return super().step()

    def check_history(self) -> None:
        """Refuse a history that does not belong to these data. The compiled kernels trust their indices."""
        fresh = Chain.begin(self.model, "median", 0).history[0]
        if len({chain.iteration for chain in self.chains}) > 1 or len(self.chains) != self.schedule.chains:
            raise ValueError("The chains differ in length or number.")
        for state in (state for chain in self.chains for state in chain.history):
            for name, value in fresh.items():
                if name.partition("/")[0] not in _RAGGED and np.shape(state[name]) != np.shape(value):
                    raise ValueError(f"{name} has the wrong shape.")
                if np.asarray(value).dtype.kind == "i" and np.asarray(state[name]).dtype.kind != "i":
                    raise ValueError(f"{name} is not whole.")
            if hasattr(self.model, "screened"):
                _check_indices(state, len(self.model.screened.columns))

    def _drawn(self, state: State, rng: np.random.Generator) -> pd.DataFrame:
        raise NotImplementedError

    def _notes(self) -> list[str]:
        return [*self.data.notes, *self.model.notes]
