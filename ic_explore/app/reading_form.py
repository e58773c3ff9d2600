"""The controls that override the reader's guesses."""

import re
from typing import Any

import streamlit as st

from ic_explore.sources.reading.options import SEPARATORS

_CONTROLS = {
    "transpose": "Flip rows and columns",
    "decimal": "Decimal mark",
    "header": "Header line",
    "footer": "Footer lines",
    "missing": "Also missing",
    "zero_as_missing": "Keep zero intensities",
    "pivot": "Long table",
}


def by_control(text: str) -> str:
    """The reader names its options as Python spells them, and this page has a control for each."""

    def controls(found: re.Match[str]) -> str:
        labels = (_CONTROLS.get(name, name.replace("_", " ").capitalize()) for name in found[1].split(", "))
        return f"(to override: {', '.join(labels)})"

    return re.sub(r"\(options?: ([a-z_, ]+)\)", controls, text)


def kept(name: str, identity: str) -> dict[str, Any]:
    return {"key": f"reading/{identity}/{name}", "persist_state": "session"}


def reading_options(identity: str) -> dict[str, Any]:
    def choice(label: str, name: str, labels: dict[Any, str], about: str) -> Any:
        known = {None: "Guess", **labels}
        return list(known)[
            st.selectbox(
                label,
                range(len(known)),
                format_func=lambda k: list(known.values())[k],
                help=about,
                **kept(name, identity),
            )
        ]

    def text(label: str, name: str, about: str) -> str:
        return st.text_input(label, help=about, **kept(name, identity)).strip()

    def words(label: str, name: str, about: str) -> list[str]:
        return [word.strip() for word in text(label, name, about).split(";") if word.strip()]

    def line(label: str, name: str, about: str) -> int | None:
        return st.number_input(label, 0, value=None, placeholder="Guess", help=about, **kept(name, identity))

    with st.expander("Override a guess"):
        options = {
            "separator": choice(
                "Separator",
                "separator",
                {name: name.capitalize() for name in SEPARATORS},
                "Spaces means any run of blanks.",
            ),
            "decimal": choice(
                "Decimal mark", "decimal", {".": "Point", ",": "Comma"}, "The other one may group thousands."
            ),
            "header": line("Header line", "header", "The line with the column names, from 1; 0 if there is none."),
            "footer": line("Footer lines", "footer", "How many lines at the end are not data."),
            "row_names": choice(
                "Row names", "row_names", {True: "In the first column", False: "None"}, "Ids are not a variable."
            ),
            "missing": words("Also missing", "missing", "Such as -999. Separate several by ;"),
            "text_columns": words("Text columns", "text", "Names to keep out of the variables, separated by ;"),
            "sheet": text("Sheet", "sheet", "The name of a workbook's sheet, or of an object in an R file."),
            "encoding": text("Encoding", "encoding", "Such as utf-8, cp1250 or shift_jis."),
            "pivot": choice(
                "Long table",
                "pivot",
                {True: "Make it wide", False: "Keep it as it is"},
                "A long table has a row for each sample and variable.",
            ),
            "sample_column": text(
                "Sample column", "sample_column", "Of a long table: the column that names the sample."
            ),
            "variable_column": text("Variable column", "variable_column", "The column that names the variable."),
            "value_column": text("Value column", "value_column", "The column of values."),
            "zero_as_missing": False if st.toggle("Keep zero intensities", **kept("zeros", identity)) else None,
        }
    return {name: value for name, value in options.items() if value not in (None, "", [])}
