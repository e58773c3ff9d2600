"""Does my conclusion survive other settings?"""

from collections.abc import Callable
from functools import partial

import pandas as pd
import streamlit as st

from ic_explore._common.checks import InputError, count
from ic_explore._common.spreadsheet import csv_bytes
from ic_explore.app import corrections, shelf, show
from ic_explore.app.address import Address, as_text
from ic_explore.app.capacity import check_recipe
from ic_explore.app.frame import PAGES, page_of, plain
from ic_explore.app.reading_form import show_doubts_about_the_shape
from ic_explore.app.session import Job, job_for, start_job
from ic_explore.app.sharing import is_shared
from ic_explore.app.sidebar import offer_upload
from ic_explore.app.study_form import adopt, study_form
from ic_explore.app.tipping_tab import tipping_tab
from ic_explore.app.uploads import take_preparation
from ic_explore.charts.figure import PICK
from ic_explore.findings.related_rows import undeclared_rows
from ic_explore.sources.downloads import DataUnavailableError
from ic_explore.sources.like_the_fit import OPTIMISM
from ic_explore.studies.questions import QUESTIONS, asked_of, study_seconds
from ic_explore.studies.recipe import Recipe
from ic_explore.studies.running import outcomes, quick_outcomes
from ic_explore.studies.scoring import METRICS
from ic_explore.studies.settings import OWN
from ic_explore.studies.study import Study, files_of, parse_study, simulates_from_a_fit
from ic_explore.studies.sweep import Sweep
from ic_explore.studies.workers import local_pool, slow_lane

_STARTS_BY_ITSELF, _HEAVY_CELL, _START_UP = 30, 3, 3  # seconds
_SHORT = {
    "area": "Accuracy (area)",
    "error": "Coefficient error",
    "false_rate": "False findings",
    "missed_rate": "Missed findings",
    "coverage": "Coverage",
}


def sensitivity() -> None:
    address = Address("Sensitivity")
    if opening := address.arrived and not address.given:
        adopt(address, QUESTIONS["missing"])
    shelf.require_table(address)
    with st.container(horizontal=True, gap="xsmall"):
        asked = [st.button(question.title, on_click=_ask, args=(address, question)) for question in QUESTIONS.values()]
    try:
        with st.sidebar:
            form = st.container()
            with st.expander("Load a study file"):
                st.file_uploader(
                    "A study.toml file", key="study file", on_change=_load, args=(address,), max_upload_size=1
                )
                if problem := st.session_state.pop("study problem", None):
                    st.error(plain(problem))
            with form:
                study, recipe = study_form(address)
    except DataUnavailableError as error:
        offer_upload(address, error)
        return
    finally:
        address.write()
    st.session_state["study recipe"] = recipe
    show_doubts_about_the_shape(recipe.own)
    _warn_of_related_rows(address, recipe)
    cells, key = study.cells(recipe.own), (study, recipe.own)

    if st.session_state.get("estimate", (None,))[0] != key:
        for cell in cells[: len(study.points())]:
            check_recipe(cell.recipe)
        with st.spinner("Estimating the time"):
            st.session_state["estimate"] = key, study_seconds(cells)
    work, job = st.session_state["estimate"][1], job_for("sweep", key)
    heavy = is_shared() and work > _HEAVY_CELL * len(cells)
    pool = slow_lane() if heavy else local_pool()
    seconds = _START_UP + work / pool.width

    def start() -> None:
        start_job("sweep", key, lambda tick: (outcomes if heavy else quick_outcomes)(dict(enumerate(cells)), pool))

    quick = seconds < _STARTS_BY_ITSELF
    wanted = opening or (any(asked) and (quick or recipe.simulated)) or (address.arrived and quick)
    if wanted and (job is None or job.cancelled):
        start()
        job = job_for("sweep", key)
    with st.container(horizontal=True, vertical_alignment="center"):
        st.button(
            "Run the study",
            type="primary",
            icon=":material/play_arrow:",
            on_click=start,
            disabled=bool(job and job.running),
        )
        show.download(
            "Save the study", "study.toml", study.to_toml, "Load it here again, or run it with ic-explore sweep."
        )
        st.markdown(f"{count(study.size, 'run')} of the chain, {show.duration(seconds)}.", width="content")
    tabs = {
        "accuracy": ("Accuracy", _accuracy),
        "stability": ("Stable findings", _stability),
        "table": ("Table", _table),
    }
    contents = {code: (label, partial(_when_run, address, job, draw)) for code, (label, draw) in tabs.items()}
    show.tabs(address, {**contents, "tipping": ("Tipping point", partial(tipping_tab, address, recipe, study))})
    address.write()


