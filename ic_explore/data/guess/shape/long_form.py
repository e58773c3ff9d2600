"""A long table, with a row for each sample and variable, turned into a wide one.

Ratings and repeated measures are long too, but the models with groups need them whole. So a table is pivoted by itself
only if one column plainly names genes, proteins or the like.
"""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from ic_explore._common.checks import InputError, check_cells, count, listing
from ic_explore._common.compute import Array
from ic_explore.data.foreign import annotations_of
from ic_explore.data.guess.columns.sheet import Sheet, are_distinct, check_columns
from ic_explore.data.guess.guessed import GuessedTable
from ic_explore.data.guess.names import GENE_COLUMN, SAMPLE_COLUMN, are_features
from ic_explore.data.names import called
from ic_explore.data.reading_options import ROW_NAMES, Reading

_VARIABLE = re.compile(rf"{GENE_COLUMN.pattern}|variable|marker|biomarker|parameter|assay", re.I)
_VALUE = re.compile(
    r"(?i).*(value|intensity|expr(ession)?|abundance|quantity|maxlfq|counts?|conc(entration)?|npx|tpm|area)"
)
_names_a_panel = called("panel|block|kit|platform|method|(olink|seq|assay) ?id")
_names_a_plate = called("(plate|batch|chip|slide)(id|no)?")
_OPTIONS = ("sample_column", "variable_column", "value_column")


def pivoted(sheet: Sheet, reading: Reading) -> GuessedTable | None:
    named = [getattr(reading, option) for option in _OPTIONS]
    asked = bool(reading.pivot or any(named))
    if reading.pivot is False or not (asked or (reading.transpose is None and sheet.numbers.shape[1] <= 60)):
        return None
    if not asked and not sheet.text.shape[1] and are_distinct(sheet.numbers.index):
        return None  # no column of names repeats
    index, sides = sheet.numbers.index, [side.reset_index(drop=True) for side in (sheet.text, sheet.numbers)]
    whole = pd.concat(
        ([] if isinstance(index, pd.RangeIndex) else [index.to_frame(False, index.name or "row")]) + sides, axis=1
    )
    whole = whole.loc[:, ~whole.columns.duplicated()]
    for option, name in zip(_OPTIONS, named):
        check_columns([name] if name else [], list(whole.columns), option)
    if (roles := _roles(whole, list(sheet.numbers.columns), *named)) is None:
        if asked:
            raise InputError(f"Name the three columns of the long table (options: {', '.join(_OPTIONS)}).")
        return None
    if (apart := _controls_apart(whole, *roles)) is not None:
        twice = listing(whole[roles[0]][apart != whole[roles[0]]].dropna().unique())
        reading.notes.append(f"Measured on more than one {apart.name}, and kept as a sample for each: {twice}.")
        whole = whole.assign(**{roles[0]: apart})
    if (apart := _told_apart(whole, *roles)) is not None:
        twice = listing(whole[roles[1]][apart != whole[roles[1]]].dropna().unique())
        reading.notes.append(f"Measured under more than one {apart.name}, and kept as a variable for each: {twice}.")
        whole = whole.assign(**{roles[1]: apart})
    return _wide(sheet, whole, *roles, reading)


def _told_apart(whole: pd.DataFrame, sample: str, variable: str, value: str) -> pd.Series | None:
    """The variables' names, with the panel after those that are in several; if that leaves one value for each pair."""
    if _one_value_a_pair(whole, sample, variable, value):
        return None
    panels = [
        name
        for name in whole
        if name not in (sample, variable, value) and (whole[name].dtype.kind != "f" or _names_a_panel(name))
    ]
    for panel in sorted(panels, key=lambda name: whole[name].nunique()):
        names, share = _with_labels(whole, variable, panel)
        is_a_panel = share < 0.6 or _names_a_panel(panel)  # if all are repeated, it is a visit or a replicate
        if is_a_panel and _one_value_a_pair(whole.assign(**{variable: names}), sample, variable, value):
            return names
    return None


def _controls_apart(whole: pd.DataFrame, sample: str, variable: str, value: str) -> pd.Series | None:
    """The samples' names, with the plate after the few that are on several, as controls and bridging samples are."""
    plates = [name for name in whole if _names_a_plate(name) and name not in (sample, variable, value)]
    for plate in plates if plates and not _one_value_a_pair(whole, sample, variable, value) else ():
        names, share = _with_labels(whole, sample, plate)
        if 0 < share < 0.5:
            return names
    return None


def _with_labels(whole: pd.DataFrame, key: str, label: str) -> tuple[pd.Series, float]:
    """The key's names, each with the label if it has several; and the share of the rows in which it has."""
    names, several = whole[key].astype(object), whole.groupby(key, observed=True)[label].transform("nunique") > 1
    labelled = names.astype(str) + " (" + pd.Series(_texts(pd.Index(whole[label])), whole.index) + ")"
    return names.mask(several, labelled).rename(label), float(several.mean())


