"""Under a regression's estimates: how well does it predict new rows? It runs in the background."""

from collections.abc import Iterator
from typing import Any

import pandas as pd
import streamlit as st

from ic_explore.app import show
from ic_explore.app.compute import Moment, Task, Tick
from ic_explore.app.frame import plain
from ic_explore.app.tabs.view import View
from ic_explore.findings.validation import PREDICTORS
from ic_explore.studies.analyses import RUN_ANALYSES

_COLUMNS = {"rmse": "Error (RMSE)", "r2": "R squared", "coverage": "Coverage", "log_loss": "Log loss", "auc": "AUC"}
_ITERATIONS_WORTH = 10 * 35
_ABOUT = {
    False: "R squared is the share of the mean's squared error that is saved, and coverage is that of 95% intervals.",
    True: "A lower log loss is better. The AUC is 0.5 for a guess, and 1 if every yes ranks above every no.",
}


def _validated(moment: Moment, tick: Tick) -> Iterator[tuple[pd.DataFrame, Any]]:
    yield moment.run.cross_validate(progress=lambda share: tick("", share)), moment.run.plot.cross_validation()


def validation_task(view: View) -> Task | None:
    return view.task("validated", _validated) if view.paused and RUN_ANALYSES["validated"].applies(view.run) else None


def prediction_section(view: View) -> None:
    if (task := validation_task(view)) is None:
        return
    about = "A fit flatters the rows that it was made from. This leaves out a tenth of them at a time."
    st.subheader("How well does it predict?", anchor=False, help=about)
    job = view.job_if_asked(task)
    if job is None or not (job.running or job.results):
        seconds = show.duration(_ITERATIONS_WORTH * view.player.lead.seconds_each)
        st.button(f"Cross-validate ({seconds})", "validate", on_click=view.ask, args=(task,))
    if job is None:
        return

    def draw() -> None:
        (table, figure), (picture, listed) = job.results[0], st.columns(2, gap="medium")
        with picture:
            show.chart(figure)
        with listed:
            show.table(table.rename(PREDICTORS).rename_axis("Predictor").round(3), _COLUMNS)
            st.markdown(plain(table.attrs["note"]))
            st.caption(_ABOUT[view.run.model.response.logistic])

    show.follow(job, lambda: (job.share, "Repeating the fit in each fold"), draw)
