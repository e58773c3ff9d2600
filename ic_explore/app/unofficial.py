"""All that the app takes from Streamlit beyond its documented ways. Should any of it go, only a nicety goes with it."""

import importlib
from contextlib import suppress

# Tighter than Streamlit's own spacing, so that the chain fits the screen. Nothing fades while it plays.
STYLES = """
[data-testid=stMainBlockContainer] { padding: 0.7rem 2rem 3rem; max-width: 1500px; }
[data-testid=stMain] [data-testid=stVerticalBlock] { row-gap: 0.55rem; }
[data-testid=stSidebar] [data-testid=stVerticalBlock] { row-gap: 0.7rem; }
[data-testid=stSidebarContent] { padding: 0 0.3rem; }
[data-testid=stSidebarHeader] { height: 2.2rem; margin-bottom: 0; }
[data-testid=stHeader], [data-testid=stToolbar] { background: none; pointer-events: none; }
[data-testid=stHeader] button { pointer-events: auto; }
[data-testid=stStatusWidget], [data-testid=stHeaderActionElements] { display: none; }
[data-testid=stMain] h1 { padding: 0 0 1.1rem; }
[data-testid=stCaptionContainer] { opacity: 0.8; }
[data-stale=true] { opacity: 1 !important; }
[data-testid=stMain] .st-key-headlines [data-testid=stVerticalBlock] { row-gap: 0; }
[data-testid=stMain] [data-testid=stColumn] { min-width: min(100%, 19rem); }
@media (min-width: 1000px) { [data-testid=stMain] [data-testid=stColumn] { min-width: 0; } }
[data-testid=stMain] .st-key-headlines [data-testid=stColumn] { min-width: 9.5rem; flex-basis: 20%; }
@media (max-width: 640px) {
  [data-testid=stMainBlockContainer] { padding: 0.6rem 0.8rem 3rem; }
  [data-testid=stMain] h1 { font-size: 1.25rem; }
}
"""
PROJECTOR_STYLES = """
[data-testid=stMainBlockContainer] { padding: 0.5rem 1.2rem 2rem; max-width: none; position: relative; }
[data-testid=stAlertContainer] { padding: 0.4rem 0.7rem; }
[data-testid=stMain] [data-testid=stVerticalBlock] { row-gap: 0.4rem; }
[data-testid=stMain] h1 { font-size: 1.45rem; padding: 0 9rem 0.9rem 0; }
[data-testid=stCaptionContainer] { opacity: 1; }
[data-testid=stSidebar] [data-testid=stExpander], [data-testid=stMainMenu], [data-testid=stElementToolbar],
[data-testid=stWidgetLabel] [data-testid=stTooltipIcon] { display: none; }
"""


def came_by_history() -> bool:
    """Whether Back or Forward brought this address. If in doubt, yes: it then counts as a link, and Back still
    works."""
    with suppress(Exception):
        return importlib.import_module("streamlit.runtime.scriptrunner").get_script_run_ctx().is_history_navigation
    return True


def limit_uploads(megabytes: int) -> None:
    """Without it, too large a file is still refused, but only after it has arrived."""
    with suppress(Exception):
        importlib.import_module("streamlit.config").set_option("server.maxUploadSize", megabytes)
