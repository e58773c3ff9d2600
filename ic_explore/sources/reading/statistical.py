"""SPSS, Stata and SAS files, with their labels and their declared missing values."""

import io
import re
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ic_explore._common.checks import MOST_CELLS, check_room, listing
from ic_explore.data.columns import unique_names
from ic_explore.data.guess.columns.missing_words import NO_ANSWER
from ic_explore.data.guess.frames import from_frame
from ic_explore.data.guess.guessed import GuessedTable
from ic_explore.data.guess.shape.assembly import with_labels_in_table
from ic_explore.data.reading_options import Reading
from ic_explore.data.scales import known_order
from ic_explore.data.table import AnyTable
from ic_explore.sources.limits import most_unpacked_bytes
from ic_explore.sources.reading.source import check_unpacked

# By how the file begins: the program, and pyreadstat's function.
_FORMATS = {
    rb"\$FL[23]": ("SPSS", "read_sav"),
    rb"<stata_dta>|[\x68-\x73][\x01\x02]\x01[\x00-\x02]": ("Stata", "read_dta"),
    rb"\x00{12}\xc2\xea\x81\x60": ("SAS", "read_sas7bdat"),
    rb"HEADER RECORD\*{7}LIB": ("SAS", "read_xport"),
}


def statistical_format(content: bytes) -> tuple[str, str] | None:
    return next((found for start, found in _FORMATS.items() if re.match(start, content)), None)


def statistical_frame(content: bytes, function: str, reading: Reading) -> pd.DataFrame:
    import pyreadstat

    read = getattr(pyreadstat, function)
    options: dict[str, Any] = {"encoding": reading.encoding} if reading.encoding else {}
    about = read(io.BytesIO(content), metadataonly=True, **options)[1]
    row_bytes = sum(max(8, width) for width in about.variable_storage_width.values()) or 8
    check_room(about.number_rows or 0, about.number_columns)
    check_unpacked((about.number_rows or 0) * row_bytes)
    if not about.number_rows:  # a header need not say how many rows follow
        options["row_limit"] = (
            min(most_unpacked_bytes() // row_bytes, 2 * MOST_CELLS // max(about.number_columns, 1)) + 1
        )
    frame = read(io.BytesIO(content), **options)[0]
    check_unpacked(len(frame) * row_bytes)
    reading.notes.append("Values that the file declares as missing are read as missing.")
    if function == "read_sav" and (
        reasons := _reasons(read(io.BytesIO(content), user_missing=True, **options)[0], frame, about)
    ):
        reading.notes.append(f"The file's reasons for missing values: {'; '.join(reasons[:12])}.")
    labelled = []
    for name in frame.columns:
        column = frame[name].mask(frame[name].isin(["", *(own := reading.missing_in(name)), *_as_numbers(own)]))
        frame[name] = _labelled(column, about.variable_value_labels.get(name, {}), about.variable_measure.get(name))
        labelled += [name] * isinstance(frame[name].dtype, pd.CategoricalDtype)
    if labelled:
        reading.notes.append(f"Codes are replaced by the file's labels in {listing(labelled)}.")
    frame.attrs["descriptions"] = about.column_names_to_labels
    return frame


def _reasons(with_codes: pd.DataFrame, frame: pd.DataFrame, about: Any) -> list[str]:
    """For each column, how often each declared code for missing occurs, under its label."""
    found = []
    for name in frame.columns:
        labels, counts = about.variable_value_labels.get(name, {}), with_codes[name][frame[name].isna()].value_counts()
        said = [f"{labels.get(code, code)} ({size:,})" for code, size in counts.items()]
        found += [f"{listing(said)} in {name}"] * bool(said)
    return found


def from_statistical(frame: pd.DataFrame, reading: Reading) -> GuessedTable:
    descriptions, frame = frame.attrs["descriptions"], frame.copy(deep=False)
    frame.attrs = {}
    data = with_labels_in_table(from_frame(frame, reading))
    if not set(data.table.columns) <= set(frame.columns):  # it was flipped or pivoted
        return data
    table = data.table[[name for name in frame.columns if name in data.table.columns]]
    return with_descriptions(replace(data, table=table), descriptions)


def with_descriptions(data: AnyTable, descriptions: dict[str, str | None]) -> AnyTable:
    described = pd.Series(descriptions, dtype=object).reindex(data.table.columns)
    known = pd.DataFrame({"label": data.table.columns, "description": described}) if described.notna().any() else None
    return replace(data, annotations=known)


def _as_numbers(words: list[str]) -> list[float]:
    return pd.to_numeric(pd.Series(words, dtype=object), errors="coerce").dropna().tolist()


def _labelled(column: pd.Series, labels: dict[Any, str], measure: str | None) -> pd.Series:
    """A scale with labels only at its ends keeps its numbers, but a code for "don't know" becomes that word."""
    codes = np.sort(column.dropna().unique()).tolist()
    if not codes or not all(code in labels for code in codes):
        refusals = {code: labels[code] for code in codes if NO_ANSWER.fullmatch(str(labels.get(code, "")))}
        return column.astype(object).mask(column.isin(list(refusals)), column.map(refusals)) if refusals else column
    levels = unique_names(labels[code] for code in codes)
    # Stata and SAS declare no level of measurement, and SPSS says nominal until it is told otherwise.
    usual = known_order(answers := [level for level in levels if not NO_ANSWER.fullmatch(str(level))])
    ordered = (measure in ("ordinal", "scale") or usual in (answers, answers[::-1])) and len(codes) > 2
    return column.map(dict(zip(codes, levels))).astype(pd.CategoricalDtype(levels, ordered))
