"""What to say of a table with many missing values or skewed columns."""

from collections.abc import Hashable

import numpy as np

from ic_explore._common.checks import listing
from ic_explore._common.compute import Array
from ic_explore._common.notes import warning
from ic_explore.data.columns import skewness

HEAVY_MISSING = 0.3
STRONG_SKEW = 2.0
_ASSAY, _FEW = (
    100,
    0.05,
)  # a table so wide has this share of awkward columns, and no setting should be changed for their sake
_MANY_SKEWED = 10  # columns, from which one row may be what they have in common


def shape_notes(values: Array, names: list[Hashable], normal: Array, void: Array) -> list[str]:
    """`normal` marks the columns that are taken as normal, and `void` the cells that do not apply."""
    notes, rates = list[str](), (np.isnan(values) & ~void).mean(axis=0)

    def say(columns: Array, text: str, advice: str = "") -> None:
        if columns.any():
            said = text.format(listing(names[j] for j in np.flatnonzero(columns)))
            is_many = len(columns) < _ASSAY or columns.mean() >= _FEW
            notes.append(warning(said + advice) if is_many else said[0].upper() + said[1:])

    if round(rates.mean(), 2) >= HEAVY_MISSING:
        text = (
            "From 30% up the chain feeds on its own guesses: expect to find little, and near 50% it can do worse than"
        )
        notes.append(warning(f"{rates.mean():.0%} of the cells are missing. {text} median filling."))
    else:
        say(
            rates >= 0.5,
            "half or more of the values are missing in {}. Findings about these rest largely on imputed values.",
        )
    skewed = normal & (np.abs(skewness(values)) > STRONG_SKEW)
    if skewed.sum() >= _MANY_SKEWED:
        others = np.delete(values, np.nansum(values[:, skewed] ** 2, axis=1).argmax(), axis=0)
        if 2 * (still := skewed & (np.abs(skewness(others)) > STRONG_SKEW)).sum() < skewed.sum():
            notes.append(f"A single outlying row makes {(skewed & ~still).sum():,} columns look skewed.")
            skewed = still
    text = "Taken as normal, a few extreme samples can drive the result and imputed values can fall out of range."
    say(skewed, "strong skew in {}. " + text, " Try the kind skewed, or a rank-normal transform.")
    return notes
