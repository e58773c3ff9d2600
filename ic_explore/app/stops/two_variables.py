"""The stops that play a chain on two variables, with every point visible."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import streamlit as st

from ic_explore.app import show
from ic_explore.app.address import Address
from ic_explore.app.capacity import settings_of
from ic_explore.app.transport import PACE, linked_player, stage
from ic_explore.charts.figure import PICK, Figure
from ic_explore.charts.ideas import mechanism_figure
from ic_explore.models.pair import PARAMETERS
from ic_explore.runs.plots.pair import followed_hole
from ic_explore.studies.recipe import Recipe

_PARAMETERS = dict(zip(("correlation", "mean", "spread"), PARAMETERS))
_MECHANISMS = {
    "mcar": ("Completely at random", "Chance alone decides."),
    "mar": ("At random", "y goes missing where x, which we see, is high."),
    "mnar": ("Not at random", "A value goes missing because it is low."),
}
_METHODS = """
- **Complete cases** drops every row with a missing value.
- **Mean filling** imputes the column's mean, once. **Regression filling** imputes the regression line, once.
- **EM** is expectation-maximisation. It goes round like IC, but uses each missing value's expected value and variance
  in place of a draw. **Monte Carlo EM** estimates those two from twenty draws.
- **Stochastic EM** uses one draw. With few variables, that is the IC algorithm.
"""


def _settings(address: Address, *names: str, **usual: Any) -> tuple[dict[str, Any], str]:
    """Call it in a row. And the pace."""
    known = settings_of("pair")
    with st.popover("Settings", icon=":material/tune:"):
        values = {name: address.control(name, known[name], usual.get(name)) for name in (*names, "iterations", "seed")}
        return values, address.control("pace", PACE, "slow")


def one_hole(address: Address) -> None:
    with st.container(horizontal=True, key="intro", vertical_alignment="center"):
        st.container().markdown(
            "The **I-step** (imputation) draws each missing value given the rest of its row. The **C-step** "
            "(consistency) "
            "fits the completed table. Press them in turn."
        )
        values, pace = _settings(address, "rate", "mechanism", "correlation", "n")
    player = linked_player(address, {"run": Recipe.of("pair", values)})

    def draw() -> None:
        run, plots, holes = player.run, player.plots(), player.run.model.holes
        points, table, words = st.columns([4.2, 2.3, 3.5], gap="medium")
        with words:
            choices = {
                str(k + 1): f"{'xy'[j]} in row {i + 1}, where {'yx'[j]} = {holes.values[i, 1 - j]:.2f}"
                for k, (i, j) in enumerate(zip(holes.rows[:500], holes.columns))
            }
            usual = str(min(followed_hole(holes, None) + 1, len(choices))) if choices else None
            hole = (
                int(
                    address.choose(
                        "hole", "The missing value to follow", "Or click a red point or cell.", choices, usual
                    )
                )
                if choices
                else None
            )
            with st.container(key="formula"):
                formula(run, hole)
        with points:
            clickable(plots.step(hole), -1, "points")
        with table:
            clickable(plots.table(hole), 1, "cells")

    def clickable(figure: Figure, layer: int, key: str) -> None:
        """A click on a row with a missing value follows that missing value."""

        def follow() -> None:
            for picked in st.session_state[key]["selection"].get(PICK) or []:
                for number in np.flatnonzero(player.run.model.holes.rows == int(picked["row"]) - 1):
                    address.put("hole", number + 1)

        layers = list(figure.layers)
        layers[layer] = layers[layer].pickable("row")
        picking = {"on_select": follow, "key": key} if player.mode == "paused" else {}
        show.chart(replace(figure, layers=tuple(layers), height=330), **picking)

    stage(address, player, draw, pace)


def formula(run: Any, hole: int | None) -> None:
    """The step at hand, with its numbers."""
    state, holes = run.chains[0].state, run.model.holes
    mean, spread = state.mean, np.sqrt(np.diag(state.covariance))
    correlation = state.covariance[0, 1] / spread.prod()
    if not run.halfway or hole is None:
        start = "The missing values start at their column's mean. " * (run.iteration == 0)
        st.markdown(f"{start}The **C-step** takes the completed table's means, standard deviations and correlation:")
        st.latex(
            rf"\begin{{aligned}} \mu_x &= {mean[0]:.2f} & \mu_y &= {mean[1]:.2f} \\"
            rf"\sigma_x &= {spread[0]:.2f} & \sigma_y &= {spread[1]:.2f} \\"
            rf"\rho &= \color{{#009E73}}{correlation:.2f} \end{{aligned}}"
        )
        return
    j, (centre, deviation) = holes.columns[hole - 1], (part[hole - 1] for part in run.model.law(state))
    own, other, known = "xy"[j], "xy"[1 - j], holes.values[holes.rows[hole - 1], 1 - j]
    st.markdown(f"Knowing :blue[**{other} = {known:.2f}**] moves the bell from {mean[j]:.2f} to {centre:.2f}:")
    st.latex(
        rf"\begin{{aligned}} \text{{centre}} &= \mu_{own} + \rho \tfrac{{\sigma_{own}}}{{\sigma_{other}}}"
        rf"({other} - \mu_{other}) \\ &= {mean[j]:.2f} {correlation * spread[j] / spread[1 - j]:+.2f}"
        rf"({{\color{{#2580C8}}{known:.2f}}} {-mean[1 - j]:+.2f}) \\ &= {centre:.2f} \\"
        rf"\text{{width}} &= \sigma_{own} \sqrt{{1 - \rho^2}} = {deviation:.2f} \end{{aligned}}"
    )
    st.markdown(f"The **I-step** drew :red[**{own} = {state.cells[hole - 1]:.2f}**] from that bell.")


def six_methods(address: Address) -> None:
    with st.container(horizontal=True, key="intro", vertical_alignment="center"):
        st.container().markdown(
            "Filling once gets it wrong. **EM** (expectation-maximisation) goes round with expected values, and "
            "**IC** with draws. Which reach the grey band?"
        )
        values, pace = _settings(address, "rate", "mechanism", "correlation", "n")
    player = linked_player(address, {"run": Recipe.of("pair", values)})

    def draw() -> None:
        picture, side = st.columns([3, 1], gap="medium")
        with side:
            name = address.choose("parameter", "Parameter to follow", "Its path is drawn for each method.", _PARAMETERS)
        with picture:
            drawn = player.plots().methods(_PARAMETERS[name]).sized(height=330)
            if player.position < player.end:  # its own sentence gives the answer
                drawn = replace(drawn, description="The grey band is the best that the observed values can give.")
            show.chart(drawn)

    stage(address, player, draw, pace)
    with st.expander("What the six methods do"):
        st.markdown(_METHODS)


def mechanisms(address: Address) -> None:
    with st.container(horizontal=True, key="intro", vertical_alignment="center"):
        st.container().markdown(
            "The same table loses values in three ways. Play: where do the draws end up, on average, beside the values "
            "that were lost?"
        )
        values, pace = _settings(address, "rate", "correlation", "n", n=200, rate=0.3, correlation=0.6)
    player = linked_player(address, {code: Recipe.of("pair", values | {"mechanism": code}) for code in _MECHANISMS})

    def draw() -> None:
        show.charts([_mechanism(player.tracks[code].shown, *words) for code, words in _MECHANISMS.items()], 3)

    stage(address, player, draw, pace)


def _mechanism(run: Any, title: str, reading: str) -> Figure:
    holes, lost = run.model.holes, run.data.complete["y"][np.isnan(run.model.holes.values[:, 1])]
    drawn = pd.Series(run.values("cells")[:, holes.columns == 1].ravel())
    filled = holes.filled(run.chains[0].state.cells)
    return mechanism_figure(holes.values, filled, lost.mean(), drawn.mean(), title, reading)