def _warn_of_related_rows(address: Address, recipe: Recipe) -> None:
    if recipe.simulated or "batch" not in recipe.values:
        return
    if st.session_state.get("rows checked", (None,))[0] != (key := (recipe.chain_key(), recipe.own)):
        check_recipe(recipe)
        with st.spinner("Looking at the rows"):
            st.session_state["rows checked"] = key, undeclared_rows(recipe.begin().history)
    corrections.warnings(address, recipe, st.session_state["rows checked"][1])


def _ask(address: Address, question: Study) -> None:
    recipe = st.session_state.get("study recipe")
    adopt(address, question if recipe is None else asked_of(question, recipe))


def _load(address: Address) -> None:
    if (file := st.session_state["study file"]) is not None:
        try:
            study = parse_study(file.getvalue())
            if (files := files_of(study)) is not None:
                take_preparation(files)
            corrections.declared_for(OWN if study.file else study.settings.get("data", "")).clear()  # the file says all
            adopt(address, study)
        except InputError as error:
            st.session_state["study problem"] = str(error)


def _when_run(address: Address, job: Job | None, draw: Callable[[Address, Sweep], None]) -> None:
    if job is None:
        job = st.session_state.get("job/sweep")
        st.info(
            "Press Run the study." + (" Below are the results of the study before it." if job and job.results else "")
        )
        if job is None:
            return
    study: Study = job.key[0]

    def draw_so_far() -> None:
        sweep = Sweep(study, tuple(outcome for _, outcome in sorted(job.results, key=lambda result: result[0])))
        if simulates_from_a_fit(study):
            st.info(OPTIMISM)
        if sweep.metrics:
            draw(address, sweep)
        if failures := [cell.failure for cell in sweep.outcomes if cell.failure]:
            st.warning(
                plain(f"{count(len(failures), 'run')} failed, and the rest went on. The first reason: {failures[0]}")
            )

    show.follow(
        job, lambda: (len(job.results) / study.size, f"{len(job.results)} of {study.size} runs finished"), draw_so_far
    )


def _accuracy(address: Address, sweep: Sweep) -> None:
    with st.container(horizontal=True):
        picture, side = st.container(key="drawing"), st.container(width=230)
    with side:
        about = "Accuracy needs a known truth. On real data, hide some cells to score the imputation."
        metric = address.choose(
            "metric", "Measure", about, {name: _SHORT.get(name, METRICS[name]) for name in sweep.metrics}
        )
        at = None
        if len(sweep.study.vary) == 2:
            second, values = list(sweep.study.vary.items())[1]
            views = {"": "Heat map"} | {
                str(k): f"Lines: {sweep.shown(second, value)}" for k, value in enumerate(values)
            }
            view = address.choose("view", "Show", "Lines also show the uncertainty.", views)
            at = values[int(view)] if view else None
        st.markdown(f"{plain(sweep.verdict(metric))}\n\n{plain(sweep.extremes(metric))}")
        st.caption("Click a point or a cell to open that run on its own page.")
    with picture:
        figure = sweep.plot.main(metric) if at is None else sweep.plot.lines(metric, at)
        event = show.chart(figure.sized(height=max(figure.height, 350)), on_select="rerun", key="sweep chart")
    address.write()
    for picked in event["selection"].get(PICK) or []:
        recipe = sweep.study.cells()[int(picked["point"]) % len(sweep.study.points())].recipe
        link = {"model": recipe.model, **recipe.changed(), "step": "end"}
        address.leave(PAGES[page_of(recipe.model)], {name: as_text(value) for name, value in link.items()})


def _stability(address: Address, sweep: Sweep) -> None:
    table = sweep.stability()
    if table.empty:
        st.info("No run found anything.")
        return
    st.markdown(
        f"Of {len(table):,} findings that some run made, **{(table['share'] == 1).sum():,}** were made by every run."
    )
    picture, side = st.columns(2, gap="medium")
    with picture:
        show.chart(sweep.plot.stability())
    with side:
        sizes = sweep.sizes().groupby("finding")["size"].agg(["min", "max"])
        table = pd.concat([table.iloc[:, :2].join(sizes), table.iloc[:, 2:]], axis=1)
        labels = {"share": "Share of all runs", "worst": "At its worst setting"}
        show.table(table.rename_axis("Finding"), labels | {"min": "Lowest size", "max": "Highest size"})
        st.caption("A size is a coefficient, a partial correlation or a hub's degree, in the runs that found it.")


def _table(address: Address, sweep: Sweep) -> None:
    with st.container(horizontal=True):
        show.download("Results (CSV)", "results.csv", lambda: csv_bytes(sweep.table))
        show.download("Stable findings (CSV)", "stability.csv", lambda: csv_bytes(sweep.stability().reset_index()))
        about = "Each finding's coefficient or partial correlation, in every run that made it."
        show.download("Sizes of the findings (CSV)", "sizes.csv", lambda: csv_bytes(sweep.sizes()), about)
    show.table(sweep.table, {name: name.replace("_", " ").capitalize() for name in sweep.table} | METRICS)
