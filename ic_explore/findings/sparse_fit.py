"""Can a sparse graph explain a table? Correlations pass along its edges, so large components alone prove no cause."""

import numpy as np

from ic_explore._common.compute import Array, stream
from ic_explore.estimators.causes import evidence_of_causes
from ic_explore.estimators.gaussian import precision_given_graph
from ic_explore.estimators.graph_step import graph_step, unseen_pairs
from ic_explore.estimators.graphs import Estimate, GraphOptions
from ic_explore.estimators.pairs import correlations, neighbour_lists, standardised
from ic_explore.models.table.holes import Holes, TableState

_FEWEST_COLUMNS = 15  # among fewer, even a link between every two is a graph that one can fit and read
_ITERATIONS, _EDGES_EACH = 10, 3
# benchmarks/real_correlations.py warnings: sparse truths stay under both of these, and planted causes pass one.
_BEYOND_CHANCE = 1.5  # of chi-squared, in a typical column's regression on its neighbours
_BEYOND_THE_GRAPH = 1.6  # times the variance of the largest component that the graph implies


def sparse_graph_explains(observed: Array) -> bool:
    """`observed` has standardised columns, and NaN for a missing value.

    Missing values blur a column's neighbours, which then seem to need a cause. So a short chain draws them first.
    """
    if (p := observed.shape[1]) < _FEWEST_COLUMNS:
        return True
    holes, rng, unseen = Holes(observed), stream(0, "sparse fit"), unseen_pairs(observed)
    drawn = holes.first_fill("median", rng)
    for _ in range(_ITERATIONS if len(holes) else 1):
        graph = graph_step(holes.filled(drawn.cells), GraphOptions(), Estimate(), unseen)
        drawn = holes.draw(TableState.of(drawn.updated(graph)), rng)
    correlation = correlations(x := standardised(holes.filled(drawn.cells))[0])
    precision = precision_given_graph(correlation, *neighbour_lists(graph.edges[: _EDGES_EACH * p], p, p), 1e-3)[0]
    if not np.isfinite(precision).all():
        return False
    implied = 1 / max(np.linalg.eigvalsh(precision)[0], 1e-9)
    return np.linalg.eigvalsh(correlation)[-1] < _BEYOND_THE_GRAPH * implied and evidence_of_causes(x) < _BEYOND_CHANCE
