"""Which covariates matter, and how sure is that? Posterior probabilities, alone and for groups of stand-ins."""

import numpy as np
import pandas as pd

from ic_explore._common.checks import listing
from ic_explore._common.compute import Array
from ic_explore.chain.history import History, remembered
from ic_explore.estimators.pairs import standardised
from ic_explore.findings.posterior import posterior
from ic_explore.models.regression.state import RegressionState

SIGNAL = 0.95  # the probability at which something is said to matter
_LEAST_GAIN = 0.02  # of a group's probability, from one more member
_LEAST_CORRELATION = 0.5  # of a member with the group's first, as in SuSiE's credible sets (Wang et al. 2020)
_TAKES_TURNS = 2.0  # a stand-in is this many times likelier in the models without the group than in those with it
_WORTH_NAMING, _MOST_NAMED = 0.2, 4


@remembered
def inclusion_table(history: History[RegressionState]) -> pd.DataFrame:
    model, drawn, screened = history.model, posterior(history), history.model.table.screened
    slopes = drawn.slopes.mean(axis=0) * model.response.scale / screened.scale
    by_size = np.lexsort((-np.abs(slopes), screened.owners))  # a category is listed once, with its largest slope
    columns = by_size[np.unique(screened.owners[by_size], return_index=True)[1]]
    names = pd.Index(screened.variables(columns), tupleize_cols=False, name="covariate")
    order = np.argsort(-drawn.probabilities[columns], kind="stable")
    columns, probability = columns[order], drawn.probabilities[columns[order]]
    table = pd.DataFrame({"probability": probability, "estimate": slopes[columns]}, names[order])
    likely = columns[probability >= _LEAST_GAIN]
    x = standardised(
        model.rows.independent(model.table.holes.columns_filled(history.latest.cell_means, likely), history.latest).x
    )[0]
    leader, shared = np.arange(len(table)), probability.copy()
    leader[: len(likely)], shared[: len(likely)] = _stand_ins(drawn.columns(likely) != 0, x.T @ x / len(x))
    table = table.assign(group=pd.factorize(leader)[0] + 1, group_probability=shared)
    table.attrs["any"] = float(np.mean(abs(drawn.slopes[:, np.flatnonzero(~model.structure.always)]).sum(axis=1) > 0))
    return table


def _stand_ins(inside: Array, correlation: Array) -> tuple[Array, Array]:
    """Each covariate's leader, and the share of the models with any of that leader's group. The likeliest lead."""
    leader, shared = np.full(inside.shape[1], -1), np.zeros(inside.shape[1])
    for j in range(len(leader)):
        if leader[j] >= 0:
            continue
        leader[j], present = j, inside[:, j].copy()
        while not present.all():
            without, beside = inside[~present].mean(axis=0), inside[present].mean(axis=0)
            fits = (leader < 0) & (np.abs(correlation[j]) >= _LEAST_CORRELATION) & (without >= _TAKES_TURNS * beside)
            if (gains := fits * without * (1 - present.mean())).max() < _LEAST_GAIN:
                break
            leader[gains.argmax()], present = j, present | inside[:, gains.argmax()]
        shared[leader == j] = present.mean()
    return leader, shared


def probability_in_words(probability: float) -> str:
    """No sampler shows certainty."""
    return "over 0.99" if probability > 0.99 else "under 0.01" if probability < 0.01 else f"{probability:.2f}"


def inclusion_in_words(history: History[RegressionState]) -> str:
    table, always = inclusion_table(history), history.model.options.always
    table, chance = table[~table.index.isin(always)], table.attrs["any"]
    if table.empty:
        return "Every covariate is always in the model."
    some = f"some {'further ' * bool(always)}covariate matters is {probability_in_words(chance)}"
    lead = f"The probability that {some}" + ("" if chance >= SIGNAL else ", so there is no clear signal")
    table = table.assign(label=history.data.labels(list(table.index)))
    groups = [own for _, own in table[table["group_probability"] >= _WORTH_NAMING].groupby("group")]
    named = []
    for own in sorted(groups, key=lambda own: -own["group_probability"].iloc[0]):
        each = [f"{label} ({probability_in_words(p)})" for label, p in zip(own["label"], own["probability"])]
        together = probability_in_words(own["group_probability"].iloc[0])
        named.append(each[0] if len(own) == 1 else f"one of {listing(each, 3)}, together {together}")
    if not named:
        return f"{lead}. No single covariate reaches {_WORTH_NAMING}."
    more = f"; and {len(named) - _MOST_NAMED} more" * (len(named) > _MOST_NAMED)
    return f"{lead}. Likeliest: {'; '.join(named[:_MOST_NAMED])}{more}."
