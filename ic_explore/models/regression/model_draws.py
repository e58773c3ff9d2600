"""The spike-and-slab C-step. It draws the model instead of choosing it, which makes the chain data augmentation."""

import itertools

import numpy as np
from numpy.random import Generator

from ic_explore._common.compute import Array, one_thread
from ic_explore._common.record import entry
from ic_explore.estimators.spike_slab import ModelDraw, drawn_models
from ic_explore.estimators.structured import Structure
from ic_explore.models.regression.state import SparseFit

_CELLS_SWEPT, _SWEEPS = 10_000_000, (3, 12)  # a bound on the work of one C-step, and the fewest and most sweeps


class ModelDraws(SparseFit):
    """All draws of one C-step. The last is also its fit, which the I-step draws from."""

    draw_intercepts: Array = entry()
    draw_sizes: Array = entry()  # how many of the terms and slopes below each has
    draw_terms: Array = entry(varies=True, points_to="variables")
    draw_slopes: Array = entry(varies=True)

    def check(self, variables: int) -> None:
        super().check(variables)
        if self.draw_sizes is not None and not self.draw_sizes.sum() == len(self.draw_terms) == len(self.draw_slopes):
            raise ValueError("The drawn models do not fit together.")


@one_thread()
def draw_models(x: Array, y: Array, structure: Structure, p: int, last: SparseFit, rng: Generator) -> ModelDraws:
    """The columns of `x` after the first `p` adjust for the rows, and are no findings."""
    start = ModelDraw(0.0, np.empty(0, int), np.empty(0), 1.0)
    if last.terms is not None:
        start = ModelDraw(last.intercept, last.terms, last.slopes, last.noise_variance or 1.0)
    sweeps = int(np.clip(_CELLS_SWEPT // (len(y) * p), *_SWEEPS))
    skipped = _SWEEPS[1] if last.terms is None else int(structure.logistic and x.shape[1] > p)  # to find their slopes
    draws = list(itertools.islice(drawn_models(x, y, structure, start, rng), skipped, skipped + sweeps))
    terms, slopes = [own.terms[own.terms < p] for own in draws], [own.slopes[own.terms < p] for own in draws]
    fit = ModelDraws(
        intercept=float(draws[-1].intercept),
        terms=terms[-1],
        slopes=slopes[-1],
        draw_intercepts=np.array([own.intercept for own in draws]),
        draw_sizes=np.array([len(own) for own in terms]),
        draw_terms=np.concatenate(terms),
        draw_slopes=np.concatenate(slopes),
    )
    return fit if structure.logistic else fit.updated(SparseFit(noise_variance=float(draws[-1].noise_variance)))
