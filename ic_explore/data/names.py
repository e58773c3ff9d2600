"""Telling what a column is from its name, by whole words: gapdh is no gap, and platelets are no plate."""

import re
from collections.abc import Callable

_BREAK = re.compile(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{2})|(?<=[^\W\d])(?=\d)|(?<=\d)(?=[^\W\d])|[\W_]+")


def words_in(name: object) -> str:
    """The words of a name in lower case, so that TotalScore2 and total_score_2 read alike."""
    return " ".join(_BREAK.sub(" ", str(name)).lower().split())


def called(words: str) -> Callable[[object], bool]:
    """A test of whether a name holds one of those words, or its plural. `words` is a regular expression."""
    pattern = re.compile(rf"\b({words})s?\b")
    return lambda name: bool(pattern.search(words_in(name)))
