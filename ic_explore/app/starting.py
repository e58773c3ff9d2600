"""Finding a page's chain: the one on screen, an earlier one, or a new one that starts behind a Cancel button."""

import time
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import streamlit as st

from ic_explore._common.checks import InputError
from ic_explore.app import turns
from ic_explore.app.capacity import check_recipe
from ic_explore.app.player import Player
from ic_explore.app.session import forget_job, held, job_for, start_job
from ic_explore.app.sharing import is_shared
from ic_explore.app.show import duration
from ic_explore.studies.recipe import Recipe

_PATIENCE = 0.5  # seconds before the wait is explained
Prepare = Callable[[Player], None] | None


def player_for(page: str, recipes: Mapping[str, Recipe], prepare: Prepare = None) -> tuple[Player, bool]:
    """The page's player, and whether it was just made. That happens only when the chain itself would differ."""
    first = next(iter(recipes.values()))
    key = ([recipe.chain_key() for recipe in recipes.values()], first.own if first.values["data"] == "own" else None)
    plan = first.schedule()["iterations"], first.schedule().get("burn_in")
    player = _earlier(page, key)
    if (new := player is None) or plan[0] > player.run.schedule.iterations:
        check_recipe(first)
    slot = st.session_state["curtain"] = st.empty()
    if new or st.session_state.get(f"drawn/{page}", key) != key:
        slot = slot.container(key="curtain").empty()  # it hides what another run left on the screen
    if player is None:
        player = _started(page, key, recipes, prepare, slot)
    forget_job(f"start/{page}")
    player.hold().replan(*plan)
    return player, new


def lift_curtain(player: Player) -> None:
    """Call it once the player's own numbers have been drawn."""
    st.session_state[f"drawn/{player.page}"] = player.key
    if (slot := st.session_state.pop("curtain", None)) is not None:
        slot.empty()


def _earlier(page: str, key: Any) -> Player | None:
    """A few chains are kept, so that going back to an earlier choice finds its chain."""
    names = [f"player/{page}", *(f"earlier/{page}/{k}" for k in range(1 if is_shared() else 3))]
    players = [player for name in names if (player := held().pop(name, None))]
    found = next((player for player in players if player.key == key), None)
    for name, player in zip(names[1:], (player for player in players if player is not found)):
        held()[name] = player
        player.pause()
    return found and found.hold()


def _started(page: str, key: Any, recipes: Mapping[str, Recipe], prepare: Prepare, slot: Any) -> Player:
    def work(tick: Callable[..., None]) -> Iterator[Player]:
        def begin() -> dict[str, Any]:
            return {name: recipe.begin() for name, recipe in recipes.items()}

        tick("Fitting the starting point, and timing an iteration.")
        with turns.turn():
            player = Player(page, key, begin, None if key[1] is not None else repr((list(recipes), key[0])))
        tick(f"Testing the first fit. The whole chain will take {duration(player.end / 2 * player.lead.seconds_each)}.")
        if prepare:
            with turns.turn():
                prepare(player)
        yield player

    job, since = job_for(f"start/{page}", key) or start_job(f"start/{page}", key, work), time.monotonic()
    job.wait(_PATIENCE * job.running)
    if job.running:
        with slot.container(key="waiting", border=True):
            text = st.empty()
            st.button("Cancel", "cancel the start", on_click=job.cancel)
        while job.running:  # each update gives Streamlit the chance to take a click
            text.markdown(f"{job.doing}  \n:gray[{time.monotonic() - since:.0f} s so far]")
            job.wait(0.5)
    if job.results:
        slot.empty()
        return job.results[0]
    st.session_state[f"drawn/{page}"] = None
    st.session_state.pop("curtain", slot).empty()
    if job.cancelled:
        st.info("Cancelled. Choose other settings at the side: an earlier choice finds its chain again.")
        st.button("Start again", on_click=forget_job, args=(f"start/{page}",))
        st.stop()
    forget_job(f"start/{page}")
    raise InputError(job.failure)
