"""Under a result: which findings last when the rows are resampled? It runs in the background."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import pandas as pd
import streamlit as st

from ic_explore.app import show
from ic_explore.app.compute import Moment, Task, Tick
from ic_explore.app.tabs.view import View
from ic_explore.studies.analyses import RUN_ANALYSES
from ic_explore.studies.specs import spec_of

_COLUMNS = {"source": "From", "target": "To", "share": "Share of subsets", "reported": "Reported"}
_ITERATIONS_WORTH = 20 * 45  # twenty short chains, each with its test


class Refits(NamedTuple):
    table: pd.DataFrame
    figure: Any
    run: Any  # it remembers them


def refits(moment: Moment, tick: Tick) -> Iterator[Refits]:
    run = moment.run
    yield Refits(*spec_of(run).stability(run, moment.q, moment.adjusted, lambda share: tick("", share)), run)


def stability_task(view: View) -> Task | None:
    return view.task("refit", refits) if view.paused and RUN_ANALYSES["refit"].applies(view.run) else None


def stability_section(view: View) -> None:
    if (task := stability_task(view)) is None:
        return
    about = "Another seed redraws only the missing values. This asks what other rows would have given."
    st.subheader(f"Which {spec_of(view.run).finding}s last?", anchor=False, help=about)
    job = view.job_if_asked(task)
    if job is None or not (job.running or job.results):
        seconds = show.duration(_ITERATIONS_WORTH * view.player.lead.seconds_each)
        st.button(f"Refit on 20 subsets of the rows ({seconds})", "refit", on_click=view.ask, args=(task,))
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
