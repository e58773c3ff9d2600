"""Tables of other libraries: Polars, Arrow and AnnData. None of them is imported, so none is required."""

import re
from typing import Any

import numpy as np
import pandas as pd

from ic_explore._common.checks import InputError, check_cells

_GENE_NAMES = re.compile(r"(?i)genes?|(gene|hgnc|external.gene|feature).?(names?|symbols?)|symbol")


def as_pandas(data: Any) -> Any:
    """A table of Polars or Arrow as a DataFrame. Anything else is given back as it is."""
    if isinstance(data, pd.DataFrame | pd.Series | np.ndarray):
        return data
    data = data.collect() if hasattr(data, "collect_schema") and hasattr(data, "collect") else data
    if not (hasattr(data, "columns") and hasattr(data, "to_pandas")):
        return data
    check_cells(*data.shape)
    frame = data.to_pandas(date_as_object=False)
    for j, kind in enumerate(getattr(data, "dtypes", ())):
        if type(kind).__name__ == "Enum":  # its levels are in order
            frame.isetitem(j, pd.Categorical(frame.iloc[:, j].astype(object), list(kind.categories), ordered=True))
    return frame


def is_annotated_matrix(data: Any) -> bool:
    return not isinstance(data, pd.DataFrame) and all(hasattr(data, part) for part in ("obs", "var", "layers"))


def annotated_matrix_parts(data: Any) -> tuple[pd.DataFrame, pd.DataFrame, pd.DataFrame | None]:
    """An AnnData's X as the table, its obs as the extra columns, and its var as the annotations."""
    check_cells(len(data.obs), len(data.var))
    if data.X is None:
        raise InputError("The AnnData has no X. Put the layer that you want there, as in adata.X = adata.layers[name].")
    values = data.X.to_memory() if hasattr(data.X, "to_memory") else data.X
    values = np.array(values.toarray() if hasattr(values, "toarray") else values, float)
    table = pd.DataFrame(values, data.obs.index.copy(), data.var.index.copy(), copy=False)
    return (
        table,
        data.obs.copy() if data.obs.shape[1] else pd.DataFrame(),
        annotations_of(data.var) if data.var.shape[1] else None,
    )


def annotations_of(text: pd.DataFrame) -> pd.DataFrame:
    """A variable's first gene name is its label, and the rest of its text its description."""
    text = text[~text.index.duplicated()].astype(object)
    about = [" ".join(" ".join(str(cell).split()) for cell in row if pd.notna(cell)) for row in text.to_numpy(object)]
    labels, aliases = pd.Series(text.index, text.index, object), {}
    for j in [j for j, name in enumerate(text.columns) if _GENE_NAMES.fullmatch(str(name))][:1]:
        genes = text.iloc[:, j].map(lambda cell: re.split("[;,]", str(cell))[0].strip(), na_action="ignore")
        genes = genes.mask(genes.duplicated(keep=False), genes.astype(str) + " (" + labels.astype(str) + ")").where(
            genes.notna()
        )
        labels, aliases = genes.where(genes.notna(), labels), {"aliases": text.iloc[:, j]}
    return pd.DataFrame({"label": labels, "description": about, **aliases}, index=text.index)
