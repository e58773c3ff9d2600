"""A regression of the visitor's own, pooled over the draws. Its formula is built from pickers, never from text."""

import itertools
import re
from collections.abc import Hashable, Iterator
from typing import Any

import pandas as pd
import streamlit as st

from ic_explore.app import show
from ic_explore.app.address import Address
from ic_explore.app.frame import plain
from ic_explore.app.session import job_for, start_job
from ic_explore.app.tabs.view import View
from ic_explore.data.columns import numeric_column
from ic_explore.data.kinds import CATEGORY, TEXT, TWO_VALUED, levels_of
from ic_explore.findings.pooling import beside_shortcuts
from ic_explore.imputation.analysis import ANALYSES, ANALYSIS_OPTIONS, Analysis
from ic_explore.imputation.formula import quoted, readable
from ic_explore.runs.analyses import pooled_analysis
from ic_explore.runs.plots.table import forest_of

PICKERS = ("outcome", "terms", "analysis", "more", "event", "within", "weighted")  # in a link; columns go by number
_MOST_COLUMNS, _MOST_TERMS = 3000, 12
_CALLED_AN_EVENT = re.compile(r"(?i)status|event|dea[dt]|died|relapse|fail")
_COLUMNS = {"estimate": "Estimate", "std_error": "Standard error", "lower": "Lower", "upper": "Upper"}
_COLUMNS |= {"p_value": "p-value", "missing_information": "Missing information"}
_COLUMNS |= {"odds_ratio": "Odds ratio", "hazard_ratio": "Hazard ratio"}


def analysis_section(view: View) -> None:
    about = "Each completed table is analysed, and Rubin's rules add the doubt about the holes to the intervals."
    st.subheader("Your own analysis, pooled over the draws", anchor=False, help=about)
    run, (formula, options) = view.run, _picked(view.address, view.run.data)
    if not formula:
        st.caption("Pick some covariates, to see what the holes do to a regression of your own.")
        return

    def work(tick: Any) -> Iterator[tuple[dict[str, pd.DataFrame], Analysis]]:
        analysis = Analysis(run.data, formula, *map(options.get, ANALYSIS_OPTIONS))
        found = pooled_analysis(run, analysis, None, 0.95, lambda share: tick("", share))
        yield beside_shortcuts(run.history, analysis, found), analysis

    def draw() -> None:
        tables, analysis = job.results[0]
        for caution in analysis.cautions:
            st.warning(plain(caution))
        show.chart(forest_of(tables, analysis))
        pooled = tables["Pooled"]
        show.table(pooled.loc[:, pooled.columns.isin(_COLUMNS)].rename(index=readable), _COLUMNS)
        st.caption(
            "The pooled result, in the columns' own units. Missing information is the share of a term's variance that "
            "is due to the holes."
        )

    key = view.player.key, view.player.position, run.burn_in, run.history.shift, formula, options
    job = job_for("analysis", key) or start_job("analysis", key, work)
    job.wait(0.3)
    show.follow(job, lambda: (job.share, "Drawing and analysing completed tables"), draw)
    arguments = "".join(f", {name}={value!r}" for name, value in options.items())
    st.code(f"run.pool({formula!r}{arguments})", wrap_lines=True)


