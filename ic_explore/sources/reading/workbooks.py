"""Excel workbooks, as the same rows of fields that a text file gives."""

import datetime
import io
import re
import warnings
import zipfile
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from ic_explore._common.checks import InputError, check_choice, check_room
from ic_explore._common.compute import Array
from ic_explore._common.notes import warning
from ic_explore.data.guess.columns.sheet import say_which_table
from ic_explore.data.guess.layout.grid import Row
from ic_explore.data.reading_options import Reading
from ic_explore.sources.reading.source import check_unpacked

_UNCALCULATED = re.compile(rb"</f>(<v ?/>|<v></v>)?</c>")


def sheet_rows(content: bytes, reading: Reading) -> tuple[list[Row], Array]:
    """The chosen sheet, or the one with the most numbers: its rows, and the cells that it stores as numbers."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about styles and extensions, which do not touch the values
        sheets = dict(_xlsx(content, reading) if content.startswith(b"PK") else _xls(content))
        if reading.sheet is not None:
            check_choice("sheet", reading.sheet, sheets)
        best, most, sizes, shapes = [], (-1, -1), {}, dict[str, tuple[int, ...]]()
        for candidate in sheets if reading.sheet is None else [reading.sheet]:
            cells = _trimmed(sheets[candidate])
            size = (sum(_looks_numeric(cell) for row in cells for cell in row), len(cells))
            sizes[candidate], shapes[candidate] = size[0], (len(cells), max(map(len, cells), default=0))
            if size > most:
                best, most = cells, size
    if reading.sheet is None and len(sheets) > 1:
        say_which_table(dict(sorted(sizes.items(), key=lambda own: -shapes[own[0]][0])), shapes, reading)
    width = max(map(len, best), default=0)
    check_room(len(best), width)
    check_unpacked(sum(len(cell) for row in best for cell in row if isinstance(cell, str)))  # a text is stored once
    exact = np.full((len(best), width), np.nan)
    for i, row in enumerate(best):
        exact[i, : len(row)] = [cell if type(cell) in (int, float) else np.nan for cell in row]
    return [Row(i + 1, [*map(_text, row), *[""] * (width - len(row))]) for i, row in enumerate(best)], exact


def _looks_numeric(cell: Any) -> bool:
    return type(cell) in (int, float) or (isinstance(cell, str) and bool(re.fullmatch(r"-?[\d.,]*\d", cell)))


def _trimmed(rows: Iterable[Iterable[Any]]) -> list[list[Any]]:
    """The rows without the empty cells at their ends, of which formatting can leave millions."""
    kept, used, width = [], 0, 0
    for cells in rows:
        row = list(cells)
        while row and row[-1] in (None, ""):
            row.pop()
        kept.append(row)
        if row:
            used, width = len(kept), max(width, len(row))
            check_room(used, width)
    return kept[:used]


def _text(cell: Any) -> str:
    if isinstance(cell, datetime.datetime):
        return cell.isoformat(" ").removesuffix(" 00:00:00")
    if isinstance(cell, float):
        return repr(cell).removesuffix(".0")
    return "" if cell is None else str(cell).strip()


def _xlsx(content: bytes, reading: Reading) -> Iterator[tuple[str, Iterable[Iterable[Any]]]]:
    import openpyxl

    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        if any(_UNCALCULATED.search(archive.read(name)) for name in archive.namelist() if "worksheets/" in name):
            reading.notes.append(warning("formulas that show no value are read as missing. Save the file from Excel."))
    for sheet in openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True).worksheets:
        sheet.reset_dimensions()  # some programs write wrong ones, which would cut the table short
        yield sheet.title, (map(_as_shown, row) for row in sheet.iter_rows())


def _as_shown(cell: Any) -> Any:
    """An id that is stored as 22556 and formatted as 0000000 has its zeros, as it would in a CSV."""
    is_padded = type(cell.value) is int and cell.has_style and re.fullmatch("00+", cell.number_format)
    return f"{cell.value:0{len(cell.number_format)}d}" if is_padded else cell.value


def _xls(content: bytes) -> Iterator[tuple[str, Iterable[Iterable[Any]]]]:
    import xlrd

    if "EncryptedPackage".encode("utf-16-le") in content:
        raise InputError("The workbook is protected by a password. Save a copy without one.")
    book = xlrd.open_workbook(file_contents=content, logfile=io.StringIO(), ragged_rows=True)

    def value(cell: Any) -> Any:
        if cell.ctype == xlrd.XL_CELL_DATE:
            return xlrd.xldate_as_datetime(cell.value, book.datemode)
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return xlrd.error_text_from_code[cell.value]
        return bool(cell.value) if cell.ctype == xlrd.XL_CELL_BOOLEAN else cell.value

    for sheet in book.sheets():
        yield sheet.name, (map(value, row) for row in sheet.get_rows())
