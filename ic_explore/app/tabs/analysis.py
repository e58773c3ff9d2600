"""A regression of the visitor's own, pooled over the draws."""

from collections.abc import Iterator, Mapping
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import streamlit as st

from ic_explore._common.spreadsheet import csv_bytes
from ic_explore.app import show
from ic_explore.app.address import Address, as_text
from ic_explore.app.compute import Moment, Task, Tick
from ic_explore.app.frame import PAGES, plain
from ic_explore.app.tabs.view import View
from ic_explore.data.kinds import CATEGORY
from ic_explore.findings.pooling import beside_shortcuts
from ic_explore.imputation.analysis import ANALYSIS_OPTIONS, Analysis
from ic_explore.imputation.formula import readable
from ic_explore.runs.analyses import pooled_analysis
from ic_explore.runs.plots.imputations import forest_of
from ic_explore.studies.analyses import RUN_ANALYSES
from ic_explore.studies.pooled_model import MOST_TERMS, PICKERS, PooledModel, pooled_model
from ic_explore.studies.recipe import Recipe

_COLUMNS = {"estimate": "Estimate", "std_error": "Standard error", "lower": "Lower", "upper": "Upper"}
_COLUMNS |= {"p_value": "p-value", "missing_information": "Missing information"}
_COLUMNS |= {
    f"{kind}_{part}": f"{kind.capitalize()} ratio{f', {part}' * (part != 'ratio')}"
    for kind in ("odds", "hazard")
    for part in ("ratio", "lower", "upper")
}


class _Pooled(NamedTuple):
    table: pd.DataFrame
    figure: Any
    cautions: list[str]


def _pooled(moment: Moment, tick: Tick, formula: str, options: Mapping[str, Any]) -> Iterator[_Pooled]:
    analysis = Analysis(moment.run.data, formula, *map(options.get, ANALYSIS_OPTIONS))
    found = pooled_analysis(moment.run, analysis, None, 0.95, lambda share: tick("", share))
    tables = beside_shortcuts(moment.run.history, analysis, found)
    yield _Pooled(tables["Pooled"].rename(index=readable), forest_of(tables, analysis), analysis.cautions)


def pooled_csv(table: pd.DataFrame) -> bytes:
    """Each row says what is modelled, since a CSV file has no place for a caption."""
    return csv_bytes(table.assign(effect_on=table.columns.name).rename_axis("term"), index=True)


def pool_task(view: View, model: PooledModel) -> Task:
    return view.task("analysis", _pooled, formula=model.formula, options=model.options)


def analysis_section(view: View) -> None:
    about = (
        "Each completed table is analysed, and Rubin's rules add the doubt about the missing values to the intervals."
    )
    st.subheader("Your own analysis, pooled over the draws", anchor=False, help=about)
    model = pooled_model(view.address.given, view.run.data)
    pickers(view.address, view.recipe, model)
    if not model.formula:
        st.caption("Pick some covariates, to see what the missing values do to a regression of your own.")
        return
    task = pool_task(view, model)
    job = task.job or task.start()

    def draw() -> None:
        table, figure, cautions = job.results[0]
        for caution in cautions:
            st.warning(plain(caution))
        show.chart(figure)
        show.table(table.loc[:, table.columns.isin(_COLUMNS)], _COLUMNS)
        st.caption(
            "The pooled result, in the columns' own units. Missing information is the share of a term's variance that "
            f"is due to the missing values. {table.attrs.get('note', '')}"
        )
        show.download("Pooled model (CSV)", "pooled.csv", lambda: pooled_csv(table))

    job.wait(0.3)
    show.follow(job, lambda: (job.share, "Drawing and analysing completed tables"), draw, task.start)
    st.code(RUN_ANALYSES["analysis"].call(view.run, model.arguments, {}).code(), wrap_lines=True)
    _link_to_tipping_point(view)


def _link_to_tipping_point(view: View) -> None:
    recipe, picked = view.recipe, last_picked(view.recipe)
    if "shift" in recipe.values and recipe.saved is None:
        link = {name: as_text(value) for name, value in recipe.but(shift=0.0).changed().items()} | picked
        link |= {"model": recipe.model, "vary": "seed", "values": str(recipe.values["seed"]), "repeats": "1"}
        label = "How far does this rest on missing at random?"
        st.page_link(
            PAGES["Sensitivity"], label=label, icon=":material/arrow_forward:", query_params=link | {"tab": "tipping"}
        )


def shiftable(run: Any) -> list[str]:
    screened, counts = run.model.table.screened, np.diff(run.model.table.holes.starts)
    order = [j for j in np.argsort(-counts, kind="stable")[:3000] if counts[j] and screened.kinds[j] != CATEGORY]
    return [str(screened.names[j]) for j in order]


def last_picked(recipe: Recipe) -> dict[str, str]:
    """The model that was chosen for these data, on whichever page."""
    table = (
        recipe.values["data"],
        recipe.files and recipe.files.sha256,
        recipe.values.get("variables"),
        recipe.values.get("p"),
    )
    return st.session_state.setdefault(f"pooled model/{table}", {})


def pickers(address: Address, recipe: Recipe, model: PooledModel) -> None:
    last_picked(recipe).clear()
    last_picked(recipe).update({name: address.given[name] for name in PICKERS if name in address.given})
    rows = (st.columns(widths) for widths in ([2, 4, 2], [3, 2, 2, 3]))
    for (name, picker), place in zip(model.pickers.items(), (column for row in rows for column in row)):
        with place:
            if name not in ("terms", "logged"):
                address.choose(name, *picker)
                continue
            bound = address.bound(name, getattr(model, name), partial(address.put, name, default=[]))
            st.multiselect(
                picker.label,
                list(picker.choices),
                format_func=picker.choices.__getitem__,
                max_selections=MOST_TERMS,
                **bound,
            )
