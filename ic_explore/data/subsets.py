"""Which rows a subset keeps."""

from typing import Any

import numpy as np
import pandas as pd

from ic_explore._common.checks import InputError, check_integer, count, listing, nearest
from ic_explore._common.compute import Array, stream
from ic_explore.data.rows import numbered
from ic_explore.data.table import Table


def random_rows(data: Table, n: int, seed: int) -> Array:
    check_integer("n", n, 1)
    check_integer("seed", seed, 0)
    if n > len(data.table):
        raise InputError(
            f"A subset cannot have {n:,} rows, as the table has {len(data.table):,}. For more, simulate from its fit."
        )
    declared = data.facts.rows
    whole = [] if declared is None else [declared[role] for role in ("series", "replicates") if role in declared]
    units = numbered(whole[0]) if whole else np.arange(len(data.table))
    order = stream(seed, "subset").permutation(np.unique(units))
    sizes = pd.Series(units).value_counts().loc[order].to_numpy().cumsum()
    return np.flatnonzero(np.isin(units, order[: np.abs(sizes - n).argmin() + 1]))


def row_numbers(index: pd.Index, rows: Any) -> Array:
    if not pd.api.types.is_list_like(rows) or isinstance(rows, pd.DataFrame) or getattr(rows, "ndim", 1) != 1:
        raise InputError("Give True or False for each row, or a list of the rows' labels.")
    given = rows if isinstance(rows, pd.Series) else pd.Series(list(rows), dtype=object)
    if pd.api.types.infer_dtype(given) == "boolean":
        if len(given) != len(index):
            raise InputError(f"The mask has {count(len(given), 'value')}, and the table {count(len(index), 'row')}.")
        if given is rows and index.is_unique and index.isin(given.index).all():
            given = given.loc[index]
        kept = given.astype("boolean").to_numpy(bool, na_value=False)
    elif len(unknown := given[~given.isin(index)]):
        raise InputError(f"The table has no row {listing(unknown)}.{nearest(unknown.iloc[0], index)}")
    else:
        kept = index.isin(given)
    if not kept.any():
        raise InputError("The subset has no row.")
    return np.flatnonzero(kept)
