"""How many findings would chance give? As many as the same search makes in shuffled data, or as theory says if more."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import special

from ic_explore._common.compute import Array

_SMALLEST = 1e-300  # a tail that a float still holds
_FEWEST_FOR_A_BULK = 200  # among fewer pairs, most may well be linked
_BULK, _WIDEST = 2.0, 3.0  # the variance of the weights that pick out the bulk, and the most that it can spread


def normal_scores(correlation: Array, freedom: Array | float) -> Array:
    """The standard normal score with the same tail as the t test of a partial correlation."""
    tail = special.betainc(np.asarray(freedom) / 2, 0.5, (1 - correlation**2).clip(0, 1))
    return np.sign(correlation) * score_of(tail)


def p_value_of(scores: Array) -> Array:
    return special.erfc(np.abs(scores) / np.sqrt(2))


def score_of(p_values: Array) -> Array:
    return -special.ndtri(np.clip(p_values, _SMALLEST, 1) / 2)


def q_values(sizes: Array, expected_above: Callable[[Array], Array]) -> Array:
    """For each score, the lowest false discovery rate at which it is a finding."""
    order = np.argsort(-sizes, kind="stable")
    rates = expected_above(sizes[order]) / np.arange(1, len(order) + 1)
    found = np.empty(len(order))
    found[order] = np.minimum.accumulate(rates[::-1])[::-1].clip(max=1)
    return found


@dataclass(frozen=True)
class ShuffledNull:
    sizes: Array  # of the scores from all the shuffles, smallest first
    shuffles: int
    tests: int = 0  # in theory each gives a normal score; 0 leaves theory out
    spread: float = 1.0  # of those normal scores

    def expected_above(self, sizes: Array) -> Array:
        """How many scores of at least these sizes chance gives in one table."""
        counted = len(self.sizes) - np.searchsorted(self.sizes, sizes) + 1.0  # the table itself may be one more
        # Past the largest shuffled score the count fades, at the rate seen among the largest and no faster than normal.
        top = self.sizes[-self.shuffles - 1 :] if len(self.sizes) else np.zeros(1)
        fade = max((top - top[0]).sum() / max(len(top) - 1, 1), 1 / max(top[-1], 1))
        counted *= np.exp(-(sizes - top[-1]).clip(min=0) / fade)
        return np.maximum(counted / self.shuffles, self.tests * p_value_of(sizes / self.spread))

    def q_values(self, scores: Array) -> Array:
        return q_values(np.abs(scores), self.expected_above)

    def bar(self, q: float, findings: int = 1) -> float:
        """The size that a score needs to be one of that many findings."""
        grid = np.arange(0, 40, 0.01)
        return float(grid[min((self.expected_above(grid) > q * max(findings, 1)).sum(), len(grid) - 1)])


def bulk_spread(scores: Array) -> float:
    """How much wider than a standard normal the scores of unlinked pairs are, beyond the error of measuring that.

    Where a graph has edges too weak to find, the pairs around them are a little correlated too, and theory is too kind.
    """
    if len(scores) < _FEWEST_FOR_A_BULK:
        return 1.0
    # Large scores may be findings, so they get little weight. For a normal, precisions then simply add.
    weights = np.exp(-(scores**2) / (2 * _BULK)) + _SMALLEST
    variance = np.average(scores**2, weights=weights)
    variance -= np.linalg.norm(weights * (scores**2 - variance)) / weights.sum()
    return float(np.sqrt(1 / np.clip(1 / max(variance, 1e-9) - 1 / _BULK, 1 / _WIDEST**2, 1)))