def _picked(address: Address, data: Any) -> tuple[str, dict[str, Any]]:
    whole, kinds = data.with_extra(), data.kinds
    single = ~whole.columns.duplicated(keep=False)
    names = {str(j): name for j, name in enumerate(whole.columns[:_MOST_COLUMNS]) if single[j]}
    labels = dict(zip(names, data.labels(list(names.values()))))
    usable = {code: labels[code] for code, name in names.items() if kinds.get(name, TEXT) != TEXT}
    responses = {code: label for code, label in usable.items() if kinds[names[code]] != CATEGORY}
    if not responses:
        return "", {}
    first, second, third = st.columns([2, 4, 2])
    with first:
        usual = next((code for code in responses if names[code] == data.response), None)
        outcome = address.choose(
            "outcome", "Response", "What is to be explained; for survival, the time.", responses, usual
        )
    with second:
        others = [code for code in usable if code != outcome]
        terms = [code for code in dict.fromkeys(address.given.get("terms", "").split("|")) if code in others][
            :_MOST_TERMS
        ]
        bound = address.bound("terms", terms, lambda new: address.put("terms", new, []))
        st.multiselect("Covariates", others, format_func=usable.__getitem__, max_selections=_MOST_TERMS, **bound)
    with third:
        usual = "logistic" if kinds[names[outcome]] == TWO_VALUED else "linear"
        family = address.choose("analysis", "Kind of analysis", "Logistic is for a yes or a no.", ANALYSES, usual)
    if not terms:
        return "", {}
    first, second, third = st.columns([4, 2, 2])
    with first:
        more = _more_terms(whole, {code: names[code] for code in terms}, labels)
        choices = {code: label for code, (label, _) in more.items()}
        chosen = address.choose(
            "more", "Interaction or curve", "The holes are drawn with it, so it keeps its strength.", choices
        )
    options: dict[str, Any] = {"family": family}
    spare = {code: name for code, name in list(names.items())[:200] if code not in (outcome, *terms)}
    with second:
        options |= _event(address, whole, spare) if family == "cox" else _groups(address, whole, spare, data, family)
    weights = {code: labels[code] for code, name in spare.items() if (numeric_column(whole[name])[0] >= 0).all()}
    if family != "cox":
        with third:
            code = address.choose(
                "weighted", "Survey weights", "How many people each row stands for.", {"": "None"} | weights
            )
        options |= {"weights": names[code]} if code else {}
    parts = [quoted(names[code]) for code in terms if f"curve {code}" != chosen and f"log {code}" != chosen]
    return f"{quoted(names[outcome])} ~ {' + '.join(filter(None, [*parts, more[chosen][1]]))}", options


def _more_terms(whole: pd.DataFrame, terms: dict[str, Hashable], labels: dict[str, str]) -> dict[str, tuple[str, str]]:
    """By code: a label, and the term."""
    more = {"": ("None", "")}
    for a, b in itertools.combinations(terms, 2):
        more[f"{a} by {b}"] = f"{labels[a]} \u00d7 {labels[b]}", f"{quoted(terms[a])}:{quoted(terms[b])}"
    for code, name in terms.items():
        if not numeric_column(whole[name])[1] and whole[name].nunique() > 4:
            more[f"square {code}"] = f"The square of {labels[code]}", f"I({quoted(name)} ** 2)"
            more[f"curve {code}"] = f"A smooth curve in {labels[code]}", f"bs({quoted(name)}, df=3)"
            if whole[name].min() > 0:
                more[f"log {code}"] = f"The logarithm of {labels[code]}", f"log({quoted(name)})"
    return more


def _event(address: Address, whole: pd.DataFrame, spare: dict[str, Hashable]) -> dict[str, Any]:
    events = {}
    for code, name in sorted(spare.items(), key=lambda item: not _CALLED_AN_EVENT.search(str(item[1]))):
        for k, level in reversed(list(enumerate(levels_of(whole[name]) if 1 < whole[name].nunique() <= 4 else []))):
            level = int(level) if isinstance(level, float) and level.is_integer() else level
            events[f"{code} is {k}"] = f"{name} is {level}", f"{quoted(name)} == {level!r}"
    if not events:
        return {}
    about = "In the other rows the time is censored: the event had not happened yet."
    return {"event": events[address.choose("event", "The event", about, {k: v[0] for k, v in events.items()})][1]}


def _groups(
    address: Address, whole: pd.DataFrame, spare: dict[str, Hashable], data: Any, family: str
) -> dict[str, Any]:
    declared = data.facts.rows_from.get("replicates")
    if family != "linear":
        return {"groups": False} if declared else {}
    choices = {"": "The declared replicates", "none": "None"} if declared else {"": "None"}
    choices |= {code: str(name) for code, name in spare.items() if 2 < whole[name].nunique() <= len(whole) / 2}
    code = address.choose("within", "Groups", "Rows of one group share a random intercept.", choices)
    return {"groups": spare.get(code, False)} if code else {}
