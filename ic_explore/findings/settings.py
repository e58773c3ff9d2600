"""The constants that decide what is reported, each with its source.

"Trial" is benchmarks/edge_settings.py.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class EdgeSettings:
    # Which pairs are tested, and how.
    candidates: int = 6  # times p, or twice the chain's edges if that is more. Trial: 1 loses a few, 24 gains none
    most_candidates: int = 30  # times p: a bound on the work, where the chain's graph is dense
    rows_per_log_p: float = 6  # with fewer shared rows, the plain correlation must agree. Trial: else noise has edges
    clipped_share: float = 0.05  # of each tail of corrected rows. benchmarks/rows.py real-nulls fails without it

    label_hub: float = 2  # a label with this many times the median degree is held fixed in every test. Any is valid
    most_label_hubs: int = 5  # a bound on the degrees of freedom that this costs

    # The rival graphs that a pair must also pass in. Trial: benchmarks/real_correlations.py has the figures.
    rivals: int = 40  # the correlates of each variable that may become its neighbours
    rival_density: float = 4  # times the edges that were found: on real correlations more than half go unfound
    rival_slab: float = 10  # Zellner's g. An edge then has a score of about 3, as those near the bar do
    rival_graphs: int = 80  # in all; a pair that a tenth of them explain away is then seen to be so
    rival_states: int = 8  # the fewest that they are spread over, if as many are kept
    warm_up_sweeps: int = 2

    # The weights of Genovese, Roeder and Wasserman (2006). Any values keep the error rate; the trial chose for recall.
    first_look: float = 0.2  # the false discovery rate of the graph that they are read from
    prior_edges: float = 5  # added to the counts of pairs with and without a common neighbour

    # What chance gives.
    shuffles: int = 20  # the fewest that can show an event of one table in twenty
    shuffled_columns: int = 1000  # under 50 variables, up to 100 shuffles: with 20, a small table's lone edge is lost
    shuffled_pairs: int = 80_000_000  # a bound on the work: past 2800 variables there are fewer shuffles, down to 4
    shuffled_rows: int = 10_000  # another: what chance gives has long stopped depending on the number of rows
    bulk_pairs: int = 3000  # sampled to measure the unlinked pairs' spread, to about 2%. Trial: it curbs shared causes
    fewest_for_a_bulk: int = 200  # among fewer pairs, most may be linked. Trial: small tables lose edges without it
    bulk_states: int = 8  # a bound on the work of that
    bulk_variance: float = 2.0  # of the bell that keeps true edges out of that spread: a score of 3 counts a tenth

    # When a chain has settled. benchmarks/accuracy.py settling compares the estimate with real second seeds.
    slow_wandering: float = 1.5  # times the Monte Carlo error, as one chain does not show its slowest drift
    agreement: float = 0.82  # four fifths of the edges, and a little for the estimate's own error

    # When to warn. These are conventions, and change no result.
    wide_bulk: float = 1.3  # the unlinked pairs' spread
    strong_link: float = 0.7  # the partial correlation that a lone edge would need


EDGES = EdgeSettings()
