"""One network from several tables."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, ClassVar

import pandas as pd

from ic_explore._common.citations import Cited, cite
from ic_explore._common.spreadsheet import csv_bytes
from ic_explore.chain.history import Schedule
from ic_explore.data.parts import group_titles
from ic_explore.estimators.graphs import GRAPH_ESTIMATORS
from ic_explore.findings.differences import overall_test
from ic_explore.runs.edge_labels import labelled_ends
from ic_explore.runs.graph import GraphRun
from ic_explore.runs.integration import IntegrationRun
from ic_explore.sources.dataset import Dataset
from ic_explore.sources.simulate import FAMILIES
from ic_explore.sources.simulate_groups import simulate_sources
from ic_explore.sources.stacking import stack_sources
from ic_explore.studies.call import Call
from ic_explore.studies.settings import (
    DROPOUT,
    HOLES,
    ROWS,
    SCHEDULE,
    Estimators,
    N,
    P,
    Setting,
    Values,
    data_setting,
    is_simulated,
    on_real_data,
)
from ic_explore.studies.specs.graph import ADJUSTED, ESTIMATOR, TESTS, GraphSpec, Q
from ic_explore.studies.specs.spec import Download, Shown

BY = Setting(
    "Compare groups by",
    "The column that says which group or study each row is from. Their networks are combined, and compared.",
    "", matters=on_real_data, unset="", optional=True, section=None,
)  # fmt: skip


DIFFERENCES = "Where the groups differ"


def differences_by_name(run: Any, q: float) -> pd.DataFrame:
    """For readers: each weight under its group's name."""
    table = run.disagreements(q)
    weights = {
        f"weight_{k}": f"weight where {title}" if " is " in title else f"weight in {title}"
        for k, title in enumerate(group_titles(run.data.facts.sources), 1)
    }
    return labelled_ends(run.data, table)[
        ["source", "target", *weights, "difference", "lower", "upper", "q_value"]
    ].rename(columns=weights)


class IntegrationSpec(GraphSpec):
    run_type, label = IntegrationRun, "Several groups or studies"
    settings: ClassVar[Mapping[str, Setting]] = {
        "data": data_setting(FAMILIES, "bfi", "pbc", "boys"),
        "by": BY,
        "n": replace(
            N, label="Samples a table (n)", help="Three tables have 75%, 100% and 125% of this.", default=80, low=20
        ),
        "p": replace(P, default=50),
        "variables": HOLES["variables"],
        "rate": HOLES["rate"],
        "dropout": DROPOUT,
        **ROWS,
        "estimator": replace(ESTIMATOR, choices=Estimators(GRAPH_ESTIMATORS, lambda e: e.tests), takes_own=False),
        **TESTS,
        **SCHEDULE,
        "q": Q,
        "adjusted": ADJUSTED,
    }
    tabs = ("network", "accuracy of tables", "imputations")
    assumption = (
        "Each table had its own chain, and scores were combined by Stouffer's rule with weights equal to the root of "
        "the sample size. Missing cells were assumed to be missing at random."
    )

    def simulation(self, values: Values, sizes: dict[str, Any]) -> Call:
        rows = tuple(values["n"] * quarters // 4 for quarters in (3, 4, 5))
        others = {name: value for name, value in sizes.items() if name != "n"}
        return Call(simulate_sources, (values["data"],), {"sizes": rows, "rate": values["rate"], **others})

    def deletion(self, values: Values) -> list[Call]:
        return (
            [] if is_simulated(values["data"]) else super().deletion({**values, "mechanism": "mcar"})
        )  # a simulator makes its own

    def begin(self, data: Any, arguments: dict[str, Any], schedule: Schedule) -> GraphRun:
        options = {name: value for name, value in arguments.items() if name != "by"}
        return super().begin(stack_sources(data, arguments.get("by")), options, schedule)

    def as_dataset(self, made: Any) -> Dataset:
        return made if isinstance(made, Dataset) else stack_sources(made)

    def further_tables(self, run: Any, q: float, adjusted: bool) -> dict[str, pd.DataFrame]:
        differing = {DIFFERENCES: table} if len(table := differences_by_name(run, q)) else {}
        return differing | super().further_tables(run, q, adjusted)

    def downloads(self, run: GraphRun, q: float, adjusted: bool) -> list[Download]:
        own = Download("Differences (CSV)", "differences.csv", lambda: csv_bytes(differences_by_name(run, q)))
        return [own, *super().downloads(run, q, adjusted)]

    def report_figures(self, run: Any, q: float, adjusted: bool) -> list[Any]:
        differing = [run.plot.differences(q)] if len(run.disagreements(q)) else []
        networks = run.plot.groups(q, adjusted=adjusted) if differing or len(run.edges(q, adjusted=adjusted)) else []
        return [*networks, *differing, *super().report_figures(run, q, adjusted)]

    def methods(self, run: GraphRun, q: float, adjusted: bool) -> Cited:
        return cite(
            "{} The groups' weights were compared on Fisher's z scale by Cochran's Q, with the same variables held "
            "fixed in all, at a false discovery rate of {} with weights that favour the edges of the combined network. "
            "The overall test is Simes's. {}",
            super().methods(run, q, adjusted),
            Cited(f"{q:g}"),
            Cited(overall_test(run.history, q, run.diagnostics().settled)),
        )

    def script(self, run: Any, shown: Shown) -> list[str]:
        drawn = [f"run.plot.groups({shown.q!r}, adjusted={shown.adjusted!r})"] * bool(
            len(run.edges(shown.q, adjusted=shown.adjusted))
        )
        return [*drawn, *super().script(run, shown)]

    def simulated_shape(self, values: Values) -> tuple[int, int]:
        return 3 * values["n"], values["p"]
