"""Which kind each column is. Every kind says how its columns are recognised."""

import numpy as np
import pandas as pd

from ic_explore._common.checks import listing
from ic_explore._common.compute import Array
from ic_explore._common.notes import UNORDERED, Note
from ic_explore.data.columns import numeric_values
from ic_explore.data.kinds import CATEGORY, COLUMN_KINDS, NORMAL, SKEWED, TEXT, label_kind
from ic_explore.data.kinds.kind import NumericColumns
from ic_explore.data.kinds.measured import not_bell_shaped
from ic_explore.data.rows import observed_means
from ic_explore.data.table import Table


def guess_kinds(table: pd.DataFrame, unbounded: bool = False, batch: Array | None = None) -> list[str]:
    """`unbounded` says that a column without negative values is so by chance. `batch` numbers each row's."""
    values, text = numeric_values(table)
    kinds = np.where(text, TEXT, NORMAL).astype(object)
    if values.size:
        columns = NumericColumns(values, unbounded)
        for kind in reversed(COLUMN_KINDS.values()):
            unclaimed = kinds == NORMAL
            kinds[unclaimed & kind.recognises(columns, unclaimed)] = kind.name
    if batch is not None and len(skewed := np.flatnonzero(kinds == SKEWED)):
        kinds[skewed[_bell_shaped_within(values[:, skewed], batch, unbounded)]] = NORMAL
    for j in np.flatnonzero(text):
        kinds[j] = label_kind(table.iloc[:, j])
    return list(kinds)


def _bell_shaped_within(values: Array, batch: Array, unbounded: bool) -> Array:
    """Bells around a few different means look skewed together. The lowest and the highest must keep off any bound."""
    values = np.where(np.isfinite(values), values, np.nan)
    means = observed_means(values, batch)[0]
    moved = (values - means[batch] + end(means, axis=0) for end in (np.nanmin, np.nanmax))
    piled = (values == np.nanmin(values, axis=0)).sum(axis=0) + (values == np.nanmax(values, axis=0)).sum(axis=0) > 5
    return ~np.any([piled, *(not_bell_shaped(own, unbounded) for own in moved)], axis=0)


def order_notes(data: Table) -> list[Note]:
    """A note on the columns of labels that were guessed to have no order, if there are any."""
    guessed = (name for name in data.facts.guessed if data.facts.kinds.get(name) == CATEGORY and name in data.extra)
    if not (unordered := [name for name in guessed if data.extra[name].dtype != "category"]):
        return []
    how = f'data.with_kinds({{{unordered[0]!r}: ["lowest", ..., "highest"]}})'
    return [Note(f"No order is known for the labels of {listing(unordered)}. To give one: {how}.", topic=UNORDERED)]
