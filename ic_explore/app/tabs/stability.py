"""Under a result: which findings last when the rows are resampled? It runs in the background."""

from collections.abc import Callable, Iterator
from typing import Any

import streamlit as st

from ic_explore.app import show
from ic_explore.app.session import Job, job_for, start_job
from ic_explore.app.tabs.view import View
from ic_explore.models.stand_in import lacks_own_step
from ic_explore.studies.kinds import kind_of

_COLUMNS = {"source": "From", "target": "To", "share": "Share of subsets", "reported": "Reported"}
_ITERATIONS_WORTH = 20 * 45  # twenty short chains, each with its test


def stability_job(view: View) -> Job | None:
    return job_for(f"stability/{view.address.page}", _key(view))


def _key(view: View) -> Any:
    return view.player.key, view.run.iteration, view.run.burn_in, view.q


def stability_section(view: View) -> None:
    run, kind, q = view.run, kind_of(view.run), view.q
    if (
        not kind.finding
        or not run.iteration
        or run.history.shift is not None
        or lacks_own_step(run.options)
        or view.player.mode != "paused"
    ):
        return

    def work(tick: Callable[..., None]) -> Iterator[Any]:
        yield *kind.stability(run, q, lambda share: tick("", share)), run

    def start() -> None:
        start_job(f"stability/{view.address.page}", _key(view), work)

    about = "Another seed redraws only the holes. This asks what other rows would have given."
    st.subheader(f"Which {kind.finding}s last?", anchor=False, help=about)
    job = stability_job(view)
    if job is None or not (job.running or job.results):
        st.button(
            f"Refit on 20 subsets of the rows ({show.duration(_ITERATIONS_WORTH * view.player.lead.seconds_each)})",
            on_click=start,
        )
    if job is None:
        return

    def draw() -> None:
        table, figure, _ = job.results[0]
        picture, listed = st.columns(2, gap="medium")
        with picture:
            show.chart(figure)
        with listed:
            show.table(table, _COLUMNS, height=300)

    show.follow(job, lambda: (job.share, "Refitting"), draw)
