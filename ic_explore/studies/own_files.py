"""The user's files, how they are read, and how the table is prepared: plain data that a study file can hold."""

import hashlib
import inspect
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from ic_explore._common.checks import InputError, check_choice
from ic_explore.data.rows import ROLES
from ic_explore.sources.dataset import Dataset
from ic_explore.sources.reading.reader import read_table
from ic_explore.sources.reading.source import file_content
from ic_explore.studies.call import Call

TRANSFORMS = ("zero_as_missing", "log2", "rank_normal")
# The steps of a preparation, with the type of each. They are taken in this order, unless `order` lists them in another.
_STEPS = {
    "transforms": Sequence,
    "most_variable": int,
    "kinds": Mapping,
    "wide": Mapping,
    "rows": Mapping,
    "rules": Mapping,
}


@dataclass(frozen=True)
class OwnFiles:
    names: tuple[str, ...]
    sha256: tuple[str, ...] = ()
    read: Mapping[str, Any] = field(default_factory=dict)  # the options of read_table
    prepare: Mapping[str, Any] = field(default_factory=dict)

    def code(self) -> str:
        reading = Call(read_table, (self.names[0] if len(self.names) == 1 else list(self.names),), self.read)
        return "\n".join([reading.code(True), *(call.code(False) for call in preparation(self.prepare))])

    def dataset(self) -> Dataset:
        """Read the files from the disk, and prepare them."""
        for name, expected in zip(self.names, self.sha256):
            if content_hash(file_content(name)[0]) != expected:
                raise InputError(
                    f"{name} is not the file that the study was saved with: its content has changed. To run the "
                    "study on it all the same, delete the line sha256."
                )
        for option in self.read:
            check_choice("An option under read", option, list(inspect.signature(read_table).parameters)[1:])
        return prepared(read_table(list(self.names), **self.read), self.prepare)


def content_hash(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def preparation(steps: Mapping[str, Any]) -> list[Call]:
    steps = dict(steps)
    order = steps.pop("order", list(_STEPS))
    if not isinstance(order, list | tuple) or any(order.count(name) != 1 for name in steps if name in _STEPS):
        raise InputError("order under prepare must be a list that names each of its steps once.")
    for name in (*steps, *order):
        check_choice("A step under prepare", name, _STEPS)
    for name, value in steps.items():
        if not isinstance(value, _STEPS[name]) or isinstance(value, str):
            wanted = {int: "a whole number", Sequence: "a list"}.get(_STEPS[name], "a table of names and values")
            raise InputError(f"{name} under prepare must be {wanted}.")
    for transform in steps.get("transforms", ()):
        check_choice("A transform", transform, TRANSFORMS)
    for role in steps.get("rows", ()):
        check_choice("A role of the rows", role, ROLES)
    if "wide" in steps and set(steps["wide"]) != {"series", "time"}:
        raise InputError("wide under prepare must name the series and the time, and nothing else.")
    return [call for name in order if name in steps for call in _calls(name, steps[name])]


def _calls(step: str, value: Any) -> list[Call]:
    if step == "transforms":
        return [Call(getattr(Dataset, transform)) for transform in value]
    if step == "most_variable":
        return [Call(Dataset.most_variable, (value,))]
    if step in ("wide", "rows"):
        return [Call(Dataset.wide if step == "wide" else Dataset.with_rows, (), dict(value))]
    return [Call(Dataset.with_kinds if step == "kinds" else Dataset.with_rules, (dict(value),))]


def prepared(data: Dataset, steps: Mapping[str, Any]) -> Dataset:
    for call in preparation(steps):
        data = call.made(data)
    return data
