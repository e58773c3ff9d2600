"""How numbers are written: decimal marks, thousands, signs, limits, and the words that stand for no value."""

from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ic_explore._common.compute import Array

# The first are missing in any column. The second could be meant as text, so they are missing only among numbers.
ALWAYS_MISSING = ["", "na", "n/a", "nan", "null", "<na>", "#n/a"]
MISSING_AMONG_NUMBERS = [
    *ALWAYS_MISSING,
    *[".", "..", "...", "-", "--", "---", "\u2013", "\u2014", "?", "*", "\\n", "-nan", "nat"],
    *["n.a.", "n.a", "nd", "n.d.", "n/d", "none", "nil", "missing", "unknown", "filtered"],
    *["#na", "#nv", "#num!", "#div/0!", "#value!", "#ref!", "#name?", "#null!", "1.#qnan", "-1.#ind"],
]
_UNIT = "^[$\u20ac\u00a3]\\s?|\\s?[%\u20ac]$"
_BELOW, _ABOVE = "^(<=?|\u2264)\\s*", "^(>=?|\u2265)\\s*"


class Numerals(NamedTuple):
    point: Array  # each cell's value under a decimal point; NaN where it has none
    comma: Array  # and under a decimal comma
    unit: Array  # whether a percent or currency sign was dropped
    side: Array  # -1 for a cell such as "<0.5", 1 for ">100", and otherwise 0


def as_array(column: Any) -> Array:
    return column.to_numpy(zero_copy_only=False)


def as_numbers(text: Any, decimal: str) -> Array:
    """Arrow's strings under one convention, NaN where it does not fit."""
    groups = "[" + ("," if decimal == "." else ".") + " '\u2019\u00a0\u202f]"
    whole = rf"(\d+|[1-9]\d?\d?({groups}\d\d\d)+)"
    fraction = r"\.\d*" if decimal == "." else r",\d+"
    fits = pc.match_substring_regex(text, rf"^[+-]?(({whole}({fraction})?|[{decimal}]\d+)(e[+-]?\d+)?|inf|infinity)$")
    plain = pc.replace_substring(pc.replace_substring_regex(text.filter(fits), groups, ""), ",", ".")
    values = np.full(len(text), np.nan)
    values[as_array(fits)] = as_array(pc.cast(plain, pa.float64()))
    return values


def read_numerals(text: Any) -> Numerals:
    given = pc.utf8_lower(text if isinstance(text, pa.Array) else pa.array(text, pa.large_string()))
    below, above = (as_array(pc.match_substring_regex(given, sign)) for sign in (_BELOW, _ABOVE))
    unsigned = pc.replace_substring_regex(given, f"{_BELOW}|{_ABOVE}", "")
    bare = pc.replace_substring_regex(unsigned, _UNIT, "")
    unit = as_array(pc.not_equal(bare, unsigned))
    bare = pc.replace_substring_regex(pc.utf8_normalize(bare, "NFKC"), "^[\u2212\u2013]", "-")
    bare = pc.replace_substring_regex(bare, r"^\(([\d.,]+)\)$|^([\d.,]+)-$", r"-\1\2")  # as accountants write
    point, comma = as_numbers(bare, "."), as_numbers(bare, ",")
    return Numerals(point, comma, unit, (above.astype(np.int8) - below) * (np.isfinite(point) | np.isfinite(comma)))