def _can_be_wide(whole: pd.DataFrame, *roles: str) -> bool:
    if (apart := _controls_apart(whole, *roles)) is not None:
        whole = whole.assign(**{roles[0]: apart})
    return _one_value_a_pair(whole, *roles) or _told_apart(whole, *roles) is not None


def _roles(
    whole: pd.DataFrame, numeric: list[str], sample: str | None, variable: str | None, value: str | None
) -> tuple[str, str, str] | None:
    words = [name for name in whole if name not in numeric]
    if variable is None:
        called = [name for name in words if _VARIABLE.fullmatch(name)]
        candidates = [name for name in words if not SAMPLE_COLUMN.fullmatch(name) and are_features(whole[name].array)]
        repeated = [name for name in candidates + called if 1 < whole[name].nunique() <= len(whole) / 2]
        variable = max((name for name in repeated if name != sample), key=lambda n: whole[n].nunique(), default=None)
    if variable is None:
        return None
    called = [name for name in whole if SAMPLE_COLUMN.fullmatch(name)]
    samples = (
        [sample] if sample else [n for n in called + words if n != variable and whole[n].nunique() <= len(whole) / 2]
    )
    for chosen in samples:
        varying = [n for n in numeric if not any(_constant_within(whole, n, key) for key in (chosen, variable))]
        values = [value] if value else [name for name in varying if _VALUE.fullmatch(name)] or varying
        if len(values) == 1 and (sample or _can_be_wide(whole, chosen, variable, values[0])):
            return chosen, variable, values[0]
    return None


def _constant_within(whole: pd.DataFrame, name: str, key: str) -> bool:
    return name == key or whole.groupby(key, observed=True)[name].nunique().max() <= 1


def _one_value_a_pair(whole: pd.DataFrame, sample: str, variable: str, value: str) -> bool:
    return not whole[[sample, variable, value]].dropna().drop_duplicates().duplicated([sample, variable]).any()


def _wide(sheet: Sheet, whole: pd.DataFrame, sample: str, variable: str, value: str, reading: Reading) -> GuessedTable:
    if len({sample, variable, value}) < 3 or value not in sheet.numbers.columns:
        raise InputError(
            "A long table needs three different columns, and its values must be numbers (option: value_column)."
        )
    if not _one_value_a_pair(whole, sample, variable, value):
        cells = whole[[sample, variable, value]].dropna().drop_duplicates()
        repeated = listing(cells[sample][cells.duplicated([sample, variable])].unique(), 3)
        raise InputError(
            f"Some pairs of {sample} and {variable} have several values of {value}, as in {repeated}. Average them "
            "first, or name a column that tells the samples apart (option: sample_column)."
        )
    (rows, samples), (columns, variables) = (pd.factorize(whole[name].astype(object)) for name in (sample, variable))
    check_cells(len(samples), len(variables))
    placed, j = (rows >= 0) & (columns >= 0), list(sheet.numbers.columns).index(value)
    used = placed & (whole[value].notna().to_numpy() | (sheet.sides[:, j] != 0))
    values, sides = np.full((len(samples), len(variables)), np.nan), np.zeros((len(samples), len(variables)), np.int8)
    values[rows[used], columns[used]], sides[rows[used], columns[used]] = whole[value][used], sheet.sides[used, j]
    index, names = pd.Index(_texts(samples), name=sample), pd.Index(_texts(variables))
    others = [name for name in whole if name not in (sample, variable, value)]
    of_samples = [name for name in others if _constant_within(whole, name, sample)]
    of_variables = [name for name in others if name not in of_samples and _constant_within(whole, name, variable)]

    def by(numbers: Array, kept: list[str]) -> pd.DataFrame:
        return whole.loc[numbers >= 0, kept].groupby(numbers[numbers >= 0]).first()

    reading.notes[:] = [note for note in reading.notes if getattr(note, "topic", "") != ROW_NAMES]
    reading.guessed(
        f"Read as a long table: a sample for each {sample}, a variable for each {variable}, and {value} as the values. "
        "Absent pairs are missing",
        f"pivot, {', '.join(_OPTIONS)}",
    )
    if lost := [name for name in others if name not in of_samples + of_variables]:
        reading.notes.append(f"Left out, because they differ within both a sample and a variable: {listing(lost)}.")
    if not placed.all():
        reading.doubted(
            f"left out for lack of a {sample} or a {variable}: {count(int((~placed).sum()), 'row')}", "pivot"
        )
    extra = by(rows, of_samples).set_axis(index) if of_samples else pd.DataFrame()
    data = Sheet(pd.DataFrame(values, index, names), extra, sides).dataset(reading)
    about = by(columns, of_variables).set_axis(names).rename(columns={"name": "gene"}) if of_variables else None
    return data if about is None else replace(data, annotations=annotations_of(about))


def _texts(names: pd.Index) -> list[str]:
    return [str(name).removesuffix(".0") if isinstance(name, float) else str(name) for name in names]
