"""The charts of the imputed values of a graph or a regression."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd

from ic_explore._common.checks import InputError, check_integer, listing, nearest
from ic_explore._common.compute import Array
from ic_explore.charts.causes import MOST_COLOURS, loadings_figure, scores_figure
from ic_explore.charts.figure import Figure, Panels, span
from ic_explore.charts.filled_rows import table_figure
from ic_explore.charts.imputation import against_truth_figure, bells_figure, variable_figure
from ic_explore.charts.kinds import draws_of_cell, dropout_figure, level_bars
from ic_explore.charts.pooled import pooled_figure
from ic_explore.data.columns import unique_names
from ic_explore.data.response import find_column
from ic_explore.data.table import row_labels
from ic_explore.estimators.pairs import standardised
from ic_explore.findings.accuracy import covered, has_mixed_units
from ic_explore.findings.corrections import hidden_causes
from ic_explore.findings.pooling import beside_shortcuts
from ic_explore.findings.related_rows import explained_share, row_labels_of
from ic_explore.imputation.analysis import ANALYSIS_OPTIONS, Analysis
from ic_explore.imputation.fills import cell_numbers, dropout_slope
from ic_explore.imputation.formula import readable
from ic_explore.models.table.dropout import DropoutCurve, vanishing_columns
from ic_explore.runs.plots.chain import RunPlots
from ic_explore.sources.plots import DataPlots


class TablePlots(RunPlots):
    def holes(self) -> Figure:
        """Where the missing values are."""
        return DataPlots(self.run.data).holes()

    def table(self) -> Figure:
        """The table's top left corner, with what its missing values hold at this half-step."""
        holes, screened = self.run.model.table.holes, self.run.model.table.screened
        values = (holes.filled(self.run.chains[0].state.cells) * screened.scale + screened.centre)[:10, :10]
        names = [str(row + 1) for row in screened.rows[:10]]
        corner = pd.DataFrame(values, names, unique_names(self.run.model.table.labels[:10]))
        return table_figure(corner, np.isnan(holes.values[:10, :10]), self.run.halfway, f"The first {len(names)} rows")

    def dropout(self) -> Figure:
        """With dropout=True: the fitted chance that a cell is missing, by its value."""
        state, model = self.run.chains[0].state, self.run.model
        if dropout_slope(self.run.history) is None:
            raise InputError("This run has no dropout curve. Fit it with dropout=True.")
        curve, columns = DropoutCurve.of(state), vanishing_columns(model.table.holes)
        z, means, _ = standardised(model.table.holes.normal_table(state)[:, columns])
        levels = curve.dropout_offsets[columns] + curve.dropout_gains[columns] * means
        return dropout_figure(curve.dropout_slope, levels, z, np.isnan(model.table.holes.known[:, columns]))

    def hidden(self, cause: int = 1, by: Hashable | None = None) -> Panels:
        """With hidden=: what a cause is. Its loadings, and the rows' scores.

        Args:
            cause: Which one, from 1.
            by: The column that colours the rows; by default the label that explains the scores best.
        """
        (scores, loadings), data = hidden_causes(self.run.history), self.run.data
        if scores.empty:
            raise InputError('This run has no hidden cause. Fit it with hidden="auto", or a number.')
        check_integer("cause", cause, 1, scores.shape[1])
        own, known = scores.iloc[:, cause - 1], row_labels_of(data)
        if by is None:
            shares = {name: explained_share(own.fillna(0).to_numpy()[:, None], v)[0] for name, v in known.items()}
            by = max(shares, key=shares.__getitem__, default=None)
        labels = None if by is None else (known[by] if by in known else find_column(data, by, "label")).rename(by)
        if labels is not None and labels.dtype.kind in "fiu" and labels.nunique() > MOST_COLOURS:
            labels = pd.qcut(labels, 4, duplicates="drop")
        named = loadings.iloc[:, cause - 1].set_axis(unique_names(self.run.model.table.labels))
        own = own.set_axis(row_labels(data, np.arange(len(own))))
        return Panels([loadings_figure(f"cause {cause}", named), scores_figure(f"cause {cause}", own, labels)])

    def pooled(self, formula: str, **options: Hashable) -> Figure:
        """An analysis of the complete cases, of a single imputation, and pooled.

        Args:
            formula: As in `pool`.
            options: Its `family`, `event`, `groups` and `weights`.
        """
        if unknown := set(options) - set(ANALYSIS_OPTIONS):
            raise InputError(f"plot.pooled takes {listing(ANALYSIS_OPTIONS)}, and not {listing(unknown)}.")
        analysis = Analysis(self.run.data, formula, *map(options.get, ANALYSIS_OPTIONS))  # type: ignore[arg-type]
        return forest_of(beside_shortcuts(self.run.history, analysis, self.run.pool(formula, **options)), analysis)

    def variable(self, variable: Hashable | None = None) -> Figure:
        """One variable's observed values against its imputed ones."""
        run, j = self.run, column_with_holes(self.run, variable)
        if run.model.table.screened.has_levels[j]:
            return _level_bars(run, j)
        own = slice(run.model.table.holes.starts[j], run.model.table.holes.starts[j + 1])
        drawn, truth = column_in_units(run, j, run.values("cells")[:, own].ravel()), run.true_values()[own]
        return variable_figure(run.model.table.labels[j], _observed(run, j), drawn, truth, run.dropout is not None)

    def cell(self, variable: Hashable | None = None, number: int = 1) -> Figure:
        """The draws for one of a variable's missing values, against the distribution they came from.

        Args:
            number: Which of its missing values, from 1.
        """
        run, (j, hole, where) = self.run, find_hole(self.run, variable, number)
        label, scale, truth = run.model.table.labels[j], run.model.table.screened.scale[j], run.true_values()[[hole]]
        if run.model.table.screened.has_levels[j]:
            return _level_bars(run, j, hole, where.removeprefix(label))
        drawn, means = (column_in_units(run, j, run.values(name)[:, hole]) for name in ("cells", "cell_means"))
        if not is_normal(run, j):
            return draws_of_cell(label, where, _observed(run, j), drawn, truth)
        distributions = {"Given the rest of its row": (means, scale * run.values("cell_spreads")[:, hole])}
        distributions["The whole column"] = (column_in_units(run, j, np.zeros(1)), np.full(1, scale))
        reading = "Red diamonds are the kept draws. The narrower the red curve, the more the other variables reveal."
        return bells_figure(f"One cell: {where}", reading, label, distributions, drawn, truth)

    def against_truth(self) -> Figure:
        """Imputed against true values, for the cells that were deleted on purpose."""
        run, cells = self.run, cell_numbers(self.run.history).dropna(subset="truth")
        if cells.empty:
            raise InputError(
                "No missing cell's true value is known. Hide some observed cells first, to score their imputed values."
            )
        inside, unit = covered(cells), ""
        if has_mixed_units(run.history):
            centre, scale = (
                of[run.model.table.holes.columns[cells.index]]
                for of in (run.model.table.screened.centre, run.model.table.screened.scale)
            )
            cells, unit = cells.assign(**{k: (cells[k] - centre) / scale for k in ("truth", "fill")}), " (standardised)"
        return against_truth_figure(cells.assign(variable=run.data.labels(list(cells["variable"]))), inside, unit)


