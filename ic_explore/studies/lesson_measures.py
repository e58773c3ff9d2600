"""The numbers that a lesson can ask of a run, and the fits that it can set beside it."""

from collections.abc import Callable
from itertools import pairwise
from typing import Any

import numpy as np

from ic_explore._common.compute import stream
from ic_explore.chain.diagnostics import effective_size
from ic_explore.data.table import Facts
from ic_explore.findings.accuracy import area_under_curve, true_pairs
from ic_explore.runs.references import complete_fit, last_fit, median_fit
from ic_explore.sources.dataset import Dataset


def _largest_effect(run: Any) -> Any:
    return run.data.truth["coefficients"].iloc[1:].abs().idxmax()


def _coefficient_without_response(run: Any) -> float:
    """The largest one, by least squares on tables whose missing values are drawn from the other covariates alone."""
    model, rng = run.model, stream(run.schedule.seed, "without the response")
    real = np.flatnonzero(run.data.truth["coefficients"].loc[run.names()])
    j, slopes = list(run.names()).index(_largest_effect(run)), []
    for state in run.kept_states() if len(real) else ():
        noise = np.sqrt(state.variances[model.holes.columns]) * rng.standard_normal(len(model.holes))
        table = model.holes.filled(state.graph_means + noise * bool(run.iteration))[:, real]
        slopes.append(np.linalg.lstsq(table - table.mean(axis=0), model.y)[0][real.tolist().index(j)])
    return np.mean(slopes) * model.response.scale / model.screened.scale[j] if slopes else np.nan


def _area(run: Any) -> float:
    """The area under the precision-recall curve, as in a study, without the wait for the test of the edges."""
    truth = true_pairs(run.history) if hasattr(run, "pair_scores") else None
    return np.nan if truth is None else area_under_curve(run.pair_scores(), truth)


def shuffled_fit(run: Any) -> Any:
    """The same chain on the table with each column shuffled by itself, so that no link is left."""
    table, rng = run.data.table, stream(run.schedule.seed, "lesson shuffle")
    shuffled = Dataset(table.apply(lambda column: rng.permutation(column.to_numpy())), facts=Facts(guessing=False))
    return type(run)(shuffled, run.options, run.schedule).advance(run.iteration, progress=False)


def standard_truth(run: Any) -> np.ndarray:
    screened, columns = run.model.screened, run.model.holes.columns
    return (run.true_values() - screened.centre[columns]) / screened.scale[columns]


def _error_where_it_matters(run: Any, entry: str) -> float:
    """The error of the fills in the covariates that truly affect the response, in standard deviations."""
    matters = run.data.truth["coefficients"].loc[run.names()].to_numpy()[run.model.holes.columns] != 0
    errors = (run.values(entry).mean(axis=0) - standard_truth(run))[matters]
    return np.sqrt(np.mean(errors**2)) if len(errors) else np.nan


def _first_slope(run: Any) -> np.ndarray:
    return run.kept_traces()[f"Coefficient: {run.model.fixed.terms[1]}"]


def _turnover(run: Any) -> float:
    edges = [state.edges for state in run.chains[0].history[max(run.kept.start - 1, 0) :]]
    return float(np.mean([len(np.setxor1d(a, b)) for a, b in pairwise(edges)] or 0))


MEASURES: dict[str, Callable[[Any], float]] = {
    "area": _area,
    "plain_edges": lambda run: len(run.edge_positions(adjusted=False)[0]),
    "coefficient": lambda run: run.coefficients[_largest_effect(run)],
    "coefficient_without_response": _coefficient_without_response,
    "true_coefficient": lambda run: run.data.truth["coefficients"][_largest_effect(run)],
    "movement": lambda run: np.abs(np.diff(run.kept_traces()["Mean of y"])).mean() if len(run.kept) > 1 else np.nan,
    "correlation": lambda run: run.estimate["Correlation"],
    "complete_correlation": lambda run: run.data.complete.corr().iloc[0, 1],
    "bias": lambda run: np.mean(run.fill_values() - standard_truth(run)) if len(run.model.holes) else np.nan,
    "gelman_rubin": lambda run: run.diagnostics().table["gelman_rubin"].max(),
    "turnover": _turnover,
    "error_with_response": lambda run: _error_where_it_matters(run, "cell_means"),
    "error_without_response": lambda run: _error_where_it_matters(run, "graph_means"),
    "chain_spread": lambda run: _first_slope(run).std(),
    "std_error": lambda run: run.inference()["std_error"].iloc[1],
    "average_noise": lambda run: (
        (d := _first_slope(run)).std() / np.sqrt(effective_size(d)) if len(run.kept) > 7 else np.nan
    ),
}
RANGES = {  # of the measures that have ends, beyond which no axis runs
    **dict.fromkeys(("area", "recall", "precision"), (0.0, 1.0)),
    **dict.fromkeys(("correlation", "complete_correlation"), (-1.0, 1.0)),
}
FITS: dict[str, Callable[[Any], Any]] = {
    "chain": lambda run: run,
    "last": last_fit,
    "median": median_fit,
    "complete": lambda run: complete_fit(run) if len(run.model.holes) else run,
    "shuffled": shuffled_fit,
}
