"""Where the networks of several groups differ."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from ic_explore._common.checks import check_number, count, listing
from ic_explore._common.compute import Array
from ic_explore._common.notes import Note, warning
from ic_explore.chain.history import History, remembered
from ic_explore.data.parts import group_names, group_titles
from ic_explore.estimators.discovery import q_values
from ic_explore.estimators.pairs import pair_ends
from ic_explore.estimators.partial_correlation import score_statistics
from ic_explore.findings.conditioning import searched_graph
from ic_explore.findings.edges import edge_positions, tested_pairs
from ic_explore.findings.integration import scores_by_table
from ic_explore.findings.weights import REACH, groups_of, weights_by_group
from ic_explore.models.table.prepared import GraphState

_POOLED_RATE = 0.2  # at which a pair of the combined network is one of the likely places for a difference
_SHARE_OF_LIKELY = 0.85  # of the error rate; all other pairs share the rest
_AGREEING, _PRIOR_PAIRS = 0.01, 10  # a pair's p-value; and pairs' worth of belief that the variances are right


class Differences(NamedTuple):
    pairs: Array
    z: Array  # groups by pairs
    variance: Array
    sizes: Array  # of the evidence
    q_values: Array
    p_value: float  # of no difference anywhere


@remembered
def differences(history: History[GraphState]) -> Differences:
    """Cochran's Q for each pair, and Benjamini and Hochberg's procedure with weights, behind one overall test.

    Where nothing differs, the combined score says nothing of the difference, so it may pick the likely pairs. A pair
    that is picked for its score in one group is not so innocent, and is judged as one among all pairs. The overall
    test is Simes's on score tests, which have less power than Q but hold their level whatever the distribution.
    """
    test, p, groups = tested_pairs(history), len(history.model.table.labels), groups_of(history)
    likely = np.union1d(test.pairs[test.q_values <= _POOLED_RATE], edge_positions(history, 0.05, True)[0])
    pairs = np.unique(np.concatenate([likely, *(group.lasting_edges() for group in groups)]))
    pairs = np.setdiff1d(pairs, _silent_pairs(history, pairs))
    weights, by_row = zip(*weights_by_group(history, pairs))
    (z, variance), is_likely = np.array(weights).transpose(1, 0, 2), np.isin(pairs, likely)
    cochran = ((z - np.average(z, axis=0, weights=1 / variance)) ** 2 / variance).sum(axis=0)
    scores = score_statistics(by_row, np.array([group.in_graphs(pairs) for group in groups]))
    # Where the groups agree, the two statistics should be as large. If Q is larger, its variances are too small.
    agreeing = is_likely & (special.chdtrc(len(z) - 1, (cochran + scores) / 2) > _AGREEING)
    inflation = max((cochran[agreeing].sum() + _PRIOR_PAIRS) / (scores[agreeing].sum() + _PRIOR_PAIRS), 1)
    rest = (1 - _SHARE_OF_LIKELY * bool(len(likely))) / (p * (p - 1) / 2)
    shares = rest + is_likely * _SHARE_OF_LIKELY / max(len(likely), 1)

    def judged(statistics: Array) -> tuple[Array, Array]:
        sizes = -np.log((special.chdtrc(len(z) - 1, statistics) / shares).clip(min=1e-300))
        return sizes, q_values(sizes, lambda size: np.exp(-size))

    (sizes, rates), overall = judged(cochran / inflation), float(judged(scores)[1].min(initial=1.0))
    overall = max(overall, float(rates.min(initial=1.0)))
    return Differences(pairs, z, variance * inflation, sizes, rates.clip(min=overall), overall)


def _silent_pairs(history: History[GraphState], pairs: Array) -> Array:
    """The pairs that some group never observed together, and so has no weight for."""
    silent = [np.isin(source.own_pairs(pairs), source.model.table.unseen) for source in history.model.sources]
    return pairs[np.any(silent, axis=0)]


def disagreements(history: History[GraphState], q: float) -> pd.DataFrame:
    check_number("q", q, 0, 1, above=True)
    tested, names = differences(history), history.model.table.screened.index
    found = np.flatnonzero(tested.q_values <= q)
    found = found[np.argsort(-tested.sizes[found], kind="stable")]
    pairs, z, errors = tested.pairs[found], tested.z[:, found], np.sqrt(tested.variance[:, found])
    (first, second), states = pair_ends(pairs, len(names)), history.states[:: max(len(history.states) // 8, 1)]
    scores = np.zeros(z.shape)
    if len(pairs):
        model = history.model
        scores = np.mean([scores_by_table(model, s, searched_graph(model, s), pairs)[:, 0] for s in states], axis=0)
    table = pd.DataFrame(
        {
            "source": names[first],
            "target": names[second],
            **{f"score_{k}": own for k, own in enumerate(scores, 1)},
            "q_value": tested.q_values[found],
            "opposite_signs": ((z / errors).max(axis=0) > 2) & ((z / errors).min(axis=0) < -2),
            "reported": np.isin(pairs, edge_positions(history, q, True)[0]),
            **{f"weight_{k}": np.tanh(own) for k, own in enumerate(z, 1)},
            **_difference(z, errors),
        }
    )
    table.attrs = {"p_value": tested.p_value, "groups": group_names(history.data.facts.sources)}
    return table


def _difference(z: Array, errors: Array) -> dict[str, Array]:
    """The first group less the second; of more, the highest less the lowest. Its interval is Zou's (2007)."""
    groups, own = len(z), np.arange(z.shape[1])
    a, b = (0, 1) if groups == 2 else (z.argmax(axis=0), z.argmin(axis=0))
    reach = REACH if groups == 2 else -special.ndtri(0.05 / (groups * (groups - 1)))  # it holds for any two at once
    weight = np.tanh(z)
    below, above = weight - np.tanh(z - reach * errors), np.tanh(z + reach * errors) - weight
    gap = weight[a, own] - weight[b, own]
    return {
        "difference": gap,
        "lower": gap - np.hypot(below[a, own], above[b, own]),
        "upper": gap + np.hypot(above[a, own], below[b, own]),
    }


def overall_test(history: History[GraphState], q: float, settled: bool) -> str:
    tested, groups = (
        differences(history),
        listing((f"\u201c{name}\u201d" for name in group_titles(history.data.facts.sources)), 6),
    )
    p_value = f"p = {tested.p_value:.2g}" if tested.p_value >= 0.001 else "p < 0.001"
    unsure = " That is provisional, as the chain has not settled." * (not settled)
    if found := int((tested.q_values <= q).sum()):
        pairs = f"{count(found, 'pair')} at a false discovery rate of {q:g}"
        return f"The networks of {groups} differ ({p_value}), in {pairs}.{unsure}"
    return f"No difference between the networks of {groups} stands out from chance ({p_value}).{unsure}"


def disagreement_notes(history: History[GraphState]) -> list[Note]:
    if (differing := disagreements(history, 0.05)).empty:
        return []
    ends = (history.data.labels(list(differing[end])) for end in ("source", "target"))
    opposed = int(differing["opposite_signs"].sum())
    text = (
        f"the networks disagree about {count(len(differing), 'pair')}: "
        f"{listing(f'{a} with {b}' for a, b in zip(*ends))}. "
        + f"The signs are opposite for {count(opposed, 'pair')}, and cancel in the combined network. " * bool(opposed)
        + "disagreements() has the weight in each."
    )
    return [warning(text)]
