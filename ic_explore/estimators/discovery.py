"""Which scores are more than chance? False-discovery tests under a theoretical or an empirical null."""

from collections.abc import Callable

import numpy as np
from scipy import special

from ic_explore._common.compute import SMALLEST_P_VALUE, Array, kernel

NULLS = ("theoretical", "empirical")
FEWEST_FOR_EMPIRICAL = 1000  # with fewer scores the mixture fits noise
_WIDEST_NULL = 3.0  # times a standard normal

_WIDTH, _BINS = 0.025, 480
_EDGES = np.arange(_BINS + 1) * _WIDTH
_STRETCH = 512
_CENTRAL_BINS = 27  # scores this small have a p-value above one half


def discoveries(scores: Array, level: float, null: str) -> tuple[Array, Array]:
    """The positions of the scores whose q-value is at most `level`, largest first, and those q-values."""
    counts = _histogram(scores)
    if null == "empirical" and _has_no_null(counts):
        most = round(level / 5 * len(scores))
        found = np.argpartition(-np.abs(scores), most)[:most]
        return found[np.argsort(-np.abs(scores[found]), kind="stable")], np.full(most, np.nan)
    expected = _expected_above(counts, null)
    observed = counts[::-1].cumsum()[::-1]
    # Only bins that could hold a discovery are sorted, which is a sliver of all pairs.
    possible = np.flatnonzero(np.append(expected(_EDGES[1:]), 0) <= level * observed)
    candidates = _at_least(scores, _EDGES[possible[0]], observed[max(possible[0] - 1, 0)])
    order = candidates[np.argsort(-np.abs(scores[candidates]), kind="stable")]
    rates = q_values(np.abs(scores[order]), expected)
    return order[rates <= level], rates[rates <= level]


def normal_scores(correlation: Array, freedom: Array | float) -> Array:
    """The standard normal score with the same tail as the t test of a partial correlation."""
    tail = special.betainc(np.asarray(freedom) / 2, 0.5, (1 - correlation**2).clip(0, 1))
    return np.sign(correlation) * score_of(tail)


def p_value_of(scores: Array) -> Array:
    return special.erfc(np.abs(scores) / np.sqrt(2))


def score_of(p_values: Array) -> Array:
    return -special.ndtri(np.clip(p_values, 1e-300, 1) / 2)


def q_values(sizes: Array, expected_above: Callable[[Array], Array]) -> Array:
    """For each score, the lowest false discovery rate at which it is a finding."""
    order = np.argsort(-sizes, kind="stable")
    rates = expected_above(sizes[order]) / np.arange(1, len(order) + 1)
    found = np.empty(len(order))
    found[order] = np.minimum.accumulate(rates[::-1])[::-1].clip(SMALLEST_P_VALUE, 1)
    return found


def has_no_null(scores: Array) -> bool:
    """Whether most scores are far beyond chance, so that a mixture could put the line anywhere.

    The empirical test then keeps the largest scores, 1% of them at the level 0.05, and has no q-values to give. That is
    about what the package of the paper's authors keeps of the yeast data, in both of its tests.
    """
    return _has_no_null(_histogram(scores))


def _has_no_null(counts: Array) -> bool:
    return counts.sum() >= FEWEST_FOR_EMPIRICAL and _central_spread(counts) > _WIDEST_NULL


def central_spread(scores: Array) -> float:
    """How many times wider than a standard normal the bulk of the scores is."""
    return _central_spread(_histogram(scores))


def _central_spread(counts: Array) -> float:
    return float(np.interp(counts.sum() / 2, np.append(0, counts[:-1].cumsum()), _EDGES) / special.ndtri(0.75))


def _expected_above(counts: Array, null: str) -> Callable[[Array], Array]:
    """How many null scores are expected above a given size."""
    if null == "theoretical" or counts.sum() < FEWEST_FOR_EMPIRICAL:
        central = special.erf(_EDGES[_CENTRAL_BINS] / np.sqrt(2))
        nulls = min(counts.sum(), (counts[:_CENTRAL_BINS].sum() + 1) / central)  # Storey's estimate
        return lambda size: nulls * special.erfc(size / np.sqrt(2))
    spread = max(1.0, _central_spread(counts))
    components = _null_components(counts, spread)

    def expected(size: Array) -> Array:
        z = _one_sided(size)
        mixture = sum(np.exp(mass) * _tail(z, mu, np.exp(scale), shape) for mass, mu, scale, shape in components)
        # Left alone, the mixture can call the null's own right shoulder signal. A normal as wide as the bulk cannot.
        return np.maximum(mixture, counts.sum() * special.erfc(size / spread / np.sqrt(2)))

    return expected


def _one_sided(size: Array) -> Array:
    """The normal score whose upper tail is the two-sided p-value of `size`."""
    return -special.ndtri_exp(np.minimum(special.log_ndtr(-size) + np.log(2), -1e-12))


