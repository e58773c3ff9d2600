from ic_explore._common.checks import InputError
from ic_explore.data.catalogue import load_dataset
from ic_explore.data.deletion import delete_cells
from ic_explore.data.simulate import *
from ic_explore.models.graph_run import fit_graph
from ic_explore.models.regression_run import fit_regression
