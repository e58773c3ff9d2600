"""The Network tab: the averaged graph to explore, then its hubs and its edges."""

import io
from functools import partial

import streamlit as st

from ic_explore._common.notes import with_severity
from ic_explore.app import show
from ic_explore.app.frame import explained, plain
from ic_explore.app.tabs.shared import not_run_yet, warnings
from ic_explore.app.tabs.stability import stability_job, stability_section
from ic_explore.app.tabs.view import ADJUSTED, View
from ic_explore.sources import limits
from ic_explore.studies.kinds import kind_of
from ic_explore.studies.kinds.graph import Q, labelled_ends
from ic_explore.studies.settings import Setting

_MOST_ANNOTATION_MB = 20
_Q_VALUES = (0.0001, 0.001, 0.005, 0.01, 0.02, 0.05, 0.1, 0.15, 0.2, 0.3, 0.5)
_TRUTH = Setting("Compare with the truth", "Mark the edges that were found, are false, or were missed.", False)
_EDGE_COLUMNS = {
    "source": "From",
    "target": "To",
    "score": "Score",
    "partial_correlation": "Partial correlation",
    "q_value": "q-value",
    "frequency": "Share of iterations",
}


def network_tab(view: View) -> None:
    run, q, adjusted = view.run, view.q, view.adjusted
    not_run_yet(view)
    drawing, edges = st.container(), run.edges(q, adjusted=adjusted)
    truth, annotations = _controls(view)
    with drawing:
        if edges.empty:
            st.info(f"The network is empty: no edges {run.threshold(q, adjusted)}. No link stands out from chance.")
        if len(edges) or truth:
            st.iframe(_page(view, truth, annotations), height="content", alt="The averaged network")
    warnings(view, run.notes)
    if edges.empty:
        return
    stability_section(view)
    show.charts(partial(draw, q, adjusted=adjusted) for draw in (view.plots.hubs, view.plots.degrees))
    about = "A partial correlation is what is left between two variables when others are held fixed."
    st.subheader("Edges, strongest first", anchor=False, help=about)
    show.table(labelled_ends(run, edges).dropna(axis=1, how="all"), _EDGE_COLUMNS, height=280)
    for title, table in kind_of(run).further_tables(run, q).items():
        st.subheader(title, anchor=False)
        show.table(table, {name: name.replace("_", " ").capitalize() for name in table} | _EDGE_COLUMNS)
    for remark in with_severity(run.options.c_step.remark(run.pair_scores(), run.options), "info"):
        st.caption(plain(remark))


def _controls(view: View) -> tuple[bool, io.BytesIO | None]:
    address, run, kept = view.address, view.run, f"annotations/{view.run.data.name}"

    def keep() -> None:
        """An uploader forgets its file whenever another tab is shown."""
        if st.session_state["annotation file"] is not None:
            st.session_state[kept] = st.session_state["annotation file"]

    with st.container(horizontal=True, vertical_alignment="center", gap="medium"):
        bound = address.bound("q", view.q, lambda new: address.put("q", new, Q.default))
        st.select_slider(
            Q.label, sorted({*_Q_VALUES, view.q}), format_func="{:g}".format, help=Q.help, width=260, **bound
        )
        address.control("adjusted", ADJUSTED)
        if "area" in view.scores:
            truth, file = address.control("truth", _TRUTH), None
        else:
            about = "Terms to name the modules by: a GMT file, or two columns that hold a name and a term."
            with st.popover("Your own annotations"):
                st.file_uploader(about, key="annotation file", on_change=keep, max_upload_size=_MOST_ANNOTATION_MB)
                if (file := st.session_state.get(kept)) is not None:
                    st.button(plain(f"Stop using {file.name}"), on_click=st.session_state.pop, args=(kept,))
            truth = False
    if not view.adjusted and not run.options.tests_edges:
        st.caption(plain(f"Without that test there are no q-values. An edge is a pair {run.threshold(view.q, False)}."))
    return truth, file


def _page(view: View, truth: bool, annotations: io.BytesIO | None) -> str:
    run, address = view.run, view.address
    names = {str(name): name for name in run.names()}
    if address.given.get("around", "") not in ("", *names, *run.model.table.labels):
        address.refuse("around", "the network has no such variable.")
    around = names.get(address.given.get("around", ""), address.given.get("around") or None)
    resampled = job.results[0][2] if (job := stability_job(view)) and job.results else None

    def html(terms: io.BytesIO | None = None) -> str:
        look = {"adjusted": view.adjusted, "around": around, "against_truth": truth, "annotations": terms}
        return (resampled or run).plot.network(view.q, **look, stability=bool(resampled)).html

    if annotations is not None:
        with explained(), limits.at_most(_MOST_ANNOTATION_MB * 2**20):
            annotations.seek(0)
            return html(annotations)
    return view.latest(("network page", view.q, view.adjusted, truth, around, resampled is None), html)
