"""Results for the models whose missing data are the cells of a table."""

import itertools
import warnings
from collections.abc import Hashable, Mapping
from dataclasses import replace
from typing import Any, Self

import pandas as pd

from ic_explore._common.checks import check_choice, check_integer, check_number
from ic_explore._common.compute import Array
from ic_explore._common.notes import ASSUMPTION, CORRECTION, ROWS, Note
from ic_explore._common.shift import Shift, added
from ic_explore.chain.loop import State
from ic_explore.findings.corrections import hidden_causes, table_notes, weights_by_row
from ic_explore.imputation.analysis import Analysis
from ic_explore.imputation.dense_fill import Blend
from ic_explore.imputation.draws import proper_draws
from ic_explore.imputation.fills import (
    blended_fill,
    chain_fill,
    chosen_blend,
    completed_table,
    dropout_slope,
    in_units,
    listed_cells,
    row_filler,
    true_values,
)
from ic_explore.imputation.new_rows import RowFiller
from ic_explore.imputation.shifts import checked_shift, refitted_after_shift, shift_warning
from ic_explore.runs.analyses import pooled_analysis
from ic_explore.runs.plots.imputations import TablePlots
from ic_explore.runs.resampling import Progress
from ic_explore.runs.run import ModelRun
from ic_explore.sources.yeast import with_gene_names


