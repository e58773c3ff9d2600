"""The covariates that a regression's chain selects, what they predict, and what must be said about them."""

from collections.abc import Hashable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from ic_explore._common.checks import InputError, count, listing
from ic_explore._common.compute import Array, stream
from ic_explore._common.notes import warning
from ic_explore.chain.diagnostics import Diagnostics, diagnose, diagnose_without_draws
from ic_explore.chain.history import History, remembered
from ic_explore.estimators.any_signal import SIGNAL_LEVEL, any_signal, no_signal_note
from ic_explore.estimators.graph_step import independent_step
from ic_explore.estimators.own import OwnStep
from ic_explore.estimators.selectors import lowest_score
from ic_explore.estimators.structured import beyond, select_within
from ic_explore.findings.posterior import posterior
from ic_explore.findings.sparse_terms import AveragedTerms, SparseTerms
from ic_explore.imputation.draws import kept_together
from ic_explore.models.regression.evidence import Evidence, borne_out
from ic_explore.models.regression.model import RegressionModel, selection_problem
from ic_explore.models.regression.response_rows import ResponseRows
from ic_explore.models.regression.state import RegressionState

INTERVAL_CAVEAT = "The intervals take the selection as given: they do not allow for having chosen these covariates."
SATURATED = (
    "the C-step keeps as many covariates as there are rows, which leaves nothing to measure the noise by. "
    "Use one that sets most slopes to zero."
)
_BLIND_SWEEPS = 8
_FEWEST_KEPT = 40  # iterations, to judge whether the chain has settled


@remembered
def sparse_terms(history: History[RegressionState]) -> SparseTerms:
    if history.model.options.c_step.averages:
        return AveragedTerms(posterior(history), history.model.table.screened, history.model.response)
    return SparseTerms(
        history.states, history.model.table.screened, history.model.response, partial(_confirmed, history)
    )


def _confirmed(history: History[RegressionState], terms: Array) -> Array:
    """Whether each covariate that the chain holds on to is borne out by the observed cells."""
    model, asked = history.model, history.model.structure.always[terms]
    if _signal_p_value(history) > SIGNAL_LEVEL:
        return asked
    bar = lowest_score(model.options, len(model.table.labels), len(terms))
    if not bar or not np.isnan(model.table.holes.values[:, terms]).any():
        return np.ones(len(terms), bool)
    evidence = (Evidence(model.table.holes, model.rows, state) for state in history.some_states(10))
    return asked | borne_out(evidence, terms, model.structure.owners, bar)


def _signal_p_value(history: History[RegressionState]) -> float:
    def test() -> Array:
        model, state = history.model, RegressionState.of(history.model.table.first_corrections())
        x, always = _filled_blindly(model, state), model.structure.always
        if always.all():
            return np.array(0.0)
        rows = model.rows
        if (
            model.response.logistic and model.table.design
        ):  # a shuffle needs no likelihood, and a linear model's rows are alike
            rows = ResponseRows(model.table.design, model.y, False, model.options.response)
        x, y, adjusters = rows.independent(x, state.updated(rows.update(state, x)))
        if (held := np.column_stack([x[:, always], adjusters])).shape[1]:
            x, y = beyond(x[:, ~always], held), beyond(y, held)
        return np.array(any_signal(x, y, stream(0, "shuffle")))

    return float(history.fact("any signal", test))


def _filled_blindly(model: RegressionModel, state: RegressionState) -> Array:
    """The table filled with what each column expects of a missing value, in its related rows if any.

    That knows nothing of the response.
    """
    if model.table.design is None or not len(model.table.holes):
        return np.nan_to_num(model.table.holes.values)
    rng = stream(0, "blind fill")
    for _ in range(_BLIND_SWEEPS):
        state = state.updated(independent_step(model.table.independent_rows(state)))
        state = state.updated(model.table.draw(state, None, rng))
    return model.table.holes.filled(state.cell_means)


