"""What are the visitor's rows? The page asks, and proposes an answer."""

from typing import Any

import streamlit as st

from ic_explore._common import notes
from ic_explore._common.checks import count
from ic_explore.app.corrections import declared_for
from ic_explore.app.frame import explained, plain
from ic_explore.app.reading_form import kept
from ic_explore.app.sidebar import column_choices, column_names
from ic_explore.data.rows import IN_ORDER, ROLES, design_of, rows_in_words
from ic_explore.data.widening import absent_visits, likely_visits
from ic_explore.findings.related_rows import Suggestion, suggestion_for
from ic_explore.sources.dataset import Dataset
from ic_explore.studies.settings import OWN, ROWS

_WIDE = {
    "series": ("A row for each", "The column that says whose visit a row is."),
    "time": ("A column for each", "The column of the planned visits. A visit without a row becomes missing values."),
}


def with_chosen_shape(data: Dataset, identity: str, made_by: str) -> tuple[Dataset, dict[str, Any]]:
    """The table made wide if the visitor asks for that, and the arguments of `wide`."""
    keys = {role: kept(f"wide {role}", identity) for role in _WIDE}
    if st.session_state.get("visits found", (None,))[0] != (identity, made_by):
        visits = likely_visits(data)
        st.session_state["visits found"] = (identity, made_by), visits, visits and absent_visits(data, *visits)
    _, visits, absent = st.session_state["visits found"]
    if absent and not all(st.session_state.get(own["key"]) for own in keys.values()):
        answer = {own["key"]: str(name) for own, name in zip(keys.values(), visits)}
        with st.container(horizontal=True, vertical_alignment="center"):
            text = (
                f"{count(absent, 'visit')} that {visits[0]} and {visits[1]} plan for have no row, so are not imputed."
            )
            st.container().info(plain(text))
            st.button(
                plain(f"One row for each {visits[0]}"), type="primary", on_click=st.session_state.update, args=(answer,)
            )
    with st.expander(
        "Make a table of visits wide", expanded=any(st.session_state.get(k["key"]) for k in keys.values())
    ):
        choices = ["", *column_names(data)[-3000:]]
        chosen = {
            role: column.selectbox(label, choices, format_func=lambda name: name or "None", help=about, **keys[role])
            for column, (role, (label, about)) in zip(st.columns(2), _WIDE.items())
        }
        if all(chosen.values()):
            with explained():
                data = data.wide(**chosen)
                st.markdown(plain(data.notes[-1]))
                return data, chosen
    return data, {}


def with_chosen_rows(data: Dataset, identity: str, made_by: str) -> tuple[Dataset, dict[str, Any]]:
    """The table with the row design that the visitor chose, and that choice.

    `made_by` tells one table from the next.
    """
    names, place, chosen = column_names(data)[-3000:], st.container(), dict[str, Any]()
    _take_from_the_model_pages(identity, names)
    for column, role in zip(st.columns(len(ROLES)), ROLES):
        choices, setting = column_choices(ROWS[role], names), ROWS[role]
        if name := column.selectbox(
            setting.label, choices, format_func=lambda name: name or "None", help=setting.help, **kept(role, identity)
        ):
            chosen[role] = name
    if chosen:
        with explained():
            declared = data.with_rows(**chosen)
            remarks = design_of(declared.facts.rows, chosen.get("time") == IN_ORDER).notes
            place.markdown(plain(" ".join([declared.notes[-1], *remarks])))
            return declared, chosen
        return data, {}
    if data.facts.rows_from:
        place.markdown(plain(f"The rows are {rows_in_words(data.facts.rows_from)}. A choice below replaces that."))
        return data, {}
    if st.session_state.get("rows proposed", (None,))[0] != (identity, made_by):
        st.session_state["rows proposed"] = (identity, made_by), suggestion_for(data)
    with place:
        _propose(data, st.session_state["rows proposed"][1], identity)
    return data, {}


def _take_from_the_model_pages(identity: str, names: list[str]) -> None:
    """What was declared there becomes part of the table."""
    declared = declared_for(OWN) if identity != "example" else {}
    roles = {role: declared[role] for role in ROLES if declared.get(role) in column_choices(ROWS[role], names)}
    if roles and declared.get("rows") != "independent":
        for role in ROLES:
            declared.pop(role, None)
            st.session_state[kept(role, identity)["key"]] = roles.get(role, "")


def _propose(data: Dataset, found: Suggestion | None, identity: str) -> None:
    roles = {
        role: IN_ORDER if name is True else str(name) for role, name in (found.correction if found else {}).items()
    }
    if found is None or "hidden" in roles:
        st.markdown("The rows are taken as independent. If they come in batches, replicates or a time course, say so.")
        for note in notes.with_severity(data.notes, "warning"):
            if note.topic == notes.ROWS:
                st.warning(plain(note.partition(" Say what they are")[0]))
        return

    def accept() -> None:
        for role, name in roles.items():
            st.session_state[kept(role, identity)["key"]] = name

    with st.container(horizontal=True, vertical_alignment="center"):
        st.container().warning(
            plain(f"The rows look related: {found.seen}. Taken as independent, they make false findings.")
        )
        if roles:
            st.button(plain(f"They are {rows_in_words(roles)}"), type="primary", on_click=accept)
