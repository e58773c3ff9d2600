"""ICC: the C-step of a regression, one block at a time."""

from dataclasses import replace
from typing import Any

import streamlit as st

from ic_explore.app import show
from ic_explore.app.address import Address
from ic_explore.app.frame import shortcuts
from ic_explore.app.transport import play_or_pause
from ic_explore.charts.ideas import coefficient_bars, covariate_graph
from ic_explore.studies.recipe import Recipe
from ic_explore.studies.settings import SEED, Setting

_ITERATIONS = 12
_TURNS = {
    "I-step": "draws the missing values, given all three blocks",
    "Block 1": "fits the coefficients to the completed table",
    "Block 2": "fits the noise, given those coefficients",
    "Block 3": "fits the graph among the covariates",
}
_TURN = Setting("Turn", "", 1, low=1, high=len(_TURNS) * _ITERATIONS)


@st.cache_resource(max_entries=8, show_spinner=False)
def _chain(seed: int) -> Any:
    settings = {"data": "ar2", "p": 8, "rate": 0.2, "iterations": _ITERATIONS, "burn_in": 0, "seed": seed}
    return Recipe.of("regression", settings).begin().advance(progress=False)


def blocks_in_turn(address: Address) -> None:
    st.container(key="intro").markdown(
        "A regression has three **blocks** of parameters. **ICC**, imputation-conditional consistency, fits them in "
        "turn, each given the latest values of the others."
    )
    whole, playing = _chain(address.get("seed", SEED)), st.session_state.get("blocks playing", False)

    def move(by: int) -> None:
        address.put("turn", (address.get("turn", _TURN) + by - 1) % int(_TURN.high) + 1, 1)

    def set_playing(on: bool) -> None:
        st.session_state["blocks playing"] = on

    with st.container(horizontal=True, gap="xsmall"):
        play_or_pause(playing, lambda: set_playing(True), lambda: set_playing(False))
        st.button("Next turn", "forward", on_click=move, args=(1,))
        st.button("Back", "back", on_click=move, args=(-1,))
        toggle = {"pause" if playing else "play": lambda: set_playing(not playing)}
        shortcuts(forward=lambda: move(1), back=lambda: move(-1), **toggle)

    @st.fragment(run_every=1.2 if playing else None)
    def frame() -> None:
        if playing:
            move(1)
        finished, due = divmod(address.get("turn", _TURN) - 1, len(_TURNS))
        name, doing = list(_TURNS.items())[due]
        st.container(key="moment").markdown(f"**Iteration {finished + 1}. {name} {doing}.**")
        # A block whose turn has not come still holds the last iteration's fit.
        cells, slopes, noise, graph = (whole.at(finished + (k <= due)) for k in range(len(_TURNS)))
        plots, model, labels = type(whole.plot), whole.model, whole.model.table.labels
        fitted = slopes.history.latest.all_slopes(len(labels)) * model.response.scale / model.table.screened.scale
        figures = [
            replace(plots(cells, whole).current_cells(), title="Holes", description="Red points hold a draw."),
            coefficient_bars(labels, fitted, whole.data.truth["coefficients"][labels].to_numpy()),
            replace(plots(noise, whole).trace(), title="Noise", description="What the coefficients leave unexplained."),
            covariate_graph(labels, graph.history.latest.edges),
        ]
        for k, (column, turn, figure) in enumerate(zip(st.columns(len(_TURNS)), _TURNS, figures)):
            with column.container(border=True, key=f"block-{'due' if k == due else 'idle'}-{k}"):
                show.chart(replace(figure, title=f"{turn}: {figure.title.lower()}", height=250))

    frame()
