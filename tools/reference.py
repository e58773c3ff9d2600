"""What the reference holds. The tests check that every argument is described, and run the examples."""

import inspect
from collections.abc import Iterator
from typing import Any

import ic_explore as ic
from ic_explore.charts import (
    drawing,
    figure,
    network,
)
from ic_explore.data.schema import Schema
from ic_explore.data.table import Table
from ic_explore.runs.graph import GraphRun
from ic_explore.runs.integration import IntegrationRun
from ic_explore.runs.mixed import MixedRun
from ic_explore.runs.mixture import MixtureRun
from ic_explore.runs.pair import PairRun
from ic_explore.runs.plots.chain import RunPlots
from ic_explore.runs.plots.graph import GraphPlots
from ic_explore.runs.plots.groups import MixedPlots, MixturePlots
from ic_explore.runs.plots.imputations import TablePlots
from ic_explore.runs.plots.pair import PairPlots
from ic_explore.runs.plots.ratings import RatingPlots
from ic_explore.runs.plots.regression import RegressionPlots
from ic_explore.runs.ratings import RatingRun
from ic_explore.runs.regression import RegressionRun
from ic_explore.runs.response import ResponseRun
from ic_explore.runs.run import ModelRun
from ic_explore.runs.table_run import TableRun
from ic_explore.sources.plots import DataPlots
from ic_explore.studies.plots import BreakdownPlots, ComparisonPlots, SweepPlots, TippingPlots
from ic_explore.studies.sweep import Sweep

FUNCTIONS = [getattr(ic, name) for name in ic.__all__ if inspect.isfunction(getattr(ic, name))]
# By page, each class and what it is to a user.
CLASSES: dict[str, dict[Any, str]] = {
    "Data": {ic.Dataset: "A table", Schema: "data.schema", ic.ICImputer: "For scikit-learn"},
    "Results": {
        ic.Run: "Any run",
        ModelRun: "Any fit but fit_pair",
        TableRun: "Graphs and regressions",
        GraphRun: "fit_graph",
        IntegrationRun: "fit_integrated_graph, besides those of a graph",
        RegressionRun: "fit_regression",
        ResponseRun: "The models with groups",
        RatingRun: "fit_random_coefficients",
        MixedRun: "fit_mixed_regression",
        MixtureRun: "fit_mixture_regression",
        PairRun: "fit_pair",
    },
    "Studies": {ic.Study: "A study", Sweep: "Its results"},
    "Charts": {
        DataPlots: "Of a table",
        RunPlots: "Of any run",
        TablePlots: "Of the fills of a graph or a regression",
        GraphPlots: "Of a graph",
        RegressionPlots: "Of a regression",
        RatingPlots: "Of random coefficients",
        MixedPlots: "Of mixed effects",
        MixturePlots: "Of a mixture",
        PairPlots: "Of two variables",
        BreakdownPlots: "Of em_breakdown",
        SweepPlots: "Of a study",
        ComparisonPlots: "Of a comparison",
        TippingPlots: "Of tipping points",
        drawing.Drawing: "Saving a chart",
        figure.Figure: "Changing a chart",
        network.NetworkPage: "Saving a network",
    },
}


def documentation(thing: Any) -> str:
    return inspect.cleandoc(thing.__doc__ or "")


def members(owner: type) -> dict[str, Any]:
    """Those with a docstring. The others override one of these."""
    own = vars(Table) | vars(owner) if owner is ic.Dataset else vars(owner)
    public = ((name, member) for name, member in own.items() if not name.startswith("_"))
    return {name: m for name, m in public if (inspect.isfunction(m) or isinstance(m, property)) and m.__doc__}


def entries() -> Iterator[tuple[str, Any]]:
    yield from ((thing.__name__, thing) for thing in (*FUNCTIONS, ic.Dataset, ic.ICImputer, ic.Study))
    for owner in (owner for page in CLASSES.values() for owner in page):
        yield from ((f"{owner.__name__}.{name}", member) for name, member in members(owner).items())
