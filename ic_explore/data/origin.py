"""The files that a table was read from, so that an export can give them back with their missing values filled."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from ic_explore._common.compute import Array


class File(NamedTuple):
    name: str
    content: bytes
    options: Mapping[str, Any]  # of read_table
    samples: int


class Origin(NamedTuple):
    files: tuple[File, ...]
    rows: Array  # each row's place among the files' samples, when those stand one under another

    def __repr__(self) -> str:
        return f"<From {', '.join(file.name for file in self.files)}>"


def joined_origins(origins: Sequence[Origin | None]) -> Origin | None:
    """Of tables that are set one under another. Parts of one table keep their places in it."""
    known = [origin for origin in origins if origin is not None]
    if len(known) < len(origins):
        return None
    if all(origin.files is known[0].files for origin in known):
        rows = np.concatenate([origin.rows for origin in known])
        if len(np.unique(rows)) == len(rows):
            return Origin(known[0].files, rows)
    starts = np.cumsum([0, *(sum(file.samples for file in origin.files) for origin in known)])
    files = tuple(file for origin in known for file in origin.files)
    return Origin(files, np.concatenate([origin.rows + start for origin, start in zip(known, starts)]))
