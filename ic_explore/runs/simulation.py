"""`run.simulate`: a table like the user's own, with the fitted network or regression as its truth."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import optimize, special

from ic_explore._common.checks import InputError, check_cells, check_integer, check_number
from ic_explore._common.compute import Array, stream
from ic_explore.chain.history import History
from ic_explore.data.table import variables_of
from ic_explore.estimators.gaussian import precision_given_graph
from ic_explore.estimators.pairs import neighbour_lists
from ic_explore.sources.dataset import Dataset
from ic_explore.sources.like_the_fit import (
    as_user_values,
    drawn_values,
    latent_correlation,
    main_axis,
    with_holes_like,
)


def _checked(history: History[Any], n: int | None, seed: int, missing: float) -> tuple[int, Array]:
    """The number of rows to draw, and the real table as the chain last completed it."""
    check_integer("n", n := len(history.data.table) if n is None else n, 1)
    check_integer("seed", seed, 0)
    check_number("missing", missing, 0, 1)
    if history.data.table.columns.has_duplicates:
        raise InputError("Some columns share a name, so the truth could not tell them apart. Rename them first.")
    check_cells(n, history.data.table.shape[1])
    return n, history.model.table.holes.filled(history.latest.cells)


def from_network(history: History[Any], edges: Array, n: int | None, seed: int, missing: float) -> Dataset:
    (n, filled), table, data = _checked(history, n, seed, missing), history.model.table, history.data
    p, rng, names = filled.shape[1], stream(seed, "like the fit"), table.screened.index
    precision = precision_given_graph(latent_correlation(table, filled), *neighbour_lists(np.sort(edges), p, p))[0]
    values = drawn_values(table, filled, np.linalg.inv(precision), n, rng)
    truth, axis = pd.DataFrame(precision, names, names), main_axis(table, filled, values, len(data.table), rng)
    return with_holes_like(data, as_user_values(table, data, values), axis, {"precision": truth}, missing, rng)


def from_regression(history: History[Any], truth: pd.Series, n: int | None, seed: int, missing: float) -> Dataset:
    """`truth` holds the intercept, and a coefficient for each fitted column."""
    (n, filled), table, data = _checked(history, n, seed, missing), history.model.table, history.data
    response, screened, rng = history.model.response, table.screened, stream(seed, "like the fit")
    values = drawn_values(table, filled, latent_correlation(table, filled), n, rng)
    slopes = truth.drop("intercept").reindex(screened.index, fill_value=0.0).to_numpy()
    real, new = (truth["intercept"] + (own * screened.scale + screened.centre) @ slopes for own in (filled, values))
    if response.logistic:
        share = np.nanmean(response.values)  # the intercept was fitted beside covariates that are now left out
        new = new + optimize.brentq(lambda step: special.expit(real + step).mean() - share, -1e6, 1e6)
        y = response.column.codes[(rng.random(n) < special.expit(new)).astype(int)]
    else:
        errors = (response.centre + response.scale * response.values)[screened.rows] - real
        y = new + np.nanmean(errors) + np.nanstd(errors) * rng.standard_normal(n)
    complete = as_user_values(table, data, values)
    complete[response.name] = y if response.column is None else response.column.nearest(y[:, None])
    like = data.with_response(response.name)
    if response.name not in variables_of(like):
        like = like.with_kinds({response.name: response.column.kind if response.column else "normal"})
    axis = main_axis(table, filled, values, len(data.table), rng)
    return with_holes_like(like, complete, axis, {"coefficients": truth}, missing, rng)
