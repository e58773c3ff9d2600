"""Headline numbers and tabs of the models with random coefficients or groups."""

import pandas as pd
import streamlit as st

from ic_explore.app import show
from ic_explore.app.compute import Moment
from ic_explore.app.frame import plain
from ic_explore.app.show import Headline, number
from ic_explore.app.tabs.regression import INTERVAL_COLUMNS
from ic_explore.app.tabs.shared import not_run_yet, quantity_choice, warnings
from ic_explore.app.tabs.stability import stability_section
from ic_explore.app.tabs.view import View
from ic_explore.chain.diagnostics import FEWEST_ITERATIONS, effective_size
from ic_explore.models.ratings.state import SIDES
from ic_explore.studies.scoring import without_groups
from ic_explore.studies.specs import spec_of

_SHORT = {"icc": "ICC", "gibbs": "Gibbs", "em": "E-step"}


def _seconds(view: View) -> dict[str, float]:
    """What each method's kept iterations cost."""
    return {t.shown.options.method: max(t.seconds_each * len(t.shown.kept), 1e-9) for t in view.player.tracks.values()}


def _without_groups(moment: Moment) -> pd.Series:
    return without_groups(moment.run)


def headlines(view: View) -> list[Headline]:
    run, quantity = view.run, view.plots.main_quantity()
    term, row = run.model.fixed.terms[:2][-1], run.inference().iloc[:2].iloc[-1]
    plain_fit = view.compute_at_start(_without_groups)[term]
    truth = run.data.truth.get("coefficients", pd.Series(dtype=float))
    beside = f"Without groups {plain_fit:.4g}" + (f" \u00b7 truth {truth[term]:g}" if term in truth else "")
    draws = {other.options.method: other.kept_traces()[quantity] for other in (run, view.beside) if other is not None}
    speeds = {
        method: number(
            effective_size(kept) / _seconds(view)[method] if kept.shape[1] >= FEWEST_ITERATIONS else float("nan"),
            ",.0f",
        )
        for method, kept in draws.items()
    }
    own, *others = draws
    return [
        Headline(
            f"Coefficient of {term}",
            number(row["estimate"], ".4g"),
            beside,
            "The fixed effect, allowing for customers and items.",
        ),
        Headline(
            "Its standard error", number(row["std_error"], ".2g"), "", "How far the estimate would move with new data."
        ),
        Headline(
            f"Spread of the {_SHORT[own]} chain",
            number(draws[own].std(), ".2g"),
            "".join(f"{_SHORT[other]} {draws[other].std():.2g}" for other in others),
            "The chain's standard deviation. For ICC it is not a standard error: see Estimates.",
        ),
        Headline(
            "Effective draws a second",
            speeds[own],
            "".join(f"{_SHORT[other]} {speeds[other]}" for other in others),
            "How many independent draws of this coefficient a second of computing is worth.",
        ),
    ]


def estimates_tab(view: View) -> None:
    not_run_yet(view)
    terms = {str(term): str(term) for term in view.run.model.fixed.terms}
    term = view.address.choose(
        "term", "Fixed effect", "The coefficient whose uncertainty is drawn.", terms, list(terms)[:2][-1]
    )
    show.charts([view.plots.spread(term, view.beside), view.plots.forest(view.beside)])
    show.table(view.run.inference().rename_axis("Term"), INTERVAL_COLUMNS)
    st.caption(f"The noise variance is {view.run.noise_variance:.4g}.")


def mixing_tab(view: View) -> None:
    not_run_yet(view)
    quantity, plots = quantity_choice(view), view.plots
    show.charts([plots.trace(quantity, view.beside), plots.autocorrelation(quantity, view.beside)])
    show.charts([plots.efficiency(view.beside, _seconds(view))])


def effects_tab(view: View) -> None:
    for column, side in zip(st.columns(2, gap="medium"), SIDES[: len(view.run.model.sides)]):
        with column:
            effects = view.run.effects(side)
            terms = {str(term): str(term) for term in effects.columns}
            term = view.address.choose(
                f"{side}_term", f"Coefficient of the {side}s", f"It varies from {side} to {side}.", terms
            )
            show.chart(view.plots.effects(side, term))
            show.table(effects, height=250)
            st.caption(f"Each {side}'s estimated departure from the fixed effects.")
            show.table(view.run.covariance(side).rename_axis("Covariances"))


def selection_tab(view: View) -> None:
    not_run_yet(view)
    warnings(view, view.run.notes)
    picture, side = st.columns(2, gap="medium")
    with picture:
        show.charts([view.plots.forest])
    with side:
        st.markdown(plain(view.run.overview().sentences[0]))
        table = spec_of(view.run).result_table(view.run, view.q, True).set_index("term").rename_axis("Term")
        labels = {name: name.replace("_", " ").capitalize() for name in table} | INTERVAL_COLUMNS
        show.table(table[(table.fillna(0) != 0).any(axis=1)], labels)
    stability_section(view)
