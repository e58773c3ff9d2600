"""The Compare tab: chosen rivals on the same holes, in the background."""

import streamlit as st

from ic_explore.app import show
from ic_explore.app.frame import plain
from ic_explore.app.session import job_for, start_job
from ic_explore.app.tabs.view import View
from ic_explore.baselines.rivals import RIVALS, expected_seconds
from ic_explore.studies.comparison import HIDDEN_SHARE, Comparison, contestants
from ic_explore.studies.scoring import METRICS
from ic_explore.studies.settings import Setting

_CHOSEN = Setting(
    "Rivals",
    "Each fills the same holes once. The chain's own C-step is then fitted to that table.",
    ("median", "bpca", "knn"),
)
_STARTS_BY_ITSELF = 4  # seconds


def compare_tab(view: View) -> None:
    run, address, q = view.player.run, view.address, view.q
    seconds = view.player.once(
        "rival times", lambda: {name: expected_seconds(name, *run.model.table.holes.values.shape) for name in RIVALS}
    )
    chosen = [name for name in address.get("rivals", _CHOSEN) if name in RIVALS]
    total = sum(seconds[name] for name in chosen) + (run.schedule.iterations + 100) * view.player.lead.seconds_each + 1
    key, name = (view.player.key, run.schedule, q), f"compare/{address.page}"

    def start() -> None:
        start_job(name, key, lambda tick: contestants(run, sorted(chosen, key=seconds.get), q, tick))

    if job_for(name, key) is None and total < _STARTS_BY_ITSELF:
        start()
    job = job_for(name, key)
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
        st.button(f"Compare ({show.duration(total)})", on_click=start, disabled=bool(job and job.running))
    if run.data.complete is None:
        st.caption(
            f"No hole's true value is known, so {HIDDEN_SHARE:.0%} of the observed cells are hidden from every "
            "method and used to score it."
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