def column_with_holes(run: Any, variable: Hashable | None) -> int:
    """A variable with missing values, by name or label; by default the one with the most."""
    model, names = run.model, list(run.names())
    counts = np.diff(model.table.holes.starts)
    if variable is not None and variable not in names and variable not in model.table.labels:  # perhaps a category
        variable = next(
            (name for j, name in enumerate(names) if model.table.screened.variables([j]) == [variable]), variable
        )
    if variable is not None and variable not in names and variable not in model.table.labels:
        raise InputError(f"The model has no variable {variable!r}.{nearest(variable, names)}")
    j = (
        int(counts.argmax())
        if variable is None
        else (names if variable in names else model.table.labels).index(variable)
    )
    if not counts[j]:
        raise InputError(
            f"{'No cell' if variable is None else f'No value of {variable}'} is missing, so nothing is imputed."
        )
    return j


def find_hole(run: Any, variable: Hashable | None, number: int) -> tuple[int, int, str]:
    j, holes, screened = column_with_holes(run, variable), run.model.table.holes, run.model.table.screened
    check_integer("number", number, 1, int(holes.starts[j + 1] - holes.starts[j]))
    hole = holes.starts[j] + number - 1
    return j, hole, f"{run.model.table.labels[j]}, {row_labels(run.data, screened.rows[holes.rows[[hole]]])[0]}"


