"""Putting figures, headline numbers, tabs and downloads on a page."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import pandas as pd
import streamlit as st

from ic_explore.app import turns
from ic_explore.app.address import Address
from ic_explore.app.capacity import FrameTimer
from ic_explore.app.frame import explained, on_projector, plain, rerun_for_a_timer
from ic_explore.app.session import Job
from ic_explore.charts.drawing import safe
from ic_explore.charts.figure import Figure
from ic_explore.data.columns import unique_names

_LOOK = {
    "axis": {"labelFontSize": 12, "titleFontSize": 12, "titlePadding": 6},
    "legend": {"labelFontSize": 12, "padding": 0},
}
_ENLARGED = {"size": 1.8, "strokeWidth": 1.6, "fontSize": 1.4, "limit": 1.4}
_MOST_ROWS, _MOST_COLUMNS = 2000, 40


class Headline(NamedTuple):
    label: str
    value: str
    beside: str = ""
    help: str = ""


def number(value: float, form: str = ".3g") -> str:
    return format(value, form) if math.isfinite(value) else "\u2013"


def headlines(numbers: Sequence[Headline]) -> None:
    with st.container(key="headlines"):
        for column, headline in zip(st.columns(len(numbers), gap="xsmall"), numbers):
            column.metric(plain(headline.label), plain(headline.value), help=headline.help or None)
            if any(other.beside for other in numbers):
                column.caption(plain(headline.beside) or "&nbsp;")


def chart(figure: Figure, **options: Any) -> Any:
    turns.give_way()
    specification, frames = figure.parts()
    title = {"text": safe(figure.title), "fontSize": 14, "anchor": "start", "frame": "bounds", "offset": 4}
    specification |= {"datasets": frames, "config": _LOOK, "title": title, "height": figure.height + 20}
    specification |= {
        "autosize": {"type": "fit", "contains": "padding"},
        "padding": {"top": 6, "right": 6, "bottom": 2},
    }
    if on_projector():
        specification = _enlarged(specification)
    event = st.vega_lite_chart(spec=specification, width="stretch", alt=figure.title, **options)
    st.caption(plain(figure.description))
    return event


def _enlarged(specification: dict[str, Any]) -> dict[str, Any]:
    def larger(look: dict[str, Any]) -> dict[str, Any]:
        usual: dict[str, dict[str, float]] = {
            "text": {"fontSize": 12},
            "line": {"strokeWidth": 2},
            "rule": {"strokeWidth": 1.2},
        }
        look = usual.get(look["type"], {}) | look
        return look | {name: factor * look[name] for name, factor in _ENLARGED.items() if name in look}

    text = {"labelFontSize": 17, "titleFontSize": 17}
    return specification | {
        "layer": [layer | {"mark": larger(layer["mark"])} for layer in specification["layer"]],
        "config": {part: look | text for part, look in _LOOK.items()},
        "title": specification["title"] | {"fontSize": 20},
    }


def charts(figures: Iterable[Figure | Callable[[], Figure]], abreast: int = 2) -> None:
    """Side by side. A figure that cannot be drawn says why in its place."""
    listed = list(figures)
    for first in range(0, len(listed), abreast):
        for column, figure in zip(st.columns(min(abreast, len(listed)), gap="medium"), listed[first : first + abreast]):
            with column, explained(quietly=True):
                chart(figure() if callable(figure) else figure)


def table(frame: pd.DataFrame, labels: Mapping[str, str] | None = None, **options: Any) -> None:
    """Any frame, whatever its names and types."""
    shown = frame.iloc[:_MOST_ROWS, :_MOST_COLUMNS].rename(columns=dict(labels or {}))
    shown = shown.set_axis(unique_names(map(str, shown.columns), [shown.index.name]), axis=1)
    shown = shown.astype({name: "string" for name, kind in shown.dtypes.items() if kind.kind not in "fiub"})
    for name in {"p-value", "q-value"} & set(shown.select_dtypes("float")):
        shown[name] = (
            shown[name].map(lambda p: "< 0.001" if p < 0.001 else f"{p:.2g}", na_action="ignore").astype("string")
        )
    formats = {
        str(name): st.column_config.NumberColumn(format="%.4g" if (column.dropna() % 1).any() else "%.0f")
        for name, column in shown.select_dtypes("float").items()
    }
    named = shown.index.name is not None or not isinstance(shown.index, pd.RangeIndex)
    shown.index = pd.Index([str(name) for name in shown.index], name=shown.index.name)
    st.dataframe(shown, hide_index=not named, column_config=formats, placeholder="", **options)
    if shown.shape != frame.shape:
        st.caption(
            f"The first {len(shown):,} rows and {shown.shape[1]} columns of {len(frame):,} by {frame.shape[1]:,}."
        )


def tabs(
    address: Address,
    contents: Mapping[str, tuple[str, Callable[[], None]]],
    on_change: Callable[[], None] | None = None,
) -> None:
    """Draw the tabs, computing only the open one.

    `contents` gives each tab's label and drawing by its code in the link.
    """
    codes = {label: code for code, (label, _) in contents.items()}
    first = next(iter(contents))
    current = address.given.get("tab", first) if address.given.get("tab") in contents else first

    def store(label: str) -> None:
        address.put("tab", codes.get(label, first), first)
        if on_change:
            on_change()

    for tab, code in zip(st.tabs(list(codes), **address.bound("tab", contents[current][0], store)), contents):
        if code == current:
            with tab, explained():
                contents[code][1]()


def download(label: str, file_name: str, make: Callable[[], bytes | str], about: str | None = None) -> None:
    """`make` runs on the click, in another thread: it must not touch the session."""
    st.download_button(label, make, file_name, help=about, icon=":material/download:", on_click="ignore")


def follow(
    job: Job,
    progress: Callable[[], tuple[float, str]],
    draw: Callable[[], None],
    again: Callable[[], object] | None = None,
) -> None:
    """Redraw a job's results as they come, under a progress bar and a way to cancel."""
    timer = FrameTimer(0.8, moving=True) if job.running else None

    @st.fragment(run_every=timer.seconds if timer else None)
    def frame() -> None:
        with turns.turn():
            one_frame()

    def one_frame() -> None:
        if timer and timer.is_out_of_date(job.running):
            rerun_for_a_timer()
        with st.container(horizontal=True, vertical_alignment="center"):
            if timer:
                share, text = progress()
                st.progress(min(share, 1.0), plain(text))
                st.button("Cancel", f"cancel/{id(job)}", on_click=job.cancel)
            elif job.failure:
                st.error(plain(job.failure))
            elif job.cancelled:
                st.info("Cancelled." + " What had finished is shown." * bool(job.results))
            if again and not timer and (job.failure or job.cancelled) and st.button("Start again", f"again/{id(job)}"):
                again()
                st.rerun()
        if job.results:
            with explained():
                draw()

    frame()


def duration(seconds: float) -> str:
    if seconds < 1:
        return "under a second"
    return f"about {seconds:.0f} s" if seconds < 90 else f"about {seconds / 60:,.0f} minutes"