def selection_in_words(history: History[RegressionState]) -> str:
    if not (selected := sparse_terms(history).selected):
        return "No covariate was selected."
    return f"{count(len(selected), 'covariate')} selected: {listing(history.data.labels(selected), 8)}."


def interval_caveat(history: History[RegressionState]) -> str:
    averaged = "The estimates are averages over models, and their intervals include the doubt about the model."
    return averaged if history.model.options.c_step.averages else INTERVAL_CAVEAT


def is_saturated(history: History[RegressionState]) -> bool:
    return len(sparse_terms(history).chosen) >= history.model.sample_size(history.latest) - 1


def noise_variance_of(history: History[RegressionState]) -> float:
    response = history.model.response
    return np.nan if response.logistic else float(history.values("noise_variance").mean()) * response.scale**2


@kept_together.register
def _response_and_selected(model: RegressionModel, history: History[Any]) -> list[Sequence[Hashable]]:
    return [[model.options.response, *sparse_terms(history).selected]]


def coefficient_paths(history: History[RegressionState]) -> pd.DataFrame:
    states, p = history.chains[0].history, len(history.model.table.labels)
    ever = np.unique(np.concatenate([state.terms for state in states]))
    slopes = np.array([state.all_slopes(p)[ever] for state in states])
    return _in_data_units(history.model, slopes, ever).rename_axis("iteration")


def penalty_path(model: RegressionModel, state: RegressionState) -> tuple[pd.DataFrame, float]:

    (x, y, structure), scale = selection_problem(model, state), model.response.scale
    own = isinstance(model.options.estimator, OwnStep) or model.options.c_step.averages
    fit = None if own else select_within(x, y, model.options, structure)[1]
    if fit is None or fit.path is None or fit.candidates is None:
        raise InputError(f"This C-step has no path of penalties: {model.options.c_step.label}.")
    used = (fit.path.slopes != 0).any(axis=0) & (fit.candidates < len(model.table.labels))
    columns = fit.candidates[used]
    path = _in_data_units(model, fit.path.slopes[:, used] / x[:, columns].std(axis=0), columns)
    return path.set_axis(pd.Index(fit.path.penalties * scale, name="penalty")), fit.penalty * scale


def _in_data_units(model: RegressionModel, slopes: Array, columns: Array) -> pd.DataFrame:
    screened = model.table.screened
    return pd.DataFrame(slopes * model.response.scale / screened.scale[columns], columns=screened.index[columns])


@remembered
def regression_diagnostics(history: History[RegressionState], past_burn_in: bool) -> Diagnostics:
    model = history.model
    if not model.moves(history.latest):
        return diagnose_without_draws(history.kept_traces())
    gaps = model.table.negligible_drifts(history.latest)
    found = diagnose(
        history.kept_traces(), lambda: sparse_terms(history).agreement(model.table.labels), _FEWEST_KEPT, gaps
    )
    gated = not model.options.always and not model.options.c_step.averages
    if past_burn_in and gated and _signal_p_value(history) > SIGNAL_LEVEL:
        verdict = "Settled: the response is explained no better than a shuffled one, whatever the chain draws."
        return replace(found, verdict=verdict, settled=True, too_short=False, drifting=False)
    return found


def selection_notes(history: History[RegressionState]) -> list[str]:
    notes, terms = list[str](), sparse_terms(history)
    struck_out = listing(history.model.table.labels[j] for j in terms.struck_out)
    if struck_out and _signal_p_value(history) > SIGNAL_LEVEL:
        notes.append(no_signal_note(struck_out, _signal_p_value(history)))
    elif struck_out:
        notes.append(f"The chain holds on to {struck_out}, but the rows that observed them do not bear that out.")
    if not terms.selected:
        return notes
    if is_saturated(history):
        return [*notes, warning(SATURATED)]
    if noise_variance_of(history) < 1e-6 * history.model.response.scale**2:
        notes.append(warning("the fit is all but perfect. Is a covariate a duplicate of the response?"))
    return [*notes, *terms.few_rows_warning(history.model.structure.always), interval_caveat(history)]