class TableRun(ModelRun[State]):
    """What `fit_graph` and `fit_regression` share."""

    @property
    def plot(self) -> TablePlots:
        return TablePlots(self)

    @property
    def dropout(self) -> float | None:
        """The slope of the curve of dropout=True, in probits per standard deviation.

        It is below 0 if low values vanish.
        """
        return dropout_slope(self.history)

    @property
    def hidden(self) -> pd.DataFrame:
        """Each row's score on each cause found with hidden=, strongest first, in standard deviations."""
        return hidden_causes(self.history)[0].copy()

    @property
    def row_weights(self) -> pd.Series:
        """Each row's weight: small for one that is outlying in every column, and all 1 if none is."""
        return weights_by_row(self.history)

    def draws(self, count: int = 5) -> list[pd.DataFrame]:
        """Completed tables for multiple imputation. They carry the doubt about the parameters, and keep weak links.

        Each column is drawn from a linear model of all the others, and of related rows. So they are safe for means,
        correlations, and linear or logistic regressions with main effects only. Products, curves and Cox models come
        out too weak on them, and so does a strong effect on a yes or no that has missing values: give those to `pool`,
        which draws with the formula.

        Args:
            count: How many.
        """
        check_integer("count", count, 1)
        return [draw(self.history.shift)[0] for draw in itertools.islice(proper_draws(self.history), count)]

    def pool(
        self,
        formula: str,
        *,
        family: str | None = None,
        event: Hashable = None,
        groups: Hashable = None,
        weights: Hashable = None,
        draws: int | None = None,
        level: float = 0.95,
        progress: Progress = None,
    ) -> pd.DataFrame:
        """Fit a regression to several completed tables, and pool the results by Rubin's rules.

        The missing values are drawn together with the regression, so that its products and curves keep their strength.
        Python warns of whatever may make the result wrong.

        Args:
            formula: As in statsmodels, such as "y ~ age * sex + log(dose) + bs(bmi, df=4)".
            family: "linear", "logistic" or "cox"; by default logistic if the response is two words, or True and False.
            event: For "cox", where the response is the time: the column that says whether that ended in the event,
                or a condition such as "status == 2".
            groups: The column whose groups of rows share a random intercept, in a linear model. By default the
                replicates that the rows declare, and a declared time course gets errors that allow for it. False
                takes the rows as independent.
            weights: The column of survey weights. The standard errors are then robust ones.
            draws: How many tables. By default 20, and then more until the Monte Carlo error is a tenth of each
                standard error and decides no conclusion, up to 100; `attrs["draws"]` says how many.

        Returns:
            A row for each term: its `estimate`, `std_error`, the interval from `lower` to `upper`, and the `p_value`.
            `missing_information` is the share of its variance that is due to the missing values. A logistic fit adds
            `odds_ratio`, `odds_lower` and `odds_upper`, and a Cox model the same for the hazard.

        >>> run = ic.fit_graph(ic.delete_cells(ic.simulate_graph(p=12), 0.1), iterations=20)
        >>> run.pool("v1 ~ v2", draws=10)[["estimate", "std_error"]].round(1)
                   estimate  std_error
        term
        Intercept       0.1        0.1
        v2             -0.4        0.1
        """
        if draws is not None:
            check_integer("draws", draws, 2)
        check_number("level", level, 0, 1 - 1e-9, above=True)
        analysis = Analysis(self.data, formula, family, event, groups, weights)
        table = pooled_analysis(self, analysis, draws, level, progress)
        for caution in analysis.cautions:
            warnings.warn(caution, stacklevel=2)
        return table

    def imputed(self, fill: str = "blend") -> pd.DataFrame:
        """The table with each missing cell at its best single imputation, which is always a possible value.

        It is safe for pictures and predictions. Its imputed values vary less than data do, so any test or interval that
        is computed from it is too sure, and its correlations are too strong: use `pool` for those.
        It holds the variables alone; `run.data.with_extra(run.imputed())` puts the other columns back, such as a batch.

        Args:
            fill: "chain" is the mean of the cell's conditional means. "blend" mixes in a dense ridge imputation, as far
                as that predicts hidden observed cells better; the table's ``attrs["note"]`` says how far.
        """
        table = completed_table(self.history, self.fill_values(fill))
        if fill == "blend" and len(self.model.table.holes):
            table.attrs = {"note": self.blend().note}
        return table

    def names(self) -> pd.Index:
        """The variables that the model fitted."""
        return self.model.table.screened.index

    def row_filler(self) -> RowFiller:
        return row_filler(self.history)

    def cells(self) -> pd.DataFrame:
        """The missing cells that the model drew.

        Returns:
            A row for each: its `row` and `variable`, the `fill`, a 95% interval from `lower` to `upper`, and the
            `truth` if it is known. A category's levels have no order, so its cells have no interval.
        """
        return listed_cells(self.history)

    def in_units(self, cells: Array) -> Array:
        """Standardised values of the missing values, `cells`, in the data's units."""
        return in_units(self.model, cells)

    def true_values(self) -> Array:
        """What each missing value held before it was deleted; NaN where nobody knows."""
        return true_values(self.history)

    def fill_values(self, fill: str = "chain") -> Array:
        """The best single imputation of each missing value, standardised. `fill` is as in `imputed`."""
        check_choice("fill", fill, ("blend", "chain"))
        return (chain_fill if fill == "chain" else blended_fill)(self.history).copy()

    def blend(self) -> Blend:
        """How much of a dense ridge imputation `imputed()` mixes into the chain's, and how that did on hidden cells."""
        return chosen_blend(self.history)

    def shifted(self, shift: Shift, *, where: Mapping[Hashable, Any] | None = None, units: str = "sd") -> Self:
        """The results if every imputed value were higher by `shift` standard deviations of its variable.

        The kept iterations are refitted on the shifted values. It asks what data not missing at random would do.
        A column that is not normal is shifted on its normal scores, so its values stay possible. The copy is for
        reading: it cannot go on.

        Args:
            shift: One number for all columns, or by column, as in {"copper": -0.5}.
            where: Shift only the rows with these values, as in {"arm": "drug"}. A list stands for any of its values.
            units: "sd", or "own" for the columns' own units. Those are added to the draws exactly, with no rounding
                to a possible value.
        """
        shift, other = checked_shift(self.history, shift, where, units), self.at(self.iteration)
        if shift:
            total, before = added(self.history.shift, shift, list(self.names()), len(self.data.table)), self.history
            # A copy that an earlier release saved has only its shifted chain.
            start, step = (before.unshifted, total) if before.unshifted.shift is None else (before, shift)
            chains = (chain.rewound(self.iteration) for chain in start.chains)
            other.history = replace(
                other.history, chains=tuple(refitted_after_shift(chain, self.kept, step) for chain in chains),
                shift=total, results={}, running={}, before_shift=before.unshifted,
            )  # fmt: skip
        return other

    @property
    def notes(self) -> list[Note]:
        own = self._notes_on_the_table()
        leading = [note for note in own if note.topic == ASSUMPTION]
        notes = [*leading, *super().notes, *(note for note in own if note not in leading)]
        checked = any(note.topic == CORRECTION and "with_rows(" in note for note in notes)
        notes = [note for note in notes if not (checked and note.topic == ROWS)]  # the check says it, and more surely
        labels = dict(zip(self.data.table.columns, self.data.labels(list(self.data.table.columns))))
        return [note.reworded(with_gene_names(note, labels)) for note in notes]

    def _notes_on_the_table(self) -> list[Note]:
        shift = self.history.shift
        return [*([] if shift is None else [shift_warning(shift)]), *table_notes(self.history)]
