"""The stops whose picture follows one slider."""

from collections.abc import Sequence
from functools import partial

import numpy as np
import pandas as pd
import streamlit as st

from ic_explore.app import show
from ic_explore.app.address import Address
from ic_explore.app.frame import shortcuts
from ic_explore.charts.ideas import consistency_figure, three_variables
from ic_explore.studies import consistency
from ic_explore.studies.breakdown import SIZES, Breakdown, em_breakdown
from ic_explore.studies.settings import SEED, Setting

_SAMPLES = 50


def _slider(address: Address, name: str, label: str, values: Sequence[float], usual: float) -> float:
    """With buttons for the next value and the last, which the arrow keys press."""
    texts = [f"{value:g}" for value in values]
    setting = Setting(label, "", f"{usual:g}", dict(zip(texts, texts)))
    at = texts.index(address.get(name, setting))

    def store(text: str) -> None:
        address.put(name, text, setting.default)

    with st.container(horizontal=True, vertical_alignment="center", gap="medium"):
        st.select_slider(label, texts, **address.bound(name, texts[at], store))
        less, more = (partial(store, texts[k]) for k in (max(at - 1, 0), min(at + 1, len(texts) - 1)))
        st.button("Less", "back", on_click=less)
        st.button("More", "forward", type="primary", on_click=more)
        shortcuts(forward=more, back=less)
    return values[at]


def correlated_or_linked(address: Address) -> None:
    st.container(key="intro").markdown(
        "Hot days bring both ice cream and sunburn. A network draws an **edge**, a line between two variables, only "
        "if they still go together when the others are held fixed."
    )
    direct = _slider(address, "link", "Suppose that ice cream did cause sunburn, this strongly", (0, 0.3, 0.6, 0.9), 0)
    show.charts(three_variables(direct, address.get("seed", SEED)), 3)


@st.cache_resource(max_entries=8, show_spinner=False)
def _breakdown(seed: int) -> Breakdown:
    return em_breakdown(n=_SAMPLES, seed=seed)


def past_n(address: Address) -> None:
    st.container(key="intro").markdown(
        f"EM (expectation-maximisation) must invert a covariance matrix of all p variables. With n = {_SAMPLES} rows, "
        "raise p: the matrix first fits noise, and then has no inverse. A sparse C-step fits each variable to a few."
    )
    p, result = int(_slider(address, "p", "Number of variables (p)", SIZES, 10)), _breakdown(address.get("seed", SEED))
    em, median, sparse = result.table.loc[p]
    outcome = "cannot run" if np.isnan(em) else f"has error {em:.2f}"
    st.markdown(f"**At p = {p}, plain EM {outcome}.** IC has error {sparse:.2f}, and median filling {median:.2f}.")
    show.charts([result.plot.errors(p).sized(height=300), result.plot.eigenvalues(p).sized(height=300)])


@st.cache_resource(max_entries=8, show_spinner=False)
def _estimates(seed: int) -> pd.DataFrame:
    return consistency.estimates(seed)


def consistent_or_not(address: Address) -> None:
    st.container(key="intro").markdown(
        "An estimator is **consistent** if it closes on the truth as rows are added. Both C-steps here shrink the "
        "correlation: one by n / (n + 5), which fades away, and the other always by 0.8. Add rows."
    )
    n = int(_slider(address, "rows", "Rows (n)", consistency.ROWS, consistency.ROWS[1]))
    show.chart(consistency_figure(_estimates(address.get("seed", SEED)), consistency.CORRELATION, n))
