"""Could a table's rows be genes or other features, and its columns the samples?"""

import numpy as np
import pandas as pd

from ic_explore._common.compute import Array
from ic_explore._common.notes import warning
from ic_explore.data.guess.names import (
    GENE_COLUMN,
    SAMPLE_COLUMN,
    are_features,
    are_occasions,
    are_samples,
    could_be_features,
)

_LOOKS = (100, 10), (1000, 200)  # rows and columns; the first is quick, and nearly always enough


def doubts_about_a_frame(table: pd.DataFrame) -> list[str]:
    """For one that no reader has seen."""
    numbers = table if all(kind.kind in "fiu" for kind in table.dtypes) else table.select_dtypes("number")
    if numbers.shape[1] < table.shape[1] - 3 or not might_have_features_in_rows(numbers):
        return []
    text = (
        "the table's rows are taken as samples, which gives {:,} samples by {:,} variables. But they may be genes, "
        "proteins or other variables: if so, transpose it. If they are samples, pass it as ic.Dataset(table)."
    )
    return [warning(text.format(*numbers.shape))]


def might_have_features_in_rows(numbers: pd.DataFrame) -> bool:
    """Names like those of genes; or columns that are named like samples, or as alike as samples of one assay."""
    if numbers.shape[1] > 6 and _are_ids(numbers.iloc[:, 0]):  # features may be named by numbers too
        numbers = numbers.iloc[:, 1:]
    index, (n, p) = numbers.index, numbers.shape
    if p < 3 or SAMPLE_COLUMN.fullmatch(str(index.name)) or are_features(list(numbers.columns)):
        return False
    if could_be_features(index) or GENE_COLUMN.fullmatch(str(index.name)):
        return True
    if n >= 2 * p and are_samples(list(numbers.columns)):
        return True
    if n >= 5 * p and p >= 6 and not are_occasions(list(numbers.columns)) and _rows_differ_most(numbers):
        return True
    if n < 15 or are_occasions(list(numbers.columns)) or (index.dtype.kind in "iu" and p < 6):
        return False
    alike = (
        np.nanmedian(np.append(likeness_to_the_rest(numbers.iloc[:rows, :columns]), 0)) for rows, columns in _LOOKS
    )
    return bool(next(alike) > 0.6 and next(alike) > 0.85 and _share_units(numbers))


def _are_ids(column: pd.Series) -> bool:
    return bool(column.is_unique and column.notna().all() and not (column % 1).any())


def _rows_differ_most(numbers: pd.DataFrame) -> bool:
    """Features differ from each other by orders of magnitude, in every sample alike."""
    logs = np.log10(numbers.iloc[:1000].where(numbers.iloc[:1000] > 0))
    return bool(logs.mean(axis=1).std() > 0.5 > logs.mean().std())


def _share_units(numbers: pd.DataFrame) -> bool:
    sizes = numbers.iloc[:1000, :200].abs().median()
    return bool(sizes.quantile(0.9) <= 3 * sizes.quantile(0.1))


def likeness_to_the_rest(numbers: pd.DataFrame) -> Array:
    """Each column's rank correlation with the mean rank of the others."""
    ranks = numbers.rank(pct=True)
    others = (-ranks).add(ranks.sum(axis=1), axis=0).div((ranks.count(axis=1) - 1).clip(lower=1), axis=0)
    own, others = ((side - side.mean()).fillna(0).to_numpy() for side in (ranks, others))
    return (own * others).sum(axis=0) / np.sqrt((own**2).sum(axis=0) * (others**2).sum(axis=0)).clip(min=1e-12)
