"""The network of one table."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from ic_explore._common import citations
from ic_explore._common.citations import Cited, cite
from ic_explore._common.compute import Array
from ic_explore._common.spreadsheet import csv_bytes
from ic_explore.charts.drawing import converted
from ic_explore.estimators.graphs import GRAPH_ESTIMATORS, graph_estimator
from ic_explore.estimators.pairs import pair_ends
from ic_explore.findings.accuracy import pair_metrics, true_pairs
from ic_explore.findings.hubs import chance_degrees
from ic_explore.runs.edge_labels import labelled_ends
from ic_explore.runs.graph import GraphRun, fit_graph
from ic_explore.runs.plots.graph import pair_names
from ic_explore.sources.simulate import GRAPHS, simulate_graph
from ic_explore.studies import metrics
from ic_explore.studies.call import Call
from ic_explore.studies.graphml import graphml
from ic_explore.studies.settings import (
    BIC_WEIGHT,
    DROPOUT,
    HOLES,
    MISSING_KEPT,
    MODEL,
    RELATED_ROWS,
    ROWS,
    SCHEDULE,
    SHIFT,
    SHIFTED,
    SOURCE,
    START,
    Estimators,
    N,
    P,
    Setting,
    Values,
    data_setting,
    resizable,
)
from ic_explore.studies.specs.spec import Download, Scores, Shown
from ic_explore.studies.specs.table_models import TableSpec


def _read(name: str) -> Callable[[Values], bool]:
    return lambda values: name in graph_estimator(values["estimator"]).settings


def _level(label: str, about: str, name: str) -> Setting:
    return Setting(label, about, 0.05, low=1e-6, step=0.01, section=MODEL, matters=_read(name))


ESTIMATOR = Setting(
    "C-step estimator",
    "How a network is fitted to the filled table. The psi methods test each pair given a few other variables; "
    "the lassos shrink weak links to zero.",
    "stepwise",
    Estimators(GRAPH_ESTIMATORS),
    takes_own=True,
)
TESTS = {
    "null": Setting(
        "Null distribution",
        "What scores look like where there is no edge: standard normal, or fitted to the scores themselves.",
        "usual",
        {"usual": "The estimator's usual one", "theoretical": "Theoretical", "empirical": "Empirical"},
        section=MODEL,
        matters=_read("null"),
        unset="usual",
    ),
    "level": _level("Level in the chain", "The false discovery rate of each iteration's own network.", "level"),
}
Q = Setting(
    "False discovery rate (q)", "The share of reported edges that you accept to be false.", 0.05,
    low=1e-6, step=0.01, goes_to="reading", section=None,
)  # fmt: skip
ADJUSTED = Setting(
    "Allow for imputation",
    "Imputing from a network strengthens its own false edges. So each pair is tested on the rows that observed it, "
    "against what the same search finds in shuffled tables. Off gives the paper's plain test.",
    True, goes_to="reading", section=None,
)  # fmt: skip
_FOR_A_PAPER = "The overview, for a paper. The Network tab saves a module or a card."
PAIR_BYTES = 36  # for each cell of a p by p matrix


def _labelled_nodes(run: GraphRun, q: float, adjusted: bool) -> pd.DataFrame:
    nodes = run.nodes(q, adjusted=adjusted).rename_axis("variable").reset_index()
    if "label" in nodes:
        nodes.insert(1, "label", nodes.pop("label"))
    return nodes


def _has_true_edges(run: GraphRun) -> bool:
    return (truth := true_pairs(run.history)) is not None and bool(truth.any())


class GraphSpec(TableSpec[GraphRun]):
    run_type, label = GraphRun, "One table"
    settings: ClassVar[Mapping[str, Setting]] = {
        "data": data_setting(GRAPHS, "yeast", "cell-cycle", "bfi", "pbc", "boys", "bardet-biedl", "carrots"),
        "source": SOURCE,
        "n": resizable(N),
        "p": P,
        "missing": MISSING_KEPT,
        **HOLES,
        "dropout": DROPOUT,
        **RELATED_ROWS,
        **ROWS,
        "estimator": ESTIMATOR,
        **TESTS,
        "screening_level": _level("Screening level", "How freely correlations enter a separator.", "screening_level"),
        "penalty": Setting(
            "Penalty", "On the scale of correlations; without one, extended BIC chooses.", 0.0,
            step=0.01, section=MODEL, matters=_read("penalty"), unset=0.0, zero_means="Chosen by BIC",
        ),
        "bic_weight": replace(
            BIC_WEIGHT, default=0.5, matters=lambda values: _read("bic_weight")(values) and not values["penalty"]
        ),
        **SCHEDULE,
        "start": START,
        "q": Q,
        "adjusted": ADJUSTED,
        "shift": SHIFT,
        "shifted": SHIFTED,
    }  # fmt: skip
    data_defaults: ClassVar[Mapping[str, Values]] = {
        "yeast": {"iterations": 30, "variables": 1000},
        "cell-cycle": {"iterations": 30},
    }
    page, headlines, findings_name = "Gene network", "graph", "Edges"
    scoring_iterations = 350  # most of it tests the edges, of the chain and of each reference
    finding, bundled_data, settling_data = "edge", "cell-cycle", ("yeast", "cell-cycle", "pbc", "boys", "bfi")
    tabs: ClassVar[tuple[str, ...]] = ("network", "accuracy", "imputations", "compare")

    def simulation(self, values: Values, sizes: dict[str, Any]) -> Call:
        return Call(simulate_graph, (values["data"],), sizes)

    def memory(self, values: Values, n: int, p: int, missing: float) -> tuple[float, float]:
        held, each = super().memory(values, n, p, missing)
        return held + PAIR_BYTES * p * p, each

    def sizes(self, run: GraphRun, q: float, adjusted: bool) -> list[tuple[str, float]]:
        edges = run.edges(q, adjusted=adjusted)
        return list(zip(pair_names(run, edges), edges["partial_correlation"].tolist()))

    def lasting(self, run: GraphRun, q: float, adjusted: bool) -> list[tuple[str, float]]:
        ends = np.concatenate(pair_ends(run.edge_positions(q, adjusted)[0], p := len(run.names())))
        degrees, labels = np.bincount(ends, minlength=p), run.model.table.labels
        hubs = [
            (f"Hub: {labels[j]}", float(degrees[j])) for j in np.flatnonzero(degrees > chance_degrees(degrees).most)
        ]
        return [*self.sizes(run, q, adjusted), *hubs]

    def fit_to_simulate_from(self, values: Values) -> Call:
        return Call(fit_graph, (), {"iterations": 30, "progress": False}, gives="fitted")

    def accuracy(self, run: GraphRun, q: float, adjusted: bool) -> Scores:
        return metrics.graph_metrics(run, q, adjusted) | super().accuracy(run, q, adjusted)

    def rival_scores(
        self, run: GraphRun, filled: Array, graph: Array | None, complete: GraphRun | None, q: float, adjusted: bool
    ) -> Scores:
        if graph is None:
            return super().rival_scores(run, filled, graph, complete, q, adjusted)
        return pair_metrics(graph, np.flatnonzero(graph), true_pairs(run.history))

    def stability(
        self, run: GraphRun, q: float, adjusted: bool, progress: Callable[[float], None]
    ) -> tuple[pd.DataFrame, Any]:
        return labelled_ends(run.data, run.stability(q, adjusted=adjusted, progress=progress)), run.plot.stability(
            q, adjusted=adjusted
        )

    def result_table(self, run: GraphRun, q: float, adjusted: bool) -> pd.DataFrame:
        return run.edges(q, adjusted=adjusted)

    def further_tables(self, run: GraphRun, q: float, adjusted: bool) -> dict[str, pd.DataFrame]:
        enriched = (
            run.enrichment(None, q, adjusted=adjusted).groupby("module").head(3).drop(columns=["members", "p_value"])
        )
        central = _labelled_nodes(run, q, adjusted).query("degree > 0").sort_values("strength", ascending=False)
        tables = {"Variables, strongest first": central, "What the modules are enriched for": enriched}
        return {title: table for title, table in tables.items() if len(table)}

    def downloads(self, run: GraphRun, q: float, adjusted: bool) -> list[Download]:
        def picture() -> Any:
            page: Any = run.plot.network(q, adjusted=adjusted)
            return page.picture()

        def modules() -> bytes:
            found = run.modules(q, adjusted=adjusted)
            return csv_bytes(
                pd.DataFrame({"variable": found.index, "label": run.model.table.labels, "module": found.array})
            )

        return [
            Download("Network (GraphML)", "network.graphml", lambda: graphml(run, q, adjusted), "For Cytoscape."),
            Download(
                "Network (HTML)",
                "network.html",
                lambda: run.plot.network(q, adjusted=adjusted).html,
                "Interactive, and works offline.",
                on_command_line=False,
            ),
            Download("Network (SVG)", "network.svg", lambda: picture().svg(), _FOR_A_PAPER, on_command_line=False),
            Download(
                "Network (PNG)",
                "network.png",
                lambda: converted(picture(), "png", scale=3),
                _FOR_A_PAPER,
                on_command_line=False,
            ),
            Download("Modules (CSV)", "modules.csv", modules, on_command_line=False),
            Download(
                "Variables (CSV)",
                "nodes.csv",
                lambda: csv_bytes(_labelled_nodes(run, q, adjusted)),
                "Degree, strength, predictability, module and whether it is a hub.",
            ),
            Download(
                "Module scores (CSV)",
                "module-scores.csv",
                lambda: csv_bytes(run.module_scores(q, adjusted=adjusted).add_prefix("module "), index=True),
                "Each module's level in each row.",
            ),
        ]

    def report_figures(self, run: GraphRun, q: float, adjusted: bool) -> list[Any]:
        curves = [run.plot.precision_recall()] if _has_true_edges(run) and len(run.edges(q)) else []
        linked = len(run.edges(q, adjusted=adjusted))
        hubs = [draw(q, adjusted=adjusted) for draw in (run.plot.weights, run.plot.degrees)] if linked else []
        hubs += run.plot.centrality(q, adjusted=adjusted) if linked else []
        return [run.plot.network(q, adjusted=adjusted), *hubs, *curves, *super().report_figures(run, q, adjusted)]

    def methods(self, run: GraphRun, q: float, adjusted: bool) -> Cited:
        return cite(
            "{} An edge's weight is its partial correlation given the neighbours of both ends {}, or given all other "
            "variables where the rows allow it. It was averaged over the completed tables, and its 95% interval allows "
            "for the missing information {}. Modules are the consensus of Louvain partitions {} of each variable's "
            "strongest correlations, over resamples of the rows.",
            self._of_the_test(run, q, adjusted),
            citations.BOTH_NEIGHBOURHOODS,
            citations.MISSING_INFORMATION,
            citations.LOUVAIN,
        )

    def _of_the_test(self, run: GraphRun, q: float, adjusted: bool) -> Cited:
        learned = cite(
            "The network was learned by {}. Edges are the pairs " + run.threshold(q, adjusted),
            run.options.c_step.method,
        )
        if adjusted:
            return cite(
                "{}. Each pair's partial correlation was tested on the rows that observed both variables, with weights "
                "learned from the rest of the graph {}. The number of false edges was estimated by repeating the "
                "search on tables with every column shuffled, or from normal theory where that gave more. To allow for "
                "the choice of the variables that were held fixed, each edge was tested again in graphs drawn from the "
                "pseudo-likelihood, and twice its mean p-value had to be below the same rate {}.",
                learned,
                citations.WEIGHTS,
                citations.MEAN_P_VALUE,
            )
        if not run.options.tests_edges:
            return cite("{}.", learned)
        null = {
            "empirical": cite("an empirical null {}", citations.EMPIRICAL_NULL),
            "theoretical": cite("a normal null {}", citations.STOREY),
        }[run.options.chosen_null]
        return cite("{}, under {}, from averaged scores that take the imputed cells for data.", learned, null)

    def test_arguments(self, q: float, adjusted: bool) -> dict[str, Any]:
        return {"q": q, "adjusted": adjusted}

    def script(self, run: GraphRun, shown: Shown) -> list[str]:
        test, chosen = f"{shown.q!r}, adjusted={shown.adjusted!r}", shown.chosen
        names, known = {str(name): name for name in run.names()}, _has_true_edges(run)
        modules = set(map(str, run.modules(shown.q, adjusted=shown.adjusted))) - {"0"} if "module" in chosen else ()
        around = f", around={names[chosen['around']]!r}" if chosen.get("around") in names else ""
        around = around or (f", module={int(chosen['module'])}" if chosen.get("module") in modules else "")
        truth = ", against_truth=True" if known and chosen.get("truth") == "1" else ""
        cells = [f"run.edges({test})", "run.plot.live()", f"run.plot.network({test}{around}{truth})"]
        cells += [f"run.nodes({test})", f"run.plot.weights({test})"] * bool(
            len(run.edge_positions(shown.q, shown.adjusted)[0])
        )
        return [*cells, *(["run.plot.precision_recall()"] if known else []), *super().script(run, shown)]
