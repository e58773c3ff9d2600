"""Altair charts and the pyvis network. Importing this gives every result its `.plot`."""

from ic_explore._common.display import plots_for
from ic_explore.chain.run import Run
from ic_explore.charts.chain import RunPlots
from ic_explore.charts.data import DataPlots
from ic_explore.charts.graph import GraphPlots
from ic_explore.charts.groups import MixedPlots, MixturePlots, RatingPlots
from ic_explore.charts.pair import BreakdownPlots, PairPlots
from ic_explore.charts.regression import RegressionPlots
from ic_explore.charts.studies import ComparisonPlots, SweepPlots, TippingPlots
from ic_explore.data.dataset import Dataset
from ic_explore.models.graph_run import GraphRun
from ic_explore.models.mixed import MixedRun
from ic_explore.models.mixture import MixtureRun
from ic_explore.models.pair import PairRun
from ic_explore.models.ratings_run import RatingRun
from ic_explore.models.regression_run import RegressionRun
from ic_explore.studies.breakdown import Breakdown
from ic_explore.studies.comparison import Comparison
from ic_explore.studies.sweep import Sweep
from ic_explore.studies.tipping import TippingPoints

plots_for.register(Dataset, DataPlots)
plots_for.register(Run, RunPlots)
plots_for.register(GraphRun, GraphPlots)
plots_for.register(RegressionRun, RegressionPlots)
plots_for.register(RatingRun, RatingPlots)
plots_for.register(MixedRun, MixedPlots)
plots_for.register(MixtureRun, MixturePlots)
plots_for.register(PairRun, PairPlots)
plots_for.register(Breakdown, BreakdownPlots)
plots_for.register(Sweep, SweepPlots)
plots_for.register(Comparison, ComparisonPlots)
plots_for.register(TippingPoints, TippingPlots)
