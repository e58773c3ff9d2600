"""The constants that decide what is reported, each with its source."""

from dataclasses import dataclass


@dataclass(frozen=True)
class EdgeSettings:
    candidates: int = 6
    rows_for_each_held: int = 5
    rows_per_log_p: float = 6
    first_look: float = 0.2
    prior_edges: float = 5
    fewest_shuffles: int = 20
    most_shuffles: int = 100
    shuffled_columns: int = 1000
    shuffled_pairs: int = 80_000_000
    shuffles_of_a_genome: int = 4
    feedback_iterations: int = 10
    feedback_share: float = 0.01
    bulk_pairs: int = 3000
    bulk_states: int = 8
    fewest_for_a_bulk: int = 200
    bulk_variance: float = 2.0
    widest_bulk: float = 3.0
    clipped_share: float = 0.05
    slow_wandering: float = 1.5
    agreement: float = 0.82
    wide_bulk: float = 1.3
    strong_link: float = 0.7


EDGES = EdgeSettings()
