"""What a table or a run has to say about itself."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Literal, NamedTuple, Self, TypeAlias

Severity: TypeAlias = Literal["info", "warning"]


class Remedy(NamedTuple):
    """What a button beside a warning does."""

    label: str
    read: Mapping[str, Any] = {}  # the options of `read_table` that it sets
    settings: Mapping[str, Any] = {}  # the arguments of `with_rows`, or of the fit


class Note(str):
    """A sentence, which also knows how much it matters. `topic` names what it is about, for code that must know."""

    severity: Severity
    topic: str
    remedies: tuple[Remedy, ...] = ()

    def __new__(cls, text: str, severity: Severity = "info", topic: str = "", remedies: Iterable[Remedy] = ()) -> Self:
        note = super().__new__(cls, text)
        note.severity, note.topic, note.remedies = severity, topic, tuple(remedies)
        return note

    def reworded(self, text: str) -> "Note":
        return Note(text, self.severity, self.topic, self.remedies)


def warning(text: str, topic: str = "", remedies: Iterable[Remedy] = ()) -> Note:
    """Something that may make a result wrong."""
    return Note(f"Warning: {text}", "warning", topic, remedies)


def as_note(text: str) -> Note:
    return text if isinstance(text, Note) else Note(text)


def with_severity(notes: Iterable[str], severity: Severity) -> list[Note]:
    return [note for note in map(as_note, notes) if note.severity == severity]


def most_pressing(notes: Sequence[Note], room: int) -> list[str]:
    """All the notes if they fit in so many lines. Otherwise those that matter most, and a line that counts the rest."""
    if len(notes) <= room:
        return list(notes)
    ranked = sorted(notes, key=lambda note: (note.topic != ASSUMPTION, note.severity != "warning"))
    rest = ranked[room - 1 :]
    warned = len(with_severity(rest, "warning"))
    return [*ranked[: room - 1], f"run.notes has {len(rest)} more{f', of which {warned} warn' * bool(warned)}."]


ROWS = "rows"  # the topic of a note on how the rows are related, which a declaration replaces
CORRECTION = "correction"  # of a warning that a declaration or an option of the fit would answer
ASSUMPTION = "assumption"  # the topic of a note on why values are missing, which comes before all others
UNORDERED = "unordered"  # of the note on labels without an order, which giving them one replaces
GROUP = "group"  # the topic of the note that says which group a table is
