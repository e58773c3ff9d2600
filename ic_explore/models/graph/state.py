"""What a chain of the graph model records."""

from ic_explore._common.compute import Array
from ic_explore._common.record import entry
from ic_explore.estimators.graphs import Estimate
from ic_explore.models.cells.state import Conditionals, TableState


class GraphFit(Estimate, Conditionals):
    """What a C-step gives: the estimator's scores, the edges that they make, and what the next I-step needs."""

    edges: Array = entry(varies=True, points_to="pairs")  # strongest first
    edge_scores: Array = entry(varies=True)


class GraphState(TableState, GraphFit):
    """The drawn cells, and the graph that was fitted to the table they complete."""
