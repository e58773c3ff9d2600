"""The numbers beside a network's edges, against known truths: python benchmarks/networks.py [SECTION ...]

The exit status is 1 if a bound is missed.
"""

import itertools
import os
import sys
import time
from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from figures import Figure, report
from scipy import special
from sklearn.metrics import adjusted_rand_score

import ic_explore as ic
from ic_explore.findings.edges import edge_positions
from ic_explore.findings.weights import edge_table
from ic_explore.sources.simulate import FAMILIES


def against_truth(run: Any) -> pd.DataFrame:
    """For each reported edge that is true: its error away from zero, and whether its interval holds the truth."""
    precision, edges = run.data.truth["precision"], run.edges()
    size = np.sqrt(np.diag(precision))
    partial = -precision / size / size[:, None]
    true = np.array([partial.loc[a, b] for a, b in zip(edges["source"], edges["target"])])
    found = (true != 0).sum() / (np.count_nonzero(precision) - len(precision)) * 2
    error, covered = (
        (edges["partial_correlation"] - true) * np.sign(true),
        edges["lower"].le(true) & edges["upper"].ge(true),
    )
    return pd.DataFrame({"error": error, "covered": covered, "found": found})[true != 0]


def judged(name: str, runs: Iterable[Any], bounded: bool = True) -> Iterator[Figure]:
    error, covered, found = pd.concat(map(against_truth, runs)).mean()
    yield Figure(f"{name}, {found:.0%} of the edges found: bias", error, *[-0.02, 0.02] * bounded)
    yield Figure(f"{name}: coverage", covered, *[0.92, 0.98] * bounded)


def weights() -> Iterator[Figure]:
    for family, rate, mechanism in itertools.product(FAMILIES, (0.1, 0.3), ("mcar", "mar")):
        tables = (ic.simulate_graph(family, n=800, p=60, seed=seed) for seed in range(6))
        runs = (ic.fit_graph(ic.delete_cells(data, rate, mechanism, seed=k), seed=k) for k, data in enumerate(tables))
        yield from judged(f"{family}, {rate:.0%} {mechanism}", runs)


def selection() -> Iterator[Figure]:
    """On few rows an edge is reported when it came out large."""
    for family, n in itertools.product(("ar2", "hub", "random"), (50, 100, 200)):
        tables = (ic.simulate_graph(family, n=n, p=60, seed=seed) for seed in range(8))
        runs = (ic.fit_graph(ic.delete_cells(data, 0.1, seed=k), seed=k) for k, data in enumerate(tables))
        yield from judged(f"{family}, {n} rows", runs, bounded=False)


def _given_a_neighbour(data: ic.Dataset, rng: np.random.Generator) -> ic.Dataset:
    table = data.table.copy()
    table.iloc[:, 1::2] = table.iloc[:, 1::2].mask(
        rng.random((len(table), 15)) < special.expit(2 * data.standardised().table.iloc[:, ::2].to_numpy() - 0.5)
    )
    return replace(data, table=table)


def _cut(data: ic.Dataset, cuts: list[float]) -> ic.Dataset:
    return ic.delete_cells(replace(data, table=data.standardised().table.apply(np.digitize, bins=cuts)), 0.1)


def off_design() -> Iterator[Figure]:
    def holed(seed: int, **design: Any) -> ic.Dataset:
        return ic.delete_cells(ic.simulate_graph("random", **{"n": 800, "p": 30} | design, seed=seed), 0.2, seed=seed)

    def whole(seed: int, n: int = 800) -> ic.Dataset:
        return ic.simulate_graph("random", n=n, p=30, seed=seed)

    def heavy(data: ic.Dataset, seed: int) -> ic.Dataset:
        scale = np.sqrt(4 / np.random.default_rng(seed).chisquare(4, (800, 1)))
        return ic.delete_cells(replace(data, table=data.table * scale), 0.2)

    cases = {
        "missing given a neighbour": lambda k: _given_a_neighbour(
            ic.simulate_graph(n=800, p=30, seed=k), np.random.default_rng(k)
        ),
        "five levels": lambda k: _cut(whole(k), [-1.2, -0.4, 0.4, 1.2]),
        "two levels": lambda k: _cut(whole(k, 2000), [0.2]),
        "log-normal": lambda k: ic.delete_cells(replace(data := whole(k), table=np.exp(data.table)), 0.2),
        "heavy tails": lambda k: heavy(whole(k), k),
        "heavy tails in ten columns": lambda k: heavy(ic.simulate_graph(n=800, p=10, seed=k), k),
        "batches": lambda k: holed(k, batch_strength=2),
        "replicates": lambda k: holed(k, n=1500, rows_per_sample=3),
        "time course": lambda k: holed(k, memory=0.7),
    }
    for name, make in cases.items():
        yield from judged(name, (ic.fit_graph(make(k), seed=k, iterations=50) for k in range(8)))
    yield from judged(
        "hidden causes", (ic.fit_graph(holed(k, p=60, hidden_causes=2), hidden="auto") for k in range(4)), False
    )
    for estimator in ("psi", "glasso", "nodewise"):
        yield from judged(estimator, (ic.fit_graph(holed(k), estimator, iterations=30) for k in range(8)))


def nodes() -> Iterator[Figure]:
    for family in FAMILIES:
        data = ic.simulate_graph(family, n=900, p=60)
        precision = data.truth["precision"].to_numpy()
        true = 1 - 1 / np.diag(precision) / np.diag(np.linalg.inv(precision))
        error = ic.fit_graph(ic.delete_cells(data, 0.2)).nodes()["predictability"] - true
        yield Figure(
            f"{family}: mean absolute error of predictability (bias {error.mean():.3f})", error.abs().mean(), most=0.04
        )
    noise = (ic.delete_cells(ic.simulate_graph("noise", n=40, p=40, seed=k), 0.3) for k in range(20))
    yield Figure(
        "noise: mean predictability", np.mean([ic.fit_graph(d).nodes(0.5)["predictability"] for d in noise]), most=0.01
    )


