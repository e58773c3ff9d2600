"""Which cells are numbers, which are missing, and which are words."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ic_explore._common.checks import count, listing
from ic_explore._common.compute import Array
from ic_explore.data.reading.options import Reading

# The first are missing in any column. The second could be meant as text, so they are missing only among numbers.
ALWAYS_MISSING = ["", "na", "n/a", "nan", "null", "<na>", "#n/a"]
_MISSING = [
    *ALWAYS_MISSING,
    *[".", "..", "...", "-", "--", "---", "\u2013", "\u2014", "?", "*", "\\n", "-nan", "nat"],
    *["n.a.", "n.a", "nd", "n.d.", "n/d", "none", "nil", "missing", "unknown", "filtered"],
    *["#na", "#nv", "#num!", "#div/0!", "#value!", "#ref!", "#name?", "#null!", "1.#qnan", "-1.#ind"],
]
_UNIT = "^[$\u20ac\u00a3]\\s?|\\s?[%\u20ac]$"
_SENTINELS = (-99, -999, -9999, -99999, 999, 9999, 99999)


def _as_numbers(text: Any, decimal: str) -> Array:
    """The cells under one convention, NaN where it does not fit."""
    groups = "[" + ("," if decimal == "." else ".") + " '\u2019\u00a0\u202f]"
    whole = rf"(\d+|[1-9]\d?\d?({groups}\d\d\d)+)"
    fraction = r"\.\d*" if decimal == "." else r",\d+"
    fits = pc.match_substring_regex(text, rf"^[+-]?(({whole}({fraction})?|[{decimal}]\d+)(e[+-]?\d+)?|inf|infinity)$")
    plain = pc.replace_substring(pc.replace_substring_regex(text.filter(fits), groups, ""), ",", ".")
    values = np.full(len(text), np.nan)
    values[_array(fits)] = _array(pc.cast(plain, pa.float64()))
    return values


def _array(column: Any) -> Array:
    return column.to_numpy(zero_copy_only=False)


@dataclass(frozen=True)
class Cells:
    """A grid of text, with each cell's value under a decimal point and under a decimal comma."""

    text: Array
    point: Array
    comma: Array
    missing: Array
    unit: Array  # a percent or currency sign was dropped

    @classmethod
    def parse(cls, text: Array, reading: Reading, exact: Array | None = None) -> Self:
        """`exact` holds the cells that a workbook stores as numbers, and NaN elsewhere."""
        given = pc.utf8_lower(pa.array(text.ravel(), pa.large_string()))
        spellings = pa.array([*_MISSING, *(word.strip().lower() for word in reading.missing)], pa.large_string())
        missing = _array(pc.is_in(given, spellings))
        bare = pc.replace_substring_regex(given, _UNIT, "")
        unit = _array(pc.not_equal(bare, given))
        bare = pc.replace_substring_regex(pc.utf8_normalize(bare, "NFKC"), "^[\u2212\u2013]", "-")
        bare = pc.replace_substring_regex(bare, r"^\(([\d.,]+)\)$|^([\d.,]+)-$", r"-\1\2")  # as accountants write
        point, comma = _as_numbers(bare, "."), _as_numbers(bare, ",")
        if exact is not None:
            point, comma = (np.where(np.isnan(exact.ravel()), values, exact.ravel()) for values in (point, comma))
        codes = _as_numbers(spellings[len(_MISSING) :], ".")  # so that -999 also means -999.0
        missing = missing | np.isin(point, codes) | (np.isnan(point) & np.isin(comma, codes))
        point[missing] = comma[missing] = np.nan
        return cls(text, *(part.reshape(text.shape) for part in (point, comma, missing, unit)))

    def __getitem__(self, where: Any) -> Self:
        return type(self)(*(part[where] for part in (self.text, self.point, self.comma, self.missing, self.unit)))

    @property
    def number(self) -> Array:
        return ~(np.isnan(self.point) & np.isnan(self.comma))

    @property
    def word(self) -> Array:
        return ~self.number & ~self.missing

    def numeric_columns(self) -> Array:
        """Columns of numbers, some of which may have a word that stands for missing."""
        word, numbers = self.word, self.number.sum(axis=0)
        words = {j: set(self.text[word[:, j], j]) for j in np.flatnonzero(word.any(axis=0))}
        numeric, stand_ins = np.ones(len(numbers), bool), set()
        for j, found in words.items():
            few = numbers[j] >= word[:, j].sum() * (1 if len(found) <= 3 else 4)
            numeric[j] = few or (len(found) == 1 and len(set(self.text[self.number[:, j], j])) > 1)
            stand_ins |= found if numeric[j] else set()
        for j, found in words.items():
            numeric[j] |= found <= stand_ins
        return numeric

    def values(self, names: list[str], reading: Reading) -> Array:
        """The numbers of columns known to be numeric. `names` says where, in the notes."""
        commas = self._decimal_commas(reading)
        values, other = np.where(commas, self.comma, self.point), np.where(commas, self.point, self.comma)

        def note(which: Array, what: str, option: str, say: Callable[[str, str], None] = reading.doubted) -> None:
            if which.any():
                found = listing((repr(text[:30]) for text in dict.fromkeys(self.text[which])), 4)
                where = listing((names[j] for j in np.flatnonzero(which.any(axis=0))), 3)
                say(f"{what}: {found} ({count(int(which.sum()), 'cell')}, in {where})", option)

        stray = np.isnan(values) & ~np.isnan(other)
        if reading.decimal is None:
            note(stray, "read with the other decimal mark than the rest of the column", "decimal")
            values = np.where(stray, other, values)
        else:
            note(stray, f"not numbers with the decimal mark {reading.decimal!r}, so missing", "decimal")
        note(self.missing & (self.text != ""), "Read as missing", "text_columns", reading.guessed)
        note(self.word, "words among numbers are read as missing", "text_columns")
        note(self.unit & self.number, "The percent or currency sign is dropped", "text_columns", reading.guessed)
        note(_suspect_codes(values), "kept as numbers, though they look like a code for missing", "missing")
        return values

    def _decimal_commas(self, reading: Reading) -> Array:
        """For each column, whether its decimal mark is a comma. One that cannot tell follows the rest."""
        if reading.decimal is not None:
            return np.full(self.text.shape[1], reading.decimal == ",")
        point, comma = ~np.isnan(self.point), ~np.isnan(self.comma)
        for_comma, for_point = (comma & ~point).sum(axis=0), (point & ~comma).sum(axis=0)
        either = point & comma & (self.point != self.comma)
        usual, undecided = bool(for_comma.any()), either & (for_comma == for_point)
        if undecided.any() and for_comma.any() == for_point.any():
            example = self.text[undecided][0]
            usual = reading.separator != "," and ("," in example or usual)
            if "," in example or reading.separator == ";" or for_comma.any():
                value = (self.comma if usual else self.point)[undecided][0]
                doubt = f"the decimal mark is ambiguous, as {example} could hold decimals or thousands"
                reading.doubted(f"{doubt}. It is read as {value:g}", "decimal")
        commas = np.where(for_comma == for_point, usual, for_comma > for_point)
        if commas.any():
            mixed = "" if commas.all() else f" in {count(int(commas.sum()), 'column')}, and a point in the others"
            reading.guessed(f"The decimal mark is a comma{mixed}", "decimal")
        grouped = either & np.where(commas, self.comma > self.point, self.point > self.comma) & (self.point > 0)
        if grouped.any():
            reading.guessed(f"Digits are grouped in thousands, as in {self.text[grouped][0]}", "decimal")
        return commas


def _suspect_codes(values: Array) -> Array:
    """Cells such as -999 that lie far outside the rest of their column."""
    coded = np.isin(values, _SENTINELS)
    rest = np.where(coded | np.isnan(values), 0, values)
    far = np.abs(values) > 3 * np.abs(rest).max(axis=0, initial=0)
    return coded & (far | ((values < 0) & (rest >= 0).all(axis=0)))
