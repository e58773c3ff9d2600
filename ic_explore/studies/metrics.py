"""How close a run is to the truth."""

from ic_explore._common.compute import Array
from ic_explore.findings.accuracy import covered, fill_error, has_mixed_units, pair_metrics, true_pairs
from ic_explore.imputation.fills import cell_numbers
from ic_explore.runs.graph import GraphRun
from ic_explore.runs.table_run import TableRun


def graph_metrics(run: GraphRun, q: float = 0.05, adjusted: bool = True) -> dict[str, float]:
    return pair_metrics(run.pair_scores(), run.edge_positions(q, adjusted)[0], true_pairs(run.history))


def cell_metrics(run: TableRun) -> dict[str, float]:
    cells = cell_numbers(run.history).dropna(subset="truth")
    if cells.empty:
        return {}
    return {
        "fill_error": fill_error(cells["fill"].to_numpy(), cells["truth"].to_numpy()),
        "cell_coverage": float(covered(cells).mean()),
    }


def hidden_cell_error(run: TableRun, cells: Array) -> float:
    """Root mean squared error of standardised imputed values, in the data's units if the columns share theirs."""
    unit = run.model.table.screened.scale[run.model.table.holes.columns] if has_mixed_units(run.history) else 1.0
    return fill_error(run.in_units(cells) / unit, run.true_values() / unit)
