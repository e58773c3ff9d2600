"""From a long table of ratings to the design arrays of a random coefficient model."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ic_explore._common.checks import FEWEST_SAMPLES, InputError, count, listing
from ic_explore._common.compute import Array
from ic_explore._common.notes import warning
from ic_explore.data.columns import numeric_values, standardise_observed, unique_names
from ic_explore.data.kinds import CATEGORY
from ic_explore.data.response import find_column
from ic_explore.data.table import Table

_MOST_LEVELS = 100


@dataclass(frozen=True, eq=False)
class Design:
    """Columns scaled for fitting, for every row of the table. `back` carries coefficients to the data's units."""

    terms: list[Hashable]
    values: Array
    back: Array


def read_groups(data: Table, name: Hashable, role: str) -> pd.Series:
    if name is None:
        raise InputError(f"Name the column that identifies the {role}, as {role}=...")
    return find_column(data, name, f"{role} column").reset_index(drop=True)


def number_groups(ids: pd.Series, rows: Array, role: str) -> tuple[Array, pd.Index]:
    """Each row's group as a number from 0 (-1 where it has none among `rows`), and the groups' names."""
    levels = pd.Index(ids[rows].astype(object).unique()).infer_objects().rename(ids.name)
    if len(levels) < 2:
        raise InputError(f"The {role} column {ids.name!r} has a single value. Choose one that tells {role}s apart.")
    if len(levels) == rows.sum():
        raise InputError(
            f"Every row has its own {role} in {ids.name!r}, so a {role}'s effect cannot be told from noise. "
            "Choose a column whose values repeat."
        )
    return levels.get_indexer(ids.astype(object)), levels


def expand(data: Table, names: Sequence[Hashable], role: str, notes: list[str]) -> pd.DataFrame:
    """The named columns as numbers. Text and categories become one 0/1 column for each level after the first."""
    parts = []
    for name in names:
        column = find_column(data, name, role).reset_index(drop=True)
        values, text = numeric_values(column.to_frame())
        if np.isinf(values).any():
            notes.append(f"Infinite values are treated as missing in {name}.")
        if column.isna().all():
            notes.append(f"Left out of the model, because it is empty: {name}.")
        elif column.notna().sum() < FEWEST_SAMPLES:
            notes.append(f"Left out of the model, because it has too few values: {name}.")
        elif not text[0] and data.facts.kinds.get(name) != CATEGORY:
            parts.append(pd.Series(np.where(np.isfinite(values), values, np.nan)[:, 0], name=name))
        else:
            ordered = isinstance(column.dtype, pd.CategoricalDtype) or not text[0]
            levels = list(column.dropna().sort_values().unique()) if ordered else sorted(set(column.dropna()), key=str)
            if len(levels) > _MOST_LEVELS:
                raise InputError(
                    f"The {role} {name!r} is text with {len(levels):,} different values, over the limit of "
                    f"{_MOST_LEVELS}. Merge levels, or use it as the customer or the item."
                )
            notes.append(f"{name} is categorical: its levels are compared with {levels[0]}.")
            marks = [column.isin([level]).astype(float).where(column.notna()) for level in levels[1:]]
            parts += [
                mark.rename(f"{name}[{level if text[0] else format(level, 'g')}]")
                for level, mark in zip(levels[1:], marks)
            ]
    frame = pd.concat(parts, axis=1) if parts else pd.DataFrame(index=pd.RangeIndex(len(data.table)))
    return frame.set_axis(pd.Index(unique_names(frame.columns, ["intercept"]), tupleize_cols=False), axis=1)


def usable_rows(has_response: Array, needed: Sequence[pd.DataFrame], notes: list[str]) -> Array:
    """The rows with everything that the model needs. The others are reported."""
    gaps = pd.concat([frame.isna() for frame in needed], axis=1)[has_response]
    rows = has_response.copy()
    rows[has_response] = ~gaps.any(axis=1).to_numpy()
    where = listing(gaps.columns[gaps.any().to_numpy()].unique())
    if rows.sum() < FEWEST_SAMPLES:
        raise InputError(
            f"Too few samples: {count(int(rows.sum()), 'row')} can be used, and a fit needs {FEWEST_SAMPLES}. "
            f"Values are missing in {where}: leave those out, or use the imputed table of a network fit."
        )
    if lost := int(has_response.sum() - rows.sum()):
        notes.append(f"Left out of the fit for a missing value in {where}: {count(lost, 'row')}.")
    if lost >= 0.3 * has_response.sum():
        text = (
            f"{lost / has_response.sum():.0%} of the rows have missing values and are left out. That biases the "
            "estimates if the chance of a missing value depends on the response."
        )
        notes.append(warning(text))
    return rows


def design(columns: pd.DataFrame, rows: Array, intercept: bool, notes: list[str]) -> Design:
    """Standardise, centring only beside an intercept, and leave out what the earlier columns already determine."""
    _, centre, spread = standardise_observed(columns.to_numpy(float)[rows])
    if not intercept:
        centre, spread = np.zeros(len(centre)), np.hypot(centre, spread)
    scale = np.where(spread > 0, spread, np.inf)
    values = np.column_stack([np.ones(len(columns)), (columns.to_numpy(float) - centre) / scale])
    back = np.diag(np.r_[1, 1 / scale])
    back[0, 1:] = -centre / scale
    gram, kept = values[rows].T @ values[rows] / rows.sum(), [0] if intercept else []
    for j in range(1, len(gram)):
        if gram[j, j] - gram[j, kept] @ np.linalg.solve(gram[np.ix_(kept, kept)], gram[kept, j]) > 1e-9:
            kept.append(j)
    terms = ["intercept", *columns.columns]
    if dropped := [terms[j] for j in range(1, len(terms)) if j not in kept]:
        notes.append(f"Left out of the model, because it is constant or duplicates other terms: {listing(dropped)}.")
    return Design([terms[j] for j in kept], values[:, kept], back[np.ix_(kept, kept)])
