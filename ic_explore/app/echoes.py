"""Telling what a visitor did from what a browser that is behind merely sends back.

Every request carries the address and the value of every widget, as the browser last saw them. On a slow network or a
busy computer the server has moved on by then, and taking them at their word would undo the last click.
"""

from collections import deque
from collections.abc import Callable, Mapping
from typing import Any

import streamlit as st

from ic_explore.app import unofficial

_MOST_ADDRESSES = 50


def is_open(name: str) -> bool:
    return st.session_state.get("open page") == name


def enter_page(name: str) -> None:
    """An address that comes from another page is a link, even if this page has had it before."""
    if not is_open(name):
        st.session_state["open page"], st.session_state["old addresses"] = name, deque(maxlen=_MOST_ADDRESSES)


def remember_address(address: Mapping[str, str]) -> None:
    if address not in st.session_state["old addresses"]:
        st.session_state["old addresses"].append(dict(address))


def is_echo(address: Mapping[str, str]) -> bool:
    """Back and Forward also bring an old address, and they mean it."""
    return not unofficial.came_by_history() and address in st.session_state["old addresses"]


def bind(name: str, value: Any, store: Callable[[Any], None], resend: bool) -> dict[str, Any]:
    """A value that the visitor did not set goes into a new widget, and what the old one reports is ignored."""
    widget = st.session_state.setdefault(f"widget/{name}", {"edition": 0})
    widget["edition"] += widget.get("shown", value) != value
    widget["shown"], edition = value, widget["edition"]
    key = f"{name}/{edition}"
    if resend or key not in st.session_state or st.session_state[key] != value:
        st.session_state[key] = value

    def changed() -> None:
        if edition == widget["edition"] and st.session_state[key] != value:
            widget.pop("shown", None)  # the visitor's own change keeps the widget, and so the keyboard's focus
            store(st.session_state[key])

    return {"key": key, "on_change": changed}
