"""The controls that override the reader's guesses."""

import re
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import streamlit as st

from ic_explore._common.checks import InputError
from ic_explore._common.notes import Note, as_note
from ic_explore.app.frame import PAGES, plain
from ic_explore.data.reading_options import SEPARATORS, THEY_ARE_MISSING, doubts_the_shape
from ic_explore.sources.dataset import Dataset

_CONTROLS = {
    "transpose": "Flip rows and columns",
    "decimal": "Decimal mark",
    "header": "Header line",
    "footer": "Footer lines",
    "missing": "Also missing",
    "zero_as_missing": "Zeros",
    "pivot": "Long table",
}


def by_control(text: str) -> str:
    """The reader names its options as Python spells them, and this page has a control for each."""

    def controls(found: re.Match[str]) -> str:
        labels = (_CONTROLS.get(name, name.replace("_", " ").capitalize()) for name in found[1].split(", "))
        return f"(to override: {', '.join(labels)})"

    text = re.sub(r" with transpose=True,| until you say so, as with '.*?'(?= \(option)", "", text)
    text = re.sub(r"To give one: data\.with_kinds.*", "To give one, type it under Levels.", text)
    return re.sub(r"\(options?: ([a-z_, ]+)\)", controls, text)


def kept(name: str, identity: str) -> dict[str, Any]:
    return {"key": f"reading/{identity}/{name}", "persist_state": "session"}


def _control_name(option: str) -> str:
    return "zeros" if option == "zero_as_missing" else option  # a transform's switch has that name


class _Option(NamedTuple):
    label: str
    help: str
    takes: Mapping[Any, str] | type  # the choices, or the type of what is typed


_OPTIONS = {
    "separator": _Option("Separator", "Spaces means any run of blanks.", {n: n.capitalize() for n in SEPARATORS}),
    "decimal": _Option("Decimal mark", "The other one may group thousands.", {".": "Point", ",": "Comma"}),
    "header": _Option("Header line", "The line with the column names, from 1; 0 if there is none.", int),
    "footer": _Option("Footer lines", "How many lines at the end are not data.", int),
    "row_names": _Option("Row names", "Ids are not a variable.", {True: "In the first column", False: "None"}),
    "missing": _Option("Also missing", "Such as -999, or bmi=0 for one column. Separate several by ;", list),
    "text_columns": _Option("Text columns", "Names to keep out of the variables, separated by ;", list),
    "sheet": _Option("Sheet", "The name of a workbook's sheet, or of an object in an R file.", str),
    "encoding": _Option("Encoding", "Such as utf-8, cp1250 or shift_jis.", str),
    "transpose": _Option("Rows are", "What one row of the file is.", {False: "Samples", True: "Variables"}),
    "zero_as_missing": _Option("Zeros", "What a 0 means, in every column.", {True: "Not measured", False: "Values"}),
    "pivot": _Option(
        "Long table",
        "A long table has a row for each sample and variable.",
        {True: "Make it wide", False: "Keep it as it is"},
    ),
    "sample_column": _Option("Sample column", "Of a long table: the column that names the sample.", str),
    "variable_column": _Option("Variable column", "The column that names the variable.", str),
    "value_column": _Option("Value column", "The column of values.", str),
}


def reading_options(identity: str) -> dict[str, Any]:
    with st.expander("Override a guess"):
        options = {name: _control(option, kept(_control_name(name), identity)) for name, option in _OPTIONS.items()}
    return {name: value for name, value in options.items() if value not in (None, "", [])}


def _control(option: _Option, state: dict[str, Any]) -> Any:
    if isinstance(option.takes, Mapping):
        labels = ["Guess", *option.takes.values()]
        place = st.selectbox(
            option.label, range(len(labels)), format_func=labels.__getitem__, help=option.help, **state
        )
        return [None, *option.takes][place]
    if option.takes is int:
        return st.number_input(option.label, 0, value=None, placeholder="Guess", help=option.help, **state)
    text = st.text_input(option.label, help=option.help, **state).strip()
    return text if option.takes is str else [word.strip() for word in text.split(";") if word.strip()]


def control_values(options: Mapping[str, Any]) -> dict[str, Any]:
    """The value of each control that gives these reading options."""
    values: dict[str, Any] = {}
    for name, value in options.items():
        takes = _OPTIONS[name].takes if name in _OPTIONS else None
        if isinstance(takes, Mapping) and value in list(takes):
            values[_control_name(name)] = 1 + list(takes).index(value)
        elif takes is list and isinstance(value, list):
            values[name] = "; ".join(map(str, value))
        elif takes is type(value):
            values[name] = value
        elif name == "missing" and isinstance(value, Mapping):
            values[name] = "; ".join(f"{column}={word}" for column, own in value.items() for word in np.ravel(own))
        else:
            raise InputError(f"The app has no control for {name} = {value!r}. Run this study with ic-explore sweep.")
    return values


def accepted(identity: str) -> set[str]:
    """The warnings whose guess the visitor has confirmed."""
    return st.session_state.setdefault(f"accepted/{identity}", set())


def show_warnings(notes: list[Note], identity: str) -> bool:
    """Each with the buttons that answer it. Returns whether one was pressed."""
    pressed = False

    def answer(options: Mapping[str, Any]) -> None:
        for name, value in control_values(options).items():
            key = kept(name, identity)["key"]
            before = st.session_state.get(key) if name in ("missing", "text_columns") else None
            st.session_state[key] = f"{before}; {value}" if before else value
        if "transpose" in options:
            st.session_state[kept("flip", identity)["key"]] = False

    for k, note in enumerate(notes):
        st.warning(plain(note))
        with st.container(horizontal=True):
            for label, options, _ in note.remedies:
                pressed |= st.button(plain(label), key=f"answer/{k}/{label}", on_click=answer, args=(options,))
            if len(note.remedies) < 2 and all(remedy.label != THEY_ARE_MISSING for remedy in note.remedies):
                accept = accepted(identity).add
                pressed |= st.button("It is right as read", key=f"accept/{k}", on_click=accept, args=(note,))
    return pressed


def show_doubts_about_the_shape(data: Dataset | None) -> None:
    """Above any result of the visitor's table. An answer leads to Your data, which shows the table as it then is."""
    doubts = [as_note(note) for note in (data.notes if data else ()) if doubts_the_shape(note)]
    if doubts and "file" in st.session_state and show_warnings(doubts, st.session_state["file"].identity):
        st.switch_page(PAGES["Your data"])
