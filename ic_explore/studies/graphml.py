"""A network as GraphML, for Cytoscape."""

import io
import re

from ic_explore.data.columns import unique_names
from ic_explore.runs.graph import GraphRun

_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def graphml(run: GraphRun, q: float = 0.05, adjusted: bool = True) -> bytes:
    import networkx as nx  # slow to import

    graph, file = run.graph(q, adjusted=adjusted), io.BytesIO()
    for _, about in graph.nodes(data=True):
        about.update({name: _NOT_XML.sub(" ", text) for name, text in about.items()})
    ids = unique_names(_NOT_XML.sub(" ", str(name)) for name in graph)
    nx.write_graphml(nx.relabel_nodes(graph, dict(zip(graph, ids))), file)
    return file.getvalue()
