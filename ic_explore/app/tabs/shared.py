"""The tabs that several models share."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import streamlit as st

from ic_explore._common.notes import with_severity
from ic_explore.app import corrections, show
from ic_explore.app.compute import Moment
from ic_explore.app.frame import plain, show_notes
from ic_explore.app.tabs.analysis import analysis_section, shiftable
from ic_explore.app.tabs.view import View
from ic_explore.data.table import row_labels
from ic_explore.findings.related_rows import row_labels_of, undeclared_rows
from ic_explore.models.stand_in import lacks_own_step
from ic_explore.models.table.corrections.hidden import hidden_count
from ic_explore.runs.table_run import TableRun
from ic_explore.studies.settings import SHIFT, SHIFTED
from ic_explore.studies.specs import spec_of

_MOST_CHOICES = 3000
_DIAGNOSTICS = {
    "mean": "Mean",
    "variance": "Variance across iterations",
    "gelman_rubin": "Gelman-Rubin",
    "effective_size": "Effective sample size",
    "autocorrelation": "Autocorrelation at lag 1",
    "last_change": "Last change",
    "settled": "Settled",
}


def _live_charts(moment: Moment) -> Any:
    return moment.plots.live(*([moment.beside, moment.ahead["beside"]] if moment.beside else []))


def live_charts(view: View) -> None:
    show.charts(view.compute(_live_charts))


def live_tab(view: View) -> None:
    start = view.player.lead.ahead
    related = undeclared_rows(start.history) if isinstance(start, TableRun) else []
    # A shared cause may be what is studied.
    urgent = [note for note in related if not any("hidden" in remedy.settings for remedy in note.remedies)]
    warnings(view, urgent)
    live_charts(view)
    warnings(view, [*start.model.notes, *(note for note in related if note not in urgent)])


def warnings(view: View, notes: Sequence[str]) -> None:
    corrections.warnings(view.address, view.recipe, notes)


def _causes(view: View) -> None:
    st.subheader("What the hidden causes are", anchor=False)
    causes = {str(k + 1): f"Cause {k + 1}" for k in range(view.run.hidden.shape[1])}
    labels = {str(name): name for name in (*row_labels_of(view.run.data), *view.run.data.extra.columns[:100])}
    if "by" in view.address.given and "by" not in view.recipe.values:  # its name in released links
        view.address.put("colour", view.address.given.pop("by"))
    left, right = st.columns(2, gap="medium")
    with left:
        cause = view.address.choose("cause", "Hidden cause", "The strongest comes first.", causes)
    with right:
        choices = {"": "The label that fits best"} | {name: name for name in labels}
        by = view.address.choose("colour", "Colour the rows by", "A cause often turns out to be a label.", choices)
    show.charts(view.plots.hidden(int(cause), labels.get(by)))


def not_run_yet(view: View) -> None:
    if view.run.iteration == 0 and view.player.mode == "paused":
        st.info("The chain has not run yet, so this is only its starting point. Press Finish.")


def imputation_tab(view: View) -> None:
    run, plots, address = view.run, view.plots, view.address
    counts = np.diff(run.model.table.holes.starts)
    if not counts.any():
        st.info("No cell is missing, so nothing is imputed. Hide some cells with the slider at the side.")
        return
    not_run_yet(view)
    order = np.argsort(-counts, kind="stable")[: min(np.count_nonzero(counts), _MOST_CHOICES)]
    screened = run.model.table.screened
    order = order[np.sort(np.unique(screened.owners[order], return_index=True)[1])]  # a category is listed once
    names, labels = {str(run.names()[j]): j for j in order}, run.data.labels(screened.variables(order))
    choices = {name: f"{label} ({counts[j]} missing)" for label, (name, j) in zip(labels, names.items())}
    first = None if (leading := spec_of(run).leading_variable(plots)) is None else str(leading)
    left, right = st.columns(2, gap="medium")
    with left:
        j = names[
            address.choose(
                "variable",
                "Variable",
                "The column whose missing values are drawn.",
                choices,
                first if first in names else None,
            )
        ]
    with right:
        holes = run.model.table.holes
        rows = row_labels(run.data, screened.rows[holes.rows[holes.starts[j] : holes.starts[j + 1]]])
        hole = int(
            address.choose(
                "hole",
                "Missing cell",
                "One missing cell of that column.",
                {str(k): row for k, row in enumerate(rows[:_MOST_CHOICES], 1)},
            )
        )
    variable = run.names()[j]
    further = spec_of(run).hole_charts(plots, variable, hole)
    show.charts([plots.variable(variable), plots.cell(variable, hole), *further, plots.against_truth, plots.holes])
    if not view.paused:
        return
    if "shift" in view.recipe.values and view.unshifted.history.shift is None and not lacks_own_step(run.options):
        with st.expander("What if the data are not missing at random?", expanded=bool(view.recipe.values["shift"])):
            (which, size), values = st.columns(2, gap="medium"), view.recipe.values
            with which:
                columns = address.control("shifted", SHIFTED, columns=shiftable(run))
            with size:
                shift = address.control("shift", SHIFT)
            if shift != values["shift"] or (shift and columns != values["shifted"]):
                address.put("shifted", columns, ())
                st.rerun()
    analysis_section(view)


def quantity_choice(view: View) -> str:
    names = {name: name for name in view.run.traces().columns}
    return view.address.choose(
        "quantity", "Quantity", "One of the numbers that the chain records.", names, view.plots.main_quantity()
    )


def checks_tab(view: View) -> None:
    if hidden_count(view.run.history.latest):
        _causes(view)
    diagnostics = view.run.diagnostics()
    (st.success if diagnostics.settled else st.info)(plain(diagnostics.verdict))
    quantity = quantity_choice(view)
    show.charts([view.plots.trace(quantity), view.plots.autocorrelation(quantity)])
    show.table(diagnostics.table.rename_axis("Quantity"), _DIAGNOSTICS)
    st.caption(
        "Gelman-Rubin compares the halves of the chains and is near 1 when they agree. The effective sample size is "
        "how many independent draws the kept iterations are worth. Autocorrelation is how much one iteration "
        "resembles the next."
    )
    st.subheader("What was done to the data", anchor=False)
    warnings(view, notes := view.run.notes)
    show_notes(with_severity(notes or ["Nothing needed repair."], "info"))
