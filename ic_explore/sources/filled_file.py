"""The user's own file with its missing values filled: the same columns, and every observed cell as it was written."""

import math
import re
from collections.abc import Hashable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ic_explore._common.checks import InputError
from ic_explore._common.compute import Array
from ic_explore.data.censoring import BEYOND
from ic_explore.data.columns import numeric_column, unique_names
from ic_explore.data.origin import File
from ic_explore.data.parts import SOURCE, source_numbers
from ic_explore.data.table import Table, as_measured, rules_of, variables_of
from ic_explore.data.units import imputed_mask, in_own_units
from ic_explore.sources.reading.formats import written_cells
from ic_explore.sources.stacking import STUDY

_NUMERAL = re.compile(r"([^\d.,+-]*)([+-]?\d*(?:([.,])(\d+))?)([^\d]*)")
_MOST_DECIMALS = 30
_LOOKED_AT = 300  # observed cells of a column, to learn how it is written


class FilledFile(NamedTuple):
    cells: pd.DataFrame
    imputed: pd.DataFrame  # 1 or 0 for each cell
    names: list[int]  # the columns that say which row is which, if any is known to


class _Variable(NamedTuple):
    """One variable, on the rows of one file."""

    measured: pd.Series
    values: pd.Series
    imputed: Array
    exact: bool  # a rule holds it, which rounding could break

    def on(self, rows: Array) -> "_Variable":
        return _Variable(self.measured.iloc[rows], self.values.iloc[rows], self.imputed[rows], self.exact)


def filled_file(completed: pd.DataFrame, data: Table) -> FilledFile:
    """A file that cannot be laid over the table, as a long one that was made wide, gives the table as it was read."""
    own, mask = in_own_units(completed, data), imputed_mask(completed, data)
    origin = data.facts.origin
    if origin is None or len(origin.rows) != len(own):
        return _as_read(own, mask, data)
    measured, sources = variables_of(data, as_measured(data)), (data, *data.facts.sources)
    exact = {n for s in sources for r in rules_of(s) if r.on and not r.is_a_gate for n in r.names}
    variables = {
        name: _Variable(measured.iloc[:, j], own.iloc[:, j], mask.iloc[:, j].to_numpy(bool), name in exact)
        for j, name in enumerate(unique_names(own.columns))
    }
    parts, starts = [], np.cumsum([0, *(file.samples for file in origin.files)])
    for file, start in zip(origin.files, starts):
        rows = np.flatnonzero((origin.rows >= start) & (origin.rows < start + file.samples))
        on_file = {name: variable.on(rows) for name, variable in variables.items()}
        part = _filled(file, on_file, origin.rows[rows] - start, len(origin.files) == 1)
        if part is None:
            return _as_read(own, mask, data)
        parts.append(part)
    return parts[0] if len(parts) == 1 else _one_under_another(parts, [file.name for file in origin.files])


def _filled(file: File, variables: dict[Hashable, _Variable], samples: Array, may_flip: bool) -> FilledFile | None:
    try:
        written = written_cells(file)
    except (InputError, TypeError, ValueError):
        return None
    cells, imputed = written.to_numpy(object, copy=True), np.zeros(written.shape, int)
    places = _upright(written, variables, samples, file.samples)
    places = places or (_flipped(written, variables) if may_flip else None)
    if places is None:
        return None
    for name, place in places.items():
        if (variable := variables[name]).imputed.any():
            cells[place], imputed[place] = _written_like(cells[place], variable), variable.imputed
    frames = (pd.DataFrame(own, columns=written.columns, dtype=own.dtype) for own in (cells, imputed))
    names = [0] if written.iloc[:, 0].map(str).is_unique and not imputed[:, 0].any() else []
    names = [j for j in names if written.columns[j] not in variables]
    return FilledFile(next(frames), next(frames), names)


def _upright(
    written: pd.DataFrame, variables: dict[Hashable, _Variable], samples: Array, total: int
) -> dict[Hashable, Any] | None:
    unnamed_first = written.columns[0] == "" and any(written.columns)  # it holds the row names, and is not counted
    header = unique_names(name or f"V{j + 1 - unnamed_first}" for j, name in enumerate(written.columns))
    columns = {name: j for j, name in enumerate(header)}
    if len(written) != total or not variables.keys() <= columns.keys():
        return None
    return {name: (samples, columns[name]) for name in variables}


def _flipped(written: pd.DataFrame, variables: dict[Hashable, _Variable]) -> dict[Hashable, Any] | None:
    """The rows are found by the variables' names, and each sample's column by its name and its values."""
    lists = (unique_names(written.iloc[:, j].map(str)) for j in range(min(written.shape[1], 60)))
    if (listed := next((names for names in lists if variables.keys() <= set(names)), None)) is None:
        return None
    rows, some = {name: i for i, name in enumerate(listed)}, list(variables)[:_LOOKED_AT]
    known = np.array([numeric_column(variables[name].measured)[0][:, 0] for name in some])
    text = written.iloc[[rows[name] for name in some]].astype(str).replace(",", ".", regex=True)
    numbers = np.column_stack([pd.to_numeric(text.iloc[:, j], errors="coerce") for j in range(text.shape[1])])
    columns: list[int] = []
    for sample, values in zip(variables[some[0]].measured.index.get_level_values(-1), known.T):
        seen = np.isfinite(values)
        named = (j for j, name in enumerate(written.columns) if str(sample) in name and j not in columns)
        alike = [j for j in named if np.allclose(numbers[seen, j], values[seen])]
        if not alike:
            return None
        columns.append(min(alike, key=lambda j: len(written.columns[j])))
    return {name: (rows[name], np.array(columns)) for name in variables}


