import pytest
import streamlit as st

from ic_explore.app import player


@pytest.fixture(autouse=True)
def whole_way_at_once(monkeypatch):
    monkeypatch.setattr(player, "SECONDS_A_STRETCH", 1e9)  # there is no timer here to carry on with
    st.cache_resource.clear()
