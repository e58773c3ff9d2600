"""`fit_integrated_graph`: one network from several tables."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ic_explore._common.checks import InputError, listing
from ic_explore._common.notes import Note, as_note, warning
from ic_explore.chain.history import planned
from ic_explore.data.table import on_rows, with_facts
from ic_explore.estimators.graphs import GraphOptions
from ic_explore.findings.integration import disagreement_notes, disagreements
from ic_explore.models.graph.integration import TOO_FEW_SHARED, IntegrationModel, IntegrationState, screened_source
from ic_explore.runs.graph import GraphRun
from ic_explore.sources.dataset import Data, Dataset, as_dataset

_MOST_STUDIES = 30


class IntegrationRun(GraphRun):
    """The result of `fit_integrated_graph`. Its table is the sources' shared variables, one source under another."""

    title, kind, function = "Integrated network", "integration", "fit_integrated_graph"
    model_type, state_type = IntegrationModel, IntegrationState
    model: IntegrationModel

    def disagreements(self, q: float = 0.05) -> pd.DataFrame:
        """The pairs whose link differs between the tables. Combining can cancel those.

        Args:
            q: The false discovery rate of the differences.

        Returns:
            A row for each: `source`, `target`, each table's own score (`score_1`, `score_2` and so on), the `q_value`
            of the difference, whether the tables give `opposite_signs`, and whether it is `reported` among the edges.
        """
        return disagreements(self.history, q)

    @property
    def notes(self) -> list[Note]:
        return [*super().notes, *disagreement_notes(self.history)]


def _split_by_batch(data: Dataset) -> list[Dataset]:
    if data.facts.rows is None or "batch" not in data.facts.rows:
        return []
    study, names = pd.factorize(data.facts.rows["batch"], use_na_sentinel=False)
    if len(names) > _MOST_STUDIES:
        raise InputError(
            f"{data.facts.rows_from['batch']} has {len(names):,} labels: too many to be studies. Use fit_graph."
        )
    others, parts = data.facts.rows.shape[1] > 1, []
    for k, name in enumerate(names):
        rows = np.flatnonzero(study == k)
        part, complete = on_rows(data, rows), None if data.complete is None else data.complete.iloc[rows]
        notes = [f"{data.facts.rows_from['batch']} is {name}.", *(data.notes if k == 0 else ())]
        parts.append(replace(part if others else with_facts(part, rows=None), notes=notes, complete=complete))
    return parts


def stack_sources(tables: Sequence[Data] | Dataset) -> Dataset:
    """The tables one under another, on the variables that they all have, with an extra column "source"."""
    tables = _split_by_batch(tables) if isinstance(tables, Dataset) else tables
    if not isinstance(tables, list | tuple) or len(tables) < 2:
        raise InputError(
            "Give a list of at least two tables, or one table that declares each row's study as its batch. For a "
            "single study, use fit_graph."
        )
    sources, usable = [as_dataset(table) for table in tables], []
    notes: list[str] = []
    for number, source in enumerate(sources, 1):
        usable.append(screened_source(source.table, f"Table {number}"))
        notes += [as_note(note).reworded(f"Table {number}: {note}") for note in (*source.notes, *usable[-1].notes)]
        if source.facts.rows is not None:
            notes.append(
                warning(f"integration takes rows as independent, and ignores those declared of table {number}.")
            )
    common = set.intersection(*(set(screened.all_names) for screened in usable))
    shared = [name for name in usable[0].all_names if name in common]
    if len(shared) < 2:
        raise InputError(TOO_FEW_SHARED)
    if others := [name for name in dict.fromkeys(n for s in usable for n in s.all_names) if name not in common]:
        notes.append(f"Left out, because not every table has them: {listing(others)}.")

    def stacked(frames: list[pd.DataFrame]) -> pd.DataFrame:
        parts = [frame.set_axis(s.all_names, axis=1)[shared] for frame, s in zip(frames, usable)]
        return pd.concat(parts, keys=range(1, len(parts) + 1), names=["source", None])

    table = stacked([source.table for source in sources])
    hidden = any(source.complete is not None for source in sources)
    complete = stacked([s.table if s.complete is None else s.complete for s in sources]) if hidden else None
    extra = pd.DataFrame({"source": table.index.get_level_values(0)}, index=table.index)
    first = sources[0]
    return Dataset(table, extra, notes, f"{len(sources)} tables", None, complete, first.truth, first.annotations)


def fit_integrated_graph(
    tables: Sequence[Data] | Dataset,
    estimator: str = "stepwise",
    *,
    iterations: int | None = None,
    burn_in: int | None = None,
    chains: int = 1,
    seed: int = 0,
    null: str | None = None,
    level: float = 0.05,
    progress: bool | None = None,
) -> IntegrationRun:
    """Learn one network from several tables of the same variables, each weighted by the root of its sample size.

    Args:
        tables: Two or more, in which the same variable has the same name. Or one Dataset, whose batches are the
            studies.
        estimator: "stepwise" or "psi".
        null: For the plain test: "theoretical" or "empirical". The second is usual for "psi".
        level: The false discovery rate of each iteration's working graph.

    >>> len(ic.fit_integrated_graph(ic.simulate_sources(p=10), iterations=10).edges())
    18
    """
    options = GraphOptions(estimator, null, level)
    schedule = planned(IntegrationRun.lengths, iterations, burn_in, chains, "median", seed)
    return IntegrationRun(stack_sources(tables), options, schedule).advance(progress=progress)


def source_fits(run: Any) -> dict[str, Any]:
    """For an integrated network, the whole chain on each of its tables alone."""
    return {
        f"Table {number} alone": GraphRun(Dataset(table, truth=run.data.truth), run.options, run.schedule).advance(
            progress=False
        )
        for number, table in run.data.table.groupby(level="source")
    }
