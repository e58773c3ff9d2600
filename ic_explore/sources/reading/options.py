"""What a user can say about a file in place of each guess."""

from dataclasses import dataclass, field

from ic_explore._common.checks import InputError, check_choice, check_flag, check_integer
from ic_explore._common.notes import Note, warning

SEPARATORS = {"tab": "\t", "semicolon": ";", "comma": ",", "bar": "|", "spaces": "spaces", "space": " "}
FLIPPED = "flipped"  # the topic of the note that says that the rows were guessed to be variables
ROW_NAMES = "row names"  # of the note that says which column holds them
COULD_BE_IDS = "could be ids"  # of the note that says that the first column is kept all the same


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

    def doubted(self, what: str, option: str) -> None:
        """Note a guess that may well be wrong."""
        self.notes.append(warning(f"{what} (option: {option})."))
