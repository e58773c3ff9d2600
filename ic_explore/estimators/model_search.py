"""One Gibbs sweep over which covariates are in a regression, with the slopes integrated out.

The model is kept as a ridge regression of every column, and of the response, on its members. Adding or dropping one
is then a step of Gaussian elimination.
"""

import numpy as np

from ic_explore._common.compute import Array, kernel


@kernel
def sweep(
    columns: Array, starts: Array, free: Array, ridges: Array, log_prior: Array, freedom: float,
    inside: Array, products: Array, cached: Array, most: int, uniforms: Array,
) -> None:  # fmt: skip
    """Change `inside`, which marks the covariates in the model. Covariate g has the columns from `starts[g]`.

    The last of the `columns` is the response, with `freedom` degrees of freedom, or 0 if its noise variance is 1.
    `ridges` are the slopes' prior precisions. `log_prior` is that of one model, by its number of `free` covariates.
    `products` holds some rows of the columns' cross-products, and `cached` says which.
    """
    p = len(columns) - 1
    covariance, variance = _row(columns, p, products, cached).copy(), np.empty(p + 1)  # both given the members
    for k in range(p + 1):
        variance[k] = np.dot(columns[k], columns[k]) + (ridges[k] if k < p else 0.0)
    state = (np.empty((most, p + 1)), np.empty((most, most)), np.empty(most, np.int64), np.zeros(1, np.int64))
    fit = (columns, ridges, freedom, products, cached, covariance, variance, state)
    for g in np.flatnonzero(inside):
        for j in range(starts[g], starts[g + 1]):
            _add(fit, j)
    size, single = np.sum(inside & free), np.diff(starts) == 1
    for g in np.flatnonzero(free):
        low, high, was = starts[g], starts[g + 1], inside[g]
        others = size - was
        if not was and (state[3][0] + high - low > most or others + 1 == len(log_prior)):
            continue
        gain = 0.0  # the log Bayes factor of having it
        if not single[g]:
            for j in range(low, high):
                gain += _drop(fit, j) if was else _add(fit, j)
        else:
            gain = _gain_of_member(fit, low) if was else _gain(fit, low)
        inside[g] = uniforms[0, g] * (1 + np.exp(log_prior[others] - log_prior[others + 1] - gain)) < 1
        size = others + inside[g]
        if inside[g] != (was if single[g] else not was):
            for j in range(low, high):
                _add(fit, j) if inside[g] else _drop(fit, j)
    # Close stand-ins seldom meet in one model, so members are also exchanged, each for any other by its evidence.
    candidates = np.flatnonzero(free & single)
    weights = np.empty(len(candidates))
    for turn in range(np.sum(inside[candidates])):
        members = candidates[inside[candidates]]
        g = members[int(uniforms[1, turn] * len(members))]
        _drop(fit, starts[g])
        inside[g] = False
        for k in range(len(candidates)):
            weights[k] = -np.inf if inside[candidates[k]] else _gain(fit, starts[candidates[k]])
        totals = np.cumsum(np.exp(weights - weights.max()))
        g = candidates[min(np.searchsorted(totals, uniforms[2, turn] * totals[-1], "right"), len(totals) - 1)]
        _add(fit, starts[g])
        inside[g] = True


@kernel
def _row(columns: Array, j: int, products: Array, cached: Array) -> Array:
    slot = j % len(cached)
    if cached[slot] != j:
        products[slot], cached[slot] = columns @ columns[j], j
    return products[slot]


@kernel
def _evidence(explained: float, left: float, variance: float, ridge: float, freedom: float) -> float:
    """The log Bayes factor of a column that explains that much of the sum of squares that was `left`."""
    fit = -freedom * np.log(max(1 - explained / left, 1e-15)) if freedom else explained
    return (fit - np.log(variance / ridge)) / 2


@kernel
def _gain(fit: tuple, j: int) -> float:
    _, ridges, freedom, _, _, covariance, variance, _ = fit
    own = max(variance[j], ridges[j])
    return _evidence(covariance[j] ** 2 / own, max(covariance[-1], 1e-300), own, ridges[j], freedom)


@kernel
def _gain_of_member(fit: tuple, j: int) -> float:
    _, ridges, freedom, _, _, covariance, _, (slopes, inverse, members, count) = fit
    m = np.argmax(members[: count[0]] == j)
    explained = slopes[m, -1] ** 2 / inverse[m, m]
    return _evidence(explained, max(covariance[-1], 1e-300) + explained, 1 / inverse[m, m], ridges[j], freedom)


@kernel
def _add(fit: tuple, j: int) -> float:
    columns, ridges, _, products, cached, covariance, variance, (slopes, inverse, members, count) = fit
    size, gain, own, row = count[0], _gain(fit, j), max(variance[j], ridges[j]), _row(columns, j, products, cached)
    new, along = slopes[size], slopes[:size, j].copy()
    new[:] = row
    new[j] += ridges[j]
    for m in range(size):
        earlier, weight = slopes[m], row[members[m]]
        for k in range(len(new)):
            new[k] -= weight * earlier[k]
    for m in range(size):
        inverse[m, size] = inverse[size, m] = -along[m] / own
        for h in range(size):
            inverse[m, h] += along[m] * along[h] / own
    pull = covariance[j]
    for k in range(len(new)):
        variance[k] -= new[k] * new[k] / own
        new[k] /= own
        covariance[k] -= pull * new[k]
    for m in range(size):
        earlier, weight = slopes[m], along[m]
        for k in range(len(new)):
            earlier[k] -= weight * new[k]
    inverse[size, size], members[size], count[0] = 1 / own, j, size + 1
    return gain


@kernel
def _drop(fit: tuple, j: int) -> float:
    """The last member takes its place."""
    _, _, _, _, _, covariance, variance, (slopes, inverse, members, count) = fit
    size, gain = count[0], _gain_of_member(fit, j)
    place = np.argmax(members[:size] == j)
    old, own = slopes[place], 1 / inverse[place, place]
    for k in range(len(old)):
        variance[k] += old[k] * old[k] * own
        covariance[k] += old[-1] * old[k] * own
    for m in range(size):
        if m != place:
            other, share = slopes[m], inverse[m, place] * own
            for k in range(len(old)):
                other[k] -= share * old[k]
            for h in range(size):
                inverse[m, h] -= share * inverse[place, h] * (h != place)
    slopes[place], members[place], count[0] = slopes[size - 1], members[size - 1], size - 1
    for m in range(size):
        inverse[place, m] = inverse[size - 1, m]
    for m in range(size):
        inverse[m, place] = inverse[m, size - 1]
    return gain
