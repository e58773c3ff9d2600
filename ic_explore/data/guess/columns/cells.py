"""Which cells are numbers, which are missing, and which are words."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ic_explore._common.checks import count, listing
from ic_explore._common.compute import Array
from ic_explore._common.notes import warning
from ic_explore.data.censoring import without_signal
from ic_explore.data.guess.columns.missing_words import NO_ANSWER, say_discarded, say_missing
from ic_explore.data.guess.columns.with_units import split_units
from ic_explore.data.numerals import MISSING_AMONG_NUMBERS, as_array, as_numbers, read_numerals
from ic_explore.data.reading_options import Reading
from ic_explore.data.scales import band_of, known_order

PLAIN_NUMBER = r"^-?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?$"
_UNDER_A_LIMIT = r"^(<\s*(l?lo[dq]|[mr]?dl)|bl?o?q|blod|bdl)$"  # which the file does not give
_LABELLED = re.compile(r"(-?\d+)(?:\s*[-=:.)(\u2013]\s*|\s+)([^\W\d].*)|([^\W\d].*?)\s*\((-?\d+)\)")
_WELL, _LETTERED_CODE = re.compile(r"\d\d?E\d\d?"), re.compile(r"[A-Z]\d\d+(\.\d+)?")
_MOST_NAMED = 500  # columns; a wider table is one assay's
_MOST_POINTS = 12  # on a scale


def spellings_of_missing(reading: Reading) -> list[str]:
    return [*MISSING_AMONG_NUMBERS, *(word.lower() for word in reading.missing_in(None))]


def missing_codes(reading: Reading) -> Array:
    """The codes for a missing value as numbers, so that -999 also means -999.0."""
    return as_numbers(pa.array(spellings_of_missing(reading)[len(MISSING_AMONG_NUMBERS) :], pa.large_string()), ".")


def _parsed(text: Any, reading: Reading) -> tuple[Array, ...]:
    """The fields of `Cells` after the first, for a flat array of text."""
    given = pc.utf8_lower(text)
    missing = as_array(pc.is_in(given, pa.array(spellings_of_missing(reading), pa.large_string())))
    point, comma, unit, side = read_numerals(given)
    side[as_array(pc.match_substring_regex(given, _UNDER_A_LIMIT))] = -1
    return point, comma, missing, unit, side


@dataclass(frozen=True)
class Cells:
    """A grid of text, with each cell's value under a decimal point and under a decimal comma."""

    text: Array
    point: Array
    comma: Array
    missing: Array
    unit: Array  # a percent or currency sign was dropped
    side: Array  # -1 for a cell such as "<0.5", 1 for ">100", and otherwise 0

    @classmethod
    def parse(cls, text: Array, reading: Reading, exact: Array | None = None) -> Self:
        """`exact` holds the cells that a workbook stores as numbers, and NaN elsewhere."""
        flat = pa.array(text.ravel(), pa.large_string())
        (point, comma), (missing, unit) = np.full((2, len(flat)), np.nan), np.zeros((2, len(flat)), bool)
        side, whole = np.zeros(len(flat), np.int8), as_array(pc.ascii_is_decimal(flat))
        point[whole] = comma[whole] = as_array(pc.cast(flat.filter(whole), pa.float64()))
        # Letters and then a digit, as in most identifiers, make a word for certain.
        rest = ~whole & ~as_array(pc.match_substring_regex(flat, r"^[A-Za-z]\D*\d"))
        rest |= bool(reading.missing) & ~whole
        distinct = flat.filter(rest).dictionary_encode()
        for part, found in zip((point, comma, missing, unit, side), _parsed(distinct.dictionary, reading)):
            part[rest] = found[as_array(distinct.indices)]
        if exact is not None:
            point, comma = (np.where(np.isnan(exact.ravel()), values, exact.ravel()) for values in (point, comma))
        codes = missing_codes(reading)
        missing = missing | ((np.isin(point, codes) | (np.isnan(point) & np.isin(comma, codes))) & (side == 0))
        point[missing], comma[missing], side[missing] = np.nan, np.nan, 0
        return cls(text, *(part.reshape(text.shape) for part in (point, comma, missing, unit, side)))

    def __getitem__(self, where: Any) -> Self:
        return type(self)(*(part[where] for part in vars(self).values()))

    @property
    def number(self) -> Array:
        return ~(np.isnan(self.point) & np.isnan(self.comma)) | (self.side != 0)

    @property
    def word(self) -> Array:
        return ~self.number & ~self.missing

    def numeric_columns(self) -> Array:
        """Columns of numbers, some of which may have a word that stands for missing."""
        word, numbers = self.word, (self.number & (self.side == 0)).sum(axis=0)
        words = {j: set(self.text[word[:, j], j]) for j in np.flatnonzero(word.any(axis=0))}
        numeric, stand_ins = np.ones(len(numbers), bool), set()
        for j, found in words.items():
            few = numbers[j] >= word[:, j].sum() * (1 if len(found) <= 3 else 4)
            numeric[j] = few or (len(found) == 1 and numbers[j] and len(set(self.text[self.number[:, j], j])) > 1)
            stand_ins |= found if numeric[j] else set()
        for j, found in words.items():
            numeric[j] |= found <= stand_ins
        for j in [j for j in words if numeric[j]]:  # as 0, 1 and "2-3", or as "-" beside "+"
            labels = set(self.text[:, j][~self.missing[:, j] | (self.text[:, j] == "-")])
            numeric[j] = not (len(labels) <= _MOST_POINTS and _is_a_scale(labels - {"-"}, words[j]))
        for j in np.flatnonzero(numeric & (numbers > 0)):  # wells such as 1E2, and codes such as V58.61 beside 401.90
            some = [cell for cell in self.text[:50, j] if cell] if len(numeric) < _MOST_NAMED else []
            coded = words.get(j) and all(_LETTERED_CODE.fullmatch(word) for word in words[j])
            numeric[j] = not coded and not (len(some) > 2 and all(_WELL.fullmatch(cell) for cell in some))
        bands = (numbers == 0) & (self.side < 0).any(axis=0) & (self.side > 0).any(axis=0)  # as "<50" and ">=50"
        return numeric & ~bands

    def with_words_read(self, names: Sequence[str], reading: Reading) -> Self:
        """Words that stand for a number: on a scale, with a unit, or for a qPCR well without signal."""
        wanted = ~np.isin(np.array(names, object), reading.text_columns)
        cells = (
            self.with_own_missing(names, reading)
            ._with_open_ends(names, wanted, reading)
            ._with_labelled_numbers(names, wanted, reading)
        )
        word, side, missing = cells.word, cells.side.copy(), cells.missing.copy()
        for j in np.flatnonzero(word.any(axis=0) & wanted).tolist():
            numbers, units = split_units(self.text[word[:, j], j])
            if len(units) > 1:
                text = f"{names[j]} has numbers in several units ({listing(units)}), so those are not read as numbers"
                reading.notes.append(warning(f"{text}. Convert them to one unit in the file."))
            elif units:
                bare = Cells.parse(np.array([numbers.get(text, text) for text in self.text[:, j]], object), reading)
                cells.point[:, j], cells.comma[:, j], side[:, j], missing[:, j] = (
                    bare.point,
                    bare.comma,
                    bare.side,
                    bare.missing,
                )
                reading.guessed(f"{names[j]} is read as numbers, in {units[0]}", "text_columns")
        mixed = (word | (missing & (self.text != ""))).any(axis=0) & cells.number.any(axis=0)
        for j in np.flatnonzero(mixed & wanted).tolist():
            silent = without_signal(names[j], self.text[:, j], np.fmin(cells.point[:, j], cells.comma[:, j]))
            silent &= ~np.isin(self.text[:, j], reading.missing_in(names[j]))
            side[silent, j], missing[silent, j] = 1, False
        return replace(cells, side=side, missing=missing)

    def with_own_missing(self, names: Sequence[str], reading: Reading) -> Self:
        """The cells, with the spellings of missing that the user gave for single columns applied."""
        if not any("=" in word for word in reading.missing):
            return self
        missing = self.missing.copy()
        for j, name in enumerate(names):
            own = reading.missing_in(name)
            coded = is_a_code(np.fmin(self.point[:, j], self.comma[:, j]), own) & (self.side[:, j] == 0)
            missing[:, j] |= coded | np.isin(self.text[:, j], own)
        point, comma = (np.where(missing, np.nan, values) for values in (self.point, self.comma))
        return replace(self, point=point, comma=comma, missing=missing, side=self.side * ~missing)

    def _with_open_ends(self, names: Sequence[str], wanted: Array, reading: Reading) -> Self:
        """An end such as "5+" is the last point of a short scale. Among many values, as "90+", it is a limit."""
        word, point, comma, side = self.word, self.point.copy(), self.comma.copy(), self.side.copy()
        for j in np.flatnonzero(word.any(axis=0) & wanted & (self.number.sum(axis=0) > 1)).tolist():
            values, words = np.unique(point[np.isfinite(point[:, j]), j]), set(self.text[word[:, j], j])
            ends = {text: band for text in words if len(words) <= _MOST_POINTS and (band := band_of(text))}
            if len(values) < 2 or len(set(ends.values())) > 2 or any(np.isfinite(band).all() for band in ends.values()):
                continue
            for text, (low, high) in ends.items():
                if low >= values[-1] or high <= values[0]:
                    rows, sign = self.text[:, j] == text, 1 if np.isinf(high) else -1
                    # "More than 5" is not 5, so it is a limit even on a scale.
                    is_a_limit = len(values) >= _MOST_POINTS or not re.match(r"\d|at ", text.lower())
                    point[rows, j] = comma[rows, j] = low if sign > 0 else high
                    side[rows, j] = sign * is_a_limit
                    if not is_a_limit:
                        reading.guessed(f"{text!r} in {names[j]} is read as {point[rows, j][0]:g}", "text_columns")
        return replace(self, point=point, comma=comma, side=side)

    def _with_labelled_numbers(self, names: Sequence[str], wanted: Array, reading: Reading) -> Self:
        """The cells, with "1 - Never" read as 1 on a scale whose other points are bare numbers."""
        word, point, comma, examples = self.word, self.point.copy(), self.comma.copy(), dict[str, str]()
        for j in np.flatnonzero(word.any(axis=0) & self.number.any(axis=0) & wanted).tolist():
            labels = {text: _LABELLED.fullmatch(text) for text in dict.fromkeys(self.text[word[:, j], j])}
            parts = {
                text: (found[1] or found[4], found[2] or found[3])
                for text, found in labels.items()
                if found and not NO_ANSWER.fullmatch(text)
            }
            own_words = len({label for _, label in parts.values()}) == len(parts)  # unlike "5 mg" and "10 mg"
            if parts and own_words and len(set(self.text[~self.missing[:, j], j])) <= _MOST_POINTS:
                for text, (number, _) in parts.items():
                    point[self.text[:, j] == text, j] = comma[self.text[:, j] == text, j] = float(number)
                examples |= {f"{text!r} in {names[j]}": text for text in parts}
        if examples:
            reading.guessed(f"Read as their numbers: {listing(examples, 4)}", "text_columns")
        return replace(self, point=point, comma=comma)

    def lists_of_codes(self) -> Array:
        """The columns of answers to "select all that apply", where "1,2" is no decimal."""
        found = np.zeros(self.text.shape[1], bool)
        for j in np.flatnonzero((np.isnan(self.point) & ~np.isnan(self.comma)).any(axis=0)):
            found[j] = _is_list_of_codes(set(self.text[~self.missing[:, j], j]))
        return found

    def long_codes(self) -> Array:
        """The columns of nothing but digits, and too many of them for a number."""
        found = np.zeros(self.text.shape[1], bool)
        for j in np.flatnonzero(mostly_too_long(self.point, ~self.missing)):
            found[j] = all(map(str.isdecimal, self.text[~self.missing[:, j], j]))
        return found

    def measured_columns(self) -> Array:
        """The columns of numbers, without those that are codes."""
        return self.numeric_columns() & ~self.lists_of_codes() & ~self.long_codes()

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
        say_missing(_counted(self.text, self.missing & (self.text != ""), names), reading)
        silent = (self.side > 0) & np.isnan(values)
        note(silent, "No signal is taken as a cycle above the largest", "missing", reading.guessed)
        say_discarded("words among numbers are read as missing", _counted(self.text, self.word, names), reading)
        note(self.unit & self.number, "The percent or currency sign is dropped", "text_columns", reading.guessed)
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


