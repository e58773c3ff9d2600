"""What stands beside an edge for its reader: the labels of its ends, and a reason to doubt it."""

import numpy as np
import pandas as pd

from ic_explore._common.checks import count
from ic_explore.chain.history import History, remembered
from ic_explore.data.table import Table
from ic_explore.findings.indirect import may_be_indirect
from ic_explore.findings.weights import edge_table
from ic_explore.models.table.prepared import GraphState
from ic_explore.sources import yeast

_ENDS, _STRONGEST = ("source", "target"), 20


def has_labels(history: History[GraphState]) -> bool:
    return history.model.table.labels != [str(name) for name in history.model.table.screened.names]


@remembered
def annotated_edges(history: History[GraphState], q: float, adjusted: bool) -> pd.DataFrame:
    edges = edge_table(history, q, adjusted)
    if has_labels(history):
        edges = edges.assign(**{f"{end}_label": history.data.labels(list(edges[end])) for end in _ENDS})
    caveats = np.where(may_be_indirect(history, q, adjusted), "may be indirect", "")
    if yeast.are_orfs(history.model.table.screened.names):
        reasons = yeast.shared_sequence(edges["source"], edges["target"])
        caveats = np.array([reason or other for reason, other in zip(reasons, caveats)])
    return edges.assign(caveat=caveats) if any(caveats) else edges


def labelled_ends(data: Table, pairs: pd.DataFrame) -> pd.DataFrame:
    """The pairs with labels in place of the names."""
    labels = {end: data.labels(list(pairs[end])) for end in _ENDS}
    return pairs.assign(**labels).drop(columns=[f"{end}_label" for end in _ENDS], errors="ignore")


def sequence_notes(edges: pd.DataFrame) -> list[str]:
    shared = edges.get("caveat", pd.Series()).isin([yeast.OVERLAPPING, yeast.DUPLICATED])
    text = (
        f"{count(int(shared.sum()), 'edge')}, and {shared.head(_STRONGEST).sum()} of the {min(_STRONGEST, len(edges))} "
        "strongest, join duplicated genes or overlapping reading frames. One probe can measure both of such a pair, so "
        "the edge need not be regulation."
    )
    return [text] if shared.any() else []
