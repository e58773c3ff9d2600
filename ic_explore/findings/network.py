"""What follows from the edges: modules, neighbours, the precision matrix, and what must be said about them."""

import math
from collections.abc import Hashable
from functools import singledispatch

import numpy as np
import pandas as pd
from scipy import special

from ic_explore._common.compute import Array
from ic_explore._common.notes import warning
from ic_explore.chain.history import History
from ic_explore.data.columns import standardise_observed
from ic_explore.data.table import Table
from ic_explore.estimators.gaussian import precision_given_graph
from ic_explore.estimators.graphs import GraphOptions
from ic_explore.estimators.pairs import neighbour_lists
from ic_explore.findings.edge_test import FELL_BACK, EdgeTest
from ic_explore.findings.edges import edge_positions, mean_scores, tested_pairs
from ic_explore.findings.indirect import indirect_warning
from ic_explore.findings.related_rows import undeclared_rows
from ic_explore.findings.settings import EDGES
from ic_explore.findings.sparse_fit import sparse_graph_explains
from ic_explore.models.graph.model import GraphModel
from ic_explore.models.table.prepared import GraphState


def threshold(options: GraphOptions, q: float, adjusted: bool) -> str:
    if adjusted or options.tests_edges:
        return f"at a false discovery rate of {q:g}"
    rule, penalty = "selected in at least half of the kept iterations", options.penalty
    if "penalty" not in options.c_step.settings:
        return rule
    chosen = "penalty and cut-off" if options.cuts_edges else "penalty"
    tuning = f"{chosen} chosen by extended BIC" if penalty is None else f"penalty {penalty:g}"
    return f"{rule} ({tuning})"


def neighbour_table(data: Table, name: Hashable, edges: pd.DataFrame, modules: pd.Series) -> pd.DataFrame:
    edges = edges[np.array([name in ends for ends in zip(edges["source"], edges["target"])], bool)]
    others = [target if source == name else source for source, target in zip(edges["source"], edges["target"])]
    index = pd.Index(others, dtype=object, tupleize_cols=False, name="variable")
    table, numbers = (
        edges.drop(columns=["source", "target", "score", *edges.filter(like="_label")]).set_axis(index),
        modules.to_dict(),
    )
    table.insert(0, "label", data.labels(others))
    table = table.assign(module=[numbers[other] for other in others], description=data.labels(others, "description"))
    return table.sort_values("partial_correlation", key=np.abs, ascending=False, kind="stable")


@singledispatch
def covariance_in(model: GraphModel, state: GraphState) -> Array:
    return np.cov(model.table.independent_rows(state), rowvar=False, ddof=0)


def precision_matrix(history: History[GraphState], edges: Array) -> tuple[Array, str]:
    """The precision matrix in the data's units, and a sentence if it had to be repaired."""
    model, p, note = history.model, len(history.model.table.labels), ""
    covariance = sum((covariance_in(model, state) for state in history.states), np.zeros((p, p))) / len(history.states)
    neighbours = neighbour_lists(edges, p, p)
    precision, converged = precision_given_graph(covariance, *neighbours)
    if not converged or not np.isfinite(precision).all() or np.linalg.eigvalsh(precision)[0] <= 0:
        precision, converged = precision_given_graph(covariance + 0.01 * np.eye(p), *neighbours)
        note = "The graph is too dense for a maximum likelihood precision matrix, so the variances were raised by 1%"
        note += "." if converged else ", and the search still stopped short of convergence."
    return precision / model.table.screened.scale / model.table.screened.scale[:, None], note


def network_notes(history: History[GraphState]) -> list[str]:
    options = history.model.options
    notes = options.c_step.remark(mean_scores(history), options)
    spread = tested_pairs(history).null.spread
    if spread > EDGES.wide_bulk and not undeclared_rows(history) and not _is_sparse(history):
        text = (
            f"unlinked pairs score {spread:.1f} times wider than chance alone would, as when broad factors move all "
            "variables together. The q-values allow for that, but an edge may still reflect a shared cause that the "
            "table lacks."
        )
        notes.append(warning(text))
    if FELL_BACK in history.of_data:
        text = "your own C-step failed on shuffled tables, so the default one measured what chance would find."
        notes.append(warning(text))
    return [*notes, *indirect_warning(history), *_on_too_few_rows(history)]


def _is_sparse(history: History[GraphState]) -> bool:
    def explained() -> Array:
        table = history.model.table
        observed = table.corrected(history.latest, table.holes.known)
        return np.array(
            sparse_graph_explains(standardise_observed(observed[:1500, :: -(-len(table.labels) // 300)])[0])
        )

    return bool(history.fact("a sparse graph explains it", explained))


def _on_too_few_rows(history: History[GraphState]) -> list[str]:
    (n, p), found = history.model.table.holes.values.shape, len(edge_positions(history, 0.05, True)[0])
    rows = history.model.sample_size(history.latest) * (1 - len(history.model.table.holes) / (n * p)) ** 2
    weakest, bar = weakest_findable(tested_pairs(history), 0.05, rows), tested_pairs(history).null.bar(0.05)
    rule = threshold(history.model.options, 0.05, True)
    notes = [] if found else [f"The network is empty: no edges {rule}. No direct link stands out from chance."]
    if weakest > EDGES.strong_link:
        wanted = math.ceil(((bar / np.arctanh(0.5)) ** 2 + 3) * n / rows)
        text = (
            f"the rows are too few to find any but the strongest links. A pair shares about {rows:.0f} rows, and "
            f"among {p:,} variables a lone edge then needs a partial correlation of {min(weakest, 0.99):.2f}. "
            f"About {wanted} rows would show one of 0.5; fewer variables, chosen beforehand, would help too."
        )
        notes.append(warning(text))
    elif not found:
        notes.append(f"With these rows, an edge with a partial correlation under {weakest:.2f} would go unseen.")
    return notes


def weakest_findable(test: EdgeTest, q: float, rows: float) -> float:
    """The partial correlation that a lone edge needs, where a pair shares that many rows."""
    tail = max(special.ndtr(-test.null.bar(q)), 1e-300)
    freedom = max(rows - 2, 1)
    t = -special.stdtrit(freedom, tail)
    return float(t / np.hypot(t, np.sqrt(freedom))) if np.isfinite(t) else 1.0
