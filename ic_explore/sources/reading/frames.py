"""Parquet and R files, whose columns already have names and types."""

import io
import re
import warnings
from collections.abc import Iterator, Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from ic_explore._common.checks import InputError, check_cells, check_choice, listing
from ic_explore.sources.dataset import Dataset
from ic_explore.sources.limits import check_room
from ic_explore.sources.names import ID_COLUMN
from ic_explore.sources.reading.assembly import assembled
from ic_explore.sources.reading.numerals import Cells, is_a_code
from ic_explore.sources.reading.options import ROW_NAMES, Reading
from ic_explore.sources.reading.sheet import Sheet, check_columns, say_which_table
from ic_explore.sources.reading.source import check_unpacked


def parquet_frame(content: bytes) -> pd.DataFrame:
    import pyarrow.compute
    import pyarrow.parquet

    file = pyarrow.parquet.ParquetFile(io.BytesIO(content))
    check_room(file.metadata.num_rows, file.metadata.num_columns)
    check_cells(file.metadata.num_rows, sum(column.physical_type in ("FLOAT", "DOUBLE") for column in file.schema))
    check_unpacked(sum(file.metadata.row_group(k).total_byte_size for k in range(file.num_row_groups)))
    # A repeated value is stored once, so the declared size says little. Texts are measured before they are expanded.
    size = 8 * file.metadata.num_rows * file.metadata.num_columns
    check_unpacked(size)
    texts = [
        column.path for column in file.schema if column.physical_type == "BYTE_ARRAY" and column.path == column.name
    ]
    for column in pyarrow.parquet.ParquetFile(io.BytesIO(content), read_dictionary=texts).read(texts).columns:
        for chunk in column.chunks if pyarrow.types.is_dictionary(column.type) else ():
            size += pyarrow.compute.binary_length(chunk.dictionary).take(chunk.indices).sum().as_py() or 0
    check_unpacked(size)
    return file.read().to_pandas()


def r_objects(content: bytes) -> dict[str, Any]:
    import rdata  # slow to import, and most sessions never need it

    if re.match(rb"RD[XAB][23]\n(?![XAB]\r?\n)", content):  # packed once more, out of sight of the limits
        raise InputError("The R file is damaged. Save it again.")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about encodings left unstated and classes that it has no use for
        parsed = rdata.parser.parse_data(content, altrep_constructor_dict=_measured(rdata.parser.DEFAULT_ALTREP_MAP))
        objects = rdata.conversion.convert(parsed, default_encoding="utf_8")
    return objects if isinstance(objects, dict) else {"table": objects}


def _measured(constructors: Mapping[bytes, Any]) -> dict[bytes, Any]:
    """R stores 1:n as three numbers. Count what such sequences will take, before each is written out."""
    cells = 0

    def expand(name: bytes, state: Any) -> Any:
        nonlocal cells
        cells += max(int(state.value[0]), 0)
        check_unpacked(8 * cells)
        check_room(cells, 1)
        return constructors[name](state)

    return {name: partial(expand, name) if name.startswith(b"compact") else make for name, make in constructors.items()}


def r_frame(content: bytes, reading: Reading) -> pd.DataFrame:
    """The chosen or the largest table, joined by the vectors saved beside it that have a value for each row."""
    objects = dict(_flattened(r_objects(content)))
    tables = {name: value for name, value in objects.items() if getattr(value, "ndim", 0) == 2}
    if not tables:
        raise InputError("The R file holds no data frame or matrix. Save one with saveRDS, or as CSV.")
    name = reading.sheet or max(tables, key=lambda name: tables[name].size)
    check_choice("sheet", name, tables)
    if reading.sheet is None and len(tables) > 1:
        say_which_table(
            {own: table.size for own, table in tables.items()},
            {own: table.shape for own, table in tables.items()},
            reading,
        )
    check_room(*tables[name].shape)
    frame = _matrix_frame(tables[name])
    beside = {key: v for key, v in objects.items() if getattr(v, "shape", ()) == (len(frame),) and key not in frame}
    if beside and reading.sheet is None:
        reading.guessed(f"Joined to {name!r} as columns: {listing(beside)}", "sheet")
        frame = pd.concat(
            [frame, *(_matrix_frame(v).set_axis([k], axis=1).set_axis(frame.index) for k, v in beside.items())], axis=1
        )
    return frame


