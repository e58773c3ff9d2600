"""What a mixture of regressions has found. Groups are put in the order of their sizes."""

import copy
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import scipy
from numpy.random import Generator
from scipy import special

from ic_explore._common.checks import count
from ic_explore._common.compute import Array
from ic_explore._common.notes import Note, warning
from ic_explore.chain.history import History, remembered
from ic_explore.estimators.selectors import lowest_score
from ic_explore.findings.sparse_terms import SparseTerms
from ic_explore.imputation.responses import covariate_cells, table_with_groups, with_response_predicted
from ic_explore.models.regression.evidence import borne_out
from ic_explore.models.regression.mixture_model import MixtureModel, MixtureState
from ic_explore.models.table.new_rows import NewRows


@remembered
def _aligned(history: History[MixtureState]) -> list[tuple[MixtureState, Array]]:
    """Each kept state, with its labels in the order that best matches the last state's groups."""
    states, k = history.states, history.model.options.groups
    reference = states[-1].labels
    by_size = np.argsort(-np.bincount(reference, minlength=k), kind="stable")
    overlaps = (np.bincount(reference * k + state.labels, minlength=k * k).reshape(k, k) for state in states)
    orders = (scipy.optimize.linear_sum_assignment(-overlap)[1][by_size] for overlap in overlaps)
    return list(zip(states, orders))


@remembered
def terms_by_group(history: History[MixtureState]) -> list[SparseTerms]:
    groups = zip(*([state.groups[k] for k in order] for state, order in _aligned(history)))
    screened, response = history.model.table.screened, history.model.response
    return [SparseTerms(fits, screened, response, partial(_confirmed, history, k)) for k, fits in enumerate(groups)]


def group_chances(history: History[MixtureState]) -> pd.DataFrame:
    chances = [
        special.softmax(history.model.log_weights(state), axis=1)[:, order] for state, order in _aligned(history)
    ]
    rows = history.data.table.index[history.model.table.screened.rows]
    return pd.DataFrame(np.mean(chances, axis=0), index=rows, columns=range(1, history.model.options.groups + 1))


@remembered
def criteria(history: History[MixtureState]) -> Array:
    """For one group, two, and so on."""
    own = np.median([_criterion(history.model, state) for state in history.states])
    return np.append(history.fact("fewer groups", lambda: _with_fewer_groups(history.model))[:, 0], own)


def supported_groups(history: History[MixtureState]) -> int:
    return int(criteria(history).argmin()) + 1


def _criterion(model: MixtureModel, state: MixtureState) -> float:
    """Extended BIC. Each group pays for its share, its intercept, its noise and its choice of covariates."""
    (n, p), terms = model.x.shape, np.array([len(group.terms) for group in state.groups])
    choices = special.gammaln(p + 1) - special.gammaln(terms + 1) - special.gammaln(p - terms + 1)
    cost = (terms.sum() + 3 * len(terms) - 1) * np.log(n) + 2 * model.options.bic_weight * choices.sum()
    return float(cost - 2 * special.logsumexp(model.log_weights(state), axis=1).sum())


def _with_fewer_groups(model: MixtureModel) -> Array:
    """A row for each smaller number of groups: the criterion of a short chain, then 1 for each covariate used."""
    rows = []
    for groups in range(1, model.options.groups):
        fewer = copy.copy(model)
        fewer.options = copy.copy(model.options)
        object.__setattr__(fewer.options, "groups", groups)  # one group is no option for a user

        states = History.of_new_chain(fewer, *((20, 10) if groups > 1 or len(model.table.holes) else (1, 0))).states
        best = min(states, key=partial(_criterion, fewer))
        used = np.isin(np.arange(model.x.shape[1]), np.concatenate([group.terms for group in best.groups]))
        rows.append(np.r_[np.median([_criterion(fewer, state) for state in states]), used])
    return np.array(rows)


def _confirmed(history: History[MixtureState], number: int, terms: Array) -> Array:
    """A group that is not there finds covariates in noise, so those must be in the supported fit too."""
    model, passed = history.model, np.ones(len(terms), bool)
    if supported_groups(history) < model.options.groups:
        passed = history.of_data["fewer groups"][supported_groups(history) - 1, 1:][terms] > 0
    if np.isnan(model.table.holes.values[:, terms]).any():  # the draws follow the response, and flatter a covariate
        some = [(state, order[number]) for state, order in _aligned(history)[-10:]]
        evidence = (model.evidence(state, state.groups[k], model.y, state.labels == k) for state, k in some)
        passed &= borne_out(
            evidence, terms, model.structure.owners, lowest_score(model.options, model.x.shape[1], len(terms))
        )
    return passed


def mixture_notes(history: History[MixtureState]) -> list[Note]:
    if (supported := supported_groups(history)) == history.model.options.groups:
        return []
    way = "fit_regression" if supported == 1 else f"groups={supported}"
    text = (
        f"the data support {count(supported, 'group')}, not {history.model.options.groups}. The groups shown split "
        f"what belongs together, and only covariates of the smaller fit are reported. Use {way}."
    )
    return [warning(text)]


@table_with_groups.register
def _from_mixture(
    model: MixtureModel, history: History[Any], state: MixtureState | None, rng: Generator | None
) -> pd.DataFrame:
    def predict(new: NewRows, x: Array) -> Array:
        if state is None or rng is None:
            by_group = [terms.intercept + x @ terms.slopes for terms in terms_by_group(history)]
            return group_chances(history).mean().to_numpy() @ by_group
        draws = [rng.normal(group.predicted(x), np.sqrt(group.noise_variance)) for group in state.groups]
        return np.choose(rng.choice(len(draws), len(x), p=[group.share for group in state.groups]), draws)

    return with_response_predicted(history, covariate_cells(history, state), predict, rng)
