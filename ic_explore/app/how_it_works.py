"""Two variables with every point visible, and then more variables than samples."""

from typing import Any

import numpy as np
import streamlit as st

from ic_explore.app import show
from ic_explore.app.address import Address
from ic_explore.app.capacity import settings_of
from ic_explore.app.transport import PACE, linked_player, stage
from ic_explore.models.pair import PARAMETERS
from ic_explore.studies.breakdown import SIZES, Breakdown, em_breakdown
from ic_explore.studies.recipe import Recipe
from ic_explore.studies.settings import Setting

_SAMPLES = 50
_PARAMETERS = dict(zip(("correlation", "mean", "spread"), PARAMETERS))
_VARIABLES = Setting(
    "Number of variables (p)", f"There are always {_SAMPLES} samples.", "10", {str(p): str(p) for p in SIZES}
)


def how_it_works() -> None:
    address, known = Address("How it works"), settings_of("pair")
    with st.sidebar:
        values = {name: address.control(name, known[name]) for name in ("rate", "mechanism", "correlation", "n")}
        parameter = _PARAMETERS[
            address.choose("parameter", "Parameter to follow", "Its path is drawn for six methods.", _PARAMETERS)
        ]
        pace = address.control("pace", PACE, "slow")
        with st.expander("The chain"):
            values |= {name: address.control(name, known[name]) for name in ("iterations", "seed")}
    address.write()
    player = linked_player(address, {"run": Recipe.of("pair", values)})

    def draw() -> None:
        with st.container(height=84, border=False, key="formula"):
            formula(player.run)
        show.charts(player.plots().live(parameter))

    stage(address, player, draw, pace)
    with st.expander("What the six methods do"):
        st.markdown(
            "- **Complete cases** drops every row with a hole.\n"
            "- **Mean filling** puts the column's mean in each hole, once.\n"
            "- **Regression filling** puts each hole on the regression line, once.\n"
            "- **EM** uses each hole's conditional mean and adds its conditional variance back.\n"
            "- **Monte Carlo EM** estimates both from twenty draws.\n"
            "- **Stochastic EM** uses one draw. With few variables, that is the IC algorithm."
        )
    _past_n(address, values["seed"])


def formula(run: Any) -> None:
    """The step at hand, with its numbers."""
    state, holes = run.chains[0].state, run.model.holes
    mean, covariance = state.mean, state.covariance
    spread = np.sqrt(np.diag(covariance))
    correlation = covariance[0, 1] / spread.prod()
    if not run.halfway or not len(holes):
        st.caption("The C-step treats the completed table as data, and takes its means, spreads and correlation:")
        st.latex(
            rf"\mu_x = {mean[0]:.2f} \quad \mu_y = {mean[1]:.2f} \quad "
            rf"\sigma_x = {spread[0]:.2f} \quad \sigma_y = {spread[1]:.2f} \quad "
            rf"\rho = \tfrac{{\operatorname{{cov}}(x, y)}}{{\sigma_x \sigma_y}} = "
            rf"\tfrac{{{covariance[0, 1]:.2f}}}{{{spread[0]:.2f} \times {spread[1]:.2f}}} = {correlation:.2f}"
        )
        return
    j, (centres, spreads) = holes.columns[-1], run.model.law(state)
    own, other, known = "xy"[j], "xy"[1 - j], holes.values[holes.rows[-1], 1 - j]
    st.caption(
        f"The I-step draws each hole given the other variable. Row {holes.rows[-1] + 1} has "
        f"{other} = {known:.2f}, and drew {own} = {state['cells'][-1]:.2f} from:"
    )
    st.latex(
        rf"N\big(\mu_{own} + \rho \tfrac{{\sigma_{own}}}{{\sigma_{other}}} ({other} - \mu_{other}),"
        rf"\ \sigma_{own}^2 (1 - \rho^2)\big)"
        rf" = N\big({mean[j]:.2f} {correlation * spread[j] / spread[1 - j]:+.2f}\,({known:.2f} {-mean[1 - j]:+.2f}),"
        rf"\ {spreads[-1]:.2f}^2\big)"
        rf" = N({centres[-1]:.2f},\ {spreads[-1]:.2f}^2)"
    )


@st.cache_resource(max_entries=8, show_spinner=False)
def _breakdown(seed: int) -> Breakdown:
    return em_breakdown(n=_SAMPLES, seed=seed)


@st.fragment
def _past_n(address: Address, seed: int) -> None:
    st.header("Why not simply use EM?", anchor=False)
    st.markdown(
        "EM must invert a covariance matrix fitted to all the variables at once. Raise p towards n = 50 and that "
        "matrix fits noise; from there on it has no inverse. A sparse C-step fits each variable to a few neighbours, "
        "and carries on."
    )
    p = int(address.get("p", _VARIABLES))
    bound = address.bound("p", p, lambda new: address.put("p", str(new), _VARIABLES.default))
    st.select_slider(_VARIABLES.label, SIZES, help=_VARIABLES.help, **bound)
    result = _breakdown(seed)
    em, median, sparse = result.table.loc[p]
    outcome = "cannot run: its covariance matrix has no inverse" if np.isnan(em) else f"has error {em:.2f}"
    (st.error if np.isnan(em) else st.info)(
        f"At p = {p}, plain EM {outcome}. IC has error {sparse:.2f}, and median filling {median:.2f}."
    )
    show.charts([result.plot.errors(p), result.plot.eigenvalues(p)])
    address.write()
