"""The story of the Bardet-Biedl analysis: one copy's pick is only one of several."""

from collections.abc import Iterator

import streamlit as st

from ic_explore._common.checks import listing
from ic_explore.app import show
from ic_explore.app.compute import Moment, Task, Tick
from ic_explore.app.frame import plain
from ic_explore.app.tabs.view import View
from ic_explore.charts.stability import lasting_figure
from ic_explore.studies.lasting import COPIES, SUBSETS, Lasting, lasting
from ic_explore.studies.published import FIVE_PROBES

ABOUT = (
    "As in the paper: delete 5% of the cells and run. Then see which probes last when the missing values or the "
    "rats change."
)


def has_story(view: View) -> bool:
    values = view.recipe.values
    of_the_paper = (values["data"], values.get("response"), values.get("source")) == ("bardet-biedl", "TRIM32", "whole")
    return of_the_paper and not values["shift"]


def _lasting(moment: Moment, tick: Tick) -> Iterator[Lasting]:
    yield lasting(moment.run, lambda seed: moment.recipe.but(seed=seed).dataset(), lambda share: tick("", share))


def story_task(view: View) -> Task | None:
    return view.task("story", _lasting) if has_story(view) and view.recipe.position is None and view.paused else None


def story(view: View) -> None:
    run, player = view.run, view.player
    if (task := story_task(view)) is None:
        return
    job = task.job or task.start()

    def draw() -> None:
        table, sentences = job.results[0]
        shared = set(table.index[:5]) & set(FIVE_PROBES)
        paper = f"The paper's five are {listing(FIVE_PROBES)}; {len(shared)} of them are among the first five here."
        picture, text = st.columns(2, gap="medium")
        with picture:
            show.chart(lasting_figure(table, run.data.labels(list(table.index))))
        text.markdown("\n".join(f"- {plain(line)}" for line in [*sentences, paper]))
        text.caption(
            "Each sample is a rat, and each covariate a probe. Where its gene is known, it stands in brackets."
        )

    seconds = (COPIES * 90 + SUBSETS * 40) * player.lead.seconds_each
    doing = f"Refitting {COPIES} deleted copies and {SUBSETS} subsets of the rats, {show.duration(seconds)}"
    show.follow(job, lambda: (job.share, doing), draw, task.start)
    st.subheader("This one copy", anchor=False)
    st.caption("Its p-values are far too small, since they take no account of the search among 200 probes.")
