"""A run's results as files: tables for a spreadsheet, the saved run, a notebook."""

import io
import json
from collections.abc import Mapping
from typing import Any

import pandas as pd

from ic_explore._common.checks import listing
from ic_explore._common.spreadsheet import csv_bytes, excel_bytes, guarded_columns
from ic_explore.charts.figure import RED
from ic_explore.data.schema import DROPPED
from ic_explore.runs.run import ModelRun, save_with_view
from ic_explore.sources.filled_file import filled_file
from ic_explore.studies.specs import spec_of
from ic_explore.studies.specs.spec import Download

EXCEL = "imputed.xlsx"
_OWN_UNITS = "Every value that was measured is as you wrote it, hidden ones too."


def result_table(run: Any, q: float = 0.05, adjusted: bool = True) -> pd.DataFrame:
    """The edges, or the coefficients with whatever is known of their uncertainty."""
    return spec_of(run).result_table(run, q, adjusted)


def imputed_csv(run: Any) -> bytes:
    """The user's own file, with its missing values filled."""
    file = filled_file(run.imputed(), run.data)
    return csv_bytes(file.cells)


def imputed_excel(run: Any) -> bytes:
    file = filled_file(run.imputed(), run.data)
    whole = run.data.with_extra().reset_index(allow_duplicates=True)
    return excel_bytes(
        file.cells,
        file.imputed,
        RED,
        {name for name, own in whole.items() if pd.api.types.is_string_dtype(own.dropna())},
    )


def imputed_remarks(run: Any) -> list[str]:
    """What a reader of the imputed CSV file must know of it."""
    file, said = filled_file(run.imputed(), run.data), []
    if guarded := guarded_columns(file.cells):
        said.append(
            f"So that no spreadsheet runs them, some cells of {listing(guarded)} begin with an apostrophe, which "
            "read_table takes off again."
        )
    if left := [own.name for own in run.data.schema.columns if own.held_in == DROPPED and own.name in file.cells]:
        said.append(f"Not fitted, and so not imputed: {listing(left)}.")
    return said


def mask_csv(run: Any) -> bytes:
    """The same rows and columns, with 1 for each imputed cell."""
    file = filled_file(run.imputed(), run.data)
    for j in file.names:
        file.imputed.isetitem(j, file.cells.iloc[:, j])
    return csv_bytes(file.imputed)


def run_bytes(run: ModelRun, view: Mapping[str, str] | None = None) -> bytes:
    """`view` is how a page was reading the run, as its link would say it."""
    file = io.BytesIO()
    save_with_view(run, file, view or {})
    return file.getvalue()


def result_files(run: Any, q: float, adjusted: bool) -> list[Download]:
    """The findings and the imputed table, then whatever else the model offers."""
    spec = spec_of(run)
    name = spec.findings_name
    return [
        Download(f"{name} (CSV)", f"{name.lower()}.csv", lambda: csv_bytes(result_table(run, q, adjusted))),
        Download("Imputed table (CSV)", "imputed.csv", lambda: imputed_csv(run), f"{spec.fill_help} {_OWN_UNITS}"),
        Download(
            "Imputed table (Excel)", EXCEL, lambda: imputed_excel(run), "Imputed cells are red.", on_command_line=False
        ),
        Download(
            "Mask (CSV)", "imputed-mask.csv", lambda: mask_csv(run), "1 for each imputed cell.", on_command_line=False
        ),
        *spec.downloads(run, q, adjusted),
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
