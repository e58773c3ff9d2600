"""What goes into the missing values of a table: the best single imputation, its interval, or one iteration's draws."""

from dataclasses import replace
from functools import singledispatch
from typing import Any

import numpy as np
import pandas as pd
from numpy.random import Generator

from ic_explore._common.checks import InputError
from ic_explore._common.compute import Array, stream
from ic_explore._common.notes import ASSUMPTION, CORRECTION, Note, Remedy, warning
from ic_explore._common.shift import shift_in_words
from ic_explore.chain.history import History, remembered
from ic_explore.data.abundance import scarce_where_low
from ic_explore.data.apply_rules import apply_rules
from ic_explore.data.columns import numeric_values
from ic_explore.data.kinds import CATEGORY
from ic_explore.data.rows import observed_means
from ic_explore.data.rules import moved_by
from ic_explore.data.screening import Screened
from ic_explore.data.table import variables_of
from ic_explore.imputation.dense_fill import Blend, choose_blend, ridge_fill
from ic_explore.imputation.listing import as_possible_values, with_gaps_explained
from ic_explore.imputation.new_rows import RowFiller, RowImputer
from ic_explore.models.stand_in import with_stand_ins
from ic_explore.models.table.corrections.hidden import hidden_count
from ic_explore.models.table.holes import Holes
from ic_explore.models.table.model import TableModel, cell_shifts

_ROWS_FOR_A_BLEND = 20_000  # more change neither the penalty nor the weight


@remembered
def chain_fill(history: History[Any]) -> Array:
    """The mean of each missing value's conditional means, standardised."""
    return history.values("cell_means").mean(axis=0)


def blended_fill(history: History[Any]) -> Array:
    own, holes = chain_fill(history), history.model.table.holes
    if not len(own) or (blend := chosen_blend(history)).weight == 0:
        return own
    measured = ~np.isnan(holes.known[holes.rows, holes.columns])  # as beyond a limit, which the ridge fill ignores
    return own + blend.weight * ~measured * _way_to_dense_fill(history, blend.penalty)


@remembered
def _way_to_dense_fill(history: History[Any], penalty: float) -> Array:
    holes, unshifted = history.model.table.holes, chain_fill(history.unshifted)  # a ridge fill undoes a shift
    if history.before_shift is None:
        unshifted = unshifted - sum(cell_shifts(history.shift, history.model.table.screened, holes))
    return ridge_fill(holes.filled(unshifted), np.isnan(holes.values), penalty)[holes.rows, holes.columns] - unshifted


@remembered
def chosen_blend(history: History[Any]) -> Blend:
    try:
        return _blend_on_hidden_cells(history)
    except InputError:  # with further cells hidden the table may be too thin to fit; the chain's own fill stands
        return Blend(0.0, np.nan, 0, np.nan, np.nan)


def _blend_on_hidden_cells(history: History[Any]) -> Blend:
    def short_chain(values: Array) -> Array:
        model = with_stand_ins(history.model, history.latest)
        counted = replace(model.table.options, hidden=hidden_count(history.latest))  # the causes are not counted again
        model = model.with_table(replace(model.table, options=counted)).on(values)
        return Holes(values).filled(chain_fill(History.of_new_chain(model, 10, 3, history.seed)))

    if dropout_slope(history) is not None:
        return Blend(0.0, np.nan, 0, np.nan, np.nan)
    screened = history.model.table.screened
    # One level's column would give away another's, and one row's constant another's.
    numeric = (screened.kinds != CATEGORY) & ~np.isin(screened.owners, list(screened.coding.constants))
    holes, design = history.model.table.holes, history.model.table.design
    unit, rng = np.arange(len(holes.values)), stream(history.seed, "blend")
    if design is None and len(unit) > (enough := max(_ROWS_FOR_A_BLEND, 20 * len(numeric))):
        rows = np.sort(rng.choice(len(unit), enough, replace=False))
        return choose_blend(holes.values[rows], short_chain, rng, numeric, unit[:enough])
    if (
        design and design.has_replicates
    ):  # the hidden cells must be like the real missing values: with a sibling, or without
        lone = observed_means(holes.values, design.unit)[1][design.unit[holes.rows], holes.columns] == 0
        unit = design.unit if lone.mean() > 0.5 else unit
    return choose_blend(holes.values, short_chain, rng, numeric, unit)


def dropout_slope(history: History[Any]) -> float | None:
    return float(history.values("dropout_slope").mean()) if "dropout_slope" in history.latest else None


@remembered
def row_filler(history: History[Any]) -> RowFiller:
    return RowFiller(history.model.table.holes, history.states)


@remembered
def row_imputer(history: History[Any]) -> RowImputer:
    return RowImputer.of(history.model.table, history.model.with_graphs(history.states))


@singledispatch
def restored(model: TableModel, history: History[Any], cells: Array, rng: Generator | None) -> pd.DataFrame:
    """The user's table, with these standardised values in the model's missing cells."""
    return model.table.screened.restore(model.table.holes.filled(cells), rng)


