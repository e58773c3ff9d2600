"""What the reference and the gallery hold. The tests run the example of every entry."""

import doctest
import inspect
from collections.abc import Iterator
from typing import Any

import ic_explore as ic
from ic_explore.charts import (
    chain,
    data,
    drawing,
    figure,
    graph,
    groups,
    imputation,
    network,
    pair,
    ratings,
    regression,
    studies,
)
from ic_explore.models.cells.result import TableRun
from ic_explore.models.graph.integration import IntegrationRun
from ic_explore.models.graph.result import GraphRun
from ic_explore.models.pair import PairRun
from ic_explore.models.ratings.result import RatingRun
from ic_explore.models.regression.mixed import MixedRun
from ic_explore.models.regression.mixture import MixtureRun
from ic_explore.models.regression.result import RegressionRun
from ic_explore.models.response_run import ResponseRun
from ic_explore.models.result import ModelRun
from ic_explore.studies.sweep import Sweep

FUNCTIONS = [getattr(ic, name) for name in ic.__all__ if inspect.isfunction(getattr(ic, name))]
# By page, each class and what it is to a user.
CLASSES: dict[str, dict[Any, str]] = {
    "Data": {ic.Dataset: "A table", ic.ICImputer: "For scikit-learn"},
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
        data.DataPlots: "Of a table",
        chain.RunPlots: "Of any run",
        imputation.TablePlots: "Of the fills of a graph or a regression",
        graph.GraphPlots: "Of a graph",
        regression.RegressionPlots: "Of a regression",
        ratings.RatingPlots: "Of random coefficients",
        groups.MixedPlots: "Of mixed effects",
        groups.MixturePlots: "Of a mixture",
        pair.PairPlots: "Of two variables",
        pair.BreakdownPlots: "Of em_breakdown",
        studies.SweepPlots: "Of a study",
        studies.ComparisonPlots: "Of a comparison",
        studies.TippingPlots: "Of tipping points",
        drawing.Drawing: "Saving a chart",
        figure.Figure: "Changing a chart",
        network.NetworkPage: "Saving a network",
    },
}


def documentation(thing: Any) -> str:
    return inspect.cleandoc(thing.__doc__ or "")


def members(owner: type) -> dict[str, Any]:
    """Those that have an example. The others override one of these, or serve the app."""
    own = ((name, member) for name, member in vars(owner).items() if not name.startswith("_"))
    return {name: member for name, member in own if hasattr(member, "__get__") and ">>>" in documentation(member)}


def entries() -> Iterator[tuple[str, Any]]:
    yield from ((thing.__name__, thing) for thing in (*FUNCTIONS, ic.Dataset, ic.ICImputer, ic.Study))
    for owner in (owner for page in CLASSES.values() for owner in page):
        yield from ((f"{owner.__name__}.{name}", member) for name, member in members(owner).items())


def example_lines(thing: Any) -> list[str]:
    return [example.source for example in doctest.DocTestParser().get_examples(documentation(thing))]
