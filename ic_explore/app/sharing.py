"""Is the app shared with other computers? Then each visitor may ask for less."""

import os

import streamlit as st

from ic_explore.app import unofficial

SHARED_UPLOAD_MB = 20


def is_shared() -> bool:
    """Whether other computers can reach the app, or IC_EXPLORE_SHARED says that they do."""
    local = st.get_option("server.address") in ("127.0.0.1", "localhost", "::1")
    return not local or os.environ.get("IC_EXPLORE_SHARED", "") not in ("", "0")


def limit_uploads() -> None:
    """The upload route knows only the server's own limit, not a widget's."""
    if is_shared() and st.get_option("server.maxUploadSize") > SHARED_UPLOAD_MB:
        unofficial.limit_uploads(SHARED_UPLOAD_MB)