def completed_table(history: History[Any], cells: Array, rng: Generator | None = None) -> pd.DataFrame:
    return apply_rules(restored(history.model, history, cells, rng), history.data)


def real_holes(model: TableModel) -> Array:
    """Which of the drawn cells are missing, unlike those that do not apply."""
    if not model.table.screened.coding.void.any():
        return np.ones(len(model.table.holes), bool)
    return ~model.table.screened.void[model.table.holes.rows, model.table.holes.columns]


def in_units(model: TableModel, cells: Array) -> Array:
    return (
        cells * model.table.screened.scale[model.table.holes.columns]
        + model.table.screened.centre[model.table.holes.columns]
    )


def true_values(history: History[Any]) -> Array:
    holes, screened = history.model.table.holes, history.model.table.screened
    if history.data.complete is None:
        return np.full(len(holes), np.nan)
    whole = history.model.covariates(variables_of(history.data, history.data.complete))
    complete = numeric_values(screened.coding.numbers(whole, new_as_missing=True))[0]
    return complete[screened.rows[holes.rows], screened.columns[holes.columns]]


def cell_numbers(history: History[Any]) -> pd.DataFrame:
    """A row for each missing value of the coded table, with its imputation at its mean."""
    holes, screened = history.model.table.holes, history.model.table.screened
    lower, upper = holes.intervals(history.states)
    return pd.DataFrame(
        {
            "row": screened.table.index.to_flat_index()[screened.rows[holes.rows]],
            "variable": screened.index[holes.columns],
            "fill": in_units(history.model, chain_fill(history)),
            "lower": in_units(history.model, lower),
            "upper": in_units(history.model, upper),
            "truth": true_values(history),
        }
    )


def ruled_cells(history: History[Any], cells: pd.DataFrame) -> pd.DataFrame:
    """`cell_numbers`, with the imputed values that the rules give. Its intervals know no rule, so they only stretch to
    hold them."""
    screened, holes = history.model.table.screened, history.model.table.holes
    parts = moved_by(screened.coding.rules)
    if not (ruled := cells["variable"].isin(parts).to_numpy()).any():
        return cells
    table = numeric_values(history.model.covariates(completed_table(history, chain_fill(history))))[0]
    fill = np.where(ruled, table[screened.rows[holes.rows], screened.owners[holes.columns]], cells["fill"])
    return cells.assign(fill=fill, lower=np.minimum(cells["lower"], fill), upper=np.maximum(cells["upper"], fill))


def listed_cells(history: History[Any]) -> pd.DataFrame:
    table = history.model.table
    cells = ruled_cells(history, cell_numbers(history))
    return with_gaps_explained(as_possible_values(cells, table.holes, table.screened))


def size_in_words(history: History[Any]) -> str:
    """A category is one variable, however many indicators code it."""
    table = history.model.table
    firsts = np.unique(table.screened.owners, return_index=True)[1]
    n, p = len(table.holes.values), len(firsts)
    missing = (real_holes(history.model) & np.isin(table.holes.columns, firsts)).sum()
    shifted = f"; {shift_in_words(history.shift)}" if history.shift is not None else ""
    return f"{n:,} samples by {p:,} variables, {missing / (n * p):.1%} missing{shifted}"


def dropout_note(slope: float) -> Note:
    found = "low values vanish" if slope < -0.2 else "high values vanish" if slope > 0.2 else "the value hardly matters"
    return Note(
        f"The dropout curve has slope {slope:.2f}: {found}. The curve is an assumption, which the data cannot prove: "
        "that one smooth rule makes every missing value, and that the columns would be normal without it.",
        topic=ASSUMPTION,
    )


def sign_of_dropout(screened: Screened, holes: Holes, fills: Array) -> str:
    """A sentence, if the missing values lie where the values are low."""
    measured = ~screened.has_levels
    if reason := scarce_where_low(screened.values[:, measured] * screened.scale[measured] + screened.centre[measured]):
        return reason
    counts = np.bincount(holes.columns, np.isnan(holes.known[holes.rows, holes.columns]), len(measured))
    used = measured & (counts >= 3) & (counts == np.diff(holes.starts))
    means = np.bincount(holes.columns, fills, len(measured))[used] / counts[used]
    if len(means) >= 10 and means.mean() < -max(0.08, 5 * means.std() / np.sqrt(len(means))):
        return "the missing values lie in rows where related variables are low."
    return ""


def hole_notes(history: History[Any]) -> list[Note]:
    model, slope = history.model, dropout_slope(history)
    notes = [] if slope is None else [dropout_note(slope)]
    if not model.moves(history.latest):
        notes.append(Note("No cell of the modelled table is missing, so every iteration is the same fit."))
    as_fitted = slope is None and history.shift is None
    if as_fitted and (sign := sign_of_dropout(model.table.screened, model.table.holes, chain_fill(history))):
        text = f"{sign} If low values vanish, the imputed ones are too high: try dropout=True."
        notes.append(warning(text, CORRECTION, [Remedy("Assume that low values vanish", settings={"dropout": True})]))
    return notes
