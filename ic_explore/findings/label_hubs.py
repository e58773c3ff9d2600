"""A label that moves many columns, as a treatment does, is held fixed in every test of an edge.

The chain's graph is fitted to a latent normal variable behind the label, but it is the label itself that moves the
columns. And those columns together all but give it away, so the search for a column's neighbours often takes some of
them in its place. Holding those fixed, without the label, links their own neighbours to each other.
"""

import numpy as np

from ic_explore._common.compute import Array
from ic_explore.estimators.graph_step import Conditionals, graph_step
from ic_explore.estimators.graphs import Estimate, GraphOptions
from ic_explore.estimators.structured import beyond
from ic_explore.findings.settings import EDGES
from ic_explore.models.table.prepared import GraphState, PreparedTable


def label_hubs(table: PreparedTable, graph: Conditionals) -> Array:
    degrees = np.diff(graph.starts)
    hubs = np.flatnonzero(table.screened.has_levels & (degrees >= EDGES.label_hub * max(np.median(degrees), 2)))
    return hubs[np.argsort(-degrees[hubs], kind="stable")[: 0 if table.is_plain else EDGES.most_label_hubs]]


def with_labels_held(table: PreparedTable, state: GraphState, graph: Conditionals, hubs: Array) -> Conditionals:
    """What to hold fixed for each variable: those labels, and its neighbours among what the labels leave."""
    if not len(hubs):
        return graph
    labels = table.corrected(state, table.holes.test_tables(state)[0])[:, hubs]
    left = beyond(table.independent_rows(state), labels)
    left[:, hubs] = 0
    rest = graph_step(left, GraphOptions(), Estimate(), table.unseen, table.spent(state) + len(hubs))
    return with_labels_first(graph, hubs, rest)


def with_labels_first(graph: Conditionals, hubs: Array, rest: Conditionals | None = None) -> Conditionals:
    """Every variable but the labels gets them as its first neighbours, and then its own from `rest` or the graph."""
    if not len(hubs):
        return graph
    own, others = (np.split(of.partners, of.starts[1:-1]) for of in (graph, graph if rest is None else rest))
    lists = [own[j] if j in hubs else np.r_[hubs, near[~np.isin(near, hubs)]] for j, near in enumerate(others)]
    return Conditionals(starts=np.cumsum([0, *map(len, lists)]), partners=np.concatenate(lists))
