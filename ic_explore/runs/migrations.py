"""From the header of a run that an earlier release saved to today's. Its chains go on as they began."""

import re
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ic_explore.data.columns import numeric_values
from ic_explore.data.kinds import CATEGORY, ORDERED, TEXT
from ic_explore.data.parts import source_numbers
from ic_explore.data.table import on_rows, with_facts
from ic_explore.sources.dataset import Dataset

_FORMAT_1_OPTIONS: dict[str, dict[str, Any]] = {
    **{kind: {"screening_null": "theoretical"} for kind in ("graph", "integration")},
    "regression": {"screening_null": "theoretical", "family": "linear"},
    "random-coefficients": {"prior": "paper"},
}


def migrated(header: dict[str, Any]) -> dict[str, Any]:
    for step in (_from_format_1, _from_format_2, _from_format_3, _from_format_4)[max(header["version"], 1) - 1 :]:
        header = step(header)
    return header


def _from_format_1(header: dict[str, Any]) -> dict[str, Any]:
    """Format 1 told a warning only by its first word, and its chains go on with the methods they began with."""
    notes = [
        [text, "warning" if re.match(r"(Table \d+: )?Warning", text) else "info", ""]
        for text in header["data"]["notes"]
    ]
    options = _FORMAT_1_OPTIONS.get(header["kind"], {}) | header["options"]
    data = header["data"] | {
        "notes": notes,
        "kinds": [],
        "guess_kinds": False,
        "_limits": None,
        "_measured": None,
    }  # all normal
    return {**header, "results": {}, "options": options, "data": data}


def _from_format_2(header: dict[str, Any]) -> dict[str, Any]:
    """Migrate format 2, whose rows were taken as independent and alike. Its chains go on so."""
    options = header["options"] | ({"row_scales": False} if header["kind"] in ("graph", "regression") else {})
    return {**header, "options": options, "data": header["data"] | {"rows": None, "rows_from": {}, "rules": None}}


def _from_format_3(header: dict[str, Any]) -> dict[str, Any]:
    """Migrate format 3, in which only the graph and the regression had a prepared table."""
    then: dict[str, dict[str, bool]] = {
        "integration": {"own_margins": False, "row_scales": False},
        "mixed": {"complete_rows": True},
        "mixture": {"complete_rows": True},
    }
    data = header["data"] | {"sources": []}
    if header["kind"] in ("integration", "random-coefficients"):  # they took a category's numbers for numbers
        data["kinds"] = [[name, ORDERED if kind == CATEGORY else kind] for name, kind in data["kinds"]]
    return {**header, "options": header["options"] | then.get(header["kind"], {}), "data": data}


def _from_format_4(header: dict[str, Any]) -> dict[str, Any]:
    """A shift was of all rows. It stood among the results, and the stored chains had had it."""
    return {**header, "moves": [], "is_shifted": "shift" in header["results"]}


def with_sources(stack: Dataset) -> Dataset:
    """A stack of formats 1 to 3 had no record of its tables, and left their labels out of the fit."""
    words = dict.fromkeys(stack.table.columns[numeric_values(stack.table)[1]], TEXT)
    stack, numbers = with_facts(stack, kinds={**stack.facts.kinds, **words}), source_numbers(stack)
    parts = (on_rows(stack, np.flatnonzero(numbers == number)) for number in range(1, numbers.max() + 1))
    sources = (replace(part, table=part.table.droplevel(0), extra=pd.DataFrame(), name="table") for part in parts)
    return with_facts(stack, sources=tuple(sources))
