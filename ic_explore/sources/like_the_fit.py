"""A new table from a fitted model, with the kinds, limits, rules and patterns of missing values of the real one."""

from collections.abc import Hashable, Mapping
from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.random import Generator
from scipy import special, stats

from ic_explore._common.compute import Array
from ic_explore._common.notes import Note
from ic_explore.data.columns import numeric_values, unique_names
from ic_explore.data.kinds import CATEGORY, NORMAL, SKEWED, TEXT
from ic_explore.data.margin import Margin
from ic_explore.data.rows import observed_means
from ic_explore.data.rules import Constant, Gate, active
from ic_explore.data.table import Facts, Table, missing_cells, rules_in_fitted_units, variables_of
from ic_explore.imputation.new_rows import completed_rows
from ic_explore.models.table.new_rows import new_rows
from ic_explore.models.table.prepared import PreparedTable
from ic_explore.sources.dataset import Dataset

OPTIMISM = (
    "These rows were simulated from a fit, whose truth holds only what was strong enough to be found. So they are "
    "optimistic: on a known network with real correlations, they promised a recall of 0.84 where a real "
    "replication had 0.57. Subsets of the real rows need no such assumption."
)
_SMALLEST_EIGENVALUE = 0.02  # of a latent correlation matrix


def latent_correlation(table: PreparedTable, filled: Array) -> Array:
    """The correlations of the normal scores behind a completed table's columns, within its batches."""
    scores = np.column_stack([Margin.of(column).score_of(column) for column in filled.T])
    spread = scores.std(axis=0).clip(min=0.3)  # below 1 where there are ties, which weaken a correlation that much
    if table.design is not None and table.design.batch is not None:
        scores = scores - observed_means(scores, table.design.batch)[0][table.design.batch]
    correlation = np.nan_to_num(np.corrcoef(scores, rowvar=False), nan=0.0) / np.outer(spread, spread)
    np.fill_diagonal(correlation := np.atleast_2d(correlation), 1)
    sizes, directions = np.linalg.eigh(correlation)
    covariance = directions * sizes.clip(min=_SMALLEST_EIGENVALUE) @ directions.T
    return covariance / np.sqrt(np.outer(covariance.diagonal(), covariance.diagonal()))


def drawn_values(table: PreparedTable, filled: Array, covariance: Array, n: int, rng: Generator) -> Array:
    """Standardised rows with that latent covariance. Each column has the distribution that it has in `filled`."""
    latent = rng.standard_normal((n, len(covariance))) @ np.linalg.cholesky(covariance).T
    latent /= np.sqrt(covariance.diagonal())
    values, screened = np.empty_like(latent), table.screened
    for j, kind in enumerate(screened.kinds):
        method = "linear" if kind in (NORMAL, SKEWED) else "inverted_cdf"
        values[:, j] = np.quantile(filled[:, j], special.ndtr(latent[:, j]), method=method)  # type: ignore[call-overload]
    for family in np.unique(screened.families[screened.kinds == CATEGORY]):
        own = np.flatnonzero(screened.families == family)
        shares = (filled[:, own] * screened.scale[own] + screened.centre[own]).mean(axis=0)
        values[:, own] = (_one_level_each(latent[:, own], shares) - screened.centre[own]) / screened.scale[own]
    return values


def _one_level_each(latent: Array, shares: Array) -> Array:
    """Indicators of a category. Each level takes its share of the rows: those still free that lean to it most."""
    chosen, free = np.zeros(latent.shape), np.ones(len(latent), bool)
    for k in np.argsort(shares):
        rows = np.flatnonzero(free)[np.argsort(-latent[free, k])[: round(max(shares[k], 0) * len(latent))]]
        chosen[rows, k], free[rows] = 1, False
    return chosen


