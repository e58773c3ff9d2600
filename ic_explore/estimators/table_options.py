"""The options of a prepared table. Pages, study files and the command line take their words from here."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np

from ic_explore._common.checks import InputError, check_flag


def _option(default: Any, label: str, about: str) -> Any:
    return field(default=default, metadata={"label": label, "help": about})


@dataclass(frozen=True, kw_only=True)
class TableOptions:
    dropout: bool = _option(
        False,
        "Low values vanish (dropout)",
        "Assume that the lower a value, the likelier it is to be missing, and fit that curve too. It is an "
        "assumption: the data cannot prove it.",
    )
    hidden: int | str = _option(
        0,
        "Hidden causes",
        "How many causes to take out that move many columns at once and are not in the table, or auto. They may be "
        "the very thing that you study.",
    )
    row_scales: bool = _option(
        True, "Outlying rows count for less", "A row with a large variance in every column gets a small weight."
    )

    def __post_init__(self) -> None:
        for option in fields(TableOptions):
            if isinstance(option.default, bool):
                check_flag(option.name, getattr(self, option.name))
        if self.hidden is None or self.hidden is False:
            object.__setattr__(self, "hidden", 0)
        whole = isinstance(self.hidden, int | np.integer) and self.hidden is not True and self.hidden >= 0
        if not whole and not (isinstance(self.hidden, str) and self.hidden == "auto"):
            raise InputError(f'hidden must be "auto" or a whole number of causes, not {self.hidden!r}.')


TABLE_OPTIONS = {option.name: option for option in fields(TableOptions)}
UNCORRECTED = TableOptions(row_scales=False)


def from_text(options: Mapping[str, Any]) -> dict[str, Any]:
    """Pages and the command line give the number of hidden causes as text."""
    return {**options, **({"hidden": int(options["hidden"])} if str(options.get("hidden")).isdecimal() else {})}
