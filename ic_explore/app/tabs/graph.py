"""Headline numbers and tabs of the graph models."""

import pandas as pd
import streamlit as st

from ic_explore.app import show
from ic_explore.app.compute import Moment
from ic_explore.app.show import Headline
from ic_explore.app.tabs.shared import not_run_yet
from ic_explore.app.tabs.view import View
from ic_explore.runs.integration import source_fits
from ic_explore.runs.references import METHOD_LABELS
from ic_explore.studies.scoring import METRICS, accuracy


def headlines(view: View) -> list[Headline]:
    about = (
        f"Pairs that are directly linked, {view.run.threshold(view.q, view.adjusted)}. More is not better: "
        "median filling takes its imputed values for data, and the chain allows for their uncertainty."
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


def _tables_alone(moment: Moment) -> dict[str, dict[str, float]]:
    return {name: accuracy(fit, moment.q, moment.adjusted) for name, fit in source_fits(moment.run).items()}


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
        rows |= view.compute_at_start(_tables_alone, any_plan=False)
    table = pd.DataFrame.from_dict(rows, orient="index")[["area", "false_rate", "missed_rate", "findings"]]
    show.table(table.rename_axis("Method"), METRICS | {"findings": "Edges"})
