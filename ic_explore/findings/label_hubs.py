"""A label that moves many columns, as a treatment does, is held fixed in every test of an edge.

The chain's graph is fitted to a latent normal variable behind the label, but it is the label itself that moves the
columns. And those columns together all but give it away, so the search for a column's neighbours often takes some of
them in its place. Holding those fixed, without the label, links their own neighbours to each other.
"""

import numpy as np

from ic_explore.estimators.graph_step import Conditionals, graph_step
from ic_explore.estimators.graphs import Estimate, GraphOptions
from ic_explore.estimators.structured import beyond
from ic_explore.findings.settings import EDGES
from ic_explore.models.table.prepared import GraphState, PreparedTable


def with_labels_held(table: PreparedTable, state: GraphState, graph: Conditionals) -> Conditionals:
    """What to hold fixed for each variable: those labels, and its neighbours among what the labels leave."""
    degrees, p = np.diff(graph.starts), len(table.labels)
    hubs = np.flatnonzero(table.screened.has_levels & (degrees >= EDGES.label_hub * max(np.median(degrees), 2)))
    hubs = hubs[np.argsort(-degrees[hubs], kind="stable")[: EDGES.most_label_hubs]]
    if not len(hubs) or table.is_plain:
        return graph
    labels = table.corrected(state, table.holes.test_tables(state)[0])[:, hubs]
    left = beyond(table.independent_rows(state), labels)
    left[:, hubs] = 0
    rest = graph_step(left, GraphOptions(), Estimate(), table.unseen, table.spent(state) + len(hubs))
    lists = [
        graph.partners[graph.starts[j] : graph.starts[j + 1]] if j in hubs else np.r_[hubs, rest.neighbours_of(j)[0]]
        for j in range(p)
    ]
    return Conditionals(starts=np.cumsum([0, *map(len, lists)]), partners=np.concatenate(lists))
