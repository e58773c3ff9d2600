"""The transport bar, and the part of a page that is redrawn while the chain plays."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any, Literal

import streamlit as st

from ic_explore.app import show, turns
from ic_explore.app.address import GROWN_TO, Address
from ic_explore.app.capacity import FrameTimer
from ic_explore.app.compute import Moment, compute
from ic_explore.app.frame import explained, on_projector, rerun_for_a_timer, shortcuts
from ic_explore.app.player import Player
from ic_explore.app.starting import Prepare, lift_curtain, player_for
from ic_explore.runs.plots.chain import moment
from ic_explore.runs.run import next_plan
from ic_explore.studies.recipe import Recipe
from ic_explore.studies.settings import Setting

FRAME_SECONDS = {"normal": 0.15, "slow": 0.9}
_LONGEST_STRIDE = 7  # half-steps a frame, when a busy server sends frames less often
PACE = Setting(
    "Speed of Play", "Slow leaves time to talk through each half-step.", "normal", {"normal": "Normal", "slow": "Slow"}
)
_SETTLE = "settle"  # in a link: from the end, go on until the chain has settled
_ENDED = "drawn for a timer"
_HALF_STEPS = {
    "I-step": "Draw what is missing, given the current fit. The arrow keys step too, and the space bar plays.",
    "C-step": "Fit the model to the completed data.",
}
STEP = Setting("Step", "Half-steps from the start.", 0, high=10**9)


def linked_player(address: Address, recipes: Mapping[str, Recipe], prepare: Prepare = None) -> Player:
    """A link opens at its step. A change of settings starts the chain again, unless it had been finished."""
    finished = address.given.get("step") == "end"
    player, new = player_for(address.page, recipes, prepare)
    key = f"settings/{address.page}"
    changed, st.session_state[key] = st.session_state.get(key, player.key) != player.key, player.key
    if address.take_arrival() or (finished and changed) or (new and (finished or not changed)):
        player.seek(player.end if finished else address.get("step", STEP))
    return player


def where_it_stands(recipe: Recipe, player: Player) -> Recipe:
    return replace(recipe, position=None if player.position == player.end else player.position)


def stage(
    address: Address,
    player: Player,
    draw: Callable[[], None],
    pace: str = "normal",
    chain: Recipe | None = None,
    most: int = 0,
    settles: bool = False,
) -> None:
    """The bar, then whatever `draw` shows of the chain. Until it has settled the `chain` may go on, to `most`.

    With `settles` it does so unasked, unless the visitor has chosen a length.
    """
    settles = settles and "iterations" not in address.given
    own = _Stage(
        address, player, draw, FRAME_SECONDS[pace if player.mode == "playing" else "normal"], chain, most, settles
    )

    @st.fragment(run_every=own.timer.seconds if own.is_timed else None)
    def frame() -> None:
        with turns.turn() if own.is_timed or st.session_state.pop(_ENDED, False) else turns.click():
            own.show_frame()

    with st.container(key="stage"):
        frame()
    lift_curtain(player)


@dataclass
class _Stage:
    """What one run of the page has decided. Each frame that its timer asks for is drawn from this."""

    address: Address
    player: Player
    draw: Callable[[], None]
    frame_seconds: float
    chain: Recipe | None
    most_iterations: int
    settles: bool

    def __post_init__(self) -> None:
        self.is_timed = self.player.mode != "paused"
        self.timer = FrameTimer(self.frame_seconds, self.is_timed)

    def show_frame(self) -> None:
        address, player = self.address, self.player
        could_go_on, moving = self._advance(), player.mode != "paused"
        if self.timer.is_out_of_date(moving):
            if self.is_timed and moving == (player.position < player.end):
                st.session_state[_ENDED] = True
                rerun_for_a_timer()
            st.rerun()
        _bar(address, player, could_go_on)
        address.moving = moving
        if player.mode == "seeking" and player.slow:
            _progress(address, player)
        else:
            with explained():
                self.draw()
        if player.mode == "paused":
            address.put("step", "end" if player.position == player.end else player.position, 0)
            address.write()

    def _advance(self) -> bool:
        """Move the chain by a frame. Returns whether it stands at its end without having settled."""
        address, player = self.address, self.player
        playing, at_the_end = player.mode == "playing", player.position == player.end
        if self.is_timed and not (playing and at_the_end):
            stride = min(int(self.timer.seconds / self.frame_seconds), _LONGEST_STRIDE)
            player.tick(stride | 1)  # odd, so that both half-steps are seen
        plan = self._longer_plan()
        if plan and playing and (self.settles or _SETTLE in address.given):
            player.mode = "playing"  # its end is shown for a frame, and it plays on
            if at_the_end:
                _go_on(address, player, plan)
        elif player.mode == "paused" and (address.given.pop(_SETTLE, "") or self.settles) and plan:
            _go_on(address, player, plan)
        elif playing and at_the_end:
            player.pause()
        return plan is not None

    def _longer_plan(self) -> tuple[int, int] | None:
        player = self.player
        with explained():
            failure, player.failure = player.failure, None
            if failure is not None:
                self.address.forget(_SETTLE)
                raise failure
            if player.position == player.end and self.chain and self.most_iterations:
                now = Moment(player, where_it_stands(self.chain, player))
                return compute(_next_plan, player, now, most=self.most_iterations)
        return None


def _next_plan(moment: Moment, most: int) -> tuple[int, int] | None:
    return next_plan(moment.unshifted, most)


def _progress(address: Address, player: Player) -> None:
    """Show the chain's trace, in place of results that would only slow the chain down."""

    def cancel() -> None:
        address.forget(_SETTLE)
        player.pause()

    more = ", and more if it has not settled by then" * (_SETTLE in address.given)
    text = f"Running to iteration {player.target // 2}: {show.duration(player.seconds_left())} to go{more}."
    with st.container(horizontal=True, vertical_alignment="center"):
        st.progress(min(player.position / max(player.target, 1), 1.0), text)
        st.button("Cancel", "cancel the chain", on_click=cancel)
    show.chart(player.plots().trace().sized(height=300))


