"""What every page has: the links along the top, a heading, and one way to show trouble."""

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import streamlit as st

from ic_explore._common.checks import InputError
from ic_explore._common.notes import with_severity
from ic_explore.app import warm_up
from ic_explore.app.sharing import limit_uploads
from ic_explore.studies.kinds import KINDS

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
PAGE_MODELS = {page: names for page in PAGES if (names := tuple(n for n in KINDS if KINDS[n].page == page))}
_ICON = (
    '<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 32 32"><circle cx="10" cy="21" r="8" fill="#2580C8"/>'
    '<path d="M22 2l9 9-9 9-9-9z" fill="#DD3F2C"/></svg>'
)
# Tighter than Streamlit's own spacing, so that the chain fits a projector. Nothing fades while it plays.
_STYLE = """<style>
[data-testid="stMainBlockContainer"] { padding: 0.7rem 2rem 3rem; max-width: 1500px; }
[data-testid="stMain"] [data-testid="stVerticalBlock"] { row-gap: 0.55rem; }
[data-testid="stSidebar"] [data-testid="stVerticalBlock"] { row-gap: 0.7rem; }
[data-testid="stSidebarContent"] { padding: 0 0.3rem; }
[data-testid="stSidebar"] [role="radiogroup"] { row-gap: 0.3rem; }
[data-testid="stSidebarHeader"] { height: 2.2rem; margin-bottom: 0; }
[data-testid="stHeader"], [data-testid="stToolbar"] { background: none; pointer-events: none; }
[data-testid="stHeader"] button { pointer-events: auto; }
[data-testid="stStatusWidget"], [data-testid="stHeaderActionElements"] { display: none; }
[data-testid="stMain"] h1 { padding: 0 0 1.1rem; }
[data-testid="stCaptionContainer"] { opacity: 0.8; }
[data-stale="true"] { opacity: 1 !important; }
.st-key-links { padding: 0 1.6rem 0.3rem 0.6rem; row-gap: 0.45rem !important; }
.st-key-links p { font-size: 0.93rem; }
.st-key-headlines [data-testid="stVerticalBlock"] { row-gap: 0; }
[data-testid="stMain"] [data-testid="stColumn"] { min-width: min(100%, 19rem); }
[data-testid="stMain"] .st-key-headlines [data-testid="stColumn"] { min-width: 9.5rem; flex-basis: 20%; }
div:has(> .st-key-drawing) { min-width: min(100%, 24rem); }
.st-key-time { min-width: 11rem; padding: 0 0.5rem; }
@media (max-width: 640px) {
  [data-testid="stMainBlockContainer"] { padding: 3rem 0.8rem; }
  .st-key-formula, div:has(> .st-key-formula) { height: 9rem !important; flex-basis: auto !important; }
  .st-key-formula .katex { white-space: normal !important; font-size: 1em; }
}
</style>"""


def page_of(model: str) -> str:
    return KINDS[model].page


@contextmanager
def page(name: str, heading: str | None = None) -> Iterator[None]:
    """The one set-up call of a page. Bad input inside it becomes a message."""
    title = "IC Explore" if name == "Home" else f"{name} | IC Explore"
    st.set_page_config(title, _ICON, "wide", 270)
    limit_uploads()
    st.html(_STYLE)
    with st.container(key="links", horizontal=True, gap="xxsmall"):
        for label, path in PAGES.items():
            st.page_link(path, label=label)
    if heading:
        st.title(heading, anchor=False)
    with st.spinner(
        "Getting ready. The very first start compiles the numerical kernels, which takes about half a minute."
    ):
        warm_up.wait()
    with explained():
        yield


@contextmanager
def explained(quietly: bool = False) -> Iterator[None]:
    """`quietly` is for what merely cannot be drawn yet."""
    try:
        yield
    except InputError as error:
        (st.info if quietly else st.error)(plain(str(error)))


def plain(text: object) -> str:
    """Text that Markdown will show as it is. The word joiners keep links and emoji from forming."""
    joined = re.sub(r"(?i)(:(?=\S)|www|@)", "\\1\u2060", " ".join(str(text).split()))
    return re.sub(r"([!-/:-@\[-`{-~])", r"\\\1", joined)


def show_notes(notes: Sequence[str]) -> None:
    for note in with_severity(notes, "warning"):
        st.warning(plain(note))
    if calm := with_severity(notes, "info"):
        st.markdown("\n".join(f"- {plain(note)}" for note in calm))
