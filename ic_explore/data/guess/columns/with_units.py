"""Numbers that carry a unit, such as "76.3 kg"."""

import re

from ic_explore._common.compute import Array

_POWER_OF_TEN = r"(?:[x\u00d7*] ?|(?<=\s))10(?:[\^*eE]?\d\d?|[\u00b2\u00b3\u00b9\u2070-\u2079]+) ?"  # as in x10^9/L
_WITH_A_UNIT = re.compile(
    r"([<>\u2264\u2265]?=?\s*[+\u2212-]?[.,]?\d[\d.,]*)(\s*)"
    rf"((?:{_POWER_OF_TEN}(?=/ ?[^\W\d_])|[^\W\d_]|\u00b0)"
    r"(?:[^\W\d_]|/ ?(?:1[.,]73|100|24)(?= ?[^\W\d_])|[/\u00b0\u00b7^ ]|[23](?!\d))*\.?)"
)
_KNOWN = re.compile(
    r"(?i)([kcdmunp\u00b5\u03bc]?(g|l|m|mol|s|u|iu|eq|hz|pa|j|w|v|cal)[23\u00b2\u00b3]?|lb|oz|ft|in|inch|mi|mile|\u00b0?[cf]|\u00b0|min|sec|hr?|hour|d|day"
    r"|wk|week|mo|month|yr?|year|mmhg|bpm|ppm|kilo|pound|gram|meter|metre|cell|copie|[x\u00d7*]? ?10[^/]+)s?(/.+)?"
)
_FEWEST_VALUES = 5  # for a word that is no known unit to pass for one


def split_units(words: Array) -> tuple[dict[str, str], list[str]]:
    """For the words of one column: each one's number, and the units among them. Nothing, unless nearly all have one."""
    if not any(_WITH_A_UNIT.fullmatch(word) for word in list(dict.fromkeys(words[:1000]))[:5]):
        return {}, []
    distinct = list(dict.fromkeys(words))
    found = {word: match for word in distinct if (match := _WITH_A_UNIT.fullmatch(word))}
    # Milli and mega differ only by case, so a short unit keeps its own.
    units = list({_spelling(match[3]): match[3] for match in found.values()}.values())
    known = all(_KNOWN.fullmatch(unit.rstrip(".")) for unit in units)
    lettered = any(
        not match[2] and len(match[3]) == 1 and match[3].isupper() for match in found.values()
    )  # as 12C, a seat
    worded = len(units) == 1 and all(match[2] for match in found.values()) and len(found) >= _FEWEST_VALUES
    if sum(word in found for word in words) < 0.9 * len(words) or not (worded or (known and not lettered)):
        return {}, []
    return {word: match[1] for word, match in found.items()}, units


def _spelling(unit: str) -> str:
    unit = unit.rstrip(". ").replace("\u00b5", "u").replace("\u03bc", "u")
    return unit if unit in ("mM", "mm", "Mg", "mU", "MU") else unit.lower().removesuffix("s" * (len(unit) > 2))
