"""What a user can say about a file in place of each guess."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from ic_explore._common.checks import InputError, check_choice, check_flag, check_integer
from ic_explore._common.notes import Note, Remedy, as_note, warning

SEPARATORS = {"tab": "\t", "semicolon": ";", "comma": ",", "bar": "|", "spaces": "spaces", "space": " "}
FLIPPED = "flipped"  # the topic of the note that says that the rows were guessed to be variables
ROW_NAMES = "row names"  # of the note that says which column holds them
COULD_BE_IDS = "could be ids"  # of the note that says that the first column is kept all the same
THEY_ARE_MISSING = "They are missing"  # the answer that confirms a guess about discarded cells
_OF_SHAPE = {"transpose", "header", "sheet"}


@dataclass(frozen=True, kw_only=True)
class Reading:
    """The options of `read_table`, where None leaves it to guess, and the notes taken while reading."""

    encoding: str | None = None
    separator: str | None = None
    decimal: str | None = None
    header: int | None = None
    footer: int | None = None
    row_names: bool | str | None = None
    missing: tuple[str, ...] = ()
    text_columns: tuple[str, ...] = ()
    sheet: str | None = None
    transpose: bool | None = None
    zero_as_missing: bool | None = None
    pivot: bool | None = None
    sample_column: str | None = None
    variable_column: str | None = None
    value_column: str | None = None
    notes: list[str] = field(default_factory=list)
    spelled: Counter[str] = field(default_factory=Counter)  # how the columns of numbers wrote a missing value

    def __post_init__(self) -> None:
        if self.separator is not None and (len(str(self.separator)) != 1 or self.separator in '"\r\n'):
            check_choice("separator, unless it is one character,", self.separator, SEPARATORS)
        if self.decimal is not None:
            check_choice("decimal", self.decimal, (".", ","))
        for name in ("header", "footer"):
            if getattr(self, name) is not None:
                check_integer(name, getattr(self, name), 0)
        for name in ("transpose", "zero_as_missing", "pivot"):
            if getattr(self, name) is not None:
                check_flag(name, getattr(self, name))
        if not isinstance(self.row_names, bool | str | None):
            raise InputError(f"row_names must be True, False or the name of a column, not {self.row_names!r}.")

    def guessed(self, what: str, option: str, topic: str = "") -> None:
        """Note a guess, with the option that overrides it."""
        self.notes.append(Note(f"{what} (option: {option}).", topic=topic))

    def doubted(self, what: str, option: str, answers: Mapping[str, Mapping[str, object]] | None = None) -> None:
        """Warn of a guess that may well be wrong, or that changes cells. `answers` holds options by their label."""
        remedies = (Remedy(label, options) for label, options in (answers or {}).items())
        self.notes.append(warning(f"{what} (option: {option}).", remedies=remedies))

    @property
    def options(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name not in ("notes", "spelled")}

    @property
    def given(self) -> dict[str, Any]:
        return {name: value for name, value in self.options.items() if value not in (None, ())}

    def missing_in(self, column: object) -> list[str]:
        """The user's spellings of missing for every column, and those given for this one as "name=spelling"."""
        own = f"{column}="
        return [word.removeprefix(own).strip() for word in self.missing if word.startswith(own) or "=" not in word]


def doubts_the_shape(note: str) -> bool:
    return any(_OF_SHAPE & remedy.read.keys() for remedy in as_note(note).remedies)


def in_order_of_concern(notes: list[str]) -> list[str]:
    """A doubt about the table's shape comes first, then the other warnings."""
    return sorted(notes, key=lambda note: (not doubts_the_shape(note), as_note(note).severity != "warning"))
