"""Edges beside a pair that the data cannot judge. A link between that pair would make them without being seen."""

import numpy as np
from scipy import sparse

from ic_explore._common.checks import count, listing
from ic_explore._common.compute import Array
from ic_explore._common.notes import Note, warning
from ic_explore.chain.history import History, remembered
from ic_explore.estimators.pairs import pair_ends
from ic_explore.findings.edges import edge_positions
from ic_explore.models.table.prepared import GraphState
from ic_explore.models.table.silent_pairs import gated_pairs

_MOST_NAMED = 40


@remembered
def may_be_indirect(history: History[GraphState], q: float, adjusted: bool) -> Array:
    """For each edge: whether its ends are, or neighbour, the two ends of a pair that was never observed together."""
    table, edges = history.model.table, edge_positions(history, q, adjusted)[0]
    p, unseen = len(table.labels), np.setdiff1d(table.unseen, gated_pairs(table.screened))
    if not len(unseen) or not len(edges):
        return np.zeros(len(edges), bool)

    def linked(pairs: Array) -> sparse.csr_array:
        upper = sparse.csr_array((np.ones(len(pairs)), pair_ends(pairs, p)), (p, p))
        return upper + upper.T

    near, (first, second) = linked(edges) + sparse.eye_array(p), pair_ends(edges, p)
    return (near @ linked(unseen))[first].multiply(near[second]).sum(axis=1) > 0


def indirect_warning(history: History[GraphState]) -> list[Note]:
    labels, doubtful = history.model.table.labels, may_be_indirect(history, 0.05, True)
    if not doubtful.any():
        return []
    ends = np.unique(pair_ends(edge_positions(history, 0.05, True)[0][doubtful], len(labels)))
    text = (
        f"{count(int(doubtful.sum()), 'edge')} among {listing((labels[j] for j in ends), _MOST_NAMED)} may be "
        "indirect: a link between two variables that were never observed together could make them. The edges' "
        "caveat marks them. A few rows with both variables would settle it."
    )
    return [warning(text)]
