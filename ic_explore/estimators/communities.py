"""Communities of a weighted graph: Louvain's method (Blondel et al. 2008), and the consensus of many partitions."""

import numpy as np
from numpy.random import Generator
from scipy import sparse
from scipy.cluster import hierarchy
from scipy.spatial.distance import pdist

from ic_explore._common.compute import Array, kernel


def louvain(p: int, first: Array, second: Array, weights: Array, rng: Generator, resolution: float = 1.0) -> Array:
    """Each node's community. Nodes move to the community that gains most modularity; then communities become nodes."""
    graph = sparse.csr_array((np.tile(weights, 2), (np.r_[first, second], np.r_[second, first])), (p, p))
    labels = np.arange(p)
    while graph.nnz:
        size, lists = graph.shape[0], (graph.indptr.astype(np.int64), graph.indices.astype(np.int64))
        moved = np.unique(_moved(*lists, graph.data, rng.permutation(size), resolution), return_inverse=True)[1]
        if moved.max() + 1 == size:
            break
        members = sparse.csr_array((np.ones(size), (np.arange(size), moved)))
        graph, labels = sparse.csr_array(members.T @ graph @ members), moved[labels]
    return labels


@kernel
def _moved(starts: Array, partners: Array, weights: Array, order: Array, resolution: float) -> Array:
    size, total = len(order), weights.sum()
    community, degrees, towards = np.arange(size), np.zeros(size), np.zeros(size)
    for j in range(size):
        degrees[j] = weights[starts[j] : starts[j + 1]].sum()
    sums, moving = degrees.copy(), True
    while moving:
        moving = False
        for j in order:
            own = best = community[j]
            for m in range(starts[j], starts[j + 1]):
                towards[community[partners[m]]] += weights[m] * (partners[m] != j)
            sums[own] -= degrees[j]
            most = towards[own] - resolution * degrees[j] * sums[own] / total
            for m in range(starts[j], starts[j + 1]):
                other = community[partners[m]]
                gain = towards[other] - resolution * degrees[j] * sums[other] / total
                if gain > most + 1e-12 * total:
                    best, most = other, gain
            for m in range(starts[j], starts[j + 1]):
                towards[community[partners[m]]] = 0.0
            community[j], moving = best, moving or best != own
            sums[best] += degrees[j]
    return community


def consensus(partitions: Array, smallest: int) -> tuple[Array, Array]:
    """Groups whose members are together in most partitions (Monti et al. 2003), and how often each is with its own.

    `partitions` has a row for each node. A group of under `smallest` joins the one that it is most often with.
    """
    labels = hierarchy.fcluster(hierarchy.linkage(pdist(partitions, "hamming"), "average"), 0.5, "distance") - 1
    sizes, together = np.bincount(labels), _together(partitions, labels)
    of_large = together * (sizes >= smallest)
    labels = np.where((sizes[labels] < smallest) & (of_large.max(axis=1) > 0.1), of_large.argmax(axis=1), labels)
    labels = np.unique(labels, return_inverse=True)[1]
    sizes, own = np.bincount(labels)[labels], _together(partitions, labels)[np.arange(len(labels)), labels]
    return labels, (own * sizes - 1) / (sizes - 1).clip(min=1)


def _together(partitions: Array, labels: Array) -> Array:
    """Nodes by groups: the mean share of a group's members that are in the node's community."""
    total = np.zeros((len(labels), labels.max() + 1))
    for own in partitions.T:
        own = np.unique(own, return_inverse=True)[1]
        total += sparse.coo_array((np.ones(len(own)), (own, labels))).toarray()[own]
    return total / partitions.shape[1] / np.bincount(labels)
