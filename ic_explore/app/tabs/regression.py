"""Headline numbers and tabs of variable selection."""

from typing import Any

import pandas as pd
import streamlit as st

from ic_explore.app import show
from ic_explore.app.compute import Moment
from ic_explore.app.frame import plain
from ic_explore.app.show import Headline, number
from ic_explore.app.tabs.bardet_biedl import has_story, story
from ic_explore.app.tabs.prediction import prediction_section
from ic_explore.app.tabs.shared import not_run_yet, warnings
from ic_explore.app.tabs.stability import stability_section
from ic_explore.app.tabs.view import View
from ic_explore.findings.inclusion import inclusion_in_words
from ic_explore.findings.selection import interval_caveat, selection_in_words
from ic_explore.findings.sparse_terms import term_labels
from ic_explore.runs.references import complete_fit, median_fit

INTERVAL_COLUMNS = {
    "estimate": "Estimate",
    "std_error": "Standard error",
    "lower": "Lower",
    "upper": "Upper",
    "p_value": "p-value",
    "odds_ratio": "Odds ratio",
    "odds_lower": "Odds ratio, lower",
    "odds_upper": "Odds ratio, upper",
    "missing_information": "Missing information",
    "frequency": "Share of iterations",
    "chain_mean": "Chain's mean",
    "chain_spread": "Chain's spread",
}
_INTERVALS = {"refit": "Selected covariates, refitted", "desparsified": "Every covariate (de-sparsified)"}


_AVERAGED = {"refit": "Likely covariates, averaged over models"}


def _fits(moment: Moment) -> tuple[Any, Any]:
    return median_fit(moment.run), complete_fit(moment.run)


def _selection_headlines(view: View) -> list[Headline]:
    if "error" in view.scores:
        return [
            view.headline(
                "Coefficient error", "error", ".3f", "The sum of squared differences from the true coefficients."
            ),
            view.headline(
                "False selections", "false_rate", ".0%", "The share of selected covariates that have no effect."
            ),
            view.headline(
                "Missed covariates", "missed_rate", ".0%", "The share of true covariates that were not selected."
            ),
        ]
    about = "Those chosen in at least half of the kept iterations, and borne out by the observed cells."
    return [view.headline("Covariates selected", "findings", ",.0f", about)]


def selection_headlines(view: View) -> list[Headline]:
    return [*_selection_headlines(view), view.settled_headline()]


def headlines(view: View) -> list[Headline]:
    usual = [*_selection_headlines(view), view.fill_headline()]
    if "error" in view.scores:
        return usual
    median, complete = view.compute_at_start(_fits)
    if complete is None:
        return [*usual, view.settled_headline()]
    chain, once = (((fit.coefficients - complete.coefficients) ** 2).sum() for fit in (view.run, median))
    about = "The sum of squared differences from the coefficients fitted before any cell was deleted."
    return [
        Headline("Error against the complete fit", number(chain, ".3f"), f"Median filling {once:.3f}", about),
        *usual,
    ]


def _inclusion(view: View) -> None:
    picture, side = st.columns([3, 2], gap="medium")
    with picture, st.spinner("Drawing models for the probabilities"):
        show.chart(view.plots.inclusion())
    side.markdown(plain(inclusion_in_words(view.run.history)))
    side.caption(
        "One selection hides that other sets fit as well. These probabilities come from drawing many models, each as "
        "often as the data support it. Above 0.9 a covariate is well supported; near 0.5 the data cannot decide."
    )


def estimates_tab(view: View) -> None:
    run = view.run
    not_run_yet(view)
    _inclusion(view)
    warnings(view, run.notes)
    if told := has_story(view):
        story(view)
    st.subheader("Estimates", anchor=False)
    picture, side = st.columns(2, gap="medium")
    with side:
        about = (
            "Refitting takes the selection as given. De-sparsifying removes the penalty's bias from every coefficient."
        )
        method = view.address.choose(
            "intervals", "Intervals for", about, _INTERVALS | (_AVERAGED if run.options.c_step.averages else {})
        )
        with st.spinner("Drawing more completed tables for the intervals"):
            table = run.inference(method)
        st.caption(
            interval_caveat(run.history)
            if method == "refit"
            else "The p-values are not corrected for testing many covariates."
        )
        st.markdown(plain(selection_in_words(run.history)))
    with picture:
        show.charts([lambda: view.plots.forest(method)])
    table = table.assign(frequency=run.frequencies).dropna(axis=1, how="all")
    table = table.sort_values("p_value") if method == "desparsified" else table
    show.table(
        table.set_axis(pd.Index(term_labels(run.data, run.model.table.screened, table.index), name="Term")),
        INTERVAL_COLUMNS,
    )
    st.caption("Missing information is the share of an estimate's variance that is due to the missing values.")
    prediction_section(view)
    if not told:
        stability_section(view)


def penalty_tab(view: View) -> None:
    if view.run.options.c_step.averages:
        st.caption("Spike and slab has no penalty. It draws a model at each C-step, so stand-ins take turns.")
        show.chart(view.plots.selection_map().sized(height=300))
        return
    st.caption("This is inside one C-step. Move the iteration slider above to see another.")
    show.charts([lambda: view.plots.penalty_path().sized(height=300), view.plots.selection_map().sized(height=300)])