def _written_like(cells: Array, variable: _Variable) -> Array:
    """A value that the column already has is spelt as there; another gets the column's digits, mark and unit."""
    seen = variable.measured.notna().to_numpy() & ~variable.imputed
    spelt = dict(zip(variable.measured[seen][::-1], cells[seen][::-1]))
    numbers, is_text = numeric_column(variable.measured)
    style = None if is_text else _style(cells[seen][:_LOOKED_AT], numbers[seen, 0], variable.exact)
    cells, largest = cells.copy(), np.nanmax(numbers, initial=-np.inf)
    for i, value in zip(np.flatnonzero(variable.imputed), variable.values[variable.imputed]):
        if value in spelt or style is None:
            cells[i] = spelt.get(value, value)
        else:
            cells[i] = style.write(float(value), _limit(str(cells[i]), largest if value > largest else -np.inf))
    return cells


def _limit(cell: str, largest: float) -> float:
    """What an imputed value must not be rounded onto. A word such as "Undetermined" lies above the largest value."""
    return float(found[2].replace(",", ".")) if (found := BEYOND.fullmatch(cell)) else largest


class _Style(NamedTuple):
    decimals: int
    positive: bool  # then no value is rounded to zero
    before: str = ""
    mark: str = "."
    after: str = ""
    shown: int | None = None  # zeros beyond so many decimals are dropped
    thousands: str = ""

    def write(self, value: float, limit: float) -> str:
        vanishes = self.positive and value > 0 and round(value, self.decimals) == 0
        decimals = 1 - math.floor(math.log10(value)) if vanishes else self.decimals
        while np.sign(round(value, decimals) - limit) != np.sign(value - limit) and decimals < _MOST_DECIMALS:
            decimals += 1
        whole, _, fraction = f"{round(value, decimals) + 0.0:_.{decimals}f}".partition(".")
        fraction = fraction if self.shown is None else fraction[: self.shown] + fraction[self.shown :].rstrip("0")
        return self.before + whole.replace("_", self.thousands) + self.mark * bool(fraction) + fraction + self.after


def _style(cells: Array, numbers: Array, exact: bool) -> _Style:
    """The column's own decimals, but enough to resolve a tenth of its spread and no more than a ten-thousandth."""
    spread = (float(np.std(numbers)) if len(numbers) else 0.0) or 1.0
    fewest = max(math.ceil(1 - math.log10(spread)), 0)
    thousands = _thousands_mark(cells, numbers)
    cells = np.array([str(cell).replace(thousands, "") for cell in cells], object)
    found = [match for cell in cells if (match := _NUMERAL.fullmatch(str(cell))) and match[2].strip("+-")]
    own = max((len(match[4] or "") for match in found), default=fewest + 2) if len(found) == len(cells) else fewest + 2
    decimals = max(own, fewest + 6) if exact else min(max(own, fewest), fewest + 3)
    style = _Style(decimals, bool((numbers > 0).all()), shown=own if exact else None, thousands=thousands)
    plain = [float(match[2].replace(",", ".")) for match in found]
    if not found or len(found) < len(cells) or not np.allclose(plain, numbers[: len(plain)]):
        return style
    before, after = (found[0][k] if len({match[k] for match in found}) == 1 else "" for k in (1, 5))
    return style._replace(before=before, mark="," if any(match[3] == "," for match in found) else ".", after=after)


def _thousands_mark(cells: Array, numbers: Array) -> str:
    large = (
        re.search(r"\d([,.' ])\d{3}(?!\d)", str(cell)) for cell, number in zip(cells, numbers) if abs(number) >= 1000
    )
    marks = (found[1] for found in large if found and not re.search(r"\d{4}", found.string))
    return next(marks, "")


def _one_under_another(parts: list[FilledFile], names: list[str]) -> FilledFile:
    def stacked(frames: list[pd.DataFrame], absent: object) -> pd.DataFrame:
        columns = list(dict.fromkeys(name for frame in frames for name in unique_names(frame.columns)))
        named = (frame.set_axis(unique_names(frame.columns), axis=1) for frame in frames)
        return pd.concat([frame.reindex(columns=columns, fill_value=absent) for frame in named], ignore_index=True)

    cells, imputed = stacked([part.cells for part in parts], ""), stacked([part.imputed for part in parts], 0)
    studies = np.repeat(np.array(unique_names(names), object), [len(part.cells) for part in parts])
    cells.insert(0, STUDY, studies, allow_duplicates=True)
    imputed.insert(0, STUDY, 0, allow_duplicates=True)
    return FilledFile(cells, imputed, [0, *(j + 1 for j in parts[0].names)])


def _as_read(own: pd.DataFrame, mask: pd.DataFrame, data: Table) -> FilledFile:
    """The filled table, with the row names and the extra columns in front."""
    whole = data.with_extra(own)
    if data.facts.sources:
        names = np.array(unique_names(source.name for source in data.facts.sources), object)
        named = all(source.name != Table.name for source in data.facts.sources)
        whole = whole.droplevel(SOURCE)
        whole.isetitem(0, names[source_numbers(data) - 1] if named else source_numbers(data))
    counted = whole.index.name is None and whole.index.equals(pd.RangeIndex(len(whole)))
    if not counted:
        whole = whole.rename_axis([name or "" for name in whole.index.names])
        whole = pd.concat([whole[[]].reset_index(allow_duplicates=True), whole.reset_index(drop=True)], axis=1)
    imputed = np.pad(mask.to_numpy(), ((0, 0), (whole.shape[1] - mask.shape[1], 0)))
    return FilledFile(whole.reset_index(drop=True), pd.DataFrame(imputed, columns=whole.columns), [0] * (not counted))
