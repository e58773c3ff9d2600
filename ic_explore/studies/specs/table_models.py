"""What the models whose missing data are cells have in common."""

import time
from typing import Any, TypeVar

from ic_explore._common import citations
from ic_explore._common.checks import count
from ic_explore._common.citations import Cited, cite
from ic_explore._common.compute import Array
from ic_explore.data.rows import rows_in_words
from ic_explore.estimators.table_options import from_text
from ic_explore.imputation.fills import cell_numbers
from ic_explore.models.table.corrections.hidden import hidden_count
from ic_explore.runs.references import complete_fit, fitted_to, median_fit
from ic_explore.runs.table_run import TableRun
from ic_explore.sources.deletion import delete_cells
from ic_explore.studies import metrics
from ic_explore.studies.call import Call
from ic_explore.studies.settings import Values
from ic_explore.studies.specs.spec import ModelSpec, Scores, Shown

Result = TypeVar("Result", bound=TableRun[Any])


class TableSpec(ModelSpec[Result]):
    fill_help = "Each missing value at its best single imputation."

    def deletion(self, values: Values) -> list[Call]:
        if not values["rate"]:
            return []
        return [Call(delete_cells, (values["rate"], values["mechanism"]), {"seed": values["seed"]})]

    def arguments(self, options: dict[str, Any]) -> dict[str, Any]:
        return from_text(options)

    def accuracy(self, run: Result, q: float, adjusted: bool) -> Scores:
        return {} if run.data.complete is None else {"fill_error": metrics.hidden_cell_error(run, run.fill_values())}

    def coverage(self, run: Result) -> Scores:
        cells = metrics.cell_metrics(run) if run.iteration else {}
        return {"coverage": cells["cell_coverage"]} if cells else {}

    def references(self, run: Result, q: float, adjusted: bool, coverage: bool) -> dict[str, Scores]:
        scores = {}
        for name, fit in (("median", median_fit), ("complete", complete_fit)):
            start = time.perf_counter()
            if (key := ("reference", name)) not in run.history.results:  # another q needs no new fit
                run.history.results[key] = fit(run)
            if (reference := run.history.results[key]) is not None:
                scores[name] = self.accuracy(reference, q, adjusted) | {"seconds": time.perf_counter() - start}
        return scores

    def compared(self, fit: Result, complete: Result | None, q: float, adjusted: bool) -> Scores:
        """A fit's figures in a comparison of methods."""
        return self.accuracy(fit, q, adjusted)

    def rival_scores(
        self, run: Result, filled: Array, graph: Array | None, complete: Result | None, q: float, adjusted: bool
    ) -> Scores:
        """The scores of a rival that completed the table, and perhaps learned a graph of its own."""
        return self.compared(fitted_to(run, filled), complete, q, adjusted)

    def report_figures(self, run: Result, q: float, adjusted: bool) -> list[Any]:
        causes = [*run.plot.hidden()] if hidden_count(run.history.latest) else []
        if not len(run.model.table.holes):
            return causes
        known = cell_numbers(run.history)["truth"].notna().any()
        return [*causes, run.plot.holes(), run.plot.variable(), *([run.plot.against_truth()] if known else [])]

    def assumptions(self, run: Result) -> Cited:
        return super().assumptions(run) if self.assumption else cite("{} {}", self._of_cells(run), _of_rows(run))

    def _of_cells(self, run: Result) -> Cited:
        coding, lost = run.model.table.screened.coding, "Missing cells were assumed to be missing at random"
        if run.dropout is not None:
            lost = (
                f"The chance of a missing value was assumed to be a probit curve in the value (slope {run.dropout:.2f})"
            )
        if not coding.columns:
            return Cited(f"{lost}, and the variables jointly normal.")
        limits = " Cells beyond a detection limit were drawn within it." * bool(coding.bounds)
        return cite(
            f"{lost}. Columns that are not normal were modelled by a Gaussian copula {{}}.{limits}", citations.COPULA
        )

    def script(self, run: Result, shown: Shown) -> list[str]:
        names, chosen = {str(name): name for name in run.names()}, shown.chosen.get("variable")
        return (
            [f"run.plot.variable({repr(names[chosen]) if chosen in names else ''})"]
            if len(run.model.table.holes)
            else []
        )


def _of_rows(run: TableRun[Any]) -> Cited:
    sources, state = run.data.facts.rows_from, run.history.latest
    treated = {
        "batch": "each batch had a mean in each column",
        "replicates": "the findings are of the samples' means",
        "time": "each column was whitened by its own rate of decay",
    }
    how = "; ".join(text for role, text in treated.items() if role in sources)
    parts = [
        Cited(
            f"The rows were taken as {rows_in_words(sources)}: {how}."
            if sources
            else "The rows were taken as independent."
        )
    ]
    if causes := hidden_count(state):
        parts.append(
            cite(f"The chain drew {count(causes, 'hidden cause')} and took the effect out {{}}.", citations.CAUSES)
        )
    if run.row_weights.min() < 1:
        parts.append(cite("Each row had a scale of its own, as in a multivariate t {}.", citations.ROW_SCALES))
    return cite(" ".join(["{}"] * len(parts)), *parts)