def is_a_code(values: Array, spellings: Sequence[str]) -> Array:
    return np.isin(values, as_numbers(pa.array(spellings, pa.large_string()), "."))


def _counted(text: Array, which: Array, names: Sequence[str]) -> dict[str, Counter[str]]:
    return {names[j]: Counter(text[which[:, j], j]) for j in np.flatnonzero(which.any(axis=0)).tolist()}


def _is_a_scale(labels: set[str], words: set[str]) -> bool:
    answers = [label for label in labels if not NO_ANSWER.fullmatch(label)]
    return any(re.search(r"[\d+]", word) for word in words & set(answers)) and bool(known_order(answers))


def _is_list_of_codes(cells: set[str]) -> bool:
    if not all(re.fullmatch(r"[1-9]?\d(, ?[1-9]?\d)*", cell) for cell in cells):
        return False
    lists = [[int(code) for code in cell.split(",")] for cell in cells]
    if any(len(codes) > 2 for codes in lists):
        return True
    pairs, leading = [codes for codes in lists if len(codes) == 2], {codes[0] for codes in lists}
    # Half points, as in 1,5 and 2,5, also rise, but always end alike.
    return len({b for _, b in pairs}) > 1 and all(a < b and b <= max(leading) + 1 for a, b in pairs)


def mostly_too_long(values: Array, filled: Array) -> Array:
    """The columns whose numbers a float cannot hold to the last digit, so that different ids would become equal."""
    with np.errstate(invalid="ignore"):
        return 2 * (values >= 2**53).sum(axis=0) > filled.sum(axis=0)
