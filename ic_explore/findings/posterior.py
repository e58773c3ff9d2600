"""The models that a spike-and-slab chain drew: the run's own, or those of a chain on the side."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from ic_explore._common.cached import cached_property
from ic_explore._common.compute import Array, stream
from ic_explore.chain.diagnostics import Findings, effective_size
from ic_explore.chain.history import History, remembered
from ic_explore.chain.loop import Chain
from ic_explore.imputation.shifts import refitted_after_shift
from ic_explore.models.regression.state import RegressionState

_MONTE_CARLO_ERROR = 0.025  # of any probability; two seeds then differ by 0.1 once in 200 times
_BURN_IN, _LENGTHS = 10, (30, 45, 70, 100, 150)  # of a chain on the side
_MOST_JUDGED = 10


class Posterior:
    """A row for each draw, on the standardised scale."""

    def __init__(self, history: History[Any]) -> None:
        sizes, terms, slopes, self.intercepts = (
            np.concatenate([state[f"draw_{name}"] for state in history.states])
            for name in ("sizes", "terms", "slopes", "intercepts")
        )
        shape = len(sizes), len(history.model.table.labels)
        self.slopes = sparse.csr_array((slopes, terms, np.r_[0, sizes.cumsum()]), shape).tocsc()
        self.probabilities = np.diff(self.slopes.indptr) / len(sizes)
        self.states, self._chains = len(history.states), len(history.chains)

    def columns(self, terms: Array) -> Array:
        return self.slopes[:, terms].toarray()

    @cached_property
    def error(self) -> float:
        """The largest Monte Carlo error of a probability."""
        open_ones = np.argsort(np.abs(self.probabilities - 0.5), kind="stable")[:_MOST_JUDGED]
        by_state = (self.columns(open_ones) != 0).reshape(self.states, -1, len(open_ones)).mean(axis=1)
        if self.states < 4 * self._chains:
            return 0.5
        return max(own.std() / np.sqrt(effective_size(own.reshape(-1, self._chains).T)) for own in by_state.T)

    def agreement(self) -> Findings:
        gap = max(4 * self.error, 0.01)
        sentence = f"another seed would give the same probabilities to within {gap:.2f}"
        if self.error > _MONTE_CARLO_ERROR:
            sentence = f"another seed's probabilities could differ by {min(gap, 1):.2f}"
        return Findings(max(1 - gap, 0), self.error <= _MONTE_CARLO_ERROR, sentence)


@remembered
def posterior(history: History[RegressionState]) -> Posterior:
    if history.model.options.c_step.averages:
        return Posterior(history)
    if "side chain" not in history.running:  # it depends on the data and the seed alone
        history.running["side chain"] = history.unshifted.running.get("side chain") or _side_chain(history)
    side = history.unshifted.running["side chain"] = history.running["side chain"]
    if history.shift is not None:
        side = replace(side, chains=(refitted_after_shift(side.chains[0], side.kept, history.shift),))
    return Posterior(side)


def _side_chain(history: History[RegressionState]) -> History[Any]:
    model, seed = history.model.averaging(), int(stream(history.seed, "inclusion").integers(2**32))
    chain = Chain.begin(model, "median", seed)
    for length in _LENGTHS:
        while chain.iteration < length:
            chain = chain.step().step()
        side: History[Any] = History(model, (chain,), range(_BURN_IN + 1, length + 1), seed)
        if Posterior(side).error <= _MONTE_CARLO_ERROR:
            break
    return side
