"""Every chart, with the code that draws it after `import ic_explore as ic`."""

from collections.abc import Iterator
from typing import Any

from reference import CLASSES, members

import ic_explore as ic

_GRAPH = "run = ic.fit_graph(ic.delete_cells(ic.simulate_graph(p=12), 0.1), iterations=20)"
_REGRESSION = "run = ic.fit_regression(ic.delete_cells(ic.simulate_regression(p=8), 0.1), iterations=15)"
_HUBS = 'run = ic.fit_graph(ic.simulate_graph("scale-free", n=600, p=40), iterations=1)'
_STUDY = 'sweep = ic.run_study(ic.Study(settings={{"p": 10, "iterations": 5}}, vary={}, replicates=2), workers=1)'
# By class, or by class and chart: the code whose last line makes the thing to draw.
_SET_UP = {
    "DataPlots": 'data = ic.load_dataset("pbc")',
    "DataPlots.abundance": 'data = ic.load_dataset("cell-cycle")',
    **dict.fromkeys(("RunPlots", "TablePlots", "GraphPlots"), _GRAPH),
    "TablePlots.dropout": 'data = ic.delete_cells(ic.simulate_graph(p=12), 0.2, "mnar")\n'
    "run = ic.fit_graph(data, dropout=True, iterations=20)",
    "TablePlots.hidden": "data = ic.simulate_graph(p=40, batch_strength=1).with_rows()\n"
    'run = ic.fit_graph(data, hidden="auto", iterations=10)',
    **dict.fromkeys(("GraphPlots.hubs", "GraphPlots.degrees"), _HUBS),
    "RegressionPlots": _REGRESSION,
    "RatingPlots": 'run = ic.fit_random_coefficients(ic.simulate_ratings(), fixed=["x1", "x2", "x3"], iterations=100)',
    "MixedPlots": "run = ic.fit_mixed_regression(ic.simulate_mixed_regression(p=8), iterations=10)",
    "MixturePlots": "run = ic.fit_mixture_regression(ic.simulate_mixture(p=8), iterations=10)",
    "PairPlots": "run = ic.fit_pair(ic.simulate_pair())",
    "BreakdownPlots": "result = ic.em_breakdown([10, 30, 60])",
    "SweepPlots": _STUDY.format('{"rate": [0.1, 0.3]}'),
    "SweepPlots.heat_map": _STUDY.format('{"rate": [0.1, 0.3], "n": [50, 100]}'),
    "ComparisonPlots": f'{_GRAPH}\ncomparison = ic.compare(run, ["median", "knn"])',
    "TippingPlots": f"{_REGRESSION}\ntipping = ic.tipping_points(run)",
    "TippingPlots.map": "table = ic.delete_cells(ic.simulate_graph(p=5), 0.2).table\n"
    'run = ic.fit_graph(table.assign(arm=["control", "drug"] * 100, v1=table["v1"] + [0, 0.6] * 100), iterations=10)\n'
    'tipping = ic.tipping_points(run, formula="v1 ~ arm", draws=5)',
    "TippingPlots.estimates": f'{_GRAPH}\ntipping = ic.tipping_points(run, formula="v1 ~ v2", columns=["v2"], draws=5)',
}
_ARGUMENTS = {"GraphPlots.pair": '"v1", "v2"', "BreakdownPlots.eigenvalues": "60"}
_ARGUMENTS |= {"TablePlots.pooled": '"v1 ~ v2 * v3"'}
_ARGUMENTS |= {f"{model}Plots.stability": "resamples=4" for model in ("Graph", "Regression", "Mixed")}
_NOT_PICTURES = ("main_quantity", "strongest", "watch")


def pictures() -> Iterator[tuple[str, str, str, Any]]:
    """Each chart's heading, name, code and figure."""
    made: dict[str, dict[str, Any]] = {}
    for owner, about in CLASSES["Charts"].items():
        for name in members(owner) if owner.__name__.endswith("Plots") else ():
            if name not in _NOT_PICTURES:
                set_up = _SET_UP.get(key := f"{owner.__name__}.{name}") or _SET_UP[owner.__name__]
                if set_up not in made:
                    exec(set_up, made.setdefault(set_up, {"ic": ic}))
                call = f"{set_up.splitlines()[-1].split()[0]}.plot.{name}({_ARGUMENTS.get(key, '')})"
                yield about, key, f"{set_up}\n{call}", eval(call, made[set_up])
