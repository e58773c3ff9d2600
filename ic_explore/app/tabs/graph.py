"""Headline numbers and tabs of the graph models."""

import textwrap

import pandas as pd
import streamlit as st

from ic_explore._common.notes import with_severity
from ic_explore.app import show
from ic_explore.app.frame import plain
from ic_explore.app.show import Headline
from ic_explore.app.tabs.shared import not_run_yet
from ic_explore.app.tabs.stability import stability_section
from ic_explore.app.tabs.view import ADJUSTED, View
from ic_explore.charts.network import MOST_EDGES, node_table
from ic_explore.studies.kinds import kind_of
from ic_explore.studies.kinds.graph import Q
from ic_explore.studies.references import METHOD_LABELS, source_fits
from ic_explore.studies.scoring import METRICS, accuracy
from ic_explore.studies.settings import Setting

_Q_VALUES = (0.0001, 0.001, 0.005, 0.01, 0.02, 0.05, 0.1, 0.15, 0.2, 0.3, 0.5)
_TRUTH = Setting("Compare with the truth", "Mark the edges that were found, are false, or were missed.", False)
_EDGE_COLUMNS = {
    "source": "From",
    "target": "To",
    "score": "Score",
    "partial_correlation": "Partial correlation",
    "q_value": "q-value",
    "frequency": "Share of iterations",
}


def headlines(view: View) -> list[Headline]:
    about = (
        f"Pairs that are directly linked, {view.run.threshold(view.q, view.adjusted)}. More is not better: "
        "median filling takes its fills for data, and the chain allows for their uncertainty."
    )
    edges = view.headline("Edges", "findings", ",.0f", about)
    if "area" not in view.scores:
        return [edges, view.fill_headline(), view.settled_headline()]
    area = "The area under the precision-recall curve: 1 when every true edge is ranked above every false one."
    return [
        view.headline("Accuracy (area)", "area", ".3f", area),
        edges,
        view.headline("False edges", "false_rate", ".1%", "The share of the reported edges that the true graph lacks."),
        view.fill_headline(),
    ]


def network_tab(view: View) -> None:
    run, address = view.run, view.address
    not_run_yet(view)
    q, adjusted = view.q, view.adjusted
    nodes = node_table(run, q, adjusted).sort_values("edges", ascending=False, kind="stable")
    with st.container(horizontal=True):
        drawing, side = st.container(key="drawing"), st.container(width=230)
    with side:
        bound = address.bound("q", q, lambda new: address.put("q", new, Q.default))
        st.select_slider(Q.label, sorted({*_Q_VALUES, q}), format_func="{:g}".format, help=Q.help, **bound)
        address.control("adjusted", ADJUSTED)
        if not adjusted and not run.options.tests_edges:
            st.caption(plain(f"Without that test there are no q-values. An edge is a pair {run.threshold(q, False)}."))
        truth = "area" in view.scores and address.control("truth", _TRUTH)
        names = {str(name): name for name in nodes.index}
        choices = {text: " ".join(dict.fromkeys([label, text])) for text, label in zip(names, nodes["label"])}
        about = "Type a name to see it with everything within two edges. The hubs come first."
        around = names.get(address.choose("around", "Neighbourhood of", about, {"": "Whole network", **choices}))
        if around is not None and nodes.loc[[around], "description"].iloc[0]:
            st.caption(plain(textwrap.shorten(nodes.loc[[around], "description"].iloc[0], 240, placeholder=" ...")))
    edges = run.edges(q, adjusted=adjusted)
    with drawing:
        if edges.empty:
            st.info(
                f"The network is empty: no edges {run.threshold(q, adjusted)}. No direct link stands out from chance."
            )
        if len(edges) or truth:
            st.iframe(
                run.plot.network(q, adjusted=adjusted, around=around, against_truth=truth).html,
                height=385,
                alt="The averaged network",
            )
    show.warnings(run)
    if edges.empty and not truth:
        return
    look = (
        "Thick orange edges are false"
        if truth
        else "Thicker edges are stronger, larger nodes have more edges, and a colour is a community"
    )
    cut = f" The {MOST_EDGES:,} strongest are drawn." if len(edges) > MOST_EDGES else ""
    st.caption(f"{look}. Scroll to zoom, and click a node to pick out its neighbours.{cut}")
    hubs, listed = st.columns(2, gap="medium")
    with hubs:
        st.subheader(
            "Hubs and communities",
            anchor=False,
            help="A community is a group with more edges inside than out. 1 is the largest.",
        )
        linked = nodes[nodes["edges"] > 0].reset_index(drop=True)
        labels = {"label": "Variable", "edges": "Edges", "community": "Community", "description": "Description"}
        show.table(linked if linked["description"].any() else linked.drop(columns="description"), labels, height=280)
    with listed:
        st.subheader(
            "Edges, strongest first",
            anchor=False,
            help="A partial correlation is what is left between two variables when others are held fixed.",
        )
        edges = edges.assign(**{end: run.data.labels(list(edges[end])) for end in ("source", "target")})
        show.table(edges.dropna(axis=1, how="all") if len(edges) else edges, _EDGE_COLUMNS, height=280)
    for title, table in kind_of(run).further_tables(run, q).items():
        st.subheader(title, anchor=False)
        show.table(table, {name: name.replace("_", " ").capitalize() for name in table} | _EDGE_COLUMNS)
    for remark in with_severity(run.options.c_step.remark(run.pair_scores(), run.options), "info"):
        st.caption(plain(remark))
    stability_section(view)


def accuracy_tab(view: View, by_table: bool = False) -> None:
    if "area" not in view.scores:
        st.info(
            "Nobody knows the true network of real data. Compare scores the imputation, and the Sensitivity page "
            "shows which edges are stable."
        )
        return
    not_run_yet(view)
    show.charts([view.plots.precision_recall])
    rows = {METHOD_LABELS[name]: scores for name, scores in {"chain": view.scores, **view.references}.items()}
    if by_table:
        rows |= view.player.once(
            ("sources", view.q), lambda: {name: accuracy(fit, view.q) for name, fit in source_fits(view.run).items()}
        )
    table = pd.DataFrame.from_dict(rows, orient="index")[["area", "false_rate", "missed_rate", "findings"]]
    show.table(table.rename_axis("Method"), METRICS | {"findings": "Edges"})