def two_groups(seed: int, changed: int = 6) -> tuple[list[pd.DataFrame], set[tuple[str, str]]]:
    """Chains of 30 with partial correlations of 0.4, of which some are 0.08 in the second group."""
    rng, names = np.random.default_rng(seed), [f"v{j}" for j in range(30)]
    places, tables = rng.choice(29, changed, replace=False), []
    for group in range(2):
        links = np.where(np.isin(np.arange(29), places) & (group == 1), -0.08, -0.4)
        x = rng.multivariate_normal(
            np.zeros(30), np.linalg.inv(np.eye(30) + np.diag(links, 1) + np.diag(links, -1)), 300
        )
        tables.append(pd.DataFrame(3 * group + (1 + group) * x, columns=names).mask(rng.random(x.shape) < 0.15))
    return tables, {(names[j], names[j + 1]) for j in places}


def groups() -> Iterator[Figure]:
    right, reported, covered = 0, 0, []
    for seed in range(40):
        tables, true = two_groups(seed)
        found = ic.fit_integrated_graph(tables, seed=seed).disagreements()
        real = np.array([pair in true for pair in zip(found["source"], found["target"])], bool)
        right, reported = right + real.sum(), reported + len(found)
        covered += list((found["lower"].le(0.32) & found["upper"].ge(0.32))[real])
    yield Figure("recall", right / 240, 0.7)
    yield Figure("false share", 1 - right / reported, most=0.08)
    yield Figure("coverage of the reported differences", np.mean(covered), 0.9)


def equal_groups() -> Iterator[Figure]:
    for case in ("normal", "heavy tails", "yes or no", "a dozen rows", "one group cut off by a neighbour"):
        rejected = []
        for seed in range(200):
            rng, sizes = np.random.default_rng(seed), (12, 14) if case == "a dozen rows" else (200, 80)
            x = ic.delete_cells(ic.simulate_graph(n=sum(sizes), p=10, seed=seed), 0.15, seed=seed).table
            x = x.mul(np.sqrt(3 / rng.chisquare(3, len(x))), axis=0) if case == "heavy tails" else x
            x = np.sign(x) if case == "yes or no" else x
            if "cut off" in case:
                x.iloc[:200, 1::2] = x.iloc[:200, 1::2].mask((x / x.std()).iloc[:200, ::2].to_numpy() > 0.3)
            length = None if "cut off" in case else 12
            run = ic.fit_integrated_graph(x, by=np.repeat(["a", "b"], sizes), iterations=length, seed=seed)
            rejected.append(run.disagreements().attrs["p_value"] < 0.05)
        yield Figure(f"{case}: overall test rejects", np.mean(rejected), most=0.09)


def shuffled_labels() -> Iterator[Figure]:
    bfi = ic.load_dataset("bfi")
    cases = {
        "bfi by gender": (bfi.with_kinds({"gender": "text"}), bfi.with_extra()["gender"], np.arange(len(bfi.table)))
    }
    if (path := Path(os.environ.get("IC_EXPLORE_DATA", ".")).parent / "files" / "Data_Cortex_Nuclear.xls").exists():
        mice = ic.read_table(path).with_rows(replicates="(sample names)")
        cases["mice by genotype"] = (
            mice,
            mice.extra["Genotype"],
            pd.factorize(mice.table.index.str.rpartition("_").get_level_values(0))[0],
        )
    for name, (data, labels, sample) in cases.items():
        own = labels.groupby(sample).first().to_numpy()
        shuffles = (
            np.random.default_rng(k).permutation(own)[sample] for k in range(int(os.environ.get("SHUFFLES", 100)))
        )
        found = [ic.fit_integrated_graph(data, by=by, iterations=20).disagreements() for by in shuffles]
        yield Figure(f"{name}: shuffles that report a pair", np.mean([len(own) > 0 for own in found]), most=0.1)
        yield Figure(f"{name}: overall test rejects", np.mean([own.attrs["p_value"] < 0.05 for own in found]), most=0.1)


def yeast() -> Iterator[Figure]:
    data, runs = ic.load_dataset("yeast").most_variable(1000), []
    ic.fit_graph(ic.delete_cells(ic.simulate_graph(n=40), 0.1), iterations=3).nodes()  # loads the kernels
    for seed in range(3):
        start = time.perf_counter()
        runs.append(ic.fit_graph(data, seed=seed))
        edge_positions(runs[-1].history, 0.05, True)
        fitted = time.perf_counter()
        edge_table(runs[-1].history, 0.05, True)
        yield Figure(
            "time of the weights over that of the fit and its test",
            (time.perf_counter() - fitted) / (fitted - start),
            most=0.2,
        )
    for one, other in itertools.combinations(runs, 2):
        yield Figure(
            "two seeds' modules, adjusted Rand index", adjusted_rand_score(one.modules(), other.modules()), 0.8
        )
    terms = runs[0].enrichment()
    yield Figure("distinct enriched terms", terms["term"].nunique())
    yield Figure("sum of their best -log10 q-values", -np.log10(terms.groupby("term")["q_value"].min()).sum())


if __name__ == "__main__":
    sys.exit(report(__doc__, weights, selection, off_design, nodes, groups, equal_groups, shuffled_labels, yeast))
