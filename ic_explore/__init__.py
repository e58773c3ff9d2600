from ic_explore._common.checks import InputError
from ic_explore.chain.loop import Model
from ic_explore.chain.run import Run, run_chain
from ic_explore.data.catalogue import load_dataset
from ic_explore.data.dataset import Dataset
from ic_explore.data.deletion import delete_cells
from ic_explore.data.simulate import simulate_graph, simulate_regression
from ic_explore.data.simulate_groups import (
    simulate_mixed_regression,
    simulate_mixture,
    simulate_ratings,
    simulate_sources,
)
from ic_explore.models.graph_run import fit_graph
from ic_explore.models.integration import fit_integrated_graph
from ic_explore.models.mixed import fit_mixed_regression
from ic_explore.models.mixture import fit_mixture_regression
from ic_explore.models.ratings_run import fit_random_coefficients
from ic_explore.models.regression_run import fit_regression
from ic_explore.models.saved import load_run
from ic_explore.data.reading.table import read_table
