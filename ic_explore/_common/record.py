"""The state of a chain: a record that cannot be changed, read as `state.cells` or as `state["cells"]`."""

import functools
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar, Literal, Self, dataclass_transform

import numpy as np


@dataclass
class Entry:
    """One field of a record. It reads as None until a step has set it."""

    key: str = ""  # its name in `state[...]` and in saved runs, where that is not the field's own
    kept: bool = True  # in the history; large entries that can be computed again are not
    varies: bool = False  # in length, from one iteration to the next
    points_to: Literal["variables", "pairs", None] = None  # it holds positions among these
    part: "type[Record] | None" = None  # it holds a tuple of such records

    def __get__(self, record: "Record | None", owner: type) -> Any:
        if record is None:
            return self
        return record._entries.get(self.key) if self.part is None else record._parts(self.part)


def entry(**declared: Any) -> Any:
    """Declare a field, with any of the attributes of `Entry`."""
    return Entry(**declared)


_ALL_FIELDS: dict[str, Entry] = {}
_NOTE = re.compile(r"notes?(?![a-z])")


@dataclass_transform(kw_only_default=True, frozen_default=True, eq_default=False)
class Record(Mapping[str, Any]):
    """A built-in model declares its fields in a subclass. A user's own model just returns dictionaries.

    A block adds its entries to the model's state, and reads them back with `ItsOwnRecord.of(state)`.
    """

    _fields: ClassVar[dict[str, Entry]] = {}

    def __init_subclass__(cls) -> None:
        cls._fields = {name: f for base in cls.__mro__[::-1] for name, f in vars(base).items() if isinstance(f, Entry)}
        for name, field in cls._fields.items():
            field.key = field.key or name
            _ALL_FIELDS.setdefault(name, field)

    def __init__(self, **values: Any) -> None:
        self._entries: dict[str, Any] = {}
        for name, value in values.items():
            if self._fields[name].part is None:
                self._entries[self._fields[name].key] = _read_only(value)
            else:
                self._entries |= {f"{key}/{k}": part[key] for k, part in enumerate(value) for key in part}

    @classmethod
    def of(cls, entries: Mapping[str, Any]) -> Self:
        return cls().updated(entries)

    def updated(self, *changes: Mapping[str, Any]) -> Self:
        """A copy in which the given entries replace this one's."""
        new = object.__new__(type(self))
        new._entries = self._entries.copy()
        for given in changes:
            new._entries |= given._entries if isinstance(given, Record) else {k: _own_copy(given[k]) for k in given}
        return new

    def for_history(self) -> Self:
        new, kind = object.__new__(type(self)), type(self)
        new._entries = {k: v for k, v in self._entries.items() if _declared(kind, k).kept and not k.startswith("_")}
        return new

    def declared(self) -> Iterator[tuple[Entry, Any]]:
        """Each value, with how it was declared."""
        return ((_declared(type(self), key), value) for key, value in self._entries.items())

    def check(self, variables: int) -> None:
        """Raise ValueError for a state that points outside its table, since compiled kernels trust their indices."""
        limits = {"variables": variables, "pairs": variables * (variables - 1) // 2}
        for field, value in self.declared():
            if field.points_to and (
                value.dtype.kind != "i" or ((value < 0) | (value >= limits[field.points_to])).any()
            ):
                raise ValueError(f"{field.key} points outside the table.")
        for field in self._fields.values():
            for part in self._parts(field.part) if field.part else ():
                part.check(variables)

    def _parts(self, kind: "type[Record]") -> tuple["Record", ...]:
        """Part k's entries are held as "name/k"."""
        parts: dict[int, dict[str, Any]] = {}
        for key, value in self._entries.items():
            name, _, number = key.rpartition("/")
            if number.isdigit():
                parts.setdefault(int(number), {})[name] = value
        return tuple(kind.of(parts[k]) for k in sorted(parts))

    if not TYPE_CHECKING:

        def __getattr__(self, name: str) -> Any:
            """Programs may read a block's entry as a field of the model's state."""
            if name not in _ALL_FIELDS or not self._fields:
                raise AttributeError(f"{type(self).__name__} has no field {name!r}")
            return self._entries.get(_ALL_FIELDS[name].key)

    def __getitem__(self, key: str) -> Any:
        return self._entries[key]

    def copy(self) -> dict[str, Any]:
        """A dictionary, for a step that was written for one."""
        return dict(self)

    def __or__(self, changes: Mapping[str, Any]) -> dict[str, Any]:
        return {**self, **changes}

    def __iter__(self) -> Iterator[str]:
        return iter(self._entries)

    def __len__(self) -> int:
        return len(self._entries)

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: {', '.join(self)}>"

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self).of, (self._entries,)  # so that a copy's arrays are read-only too


def notes_in(state: Record) -> list[str]:
    """The sentences under "note", "notes" or a name such as "note_path". They are "" when there is nothing to say."""
    return [str(state[key]) for key in state if _NOTE.match(key) and str(state[key])]


def _read_only(value: Any) -> Any:
    if isinstance(value, np.ndarray) and value.flags.writeable:
        value = value.view()
        value.setflags(write=False)
    return value


def _own_copy(value: Any) -> Any:
    """A user's step may write to its array again, and that must not change the history."""
    return _read_only(value.copy("K")) if isinstance(value, np.ndarray) and value.flags.writeable else value


@functools.cache
def _declared(kind: type[Record], key: str) -> Entry:
    name, _, number = key.rpartition("/")
    for field in (*kind._fields.values(), *_ALL_FIELDS.values()) if kind._fields else ():
        if field.part is not None and number.isdigit() and field in kind._fields.values():
            return _declared(field.part, name)
        if field.key == key:
            return field
    return Entry(key)