def _go_on(address: Address, player: Player, plan: tuple[int, int]) -> None:
    """The longer plan goes into the address, so that the side, the link and the printed code all have it."""
    address.given.update({_SETTLE: "1", "step": "end", "iterations": str(plan[0]), "burn_in": str(plan[1])})
    address.put(GROWN_TO, plan[0])
    address.write()
    player.replan(*plan)
    if player.mode != "playing":
        was_slow = player.slow
        player.head_for(player.end)
        player.slow |= was_slow
    rerun_for_a_timer()


def play_or_pause(
    moving: bool, play: Callable[[], None], pause: Callable[[], None], width: int | Literal["content"] = "content"
) -> None:
    """Two buttons, not one that toggles: while a timer runs, Streamlit can deliver a click twice."""
    label, icon, action = ("Pause", "pause", pause) if moving else ("Play", "play_arrow", play)
    st.button(label, label.lower(), icon=f":material/{icon}:", type="primary", on_click=action, width=width)


def _bar(address: Address, player: Player, could_go_on: bool) -> None:
    """The buttons stay enabled as the chain moves, so that the keyboard's focus stays on them."""
    run, moving = player.run, player.mode != "paused"
    finished = player.position >= player.end

    def move(half_steps: int) -> None:
        player.seek(max(player.position + half_steps, 0))

    def through(i_step: bool) -> None:
        move(2 if player.run.halfway == i_step else 1)

    with st.container(horizontal=True, vertical_alignment="center", gap="xsmall", key="bar"):
        width = 118 if on_projector() else 92
        play_or_pause(moving, player.play, player.pause, width)
        for name, about in _HALF_STEPS.items():
            due = not moving and not finished and run.halfway == (name == "C-step")
            label = f":primary[**{name}**]" if due else name
            st.button(label, name, about, on_click=through, args=(name == "I-step",), width=width - 18)
        if could_go_on:
            about = "The chain has not settled: another seed could give another answer. Run on until it has."
            st.button("Keep going", "settle", about, address.put, (_SETTLE, 1), icon=":material/fast_forward:")
        else:
            st.button("Finish", "finish", icon=":material/skip_next:", on_click=lambda: player.seek(player.end))
        st.button("Reset", "reset", icon=":material/replay:", on_click=player.seek, args=(0,))
        toggle = {"pause": player.pause} if moving else {"play": player.play}
        shortcuts(forward=lambda: move(1), back=lambda: move(-1), **toggle)
        with st.container(key="time"):
            bound: dict[str, Any] = {"key": "moving time"}
            if moving:  # one slider for all the frames, which takes no input
                st.session_state["moving time"] = run.iteration
            else:
                bound = address.bound("position", run.iteration, lambda iteration: player.seek(2 * iteration))
            st.slider("Iteration", 0, player.end // 2, disabled=moving, label_visibility="collapsed", **bound)
    kept = run.kept
    averaged = (
        f"Results average iterations {kept.start} to {kept[-1]}."
        if len(kept) > 1
        else "Results are of this iteration alone."
    )
    st.container(key="moment").markdown(f"**{moment(run)}.** :gray[{averaged}]")
