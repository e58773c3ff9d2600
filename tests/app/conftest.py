import pytest
import streamlit as st
from streamlit.components.v2.component_manager import BidiComponentManager

from ic_explore.app import player


@pytest.fixture(autouse=True)
def whole_way_at_once(monkeypatch):
    monkeypatch.setattr(player, "SECONDS_A_STRETCH", 1e9)  # there is no timer here to carry on with
    st.cache_resource.clear()


@pytest.fixture(autouse=True)
def no_search_for_components(monkeypatch):
    """AppTest would read the metadata of every installed package, in every run of a page."""
    monkeypatch.setattr(BidiComponentManager, "discover_and_register_components", lambda *unused, **too: None)
