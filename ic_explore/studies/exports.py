"""A run's results as files: tables for a spreadsheet, the saved run, a notebook."""

import io
import json
from typing import Any

import numpy as np
import pandas as pd

from ic_explore._common.spreadsheet import csv_bytes
from ic_explore.data.units import imputed_mask, in_own_units
from ic_explore.runs.run import ModelRun
from ic_explore.studies.kinds import kind_of
from ic_explore.studies.kinds.kind import Download

_OWN_UNITS = "It is in your own units, and holds every value that was measured, hidden ones too."


def result_table(run: Any, q: float = 0.05, adjusted: bool = True) -> pd.DataFrame:
    """The edges, or the coefficients with whatever is known of their uncertainty."""
    return kind_of(run).result_table(run, q, adjusted)


def imputed_csv(run: Any) -> bytes:
    """In the user's own units, with the text columns back in front."""
    return _with_row_names(run.data.with_extra(in_own_units(run.imputed(), run.data)))


def mask_csv(run: Any) -> bytes:
    """The same rows and columns, with 1 for each imputed cell."""
    mask = imputed_mask(run.imputed(), run.data)
    whole = run.data.with_extra(mask)
    others = whole.shape[1] - mask.shape[1]
    return _with_row_names(pd.DataFrame(np.pad(mask.to_numpy(), ((0, 0), (others, 0))), whole.index, whole.columns))


def _with_row_names(table: pd.DataFrame) -> bytes:
    """Unless they are only a count."""
    if "source" in table.index.names:
        table = table.droplevel("source")
    counted = table.index.name is None and table.index.equals(pd.RangeIndex(len(table)))
    return csv_bytes(table, index=not counted)


def run_bytes(run: ModelRun) -> bytes:
    file = io.BytesIO()
    run.save(file)
    return file.getvalue()


def result_files(run: Any, q: float, adjusted: bool) -> list[Download]:
    """The findings and the imputed table, then whatever else the model offers."""
    kind = kind_of(run)
    name = kind.findings_name
    return [
        Download(f"{name} (CSV)", f"{name.lower()}.csv", lambda: csv_bytes(result_table(run, q, adjusted))),
        Download("Imputed table (CSV)", "imputed.csv", lambda: imputed_csv(run), f"{kind.fill_help} {_OWN_UNITS}"),
        Download(
            "Mask (CSV)", "imputed-mask.csv", lambda: mask_csv(run), "1 for each imputed cell.", on_command_line=False
        ),
        *kind.downloads(run, q, adjusted),
    ]


def notebook(title: str, cells: list[str]) -> bytes:
    """A Jupyter notebook of code cells under a heading."""
    heading: dict[str, Any] = {
        "cell_type": "markdown",
        "source": f"# {title}\n\nThese cells give the numbers that IC Explore showed.",
    }
    code: list[dict[str, Any]] = [
        {"cell_type": "code", "source": cell, "outputs": [], "execution_count": None} for cell in cells
    ]
    kernel = {"name": "python3", "display_name": "Python 3", "language": "python"}
    listed = [cell | {"id": f"cell-{k}", "metadata": {}} for k, cell in enumerate([heading, *code])]
    return json.dumps(
        {"cells": listed, "metadata": {"kernelspec": kernel}, "nbformat": 4, "nbformat_minor": 5}, indent=1
    ).encode()
