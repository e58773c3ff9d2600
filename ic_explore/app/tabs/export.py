"""The Export tab: files to take away, and the code that gives what is on screen."""

import streamlit as st

from ic_explore.app import show
from ic_explore.app.session import own_table
from ic_explore.app.tabs.shared import not_run_yet
from ic_explore.app.tabs.view import View
from ic_explore.studies import exports
from ic_explore.studies.report import report_html
from ic_explore.studies.script import script


def export_tab(view: View) -> None:
    run, q, adjusted = view.run, view.q, view.adjusted
    not_run_yet(view)
    own = own_table()
    cells = script(view.recipe, view.player.run, q, adjusted, own.code if own else "", view.address.given)
    with st.container(horizontal=True):
        for file in exports.result_files(run, q, adjusted):
            show.download(file.label, file.file, file.make, file.about)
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