def _flattened(objects: Mapping[Any, Any] | list[Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for name, value in objects.items() if isinstance(objects, Mapping) else enumerate(objects, 1):
        if isinstance(value, Mapping | list):
            yield from _flattened(value, f"{prefix}{name}$")
        else:
            yield f"{prefix}{name}", value


def _matrix_frame(stored: Any) -> pd.DataFrame:
    if isinstance(stored, pd.DataFrame):
        return stored
    frame = pd.DataFrame(stored.to_pandas() if hasattr(stored, "to_pandas") else stored).rename_axis(
        index=None, columns=None
    )
    if stored.dtype.kind == "i":  # a labelled matrix loses its mask, and R's missing integer shows through
        frame = frame.mask(frame == np.iinfo(np.int32).min)
    unnamed = isinstance(frame.columns, pd.RangeIndex)
    return frame.set_axis([f"V{j + 1}" for j in range(frame.shape[1])], axis=1) if unnamed else frame


def from_frame(frame: pd.DataFrame, reading: Reading) -> Dataset:
    frame = frame.set_axis([str(name) for name in frame.columns], axis=1)
    if isinstance(reading.row_names, str):
        check_columns([reading.row_names], list(frame.columns), "row_names")
        frame = frame.set_index(reading.row_names)
    elif frame.shape[1] > 1 and (reading.row_names or (reading.row_names is None and _starts_with_labels(frame))):
        reading.guessed(f"The first column, {frame.columns[0]}, holds the row names", "row_names", ROW_NAMES)
        frame = frame.iloc[:, 1:].set_axis(pd.Index(frame.iloc[:, 0]))
    values, sides = np.full(frame.shape, np.nan), np.zeros(frame.shape, np.int8)
    wanted = ~frame.columns.isin(reading.text_columns)
    numeric = wanted & np.array([kind.kind in "fiu" for kind in frame.dtypes], dtype=bool)
    values[:, numeric] = frame.iloc[:, numeric].to_numpy(float, na_value=np.nan)
    values[np.isnan(values)] = np.nan  # R's NA is a NaN that signals
    for j in np.flatnonzero(numeric) if reading.missing else ():
        values[is_a_code(values[:, j], reading.missing_in(frame.columns[j])), j] = np.nan
    # Text, decimals and labels go through the same reading as the cells of a text file.
    loose = np.flatnonzero(
        wanted & np.array([kind.kind in "OU" and not _is_coded(kind) for kind in frame.dtypes], bool)
    )
    if len(loose):
        text = frame.iloc[:, loose].astype(object).map(lambda cell: "" if pd.isna(cell) is True else str(cell).strip())
        cells = Cells.parse(text.to_numpy(object), reading).with_words_read(list(frame.columns[loose]), reading)
        found = cells.numeric_columns() & ~cells.lists_of_codes()
        values[:, loose[found]] = cells[:, found].values(list(frame.columns[loose[found]]), reading)
        numeric[loose[found]], sides[:, loose[found]] = True, cells.side[:, found]
    table = pd.DataFrame(values[:, numeric], frame.index, frame.columns[numeric])
    return assembled(Sheet(table, frame.iloc[:, ~numeric], sides[:, numeric]), reading)


def _is_coded(kind: Any) -> bool:
    """A factor whose levels are all plain numbers was made one on purpose."""
    return isinstance(kind, pd.CategoricalDtype) and bool(
        pd.to_numeric(kind.categories.astype(str), errors="coerce").notna().all()
    )


def _starts_with_labels(frame: pd.DataFrame) -> bool:
    first = frame.iloc[:, 0]
    if not isinstance(frame.index, pd.RangeIndex) or first.isna().any() or not first.map(str).is_unique:
        return False
    text = pd.api.types.is_string_dtype(first) and pd.to_numeric(first, errors="coerce").isna().mean() > 0.5
    return bool(text or (first.dtype.kind in "iuf" and not (first % 1).any() and ID_COLUMN.fullmatch(frame.columns[0])))
