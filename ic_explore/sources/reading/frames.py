"""Parquet and R files, whose columns already have names and types."""

import io
import re
import warnings
from collections.abc import Iterator, Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from ic_explore._common.checks import InputError, check_cells, check_choice, check_room, listing
from ic_explore.data.guess.columns.sheet import say_which_table
from ic_explore.data.reading_options import Reading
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
