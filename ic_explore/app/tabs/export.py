"""The Export tab: files to take away, and the code that gives what is on screen."""

from dataclasses import replace
from typing import Any

import pandas as pd
import streamlit as st

from ic_explore._common.spreadsheet import csv_bytes
from ic_explore.app import show
from ic_explore.app.compute import Task
from ic_explore.app.pooled_model import pooled_model
from ic_explore.app.tabs.analysis import pool_task
from ic_explore.app.tabs.compare import chosen_rivals, compare_task
from ic_explore.app.tabs.shared import not_run_yet
from ic_explore.app.tabs.stability import stability_task
from ic_explore.app.tabs.view import View
from ic_explore.studies import exports
from ic_explore.studies.comparison import Comparison
from ic_explore.studies.kinds import SETTINGS, kind_of
from ic_explore.studies.recipe import Analyses
from ic_explore.studies.report import report_html
from ic_explore.studies.script import script

_OF_THIS_VISIT = ("saved", "table", "model", "step", "settle", "grown")  # in a link, and of no use to a saved run


def export_tab(view: View) -> None:
    run, q, adjusted = view.run, view.q, view.adjusted
    not_run_yet(view)
    analyses, tasks = _asked(view)
    cells, link = script(replace(view.recipe, analyses=analyses), run), _reading(view, tasks)

    def report() -> str:
        return report_html(run, q, adjusted, {_title(task, analyses): _table(task) for task in tasks})

    with st.container(horizontal=True):
        for file in exports.result_files(run, q, adjusted):
            show.download(file.label, file.file, file.make, file.about)
        if analyses.formula:
            show.download("Pooled model (CSV)", "pooled.csv", lambda: csv_bytes(_table(tasks[0])))
        show.download("Report (HTML)", "report.html", report, "Results, figures, settings and methods.")
        about = "Open it on the Your data page, which shows it as it is here, or with load_run."
        show.download("Saved run", "run.icx", lambda: exports.run_bytes(view.unshifted, link), about)
        show.download("Download as notebook", "ic-explore.ipynb", lambda: exports.notebook(run.title, cells))
    with st.expander("Show the code", expanded=True):
        st.code("\n\n".join(cells))


def _asked(view: View) -> tuple[Analyses, list[Task]]:
    """What the visitor has worked out on the other tabs, for the run on screen."""
    tabs, refit = kind_of(view.run).tabs, stability_task(view)
    model = pooled_model(view.address.given, view.run.data) if "imputations" in tabs else None
    analyses = Analyses(model.formula, model.options) if model and model.formula else Analyses()
    tasks = [pool_task(view, analyses)] if analyses.formula else []
    if "compare" in tabs and view.has_asked(contest := compare_task(view)):
        analyses, tasks = analyses._replace(rivals=chosen_rivals(view)), [*tasks, contest]
    if refit and view.has_asked(refit):
        analyses, tasks = analyses._replace(stability=True), [*tasks, refit]
    return analyses, tasks


def _reading(view: View, tasks: list[Task]) -> dict[str, str]:
    """The part of the link that a saved run does not hold by itself."""
    held = {name for name, setting in SETTINGS[view.recipe.model].items() if setting.goes_to != "reading"}
    dropped = {*held, *_OF_THIS_VISIT, "tab", "refit", "compared", "validated"}
    link = {name: text for name, text in view.address.given.items() if name not in dropped}
    return link | {name: "1" for name in (*(task.name for task in tasks), "validated") if name in view.address.given}


def _title(task: Task, analyses: Analyses) -> str:
    titles = {"compared": "The chain and its rivals", "refit": "Stability in subsets of the rows"}
    return titles.get(task.name, f"Pooled model: {analyses.formula}")


def _table(task: Task) -> pd.DataFrame:
    results: list[Any] = task.results()
    if task.name == "compared":
        return Comparison.of(results).table.reset_index()
    table = results[0].table
    return table if "source" in table else table.rename_axis("term").reset_index()
