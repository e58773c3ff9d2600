"""The Export tab: files to take away, and the code that gives what is on screen."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import pandas as pd
import streamlit as st

from ic_explore._common.notes import CORRECTION, ROWS
from ic_explore.app import show
from ic_explore.app.compute import Moment, Task
from ic_explore.app.frame import plain
from ic_explore.app.tabs.analysis import pool_task, pooled_csv
from ic_explore.app.tabs.bardet_biedl import story_task
from ic_explore.app.tabs.compare import chosen_rivals, compare_task
from ic_explore.app.tabs.prediction import validation_task
from ic_explore.app.tabs.shared import not_run_yet, warnings
from ic_explore.app.tabs.stability import stability_task
from ic_explore.app.tabs.view import View
from ic_explore.studies import exports
from ic_explore.studies.analyses import RUN_ANALYSES
from ic_explore.studies.comparison import Comparison
from ic_explore.studies.pooled_model import PICKERS, pooled_model
from ic_explore.studies.report import report_html
from ic_explore.studies.script import script
from ic_explore.studies.specs import SETTINGS

_OF_THIS_VISIT = ("saved", "table", "model", "step", "settle", "grown")  # in a link, and of no use to a saved run


class Asked(NamedTuple):
    """An analysis of the register, as the page has it."""

    task: Task
    read: Callable[[list[Any]], pd.DataFrame]  # from the task's results, the table on screen
    arguments: Mapping[str, Any] = {}

    def table(self) -> pd.DataFrame:
        return self.read(self.task.results())


def export_tab(view: View) -> None:
    run, q, adjusted = view.run, view.q, view.adjusted
    not_run_yet(view)
    warnings(view, [note for note in run.notes if note.topic in (ROWS, CORRECTION)])
    asked = asked_of(view)
    cells = script(replace(view.recipe, analyses={name: own.arguments for name, own in asked.items()}), run)
    link = _reading(view, asked)

    def report() -> str:
        tables = {_title(name, own): _with_index_as_column(own.table()) for name, own in asked.items()}
        return report_html(run, q, adjusted, tables)

    with st.container(horizontal=True):
        for file in exports.result_files(run, q, adjusted):
            show.download(file.label, file.file, file.make, file.about)
        if "analysis" in asked:
            show.download("Pooled model (CSV)", "pooled.csv", lambda: pooled_csv(asked["analysis"].table()))
        show.download("Report (HTML)", "report.html", report, "Results, figures, settings and methods.")
        about = "Open it on the Your data page, which shows it as it is here, or with load_run."
        show.download("Saved run", "run.icx", lambda: exports.run_bytes(view.unshifted, link), about)
        show.download("Download as notebook", "ic-explore.ipynb", lambda: exports.notebook(run.title, cells))
    for remark in view.compute(_remarks) if run.data.facts.origin else ():
        st.caption(plain(f"In the imputed table: {remark}"))
    with st.expander("Show the code", expanded=True):
        st.code("\n\n".join(cells))


def _remarks(moment: Moment) -> list[str]:
    return exports.imputed_remarks(moment.run)


def asked_of(view: View) -> dict[str, Asked]:
    """What the visitor has worked out on the other tabs, for the run on screen."""
    asked = {}
    if (
        RUN_ANALYSES["analysis"].applies(view.run)
        and (model := pooled_model(view.address.given, view.run.data)).formula
    ):
        asked["analysis"] = Asked(pool_task(view, model), _first_table, model.arguments)
    if RUN_ANALYSES["compared"].applies(view.run) and view.has_asked(contest := compare_task(view)):
        rivals = {"rivals": chosen_rivals(view)}
        asked["compared"] = Asked(contest, lambda results: Comparison.of(results).table, rivals)
    if (refit := stability_task(view)) and (refit := refit if view.has_asked(refit) else story_task(view)):
        asked["refit"] = Asked(refit, _first_table)
    if (folds := validation_task(view)) and view.has_asked(folds):
        asked["validated"] = Asked(folds, lambda results: RUN_ANALYSES["validated"].table(results[0][0]))
    return asked


def _first_table(results: list[Any]) -> pd.DataFrame:
    return results[0].table


def _reading(view: View, asked: Mapping[str, Asked]) -> dict[str, str]:
    """The part of the link that a saved run does not hold by itself."""
    held = {name for name, setting in SETTINGS[view.recipe.model].items() if setting.goes_to != "reading"}
    dropped = {*held, *_OF_THIS_VISIT, "tab", *RUN_ANALYSES} - set(PICKERS)
    link = {name: text for name, text in view.address.given.items() if name not in dropped}
    return link | {name: "1" for name in asked if name in view.address.given and name not in PICKERS}


def _title(name: str, asked: Asked) -> str:
    return RUN_ANALYSES[name].title + f": {asked.arguments.get('formula')}" * ("formula" in asked.arguments)


def _with_index_as_column(table: pd.DataFrame) -> pd.DataFrame:
    return table if "source" in table else table.rename_axis(table.index.name or "term").reset_index()
