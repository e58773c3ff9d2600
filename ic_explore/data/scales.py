"""The order of a column's labels, where their words tell it."""

import itertools
import math
import re
from collections import Counter
from collections.abc import Hashable, Sequence
from typing import Any

# Each scale runs from low to high. Words between two bars take the same place.
_SCALES = (
    "no n false f absent negative neg control healthy alive | yes y true t present positive pos case dead died",
    "strongly_disagree completely_disagree totally_disagree | disagree | somewhat_disagree slightly_disagree "
    "| neutral neither neither_agree_nor_disagree neither_disagree_nor_agree undecided "
    "| somewhat_agree slightly_agree | agree | strongly_agree completely_agree totally_agree",
    "very_dissatisfied | dissatisfied | somewhat_dissatisfied | neutral neither neither_satisfied_nor_dissatisfied "
    "| somewhat_satisfied | satisfied | very_satisfied",
    "very_unlikely extremely_unlikely | unlikely | somewhat_unlikely | neutral neither | somewhat_likely | likely "
    "| very_likely extremely_likely",
    "never | almost_never very_rarely | rarely seldom | occasionally | sometimes | often frequently | usually "
    "very_often | almost_always | always",
    "never | yearly | monthly | weekly | daily",
    "not_at_all | several_days | more_than_half_the_days | nearly_every_day",
    "not_at_all none | a_little slightly | somewhat some | moderately | quite_a_bit very | a_lot very_much extremely",
    "- 0 neg negative nil | +- +/- \u00b1 trace | + 1+ | ++ 2+ | +++ 3+ | ++++ 4+",
    "very_poor very_bad | poor bad | fair average | good | very_good | excellent",
    "none absent no | minimal | mild | moderate | severe | very_severe",
    "none | very_low | low small | medium mid middle moderate intermediate normal | high large | very_high",
    "none | a_little | some | a_good_bit | most | all",
)
# Degrees of any one word, which stands here as "x". With "un" or "dis" in front, it is "unx".
_DEGREES = (
    "extremely_unx completely_unx | very_unx | unx | moderately_unx fairly_unx quite_unx | somewhat_unx | slightly_unx "
    "| not_at_all_x not_x_at_all | not_x | not_very_x not_so_x not_too_x | neutral neither neither_x_nor_unx "
    "neither_unx_nor_x | slightly_x a_little_x | somewhat_x | moderately_x fairly_x | x | quite_x | very_x highly_x "
    "| extremely_x completely_x totally_x"
)
_PLACES = [
    {word.replace("_", " "): k for k, words in enumerate(scale.split("|")) for word in words.split()}
    for scale in (*_SCALES, _DEGREES)
]
_ROMAN = ("0", "i", "ii", "iii", "iv", "v", "vi")
_STAGE = re.compile(rf"({'|'.join(_ROMAN)}|\d) ?([a-d]\d?)?")
_DAYS_IN = {"minute": 1 / 1440, "hour": 1 / 24, "day": 1, "week": 7, "month": 365 / 12, "year": 365}
_DURATION = re.compile(rf"(\d+(?:\.\d+)?)(?=(?:\D+\d+(?:\.\d+)?)??\s*({'|'.join(_DAYS_IN)}))")
_END, _UNIT = r"(-?\d+(?:\.\d+)?(?:e[+-]?\d+)?|-?inf)", r"\s*(?:[^\W\d_]|[%/ .])*?"
_RANGE = re.compile(
    rf"(?:between |from |aged? )?[\[(]?{_END}{_UNIT}\s*(?:[-\u2013\u2014, ]|to|and|through)\s*<?\s*{_END}[\])]?{_UNIT}"
)
_UP_TO = re.compile(
    rf"(?:<=?|\u2264|under|below|(?:less|fewer|younger)(?: than)?|up to|at most)\s*{_END}{_UNIT}"
    rf"|{_END}{_UNIT}(?:or|and) (?:less|fewer|under|below|younger)"
)
_FROM = re.compile(
    rf"(?:>=?|\u2265|over|above|(?:more|greater|older)(?: than)?|at least)\s*{_END}{_UNIT}"
    rf"|{_END}{_UNIT}(?:\+|plus|(?:or|and) (?:more|over|above|older|up|higher|greater)){_UNIT}"
)
_SINGLE = re.compile(_END)
_NUMBERED = re.compile(r"(\d+)(\s*[-=:.)(\u2013]\s*[^\d\s].*|\s+[^\W\d].*)?")


