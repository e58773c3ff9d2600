"""`fit_integrated_graph`: one network from several tables."""

import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from ic_explore._common.checks import InputError, check_integer
from ic_explore._common.compute import Array
from ic_explore._common.notes import Note
from ic_explore.chain.history import planned
from ic_explore.data.parts import of_tables, part_of
from ic_explore.findings.corrections import hidden_causes, table_notes, weights_by_row
from ic_explore.findings.differences import disagreement_notes, disagreements, overall_test
from ic_explore.imputation.dense_fill import Blend
from ic_explore.imputation.draws import proper_draws
from ic_explore.imputation.fills import blended_fill, dropout_slope, listed_cells
from ic_explore.imputation.listing import with_gaps_explained
from ic_explore.imputation.new_rows import RowFiller
from ic_explore.imputation.several_tables import pooled_blend, stacked, table_histories
from ic_explore.imputation.shifts import shift_warning
from ic_explore.models.graph.integration import IntegrationModel, IntegrationOptions, IntegrationState
from ic_explore.runs.graph import GraphRun
from ic_explore.runs.plots.integration import IntegrationPlots
from ic_explore.runs.run import Overview
from ic_explore.sources.dataset import Data, Dataset
from ic_explore.sources.stacking import stack_sources


class IntegrationRun(GraphRun):
    """The result of `fit_integrated_graph`. Its table is the sources' shared variables, one source under another."""

    title, kind, function = "Integrated network", "integration", "fit_integrated_graph"
    model_type, options_type, state_type = IntegrationModel, IntegrationOptions, IntegrationState
    model: IntegrationModel

    @property
    def plot(self) -> IntegrationPlots:
        return IntegrationPlots(self)

    @property
    def dropout(self) -> float | None:
        """The mean slope of the tables' curves, with dropout=True."""
        slopes = [slope for own in table_histories(self.history) if (slope := dropout_slope(own)) is not None]
        return float(np.mean(slopes)) if slopes else None

    @property
    def hidden(self) -> pd.DataFrame:
        """Each row's score on the hidden causes of its own table, with hidden=."""
        return pd.concat([hidden_causes(own)[0] for own in table_histories(self.history)])

    @property
    def row_weights(self) -> pd.Series:
        """Each row's weight within its own table."""
        return pd.concat([weights_by_row(own) for own in table_histories(self.history)])

    def draws(self, count: int = 5) -> list[pd.DataFrame]:
        """Completed tables for multiple imputation. Each source is drawn by itself, as `fit_graph` would draw it.

        Args:
            count: How many.
        """
        check_integer("count", count, 1)
        together = itertools.islice(zip(*map(proper_draws, table_histories(self.history))), count)
        shifts = self.model.shift_of_each(self.history.shift)
        return [stacked([draw(own)[0] for draw, own in zip(draws, shifts)], self.history) for draws in together]

    def cells(self) -> pd.DataFrame:
        """The missing cells that the model drew, table by table.

        Returns:
            As for `fit_graph`.
        """
        lists = [listed_cells(own) for own in table_histories(self.history)]
        return with_gaps_explained(pd.concat([cells for cells in lists if len(cells)] or lists[:1], ignore_index=True))

    def fill_values(self, fill: str = "chain") -> Array:
        if fill != "blend":
            return super().fill_values(fill)
        return self.model.joined([blended_fill(own) for own in table_histories(self.history)])

    def blend(self) -> Blend:
        return pooled_blend(self.history)

    def simulate(self, n: int | None = None, *, seed: int = 0, missing: float = 1.0) -> Dataset:
        """Refused, as each table has a law of its own. Simulate from `fit_graph` of one of them.

        Args:
            missing: As for `fit_graph`.
        """
        raise InputError("Each table has a law of its own. Simulate from fit_graph of one of them.")

    def row_filler(self) -> RowFiller:
        raise InputError("Each table has means and units of its own, so a new row must name its table. Use fit_graph.")

    def disagreements(self, q: float = 0.05) -> pd.DataFrame:
        """The pairs whose partial correlation differs between the groups or tables. Combining can cancel those.

        Args:
            q: The false discovery rate of the differences.

        Returns:
            A row for each: `source`, `target`, each table's own score (`score_1`, `score_2` and so on), the `q_value`
            of the difference, whether two weights have `opposite_signs` and are each two standard errors from 0, and
            whether the pair is `reported` as an edge of the combined network, at the same `q`.
            Then each table's partial correlation (`weight_1`, `weight_2` and so on), and their `difference` with the
            `lower` and `upper` ends of its 95% interval: the first less the second, or of more tables the highest less
            the lowest. `attrs["p_value"]` tests that nothing differs, and `attrs["groups"]` names the tables in order.
        """
        return disagreements(self.history, q)

    @property
    def notes(self) -> list[Note]:
        own = of_tables([table_notes(history) for history in table_histories(self.history)], self.data.facts.sources)
        return [*super().notes, *own, *disagreement_notes(self.history)]

    def overview(self) -> Overview:
        sentences, table = super().overview()
        return Overview([*sentences, overall_test(self.history, 0.05, self.diagnostics().settled)], table)

    def _notes_on_the_table(self) -> list[Note]:
        return [] if self.history.shift is None else [shift_warning(self.history.shift)]


def fit_integrated_graph(
    tables: Sequence[Data] | Data,
    estimator: str = "stepwise",
    *,
    by: Any = None,
    iterations: int | None = None,
    burn_in: int | None = None,
    chains: int = 1,
    seed: int = 0,
    null: str | None = None,
    level: float = 0.05,
    dropout: bool = False,
    hidden: int | str = 0,
    row_scales: bool = True,
    progress: bool | None = None,
) -> IntegrationRun:
    """Learn one network from several tables of the same variables, each weighted by the root of its sample size.

    Each table keeps its own kinds of column, limits, rules and row design, and is imputed as `fit_graph` would.

    Args:
        tables: Two or more, in which the same variable has the same name. Or one table, which is split `by` a
            column, or else by its declared batches.
        by: The column that says which group each row is in, or a label for each row.
        estimator: "stepwise" or "psi".
        null: For the plain test: "theoretical" or "empirical". The second is usual for "psi".
        level: The false discovery rate of each iteration's working graph.
        dropout: As in `fit_graph`, for each table.
        hidden: Likewise.
        row_scales: Likewise.

    >>> len(ic.fit_integrated_graph(ic.simulate_sources(p=10), iterations=10).edges())
    16
    """
    options = IntegrationOptions(estimator, null, level, dropout=dropout, hidden=hidden, row_scales=row_scales)
    schedule = planned(IntegrationRun.lengths, iterations, burn_in, chains, "median", seed)
    return IntegrationRun(stack_sources(tables, by), options, schedule).advance(progress=progress)


def source_fits(run: Any) -> dict[str, Any]:
    """For an integrated network, the whole chain on each of its tables alone."""
    numbers = range(1, len(run.model.sources) + 1)
    fits = (GraphRun(part_of(run.data, number), run.options, run.schedule) for number in numbers)
    return {f"Table {number} alone": fit.advance(progress=False) for number, fit in zip(numbers, fits)}
