"""From named columns to a Dataset: row names, numbers apart from text, and which way up the table is."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from ic_explore._common.checks import InputError, count, listing, nearest
from ic_explore._common.compute import Array
from ic_explore.data.dataset import Dataset
from ic_explore.data.reading.layout import GENE_COLUMN, ID_COLUMN, Layout
from ic_explore.data.reading.numerals import ALWAYS_MISSING, Cells
from ic_explore.data.reading.options import FLIPPED, Reading


def from_layout(layout: Layout, reading: Reading) -> Dataset:
    names, body = layout
    label = _row_name_column(names, body, reading)
    index = pd.RangeIndex(len(body.text)) if label is None else _row_names(body.text[:, label], names[label])
    if index.has_duplicates:
        reading.notes.append(f"Some row names are repeated: {listing(index[index.duplicated()].unique())}.")
    others = [j for j in range(len(names)) if j != label]
    named = [names[j] or f"V{k + 1}" for k, j in enumerate(others)]
    table, extra = split_columns(body[:, others], named, index, reading)
    genes_in_rows = label is not None and bool(GENE_COLUMN.fullmatch(names[label]))
    return oriented(table, extra, reading, genes_in_rows)


def split_columns(body: Cells, names: list[str], index: pd.Index, reading: Reading) -> tuple[pd.DataFrame, ...]:
    """The numeric columns, and the others as text."""
    numeric = body.numeric_columns() & ~np.isin(names, reading.text_columns)
    kept, others = np.flatnonzero(numeric), np.flatnonzero(~numeric)
    table = pd.DataFrame(body[:, kept].values([names[j] for j in kept], reading), index, [names[j] for j in kept])
    return table, text_frame(body.text[:, others], index, [names[j] for j in others])


def text_frame(text: Array, index: pd.Index, names: Sequence[str]) -> pd.DataFrame:
    frame = pd.DataFrame(text, index, list(names), dtype=object)
    return frame.mask(frame.map(lambda cell: cell.lower() in ALWAYS_MISSING).to_numpy(bool)).infer_objects()


def _row_name_column(names: list[str], body: Cells, reading: Reading) -> int | None:
    if isinstance(reading.row_names, str):
        check_columns([reading.row_names], names, "row_names")
        return names.index(reading.row_names)
    if reading.row_names is not None:
        return 0 if reading.row_names else None
    first, n = body[:, :1], len(body.text)
    distinct = len(set(first.text[:, 0]) - {""})
    whole = np.array([bool(re.fullmatch(r"\d+", text)) for text in first.text[:, 0]]).all()
    if len(names) == 1 or names[0] in reading.text_columns:
        return None
    if not first.numeric_columns()[0]:
        labels = distinct >= 0.8 * n or bool(GENE_COLUMN.fullmatch(names[0])) or (not names[0] and any(names))
    else:
        counts_up = whole and n >= 5 and first.point[0, 0] <= 1 and (np.diff(first.point[:, 0]) == 1).all()
        called_so = bool(ID_COLUMN.fullmatch(names[0])) and distinct == n and (whole or first.word.any())
        labels = bool(counts_up or called_so or (not names[0] and any(names)))
        if not labels and whole and distinct == n >= 10:
            reading.guessed(
                f"The first column, {names[0] or 'V1'}, could be ids but is kept as a variable", "row_names"
            )
    if labels:
        reading.guessed(f"The first column{f', {names[0]},' if names[0] else ''} holds the row names", "row_names")
    return 0 if labels else None


def _row_names(text: Array, name: str) -> pd.Index:
    plain = all(re.fullmatch(r"0|[1-9][0-9]{0,17}", cell) for cell in text)  # 007 stays text
    return pd.Index([int(cell) for cell in text] if plain else list(text), name=name or None)


def check_columns(wanted: Sequence[str], names: Sequence[object], option: str) -> None:
    for name in wanted:
        if name not in names:
            hint = nearest(name, names) or f" The columns are {listing(names)}."
            raise InputError(f"{option} names {name!r}, which is not a column of the file.{hint}")


def oriented(table: pd.DataFrame, extra: pd.DataFrame, reading: Reading, variables_in_rows: bool) -> Dataset:
    """A file's numeric and text columns as samples by variables."""
    check_columns(reading.text_columns, [*map(str, extra.columns), *map(str, table.columns)], "text_columns")
    if not table.notna().to_numpy().any():
        raise InputError(
            f"No column holds numbers; the file reads as {count(len(table), 'row')} of "
            f"{listing(repr(str(name)[:30]) for name in [*extra.columns, *table.columns]) or 'names alone'}. "
            "Check the separator, the decimal mark and the header (options: separator, decimal, header)."
        )
    if reading.transpose is None:
        way = "variables and its columns as samples" if variables_in_rows else "samples and its columns as variables"
        reading.guessed(f"The file's rows are taken as {way}", "transpose", FLIPPED if variables_in_rows else "")
    if not (variables_in_rows if reading.transpose is None else reading.transpose):
        if extra.shape[1]:
            reading.notes.append(f"Kept apart as text, not as variables: {listing(extra.columns)}.")
        return Dataset(table, extra)
    names = pd.Index([str(name) for name in table.index])
    flipped = Dataset(pd.DataFrame(table.to_numpy().T, table.columns, names))
    if not extra.shape[1]:
        return flipped
    reading.notes.append(f"Kept as descriptions of the variables: {listing(extra.columns)}.")
    about = [" ".join(" ".join(str(cell).split()) for cell in row if pd.notna(cell)) for row in extra.to_numpy(object)]
    annotations = pd.DataFrame({"label": names, "description": about}, index=names)
    return replace(flipped, annotations=annotations[~names.duplicated()])
