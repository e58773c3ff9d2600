"""What mixed-effects selection has found."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from numpy.random import Generator
from scipy import special

from ic_explore._common.checks import InputError, count, listing
from ic_explore._common.compute import Array, stream
from ic_explore.chain.history import History, remembered
from ic_explore.estimators.any_signal import SIGNAL_LEVEL, any_signal, no_signal_note
from ic_explore.estimators.random_intercept import refit
from ic_explore.estimators.rubin import pool
from ic_explore.estimators.selectors import lowest_score
from ic_explore.findings.selection import INTERVAL_CAVEAT
from ic_explore.findings.sparse_terms import SparseTerms
from ic_explore.imputation.responses import covariate_cells, table_with_groups, with_response_predicted
from ic_explore.models.regression.evidence import borne_out
from ic_explore.models.regression.mixed_model import MixedModel, MixedState, independent_rows
from ic_explore.models.regression.proper import ProperMixedImputation
from ic_explore.models.table.new_rows import NewRows

_DRAWS, _BURN_IN = 30, 5


@remembered
def mixed_terms(history: History[MixedState]) -> SparseTerms:
    return SparseTerms(
        history.states, history.model.table.screened, history.model.response, partial(_confirmed, history)
    )


def _confirmed(history: History[MixedState], terms: Array) -> Array:
    """With few groups their variance is itself uncertain, which a t test allows for and the selection does not."""
    model = history.model
    if _signal_p_value(history) > SIGNAL_LEVEL:
        return np.zeros(len(terms), bool)
    bar = lowest_score(model.options, model.x.shape[1] + 1, 1)
    if not bar or len(terms) >= len(model.y) - 1:
        return np.ones(len(terms), bool)
    fit = refit(model.filled(history.latest, "graph_means")[:, terms], model.y, model.side.group)
    t, freedom = (fit.estimates / np.sqrt(np.diag(fit.covariance)))[1:], fit.freedom(np.eye(len(terms) + 1))[1:]
    few_groups = freedom < 2 * len(model.levels)
    level = 0.05 / model.x.shape[1] ** model.options.bic_weight  # Bonferroni's, at the usual weight
    passed = ~few_groups | (2 * special.stdtr(freedom, -np.abs(t)) <= level)
    if np.isnan(model.table.holes.values[:, terms]).any():  # the draws follow the response, and flatter a covariate
        states, bar = history.some_states(10), lowest_score(model.options, model.x.shape[1], len(terms))
        evidence = (model.evidence(s, s, model.y - model.side.contribution(s.effects)) for s in states)
        passed &= borne_out(evidence, terms, model.structure.owners, bar)
    return model.structure.whole(terms[passed])[terms]


def _signal_p_value(history: History[MixedState]) -> float:
    """Do the covariates explain more than chance, of the rows or of the groups' means?

    The variances come from a fit without covariates, since the chain's own flatter what it selected. That fit takes
    a covariate of the groups for their spread, so their means have a test of their own, and the p-value is doubled.
    """

    model = history.model

    def test() -> Array:
        group, rng = model.side.group, stream(0, "shuffle")
        rows = independent_rows(model, model.x, refit(model.x[:, :0], model.y, group).ratio)[0]
        by_group = pd.DataFrame(rows).groupby(group)
        groups = by_group.sum().div(by_group.size() ** 0.5, axis=0).to_numpy()
        return np.minimum(1, 2 * min(any_signal(part[:, 1:], part[:, 0], rng) for part in (rows, groups)))

    return float(history.fact("any signal", test))


@remembered
def mixed_intervals(history: History[MixedState], level: float) -> pd.DataFrame:
    model, chosen = history.model, mixed_terms(history).chosen
    if len(mixed_terms(history).selected) >= len(model.y) - 1:
        raise InputError("There are no intervals, because the C-step keeps as many covariates as there are rows.")
    back = model.response.scale * np.diag(np.r_[1, 1 / model.table.screened.scale[chosen]])
    back[0, 1:] = -model.table.screened.centre[chosen] * np.diag(back)[1:]
    y = model.y + model.response.centre / model.response.scale
    fits = [refit(x[:, chosen], y, model.side.group) for x in _completed_covariates(history, chosen)]
    terms = pd.Index(["intercept", *mixed_terms(history).names], tupleize_cols=False, name="term")
    estimates = np.array([back @ fit.estimates for fit in fits])
    variances = np.array([np.einsum("ij,jk,ik->i", back, fit.covariance, back) for fit in fits])
    freedom = np.mean([fit.freedom(back) for fit in fits], axis=0)
    table = pool(estimates, variances, freedom, level, terms).assign(freedom=freedom)
    table = table if len(fits) > 1 else table.drop(columns="missing_information")
    table.attrs["note"] = INTERVAL_CAVEAT
    return table


def _completed_covariates(history: History[MixedState], chosen: Array) -> Iterator[Array]:
    """Drawn with the doubt about the parameters, as Rubin's rules need."""
    model, states = history.model, [history.latest]
    if np.isnan(model.table.holes.values[:, chosen]).any():
        proper, seed = ProperMixedImputation(model, chosen, history.latest), stream(history.seed, "intervals")
        states = History.of_new_chain(proper, _DRAWS + _BURN_IN, _BURN_IN, int(seed.integers(2**32))).states
    return map(model.filled, states)


def mixed_notes(history: History[MixedState]) -> list[str]:
    notes, model = list[str](), history.model
    struck_out = listing(model.table.screened.names[j] for j in mixed_terms(history).struck_out)
    if struck_out and _signal_p_value(history) > SIGNAL_LEVEL:
        notes.append(no_signal_note(struck_out, _signal_p_value(history)))
    elif struck_out:
        groups, observed = count(len(model.levels), "group"), " and the observed values" * bool(len(model.table.holes))
        notes.append(f"The chain holds on to {struck_out}, but {groups}{observed} are too few to show that.")
    return [*notes, *mixed_terms(history).few_rows_warning(model.structure.always)]


@table_with_groups.register
def _from_groups(
    model: MixedModel, history: History[Any], state: MixedState | None, rng: Generator | None
) -> pd.DataFrame:
    groups, terms = np.delete(model.groups, model.table.screened.rows), mixed_terms(history)

    def predict(new: NewRows, x: Array) -> Array:
        if state is None or rng is None:
            return (
                terms.intercept + x @ terms.slopes + (groups >= 0) * history.values("effects").mean(axis=0)[groups, 0]
            )
        spread = np.sqrt(state.noise_variance + (groups < 0) * state.group_variance)
        return rng.normal(state.predicted(x) + (groups >= 0) * state.effects[groups, 0], spread)

    return with_response_predicted(history, covariate_cells(history, state), predict, rng)