def as_user_values(table: PreparedTable, data: Table, values: Array) -> pd.DataFrame:
    """Standardised rows as the user's columns, with the computed ones computed."""
    empty = table.screened.coding.table.iloc[:0].reset_index(drop=True).reindex(range(len(values)))
    rows = new_rows(replace(data, facts=replace(data.facts, rules=())), table.screened, Table(empty))
    return completed_rows(data, table.screened, rows, values)


def with_holes_like(
    data: Dataset,
    complete: pd.DataFrame,
    scores: tuple[Array, Array],
    truth: Mapping[str, pd.DataFrame | pd.Series],
    missing: float,
    rng: Generator,
) -> Dataset:
    """`scores` place the real rows and the new ones on one axis. Rows that are alike on it lack the same values."""
    given, kinds = variables_of(data), data.kinds
    given = given.set_axis(names := pd.Index(unique_names(given.columns), tupleize_cols=False), axis=1)
    names = names[(kinds != TEXT).to_numpy() & given.notna().any().to_numpy()]
    rules = [r for r in rules_in_fitted_units(data) if not isinstance(r, Constant) and set(r.names) <= set(names)]
    complete, lacking = complete[names].copy(), pd.DataFrame(missing_cells(data), columns=given.columns)[names]
    for rule in active(rules, Gate):
        shut = rule.shuts(complete[rule.parts[0]])
        complete[rule.column] = complete[rule.column].mask(shut, rule.written)
    limits = data.facts.limits
    for row, name in [] if limits is None else limits.loc[limits["variable"].isin(names), ["row", "variable"]].values:
        lacking.loc[row, name] = False  # those follow from the new values
    places = (stats.rankdata(scores[1], "ordinal") - rng.random()) / len(complete)
    donors = np.argsort(scores[0], kind="stable")[(places * len(lacking)).astype(int).clip(max=len(lacking) - 1)]
    holes = lacking.to_numpy()[donors] & (rng.random(len(complete)) < missing)[:, None]
    table, beyond = _censored(complete.mask(holes), limits)
    own_kinds = {name: kind for name, kind in zip(given.columns, kinds) if name in names and kind != NORMAL}
    notes: list[str] = [Note(OPTIMISM), *["The simulated rows are independent."] * bool(data.facts.rows_from)]
    return Dataset(
        table, notes=notes, name=f"like {data.name}", response=data.response, complete=complete, truth=truth,
        annotations=data.annotations, facts=Facts(own_kinds, False, beyond, rules=tuple(rules)),
    )  # fmt: skip


def _censored(table: pd.DataFrame, limits: pd.DataFrame | None) -> tuple[pd.DataFrame, pd.DataFrame | None]:
    """Values beyond a column's commonest lower or upper limit are known only to lie there."""
    cells = list[tuple[int, Hashable, float, float]]()
    common = [] if limits is None else limits.value_counts(["variable", "low", "high"]).index
    for name, low, high in {(own[0], np.isinf(own[2])): own for own in common[::-1] if own[0] in table}.values():
        values = numeric_values(table[[name]])[0][:, 0]
        beyond = (values > low) & (values < high)
        cells += [(row, name, low, high) for row in np.flatnonzero(beyond).tolist()]
        table[name] = table[name].mask(beyond)
    listed = pd.DataFrame(cells, columns=["row", "variable", "low", "high"]).astype({"variable": object})
    return table, listed if cells else None


def main_axis(table: PreparedTable, filled: Array, drawn: Array, rows: int, rng: Generator) -> tuple[Array, Array]:
    """The real rows and the drawn ones on the direction that best tells how much a real row lacks."""
    lacking = np.isnan(table.screened.values).sum(axis=1)
    direction, real = filled.T @ (lacking - lacking.mean()), np.zeros(rows)
    real[table.screened.rows] = filled @ direction
    blur = 0.5 * real.std() + 1e-9  # so that being missing is no function of the values
    return real + blur * rng.standard_normal(rows), drawn @ direction + blur * rng.standard_normal(len(drawn))
