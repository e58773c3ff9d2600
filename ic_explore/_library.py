"""All that `ic_explore` offers. It takes seconds to import, so the package loads it when a name is first used."""

from ic_explore._common.checks import InputError
from ic_explore.chain.loop import Model
from ic_explore.runs.graph import fit_graph
from ic_explore.runs.integration import fit_integrated_graph
from ic_explore.runs.mixed import fit_mixed_regression
from ic_explore.runs.mixture import fit_mixture_regression
from ic_explore.runs.pair import fit_pair
from ic_explore.runs.ratings import fit_random_coefficients
from ic_explore.runs.regression import fit_regression
from ic_explore.runs.run import Run, run_chain
from ic_explore.runs.saved import load_run
from ic_explore.sources.catalogue import load_dataset
from ic_explore.sources.dataset import Dataset
from ic_explore.sources.deletion import delete_cells
from ic_explore.sources.reading.reader import read_table
from ic_explore.sources.simulate import simulate_graph, simulate_pair, simulate_regression
from ic_explore.sources.simulate_groups import (
    simulate_mixed_regression,
    simulate_mixture,
    simulate_ratings,
    simulate_sources,
)
from ic_explore.studies.breakdown import em_breakdown
from ic_explore.studies.comparison import compare
from ic_explore.studies.report import write_report
from ic_explore.studies.running import run_study
from ic_explore.studies.study import Study, load_study
from ic_explore.studies.sweep import load_sweep
from ic_explore.studies.tipping import tipping_points

__all__ = [
    "Dataset",
    "InputError",
    "Model",
    "Run",
    "Study",
    "compare",
    "delete_cells",
    "em_breakdown",
    "fit_graph",
    "fit_integrated_graph",
    "fit_mixed_regression",
    "fit_mixture_regression",
    "fit_pair",
    "fit_random_coefficients",
    "fit_regression",
    "load_dataset",
    "load_run",
    "load_study",
    "load_sweep",
    "read_table",
    "run_chain",
    "run_study",
    "simulate_graph",
    "simulate_mixed_regression",
    "simulate_mixture",
    "simulate_pair",
    "simulate_ratings",
    "simulate_regression",
    "simulate_sources",
    "tipping_points",
    "write_report",
]
