"""Where a network's nodes go. It is settled here once, so that nothing drifts in the browser."""

import itertools

import numpy as np
from scipy import optimize, sparse
from scipy.sparse import csgraph

from ic_explore._common.compute import Array, kernel


def positions(p: int, first: Array, second: Array, pulls: Array | None = None) -> Array:
    """A point for each node, within the square from -1 to 1. An edge with more pull comes out shorter."""
    if p <= 300 and (len(first) == 0 or (pulls is None and np.mean(np.abs(first - second) <= 2) > 0.8)):
        return _ribbon(p)
    linked = np.unique(np.r_[first, second])
    angles = 2 * np.pi * np.arange(p) / p
    points = np.column_stack([np.cos(angles), np.sin(angles)])  # nodes without an edge stay on the rim
    if len(linked):
        first, second = np.searchsorted(linked, first), np.searchsorted(linked, second)
        pulls = np.ones(len(first)) if pulls is None else pulls / max(pulls.mean(), 1e-12)
        guess = _first_guess(len(linked), first, second, pulls)
        settled = _relaxed(guess, first, second, pulls, 300 if len(linked) <= 1500 else 60)
        settled -= (settled.max(axis=0) + settled.min(axis=0)) / 2
        size = np.abs(settled).max(axis=0) if len(linked) == p else np.hypot(*settled.T).max() / (1 - p**-0.5)
        points[linked] = settled / np.maximum(size, 1e-9)
    return points


def on_grid(points: Array, columns: int, rows: int, scatter: float = 0.0) -> Array:
    """Each point moved to a place of its own in a brick pattern, as near as can be, so that no two names overlap.

    Places are moved up or down within `scatter` of a row, or an edge would run through the nodes between its ends.
    """
    across, down = np.indices((columns, rows)).reshape(2, -1)
    lift = scatter * ((across**2 * 0.618 + down * 0.382) % 1)
    places = _spread_out(np.column_stack([across + 0.5 * (down % 2), down + lift]))
    distances = ((_spread_out(points)[:, None] - places) ** 2).sum(axis=2)
    return _spread_out(places[optimize.linear_sum_assignment(distances)[1]])


def on_ring(ties: Array) -> Array:
    """A few points on the two sides of an ellipse, each on a level of its own, with strong ties kept short.

    The first half, which have most ties, take every other place, so that their lines cross the ring and stay apart.
    """
    count, left = len(ties), len(ties) // 2
    up = np.r_[np.linspace(-1, 1, count - left), np.linspace(1, -1, left)] * (count > 3)
    up = up if count != 3 else np.array([-1.0, 1.0, 0.0])
    places = np.column_stack([np.where(np.arange(count) < count - left, 1, -1) * np.sqrt(1 - 0.8 * up**2), up])
    lengths, order = np.linalg.norm(places[:, None] - places, axis=2), np.r_[0:count:2, 1:count:2]
    for j, k in [(j, k) for j, k in itertools.combinations(range(count), 2) if (order[j] - order[k]) % 2 == 0] * 3:
        swapped = order.copy()
        swapped[[j, k]] = order[[k, j]]
        order = min(order, swapped, key=lambda own: (ties * lengths[np.ix_(own, own)]).sum())
    return places[order]


def _spread_out(points: Array) -> Array:
    return (2 * points - points.min(axis=0) - points.max(axis=0)) / np.maximum(np.ptp(points, axis=0), 1e-9)


def _ribbon(p: int) -> Array:
    """A chain wound up as a zigzag spiral, which shows each link to the next two nodes."""
    turns = max(0.9, np.sqrt(p) / 5)
    inner = 1 if turns < 1 else 0.35
    radius = np.sqrt(np.linspace(inner**2, 1, p))
    angles = np.cumsum(1 / radius) / (1 / radius).sum() * 2 * np.pi * turns
    radius = radius + (np.arange(p) % 2 - 1) * 0.27 / turns
    points = np.column_stack([radius * np.cos(angles), radius * np.sin(angles)])
    return 2 * (points - points.min(axis=0)) / np.maximum(np.ptp(points, axis=0), 1e-9) - 1


def _first_guess(p: int, first: Array, second: Array, pulls: Array) -> Array:
    """Classical scaling of the distances to a few pivots: it starts the forces without tangles."""
    links = sparse.csr_matrix((1 / np.sqrt(pulls.clip(min=0.01)), (first, second)), (p, p))
    steps = csgraph.shortest_path(links, directed=False, indices=np.linspace(0, p - 1, 40).astype(int)).T
    squares = np.minimum(steps, steps[np.isfinite(steps)].max() + 1) ** 2
    squares = squares - squares.mean(axis=0)
    axes = np.linalg.svd(squares - squares.mean(axis=1, keepdims=True), full_matrices=False)[0][:, :2]
    return np.ascontiguousarray(axes * p / 2 + np.random.default_rng(0).standard_normal((p, 2)))


@kernel
def _relaxed(points: Array, first: Array, second: Array, pulls: Array, rounds: int) -> Array:
    """Fruchterman and Reingold's forces, with a pull to the centre that keeps separate parts in view."""
    across, up = points[:, 0].copy(), points[:, 1].copy()
    force = np.empty_like(points)
    for step in range(rounds):
        for j in range(len(across)):
            push_across, push_up = -0.5 * across[j], -0.5 * up[j]
            for k in range(len(across)):
                da, du = across[j] - across[k], up[j] - up[k]
                weight = 1 / (da * da + du * du + 0.01)
                push_across += da * weight
                push_up += du * weight
            force[j, 0], force[j, 1] = push_across, push_up
        for e in range(len(first)):
            j, k = first[e], second[e]
            da, du = across[j] - across[k], up[j] - up[k]
            length = 0.5 * pulls[e] * np.sqrt(da * da + du * du)
            force[j, 0] -= da * length
            force[j, 1] -= du * length
            force[k, 0] += da * length
            force[k, 1] += du * length
        reach = 0.02 + 0.2 * np.sqrt(len(across)) * (1 - step / rounds) ** 2
        for j in range(len(across)):
            share = min(1.0, reach / (np.hypot(force[j, 0], force[j, 1]) + 1e-12))
            across[j] += share * force[j, 0]
            up[j] += share * force[j, 1]
    return np.column_stack((across, up))
