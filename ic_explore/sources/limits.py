"""How large a file may be. Each limit is checked before the memory is spent."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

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
