"""The skeleton of the model pages: settings at the side, then the transport bar, headline numbers and tabs."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import streamlit as st

from ic_explore.app import shelf, show
from ic_explore.app.address import Address
from ic_explore.app.capacity import most_iterations, settings_of
from ic_explore.app.frame import PAGE_MODELS
from ic_explore.app.player import Player
from ic_explore.app.session import held
from ic_explore.app.sidebar import burn_in_control, check_groups, choose_model, choose_settings, offer_upload
from ic_explore.app.tabs import bardet_biedl, graph, groups, network, regression, shared
from ic_explore.app.tabs.compare import compare_tab
from ic_explore.app.tabs.export import export_tab
from ic_explore.app.tabs.view import View, references
from ic_explore.app.transport import PACE, linked_player, stage
from ic_explore.models.stand_in import lacks_own_step
from ic_explore.sources.downloads import DataUnavailableError
from ic_explore.studies.kinds import KINDS, kind_of
from ic_explore.studies.kinds.graph import Q
from ic_explore.studies.recipe import Recipe
from ic_explore.studies.scoring import accuracy
from ic_explore.studies.settings import Setting


class Tab(NamedTuple):
    code: str  # in the link
    label: str
    draw: Callable[[View], None]


# A model names its own among these, in its file of studies/kinds.
TABS = {
    "live": Tab("live", "Live", shared.live_tab),
    "network": Tab("network", "Network", network.network_tab),
    "accuracy": Tab("accuracy", "Accuracy", graph.accuracy_tab),
    "accuracy of tables": Tab("accuracy", "Accuracy", partial(graph.accuracy_tab, by_table=True)),
    "intervals": Tab("estimates", "Estimates", regression.estimates_tab),
    "penalty": Tab("penalty", "Penalty path", regression.penalty_tab),
    "selection": Tab("estimates", "Estimates", groups.selection_tab),
    "fixed effects": Tab("estimates", "Estimates", groups.estimates_tab),
    "mixing": Tab("mixing", "Mixing", groups.mixing_tab),
    "effects": Tab("effects", "Customers and items", groups.effects_tab),
    "imputations": Tab("imputations", "Imputations", shared.imputation_tab),
    "compare": Tab("compare", "Compare", compare_tab),
    "checks": Tab("checks", "Checks", shared.checks_tab),
    "export": Tab("export", "Export", export_tab),
}
HEADLINES: dict[str, Callable[[View], list[show.Headline]]] = {
    "graph": graph.headlines,
    "regression": regression.headlines,
    "selection": regression.selection_headlines,
    "ratings": groups.headlines,
}


def model_page(name: str) -> None:
    address, saved = Address(name), st.session_state.get(f"saved/{name}")
    if address.arrived and address.given.keys() - {"step", "tab", "settle"} and not address.given.get("saved"):
        saved = st.session_state[f"saved/{name}"] = None
    elif address.given.get("saved") and saved is None and (saved := shelf.saved_run(address)) is None:
        shelf.ask_again(address, "a saved run")
    shelf.require_table(address)
    try:
        with st.sidebar:
            recipe = None if saved else choose_settings(address, choose_model(address, PAGE_MODELS[name]))
            player = _saved_player(address, saved) if saved else None
            pace = address.control("pace", PACE)
            if name == "Variable selection" and not saved:
                st.button(
                    "Run the Bardet-Biedl analysis",
                    help=bardet_biedl.ABOUT,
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
        player = linked_player(address, _recipes(recipe), partial(_first_numbers, address.get("q", Q)))
    assert player is not None
    kind = kind_of(player.run)
    tabs = [TABS[tab] for tab in ("live", *kind.tabs, "checks", "export")]

    settles = recipe is not None and recipe.values["data"] in kind.settling_data

    def draw() -> None:
        view = View(address, player, recipe)
        show.headlines(HEADLINES[kind.headlines](view))
        contents = {tab.code: (tab.label, partial(tab.draw, view)) for tab in tabs}
        show.tabs(address, contents, on_change=lambda: player.pause() if player.mode == "playing" else None)

    stage(address, player, draw, pace, most_iterations(player.run, recipe), settles)


def _first_numbers(q: float, player: Player) -> None:
    """On a large table they take longer than the start itself, so they are worked out behind the same Cancel."""
    if len(getattr(player.run.model, "labels", ())) > 300:
        accuracy(player.run, q)
        references(player, q)


def _recipes(recipe: Recipe) -> dict[str, Recipe]:
    changes = KINDS[recipe.model].beside(recipe.values)
    return {"run": recipe} | ({"beside": recipe.but(**changes)} if changes else {})


def _bardet_biedl(address: Address) -> None:
    address.given.clear()
    address.given.update(data="bardet-biedl", tab="estimates", step="end", settle="1")
    address.arrive()


def _saved_player(address: Address, run: object) -> Player:
    """A saved run has its own data and settings. It can be read, and it can go on."""
    player = held().get(f"player/{address.page}")
    if player is None or player.key is not run:
        player = Player(address.page, run, lambda: {"run": run}).hold()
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
    if lacks_own_step(saved.options):
        st.caption("It was fitted with a C-step that the file does not hold. It can be read here, and go on in Python.")
        iterations = max(saved.iteration, 1)
    else:
        iterations = address.control("iterations", length)
    burn_in = burn_in_control(address, iterations, min(saved.burn_in, iterations - 1))
    player.replan(iterations, burn_in)

    def close() -> None:
        st.session_state[f"saved/{address.page}"] = None
        address.given.clear()

    st.button("Close the saved run", on_click=close)
    return player
