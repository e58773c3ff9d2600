"""What every page has: the links along the top, a heading, and one way to show trouble."""

import functools
import logging
import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, nullcontext
from typing import NoReturn

import streamlit as st

from ic_explore._common.checks import InputError
from ic_explore._common.files import PACKAGE
from ic_explore._common.notes import with_severity
from ic_explore.app import echoes, turns, unofficial, warm_up
from ic_explore.app.session import in_words
from ic_explore.app.sharing import cookie_script, limit_uploads
from ic_explore.studies.specs import MODEL_SPECS

PAGES = {
    "Home": "streamlit_app.py",
    "How it works": "pages/1_How_it_works.py",
    "Gene network": "pages/2_Gene_network.py",
    "Variable selection": "pages/3_Variable_selection.py",
    "Random coefficients": "pages/4_Random_coefficients.py",
    "Sensitivity": "pages/5_Sensitivity.py",
    "Your data": "pages/6_Your_data.py",
    "Lessons": "pages/7_Lessons.py",
}
PAGE_MODELS = {page: names for page in PAGES if (names := tuple(n for n in MODEL_SPECS if MODEL_SPECS[n].page == page))}
_ICON = (
    '<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 32 32"><circle cx="10" cy="21" r="8" fill="#2580C8"/>'
    '<path d="M22 2l9 9-9 9-9-9z" fill="#DD3F2C"/></svg>'
)
PROJECTOR = "projector"  # in the link of any page
BY_A_TIMER = "run by a timer"
_KEYS = {"forward": ("Right", "PageDown"), "back": ("Left", "PageUp"), "play": ("Space",), "pause": ("Space",)}


@functools.cache
def _asset(name: str) -> str:
    return (PACKAGE / "app" / "assets" / name).read_text(encoding="utf-8")


def on_projector() -> bool:
    return st.session_state.get("on projector", False)


def _links() -> None:
    """The link says whether the page is for a projector, and the next page that is opened follows it."""

    def switch(on: bool) -> None:
        st.session_state["on projector"] = on
        st.query_params.pop(PROJECTOR, None)

    if PROJECTOR in st.query_params:
        st.session_state["on projector"] = st.query_params[PROJECTOR] != "0"
    elif on_projector():
        st.query_params[PROJECTOR] = "1"
    with st.container(key="links", horizontal=True, gap="xxsmall", vertical_alignment="center"):
        with st.popover("Pages", type="tertiary") if on_projector() else nullcontext():
            for label, path in PAGES.items():
                st.page_link(path, label=label)
        label, icon = ("Leave", "close_fullscreen") if on_projector() else ("Projector", "present_to_all")
        st.button(
            label, "room", icon=f":material/{icon}:", type="tertiary", on_click=switch, args=(not on_projector(),)
        )
    styles = (
        unofficial.STYLES
        + _asset("page.css")
        + (unofficial.PROJECTOR_STYLES + _asset("projector.css")) * on_projector()
    )
    st.html(f"<style>{styles}</style>")
    with st.container(key="keys"):
        st.html(f"<script>{_asset('keys.js')}\n{cookie_script()}</script>", unsafe_allow_javascript=True)


def page_of(model: str) -> str:
    return MODEL_SPECS[model].page


@contextmanager
def page(name: str, heading: str | None = None) -> Iterator[None]:
    """The one set-up call of a page. Bad input inside it becomes a message."""
    with nullcontext() if st.session_state.pop(BY_A_TIMER, False) else turns.click(not echoes.is_open(name)):
        st.set_page_config("IC Explore" if name == "Home" else f"{name} | IC Explore", _ICON, "wide", 270)
        echoes.enter_page(name)
        limit_uploads()
        _links()
        if heading:
            st.title(heading, anchor=False)
        _wait_for_kernels()
        with explained():
            yield


def _wait_for_kernels() -> None:
    with st.spinner("Getting ready. The very first start compiles the numerical kernels, which takes a moment."):
        warm_up.wait()
    if warm_up.is_compiling() and not st.session_state.get("told of compiling"):
        st.session_state["told of compiling"] = True
        st.toast(
            "The other models' kernels are still being compiled. For a minute, a click may take longer.",
            duration="long",
        )


def rerun_for_a_timer() -> NoReturn:
    """Nobody has clicked, so this run of the page waits its turn."""
    st.session_state[BY_A_TIMER] = True
    st.rerun()


def shortcuts(**actions: Callable[[], None]) -> None:
    """For `forward`, `back`, and `play` or `pause`. Page Down and Page Up step only on a projector."""
    with st.container(key="shortcuts"):
        for name, action in actions.items():
            for key in _KEYS[name][: None if on_projector() else 1]:
                st.button(key, f"key {key} {name}", on_click=action, shortcut=key)


@contextmanager
def explained(quietly: bool = False) -> Iterator[None]:
    """`quietly` is for what merely cannot be drawn yet."""
    try:
        yield
    except Exception as error:  # no failure may blank a page or show a traceback
        if (curtain := st.session_state.pop("curtain", None)) is not None:
            curtain.empty()
        if not isinstance(error, InputError):
            logging.getLogger("ic_explore").exception("A page failed")
        (st.info if quietly and isinstance(error, InputError) else st.error)(plain(in_words(error)))


def plain(text: object) -> str:
    """Text that Markdown will show as it is. The word joiners keep links and emoji from forming."""
    joined = re.sub(r"(?i)(:(?=\S)|www|@)", "\\1\u2060", " ".join(str(text).split()))
    return re.sub(r"([!-/:-@\[-`{-~])", r"\\\1", joined)


def show_notes(notes: Sequence[str]) -> None:
    for note in with_severity(notes, "warning"):
        st.warning(plain(note))
    if calm := with_severity(notes, "info"):
        st.markdown("\n".join(f"- {plain(note)}" for note in calm))
