"""The Network tab: the averaged graph to explore, then its hubs and its edges."""

import io
from typing import Any, NamedTuple

import pandas as pd
import streamlit as st

from ic_explore._common.notes import with_severity
from ic_explore.app import show
from ic_explore.app.address import OPENED, Address
from ic_explore.app.compute import Moment
from ic_explore.app.frame import explained, on_projector, plain
from ic_explore.app.tabs.shared import not_run_yet, warnings
from ic_explore.app.tabs.stability import stability_section, stability_task
from ic_explore.app.tabs.view import View
from ic_explore.charts.figure import Figure
from ic_explore.data.reading_options import doubts_the_shape
from ic_explore.findings.differences import overall_test
from ic_explore.runs.edge_labels import labelled_ends, sequence_notes
from ic_explore.runs.integration import IntegrationRun
from ic_explore.sources import limits
from ic_explore.studies.settings import Setting
from ic_explore.studies.specs import spec_of
from ic_explore.studies.specs.graph import ADJUSTED, Q
from ic_explore.studies.specs.integration import DIFFERENCES, differences_by_name

_MOST_ANNOTATION_MB = 20
_LISTENER = """export default function ({ setTriggerValue }) {
  const take = event => setTriggerValue("opened", event.detail);
  addEventListener("network opened", take);
  return () => removeEventListener("network opened", take);
}"""
_Q_VALUES = (0.0001, 0.001, 0.005, 0.01, 0.02, 0.05, 0.1, 0.15, 0.2, 0.3, 0.5)
_TRUTH = Setting("Compare with the truth", "Mark the edges that were found, are false, or were missed.", False)
_EDGE_COLUMNS = {
    "source": "From",
    "target": "To",
    "caveat": "Caveat",
    "score": "Score",
    "partial_correlation": "Partial correlation",
    "lower": "Lower",
    "upper": "Upper",
    "q_value": "q-value",
    "frequency": "Share of iterations",
}


def network_tab(view: View) -> None:
    run, q, adjusted = view.run, view.q, view.adjusted
    not_run_yet(view)
    if isinstance(run, IntegrationRun):
        _groups(view)
    drawing, edges = st.container(), run.edges(q, adjusted=adjusted)
    truth, annotations = _controls(view)
    with drawing:
        if edges.empty:
            st.info(f"The network is empty: no edges {run.threshold(q, adjusted)}. No link stands out from chance.")
        if len(edges) or truth:
            page = _page(view, truth, annotations) + "<!-- on a projector -->" * on_projector()  # so that it is redrawn
            st.iframe(page, height="content", alt="The averaged network")
            _follow_the_drawing(view.address)
    warnings(view, [note for note in run.notes if view.recipe.own is None or not doubts_the_shape(note)])
    if edges.empty:
        return
    stability_section(view)
    show.charts(view.compute(_charts))
    about = "What is left between two variables when the others are held fixed, with its 95% interval."
    st.subheader("Edges, strongest first", anchor=False, help=about)
    for note in sequence_notes(edges):
        st.caption(plain(note))
    show.table(
        labelled_ends(run.data, edges).filter(list(_EDGE_COLUMNS)).dropna(axis=1, how="all"), _EDGE_COLUMNS, height=280
    )
    for title, table in spec_of(run).further_tables(run, q, adjusted).items():
        if title != DIFFERENCES:
            st.subheader(title, anchor=False)
            show.table(table.reset_index(drop=True), _headings(table), height=min(280, 40 + 35 * len(table)))
    for remark in with_severity(run.options.c_step.remark(run.pair_scores(), run.options), "info"):
        st.caption(plain(remark))


def _headings(table: pd.DataFrame) -> dict[str, str]:
    return {name: name[0].upper() + name[1:].replace("_", " ") for name in table} | _EDGE_COLUMNS


def _charts(moment: Moment) -> list[Figure]:
    plots, test = moment.plots, {"q": moment.q, "adjusted": moment.adjusted}
    return [*plots.centrality(**test), plots.weights(**test), plots.degrees(**test)]


def _group_networks(moment: Moment) -> list[Figure]:
    return moment.plots.groups(moment.q, adjusted=moment.adjusted)


def _groups(view: View) -> None:
    st.markdown(f"**{plain(overall_test(view.run.history, view.q, view.is_settled))}**")
    with explained(quietly=True):
        networks = view.compute(_group_networks)
        show.charts(networks, 3 if len(networks) % 3 == 0 else 2)
    if len(table := differences_by_name(view.run, view.q)):
        show.chart(view.plots.differences(view.q))
        show.table(table, _headings(table))
    st.subheader("All groups together", anchor=False)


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


def _html(moment: Moment, truth: bool, terms: bytes | None, refitted: "_Refitted") -> str:
    run = refitted.run or moment.run
    with limits.at_most(_MOST_ANNOTATION_MB * 2**20):
        look = {"against_truth": truth, "annotations": terms and io.BytesIO(terms), "stability": bool(refitted.run)}
        return run.plot.network(moment.q, adjusted=moment.adjusted, **look).html


class _Refitted(NamedTuple):
    """The same run, if it remembers its refits."""

    run: Any

    def __repr__(self) -> str:
        return str(self.run is not None)


def _page(view: View, truth: bool, annotations: io.BytesIO | None) -> str:
    """The network's HTML.

    It reads what to open on from the address, so that a click inside it does not have it drawn again.
    """
    address, table = view.address, view.run.model.table
    if address.given.get("around", "") not in ("", *map(str, view.run.names()), *table.labels):
        address.refuse("around", "the network has no such variable.")
    job = (task := stability_task(view)) and view.job_if_asked(task)
    refitted = _Refitted(job.results[0].run if job and job.results else None)
    if annotations is not None:
        with explained():
            return view.compute(_html, truth=truth, terms=annotations.getvalue(), refitted=refitted)
    return view.compute(_html, truth=truth, terms=None, refitted=refitted)


def _follow_the_drawing(address: Address) -> None:
    """The link holds the module, the variable or the edge that is open."""

    def store() -> None:
        opened = st.session_state["network view"].get("opened") or {}
        for name in OPENED:
            address.put(name, str(opened[name])[:200] if name in opened else None)

    with st.container(key="listener"):
        st.components.v2.component("network_listener", js=_LISTENER)(key="network view", on_opened_change=store)
