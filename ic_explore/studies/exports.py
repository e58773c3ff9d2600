"""A run's results as files: tables for a spreadsheet, GraphML for Cytoscape, a notebook."""

import io
import json
import re
from typing import Any

import pandas as pd

from ic_explore._common.spreadsheet import csv_bytes
from ic_explore.data.screening import unique_names
from ic_explore.models.graph_run import GraphRun
from ic_explore.models.result import ModelRun

_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")


def result_table(run: Any, q: float = 0.05, adjusted: bool = True) -> pd.DataFrame:
    """The edges, or the coefficients with whatever is known of their uncertainty."""
    if isinstance(run, GraphRun):
        edges = run.edges(q, adjusted=adjusted)
        labels = {f"{end}_label": run.data.labels(list(edges[end])) for end in ("source", "target")}
        return edges.assign(**labels) if run.model.labels != [str(name) for name in run.names()] else edges
    if run.kind == "random-coefficients":
        return run.inference().reset_index()
    if run.kind == "mixture":
        return run.coefficients.add_prefix("group_").reset_index()
    more = [run.frequencies, run.inference()] if run.kind == "regression" else []
    return pd.concat([run.coefficients, *more], axis=1).rename_axis("term").reset_index()


def imputed_csv(run: Any) -> bytes:
    """With the text columns back in front, and the row names if they are more than a count."""
    table = run.data.with_extra(run.imputed())
    if "source" in table.index.names:
        table = table.droplevel("source")
    counted = table.index.name is None and table.index.equals(pd.RangeIndex(len(table)))
    return csv_bytes(table, index=not counted)


def graphml(run: GraphRun, q: float = 0.05, adjusted: bool = True) -> bytes:
    import networkx as nx  # slow to import

    graph, file = run.graph(q, adjusted=adjusted), io.BytesIO()
    for _, about in graph.nodes(data=True):
        about.update({name: _NOT_XML.sub(" ", text) for name, text in about.items()})
    ids = unique_names(_NOT_XML.sub(" ", str(name)) for name in graph)
    nx.write_graphml(nx.relabel_nodes(graph, dict(zip(graph, ids))), file)
    return file.getvalue()


def run_bytes(run: ModelRun) -> bytes:
    file = io.BytesIO()
    run.save(file)
    return file.getvalue()


def notebook(title: str, cells: list[str]) -> bytes:
    """A Jupyter notebook of code cells under a heading."""
    heading: dict[str, Any] = {
        "cell_type": "markdown",
        "source": f"# {title}\n\nThese cells give the numbers that IC Explore showed.",
    }
    code: list[dict[str, Any]] = [
        {"cell_type": "code", "source": cell, "outputs": [], "execution_count": None} for cell in cells
    ]
    kernel = {"name": "python3", "display_name": "Python 3", "language": "python"}
    listed = [cell | {"id": f"cell-{k}", "metadata": {}} for k, cell in enumerate([heading, *code])]
    return json.dumps(
        {"cells": listed, "metadata": {"kernelspec": kernel}, "nbformat": 4, "nbformat_minor": 5}, indent=1
    ).encode()