def is_normal(run: Any, j: int) -> bool:
    screened = run.model.table.screened
    return screened.owners[j] not in screened.coding.columns


def column_in_units(run: Any, j: int, values: Array) -> Array:
    return values * run.model.table.screened.scale[j] + run.model.table.screened.centre[j]


def column_now(run: Any, j: int) -> tuple[Array, Array, list[float]]:
    """A column as it is filled at this half-step, which of it is imputed, and a range that draws rarely leave."""
    holes = run.model.table.holes
    column, own = holes.values[:, j].copy(), slice(holes.starts[j], holes.starts[j + 1])
    column[holes.rows[own]] = run.chains[0].state.cells[own]
    if run.model.table.screened.has_levels[j]:  # spread a little, or all would hide behind a few points
        step = np.diff(np.unique(holes.values[~np.isnan(holes.values[:, j]), j].round(9))).min()
        column += step * 0.4 * (np.arange(len(column)) * 0.618 % 1 - 0.5)
        return (
            column_in_units(run, j, column),
            np.isnan(holes.values[:, j]),
            span(column_in_units(run, j, holes.values[:, j]), margin=0.3),
        )
    reach = [-3, 3] if is_normal(run, j) else []
    return (
        column_in_units(run, j, column),
        np.isnan(holes.values[:, j]),
        span(column_in_units(run, j, np.r_[holes.values[:, j], reach])),
    )


def with_dropout(plots: TablePlots, figures: list[Figure]) -> Panels:
    return Panels(figures if plots.run.dropout is None else [figures[0], plots.dropout(), *figures[1:]])


def _observed(run: Any, j: int) -> Array:
    column = run.model.table.holes.values[:, j]
    return column_in_units(run, j, column[~np.isnan(column)])


def _level_bars(run: Any, j: int, hole: int | None = None, where: str | None = None) -> Figure:
    screened, holes = run.model.table.screened, run.model.table.holes
    owner, states = screened.owners[j], run.kept_states()[-200:]
    column, own = screened.coding.columns[owner], np.flatnonzero(screened.owners == owner)

    def shares(standard: Array) -> Array:
        numbers = np.zeros((len(standard), column.width))
        numbers[:, screened.columns[own] - screened.coding.starts[owner]] = (
            standard * screened.scale[own] + screened.centre[own]
        )
        return (
            pd.Series(column.nearest(numbers))
            .value_counts(normalize=True)
            .reindex(column.levels, fill_value=0)
            .to_numpy()
        )

    missing = np.isnan(holes.values[:, j])
    drawn = np.concatenate(
        [holes.filled(s.cells)[missing if hole is None else [holes.rows[hole]]][:, own] for s in states]
    )
    names = [str(level) if column.worded else f"{level:g}" for level in column.levels]
    found = {"Observed": shares(holes.values[~missing][:, own]), "Imputed": shares(drawn)}
    return level_bars(run.data.labels(screened.variables([j]))[0], names, found, where)


def forest_of(tables: dict[str, pd.DataFrame], analysis: Analysis) -> Figure:
    names = [readable(name) for name in analysis.names]
    named = {method: table.set_axis(names) for method, table in tables.items()}
    return pooled_figure(named, pd.Series(analysis.spreads, names), analysis.family)
