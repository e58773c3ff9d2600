"""A reload starts a new session. The browser that sent an upload gets it back; a shared app keeps none."""

import secrets
from typing import Any, NoReturn

import streamlit as st

from ic_explore.app.address import Address
from ic_explore.app.frame import PAGES
from ic_explore.app.sharing import browser_secret, is_shared

_MOST_KEPT = 4
_OF_A_TABLE = ("file", "own table", "table token", "further files")


@st.cache_resource(show_spinner=False)
def _shelf() -> dict[tuple[str, str], dict[str, Any]]:
    """Parts of sessions, by their browser and the token that their links carry."""
    return {}


def _ours() -> dict[str, dict[str, Any]]:
    shelf = {} if is_shared() else _shelf().copy()
    return {token: things for (browser, token), things in shelf.items() if browser == browser_secret()}


def _keep(token: str, things: dict[str, Any]) -> None:
    if not is_shared():
        _shelf().pop((browser_secret(), token), None)
        _shelf()[browser_secret(), token] = things
        for old in list(_shelf())[:-_MOST_KEPT]:
            _shelf().pop(old, None)


def new_token() -> str:
    return secrets.token_hex(4)


def keep_table(identity: str) -> None:
    """With the choices that it was read by."""
    state = st.session_state.to_dict()
    ours = (f"reading/{identity}/", f"kinds/{identity}", f"accepted/{identity}")
    kept = (key for key in state if key in (*_OF_A_TABLE, f"schema/{identity}") or key.startswith(ours))
    _keep(state["table token"], {key: state[key] for key in kept})


def forget_table() -> None:
    """An empty entry takes its place as the latest, so that no earlier table comes back instead."""
    _shelf().pop((browser_secret(), st.session_state.get("table token", "")), None)
    for name in (*_OF_A_TABLE, "readings"):
        st.session_state.pop(name, None)
    token = st.session_state["table token"] = new_token()
    _keep(token, {"table token": token})


def restore_table(token: str | None) -> None:
    """The table that a link names, or else the latest."""
    if is_shared() or ("own table" in st.session_state and token in (None, st.session_state.get("table token"))):
        return
    tables = {key: things for key, things in _ours().items() if "table token" in things}
    st.session_state.update(tables.get(token or next(reversed(tables), ""), {}))


def keep_run(run: Any) -> str:
    _keep(token := new_token(), {"run": run})
    return token


def saved_run(address: Address) -> Any:
    run = _ours().get(address.given["saved"], {}).get("run")
    st.session_state[f"saved/{address.page}"] = run
    return run


def ask_again(address: Address, what: str) -> NoReturn:
    """In place of the page, which has nothing of its own to show."""
    address.write()
    why = (
        "A shared app keeps no upload past a reload"
        if is_shared()
        else "The app no longer holds it, or it came from another browser"
    )
    st.info(f"This page was showing {what} that was uploaded. {why}, so please load it again.")
    st.page_link(PAGES["Your data"], label="Load it on the Your data page", icon=":material/upload:")
    st.button("Use simulated data instead", on_click=address.given.clear)
    st.stop()


def require_table(address: Address) -> None:
    """Call it before the sidebar is drawn. The link of a page on the visitor's table says which table that is."""
    restore_table(address.given.get("table"))
    if address.given.get("data") != "own":
        address.forget("table")
        return
    token = st.session_state.get("table token", "none")
    if "own table" not in st.session_state or address.given.get("table", token) != token:
        ask_again(address, "a table")
    address.put("table", token)
