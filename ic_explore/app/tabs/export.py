"""The Export tab: files to take away, and the code that gives what is on screen."""

import streamlit as st

from ic_explore._common.spreadsheet import csv_bytes
from ic_explore.app import show
from ic_explore.app.session import own_table
from ic_explore.app.tabs.shared import not_run_yet
from ic_explore.app.tabs.view import View
from ic_explore.charts.report import report_html
from ic_explore.models.graph_run import GraphRun
from ic_explore.models.table_run import TableRun
from ic_explore.studies import exports
from ic_explore.studies.script import script


def export_tab(view: View) -> None:
    run, q, adjusted = view.run, view.q, view.adjusted
    not_run_yet(view)
    graph, own = isinstance(run, GraphRun), own_table()
    cells = script(view.recipe, view.player.run, q, adjusted, own.code if own else "", view.address.given)
    fill = "Each hole at its best single fill."
    if not isinstance(run, TableRun):
        fill = "This model predicts only a missing response. Other holes get their column's median."
    with st.container(horizontal=True):
        name = "Edges" if graph else "Coefficients"
        show.download(f"{name} (CSV)", f"{name.lower()}.csv", lambda: csv_bytes(exports.result_table(run, q, adjusted)))
        show.download("Imputed table (CSV)", "imputed.csv", lambda: exports.imputed_csv(run), fill)
        if graph:
            show.download(
                "Network (GraphML)", "network.graphml", lambda: exports.graphml(run, q, adjusted), "For Cytoscape."
            )
            show.download(
                "Network (HTML)",
                "network.html",
                lambda: run.plot.network(q, adjusted=adjusted).html,
                "Interactive, and works offline.",
            )
        show.download(
            "Report (HTML)",
            "report.html",
            lambda: report_html(run, q, adjusted),
            "Results, figures, settings and methods.",
        )
        unshifted = view.player.run
        show.download(
            "Saved run",
            "run.icx",
            lambda: exports.run_bytes(unshifted),
            "Open it on the Your data page, or with load_run.",
        )
        show.download("Download as notebook", "ic-explore.ipynb", lambda: exports.notebook(run.title, cells))
    with st.expander("Show the code", expanded=True):
        st.code("\n\n".join(cells))
