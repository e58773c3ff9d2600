"""Tables of other libraries: Polars, Arrow and AnnData. None of them is imported, so none is required."""

import re
from typing import Any

import numpy as np
import pandas as pd

from ic_explore._common.checks import MOST_CELLS, InputError, check_cells
from ic_explore._common.compute import Array
from ic_explore._common.notes import warning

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


def annotated_matrix_parts(data: Any) -> dict[str, Any]:
    """The fields of a Dataset: an AnnData's X as the table, its obs as the extra columns, its var as annotations."""
    if data.X is None:
        raise InputError("The AnnData has no X. Put the layer that you want there, as in adata.X = adata.layers[name].")
    values, genes, notes = data.X.to_memory() if hasattr(data.X, "to_memory") else data.X, data.var, []
    if hasattr(values, "toarray") and len(genes) > (room := MOST_CELLS // max(len(data.obs), 1)) >= 2:
        kept = _most_variable_of_sparse(values, room)
        text = (
            f"all {len(genes):,} columns would be over the limit of {MOST_CELLS:,} cells, so only the {room:,} most "
            "variable are read. most_variable can keep fewer; to choose in another way, subset the AnnData first."
        )
        values, genes, notes = values.tocsr()[:, kept], genes.iloc[kept], [warning(text)]
    check_cells(len(data.obs), len(genes))
    values = np.asarray(values.astype(float).toarray()) if hasattr(values, "toarray") else np.array(values, float)
    return {
        "table": pd.DataFrame(values, data.obs.index.copy(), genes.index.copy(), copy=False),
        "extra": data.obs.copy() if data.obs.shape[1] else pd.DataFrame(),
        "annotations": annotations_of(genes) if genes.shape[1] else None,
        "notes": notes,
    }


def _most_variable_of_sparse(matrix: Any, count: int) -> Array:
    """The numbers of the columns with the largest variance, found without writing out the zeros."""
    cells, (n, p) = matrix.tocoo(), matrix.shape
    values = np.where(np.isfinite(cells.data), cells.data, 0).astype(float)
    seen = (n - np.bincount(cells.col, ~np.isfinite(cells.data), p)).clip(min=2)
    sums, squares = (np.bincount(cells.col, own, p) for own in (values, values**2))
    return np.sort(np.argsort(-(squares - sums**2 / seen) / (seen - 1), kind="stable")[:count])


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
