"""Is the app shared with other computers? Then each visitor may ask for less."""

import os
import re
import secrets
from collections.abc import Mapping
from urllib.parse import urlsplit

import streamlit as st

from ic_explore.app import unofficial

SHARED_UPLOAD_MB = 20


_LOOPBACK = ("127.0.0.1", "localhost", "::1")
_SET_BY_PROXIES = ("forwarded", "x-forwarded-", "x-real-ip", "via", "cf-connecting-ip", "tailscale-", "x-original-")
_COOKIE = "ic_explore_browser"


def is_shared() -> bool:
    """Whether other computers can reach the app, directly or through a proxy, or IC_EXPLORE_SHARED says so."""
    local = st.get_option("server.address") in _LOOPBACK
    return not local or os.environ.get("IC_EXPLORE_SHARED", "") not in ("", "0") or is_forwarded(st.context.headers)


def is_forwarded(headers: Mapping[str, str]) -> bool:
    """A proxy that adds no header of its own still shows: the browser asked for another place than the server's."""
    given = {name.lower(): value for name, value in headers.items()}
    if any(name.startswith(_SET_BY_PROXIES) for name in given):
        return True
    try:
        places = [urlsplit(f"//{given[name].split('//')[-1]}") for name in ("host", "origin") if name in given]
        return any(place.hostname not in _LOOPBACK or place.port != st.get_option("server.port") for place in places)
    except ValueError:
        return True


def browser_secret() -> str:
    """It tells one browser from another, which even a tunnel that looks like this computer cannot hide."""
    sent = st.context.cookies.get(_COOKIE)
    known = isinstance(sent, str) and re.fullmatch("[0-9a-f]{32}", sent)
    return str(st.session_state.setdefault("browser", sent if known else secrets.token_hex(16)))


def cookie_script() -> str:
    return f'document.cookie = "{_COOKIE}={browser_secret()}; path=/; SameSite=Strict";'


def limit_uploads() -> None:
    """The upload route knows only the server's own limit, not a widget's."""
    if is_shared() and st.get_option("server.maxUploadSize") > SHARED_UPLOAD_MB:
        unofficial.limit_uploads(SHARED_UPLOAD_MB)
