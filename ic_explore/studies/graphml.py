"""A network as GraphML, for Cytoscape."""

import io

from ic_explore._common.spreadsheet import without_control_characters
from ic_explore.data.columns import unique_names
from ic_explore.runs.graph import GraphRun


def graphml(run: GraphRun, q: float = 0.05, adjusted: bool = True) -> bytes:
    import networkx as nx  # slow to import

    graph, file = run.graph(q, adjusted=adjusted), io.BytesIO()
    for _, about in graph.nodes(data=True):
        about.update({name: without_control_characters(text) for name, text in about.items()})
    ids = unique_names(without_control_characters(str(name)) for name in graph)
    nx.write_graphml(nx.relabel_nodes(graph, dict(zip(graph, ids))), file)
    return file.getvalue()
