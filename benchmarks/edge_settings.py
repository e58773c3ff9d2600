"""What each constant of the edge test is worth: python benchmarks/edge_settings.py

Each line changes one field of `EdgeSettings`, and reads the same chains again.
"""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.random import Generator
from off_design import SHAPES, generators, noise

import ic_explore as ic
from ic_explore.findings.settings import EDGES
from ic_explore.runs.graph import GraphRun
from ic_explore.sources.simulate import FAMILIES
from ic_explore.studies.metrics import graph_metrics

CHANGES: dict[str, tuple[float, ...]] = {
    "candidates": (1, 24),
    "rows_per_log_p": (0,),
    "first_look": (0,),
    "prior_edges": (50,),
    "bulk_pairs": (0,),
    "fewest_for_a_bulk": (0,),
}
_OF_THE_SHUFFLES = ("rows_per_log_p", "first_look")


def with_a_shared_cause(seed: int, rng: Generator) -> ic.Dataset:
    data = ic.simulate_graph(seed=seed)
    return replace(data, table=data.table + np.outer(rng.standard_normal(200), rng.random(100) + 0.5))


def fits() -> dict[str, list[GraphRun]]:
    def graphs(families: Iterable[str], each: int, **size: int) -> list[GraphRun]:
        tables = (ic.simulate_graph(family, seed=seed, **size) for family in families for seed in range(each))
        return [ic.fit_graph(ic.delete_cells(table, 0.1), iterations=40, burn_in=10) for table in tables]

    tables = (noise(rng, 12 + seed % 2 * 8, 100, list(SHAPES)[seed % 3], 0.3) for seed, rng in generators(90))
    return {
        "n = 200, p = 100": graphs(FAMILIES, 3),
        "n = 60, p = 8": graphs(["ar2", "cluster"], 20, n=60, p=8),
        "a shared cause": [ic.fit_graph(with_a_shared_cause(*numbered), iterations=20) for numbered in generators(3)],
        "noise": [ic.fit_graph(table, iterations=20) for table in tables],
    }


def line(runs: dict[str, list[GraphRun]], shuffle_again: bool) -> str:
    cells = []
    for name, own in runs.items():
        for run in own:
            kept = {} if shuffle_again else run.history.of_data
            run.history = replace(
                run.history, results={}, running={"tally": run.history.running["tally"]}, of_data=kept
            )
        means = pd.DataFrame(map(graph_metrics, own))
        if name == "noise":
            found = f"{(means.findings > 0).mean():.2f} with an edge"
        else:
            found = f"{1 - means.missed_rate.mean():.3f} / {means.false_rate.mean():.3f}"
        cells.append(f"{found:>18}")
    return "".join(cells)


if __name__ == "__main__":
    runs = fits()
    print(f"{'recall / false share':<42}" + "".join(f"{name:>18}" for name in runs))
    print(f"{'as it is':<42}{line(runs, False)}", flush=True)
    for field in sorted(CHANGES, key=_OF_THE_SHUFFLES.__contains__):
        usual = getattr(EDGES, field)
        for value in CHANGES[field]:
            object.__setattr__(EDGES, field, value)
            print(f"{f'{field} = {value:g}':<42}{line(runs, field in _OF_THE_SHUFFLES)}", flush=True)
        object.__setattr__(EDGES, field, usual)
