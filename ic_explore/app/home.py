"""The home page: a small chain to watch, and where to go next."""

from dataclasses import replace

import streamlit as st

from ic_explore.app import show
from ic_explore.app.address import Address
from ic_explore.app.frame import PAGES
from ic_explore.app.transport import linked_player, stage
from ic_explore.studies.recipe import Recipe

_WAYS_IN = {
    "New to missing data?": ("How it works", "Seven short stops, from one missing value to a whole network."),
    "Teaching on Tuesday?": ("Lessons", "Short lessons, each with a guess for the class and a live run."),
    "Which genes are directly linked?": ("Gene network", "Simulated graphs, and 1000 yeast genes under stress."),
    "Which covariates matter?": (
        "Variable selection",
        "More covariates than samples, and missing values in all of them.",
    ),
    "Have a table of your own?": ("Your data", "See how it was read and what is missing, then fit any model."),
    "Would other settings change it?": ("Sensitivity", "Vary the missing rate, the estimator or the mechanism."),
}


_READY_MADE = {
    "The yeast network": ("Gene network", {"data": "yeast", "tab": "network"}),
    "The cell cycle": ("Gene network", {"data": "cell-cycle", "tab": "network"}),
    "Bardet-Biedl": ("Variable selection", {"data": "bardet-biedl", "tab": "estimates"}),
}


def home() -> None:
    st.container(key="intro").markdown(
        "A fifth of this table is missing. The **imputation-consistency algorithm** draws the lost values (the "
        "I-step), learns from the completed table which variables are directly linked (the C-step), and goes round "
        "again. **Press Play.**"
    )
    address = Address("Home")
    recipe = Recipe.of("graph", {"n": 120, "p": 10, "rate": 0.2, "iterations": 20, "burn_in": 5})
    player = linked_player(address, {"run": recipe})

    def draw() -> None:
        plots = player.plots()
        table = replace(plots.table(), title="I-step: impute (10 of the 120 rows)")
        show.charts(
            [table.sized(height=330), replace(plots.current_network(), title="C-step: learn the network", height=330)]
        )

    stage(address, player, draw, "slow")
    with st.container(key="further"):
        _where_next()


def _where_next() -> None:
    st.subheader("Where next?", anchor=False)
    ways = list(_WAYS_IN.items())
    for row in (ways[:3], ways[3:]):
        for column, (question, (page, about)) in zip(st.columns(3, border=True), row):
            column.markdown(f"**{question}**  \n{about}")
            column.page_link(PAGES[page], label=page, icon=":material/arrow_forward:")
    with st.container(horizontal=True, vertical_alignment="center"):
        st.markdown("Ready-made analyses, run until they settle:", width="content")
        for label, (page, link) in _READY_MADE.items():
            st.page_link(PAGES[page], label=label, query_params=link | {"step": "end", "settle": "1"})
    st.caption("The method is that of Liang, Jia, Xue, Li and Luo (2018), arXiv:1802.02251.")