def known_order(labels: Sequence[Hashable]) -> list[Hashable] | None:
    """The labels from low to high, if they are of a worded scale, are bands, or are numbered, as in "1 - Never"."""
    words = [" ".join(str(label).lower().replace("_", " ").split()) for label in labels]
    words = [re.sub(r"^(stage|grade|class) | of the time$", "", word) for word in words]
    words = [re.sub(r"^(yes|no), (?=\w+ \w)| \([a-z ]+\)$", "", word) if len(words) > 2 else word for word in words]
    numbered = {word: int(found[1]) for word in words if (found := _NUMBERED.fullmatch(word))}
    for places in (*_PLACES, _degree_places(words), _band_places(words), numbered, _stage_places(words)):
        if all(word in places for word in words) and len({places[word] for word in words}) == len(words):
            return [label for _, label in sorted(zip(words, labels), key=lambda pair: places[pair[0]])]
    return None


def _degree_places(words: list[str]) -> dict[str, Any]:
    """The ranks of labels such as "not important" and "very important"."""
    stem = Counter(re.sub("^(un|dis)", "", word.split()[-1]) for word in words if word).most_common(1)
    pattern = rf"\b(un|dis)?{re.escape(stem[0][0])}\b" if stem else "$^"
    plain = {word: re.sub(pattern, lambda found: "unx" if found[1] else "x", word) for word in words}
    return {word: _PLACES[-1][own] for word, own in plain.items() if own in _PLACES[-1]}


def _stage_places(words: list[str]) -> dict[str, Any]:
    """The ranks of labels such as I, IIA and IIB."""
    found = (own for word in words if (own := _STAGE.fullmatch(word)))
    return {own[0]: (_ROMAN.index(own[1]) if own[1] in _ROMAN else int(own[1]), own[2] or "") for own in found}


def _band_places(words: list[str]) -> dict[str, Any]:
    """The ranges of labels such as "under 18", "18-24" and "65+", if no two overlap by more than an end."""

    def in_one_unit(word: str) -> str:
        word = re.sub(r"(?<=[1-9])\.(?=\d{3}\b)", "", word)  # as in 1.500 euros
        return _DURATION.sub(lambda found: f"{float(found[1]) * _DAYS_IN[found[2]]:.3f}", word)

    bands = {word: ends for word in words if (ends := band_of(in_one_unit(word)))}
    bands |= dict.fromkeys({"none", "never"} & set(words), (0.0, 0.0))
    rising = sorted(bands.values())
    return bands if all(a[1] <= b[0] for a, b in itertools.pairwise(rising)) else {}


def band_of(label: str) -> tuple[float, float] | None:
    """The ends of a band of numbers. A single number is a band too."""
    text = re.sub(r"(?<=\d),(?=\d{3}\b)|[$\u20ac\u00a3]", "", label.lower().replace("_", " ")).strip()
    text = re.sub(r"^(\d\d?\d?)(?=\s*(?:[-\u2013]|to)\s*\d+k\b)", r"\1k", text)  # as in 10-20k
    text = re.sub(r"(?<=\d)k\b", "e3", text)
    if found := _RANGE.fullmatch(text):
        low, high = (float(own.replace("inf", "1e999")) for own in found.groups())
        return (low, high) if low < high else None
    for pattern, side in ((_UP_TO, -1), (_FROM, 1), (_SINGLE, 0)):
        if found := pattern.fullmatch(text):
            end = float(next(filter(None, found.groups())))
            return (-math.inf if side < 0 else end), (math.inf if side > 0 else end)
    return None


def natural_order(labels: Sequence[Hashable]) -> list[Hashable]:
    """Alphabetical, with G2 before G10."""
    return sorted(labels, key=lambda label: re.sub(r"\d+", lambda digits: digits[0].zfill(20), str(label).lower()))