def _tail(z: Array, centre: float, scale: float, shape: float) -> Array:
    outer = special.gammaincc(1 / shape, (np.abs(z - centre) / scale) ** shape) / 2
    return np.where(z > centre, outer, 1 - outer)


def _null_components(counts: Array, spread: float) -> Array:
    """All but the rightmost of two or three generalised normals (Liang and Zhang 2008), chosen by BIC.

    A row holds a component's log count, centre, log scale and shape.
    """
    cuts = np.r_[1:20, 20 : _BINS + 1 : 5]  # the first and last bins have no finite width on this scale
    edges, inside = _one_sided(_EDGES[cuts]), np.add.reduceat(counts, cuts)[:-1].astype(float)
    z, widths = (edges[1:] + edges[:-1]) / 2, np.diff(edges)
    mass, width = np.log(inside.sum() + 1), np.log(np.sqrt(2) * spread)
    middle = float(_one_sided(np.array(special.ndtri(0.75) * spread)))
    # Guess, floor and ceiling. The null must stay in the bulk, or it would swallow the weaker true edges.
    null = [(mass - 1.3, middle, width - 0.1, 2), (0, -2, -1, 1.8), (mass, middle + spread / 2, width + 0.05, 4)]
    signal = [(mass - 5, middle + 3.5 * spread, 0.7, 2), (-5, middle + 2.5 * spread, -1, 1.2), (mass, 99, 2, 4)]
    best, least = np.empty(0), np.inf
    for nulls in (1, 2):
        guess, low, high = np.concatenate([null] * nulls + [signal], axis=1)
        guess[1] -= 0.4 * (nulls - 1)
        loss = _fit_mixture(guess, low.copy(), high.copy(), z, widths, inside)
        if (bic := 2 * loss + len(guess) * mass) < least:
            best, least = guess.reshape(-1, 4)[:-1], bic
    best[:, 0] += np.log(2) + special.gammaln(1 + 1 / best[:, 3])
    return best


@kernel
def _fit_mixture(flat: Array, low: Array, high: Array, z: Array, widths: Array, counts: Array) -> float:
    """Damped Fisher scoring within bounds. It moves `flat` to the fit and returns the loss there."""
    loss, gradient, information = _misfit(flat, z, widths, counts)
    damping = 0.01
    for _ in range(100):
        pinned = ((flat <= low) & (gradient > 0)) | ((flat >= high) & (gradient < 0))
        damped = information + np.diag(damping * (np.diag(information) + 1) + 1e15 * pinned)
        trial = np.minimum(np.maximum(flat - np.linalg.solve(damped, gradient), low), high)
        new_loss, new_gradient, new_information = _misfit(trial, z, widths, counts)
        if not new_loss < loss:
            damping *= 5
            continue
        flat[:], gain = trial, loss - new_loss
        loss, gradient, information, damping = new_loss, new_gradient, new_information, damping / 3
        if gain < 1e-3:
            break
    return loss


@kernel
def _misfit(flat: Array, z: Array, widths: Array, counts: Array) -> tuple[float, Array, Array]:
    """The Poisson loss of a histogram, its gradient and its information.

    Each component is exp(height - (|z - centre| / scale)^shape) / scale.
    """
    size = len(flat)
    loss, gradient, information, slopes = 0.0, np.zeros(size), np.zeros((size, size)), np.empty(size)
    for b in range(len(z)):
        mean = 1e-3  # so that one far score cannot drag a component after it
        for c in range(0, size, 4):
            gap, shape = z[b] - flat[c + 1], flat[c + 3]
            log_distance = np.log(abs(gap) + 1e-12) - flat[c + 2]
            power = np.exp(shape * log_distance)
            part = widths[b] * np.exp(flat[c] - flat[c + 2] - min(power, 100.0))
            mean += part
            slopes[c] = part
            slopes[c + 1] = part * shape * power * np.sign(gap) / (abs(gap) + 1e-12)
            slopes[c + 2] = part * (shape * power - 1)
            slopes[c + 3] = -part * power * log_distance
        loss += mean - counts[b] * np.log(mean)
        for c in range(size):
            gradient[c] += slopes[c] * (1 - counts[b] / mean)
            for d in range(size):
                information[c, d] += slopes[c] * slopes[d] / mean
    return loss, gradient, information


@kernel
def _histogram(scores: Array) -> Array:
    counts, places = np.zeros(_BINS + 1, np.int64), np.empty(_STRETCH, np.uint32)
    for low in range(0, len(scores), _STRETCH):
        own = scores[low : low + _STRETCH]
        for k in range(len(own)):  # apart from the counting, this loop vectorises
            place = abs(own[k]) / _WIDTH
            places[k] = np.int32(place if place < _BINS else _BINS)  # NaN fails the test too
        for k in range(len(own)):
            counts[places[k]] += 1
    return counts


@kernel
def _at_least(scores: Array, size: float, most: int) -> Array:
    found, total = np.empty(most, np.int64), 0
    for position in range(len(scores)):
        if abs(scores[np.uint64(position)]) >= size and total < most:
            found[total] = position
            total += 1
    return found[:total]
