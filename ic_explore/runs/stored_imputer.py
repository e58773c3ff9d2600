"""What a pickled `ICImputer` holds: its table and its regressions, in the containers of a saved run."""

import io
import json
import zipfile
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ic_explore.data.columns import unique_names
from ic_explore.data.kinds import TOTAL
from ic_explore.data.table import Facts, with_facts
from ic_explore.imputation.new_rows import RowFiller, RowImputer
from ic_explore.runs.stored import ZipReader, ZipWriter
from ic_explore.sources.dataset import Dataset

Fit = tuple[Dataset, RowImputer | None]


def imputer_bytes(data: Dataset, rows: RowImputer | None) -> bytes:
    with zipfile.ZipFile(file := io.BytesIO(), "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        writer = ZipWriter(archive)
        header: dict[str, Any] = {"data": writer.dataset(with_facts(data, origin=None))}
        if rows is not None:
            arrays = rows.filler.means, rows.filler.columns, rows.batch_means, rows.loadings, rows.noise
            header |= {
                "arrays": [*map(writer.array, arrays)],
                "cap": rows.filler.cap,
                "neighbours": rows.filler.neighbours,
            }
        archive.writestr("imputer.json", json.dumps(header))
    return file.getvalue()


def read_imputer(content: bytes) -> Fit:
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        header, reader = json.loads(archive.read("imputer.json")), ZipReader(archive)
        if "arrays" not in header:
            return reader.dataset(header["data"]), None
        means, columns, *others = map(reader.array, header["arrays"])
        filler = RowFiller.of_arrays(means, columns, header["cap"], header["neighbours"])
        return reader.dataset(header["data"]), RowImputer(filler, *others)


def from_format_3(state: dict[str, Any]) -> Fit | None:
    """Release 0.3 pickled its inner objects. None for an earlier release's, which knew too little of the table."""
    if "labelled_" not in state:
        return None
    if (screened := state["screened_"]) is None:  # it had only the medians
        names = state.get("feature_names_in_", [f"x{j}" for j in range(len(state["medians_"]))])
        return Dataset(pd.DataFrame([state["medians_"]], columns=names), facts=Facts(guessing=False, rules=())), None
    if "rules" not in vars(coding := screened.coding):
        return None
    names = unique_names(coding.table.columns)
    kinds = {name: TOTAL if total else kind for name, kind, total in zip(names, coding.kinds, coding.totals)}
    cells = [
        (i, names[j], low[i], high[i])
        for j, (low, high) in coding.bounds.items()
        for i in np.flatnonzero(np.isfinite(low) | np.isfinite(high))
    ]
    limits = pd.DataFrame(cells, columns=["row", "variable", "low", "high"]) if cells else None
    data, p = Dataset(coding.table, facts=Facts(kinds, False, limits, rules=tuple(coding.rules))), len(screened.columns)
    return data, RowImputer(state["filler_"], np.zeros((1, p)), np.zeros((0, p)), np.ones(p))


class Total(NamedTuple):
    """Release 0.2 pickled these. It is here only so that such a pickle can say that it needs refitting."""

    column: Any = None
    parts: Any = None
    weights: Any = None
    constant: Any = None
    step: Any = None
