"""Does any covariate explain the response at all? A test by shuffling, which is exact for any data and any n."""

import numpy as np
from numpy.random import Generator

from ic_explore._common.compute import Array, one_thread
from ic_explore.estimators.pairs import standardised

SHUFFLES = 199
_MOST_STEPS = 5
SIGNAL_LEVEL = 0.05  # the share of pure-noise responses for which something is selected


@one_thread()
def any_signal(x: Array, y: Array, rng: Generator) -> float:
    """The p-value of forward selection on `y`, among the same search on shuffled copies of it.

    One strong covariate shows at the first step, and several that work together only later, so the best step counts.
    """
    x, y = standardised(x)[0], y - y.mean()
    steps = max(1, min(_MOST_STEPS, x.shape[1], len(y) // 4))
    responses = np.vstack([y, rng.permuted(np.tile(y, (SHUFFLES, 1)), axis=1)])
    left = np.concatenate([forward_selection(x, part, steps) for part in np.array_split(responses, 10)])
    logs = np.log(left + 1e-12 * (y @ y))
    unusual = ((logs.mean(axis=0) - logs) / (logs.std(axis=0) + 1e-12)).max(axis=1)
    return float(np.mean(unusual >= unusual[0] - 1e-9))


def no_signal_note(covariates: str, p_value: float) -> str:
    return (
        f"The chain holds on to {covariates}, but the same search does as well on a shuffled response "
        f"(p = {p_value:.2f}). More rows, or fewer covariates chosen beforehand, would help."
    )


def forward_selection(x: Array, responses: Array, steps: int) -> Array:
    """For each row of `responses`, the residual sum of squares after each step. All must be centred."""
    residuals, unspent = responses.copy(), np.tile((x * x).sum(axis=0), (len(responses), 1))
    basis, left = np.zeros((steps, *responses.shape)), np.empty((len(responses), steps))
    for step in range(steps):
        gains = residuals @ x
        gains *= gains * (unspent > 1e-8 * len(x))
        gains /= np.maximum(unspent, 1e-12)
        new = x[:, gains.argmax(axis=1)].T
        new = new - np.einsum("sr,sri->ri", np.einsum("sri,ri->sr", basis, new), basis)
        lengths = np.linalg.norm(new, axis=1, keepdims=True)
        basis[step] = np.where(lengths > 1e-6, new / lengths.clip(min=1e-12), 0)
        residuals -= (residuals * basis[step]).sum(axis=1, keepdims=True) * basis[step]
        unspent -= (basis[step] @ x) ** 2
        left[:, step] = (residuals**2).sum(axis=1)
    return left
