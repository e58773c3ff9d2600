"""The order of a column's labels, where their words tell it."""

import re
from collections.abc import Hashable, Sequence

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
    "not_at_all | a_little slightly | somewhat | moderately | quite_a_bit very | a_lot very_much extremely",
    "very_poor very_bad | poor bad | fair average | good | very_good | excellent",
    "none absent no | minimal | mild | moderate | severe | very_severe",
    "none | very_low | low small | medium mid middle moderate intermediate normal | high large | very_high",
    "0 | i | ii | iii | iv | v | vi",
)
_PLACES = [
    {word.replace("_", " "): k for k, words in enumerate(scale.split("|")) for word in words.split()}
    for scale in _SCALES
]
_NUMBERED = re.compile(r"(\d+)(\s*[-=:.)(\u2013]\s*[^\d\s].*|\s+[^\W\d].*)?")


def known_order(labels: Sequence[Hashable]) -> list[Hashable] | None:
    """From low to high, if the labels are of a worded scale or are numbered, as in "1 - Never"."""
    words = [re.sub(r"^(stage|grade) ", "", " ".join(str(label).lower().replace("_", " ").split())) for label in labels]
    numbered = {word: int(found[1]) for word in words if (found := _NUMBERED.fullmatch(word))}
    for places in (*_PLACES, numbered):
        if all(word in places for word in words) and len({places[word] for word in words}) == len(words):
            return [label for _, label in sorted(zip(words, labels), key=lambda pair: places[pair[0]])]
    return None


def natural_order(labels: Sequence[Hashable]) -> list[Hashable]:
    """Alphabetical, with G2 before G10."""
    return sorted(labels, key=lambda label: re.sub(r"\d+", lambda digits: digits[0].zfill(20), str(label).lower()))
