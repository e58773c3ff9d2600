"""Every model on tables that it was not made for: python benchmarks/off_design.py [SECTION ...]

The exit status is 1 if a bound is missed.
"""

import itertools
import sys
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np
import pandas as pd
from figures import Figure, report
from numpy.random import Generator
from scipy import special

import ic_explore as ic
from ic_explore._common.notes import with_severity
from ic_explore.studies.metrics import graph_metrics

SHAPES: dict[str, Callable[[Generator, tuple[int, ...]], np.ndarray]] = {
    "normal": lambda rng, size: rng.standard_normal(size),
    "heavy-tailed": lambda rng, size: rng.standard_t(3, size),
    "skewed": lambda rng, size: rng.lognormal(size=size),
}


def generators(count: int) -> Iterator[tuple[int, Generator]]:
    return ((seed, np.random.default_rng([count, seed])) for seed in range(count))


def noise(rng: Generator, n: int, p: int, shape: str = "normal", rate: float = 0.0) -> pd.DataFrame:
    values = SHAPES[shape](rng, (n, p))
    return pd.DataFrame(np.where(rng.random((n, p)) < rate, np.nan, values)).add_prefix("x")


def noise_edges() -> Iterator[Figure]:
    for n, rate in itertools.product((12, 20, 40, 100), (0.0, 0.05, 0.2)):
        tables = (noise(rng, n, 300, list(SHAPES)[seed % 3], rate) for seed, rng in generators(60))
        shown = [len(ic.fit_graph(table).edge_positions()[0]) > 0 for table in tables]
        yield Figure(f"n = {n}, {rate:.0%} missing, tables with any edge", np.mean(shown), most=0.1)


def strained_graphs() -> Iterator[Figure]:
    """An AR(2) graph with 10% missing. A shared factor links every pair a little, so there "false" means indirect."""
    strains: dict[str, Callable[[pd.DataFrame, Generator], pd.DataFrame]] = {
        "30 rows": lambda table, rng: table.iloc[:30],
        "heavy-tailed rows": lambda table, rng: table.mul(np.sqrt(5 / rng.chisquare(5, len(table))), axis=0),
        "skewed columns": lambda table, rng: np.exp(table / table.std()),
        "a shared factor": lambda table, rng: table + np.outer(rng.standard_normal(len(table)), rng.random(100) + 0.5),
    }
    for name, strain in strains.items():
        rows = []
        for seed, rng in generators(10):
            data = ic.simulate_graph(seed=seed)
            rows.append(graph_metrics(ic.fit_graph(ic.delete_cells(replace(data, table=strain(data.table, rng)), 0.1))))
        means = pd.DataFrame(rows).mean()
        yield Figure(f"{name}, recall {1 - means.missed_rate:.2f}, false share", means.false_rate)


def noise_selection() -> Iterator[Figure]:
    for n, rate in itertools.product((15, 30), (0.0, 0.25)):
        tables = (
            noise(rng, n, 50, list(SHAPES)[seed % 3], rate).assign(y=SHAPES[list(SHAPES)[seed % 3]](rng, (n,)))
            for seed, rng in generators(150)
        )
        shown = [bool(ic.fit_regression(table, "y").selected) for table in tables]
        yield Figure(f"n = {n}, {rate:.0%} missing, something selected", np.mean(shown), most=0.1)


def noise_in_groups() -> Iterator[Figure]:
    for n in (12, 15, 30):
        shown = []
        for seed, rng in generators(150):
            name, group = list(SHAPES)[seed % 3], np.arange(n) // 3
            y = SHAPES[name](rng, (n // 3,))[group] + SHAPES[name](rng, (n,))
            shown.append(bool(ic.fit_mixed_regression(noise(rng, n, 50, name).assign(y=y, group=group), "y").selected))
        yield Figure(f"n = {n} in groups of three, something selected", np.mean(shown), most=0.1)


def beside_a_true_one() -> Iterator[Figure]:
    for n in (12, 20, 30):
        false, silent = [], []
        for seed, rng in generators(150):
            table = noise(rng, n, 20, list(SHAPES)[seed % 3])
            run = ic.fit_regression(table.assign(y=3 * table["x0"] + rng.standard_normal(n)), "y")
            false.append(bool(set(run.selected) - {"x0"}))
            silent.append(false[-1] and not with_severity(run.notes, "warning"))
        yield Figure(f"n = {n}, a false covariate selected", np.mean(false))
        yield Figure(f"n = {n}, and no warning given", np.mean(silent))


def weak_covariate() -> Iterator[Figure]:
    for name, pull in (("completely at random", 0.0), ("depending on the response", 1.0)):
        covered = []
        for _, rng in generators(200):
            table = noise(rng, 300, 10)
            table["y"] = table["x0"] + 0.3 * table["x1"] + rng.standard_normal(300)
            table["x1"] = table["x1"].mask(rng.random(300) < special.expit(pull * table["y"] - 0.25))
            row = ic.fit_regression(table, "y").inference("desparsified").loc["x1"]
            covered.append(row.lower <= 0.3 <= row.upper)
        yield Figure(f"45% missing {name}, coverage", np.mean(covered), 0.92)


def groups() -> Iterator[Figure]:
    selected, invented, covered, disagreeing = [], [], [], []
    for seed, rng in generators(60):
        shape, group = SHAPES[list(SHAPES)[seed % 2]], np.repeat(np.arange(12), 100)
        table = noise(rng, 1200, 10).assign(group=group, **{f"g{k}": shape(rng, (12,))[group] for k in range(5)})
        table["y"] = table["x0"] + shape(rng, (12,))[group] + shape(rng, (1200,))
        selected.append(any(str(name)[0] == "g" for name in ic.fit_mixed_regression(table, "y", "group").selected))
        row = ic.fit_random_coefficients(table, "y", ["x0"], "group", method="em").inference().loc["x0"]
        covered.append(row.lower <= 1 <= row.upper)
        table = noise(rng, 200, 50)
        mixture = ic.fit_mixture_regression(table.assign(y=2 * table["x0"] + rng.standard_normal(200)), "y")
        invented.append(mixture.supported_groups > 1 or any(set(own) - {"x0"} for own in mixture.selected.values()))
        disagreeing.append(len(ic.fit_integrated_graph(ic.simulate_sources(seed=seed), iterations=20).disagreements()))
    yield Figure("mixed effects, a noise covariate of the groups selected", np.mean(selected), most=0.1)
    yield Figure("random coefficients, half with heavy tails, coverage", np.mean(covered), 0.9)
    yield Figure("mixture of one group, a second or a false covariate found", np.mean(invented), most=0.1)
    yield Figure("integration of like tables, any disagreement reported", np.mean(np.array(disagreeing) > 0), most=0.1)


if __name__ == "__main__":
    selection = noise_selection, noise_in_groups, beside_a_true_one, weak_covariate
    sys.exit(report(__doc__, noise_edges, strained_graphs, *selection, groups))
