"""All that is decided about a table, as plain data that can be seen, corrected, saved and applied to another file."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, field, fields, replace
from typing import Any

import numpy as np
import pandas as pd
import tomli_w

from ic_explore._common.checks import listing
from ic_explore._common.display import card
from ic_explore._common.files import write_file
from ic_explore.data.kinds import TEXT
from ic_explore.data.rows import rows_in_words
from ic_explore.data.rules import Rule

VERSION = 1
ROLES_OF_COLUMNS = IN_TABLE, EXTRA, ROW_NAMES, DROPPED = "table", "extra", "row names", "dropped"
TYPES = NUMBER, WHOLE_NUMBER, LABEL, FACTOR, ORDERED_FACTOR, AS_STORED = (
    "number",
    "whole number",
    "label",
    "factor",
    "ordered factor",
    "as stored",
)
DATES = {"YYYYMMDD": None, "Excel date": ("D", "1899-12-30"), "Unix time": ("s", "1970-01-01")}  # further types
SOURCES = USER, FILE, GUESS = "user", "file", "guess"  # they rank in that order


@dataclass(frozen=True)
class ColumnSchema:
    name: Any
    kind: str = TEXT
    levels: tuple[Any, ...] = ()  # in their order
    missing: tuple[str, ...] = ()  # the spellings of no value, beside an empty cell and, among numbers, NA
    recode: Mapping[str, Any] = field(default_factory=dict)  # by spelling: its label, its number or its limit
    decimal: str = "."
    unit: str = ""  # what follows each number
    source: str = GUESS  # of the kind
    type: str = field(default="", compare=False)  # how the cells are held, if not as the kind suggests
    role: str = field(default="", compare=False)  # where they are held, if not as the type suggests
    doubt: str = field(default="", compare=False)  # the warning about it; never saved

    @property
    def held_as(self) -> str:
        worded = self.kind == TEXT or any(isinstance(level, str | bool) for level in self.levels)
        return self.type or (LABEL if worded else NUMBER)

    @property
    def held_in(self) -> str:
        return self.role or (IN_TABLE if self.held_as == NUMBER else EXTRA)


@dataclass(frozen=True, repr=False, eq=False)
class Schema:
    """What each column is, the rules among the columns, and how the rows are related."""

    columns: tuple[ColumnSchema, ...]
    rules: tuple[Rule, ...] = ()
    rows: Mapping[str, Any] = field(default_factory=dict)  # the arguments of `with_rows`
    read: Mapping[str, Any] = field(default_factory=dict)  # the options of `read_table`
    reshaped: bool = False  # the reader flips, pivots or picks from the file's table

    def __eq__(self, other: object) -> bool:
        """Whether both say the same of a table, whatever the order of its columns and the format of its file."""
        return isinstance(other, Schema) and self._said() == other._said()

    def _said(self) -> tuple[Any, ...]:
        rules = {(replace(rule, parts=()) if rule.is_a_set else rule, frozenset(rule.parts)) for rule in self.rules}
        return sorted(self.columns, key=lambda own: str(own.name)), rules, dict(self.rows)

    @property
    def table(self) -> pd.DataFrame:
        """A row for each column, with the doubtful guesses first."""
        rows = [
            (
                own.name,
                own.kind if own.held_in in (IN_TABLE, EXTRA) else own.held_in,
                ", ".join(map(level_text, own.levels)),
                ", ".join(own.missing),
                own.source,
                own.doubt,
            )
            for own in sorted(self.columns, key=lambda own: not own.doubt)
        ]
        return pd.DataFrame(rows, columns=["column", "kind", "levels", "missing", "source", "doubt"]).set_index(
            "column"
        )

    def to_toml(self) -> str:
        """The text that `save` writes."""
        lines = []
        for key, value in as_entries(self).items():
            listed = "".join(f"    {_inline(own)},\n" for own in value) if isinstance(value, list) else ""
            lines.append(f"{key} = [\n{listed}]" if listed else f"{key} = {_inline(value)}")
        return "\n".join(lines) + "\n"

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write it as a TOML file, to edit by hand or to give to `read_table` as `schema=`."""
        write_file(path, self.to_toml())

    def _lines(self) -> list[str]:
        lines = [f"{rule.statement}{' (off)' * (not rule.on)}." for rule in self.rules]
        lines += [f"The rows are {rows_in_words(self.rows)}."] if self.rows else []
        return lines + [f"Read with {listing((f'{k}={v!r}' for k, v in self.read.items()), 20)}."] * bool(self.read)

    def __repr__(self) -> str:
        shown = self.table.loc[:, lambda table: (table != "").any()].map(
            lambda text: text[:37] + "..." * (len(text) > 37)
        )
        return "\n".join([shown.to_string(max_rows=60), *self._lines()])

    def _repr_html_(self) -> str:
        return card("Schema", self._lines(), self.table.head(60))


def level_text(level: Any) -> str:
    return f"{level:.15g}" if isinstance(level, float) else str(level)


def as_entries(schema: Schema) -> dict[str, Any]:
    """The schema as its file holds it, without the entries that have their default."""
    usual = ColumnSchema("")
    names = [own.name for own in fields(ColumnSchema) if own.name != "doubt"]
    columns = [
        {key: getattr(own, key) for key in names if key in ("name", "kind") or getattr(own, key) != getattr(usual, key)}
        for own in schema.columns
    ]
    rules = [
        {"form": rule.form}
        | {own.name: value for own in fields(rule) if (value := getattr(rule, own.name)) != own.default}
        for rule in schema.rules
    ]
    entries = {
        "reshaped": schema.reshaped,
        "columns": columns,
        "rules": rules,
        "rows": schema.rows,
        "read": schema.read,
    }
    return {"version": VERSION} | {key: _plain(value) for key, value in entries.items() if value or key == "columns"}


def _inline(value: Any) -> str:
    """TOML on one line, so that a column takes one line."""
    if isinstance(value, dict):
        keys = (tomli_w.dumps({key: 0}).removesuffix(" = 0\n") for key in value)
        return "{ " + ", ".join(f"{key} = {_inline(own)}" for key, own in zip(keys, value.values())) + " }"
    return f"[{', '.join(map(_inline, value))}]" if isinstance(value, list) else tomli_w.dumps({"x": value})[4:-1]


def _plain(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {str(key): _plain(part) for key, part in value.items()}
    if isinstance(value, tuple | list | np.ndarray):
        return [_plain(part) for part in value]
    value = value.item() if isinstance(value, np.generic) else value
    return value if isinstance(value, str | int | float) else "" if value is None else str(value)
