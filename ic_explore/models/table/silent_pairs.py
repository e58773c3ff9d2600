"""The pairs of columns between which no edge can be reported."""

from collections.abc import Sequence

import numpy as np

from ic_explore._common.checks import listing
from ic_explore._common.compute import Array
from ic_explore.data.columns import unique_names
from ic_explore.data.kinds import TWO_VALUED
from ic_explore.data.rules import Skip, active
from ic_explore.data.screening import Screened
from ic_explore.estimators.pairs import pair_ends, pair_positions


def gated_pairs(screened: Screened) -> Array:
    """A column that applies only after a yes is never seen beside a no."""
    gates = active(screened.coding.rules, Skip)
    names = np.array(unique_names(screened.coding.table.columns), object)[screened.owners] if gates else np.empty(0)
    pairs = [
        (j, k)
        for rule in gates
        for j in np.flatnonzero(names == rule.column)
        for k in np.flatnonzero((names == rule.parts[0]) & (screened.kinds == TWO_VALUED))
    ]
    first, second = np.array(pairs, np.int64).reshape(-1, 2).T
    return pair_positions(first, second, len(screened.columns))


def sibling_pairs(screened: Screened) -> Array:
    """Pairs that tell of each other by definition: a category's columns, an order, an amount that is 0 after a no."""
    owners = screened.families
    first = np.flatnonzero(np.bincount(owners)[owners] > 1)
    j, k = np.nonzero(np.triu(owners[first, None] == owners[first], 1))
    place = {name: j for j, name in enumerate(screened.names)}
    orders = [rule.names for rule in screened.coding.rules if rule.on and rule.forbids_edge]
    a, b = np.array([[place[a], place[b]] for a, b in orders if {a, b} <= place.keys()], np.int64).reshape(-1, 2).T
    return pair_positions(np.r_[first[j], a], np.r_[first[k], b], len(owners))


def unseen_notes(unseen: Array, screened: Screened, labels: Sequence[str]) -> list[str]:
    unseen = np.setdiff1d(unseen, gated_pairs(screened))
    named = (f"{labels[a]} with {labels[b]}" for a, b in np.column_stack(pair_ends(unseen, len(labels))))
    text = "Never observed together, or in fewer than three rows, so no edge can be judged between"
    return [f"{text}: {listing(named)}."] if len(unseen) else []
