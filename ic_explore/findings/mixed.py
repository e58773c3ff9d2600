"""What mixed-effects selection has found."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from numpy.random import Generator
from scipy import special

from ic_explore._common.checks import InputError, check_number, count, listing
from ic_explore._common.compute import Array, stream
from ic_explore.chain.history import History, remembered
from ic_explore.estimators.any_signal import SIGNAL_LEVEL, any_signal, no_signal_note
from ic_explore.estimators.random_intercept import refit
from ic_explore.estimators.rubin import interval_table
from ic_explore.estimators.selectors import lowest_score
from ic_explore.findings.selection import INTERVAL_CAVEAT
from ic_explore.findings.sparse_terms import SparseTerms
from ic_explore.imputation.responses import predicted_response
from ic_explore.models.regression.mixed_model import MixedModel, MixedState, independent_rows


@remembered
def mixed_terms(history: History[MixedState]) -> SparseTerms:
    return SparseTerms(history.states, history.model.screened, history.model.response, partial(_confirmed, history))


def _confirmed(history: History[MixedState], terms: Array) -> Array:
    """With few groups their variance is itself uncertain, which a t test allows for and the selection does not."""
    model = history.model
    if _signal_p_value(history) > SIGNAL_LEVEL:
        return np.zeros(len(terms), bool)
    if not lowest_score(model.options, model.x.shape[1] + 1, 1) or len(terms) >= len(model.y) - 1:
        return np.ones(len(terms), bool)
    fit = refit(model.x[:, terms], model.y, model.side.group)
    t, freedom = (fit.estimates / np.sqrt(np.diag(fit.covariance)))[1:], fit.freedom(np.eye(len(terms) + 1))[1:]
    few_groups = freedom < 2 * len(model.levels)
    level = 0.05 / model.x.shape[1] ** model.options.bic_weight  # Bonferroni's, at the usual weight
    passed = ~few_groups | (2 * special.stdtr(freedom, -np.abs(t)) <= level)
    return model.structure.whole(terms[passed])[terms]


def _signal_p_value(history: History[MixedState]) -> float:
    """Do the covariates explain more than chance, of the rows or of the groups' means?

    The variances come from a fit without covariates, since the chain's own flatter what it selected. That fit takes
    a covariate of the groups for their spread, so their means have a test of their own, and the p-value is doubled.
    """

    model = history.model

    def test() -> Array:
        group, rng = model.side.group, stream(0, "shuffle")
        rows = independent_rows(model, refit(model.x[:, :0], model.y, group).ratio)[0]
        by_group = pd.DataFrame(rows).groupby(group)
        groups = by_group.sum().div(by_group.size() ** 0.5, axis=0).to_numpy()
        return np.minimum(1, 2 * min(any_signal(part[:, 1:], part[:, 0], rng) for part in (rows, groups)))

    return float(history.fact("any signal", test))


def mixed_intervals(history: History[MixedState], level: float) -> pd.DataFrame:
    check_number("level", level, 0, 1 - 1e-9, above=True)
    model, chosen = history.model, mixed_terms(history).chosen
    if len(mixed_terms(history).selected) >= len(model.y) - 1:
        raise InputError("There are no intervals, because the C-step keeps as many covariates as there are rows.")
    back = model.response.scale * np.diag(np.r_[1, 1 / model.screened.scale[chosen]])
    back[0, 1:] = -model.screened.centre[chosen] * np.diag(back)[1:]
    fit = refit(model.x[:, chosen], model.y + model.response.centre / model.response.scale, model.side.group)
    terms, freedom = (
        pd.Index(["intercept", *mixed_terms(history).names], tupleize_cols=False, name="term"),
        fit.freedom(back),
    )
    error = np.sqrt(np.einsum("ij,jk,ik->i", back, fit.covariance, back))
    table = interval_table(back @ fit.estimates, error, freedom, level, terms).assign(freedom=freedom)
    table.attrs["note"] = INTERVAL_CAVEAT
    return table


def mixed_notes(history: History[MixedState]) -> list[str]:
    notes, model = list[str](), history.model
    struck_out = listing(model.screened.names[j] for j in mixed_terms(history).struck_out)
    if struck_out and _signal_p_value(history) > SIGNAL_LEVEL:
        notes.append(no_signal_note(struck_out, _signal_p_value(history)))
    elif struck_out:
        groups = count(len(model.levels), "group")
        notes.append(f"The chain holds on to {struck_out}, but {groups} are too few to show that.")
    return [*notes, *mixed_terms(history).few_rows_warning(model.structure.always)]


@predicted_response.register
def _from_groups(model: MixedModel, history: History[Any], state: MixedState | None, rng: Generator | None) -> Array:
    rows = ~model.response.seen
    x, groups, terms = model.every_row[rows], model.groups[rows], mixed_terms(history)
    if state is None or rng is None:
        return terms.intercept + x @ terms.slopes + (groups >= 0) * history.values("effects").mean(axis=0)[groups, 0]
    spread = np.sqrt(state.noise_variance + (groups < 0) * state.group_variance)
    return rng.normal(state.predicted(x) + (groups >= 0) * state.effects[groups, 0], spread)
