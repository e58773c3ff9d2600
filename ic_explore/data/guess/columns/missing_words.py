"""How files spell a missing value, and what the reader says when it takes a word for one."""

import re
from collections import Counter
from collections.abc import Mapping
from typing import Any

from ic_explore._common.checks import count, listing
from ic_explore.data.reading_options import THEY_ARE_MISSING, Reading

PERHAPS_A_RESULT = ("nd", "n.d.", "n/d", "none", "nil", "*")  # as for "not detected", or for 0
# The first withhold an answer to any question. The second could be a category, as of a treatment's outcome.
_WITHHELD = (
    r"(do not|don.?t|does ?n.?t|did ?n.?t) (know|remember|recall)|can.?t (say|choose)|refused|declined? to (answer|say)"
    r"|not (asked|answered|stated|ascertained|recorded)|no answer|(prefer not to|rather not) (say|answer)"
)
_OFF_THE_SCALE = (
    r"unknown|missing|n\.?[ad]\.?|dk|(do not|don.?t|does ?n.?t|did ?n.?t) apply|not (sure|applicable|known|in universe)"
    r"|inapplicable|unsure|refusal|declined?|no (response|opinion)|skipped"
)
WITHHELD, NO_ANSWER = (
    re.compile(rf"(?i)(-?\d+\s*[-=:.)]?\s*)?({words})(\s*(/|,|or)\s*({_WITHHELD}|{_OFF_THE_SCALE}))*\W*")
    for words in (_WITHHELD, f"{_WITHHELD}|{_OFF_THE_SCALE}")
)


def say_missing(cells: Mapping[str, Counter[str]], reading: Reading) -> None:
    """`cells` counts each spelling, by column. One that may have been a result is a warning, until it is answered."""
    doubtful, plain = dict[str, dict[str, int]](), Counter[str]()
    for name, own in cells.items():
        answered = [word.lower() for word in reading.missing_in(name)]
        doubtful[name] = {w: n for w, n in own.items() if w.lower() in PERHAPS_A_RESULT and w.lower() not in answered}
        plain.update({word: size for word, size in own.items() if word not in doubtful[name]})
    reading.spelled.update(plain)
    say_discarded("words that may be results are read as missing", doubtful, reading)
    if plain:
        found = f"{listing((repr(word[:30]) for word in plain), 4)} ({count(plain.total(), 'cell')})"
        reading.guessed(f"Read as missing: {found}", "text_columns")


def say_discarded(what: str, cells: Mapping[Any, Mapping[str, int]], reading: Reading) -> None:
    """`cells` counts each spelling, by column. Naming the spellings as missing answers the warning."""
    if words := list(dict.fromkeys(word for own in cells.values() for word in own)):
        size, columns = sum(sum(own.values()) for own in cells.values()), [name for name in cells if cells[name]]
        found = (
            f"{listing((repr(word[:30]) for word in words), 4)} ({count(int(size), 'cell')}, in {listing(columns, 3)})"
        )
        own = [f"{name}={word}" for name in columns for word in cells[name]]
        reading.doubted(f"{what}: {found}", "missing, text_columns", {THEY_ARE_MISSING: {"missing": own}})
