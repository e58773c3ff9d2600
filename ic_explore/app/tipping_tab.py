"""The Sensitivity page's Tipping point tab: the run's own findings, or a pooled model, against the shift."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import streamlit as st

from ic_explore._common.checks import InputError
from ic_explore._common.shift import of_columns
from ic_explore._common.spreadsheet import csv_bytes
from ic_explore.app import show
from ic_explore.app.address import Address
from ic_explore.app.capacity import check_recipe
from ic_explore.app.compute import Tick
from ic_explore.app.frame import explained, plain
from ic_explore.app.session import job_for, start_job
from ic_explore.app.tabs.analysis import last_picked, pickers, shiftable
from ic_explore.imputation.analysis import ANALYSIS_OPTIONS, Analysis
from ic_explore.imputation.formula import readable
from ic_explore.studies.analyses import calls_for
from ic_explore.studies.exports import notebook
from ic_explore.studies.pooled_model import PICKERS, pooled_model
from ic_explore.studies.recipe import Recipe
from ic_explore.studies.scoring import findings
from ic_explore.studies.settings import SHIFTED
from ic_explore.studies.study import Study
from ic_explore.studies.tipping import SHIFTS, TippingPoints, estimates_at
from ic_explore.studies.tipping_plan import as_plan, tipping_arguments

_LOST = {"lost_below": "Changes at a shift down of", "lost_above": "Changes at a shift up of"}
_OUTWARD = sorted(SHIFTS, key=abs)


def tipping_tab(address: Address, recipe: Recipe, study: Study) -> None:
    st.markdown(
        "If the missing values were really lower or higher than the model thinks, would the conclusions stand? The "
        "imputed values of the run at the fixed settings are shifted, and the model is fitted again."
    )
    if "shift" not in recipe.values:
        st.info("This needs a model whose missing data are cells: one table's network, or missing covariates.")
        return
    start = _start_of(recipe := recipe.but(shift=0.0, shifted=()))
    if not address.given.keys() & set(PICKERS) and last_picked(recipe) != st.session_state.get("tipping model"):
        address.given.update(last_picked(recipe))  # chosen on a model page since this tab was last open
    model = pooled_model(address.given, start.data)
    with st.expander("Follow a regression of your own", expanded=bool(model.formula)):
        pickers(address, recipe, model)
    columns = address.control("shifted", SHIFTED, columns=shiftable(start))
    st.session_state["tipping model"] = dict(last_picked(recipe))
    address.write()
    arguments = tipping_arguments(address.given, columns, start.data)
    call = calls_for(start, {"tipping": arguments}, recipe.q, recipe.adjusted)["tipping"]
    key = recipe.key(), recipe.own, call.code()
    work = partial(_of_terms, arguments, recipe) if model.formula else partial(_of_findings, recipe, columns)
    begin = partial(start_job, "tipping", key, work)
    job = job_for("tipping", key) or begin()
    draw = partial(_draw_terms if model.formula else _draw_findings, job.results)
    show.follow(job, lambda: (job.share, "Shifting and refitting"), draw, begin)
    cells = [recipe.code(), call.code()]
    with st.container(horizontal=True):
        saved = replace(study, tipping=as_plan(address.given, arguments))
        about = "Load it here again, or run it with ic-explore sweep."
        show.download("Save the study with this tipping point", "study.toml", saved.to_toml, about)
        show.download("Download as notebook", "tipping-point.ipynb", lambda: notebook("Tipping point", cells))
    with st.expander("Show the code"):
        st.code("\n\n".join(cells), wrap_lines=True)


def _start_of(recipe: Recipe) -> Any:
    if st.session_state.get("tipping start", (None,))[0] != (key := (recipe.chain_key(), recipe.own)):
        check_recipe(recipe)
        st.session_state["tipping start"] = key, recipe.begin()
    if not len((run := st.session_state["tipping start"][1]).model.table.holes):
        raise InputError("No cell is missing, so there is nothing to shift. Vary another setting, and hide some cells.")
    return run


def _fitted(recipe: Recipe, tick: Tick) -> Any:
    for _ in (run := recipe.begin()).steps():
        tick()
    return run


def _of_findings(recipe: Recipe, columns: tuple[str, ...], tick: Tick) -> Iterator[tuple[float, list[str]]]:
    run = _fitted(recipe, tick)
    for k, size in enumerate(_OUTWARD):
        tick("", k / len(_OUTWARD))
        yield size, findings(run.shifted(of_columns(size, columns)), recipe.q, recipe.adjusted)


def _of_terms(arguments: Mapping[str, Any], recipe: Recipe, tick: Tick) -> Iterator[tuple[TippingPoints, list[str]]]:
    run, columns = _fitted(recipe, tick), arguments.get("columns", ())
    analysis = Analysis(run.data, arguments["formula"], *map(arguments.get, ANALYSIS_OPTIONS))
    yield estimates_at(run, analysis, _OUTWARD, columns, None, "sd", None, 0.95, partial(tick, "")), analysis.cautions


def _draw_findings(results: list[Any]) -> None:
    result = TippingPoints.of(dict(results))
    st.markdown(f"**{result.verdict}**")
    picture, side = st.columns(2, gap="medium")
    with picture, explained(quietly=True):
        show.chart(result.plot.findings())
    with side:
        show.table(result.table.rename_axis("Finding"), _LOST)
        st.caption("In standard deviations. A blank means that the finding survived every shift that way.")


def _draw_terms(results: list[Any]) -> None:
    result, cautions = results[0]
    for caution in dict.fromkeys(cautions):
        st.warning(plain(caution))
    st.markdown(f"**{plain(result.verdict)}**")
    if result.by_group:
        picture, side = st.columns([3, 2], gap="medium")
        with picture, explained(quietly=True):
            show.chart(result.plot.map())
        with side:
            weakest = result.weakest.assign(term=result.weakest["term"].map(readable))
            show.table(weakest.set_index("group").rename_axis("Shifted alone"), {"term": "Term", "shift": "Changes at"})
            st.caption("In standard deviations. A blank means that no shift that was tried changed the conclusion.")
        st.subheader("All rows shifted alike", anchor=False)
    show.charts(result.plot.estimates())
    labels = {"estimate": "Estimate", "lower": "Lower", "upper": "Upper"} | _LOST
    show.table(result.table.drop(index="Intercept", errors="ignore").rename(index=readable).rename_axis("Term"), labels)
    st.caption("A conclusion is whether the 95% interval holds 0. A blank means that no shift that way changed it.")
    show.download("Estimates by shift (CSV)", "tipping-points.csv", lambda: csv_bytes(result.estimates))
