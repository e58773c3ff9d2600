"""The skeleton of the model pages: settings at the side, then the transport bar, headline numbers and tabs."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import streamlit as st

from ic_explore._common.checks import TooManyEdges
from ic_explore._common.shift import shift_in_words
from ic_explore.app import shelf, show
from ic_explore.app.address import Address
from ic_explore.app.capacity import most_iterations, settings_of
from ic_explore.app.frame import PAGE_MODELS, explained, plain
from ic_explore.app.player import Player
from ic_explore.app.reading_form import show_doubts_about_the_shape
from ic_explore.app.session import held
from ic_explore.app.sidebar import burn_in_control, check_groups, choose_model, choose_settings, offer_upload
from ic_explore.app.tabs import bardet_biedl, graph, groups, network, regression, shared
from ic_explore.app.tabs.compare import compare_tab
from ic_explore.app.tabs.export import export_tab
from ic_explore.app.tabs.view import View
from ic_explore.app.transport import PACE, STEP, linked_player, stage, where_it_stands
from ic_explore.models.stand_in import lacks_own_step
from ic_explore.runs.table_run import TableRun
from ic_explore.sources.downloads import DataUnavailableError
from ic_explore.studies.recipe import Recipe, defaults
from ic_explore.studies.settings import OWN, Setting
from ic_explore.studies.specs import MODEL_SPECS, spec_of


class Tab(NamedTuple):
    code: str  # in the link
    label: str
    draw: Callable[[View], None]
    moves: bool = False  # it is quick enough to be drawn while the chain plays


# A model names its own among these, in its file of studies/specs.
TABS = {
    "live": Tab("live", "Live", shared.live_tab, moves=True),
    "network": Tab("network", "Network", network.network_tab),
    "accuracy": Tab("accuracy", "Accuracy", graph.accuracy_tab),
    "accuracy of tables": Tab("accuracy", "Accuracy", partial(graph.accuracy_tab, by_table=True)),
    "intervals": Tab("estimates", "Estimates", regression.estimates_tab),
    "penalty": Tab("penalty", "Penalty path", regression.penalty_tab, moves=True),
    "selection": Tab("estimates", "Estimates", groups.selection_tab),
    "fixed effects": Tab("estimates", "Estimates", groups.estimates_tab),
    "mixing": Tab("mixing", "Mixing", groups.mixing_tab, moves=True),
    "effects": Tab("effects", "Customers and items", groups.effects_tab),
    "imputations": Tab("imputations", "Imputations", shared.imputation_tab, moves=True),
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
    address = Address(name)
    try:
        _model_page(name, address)
    except TooManyEdges as error:
        _offer_the_usual_test(address, error)


def _offer_the_usual_test(address: Address, error: TooManyEdges) -> None:
    """The controls of the test stand in a tab that cannot be drawn."""
    st.error(plain(str(error)))
    st.button("Use the usual test", on_click=address.forget, args=("adjusted", "q"), type="primary")


def _model_page(name: str, address: Address) -> None:
    saved = st.session_state.get(f"saved/{name}")
    if address.arrived and address.given.keys() - {"step", "tab", "settle"} and not address.given.get("saved"):
        saved = st.session_state[f"saved/{name}"] = None
    elif address.given.get("saved") and saved is None and (saved := shelf.saved_run(address)) is None:
        shelf.ask_again(address, "a saved run")
    shelf.require_table(address)
    try:
        with st.sidebar:
            if saved:
                recipe = _saved_recipe(address, saved)
            else:
                recipe = choose_settings(address, choose_model(address, PAGE_MODELS[name]))
            pace = address.control("pace", PACE)
            if name == "Variable selection" and not saved:
                about = bardet_biedl.ABOUT
                st.button("Run the Bardet-Biedl analysis", help=about, on_click=_bardet_biedl, args=(address,))
    except DataUnavailableError as error:
        offer_upload(address, error)
        return
    finally:
        address.write()
    show_doubts_about_the_shape(recipe.own)
    if saved:
        player = _saved_player(address, recipe)
    else:
        check_groups(address, recipe)
        player = linked_player(address, _recipes(recipe), partial(_first_numbers, address, recipe))
    spec = spec_of(player.run)
    tabs = [TABS[tab] for tab in ("live", *spec.tabs, "checks", "export")]

    def draw() -> None:
        # A control inside a tab changes the link without a run of the whole page.
        shown = replace(where_it_stands(recipe, player).but(**_reading(address, recipe.model)), selected=address.given)
        _name_the_shift(address, shown)
        view = View(address, player, shown)
        try:
            if not view.adjusted:
                view.work_out_headlines()
        except TooManyEdges as error:
            _offer_the_usual_test(address, error)
            return
        with explained():
            show.headlines(HEADLINES[spec.headlines](view))
        contents = {
            tab.code: (tab.label, partial(tab.draw if view.paused or tab.moves else _wait, view)) for tab in tabs
        }
        show.tabs(address, contents, on_change=lambda: player.pause() if player.mode == "playing" else None)

    most = most_iterations(player.run, None if saved else recipe)
    stage(address, player, draw, pace, recipe, most, recipe.values["data"] in spec.settling_data)


def _reading(address: Address, model: str) -> dict[str, Any]:
    return {name: address.get(name, own) for name, own in settings_of(model).items() if own.goes_to == "reading"}


def _name_the_shift(address: Address, recipe: Recipe) -> None:
    if shift := recipe.shift:
        with st.container(horizontal=True, vertical_alignment="center"):
            st.container().info(plain(f"On all tabs, {shift_in_words(shift)}."))
            st.button("Remove the shift", on_click=address.forget, args=("shift",))


def _wait(view: View) -> None:
    """Show the live charts, in place of a tab that is too slow to draw for every half-step."""
    st.caption("This tab is drawn when the chain pauses or ends. Meanwhile, here is the chain.")
    shared.live_charts(view)


def _first_numbers(address: Address, recipe: Recipe, player: Player) -> None:
    """Work out the first headline numbers of a large table behind the start's Cancel, as they take longer than it."""
    if isinstance(player.run, TableRun) and len(player.run.model.table.labels) > 300:
        view = View(address, player, where_it_stands(recipe, player))
        view.work_out_headlines()


def _recipes(recipe: Recipe) -> dict[str, Recipe]:
    changes = MODEL_SPECS[recipe.model].beside(recipe.values)
    return {"run": recipe} | ({"beside": recipe.but(**changes)} if changes else {})


def _bardet_biedl(address: Address) -> None:
    address.start_afresh()
    address.given.update(data="bardet-biedl", estimator="spike-slab", tab="estimates", step="end", settle="1")
    address.arrive()


def _saved_player(address: Address, recipe: Recipe) -> Player:
    player = held().get(f"player/{address.page}")
    if player is None or player.key is not recipe.saved:
        player = Player(address.page, recipe.saved, lambda: {"run": recipe.begin()}).hold()
    player.replan(recipe.values["iterations"], recipe.values["burn_in"])
    if address.take_arrival() and "step" in address.given:
        player.seek(player.end if address.given["step"] == "end" else address.get("step", STEP))
    return player


def _saved_recipe(address: Address, saved: Any) -> Recipe:
    """A saved run has its own data and settings. It can be read, and it can go on."""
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

    def close() -> None:
        st.session_state[f"saved/{address.page}"] = None
        address.given.clear()

    st.button("Close the saved run", on_click=close)
    values = defaults(saved.kind, OWN) | {"iterations": iterations, "burn_in": burn_in} | _reading(address, saved.kind)
    return Recipe(saved.kind, values, saved=saved)
