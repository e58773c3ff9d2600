"""Hubs: variables with more edges than chance would give any, were the same number of edges placed at random."""

from typing import NamedTuple

import numpy as np
from scipy import special

from ic_explore._common.checks import listing
from ic_explore._common.compute import Array

_CHANCE = 0.05  # that a random graph has a hub at all


class ChanceDegrees(NamedTuple):
    """The degrees of a random graph with as many variables and edges."""

    most: int  # the largest degree that is not a hub's
    low: Array  # by degree, from 0: the 95% range of the number of variables that have it
    high: Array


def chance_degrees(degrees: Array) -> ChanceDegrees:
    p, edges = len(degrees), int(degrees.sum()) // 2
    pairs, k = p * (p - 1) // 2, np.arange(p)
    hypergeometric = np.exp(_log_choose(p - 1, k) + _log_choose(pairs - p + 1, edges - k) - _log_choose(pairs, edges))
    at_least = hypergeometric[::-1].cumsum()[::-1]
    most = int((p * at_least > _CHANCE).sum()) - 1  # Bonferroni's bound over the variables
    share = hypergeometric[: max(most, degrees.max()) + 1, None].clip(0, 1)
    below = special.bdtr(np.arange(p + 1), p, share)
    return ChanceDegrees(most, (below < 0.025).sum(axis=1), (below < 0.975).sum(axis=1))


def _log_choose(n: int, k: Array | int) -> Array:
    return special.gammaln(n + 1) - special.gammaln(k + 1) - special.gammaln(n - k + 1)


def hubs_in_words(degrees: Array, labels: list[str]) -> str:
    most, order = chance_degrees(degrees).most, np.argsort(-degrees, kind="stable")
    chance = f"a random graph with as many edges gives a variable up to {most}"
    if not len(hubs := order[degrees[order] > most]):
        return f"There are no hubs: the largest degree is {degrees.max()}, and {chance}."
    named = listing(labels[j] for j in hubs)
    return f"{named} {'is a hub' if len(hubs) == 1 else 'are hubs'}, with {degrees[hubs[-1]]} edges or more: {chance}."
