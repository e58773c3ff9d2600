"""A table with a row for each gene, protein or other feature: how to know one, and which columns are its samples."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from ic_explore._common.checks import count, listing
from ic_explore._common.compute import Array
from ic_explore.data.foreign import annotations_of
from ic_explore.data.guess.columns.codes import without_zeros
from ic_explore.data.guess.columns.sheet import Sheet
from ic_explore.data.guess.guessed import GuessedTable
from ic_explore.data.guess.names import (
    ANNOTATION_COLUMN,
    GENE_COLUMN,
    SAMPLE_COLUMN,
    are_features,
)
from ic_explore.data.guess.shape.measures import measures_in, zero_is_missing
from ic_explore.data.guess.shape.orientation import likeness_to_the_rest
from ic_explore.data.reading_options import FLIPPED, Reading

_COUNTER = re.compile(r"__[a-z_]+|no_feature|ambiguous|too_low_aQual|not_aligned|alignment_not_unique|N_[a-z][a-zA-Z]+")


def named_by_features(sheet: Sheet) -> Sheet | None:
    """The sheet with its features' identifiers as row names, wherever those stand; None if it has none."""
    index = sheet.numbers.index
    if are_features(list(sheet.numbers.columns)) or SAMPLE_COLUMN.fullmatch(str(index.name)):
        return None
    if _names_features(index, 0.5):
        return sheet
    if any(SAMPLE_COLUMN.fullmatch(str(name)) for name in sheet.text.columns):
        return None
    for j in range(min(sheet.text.shape[1], 30)):
        if _names_features(names := pd.Index(sheet.text.iloc[:, j]), 0.8):
            others = sheet.text.iloc[:, np.arange(sheet.text.shape[1]) != j].copy()
            if not isinstance(index, pd.RangeIndex):
                others.insert(0, index.name or "name", index.astype(str), allow_duplicates=True)
            named = names.astype(object).where(names.notna(), [f"row {k + 1}" for k in range(len(names))])
            return sheet._replace(text=others).named_by(named)
    return None


def of_one_measure(sheet: Sheet, reading: Reading) -> GuessedTable | None:
    """If the columns are measures of runs, such as abundance_A and count_A."""
    names = [str(name) for name in sheet.numbers.columns]
    if reading.transpose is False or reading.pivot or (measures := measures_in(names)) is None:
        return None
    measure, features = measures.chosen(reading), named_by_features(sheet)
    runs, labels = measures.columns[measure], [sheet.numbers.index.name, *sheet.text.columns]
    telling = [str(name) for name in labels if not str(name).lower().startswith("row")]  # a row can be anything
    of_samples = any(map(SAMPLE_COLUMN.fullmatch, telling)) or are_features(list(runs.values()))
    flips = features is not None or reading.transpose or (measures.show_features_in_rows and not of_samples)
    if not flips or (len(measures.columns) == 1 and not (zero_is_missing(measure) and 2 * len(runs) >= len(names) - 8)):
        return None
    if reading.value_column not in (None, measure):
        return None
    if reading.transpose is None:
        reading.guessed("The file's rows are taken as variables and its columns as samples", "transpose", FLIPPED)
    others = "; the other columns of numbers are set aside" * (len(runs) < len(names))
    reading.notes.append(f"The samples are the {len(runs):,} columns of {measure}{others}.")
    measures.name_the_others(list(runs), reading)
    sheet = sheet if features is None else features
    numbers = sheet.numbers.iloc[:, list(runs)].set_axis(list(runs.values()), axis=1)
    numbers = without_zeros(numbers, reading) if zero_is_missing(measure) else numbers
    return flipped(Sheet(numbers, sheet.text, sheet.sides[:, list(runs)]), reading)


def _names_features(names: pd.Index, distinct: float) -> bool:
    plainly = GENE_COLUMN.fullmatch(str(names.name)) or are_features(names)
    return bool(plainly) and names.nunique() >= distinct * len(names)


def without_annotations(sheet: Sheet, reading: Reading) -> Sheet:
    """For a format that we do not know."""
    named = np.array([bool(ANNOTATION_COLUMN.fullmatch(str(name))) for name in sheet.numbers.columns], bool)
    aside = (named & (2 * named.sum() <= len(named) or (~named).sum() > 2)) | (sheet.numbers.count() == 0).to_numpy()
    if aside.any() and not aside.all():
        reading.notes.append(
            f"Set aside as empty or as annotations, not samples: {listing(sheet.numbers.columns[aside], 12)}."
        )
        sheet = sheet.without(aside)
    if (odd := unlike_the_rest(sheet.numbers)).any():
        text = f"unlike the other samples, and perhaps annotations or totals: {listing(sheet.numbers.columns[odd], 12)}"
        reading.doubted(f"{text}. If so, keep them out", "text_columns")
    return sheet


def unlike_the_rest(numbers: pd.DataFrame) -> Array:
    """Columns of quite another size than the others, or unrelated to them where the others go together."""
    if numbers.shape[1] < 4 or len(numbers) < 10:
        return np.zeros(numbers.shape[1], bool)
    head = numbers.iloc[:2000].replace([np.inf, -np.inf], np.nan)
    sizes = np.log(head.abs().quantile(0.75).clip(lower=1e-300)).to_numpy()
    apart = np.abs(sizes - np.nanmedian(sizes))
    likeness = likeness_to_the_rest(head)
    unrelated = (likeness < np.median(likeness) - 0.35 - 1 / np.sqrt(len(head))) & (np.median(likeness) > 0.7)
    return (apart > max(np.log(5), 8 * np.nanmedian(apart))) | unrelated


def flipped(sheet: Sheet, reading: Reading) -> GuessedTable:
    names = pd.Index([str(name) for name in sheet.numbers.index])
    if (counters := np.array([bool(_COUNTER.fullmatch(name)) for name in names], bool)).any() and not counters.all():
        reading.notes.append(f"Set aside as counters of unassigned reads, not features: {listing(names[counters])}.")
        sheet, names = sheet.rows(~counters), names[~counters]
    if names.has_duplicates:
        repeated = names[names.duplicated()].unique()
        reading.notes.append(f"Repeated among the rows' names, {count(len(repeated), 'name')}: {listing(repeated)}.")
    samples = sheet.numbers.columns
    turned = Sheet(pd.DataFrame(sheet.numbers.to_numpy().T, samples, names), pd.DataFrame(), sheet.sides.T)
    if not sheet.text.shape[1]:
        return turned.dataset(reading)
    reading.notes.append(f"Kept as descriptions of the variables: {listing(sheet.text.columns)}.")
    return replace(turned.dataset(reading), annotations=annotations_of(sheet.text.set_axis(names)))
