"""The skeleton of the model pages: settings at the side, then the transport bar, headline numbers and tabs."""

from collections.abc import Callable, Mapping
from functools import partial

import streamlit as st

from ic_explore.app import show
from ic_explore.app.address import Address
from ic_explore.app.capacity import settings_of
from ic_explore.app.frame import PAGE_MODELS
from ic_explore.app.player import Player
from ic_explore.app.session import held
from ic_explore.app.sidebar import burn_in_control, check_groups, choose_model, choose_settings, offer_upload
from ic_explore.app.tabs import graph, groups, regression, shared
from ic_explore.app.tabs.compare import compare_tab
from ic_explore.app.tabs.export import export_tab
from ic_explore.app.tabs.view import View
from ic_explore.app.transport import PACE, linked_player, stage
from ic_explore.data.downloads import DataUnavailableError
from ic_explore.studies.recipe import Recipe
from ic_explore.studies.settings import Setting

Tabs = Mapping[str, tuple[str, Callable[[View], None]]]
_LIVE: Tabs = {"live": ("Live", shared.live_tab)}
_CELLS: Tabs = {"imputations": ("Imputations", shared.imputation_tab), "compare": ("Compare", compare_tab)}
_LAST: Tabs = {"checks": ("Checks", shared.checks_tab), "export": ("Export", export_tab)}
_GRAPH: Tabs = {"network": ("Network", graph.network_tab), "accuracy": ("Accuracy", graph.accuracy_tab)}
_SELECTED: Tabs = {"estimates": ("Estimates", groups.selection_tab)}
_MODELS: dict[str, tuple[Callable[[View], list[show.Headline]], Tabs]] = {
    "graph": (graph.headlines, {**_GRAPH, **_CELLS}),
    "integration": (graph.headlines, {**_GRAPH, "imputations": _CELLS["imputations"]}),
    "regression": (
        regression.headlines,
        {
            "estimates": ("Estimates", regression.estimates_tab),
            "penalty": ("Penalty path", regression.penalty_tab),
            **_CELLS,
        },
    ),
    "mixture": (regression.headlines, _SELECTED),
    "mixed": (regression.headlines, _SELECTED),
    "random-coefficients": (
        groups.headlines,
        {
            "estimates": ("Estimates", groups.estimates_tab),
            "mixing": ("Mixing", groups.mixing_tab),
            "effects": ("Customers and items", groups.effects_tab),
        },
    ),
}


def model_page(name: str) -> None:
    address, saved = Address(name), st.session_state.get(f"saved/{name}")
    if address.arrived and address.given.keys() - {"step", "tab"} and not address.given.get("saved"):
        saved = st.session_state[f"saved/{name}"] = None
    try:
        with st.sidebar:
            recipe = None if saved else choose_settings(address, choose_model(address, PAGE_MODELS[name]))
            player = _saved_player(address, saved) if saved else None
            pace = address.control("pace", PACE)
            if name == "Variable selection" and not saved:
                st.button(
                    "Run the Bardet-Biedl analysis",
                    help=regression.BARDET_BIEDL,
                    on_click=_bardet_biedl,
                    args=(address,),
                )
    except DataUnavailableError as error:
        offer_upload(address, error)
        return
    finally:
        address.write()
    if recipe is not None:
        check_groups(address, recipe)
        player = linked_player(address, _recipes(recipe))
    assert player is not None
    numbers, own_tabs = _MODELS[player.run.kind]

    def draw() -> None:
        view = View(address, player, recipe)
        show.headlines(numbers(view))
        contents = {code: (label, partial(tab, view)) for code, (label, tab) in {**_LIVE, **own_tabs, **_LAST}.items()}
        show.tabs(address, contents, on_change=lambda: player.pause() if player.mode == "playing" else None)

    stage(address, player, draw, pace)


def _recipes(recipe: Recipe) -> dict[str, Recipe]:
    if recipe.model != "random-coefficients":
        return {"run": recipe}
    return {"run": recipe, "beside": recipe.but(method="icc" if recipe.values["method"] == "gibbs" else "gibbs")}


def _bardet_biedl(address: Address) -> None:
    address.given.clear()
    address.given.update(data="bardet-biedl", tab="estimates", step="end")
    held().pop(f"player/{address.page}", None)


def _saved_player(address: Address, run: object) -> Player:
    """A saved run has its own data and settings. It can be read, and it can go on."""
    player = held().get(f"player/{address.page}")
    if player is None or player.key is not run:
        player = Player(address.page, run, lambda: {"run": run})
    saved = player.key
    st.text(f"Saved run: {saved.data.name}")
    known = settings_of(saved.kind)["iterations"]
    length = Setting(
        known.label,
        "Raise it to let the chain go on.",
        saved.schedule.iterations,
        low=1,
        high=max(known.high, saved.schedule.iterations),
        step=known.step,
    )
    iterations = address.control("iterations", length)
    burn_in = burn_in_control(address, iterations, min(saved.burn_in, iterations - 1))
    player.replan(iterations, burn_in)

    def close() -> None:
        st.session_state[f"saved/{address.page}"] = None
        address.given.clear()

    st.button("Close the saved run", on_click=close)
    return player
