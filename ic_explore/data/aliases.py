"""A variable by any of its names: a gene has an identifier and a symbol."""

import re
from collections.abc import Hashable, Sequence

from ic_explore._common.checks import InputError, nearest
from ic_explore.data.table import Table


def all_names(data: Table, names: Sequence[Hashable]) -> list[list[str]]:
    """For each variable: its name and label, then the parts of those, then any other names that it has."""
    listed = data.annotations is not None and "aliases" in data.annotations
    aliases = data.labels(list(names), "aliases") if listed else [""] * len(names)
    whole = zip(map(str, names), data.labels(list(names)), aliases)
    parts = ([name, label, *re.split(r"\s*[;|,()]\s*", f"{name};{label};{more}")] for name, label, more in whole)
    return [[part for part in dict.fromkeys(own) if part not in ("", "sp", "tr")] for own in parts]


def numbers_by_name(data: Table, names: Sequence[Hashable]) -> dict[str, int]:
    """In lower case. Where two variables share a name, it goes to the one that has it first among its own."""
    ranked = sorted(
        (rank, j, name.casefold()) for j, own in enumerate(all_names(data, names)) for rank, name in enumerate(own)
    )
    return {name: j for _, j, name in reversed(ranked)}


def variable_number(data: Table, names: list[Hashable], variable: Hashable) -> int:
    """Its place among `names`, given any of its names."""
    if variable in names:
        return names.index(variable)
    if (text := str(variable).strip().casefold()) not in (known := numbers_by_name(data, names)):
        raise InputError(f"The model has no variable {variable!r}.{nearest(variable, [*names, *data.labels(names)])}")
    return known[text]
