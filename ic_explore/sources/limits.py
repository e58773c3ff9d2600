"""How large a file may be. Each limit is checked before the memory is spent."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from ic_explore._common.checks import MOST_CELLS, check_cells

MOST_FILE_BYTES = 200 * 2**20
MOST_UNPACKED_BYTES = 500 * 2**20


_tighter: ContextVar[int | None] = ContextVar("most bytes", default=None)


@contextmanager
def at_most(unpacked_bytes: int | None) -> Iterator[None]:
    """A lower limit for the files that this thread reads, as on a shared app."""
    token = _tighter.set(unpacked_bytes)
    try:
        yield
    finally:
        _tighter.reset(token)


def most_unpacked_bytes() -> int:
    return min(MOST_UNPACKED_BYTES, _tighter.get() or MOST_UNPACKED_BYTES)


def check_room(rows: int, columns: int) -> None:
    """For a file whose titles, names and annotations have yet to be told from its cells."""
    if (rows - 20) * (columns - 20) > MOST_CELLS or rows * columns > 2 * MOST_CELLS + 20:
        check_cells(rows, columns)
