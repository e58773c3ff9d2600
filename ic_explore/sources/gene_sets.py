"""Annotations to test modules against: which variables belong to which term."""

import csv
import io
import os
from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import IO, TypeAlias

import pandas as pd

from ic_explore._common.checks import InputError
from ic_explore.data.aliases import numbers_by_name
from ic_explore.data.foreign import as_pandas
from ic_explore.data.reading_options import Reading
from ic_explore.sources import yeast
from ic_explore.sources.dataset import Dataset
from ic_explore.sources.reading.source import decoded, file_content, unpacked

Annotations: TypeAlias = (
    str | os.PathLike[str] | IO[bytes] | bytes | pd.DataFrame | pd.Series | Mapping[str, Iterable[Hashable]]
)


def memberships(data: Dataset, names: Sequence[Hashable], given: Annotations | None) -> pd.DataFrame:
    """A row for each variable's `number` among `names` and each `term` that it has."""
    pairs, numbers = _known_pairs(data, names) if given is None else _given_pairs(given), numbers_by_name(data, names)
    ways = [pairs, pairs.iloc[:, ::-1]] if given is not None else [pairs]  # two columns may come in either order
    found = max(
        (
            pd.DataFrame(
                {"number": way.iloc[:, 0].astype(str).str.strip().str.casefold().map(numbers), "term": way.iloc[:, 1]}
            ).dropna()
            for way in ways
        ),
        key=lambda table: table["number"].nunique(),
    )
    if given is not None and found.empty:
        example = (
            f"It has names such as {pairs.iloc[0, 0]!r}, and the table {names[0]!r}." if len(pairs) else "It is empty."
        )
        raise InputError(f"The annotations name none of the variables. {example}")
    return found.astype({"number": int, "term": str}).drop_duplicates()


def _known_pairs(data: Dataset, names: Sequence[Hashable]) -> pd.DataFrame:
    known = [yeast.processes()] if yeast.are_orfs(names) else []
    if data.annotations is not None and "group" in data.annotations:
        known.append(_given_pairs(data.annotations["group"]))
    tables = [table for table in known if table is not None]
    return pd.concat(tables, ignore_index=True) if tables else pd.DataFrame(columns=["name", "term"])


def _given_pairs(given: Annotations) -> pd.DataFrame:
    if isinstance(given := as_pandas(given), pd.DataFrame):
        if given.shape[1] != 2:
            raise InputError(f"A table of annotations needs two columns, a name and a term, not {given.shape[1]}.")
        rows = given.to_numpy(object).tolist()
    elif isinstance(given, pd.Series | Mapping):
        rows = [
            pair
            for key, value in given.items()
            for pair in ([(name, key) for name in value] if pd.api.types.is_list_like(value) else [(key, value)])
        ]
    else:
        rows = _rows_of_file(*file_content(given))
    return pd.DataFrame(rows, columns=["name", "term"], dtype=object).dropna()


def _rows_of_file(content: bytes, file_name: str) -> list[list[str]]:
    """GMT has a line for each term: its name, a description, and then its genes."""
    text = decoded(unpacked(content), Reading())
    if "\t" in text[:10_000]:
        lines = [line.rstrip().split("\t") for line in text.splitlines()]
    else:
        lines = list(csv.reader(io.StringIO(text), delimiter=max(",;", key=text[:10_000].count)))
    lines = [[field.strip().strip('"') for field in line] for line in lines if len(line) > 1]
    if ".gmt" in file_name.lower() or any(len(line) > 2 for line in lines):
        return [[name, line[0]] for line in lines for name in line[2:] if name]
    return [line for line in lines if all(line)]
