"""The Compare tab: chosen rivals on the same missing values, in the background."""

from collections.abc import Iterator

import streamlit as st

from ic_explore.app import show
from ic_explore.app.compute import Moment, Task, Tick
from ic_explore.app.frame import plain
from ic_explore.app.tabs.shared import not_run_yet
from ic_explore.app.tabs.view import View
from ic_explore.baselines.rivals import RIVALS, expected_seconds
from ic_explore.studies.comparison import HIDDEN_SHARE, Comparison, contestants
from ic_explore.studies.scoring import METRICS
from ic_explore.studies.settings import Setting
from ic_explore.studies.specs import spec_of

_CHOSEN = Setting(
    "Rivals",
    "Each fills the same missing values once. The chain's own C-step is then fitted to that table.",
    ("median", "bpca", "knn"),
)
_STARTS_BY_ITSELF = 4  # seconds


def _rival_seconds(moment: Moment) -> dict[str, float]:
    return {name: expected_seconds(name, *moment.run.model.table.holes.values.shape) for name in RIVALS}


def contest(moment: Moment, tick: Tick, rivals: tuple[str, ...]) -> Iterator[tuple[str, dict[str, float]]]:
    return contestants(moment.run, rivals, moment.q, moment.adjusted, tick)


def chosen_rivals(view: View) -> tuple[str, ...]:
    return tuple(name for name in dict.fromkeys(view.address.get("rivals", _CHOSEN)) if name in RIVALS)


def compare_task(view: View) -> Task:
    return view.task("compared", contest, rivals=chosen_rivals(view))


def compare_tab(view: View) -> None:
    run, address, chosen, task = view.run, view.address, list(chosen_rivals(view)), compare_task(view)
    not_run_yet(view)
    seconds = view.compute_at_start(_rival_seconds)
    iterations = run.iteration + spec_of(run).scoring_iterations
    total = sum(seconds[name] for name in chosen) + iterations * view.player.lead.seconds_each + 1
    if not view.has_asked(task) and total < _STARTS_BY_ITSELF:
        address.put(task.name, task.stamp)
    job = view.job_if_asked(task)
    with st.container(horizontal=True, vertical_alignment="bottom"):
        bound = address.bound("rivals", chosen, lambda new: address.put("rivals", tuple(new), _CHOSEN.default))
        st.multiselect(
            _CHOSEN.label,
            list(RIVALS),
            format_func=lambda rival: (
                RIVALS[rival] + (f" ({show.duration(seconds[rival])})" if seconds[rival] > 3 else "")
            ),
            help=_CHOSEN.help,
            **bound,
        )
        st.button(
            f"Compare ({show.duration(total)})",
            key="compare",
            on_click=view.ask,
            args=(task,),
            disabled=bool(job and job.running),
        )
    if run.data.complete is None:
        st.caption(
            f"No missing cell's true value is known, so {HIDDEN_SHARE:.0%} of the observed cells are hidden from every "
            "method and used to score it. That is why the counts here differ from those above."
        )
    if job is None:
        return

    def draw() -> None:
        comparison = Comparison.of(list(job.results))
        if comparison.verdict and not job.running:
            (st.warning if comparison.beaten else st.success)(plain(comparison.verdict))
        show.charts(comparison.plot.bars())
        show.table(comparison.table.rename_axis("Method"), METRICS)

    show.follow(job, lambda: (job.share, f"Running: {job.doing}"), draw)
